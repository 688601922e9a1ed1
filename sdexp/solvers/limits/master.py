"""The LP master of a table with limits, which stays warm in HiGHS from one node to the next."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sdexp.cuts.masters.shared import LONGEST_REACH, LOOSE_TOLERANCE, TOLERANCE, warm_model
from sdexp.engines.highs.model import Answer, SolverStatus
from sdexp.errors import SolverError, UnboundedError
from sdexp.model.types import Bools, Floats, Ints
from sdexp.solvers.integer.proven import ENTRIES_PER_EFFORT, FAILED, SOLVE_EFFORT, ProvenMaster, Relaxation
from sdexp.solvers.integer.tree import Box
from sdexp.solvers.limits.layout import Layout

_CUTS_AT_ONCE = 50  # that are taken from the pool, and one more for each epigraph column
_POOL_ENTRIES = 400_000  # beyond which it is thinned
_DEPTH = 1e3  # times the reach: the floor of the epigraph, while the master is unbounded


class Cuts(NamedTuple):
    """matrix·columns ≥ sides. One with an infinite entry holds only where that waiver is held at zero."""

    matrix: sparse.csr_array
    sides: Floats

    def take(self, places: Ints) -> Cuts:
        """Some of them."""
        return Cuts(self.matrix[places], self.sides[places])

    def then(self, more: Cuts) -> Cuts:
        """These, and those after them."""
        return Cuts(
            sparse.vstack([self.matrix, more.matrix], format="csr"), np.append(self.sides, more.sides)
        )


class Master(ProvenMaster):
    """It keeps its own pool of cuts, in which some hold only where certain waivers are zero."""

    def __init__(self, layout: Layout, centre: Floats, reach: float) -> None:
        self.layout = layout
        self._scale = float(len(layout.grouping))  # small weights would sink below HiGHS's tolerance
        program = layout.program()
        self._at_root = replace(program, cost=self._scale * program.cost)
        self._own_transposed = sparse.csr_array(program.matrix.T)
        self.pool = self._held = Cuts(sparse.csr_array((0, layout.columns)), np.zeros(0))
        self._conditions = sparse.csr_array((0, layout.decisions))  # by cut of the pool
        self._origins = np.zeros(0, int)  # of the held cuts in the pool; −1 for those that are not kept there
        self._idle = np.zeros(0, int)
        # By cut of the pool: may the master break it by a share of the gap; must it stay; is it void here?
        self._is_loose = np.zeros(0, bool)
        self._is_lasting = np.zeros(0, bool)
        self._may_be_set = np.where(layout.integer, layout.box.upper, 0.0)  # in the node that was entered
        self._is_void = np.zeros(0, bool)  # by cut of the pool: its condition may fail in that node
        self.multipliers = np.zeros(len(layout.limited.caps))  # of the last solve
        super().__init__(program.rows, centre, reach)

    def _build(self, tolerance: float) -> None:
        self._model = warm_model(self._at_root, tolerance)
        if count := len(self._held.sides):
            self._model.add_rows(self._held.matrix, self._held.sides, np.full(count, np.inf))

    def keep(self, cuts: Cuts, is_loose: bool = False, is_lasting: bool = False) -> None:
        """In the pool, from which a solve takes those that it breaks."""
        matrix = cuts.matrix.copy()
        conditions = matrix.copy()
        conditions.data = np.isinf(matrix.data).astype(float)
        conditions.eliminate_zeros()
        matrix.data[np.isinf(matrix.data)] = 0.0
        self._is_loose = np.append(self._is_loose, np.full(len(cuts.sides), is_loose))
        self._is_lasting = np.append(self._is_lasting, np.full(len(cuts.sides), is_lasting))
        self.pool = self.pool.then(Cuts(matrix, cuts.sides))
        conditions = conditions[:, : self.layout.decisions]
        self._conditions = sparse.vstack([self._conditions, conditions], format="csr")
        self._is_void = np.append(self._is_void, conditions @ self._may_be_set > 0)
        if self.pool.matrix.nnz > _POOL_ENTRIES:
            self._thin_the_pool()

    def _thin_the_pool(self) -> None:
        """The older half goes, but for those that are held."""
        is_kept = self._is_lasting | (np.arange(len(self.pool.sides)) >= len(self.pool.sides) // 2)
        is_kept[self._origins[self._origins >= 0]] = True
        self.pool = self.pool.take(np.flatnonzero(is_kept))
        self._is_loose, self._is_lasting = self._is_loose[is_kept], self._is_lasting[is_kept]
        self._is_void = self._is_void[is_kept]
        self._conditions = self._conditions[np.flatnonzero(is_kept)]
        self._origins = np.where(self._origins >= 0, (np.cumsum(is_kept) - 1)[self._origins], -1)

    def hold(self, cuts: Cuts, origins: Ints | None = None) -> None:
        """Until they have long been slack."""
        count = len(cuts.sides)
        self._model.add_rows(cuts.matrix, cuts.sides, np.full(count, np.inf))
        self._held = self._held.then(cuts)
        self._origins = np.append(self._origins, np.full(count, -1) if origins is None else origins)
        self._idle = np.append(self._idle, np.zeros(count, int))

    def _release(self, is_released: Bools) -> None:
        self._model.delete_rows(self._at_root.rows + np.flatnonzero(is_released))
        kept = np.flatnonzero(~is_released)
        self._held, self._origins, self._idle = self._held.take(kept), self._origins[kept], self._idle[kept]

    def enter(self, box: Box) -> None:
        """Before the solves of a node, and now and then between them."""
        self._may_be_set = np.where(self.layout.integer, box.upper, 0.0)
        self._is_void = self._conditions @ self._may_be_set > 0
        is_released = self._idle_cuts()
        if self._is_void.any():
            is_released |= (self._origins >= 0) & self._is_void[self._origins]
        if is_released.any():
            self._release(is_released)

    def take_broken(self, relaxation: Relaxation, slack: float) -> bool:
        """Hold the cuts of the pool that this optimum breaks most, and say whether there were any."""
        if not len(self.pool.sides):
            return False
        breaches = self.pool.sides - self.pool.matrix @ np.append(relaxation.x, relaxation.epigraph)
        breaches[self._origins[self._origins >= 0]] = 0.0
        breaches[self._is_void] = 0.0
        broken = np.flatnonzero(breaches > slack * self._is_loose + 2 * TOLERANCE)
        if not len(broken):
            return False
        most = _CUTS_AT_ONCE + len(relaxation.epigraph)
        worst = np.union1d(
            broken[np.argsort(-breaches[broken], kind="stable")[:most]], broken[self._is_lasting[broken]]
        )
        self.hold(self.pool.take(worst), worst)
        return True

    def solve(self, box: Box) -> Relaxation | None:
        """The optimum under the held cuts; None if the box is infeasible."""
        answer, bound, reduced_costs = self._solve_held(box)
        if answer.status == SolverStatus.UNBOUNDED:
            answer = self._solve_nearby(box)
        if answer.x is None or answer.row_duals is None:
            return None
        decisions = self.layout.decisions
        self.multipliers = np.maximum(-answer.row_duals[: len(self.multipliers)], 0.0) / self._scale
        return Relaxation(
            x=np.clip(answer.x[:decisions], box.lower, box.upper),
            epigraph=answer.x[decisions:],
            objective=self._unscaled(answer.objective),
            bound=self._unscaled(bound),
            reduced_costs=reduced_costs[:decisions] / self._scale,
        )

    def ranges(self, box: Box, columns: Ints, cutoff: float) -> Box:
        """The box, with these columns confined to where the held cuts keep the objective within `cutoff`."""
        model = warm_model(self._at_root, LOOSE_TOLERANCE)
        model.add_rows(self._held.matrix, self._held.sides, np.full(len(self._held.sides), np.inf))
        model.add_rows(self._at_root.cost[None] / self._scale, np.array([-np.inf]), np.array([cutoff]))
        model.set_bounds(*box)
        model.set(simplex_strategy=4)
        ends = Box(box.lower.copy(), box.upper.copy())
        for column in columns:
            for sign, end in zip((1.0, -1.0), ends, strict=True):
                model.set_cost(sign * (np.arange(self.layout.columns) == column))
                if model.run() == SolverStatus.OPTIMAL:
                    least = model.objective - 1e-6 * (1 + abs(model.objective))
                    end[column] = sign * max(sign * end[column], least)
                self.work += SOLVE_EFFORT + model.pivots * self._held.matrix.nnz // ENTRIES_PER_EFFORT
        return ends

    @property
    def _sides(self) -> Floats:  # type: ignore[override]
        return self._held.sides

    def _unscaled(self, objective: float) -> float:
        return objective / self._scale

    def _entries(self) -> int:
        return int(self._held.matrix.nnz + self._at_root.matrix.nnz)

    def _heights(self, point: Floats) -> Floats:
        return self._held.matrix @ point

    def _reduced(self, cost: Floats, own_duals: Floats, cut_duals: Floats) -> Floats:
        held = self._held.matrix
        shares = held.data * np.repeat(cut_duals, np.diff(held.indptr))
        return cost - np.bincount(held.indices, shares, len(cost)) - self._own_transposed @ own_duals

    def _run_bounded(self, box: Box) -> Answer:
        own, decisions = self._at_root, self.layout.decisions
        floors = np.maximum(own.lower[decisions:], -_DEPTH * self._reach)
        answer = self._run(Box(np.append(box.lower, floors), np.append(box.upper, own.upper[decisions:])))
        self._model.set_bounds(own.lower, own.upper)
        if answer.x is None and answer.status != SolverStatus.INFEASIBLE:
            raise SolverError(FAILED)
        return answer

    def look_further(self) -> None:
        """For an unbounded master, whose cuts are right nearby."""
        self._reach *= 2
        if self._reach >= LONGEST_REACH:
            raise UnboundedError("the problem is unbounded")
