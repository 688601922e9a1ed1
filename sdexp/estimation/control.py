"""The pool's price as a control variate: a function g of the outcome that follows h closely and costs no LP.

Nothing requires a control to lie below h. Where costs, the recourse matrix or bounds are random, it prices
the problem with those at their means, and adds the costs' first-order effect.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sdexp.cuts.pools.vertices import Planes, VertexPool
from sdexp.engines.recourse import Recourse
from sdexp.engines.workspace import Workspace
from sdexp.estimation.batches import Simulator
from sdexp.model.problem import Problem
from sdexp.model.simplified import has_shared_duals
from sdexp.model.stage import UNSHIFTED, Stage
from sdexp.model.types import Floats, Ints
from sdexp.runtime.budget import time_is_up
from sdexp.sampling.samplers import Purpose, Stream, corner_outcomes, generator

_MOST_PLANES = 2048  # more follow h more closely, and make every price dearer
_TAIL = 1e-9  # the quantile that stands for the end of an unbounded variable
_PILOT_ROUNDS = 8  # where the replications left no vertices
_PILOT_ROUND_LPS = 32

# Too many planes are thinned out on some outcomes: as many as this work allows, in multiplications.
_THINNING_WORK = 2e10
_LEAST_THINNING_OUTCOMES = 8192
_MOST_THINNING_OUTCOMES = 32768
_THINNING_ROUNDS = 8


@dataclass(frozen=True)
class Control:
    """g(ω) = min(cap, the highest plane + cost_gradient·(ω − mean)), at one decision. It is a `Measure`."""

    planes: Planes
    bases: Ints  # of the planes: good starts for the LPs
    mean: Floats
    cost_gradient: Floats
    lp_solves: int  # that building it took
    cap: float = np.inf

    def price(self, outcomes: Floats) -> tuple[Ints, Floats]:
        """Each outcome's highest plane, and g there."""
        deviations = outcomes - self.mean
        index, values = self.planes.highest(deviations)
        return index, np.minimum(values + deviations @ self.cost_gradient, self.cap)

    def __call__(self, workspace: Workspace, outcomes: Floats) -> Floats:
        return self.price(outcomes)[1]


def _with_shifts_only(stage: Stage) -> Stage:
    """The continuous stage in which only right-hand sides and T are random, and the rest is at its mean."""
    at_mean = stage.with_entries_of("cost", *UNSHIFTED).at(stage.distribution.mean)
    shifts = stage.with_entries_of("rhs", "technology")
    return replace(at_mean, entries=shifts.entries, loadings=shifts.loadings).relaxed()


def _vertex_recourse(workspace: Workspace) -> Recourse:
    """An engine whose duals are vertices of one polyhedron for all outcomes."""
    problem = workspace.problem
    return workspace.recourse() if has_shared_duals(problem) else Recourse(_with_shifts_only(problem.second))


def _learn(pool: VertexPool, recourse: Recourse, outcomes: Floats, x: Floats) -> None:
    solutions = recourse.solve(outcomes, x)
    pool.add(solutions.take(np.isfinite(solutions.values)))


def _thinning_outcomes(planes: Planes) -> int:
    affordable = _THINNING_WORK / max(planes.gradients.size, 1)
    return int(np.clip(affordable, _LEAST_THINNING_OUTCOMES, _MOST_THINNING_OUTCOMES))


def _most_needed(planes: Planes, deviations: Floats, protected: int) -> Ints:
    """The first `protected` planes, and then round by round those that mend the largest squared misses."""
    winners, highest = planes.highest(deviations)
    needs = np.bincount(winners, minlength=len(planes.heights)).astype(float)  # at first, every miss is alike
    needs[:protected] = np.inf
    reached = np.full(len(deviations), -np.inf)
    kept = np.zeros(0, np.int64)
    for _ in range(_THINNING_ROUNDS):
        count = min(_MOST_PLANES // _THINNING_ROUNDS, np.count_nonzero(needs))
        if not count:
            break
        added = np.argsort(-needs, kind="stable")[:count]
        kept = np.append(kept, added)
        reached = np.maximum(reached, planes.take(added).highest(deviations)[1])
        needs = np.bincount(winners, (highest - reached) ** 2, minlength=len(needs))
        needs[kept] = 0.0
    return kept


def _cost_gradient(problem: Problem, recourse: Recourse, x: Floats) -> Floats:
    """The random costs' first-order effect on h: their loadings, times the mean outcome's solution."""
    law = problem.distribution
    typical = recourse.primal(law.mean, x) if problem.has_random("cost") else None
    if typical is None:
        return np.zeros(law.dimension)
    costs = problem.random["cost"]
    return typical[costs.columns] @ costs.loadings


def build_control(simulator: Simulator, x: Floats, exports: Sequence[dict[str, Any]], *key: int) -> Control:
    """From the replications' `exports` of their vertices or, if there are none, from a pilot of LPs."""
    problem = simulator.problem
    law = problem.distribution
    recourse = _vertex_recourse(simulator.workspace)
    stream = Stream(law, "sobol", generator(simulator.seed, Purpose.PILOT, *key), simulator.mixture)
    pool = VertexPool(problem.second, recourse.coupling)

    _learn(pool, recourse, corner_outcomes(law, _TAIL), x)
    if simulator.disasters and simulator.disasters.found:
        _learn(pool, recourse, np.array([each.outcome for each in simulator.disasters.found]), x)
    corners = len(pool)  # these stand for rare outcomes
    for _ in range(0 if exports else _PILOT_ROUNDS):
        _learn(pool, recourse, stream.draw(_PILOT_ROUND_LPS), x)
        if time_is_up():
            break
    for exported in exports:
        pool.merge(exported)

    planes = pool.planes(x)
    bases = pool.bases
    if not len(pool):
        planes = Planes(np.zeros(1), np.zeros((1, law.dimension), np.float32))
        bases = np.full((1, problem.second.rows), -1, np.int32)
    elif len(pool) > _MOST_PLANES:
        kept = _most_needed(planes, stream.draw(_thinning_outcomes(planes)) - law.mean, corners)
        planes = planes.take(kept)
        bases = bases[kept]
    gradient = _cost_gradient(problem, recourse, x)
    return Control(planes, bases, law.mean, gradient, recourse.solves)
