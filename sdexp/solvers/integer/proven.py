"""A search's LP master, whose answers are proven from HiGHS's multipliers.

Beside steep cuts, HiGHS's tolerances can leave its objective too high, or have it call a box infeasible.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from sdexp.cuts.masters.shared import LONGEST_REACH, LOOSE_TOLERANCE, TOLERANCE, TRIES
from sdexp.engines.highs.model import Answer, Model, SolverStatus
from sdexp.errors import SolverError
from sdexp.model.program import Program
from sdexp.model.types import Bools, Floats, Ints
from sdexp.solvers.integer.tree import Box

FAILED = "HiGHS failed on a master problem; look for very large or very small numbers"
_FREE_NOISE = 1e-6  # a reduced cost that points to no bound proves nothing, unless it is this small

_IDLE_SOLVES = 10  # a cut that has been slack for longer goes back to the pool,
_IDLE_CUTS = 20  # once there are this many such

# Its work, in units of `Recourse.effort`.
SOLVE_EFFORT = 2500
_SETUP_PIVOTS = 10
ENTRIES_PER_EFFORT = 30  # of its matrix, for each pivot


class Relaxation(NamedTuple):
    """The master's optimum in one box."""

    x: Floats
    epigraph: Floats
    objective: float
    bound: float  # proven; −inf if the master is unbounded, and x is only the best nearby
    reduced_costs: Floats  # of x: the bound rises by at least this much for each step from the cheaper end


class ProvenMaster(ABC):
    """Its rows are its own, and then the cuts that it holds, each of which is at least its side.

    While it is unbounded, it is solved within some `reach` of the `centre`, which grows.
    """

    _model: Model
    _at_root: Program  # with its costs, its bounds, and at least its own rows
    _sides: Floats  # of the cuts
    _idle: Ints  # solves since each last was tight

    def __init__(self, own_rows: int, centre: Floats, reach: float) -> None:
        self._own_count = own_rows
        self._centre = centre
        self._reach = reach
        self.work = 0
        self._build(TOLERANCE)

    @abstractmethod
    def _build(self, tolerance: float) -> None:
        """A new model in HiGHS."""

    @abstractmethod
    def _entries(self) -> int:
        """Of its matrix."""

    @abstractmethod
    def _heights(self, point: Floats) -> Floats:
        """Of the cuts' rows."""

    @abstractmethod
    def _reduced(self, cost: Floats, own_duals: Floats, cut_duals: Floats) -> Floats:
        """The cost, less the rows at these multipliers."""

    @abstractmethod
    def _unscaled(self, objective: float) -> float:
        """From its own unit of cost to the search's."""

    def probe(self, box: Box) -> float:
        """A guess at the optimum, from the held cuts alone; inf if the box looks infeasible."""
        self._model.set_bounds(*box)
        status = self._model.run()
        self._count_work()
        return self._unscaled(self._model.objective) if status == SolverStatus.OPTIMAL else np.inf

    def _idle_cuts(self) -> Bools:
        """By held cut: is it time to release it?"""
        is_idle = self._idle > _IDLE_SOLVES
        return is_idle & (np.count_nonzero(is_idle) >= _IDLE_CUTS)

    def _solve_nearby(self, box: Box) -> Answer:
        """An unbounded master still has an optimum within some reach of the centre."""
        width = len(self._centre)
        while self._reach < LONGEST_REACH:
            near = Box(box.lower.copy(), box.upper.copy())
            near.lower[:width] = np.maximum(box.lower[:width], self._centre - self._reach)
            near.upper[:width] = np.minimum(box.upper[:width], self._centre + self._reach)
            answer = self._run_bounded(near)
            if answer.x is not None:
                return answer
            self._reach *= 2
        raise SolverError(FAILED)

    def _run_bounded(self, box: Box) -> Answer:
        """In a finite box. A master whose epigraph has no floor must give it one."""
        return self._run(box)

    def _run(self, box: Box) -> Answer:
        self._model.set_bounds(*box)
        answer = self._model.solve()
        self._count_work()
        return answer

    def _count_work(self) -> None:
        self.work += (
            SOLVE_EFFORT + (self._model.pivots + _SETUP_PIVOTS) * self._entries() // ENTRIES_PER_EFFORT
        )

    def _solve_held(self, box: Box) -> tuple[Answer, float, Floats]:
        """An answer, its bound and its reduced costs. One that cannot be proven is sought again, cold."""
        cost = self._at_root.cost
        for tolerance in TRIES:
            if tolerance is not None:
                self._build(tolerance)
            answer = self._run(box)
            if answer.status == SolverStatus.UNBOUNDED:
                return answer, -np.inf, np.zeros(len(cost))
            if answer.status == SolverStatus.INFEASIBLE:
                if tolerance == LOOSE_TOLERANCE or self._has_no_point(box):
                    return answer, np.inf, np.zeros(len(cost))
            elif answer.x is not None and answer.row_duals is not None:
                bound, reduced_costs = self._dual_bound(box, cost, answer.row_duals, answer.x)
                if bound > -np.inf:
                    is_slack = self._heights(answer.x) - self._sides > LOOSE_TOLERANCE
                    self._idle = np.where(is_slack, self._idle + 1, 0)
                    return answer, bound, reduced_costs
        raise SolverError(FAILED)

    def _has_no_point(self, box: Box) -> bool:
        """Does HiGHS's dual ray prove it?"""
        ray = self._model.dual_ray()
        if ray is None:
            return False
        nothing = np.zeros(len(self._at_root.cost))
        return self._dual_bound(box, nothing, ray / np.abs(ray).max(), nothing)[0] > 0

    def _dual_bound(self, box: Box, cost: Floats, duals: Floats, point: Floats) -> tuple[float, Floats]:
        """The least cost in the box that any multipliers prove, and their reduced costs.

        A reduced cost that is only rounding is taken at the `point`, since its column's bound may be far.
        """
        own, count, columns = self._at_root, self._own_count, len(box.lower)
        own_sides = np.where(duals[:count] > 0, own.row_lower[:count], own.row_upper[:count])
        has_side = np.isfinite(own_sides)
        own_duals = np.where(has_side, duals[:count], 0.0)
        cut_duals = np.maximum(duals[count:], 0.0)
        reduced_costs = self._reduced(cost, own_duals, cut_duals)

        lower = np.append(box.lower, own.lower[columns:])
        upper = np.append(box.upper, own.upper[columns:])
        ends = np.where(reduced_costs > 0, lower, upper)
        is_noise = np.abs(reduced_costs) <= np.where(np.isinf(ends), _FREE_NOISE, TOLERANCE)
        paid = own_duals[has_side] @ own_sides[has_side] + cut_duals @ self._sides
        bound = paid + reduced_costs @ np.where(is_noise, point, ends)
        return float(bound), np.where(is_noise, 0.0, reduced_costs)
