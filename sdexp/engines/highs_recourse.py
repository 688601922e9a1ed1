"""The second stage in HiGHS: any recourse, and the judge of whatever a compiled engine leaves unsolved."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from sdexp.engines.highs import Model, SolverStatus, solve_program
from sdexp.errors import SolverError, UnboundedError
from sdexp.model.extensive import Program
from sdexp.model.problem import UNSHIFTED, Problem, Stage
from sdexp.model.types import Floats, Ints

_TIGHT = {"primal_feasibility_tolerance": 1e-8, "dual_feasibility_tolerance": 1e-8, "mip_rel_gap": 1e-9}


def _program(stage: Stage) -> Program:
    return Program(
        stage.cost, stage.lower, stage.upper, stage.matrix, stage.row_lower, stage.row_upper, stage.integer
    )


class HighsEngine:
    """One model, changed and re-solved from its last basis."""

    def __init__(self, problem: Problem) -> None:
        self._problem, stage = problem, problem.second
        self._model = Model(_program(stage), **_TIGHT)
        self._rows = np.arange(stage.rows, dtype=np.int32)
        self._cost_columns = problem.random["cost"].columns.astype(np.int32)
        self._unshifted, self._integer = problem.has_random(*UNSHIFTED), bool(stage.integer.any())
        entries = problem.random["matrix"]
        self._stored = np.array([stage.matrix[at] for at in zip(entries.rows, entries.columns, strict=True)])

    def _sides(self, outcome: Floats) -> list[Floats]:
        """Column and row bounds at an outcome, before the shift."""
        sides = []
        for kind in ("lower", "upper", "row_lower", "row_upper"):
            side = getattr(self._problem.second, kind)
            rows, columns, loadings = self._problem.random[kind]
            if len(rows):
                side = side.copy()
                side[rows if kind.startswith("row") else columns] += loadings @ outcome
            sides.append(side)
        return sides

    def solve(self, outcome: Floats, shift: Floats, costs: Floats) -> tuple[float, Floats, Ints] | None:
        """The value, the duals and the basis; None if the LP is infeasible."""
        highs, columns = self._model.highs, self._problem.second.columns
        lower, upper, row_lower, row_upper = self._sides(outcome)
        if self._unshifted:
            self._model.set_bounds(lower, upper)
            entries = self._problem.random["matrix"]
            for row, column, entry in zip(
                *entries[:2], self._stored + entries.loadings @ outcome, strict=True
            ):
                highs.changeCoeff(row, column, entry)
        highs.changeRowsBounds(len(self._rows), self._rows, row_lower + shift, row_upper + shift)
        if len(costs):
            highs.changeColsCost(len(costs), self._cost_columns, costs)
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
        if self._integer:
            return highs.getObjectiveValue(), np.zeros(len(shift)), self._rows + columns
        basic = highs.getBasicVariables()[1] if self._problem.second.matrix.nnz else -1 - self._rows
        duals = np.array(highs.getSolution().row_dual)
        return highs.getObjectiveValue(), duals, np.where(basic < 0, columns - 1 - basic, basic)

    def primal(self) -> Floats:
        """The last solution."""
        return np.array(self._model.highs.getSolution().col_value)

    def least_violation(self, outcome: Floats, shift: Floats) -> tuple[float, Floats, Floats]:
        """The least total by which the rows must give, its gradient in the shift, and how each row gives."""
        stage = self._problem.realise(outcome)[0] if self._unshifted else self._problem.second
        lower, upper, row_lower, row_upper = self._sides(outcome)
        if (lower > upper).any() or (row_lower > row_upper).any():
            return 1.0, np.zeros(stage.rows), np.zeros(stage.rows)  # no decision can mend this
        rows, eye = stage.rows, sparse.eye_array(stage.rows)
        elastic = replace(
            _program(stage),
            cost=np.append(np.zeros(stage.columns), np.ones(2 * rows)),
            lower=np.append(lower, np.zeros(2 * rows)),
            upper=np.append(upper, np.full(2 * rows, np.inf)),
            matrix=sparse.hstack([stage.matrix, -eye, eye]),
            row_lower=row_lower + shift,
            row_upper=row_upper + shift,
            integer=None,
        )
        answer = solve_program(elastic, **_TIGHT)
        if answer.x is None or answer.row_duals is None:
            raise SolverError("HiGHS could not tell why a second-stage LP is infeasible")
        above, below = answer.x[stage.columns :].reshape(2, rows)
        return answer.objective, answer.row_duals, above - below
