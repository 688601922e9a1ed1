"""What each special case in the solvers gains: a problem that it is meant for, solved with it and without.

One that shows no clear gain here is to be deleted. CPU is that of one worker.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
from scipy import sparse, stats

import sdexp
from benchmarks.support import Effort, Rows, instance, interval
from sdexp import Problem, Result, generators


class _Case(NamedTuple):
    heuristic: str
    problem: str
    settings: Mapping[str, Any]
    without: Mapping[str, Any]  # other values for settings, or for dotted names in `sdexp`


def _suppliers(columns: int = 1500, products: int = 20) -> Problem:
    """A wide first stage with a narrow tender: each column supplies one product, and uses two capacities."""
    rng = np.random.default_rng(0)
    each = np.arange(columns)
    used = np.append(each // 5, (each // 5 + 1) % (columns // 5))
    return sdexp.build_problem(
        rng.uniform(1, 2, columns),
        np.full(products, 4.0),
        sparse.csr_array((np.ones(columns), (each % products, each))),
        sparse.eye_array(products),
        random={
            row: stats.uniform(0.05 * columns / products, 0.1 * columns / products) for row in range(products)
        },
        first_matrix=sparse.csr_array((np.ones(2 * columns), (used, np.tile(each, 2)))),
        first_rhs=np.full(columns // 5, 2.0),
    )


_GENERATED: dict[str, Callable[[], Problem]] = {
    "random_lp": partial(generators.random_lp, scenarios=2000),
    "portfolio": partial(generators.portfolio, assets=120, scenarios=20_000),
    "grid": partial(generators.grid, zones=1, hours=48, scenarios=2000),
    "facility": partial(generators.facility, sites=25, customers=50, scenarios=200),
    "suppliers": _suppliers,
    "retail50": partial(generators.retail, locations=50),
}


def _sd(tol: str) -> dict[str, Any]:
    return {"method": "sd", "tol": tol, "replications": 2}


def _saa(sample_size: int, tol: str = "nominal") -> dict[str, Any]:
    return {"method": "saa", "tol": tol, "replications": 2, "sample_size": sample_size}


_EXACT = {"method": "lshaped"}
_POOL_CUTS = {"cuts.cutting_planes.CuttingPlanes.add_pool_cuts": lambda *_: 0.0}
_LSHAPED = "solvers.exact.lshaped."
_INTERIOR = "engines.interior.problem."
_SAMPLE_SEARCH = "solvers.integer.sample."
_CASES = (
    _Case("the network engine", "retail50", _saa(512), {"recourse_solver": "simplex"}),
    _Case("greedy network starts", "retail140", _sd("tight"), {"engines.network.engine._GREEDY_PIVOTS": 1e9}),
    _Case("the dense engine", "baa99_20", _saa(4096), {"recourse_solver": "sparse"}),
    _Case("the dense engine", "ssn", _saa(256), {"recourse_solver": "sparse"}),
    _Case("the trust region", "random_lp", _EXACT, {"cuts": "multi"}),
    _Case("subsamples", "grid", _EXACT, {_LSHAPED + "_LEAST_SUBSAMPLE_EFFORT": math.inf}),
    _Case("the interior-point master", "random_lp", _EXACT, {_LSHAPED + "_EFFORT_PER_TENDER": math.inf}),
    _Case("few groups for cheap LPs", "portfolio", _EXACT, {_LSHAPED + "_EFFORT_PER_TENDER": 0}),
    _Case("cuts from the pool", "storm", _saa(1024), _POOL_CUTS),
    _Case("bold interior steps", "ssn", _saa(2048), {_INTERIOR + "_LEAST_MANY_GROUPS": math.inf}),
    _Case(
        "warm interior starts", "scft46", _saa(512), {"engines.interior.method.warm_point": lambda *_: None}
    ),
    _Case("sparse Newton steps", "suppliers", _saa(64), {_INTERIOR + "_COLUMNS_PER_RANK": math.inf}),
    _Case(
        "SD's forecast",
        "retail140",
        _sd("tight") | {"replications": 1},
        {"solvers.sampled.sd.stopping._LEAST_SAVING": 1e15},
    ),
    _Case("lifted cuts", "facility", _EXACT, {"engines.recourse.Recourse.lifted": lambda _, found, x: found}),
    _Case("swaps", "chaining", _saa(64, "loose"), {_SAMPLE_SEARCH + "local_search": lambda *_: []}),
    _Case("the sketch", "fcchain", _saa(64, "loose"), {_SAMPLE_SEARCH + "sketch": lambda oracle: None}),
)


def heuristics(effort: Effort) -> Rows:
    """The CPU leaves out validation. The cost is the decision's."""
    _load_the_kernels()
    names = effort.instances(*dict.fromkeys(case.problem for case in _CASES))
    for case in (each for each in _CASES if each.problem in names):
        problem = _GENERATED[case.problem]() if case.problem in _GENERATED else instance(case.problem)
        pair = _solved(problem, case.settings, {}), _solved(problem, case.settings, case.without)
        seconds = [sum(each.cpu_seconds for each in result.replications) for result in pair]
        yield {
            "special case": case.heuristic,
            "problem": case.problem,
            "method": case.settings["method"],
            "CPU s": f"{seconds[0]:.2f}",
            "without it, times as much": f"{seconds[1] / seconds[0]:.2f}",
            "cost": interval(pair[0].objective),
            "cost without": interval(pair[1].objective),
        }


def _load_the_kernels() -> None:
    for solver in ("network", "simplex", "sparse"):
        sdexp.solve(generators.retail(), **_sd("loose"), workers=1, recourse_solver=solver)
    sdexp.solve(generators.facility(sites=3, customers=4, scenarios=5), "lshaped", workers=1)
    sdexp.solve(_suppliers(300), **_saa(8, "loose"), workers=1)


def _solved(problem: Problem, settings: Mapping[str, Any], changes: Mapping[str, Any]) -> Result:
    settings = {**settings, **{key: value for key, value in changes.items() if "." not in key}}
    with ExitStack() as patches:
        for name, value in changes.items():
            if "." in name:
                patches.enter_context(patch(f"sdexp.{name}", value))
        return sdexp.solve(problem, workers=1, **settings)
