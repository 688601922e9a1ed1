"""HiGHS, for any LP, MILP or convex QP. Its statuses are mapped here and nowhere else."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from sdexp.errors import SolverError
from sdexp.model.program import Program
from sdexp.model.types import Bools, Floats, Ints
from sdexp.runtime.budget import OutOfTimeError, check_deadline, seconds_to_deadline
from sdexp.runtime.native import call_native

# HiGHS's own codes.
_BY_COLUMNS = 1
_MINIMISE = 1
_LOWER_TRIANGLE = 1

# Its active-set method for QPs can cycle, so it gets this many iterations for each row and column, and a few.
_QP_ITERATIONS_PER_LINE = 50
_QP_SPARE_ITERATIONS = 1000
_LEAST_SECONDS = 0.01  # a solve is given this long even when the time is up

# An LP within both of these sizes is solved in a moment, so it is not worth a thread that hears Ctrl-C.
_BRIEF_ROWS = 500
_BRIEF_NONZEROS = 10_000
_BRIEF_QP_COLUMNS = 100  # the active-set method is far slower

# The least entry that HiGHS can be told to keep. Programs come in standard units, where a smaller one is
# rounding; those are dropped here, so that a warning from HiGHS always means something else.
_LEAST_ENTRY = 1e-12

_USUAL_MIP_TOLERANCE = 1e-6  # HiGHS's own. At a tighter one it can take a feasible MILP for infeasible

_BASIS_STATUSES = np.array([highspy.HighsBasisStatus.kNonbasic, highspy.HighsBasisStatus.kBasic], object)


class SolverStatus(IntEnum):
    """How a solve ended."""

    OPTIMAL = 0
    INFEASIBLE = 1
    UNBOUNDED = 2
    LIMIT = 3  # of time, iterations or solutions; or an interrupt
    FAILED = 4


_HighsStatus = highspy.HighsModelStatus
_STATUSES = {
    _HighsStatus.kOptimal: SolverStatus.OPTIMAL,
    _HighsStatus.kInfeasible: SolverStatus.INFEASIBLE,
    _HighsStatus.kUnbounded: SolverStatus.UNBOUNDED,
    _HighsStatus.kTimeLimit: SolverStatus.LIMIT,
    _HighsStatus.kIterationLimit: SolverStatus.LIMIT,
    _HighsStatus.kSolutionLimit: SolverStatus.LIMIT,
    _HighsStatus.kInterrupt: SolverStatus.LIMIT,
}


@dataclass(frozen=True)
class Answer:
    """What a solve found."""

    status: SolverStatus
    x: Floats | None = None  # feasible, if there is one, even under a limit
    objective: float = np.inf  # at x
    bound: float = -np.inf  # proved to lie below the optimal value
    row_duals: Floats | None = None  # the objective's gradient in the rows' bounds


def _without_dust(matrix: Any) -> Any:
    """A compressed matrix without the entries that HiGHS would drop."""
    dust = np.abs(matrix.data) <= _LEAST_ENTRY
    if dust.any():
        matrix = matrix.copy()
        matrix.data[dust] = 0.0
        matrix.eliminate_zeros()
    return matrix


def require_taken(status: Any, *bounds: tuple[Floats, Floats]) -> None:
    """Raise unless HiGHS took some data as they are. It also warns of crossed bounds, which it does keep."""
    if status == highspy.HighsStatus.kOk:
        return
    if status == highspy.HighsStatus.kWarning and any((lower > upper).any() for lower, upper in bounds):
        return
    raise SolverError(
        "HiGHS would not take a program as it is, because a number in it is too large or not finite; "
        "look for very large or very small coefficients"
    )


def _run_in_one_thread(highs: Any) -> None:
    """HiGHS keeps a pool of threads for each thread that calls it, and refuses a run that wants another size.

    So neither the user's pool nor ours is kept for the other.
    """
    highs.resetGlobalScheduler(False)
    highs.run()
    highs.resetGlobalScheduler(False)


def _run_until_stopped(highs: Any, meanwhile: Callable[[], None] | None) -> None:
    """HiGHS reads its time limit as it goes, even in presolve. Its interior point hears only a callback."""
    stopped = threading.Event()

    def stop() -> None:
        stopped.set()
        highs.setOptionValue("time_limit", 0.0)

    def interrupt(event: Any) -> None:
        event.interrupt(stopped.is_set())

    highs.cbIpmInterrupt.subscribe(interrupt)
    call_native(highs.run, stop, meanwhile)
    highs.cbIpmInterrupt.unsubscribe(interrupt)


class Model:
    """One program, kept in HiGHS so that a changed version starts from the last basis.

    `options` are HiGHS's own, by its names for them. Every solve hears Ctrl-C, and raises `OutOfTimeError` at
    the thread's deadline.
    """

    def __init__(self, program: Program, **options: Any) -> None:
        check_deadline()
        self._highs: Any = highspy.Highs()
        self._time_limit = np.inf  # as HiGHS has it
        self.meanwhile: Callable[[], None] | None = None  # is called now and then during a long solve
        self._quadratic = program.quadratic is not None
        self.integer: Bools = program.is_integer
        self._integer = bool(self.integer.any())
        self.settings: dict[str, Any] = {}  # every option that has been set, for another model to take
        self._highs.setOptionValue("threads", 1)
        self.set(**{"output_flag": False, "small_matrix_value": _LEAST_ENTRY} | options)
        self._pass_linear_part(program)
        if program.quadratic is not None:
            self._pass_quadratic_part(program)

    @property
    def highs(self) -> Any:
        """HiGHS itself. After a solve that was broken off it may still be running, and is out of reach."""
        if self._highs is None:
            raise OutOfTimeError
        return self._highs

    def _pass_linear_part(self, program: Program) -> None:
        matrix = _without_dust(sparse.csc_array(program.matrix))
        rows, columns = matrix.shape
        status = self.highs.passModel(
            columns,
            rows,
            matrix.nnz,
            _BY_COLUMNS,
            _MINIMISE,
            0.0,  # the objective's constant
            program.cost,
            program.lower,
            program.upper,
            program.row_lower,
            program.row_upper,
            matrix.indptr,
            matrix.indices,
            matrix.data,
            self.integer.astype(np.int32),
        )
        require_taken(status, (program.lower, program.upper), (program.row_lower, program.row_upper))

    def _pass_quadratic_part(self, program: Program) -> None:
        rows, columns = program.matrix.shape
        half = _without_dust(sparse.csc_array(sparse.tril(program.quadratic)))
        half.resize((columns, columns))
        require_taken(
            self.highs.passHessian(columns, half.nnz, _LOWER_TRIANGLE, half.indptr, half.indices, half.data)
        )
        self.set(qp_iteration_limit=_QP_ITERATIONS_PER_LINE * (rows + columns) + _QP_SPARE_ITERATIONS)

    def set(self, **options: Any) -> None:
        """Change HiGHS's options, for every later solve."""
        for name, value in options.items():
            self.highs.setOptionValue(name, value)
        self.settings |= options

    @contextmanager
    def options(self, **options: Any) -> Iterator[None]:
        """Change HiGHS's options for the solves in this block, unless an exception breaks that off."""
        before = {name: self.highs.getOptionValue(name)[1] for name in options}
        self.set(**options)
        yield
        self.set(**before)

    def program(self) -> Program:
        """Its linear part, as it stands now."""
        lp = self.highs.getLp()
        stored = lp.a_matrix_
        layout = sparse.csc_array if stored.format_ == highspy.MatrixFormat.kColwise else sparse.csr_array
        matrix = layout((stored.value_, stored.index_, stored.start_), (lp.num_row_, lp.num_col_))
        cost, lower, upper = map(np.array, (lp.col_cost_, lp.col_lower_, lp.col_upper_))
        row_lower, row_upper = map(np.array, (lp.row_lower_, lp.row_upper_))
        return Program(
            cost, lower, upper, sparse.csr_array(matrix), row_lower, row_upper, integer=self.integer
        )

    def add_rows(self, matrix: Any, lower: Floats, upper: Floats) -> None:
        """Append the rows lower ≤ matrix·z ≤ upper. `matrix` is dense or sparse."""
        if sparse.issparse(matrix):
            rows = _without_dust(sparse.csr_array(matrix))
            starts, columns, values = rows.indptr[:-1], rows.indices, rows.data
        else:  # SciPy would take longer over a few rows than HiGHS does over their LP
            owners, columns = np.nonzero(~(np.abs(matrix) <= _LEAST_ENTRY))
            starts = np.searchsorted(owners, np.arange(len(lower)))
            values = matrix[owners, columns]
        status = self.highs.addRows(len(lower), lower, upper, len(values), starts, columns, values)
        require_taken(status, (lower, upper))

    def delete_rows(self, rows: Ints) -> None:
        """Remove these rows, which are ascending. The later ones move up."""
        require_taken(self.highs.deleteRows(len(rows), rows.astype(np.int32)))

    def add_columns(self, cost: Floats, rows: Ints, entries: Floats) -> None:
        """Append nonnegative columns to an LP. `rows` and `entries` are (columns, entries of each)."""
        is_kept = np.abs(entries) > _LEAST_ENTRY
        counts = is_kept.sum(axis=1)
        bounds = np.zeros(len(cost)), np.full(len(cost), np.inf)
        matrix = counts.sum(), np.cumsum(counts) - counts, rows[is_kept], entries[is_kept]
        require_taken(self.highs.addCols(len(cost), cost, *bounds, *matrix))

    def delete_columns(self, columns: Ints) -> None:
        """Remove these columns of an LP, which are ascending."""
        require_taken(self.highs.deleteCols(len(columns), columns.astype(np.int32)))

    def set_cost(self, cost: Floats) -> None:
        """New costs for the first columns."""
        require_taken(self.highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost))

    def set_bounds(self, lower: Floats, upper: Floats, columns: Ints | None = None) -> None:
        """New bounds for the first columns, or for these ascending ones."""
        columns = np.arange(len(lower)) if columns is None else columns
        status = self.highs.changeColsBounds(len(lower), columns.astype(np.int32), lower, upper)
        require_taken(status, (lower, upper))

    def set_entry(self, row: int, column: int, value: float) -> None:
        """Change one entry of the matrix. A zero removes it."""
        if abs(value) > _LEAST_ENTRY:
            require_taken(self.highs.changeCoeff(row, column, value))
        else:  # HiGHS then warns that it has removed the entry
            self.highs.changeCoeff(row, column, 0.0)

    def set_row_bounds(self, lower: Floats, upper: Floats) -> None:
        """New bounds for the first rows."""
        status = self.highs.changeRowsBounds(len(lower), np.arange(len(lower), dtype=np.int32), lower, upper)
        require_taken(status, (lower, upper))

    def set_basis(self, basis: Ints) -> None:
        """Begin the next solve from these basic variables. A row's slack is numbered after the columns."""
        columns = self.highs.getNumCol()
        is_basic = np.zeros(columns + self.highs.getNumRow(), int)
        is_basic[basis] = 1
        statuses = _BASIS_STATUSES[is_basic]
        start = highspy.HighsBasis()  # which HiGHS mends if it is singular, or of another size
        start.col_status = statuses[:columns].tolist()
        start.row_status = statuses[columns:].tolist()
        require_taken(self.highs.setBasis(start))

    def set_point(self, point: Floats) -> None:
        """Give a MILP's next solve a first incumbent. HiGHS passes over one that is not feasible."""
        solution = highspy.HighsSolution()
        solution.col_value = np.where(self.integer, point.round(), point).tolist()
        self.highs.setSolution(solution)

    def dual_ray(self) -> Floats | None:
        """Multipliers of the rows that show the last LP to be infeasible, if HiGHS has any."""
        _, has_ray, ray = self.highs.getDualRay()
        return np.array(ray) if has_ray and np.any(ray) else None

    def reduced_costs(self) -> Floats:
        """Of the last solve."""
        return np.array(self.highs.getSolution().col_dual)

    def basis(self) -> Ints:
        """The basic variables of the last solve. A row's slack is numbered after the columns."""
        highs = self.highs
        if not highs.getNumNz():  # HiGHS then has no basis to give, and would crash if asked
            return highs.getNumCol() + np.arange(highs.getNumRow())
        basic = highs.getBasicVariables()[1]
        return np.where(basic < 0, highs.getNumCol() - 1 - basic, basic)  # it has −1 − i for row i

    @property
    def objective(self) -> float:
        """That of the last solve."""
        return float(self.highs.getObjectiveValue())

    @property
    def pivots(self) -> int:
        """The simplex iterations of the last solve."""
        return max(int(self.highs.getInfoValue("simplex_iteration_count")[1]), 0)

    def run(self, seconds: float = np.inf) -> SolverStatus:
        """Solve, and leave the solution in HiGHS. An unclear end is retried cold, by plain simplex."""
        end = time.monotonic() + seconds
        status = self._run_once(seconds)
        tolerance = self.settings.get("mip_feasibility_tolerance", _USUAL_MIP_TOLERANCE)
        if status == _HighsStatus.kInfeasible and self._integer and tolerance < _USUAL_MIP_TOLERANCE:
            self.highs.clearSolver()
            with self.options(mip_feasibility_tolerance=_USUAL_MIP_TOLERANCE):
                status = self._run_once(end - time.monotonic())
        if status not in _STATUSES:  # a stale basis, or presolve cannot tell infeasible from unbounded
            self.highs.clearSolver()
            self.set(presolve="off", solver="choose")
            status = self._run_once(end - time.monotonic())
            if status == _HighsStatus.kUnboundedOrInfeasible:
                return SolverStatus.UNBOUNDED if self._is_feasible() else SolverStatus.INFEASIBLE
        return _STATUSES.get(status, SolverStatus.FAILED)

    def _run_once(self, seconds: float) -> Any:
        """HiGHS's own status, after at most `seconds`. If the deadline comes sooner, that is no status."""
        seconds = max(seconds, _LEAST_SECONDS)
        to_deadline = seconds_to_deadline()
        if to_deadline <= 0:
            raise OutOfTimeError
        self._limit_time(min(seconds, to_deadline))
        highs = self.highs
        if self._is_brief():
            _run_in_one_thread(highs)
        else:
            self._highs = None
            _run_until_stopped(highs, self.meanwhile)
            self._highs = highs
        status = highs.getModelStatus()
        if status == _HighsStatus.kTimeLimit and to_deadline < seconds:
            raise OutOfTimeError
        if status != _HighsStatus.kOptimal:
            check_deadline()  # whatever it makes of a solve that was cut short is not believed
        return status

    def _limit_time(self, seconds: float) -> None:
        # An LP's time limit counts from the model's first run, a MILP's from this one.
        if seconds < np.inf and not self._integer:
            seconds += self.highs.getRunTime()
        if seconds != self._time_limit:
            self._time_limit = seconds
            self.highs.setOptionValue("time_limit", float(seconds))

    def _is_brief(self) -> bool:
        """Is a solve sure to end soon? Even a small MILP may take long."""
        highs = self.highs
        if self._integer or (self._quadratic and highs.getNumCol() > _BRIEF_QP_COLUMNS):
            return False
        return bool(highs.getNumRow() <= _BRIEF_ROWS and highs.getNumNz() <= _BRIEF_NONZEROS)

    def _is_feasible(self) -> bool:
        """Solve a copy with no costs, which cannot be unbounded."""
        copy = Model(replace(self.program(), cost=np.zeros(len(self.integer))))
        return bool(copy._run_once(np.inf) == _HighsStatus.kOptimal)

    def first_point(self) -> Answer:
        """Solve a MILP only until it has an integer point: for when a time limit has left it with none."""
        with self.options(mip_max_improving_sols=1, mip_max_nodes=highspy.kHighsIInf):
            return self.solve()

    def solve(self, seconds: float = np.inf) -> Answer:
        """Solve for at most `seconds`, and read out whatever was found."""
        status = self.run(seconds)
        if status not in (SolverStatus.OPTIMAL, SolverStatus.LIMIT):
            return Answer(status)
        info = self.highs.getInfo()
        if self._integer:
            bound = info.mip_dual_bound
        elif status == SolverStatus.OPTIMAL:
            bound = info.objective_function_value
        else:
            bound = -np.inf
        if status == SolverStatus.LIMIT and info.primal_solution_status != highspy.kSolutionStatusFeasible:
            return Answer(status, bound=bound)
        solution = self.highs.getSolution()
        return Answer(
            status,
            x=np.array(solution.col_value),
            objective=info.objective_function_value,
            bound=bound,
            row_duals=np.array(solution.row_dual),
        )


def solve_program(program: Program, seconds: float = np.inf, **options: Any) -> Answer:
    """Solve a program once, for at most `seconds`, with these options of HiGHS."""
    return Model(program, **options).solve(seconds)
