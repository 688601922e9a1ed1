"""The LP master of a search, which stays warm in HiGHS from one node to the next.

Its columns are x and the epigraph's. Its rows are the first stage's, and then the cuts that it holds. Its
unit of cost follows the incumbent's value, since HiGHS's tolerances are absolute.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from sdexp.cuts.masters.shared import (
    FIRST_REACH,
    LONGEST_REACH,
    TOLERANCE,
    UNIT_DRIFT,
    UNITS_OF_VALUE,
    warm_model,
)
from sdexp.engines.highs.model import Answer, SolverStatus, solve_program
from sdexp.model.matrices import compact
from sdexp.model.program import Program
from sdexp.model.stage import Stage
from sdexp.model.types import FAR, Floats, Ints
from sdexp.solvers.integer.cut_pool import CutPool
from sdexp.solvers.integer.proven import ProvenMaster, Relaxation
from sdexp.solvers.integer.tree import Box

_CUTS_AT_ONCE = 8  # that are taken from the pool, and one more for each epigraph column

# Its further work, in units of `Recourse.effort`.
_POOL_CELLS_PER_EFFORT = 300
_MILP_EFFORT = 500_000


class NodeMaster(ProvenMaster):
    """An unbounded master is solved within some `radius`es of the `centre`."""

    _rows: Floats  # of the held cuts

    def __init__(self, stage: Stage, pool: CutPool, magnitude: float, centre: Floats, radius: float) -> None:
        self._stage = stage
        self._own_rows = compact(stage.matrix)
        self._pool = pool
        self._unit = magnitude / UNITS_OF_VALUE
        self._held = np.flatnonzero(pool.is_of_cost)  # the cuts' places in the pool
        super().__init__(stage.rows, centre, FIRST_REACH * radius)

    def follow(self, magnitude: float) -> None:
        """Change the unit of cost, if it is far from what suits a value of this size."""
        unit = magnitude / UNITS_OF_VALUE
        if not 1 / UNIT_DRIFT < unit / self._unit < UNIT_DRIFT:
            self._unit = unit
            self._build(TOLERANCE)

    def solve(self, box: Box, slack: float) -> Relaxation | None:
        """The optimum under all the pool's cuts, each to within `slack`; None if the box is infeasible."""
        self._release_idle_cuts()
        while True:
            answer, bound, reduced_costs = self._solve_held(box)
            is_unbounded = answer.status == SolverStatus.UNBOUNDED or self._is_far(answer.x)
            if is_unbounded:
                answer, bound, reduced_costs = self._solve_nearby(box), -np.inf, np.zeros_like(reduced_costs)
            if answer.x is None:
                return None
            columns = self._stage.columns
            relaxation = Relaxation(
                x=np.clip(answer.x[:columns], box.lower, box.upper),
                epigraph=answer.x[columns:] * self._unit,
                objective=self._unscaled(answer.objective),
                bound=self._unscaled(bound),
                reduced_costs=reduced_costs[:columns] * self._unit,
            )
            if not self.take_broken_cuts(relaxation, slack):
                if is_unbounded:
                    self._reach *= 2
                return relaxation

    def solve_with_integers(self, nodes: int) -> Answer:
        """Hand the master to HiGHS as a MILP, with every feasibility cut. Only x and the status serve."""
        places = np.union1d(self._held, np.flatnonzero(~self._pool.is_of_cost))
        program = self._program(*self._cut_rows(places))
        integer = np.append(self._stage.integer, np.zeros(len(self._pool.epigraph_floors), bool))
        self.work += _MILP_EFFORT
        return solve_program(replace(program, integer=integer), mip_max_nodes=nodes)

    def take_broken_cuts(self, relaxation: Relaxation, slack: float) -> bool:
        """Hold the cuts of the pool that this optimum breaks most, and say whether there were any."""
        pool = self._pool
        excesses = pool.heights(relaxation.x) - (pool.epigraph_entries @ relaxation.epigraph)[pool.groups]
        allowed = np.where(pool.is_of_cost, max(slack, TOLERANCE * self._unit), TOLERANCE)
        self.work += pool.slopes.size // _POOL_CELLS_PER_EFFORT
        breaches = excesses / allowed
        breaches[self._held] = 0.0
        broken = np.flatnonzero(breaches > 1)
        if not len(broken):
            return False
        worst = broken[
            np.argsort(-breaches[broken], kind="stable")[: _CUTS_AT_ONCE + len(pool.epigraph_floors)]
        ]
        rows, sides = self._cut_rows(worst)
        self._model.add_rows(rows, sides, np.full(len(sides), np.inf))
        self._held = np.append(self._held, worst)
        self._idle = np.append(self._idle, np.zeros(len(worst), int))
        self._rows = np.vstack([self._rows, rows])
        self._sides = np.append(self._sides, sides)
        return True

    def thin_the_pool(self) -> None:
        """Make room in it. The held cuts stay."""
        self._held = self._pool.thin(self._held)

    def _release_idle_cuts(self) -> None:
        is_idle = self._idle_cuts()
        if not is_idle.any():
            return
        self._model.delete_rows(self._stage.rows + np.flatnonzero(is_idle))
        self._held = self._held[~is_idle]
        self._idle = self._idle[~is_idle]
        self._rows = self._rows[~is_idle]
        self._sides = self._sides[~is_idle]

    def _cut_rows(self, places: Ints) -> tuple[Floats, Floats]:
        """These cuts of the pool as rows·(x, epigraph) ≥ sides, in the master's units."""
        pool = self._pool
        groups = pool.groups[places]
        units = np.where(pool.is_of_cost[places], self._unit, 1.0)
        rows = np.hstack([-pool.slopes[places] / units[:, None], pool.epigraph_entries[groups]])
        return rows, pool.offsets[places] / units

    def _program(self, rows: Floats, sides: Floats) -> Program:
        stage = self._stage
        count = len(self._pool.epigraph_floors)
        own_rows = sparse.hstack([stage.matrix, sparse.csr_array((stage.rows, count))])
        return Program(
            cost=np.append(stage.cost / self._unit, np.ones(count)),
            lower=np.append(stage.lower, self._pool.epigraph_floors / self._unit),
            upper=np.append(stage.upper, np.full(count, np.inf)),
            matrix=sparse.vstack([own_rows, sparse.csr_array(rows)]),
            row_lower=np.append(stage.row_lower, sides),
            row_upper=np.append(stage.row_upper, np.full(len(sides), np.inf)),
        )

    def _build(self, tolerance: float) -> None:
        """A new model in HiGHS, with the held cuts."""
        self._rows, self._sides = self._cut_rows(self._held)
        self._idle = np.zeros(len(self._held), int)
        self._at_root = self._program(self._rows, self._sides)
        self._model = warm_model(self._at_root, tolerance)

    def _unscaled(self, objective: float) -> float:
        return objective * self._unit

    def _entries(self) -> int:
        return int(self._rows.size + self._stage.matrix.nnz)

    def _heights(self, point: Floats) -> Floats:
        return self._rows @ point

    def _reduced(self, cost: Floats, own_duals: Floats, cut_duals: Floats) -> Floats:
        reduced_costs = cost - cut_duals @ self._rows
        reduced_costs[: self._stage.columns] -= own_duals @ self._own_rows
        return reduced_costs

    def _is_far(self, point: Floats | None) -> bool:
        """A bound such as 1e12 may stand for none. A pass out there would take the problem for unbounded."""
        if point is None:
            return False
        distance = np.abs(point[: len(self._centre)] - self._centre).max()
        return bool(max(FAR, self._reach) < distance and self._reach < LONGEST_REACH)
