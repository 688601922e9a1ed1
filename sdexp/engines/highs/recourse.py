"""The second stage in HiGHS: any recourse, and the judge of whatever a compiled engine leaves unsolved."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sdexp.engines.highs.big_m import leaks, solve_milp, without_leaks
from sdexp.engines.highs.model import Answer, Model, SolverStatus, solve_program
from sdexp.engines.violation import Violation, elastic
from sdexp.errors import SolverError, UnboundedError
from sdexp.model.program import Program
from sdexp.model.stage import UNSHIFTED, Stage
from sdexp.model.types import Floats, Ints
from sdexp.presolve.big_m import has_big_switches

# Tighter than HiGHS's defaults, because cuts and bounds are built from these answers.
_TIGHT = {
    "primal_feasibility_tolerance": 1e-8,
    "dual_feasibility_tolerance": 1e-8,
    "mip_rel_gap": 1e-9,
    "mip_feasibility_tolerance": 1e-8,
}
# A scenario's MILP is mostly solved at its root, so what HiGHS does for hard ones would be most of its time.
_SMALL_MILP = {"mip_heuristic_run_feasibility_jump": False}
# Mostly for a bound: the root's cuts and a few nodes, without the searches for a good point.
_QUICK_SEARCH = {
    "mip_max_nodes": 20,
    "mip_allow_restart": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
_HARMLESS_PROFIT = 1e-8  # relative to the value


class Solution(NamedTuple):
    """The optimum of one second stage. An integer one has zero duals and the slacks for a basis."""

    value: float
    duals: Floats  # (rows,) the value's gradient in the shift
    basis: Ints  # (rows,) basic variables; a row's slack is numbered after the columns


class HighsEngine:
    """One model, changed and re-solved from its last basis."""

    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        self._model = Model(stage, **_TIGHT, **_SMALL_MILP)
        self._integer = bool(stage.integer.any())
        self._has_big_m = self._integer and has_big_switches(stage)
        self._integer_answer = Answer(SolverStatus.FAILED)  # the last one, if the second stage is a MILP
        self._dearest = np.abs(stage.cost).max()
        self._rows = np.arange(stage.rows, dtype=np.int32)
        self._cost_columns = stage.random["cost"].columns
        self._random_matrix_or_bounds = stage.has_random(*UNSHIFTED)
        # The stage without the noise that the shift and the costs bring.
        self._unshifted = stage.with_entries_of(*UNSHIFTED) if self._random_matrix_or_bounds else stage
        entries = stage.random["matrix"]
        places = zip(entries.rows, entries.columns, strict=True)
        self._stored_entries = np.array([stage.matrix[place] for place in places])

    def solve(
        self, outcome: Floats, shift: Floats, costs: Floats, start: Ints | None = None
    ) -> Solution | None:
        """The optimum at one outcome, with its shift and its random costs; None if it is infeasible.

        `start` is a basis to begin from. Without one, or with one of −1, the last solve's serves.
        """
        self._load(outcome, shift, costs)
        if self._integer:
            model = self._model
            self._integer_answer = (
                solve_milp(model) if self._has_big_m else without_leaks(model, model.solve())
            )
            status = self._integer_answer.status
        else:
            if start is not None and len(start) and start[0] >= 0:
                self._model.set_basis(start)
            status = self._model.run()
            if status == SolverStatus.OPTIMAL and self._profits_from_tolerance(costs):
                self._model.highs.clearSolver()
                status = self._model.run()
        if status == SolverStatus.INFEASIBLE:
            return None
        if status == SolverStatus.UNBOUNDED:
            raise UnboundedError(
                "the recourse is unbounded: for some outcome the second stage can improve without end. "
                "Look for a missing bound or row, or a cost with the wrong sign"
            )
        if status != SolverStatus.OPTIMAL:
            raise SolverError("HiGHS failed on a second-stage LP; look for very large or very small numbers")
        return self._read_solution()

    def quick_search(self, outcome: Floats, shift: Floats, costs: Floats) -> Answer:
        """What a few nodes find of a MILP. It may have no point, and no bound."""
        self._load(outcome, shift, costs)
        if self._has_big_m:
            return solve_milp(self._model)
        with self._model.options(**_QUICK_SEARCH):
            answer = self._model.solve()
        return Answer(SolverStatus.LIMIT, bound=answer.bound) if leaks(self._model, answer) else answer

    def _profits_from_tolerance(self, costs: Floats) -> bool:
        """A warm basis can stay "optimal" with a penalty's column a little below zero, which earns a lot."""
        highs = self._model.highs
        excess = highs.getInfoValue("max_primal_infeasibility")[1]
        if not excess:
            return False
        dearest = max(self._dearest, np.abs(costs).max(initial=0.0))
        return bool(excess * dearest > _HARMLESS_PROFIT * (1 + abs(highs.getObjectiveValue())))

    def primal(self) -> Floats:
        """The second-stage decision of the last solve."""
        if self._integer_answer.x is not None:
            return self._integer_answer.x
        return np.array(self._model.highs.getSolution().col_value)

    def least_violation(self, outcome: Floats, shift: Floats) -> Violation:
        """Solve the elastic LP, in which each row may give either way at a cost of 1 a unit."""
        stage = self._unshifted.at(outcome) if self._random_matrix_or_bounds else self._stage
        rows = stage.rows
        if (stage.lower > stage.upper).any() or (stage.row_lower > stage.row_upper).any():
            return Violation(total=1.0, ray=np.zeros(rows), give=np.zeros(rows))  # no decision can mend this
        row_lower, row_upper = stage.row_lower + shift, stage.row_upper + shift
        shifted = Program(stage.cost, stage.lower, stage.upper, stage.matrix, row_lower, row_upper)
        answer = solve_program(elastic(shifted, np.ones(rows, bool)), **_TIGHT)
        if answer.x is None or answer.row_duals is None:
            raise SolverError("HiGHS could not tell why a second-stage LP is infeasible")
        above, below = answer.x[stage.columns :].reshape(2, rows)
        return Violation(total=answer.objective, ray=answer.row_duals, give=above - below)

    def _load(self, outcome: Floats, shift: Floats, costs: Floats) -> None:
        """Change the model to this outcome's."""
        row_lower, row_upper = self._stage.row_lower, self._stage.row_upper
        if self._random_matrix_or_bounds:
            bounds = self._unshifted.vectors_at(outcome)
            row_lower, row_upper = bounds["row_lower"], bounds["row_upper"]
            self._model.set_bounds(bounds["lower"], bounds["upper"])
            entries = self._stage.random["matrix"]
            values = self._stored_entries + entries.loadings @ outcome
            for row, column, value in zip(entries.rows, entries.columns, values, strict=True):
                self._model.set_entry(row, column, value)
        self._model.set_row_bounds(row_lower + shift, row_upper + shift)
        if len(costs):
            self._model.set_cost(costs, self._cost_columns)

    def _read_solution(self) -> Solution:
        highs = self._model.highs
        stage = self._stage
        if self._integer:
            return Solution(self._integer_answer.objective, np.zeros(stage.rows), self._rows + stage.columns)
        duals = np.array(highs.getSolution().row_dual)
        return Solution(highs.getObjectiveValue(), duals, self._model.basis())
