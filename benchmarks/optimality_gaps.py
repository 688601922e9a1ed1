"""The optimality gap: how narrow it is, how often it holds, and how good the decisions are."""

from __future__ import annotations

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed

import sdexp
from benchmarks import closed_forms, disasters
from benchmarks.accuracy import TABLE_3_5
from benchmarks.closed_forms import closed_form
from benchmarks.support import Effort, Rows, instance, interval, percent, times, warm_up
from sdexp import Problem, Result

_SEEDS = 100
_FEWER_SEEDS = 30  # for the variations on the first five problems with disasters
_VARIATIONS = tuple(disasters.BUILDERS)[5:]
_GOOD_DECISION = 0.01  # the excess cost, relative to the optimum
_ROUNDING = 1e-8


class _Study(NamedTuple):
    problem: str
    settings: dict[str, Any]
    seeds: int = _SEEDS


# `auto` would solve the public problems here exactly, so they name a method that samples.
_STUDIES = (
    *(
        _Study(
            name,
            {"tol": "loose", **closed_form(name).settings},
            _FEWER_SEEDS if name in _VARIATIONS else _SEEDS,
        )
        for name in closed_forms.NAMES
    ),
    _Study("normal", {"tol": "loose", "target_optimality_gap": 2e-5}),
    _Study("normal", {"method": "sd", "tol": "loose", "replications": 6, "target_gap": 5e-4}),
    _Study("lognormal", {"method": "saa", "replications": 10}),
    _Study("pgp2", {"method": "sd", "tol": "loose", "replications": 10}),
    _Study("baa99", {"method": "sd", "tol": "loose", "replications": 10}),
    _Study("apl1p", {"method": "saa", "replications": 10}),
    _Study("dim1", {"method": "sd", "tol": "loose", "replications": 10}),
)


class _Trial(NamedTuple):
    gap_holds: bool
    interval_holds: bool
    bounds_hold: bool
    relative_excess: float
    relative_gap: float
    cpu_seconds: float


def _problem(name: str) -> Problem:
    return closed_form(name).problem if name in closed_forms.NAMES else instance(name)


def _true_cost(name: str, decision: dict[str, float]) -> float:
    if name in closed_forms.NAMES:
        return closed_form(name).cost(decision)
    enumerated = sdexp.evaluate(instance(name), decision, workers=1).objective
    assert enumerated is not None and not enumerated.half_width
    return enumerated.mean


@cache
def _optimum(name: str) -> float:
    if name in closed_forms.NAMES:
        return closed_form(name).optimum()
    return _true_cost(name, sdexp.solve(instance(name), "lshaped", workers=1).decision)


def _bounds_hold(result: Result, optimum: float, rounding: float) -> bool:
    lower, upper = result.lower_bound, result.upper_bound
    assert lower is not None and upper is not None
    least = lower.mean - (lower.half_width or 0)
    most = upper.mean + (upper.half_width or 0)
    return least - rounding <= optimum <= most + rounding


def _trial(study: _Study, seed: int) -> _Trial:
    result = sdexp.solve(_problem(study.problem), seed=seed, workers=1, **study.settings)
    assert result.objective is not None and result.optimality_gap is not None
    truth, optimum = _true_cost(study.problem, result.decision), _optimum(study.problem)
    rounding = _ROUNDING * abs(optimum)
    return _Trial(
        gap_holds=truth - optimum <= result.optimality_gap + rounding,
        interval_holds=abs(result.objective.mean - truth) <= (result.objective.half_width or 0) + rounding,
        bounds_hold=_bounds_hold(result, optimum, rounding),
        relative_excess=(truth - optimum) / abs(optimum),
        relative_gap=result.optimality_gap / abs(optimum),
        cpu_seconds=result.cpu_seconds["total"],
    )


def gap_coverage(effort: Effort) -> Rows:
    """Whole runs under many seeds, against true costs."""
    warm_up()
    chosen = effort.instances(*dict.fromkeys(study.problem for study in _STUDIES))
    for study in (study for study in _STUDIES if study.problem in chosen):
        seeds = 4 if effort.quick else study.seeds
        trials = Parallel(-1)(delayed(_trial)(study, seed) for seed in range(seeds))
        yield {
            "problem": study.problem,
            "settings": " ".join(f"`{key}={value}`" for key, value in study.settings.items()),
            "seeds": seeds,
            "the gap holds": sum(trial.gap_holds for trial in trials),
            "the interval holds": sum(trial.interval_holds for trial in trials),
            "the bounds hold": sum(trial.bounds_hold for trial in trials),
            "within 1% of optimal": sum(trial.relative_excess <= _GOOD_DECISION for trial in trials),
            "median excess": percent(float(np.median([trial.relative_excess for trial in trials]))),
            "median gap": percent(float(np.median([trial.relative_gap for trial in trials]))),
            "most CPU s": f"{max(trial.cpu_seconds for trial in trials):.1f}",
        }


def default_gaps(effort: Effort) -> Rows:
    """With no method named, on the dissertation's table 3.5 and on its large problems."""
    warm_up()
    for name in effort.instances(*TABLE_3_5.split(), "retail140", "baa99_256", "sgsc", "scft46"):
        result = sdexp.solve(instance(name), tol=effort.tol(), seed=effort.first_seed)
        yield {
            "problem": name,
            "method": result.method,
            "status": result.status,
            "cost": interval(result.objective),
            "optimality gap": percent(result.optimality_gap_relative),
            "outcomes": f"{result.sample_size.mean:,.0f}",
            **times(result),
        }
