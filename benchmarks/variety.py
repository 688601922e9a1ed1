"""Random costs, integer decisions, the other methods, and the SVM."""

from __future__ import annotations

import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.svm import LinearSVC

import sdexp
from benchmarks.support import Effort, Rows, bounds, instance, interval, percent, times, warm_up

_OPTIMA = {"pgp2": 447.32435, "baa99": -238.778298, "lands3": 225.62}


def random_costs(effort: Effort) -> Rows:
    warm_up()
    for name in effort.instances(
        "diamond", "dim1", "pgp2c", "sgpf5y3_block", "transship", "sgsc", "lgsc", "ssn_rc1"
    ):
        replications = effort.replications(2 if name == "ssn_rc1" else 30)
        result = sdexp.solve(instance(name), "rcsd", effort.tol(), replications=replications)
        yield {
            "problem": name,
            "tol": effort.tol(),
            "replications": replications,
            **bounds(result),
            "status": result.status,
            **times(result),
        }


def integer(effort: Effort) -> Rows:
    """Integer decisions under distributions that must be sampled, with no method named."""
    warm_up()
    tolerances = {"chaining": "loose", "cap41": effort.tol(), "fcchain": "loose", "fcssn": "loose"}
    for name in effort.instances(*tolerances):
        result = sdexp.solve(instance(name), tol=tolerances[name])
        yield {
            "problem": name,
            "tol": tolerances[name],
            "method": result.method,
            "status": result.status,
            **bounds(result),
            "optimality gap": percent(result.optimality_gap_relative),
            **times(result),
        }


def other_methods(effort: Effort) -> Rows:
    warm_up()
    for name in effort.instances(*_OPTIMA):
        for method in ("sa", "ph"):
            result = sdexp.solve(instance(name), method, effort.tol(), replications=effort.replications())
            assert result.objective is not None
            excess = percent((result.objective.mean - _OPTIMA[name]) / abs(_OPTIMA[name]))
            yield {
                "problem": name,
                "method": method,
                **bounds(result),
                "above the optimum": excess,
                **times(result),
            }


def svm(effort: Effort) -> Rows:
    """Both minimise ½|w|² + 10 · the mean hinge loss. A large intercept scaling frees LinearSVC's bias."""
    warm_up()
    count, rng = 2000 if effort.quick else 100_000, np.random.default_rng(0)
    labels = rng.choice([-1, 1], count)
    points = rng.normal(size=(count, 20)) + 0.25 * labels[:, None]
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame(points).assign(label=labels).to_csv(Path(folder) / "points.csv", index=False)
        problem = sdexp.generators.svm(path=Path(folder) / "points.csv", penalty=10.0)
    result = sdexp.solve(problem)
    began = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        fit = LinearSVC(loss="hinge", C=10 / count, intercept_scaling=10, random_state=0).fit(points, labels)
    seconds = time.perf_counter() - began
    theirs = (
        0.5 * (fit.coef_**2).sum() + 10 * np.maximum(0, 1 - labels * fit.decision_function(points)).mean()
    )
    assert result.objective is not None
    yield {
        "points": f"{count:,}",
        "our objective": interval(result.objective),
        "scikit-learn's": f"{theirs:.6f}",
        "difference": percent(result.objective.mean / theirs - 1),
        "our wall s": f"{result.wall_seconds:.1f}",
        "its wall s": f"{seconds:.2f}",
    }
