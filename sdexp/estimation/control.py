"""The pool's price as a control variate: a function of the outcome that follows h closely and costs no LP.

Nothing requires a control to lie below h. Where costs, the recourse matrix or bounds are random, it prices
the problem with those at their means, and adds the costs' first-order effect.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sdexp.engines.recourse import Recourse
from sdexp.engines.workspace import Workspace
from sdexp.estimation.batches import BATCHES, Batches, Bench, measure_all
from sdexp.estimation.intervals import Estimate
from sdexp.model.problem import UNSHIFTED, Problem
from sdexp.model.samplers import Purpose, Stream, corner_outcomes, generator
from sdexp.model.types import Floats, Ints
from sdexp.pools.vertices import Planes, VertexPool

_MOST_PLANES = 2048
_TAIL = 1e-9
_PILOT_LPS, _PILOT_PRICES = 256, 8192
_ENUMERATED = 200_000
_FIRST_SIZE, _LAST_SIZE = 1024, 1 << 17  # of each batch
_WORK = 5e11  # multiplications for one expectation: some seconds


@dataclass(frozen=True)
class Control:
    planes: Planes
    bases: Ints  # of the planes: good starts for the LPs
    mean: Floats
    cost_gradient: Floats
    lp_solves: int
    cap: float = np.inf

    def price(self, outcomes: Floats) -> tuple[Ints, Floats]:
        deviations = outcomes - self.mean
        index, values = self.planes.highest(deviations)
        return index, np.minimum(values + deviations @ self.cost_gradient, self.cap)

    def __call__(self, workspace: Workspace, outcomes: Floats) -> Floats:
        return self.price(outcomes)[1]


def _with_shifts_only(problem: Problem) -> Problem:
    kept = [k for k, entry in enumerate(problem.entries) if entry.kind in ("rhs", "technology")]
    rest = np.setdiff1d(np.arange(len(problem.entries)), kept)

    def only(index: Any) -> Problem:
        entries = tuple(problem.entries[k] for k in index)
        return replace(problem, entries=entries, loadings=problem.loadings[np.array(index, int)])

    second = only(rest).realise(problem.distribution.mean)[0]
    return replace(only(kept), second=replace(second, integer=np.zeros(0, bool)))


def build_control(bench: Bench, x: Floats, exports: Sequence[dict[str, Any]], *key: int) -> Control:
    """From the replications' `exports` of their vertices or, if there are none, from a pilot of LPs."""
    problem, law = bench.workspace.problem, bench.workspace.problem.distribution
    fixed = not problem.has_random("cost", *UNSHIFTED) and not problem.second.integer.any()
    recourse = bench.workspace.recourse() if fixed else Recourse(_with_shifts_only(problem))
    stream, pool = (
        Stream(law, "sobol", generator(bench.seed, Purpose.PILOT, *key)),
        VertexPool(problem, recourse.coupling),
    )
    solutions = recourse.solve(corner_outcomes(law, _TAIL), x)
    pool.add(solutions.take(np.isfinite(solutions.values)))
    corners = len(pool)  # these stand for rare outcomes, so they stay however seldom they win
    for _ in range(0 if exports else _PILOT_LPS // 32):
        solutions = recourse.solve(stream.draw(32), x)
        pool.add(solutions.take(np.isfinite(solutions.values)))
        if bench.clock.expired:
            break
    for exported in exports:
        pool.merge(exported)
    planes, bases, gradient = pool.planes(x), pool.bases, np.zeros(law.dimension)
    if not len(pool):
        planes = Planes(np.zeros(1), np.zeros((1, law.dimension), np.float32))
        bases = np.full((1, problem.second.rows), -1, np.int32)
    elif len(pool) > _MOST_PLANES:
        wins = np.bincount(planes.highest(stream.draw(_PILOT_PRICES) - law.mean)[0], minlength=len(pool))
        wins[:corners] = _PILOT_PRICES
        kept = np.argsort(-wins, kind="stable")[: min(_MOST_PLANES, np.count_nonzero(wins))]
        planes, bases = Planes(planes.heights[kept], planes.gradients[kept]), bases[kept]
    if problem.has_random("cost") and (typical := recourse.primal(law.mean, x)) is not None:
        gradient = typical[problem.random["cost"].columns] @ problem.random["cost"].loadings
    return Control(planes, bases, law.mean, gradient, recourse.solves)


class ControlMean:
    """E g: exact over a small support, and otherwise from scrambled Sobol batches that can be refined."""

    def __init__(self, bench: Bench, control: Control, *key: int) -> None:
        law, control = bench.workspace.problem.distribution, replace(control, bases=control.bases[:0])
        self._batches = Batches(bench, control, "sobol", Purpose.CONTROL_MEAN, *key)
        self._work = len(control.planes.heights) * (law.dimension + 20) + 1500 * law.dimension
        if law.scenarios is not None and law.scenarios <= _ENUMERATED:
            outcomes, weights = law.enumerate()
            if (values := measure_all(bench, control, outcomes, 1 << 14)) is not None:
                self.estimate = Estimate(float(weights @ values))
                return
        self._batches.begin(_FIRST_SIZE)
        self.estimate = self._batches.estimate(self._batches.values)

    def refine(self) -> bool:
        """Double the sample, if the budget and the clock allow."""
        batches, size = self._batches, 2 * self._batches.size
        if (
            not 0 < size <= _LAST_SIZE
            or BATCHES * size * self._work > _WORK
            or not batches.has_time_for(size)
        ):
            return False
        batches.grow(size)
        self.estimate = batches.estimate(batches.values)
        return True
