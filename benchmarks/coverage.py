"""How often the intervals hold what they claim to."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
from joblib import Parallel, delayed

import sdexp
from benchmarks.support import Effort, Rows, instance, percent
from sdexp import Result, Tolerance

EXACT = ("pgp2", "cep", "baa99", "lands2", "apl1p", "dim1", "sgpf5y3_block")
# Where no exact optimum exists: retail from eight large scrambled Sobol samples, and 20term from the
# intervals of Linderoth, Shapiro and Wright (2006) and the dissertation. Each comes with its uncertainty.
ESTIMATED = {"retail": (154.61, 0.1), "20term": (254_305.0, 45.0)}
_SLOW = ("sgpf5y3_block", *ESTIMATED)  # these get fewer seeds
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


def _trial(name: str, seed: int, settings: dict[str, Any]) -> tuple[bool, bool, bool, float]:
    """The decision's true cost is exact on a small support, and otherwise a finer, independent estimate."""
    result = sdexp.solve(instance(name), seed=seed, workers=1, **settings)
    optimum, uncertainty = _optimum(name)
    finer = Tolerance(6e-5 if name == "retail" else 3e-5, 2)
    truth = sdexp.evaluate(instance(name), result.decision, finer, seed=10**6 + seed, workers=1).objective
    assert truth is not None and result.objective is not None
    own = abs(result.objective.mean - truth.mean) <= (result.objective.half_width or 0) + _ROUNDING * abs(
        truth.mean
    )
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
        settings = {"protocol": protocol, "tol": effort.tol(), "replications": effort.replications(10)}
        yield {"problem": name, "protocol": protocol, **_study(name, count, **settings)}


def classic_coverage(effort: Effort) -> Rows:
    return coverage(effort, "classic", (20, 6))


def target_coverage(effort: Effort) -> Rows:
    """`target_gap` stops at the first narrow interval, which could favour lucky ones."""
    for name, target in (("baa99", 5e-4), ("apl1p", 5e-5)):
        settings = {"tol": "loose", "replications": 6, "target_gap": target}
        yield {
            "problem": name,
            "target gap": percent(target),
            **_study(name, 4 if effort.quick else 60, **settings),
        }
