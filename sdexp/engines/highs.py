"""HiGHS, for any LP, MILP or convex QP. Its statuses are mapped here and nowhere else."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from sdexp.model.extensive import Program
from sdexp.model.types import Floats


class SolverStatus(IntEnum):
    OPTIMAL = 0
    INFEASIBLE = 1
    UNBOUNDED = 2
    LIMIT = 3
    FAILED = 4


_MODEL = highspy.HighsModelStatus
_STATUSES = {
    _MODEL.kOptimal: SolverStatus.OPTIMAL,
    _MODEL.kInfeasible: SolverStatus.INFEASIBLE,
    _MODEL.kUnbounded: SolverStatus.UNBOUNDED,
    _MODEL.kTimeLimit: SolverStatus.LIMIT,
    _MODEL.kIterationLimit: SolverStatus.LIMIT,
    _MODEL.kSolutionLimit: SolverStatus.LIMIT,
    _MODEL.kInterrupt: SolverStatus.LIMIT,
}


@dataclass(frozen=True)
class Answer:
    status: SolverStatus
    x: Floats | None = None  # feasible, if there is one, even under a limit
    objective: float = np.inf
    bound: float = -np.inf
    row_duals: Floats | None = None


class Model:
    """One program, kept in HiGHS so that a changed version starts from the last basis."""

    def __init__(self, program: Program, **options: Any) -> None:
        self.highs: Any = highspy.Highs()
        self._integer = program.integer is not None and bool(program.integer.any())
        # The thread count is left alone: it is global to the process, and the user may have set it.
        self.set(output_flag=False, **options)
        matrix = sparse.csc_array(program.matrix)
        rows, columns = matrix.shape
        integer = np.zeros(columns) if program.integer is None else program.integer
        self.highs.passModel(
            columns, rows, matrix.nnz, 1, 1, 0.0,  # by columns, minimised, no offset
            program.cost, program.lower, program.upper, program.row_lower, program.row_upper,
            matrix.indptr, matrix.indices, matrix.data, integer.astype(np.int32),
        )  # fmt: skip
        if program.quadratic is not None:
            half = sparse.csc_array(sparse.tril(program.quadratic))
            half.resize((columns, columns))
            self.highs.passHessian(columns, half.nnz, 1, half.indptr, half.indices, half.data)
            self.set(qp_iteration_limit=50 * (rows + columns) + 1000)  # its active-set method can cycle

    def set(self, **options: Any) -> None:
        for name, value in options.items():
            self.highs.setOptionValue(name, value)

    def add_rows(self, matrix: Any, lower: Floats, upper: Floats) -> None:
        rows = sparse.csr_array(matrix)
        self.highs.addRows(len(lower), lower, upper, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)

    def add_columns(self, lower: Floats, upper: Floats) -> None:
        self.highs.addVars(len(lower), lower, upper)

    def set_cost(self, cost: Floats) -> None:
        self.highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        """New bounds for the first columns."""
        self.highs.changeColsBounds(len(lower), np.arange(len(lower), dtype=np.int32), lower, upper)

    @property
    def work(self) -> int:
        """What the last solve took, in a measure that does not depend on the machine."""
        iterations = max(self.highs.getInfo().simplex_iteration_count, 0) + 200  # setting up counts too
        return int(iterations * (self.highs.getNumCol() + self.highs.getNumRow()))

    def run(self) -> SolverStatus:
        self.highs.run()
        status = _STATUSES.get(self.highs.getModelStatus())
        if status is None:  # a stale basis, or presolve cannot tell infeasible from unbounded
            self.highs.clearSolver()
            self.set(presolve="off")
            self.highs.run()
            status = _STATUSES.get(self.highs.getModelStatus())
        if status is None and self.highs.getModelStatus() == _MODEL.kUnboundedOrInfeasible:
            return SolverStatus.UNBOUNDED if self._is_feasible() else SolverStatus.INFEASIBLE
        return SolverStatus.FAILED if status is None else status

    def _is_feasible(self) -> bool:
        lp, other = self.highs.getLp(), highspy.Highs()
        lp.col_cost_ = np.zeros(lp.num_col_)
        other.setOptionValue("output_flag", False)
        other.passModel(lp)
        other.run()
        return bool(other.getModelStatus() == _MODEL.kOptimal)

    def solve(self, seconds: float = np.inf) -> Answer:
        # An LP's time limit counts from the model's first run, a MILP's from this one.
        self.set(time_limit=max(seconds, 0.01) + (0.0 if self._integer else self.highs.getRunTime()))
        status = self.run()
        if status not in (SolverStatus.OPTIMAL, SolverStatus.LIMIT):
            return Answer(status)
        info, solution = self.highs.getInfo(), self.highs.getSolution()
        objective = info.objective_function_value
        bound = (
            info.mip_dual_bound if self._integer else objective if status == SolverStatus.OPTIMAL else -np.inf
        )
        if status == SolverStatus.LIMIT and info.primal_solution_status != highspy.kSolutionStatusFeasible:
            return Answer(status, bound=bound)
        return Answer(status, np.array(solution.col_value), objective, bound, np.array(solution.row_dual))


def solve_interruptibly(program: Program, seconds: float, **options: Any) -> Answer:
    """For long solves: HiGHS runs in a thread of its own, so that Ctrl-C is heard."""
    model = Model(program, **options)
    model.highs.HandleUserInterrupt = True
    with ThreadPoolExecutor(1) as thread:
        try:
            return thread.submit(model.solve, seconds).result()
        except BaseException:
            model.highs.cancelSolve()
            raise


def solve_program(program: Program, seconds: float = np.inf, **options: Any) -> Answer:
    return Model(program, **options).solve(seconds)
