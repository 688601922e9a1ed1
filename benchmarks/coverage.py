"""How often the intervals hold what they claim to."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
from joblib import Parallel, delayed

import sdexp
from benchmarks.support import Effort, Rows, instance, percent
from sdexp import Result
from sdexp.engines.recourse import Recourse
from sdexp.model.samplers import Stream

EXACT = ("pgp2", "cep", "baa99", "lands2", "apl1p", "dim1", "sgpf5y3_block")
# Where no exact optimum exists: retail from eight large scrambled Sobol samples, and 20term from the
# intervals of Linderoth, Shapiro and Wright (2006) and the dissertation. Each comes with its uncertainty.
ESTIMATED = {"retail": (154.61, 0.1), "20term": (254_305.0, 45.0)}
_SLOW = ("sgpf5y3_block", *ESTIMATED)  # these get fewer seeds and replications
_TARGETS = {"baa99": 5e-4, "apl1p": 5e-5}
_STREAMS, _CHUNK = 6, 1024
_ROUNDING = 1e-8


@cache
def _optimum(name: str) -> tuple[float, float]:
    if name in ESTIMATED:
        return ESTIMATED[name]
    objective = sdexp.solve(instance(name), "lshaped", workers=1).objective
    assert objective is not None
    return objective.mean, 0.0


def _holds(result: Result, value: float, slack: float) -> bool:
    lower, upper, slack = result.lower_bound, result.upper_bound, slack + _ROUNDING * abs(value)
    if lower is None or upper is None:
        return False
    return (
        lower.mean - (lower.half_width or 0) - slack <= value <= upper.mean + (upper.half_width or 0) + slack
    )


def _sampled_cost(name: str, decision: dict[str, float], error: float, seed: int) -> float:
    """By plain scrambled Sobol sampling, with no control, doubled until its standard error is `error`."""
    problem, x = instance(name), np.array(list(decision.values()))
    recourse, law = Recourse(problem), problem.distribution
    streams = [Stream(law, "sobol", rng) for rng in np.random.default_rng(seed).spawn(_STREAMS)]
    means: list[list[float]] = []  # (chunks, streams)
    while len(means) < 2 or np.mean(means, axis=0).std(ddof=1) > error * np.sqrt(_STREAMS):
        for _ in range(len(means) or 1):
            means.append([recourse.solve(stream.draw(_CHUNK), x).values.mean() for stream in streams])
    return float(problem.first_cost(x) + problem.constant + np.mean(means))


def _true_cost(name: str, result: Result, seed: int) -> float:
    """Exact on a small support. Otherwise its error is a third of the result's, and counts against that."""
    if name in ESTIMATED:
        assert result.objective is not None and result.objective.half_width
        return _sampled_cost(name, result.decision, result.objective.half_width / 6, seed)
    exact = sdexp.evaluate(instance(name), result.decision, workers=1).objective
    assert exact is not None and not exact.half_width
    return exact.mean


def _trial(name: str, seed: int, settings: dict[str, Any]) -> tuple[bool, bool, bool, float]:
    result = sdexp.solve(instance(name), seed=seed, workers=1, **settings)
    optimum, uncertainty = _optimum(name)
    truth, objective = _true_cost(name, result, 10**6 + seed), result.objective
    assert objective is not None
    own = abs(objective.mean - truth) <= (objective.half_width or 0) + _ROUNDING * abs(truth)
    return (
        _holds(result, optimum, 0.0),
        _holds(result, optimum, uncertainty),
        own,
        result.pessimistic_gap_relative or 0.0,
    )


def _study(name: str, seeds: int, **settings: Any) -> dict[str, Any]:
    trials = np.array(Parallel(-1)(delayed(_trial)(name, seed, settings) for seed in range(seeds)), float)
    held, nearly, own = (f"{share:.1%}" for share in trials[:, :3].mean(axis=0))
    return {
        "seeds": seeds,
        "bounds hold the optimum": held
        + (f" ({nearly} within its uncertainty)" if name in ESTIMATED else ""),
        "interval holds the decision's cost": own,
        "median gap": percent(float(np.median(trials[:, 3]))),
    }


def coverage(effort: Effort, protocol: str = "certified", seeds: tuple[int, int] = (200, 40)) -> Rows:
    for name in effort.instances(*EXACT, *ESTIMATED):
        count = 4 if effort.quick else seeds[name in _SLOW]
        replications = effort.replications(5 if name in _SLOW or protocol == "classic" else 10)
        settings = {"protocol": protocol, "replications": replications}
        yield {"problem": name, **settings, **_study(name, count, tol=effort.tol(), **settings)}


def classic_coverage(effort: Effort) -> Rows:
    return coverage(effort, "classic", (50, 20))


def target_coverage(effort: Effort) -> Rows:
    """`target_gap` stops at the first narrow interval, which could favour lucky ones."""
    for name in effort.instances(*_TARGETS):
        count = 4 if effort.quick else 60
        study = _study(name, count, tol="loose", replications=6, target_gap=_TARGETS[name])
        yield {"problem": name, "target gap": percent(_TARGETS[name]), **study}
