"""A program as HiGHS holds it: passing it in, changing it, and its options. `model.py` solves it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from sdexp.errors import SolverError
from sdexp.model.program import Program
from sdexp.model.types import Bools, Floats, Ints
from sdexp.runtime.budget import OutOfTimeError

# HiGHS's own codes.
_BY_COLUMNS = 1
_MINIMISE = 1
_LOWER_TRIANGLE = 1

# Its active-set method for QPs can cycle, so it gets this many iterations for each row and column, and a few.
_QP_ITERATIONS_PER_LINE = 50
_QP_SPARE_ITERATIONS = 1000

# The least entry that HiGHS can be told to keep. Programs come in standard units, where a smaller one is
# rounding; those are dropped here, so that a warning from HiGHS always means something else.
_LEAST_ENTRY = 1e-12

_BASIS_STATUSES = np.array([highspy.HighsBasisStatus.kNonbasic, highspy.HighsBasisStatus.kBasic], object)


def _without_dust(matrix: Any) -> Any:
    """A compressed matrix without the entries that HiGHS would drop."""
    dust = np.abs(matrix.data) <= _LEAST_ENTRY
    if dust.any():
        matrix = matrix.copy()
        matrix.data[dust] = 0.0
        matrix.eliminate_zeros()
    return matrix


def _require_taken(status: Any, *bounds: tuple[Floats, Floats]) -> None:
    """Raise unless HiGHS took some data as they are. It also warns of crossed bounds, which it does keep."""
    if status == highspy.HighsStatus.kOk:
        return
    if status == highspy.HighsStatus.kWarning and any((lower > upper).any() for lower, upper in bounds):
        return
    raise SolverError(
        "HiGHS would not take a program as it is, because a number in it is too large or not finite; "
        "look for very large or very small coefficients"
    )


class LoadedProgram:
    """`options` are HiGHS's own, by its names for them. Data that HiGHS refuses raise `SolverError`."""

    def __init__(self, program: Program, **options: Any) -> None:
        self._highs: Any = highspy.Highs()
        self.integer: Bools = program.is_integer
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
        _require_taken(status, (program.lower, program.upper), (program.row_lower, program.row_upper))

    def _pass_quadratic_part(self, program: Program) -> None:
        rows, columns = program.matrix.shape
        half = _without_dust(sparse.csc_array(sparse.tril(program.quadratic)))
        half.resize((columns, columns))
        _require_taken(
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
        _require_taken(status, (lower, upper))

    def delete_rows(self, rows: Ints) -> None:
        """Remove these rows, which are ascending. The later ones move up."""
        _require_taken(self.highs.deleteRows(len(rows), rows.astype(np.int32)))

    def add_columns(self, cost: Floats, rows: Ints, entries: Floats) -> None:
        """Append nonnegative columns to an LP. `rows` and `entries` are (columns, entries of each)."""
        is_kept = np.abs(entries) > _LEAST_ENTRY
        counts = is_kept.sum(axis=1)
        bounds = np.zeros(len(cost)), np.full(len(cost), np.inf)
        matrix = counts.sum(), np.cumsum(counts) - counts, rows[is_kept], entries[is_kept]
        _require_taken(self.highs.addCols(len(cost), cost, *bounds, *matrix))

    def delete_columns(self, columns: Ints) -> None:
        """Remove these columns of an LP, which are ascending."""
        _require_taken(self.highs.deleteCols(len(columns), columns.astype(np.int32)))

    def set_cost(self, cost: Floats, columns: Ints | None = None) -> None:
        """New costs for the first columns, or for these."""
        columns = np.arange(len(cost)) if columns is None else columns
        _require_taken(self.highs.changeColsCost(len(cost), columns.astype(np.int32), cost))

    def set_bounds(self, lower: Floats, upper: Floats, columns: Ints | None = None) -> None:
        """New bounds for the first columns, or for these ascending ones."""
        columns = np.arange(len(lower)) if columns is None else columns
        status = self.highs.changeColsBounds(len(lower), columns.astype(np.int32), lower, upper)
        _require_taken(status, (lower, upper))

    def set_entry(self, row: int, column: int, value: float) -> None:
        """Change one entry of the matrix. A zero removes it."""
        if abs(value) > _LEAST_ENTRY:
            _require_taken(self.highs.changeCoeff(row, column, value))
        else:  # HiGHS then warns that it has removed the entry
            self.highs.changeCoeff(row, column, 0.0)

    def set_row_bounds(self, lower: Floats, upper: Floats) -> None:
        """New bounds for the first rows."""
        status = self.highs.changeRowsBounds(len(lower), np.arange(len(lower), dtype=np.int32), lower, upper)
        _require_taken(status, (lower, upper))

    def set_basis(self, basis: Ints) -> None:
        """Begin the next solve from these basic variables. A row's slack is numbered after the columns."""
        columns = self.highs.getNumCol()
        is_basic = np.zeros(columns + self.highs.getNumRow(), int)
        is_basic[basis] = 1
        statuses = _BASIS_STATUSES[is_basic]
        start = highspy.HighsBasis()  # which HiGHS mends if it is singular, or of another size
        start.col_status = statuses[:columns].tolist()
        start.row_status = statuses[columns:].tolist()
        _require_taken(self.highs.setBasis(start))

    def set_point(self, point: Floats) -> None:
        """Give a MILP's next solve a first incumbent. HiGHS passes over one that is not feasible."""
        solution = highspy.HighsSolution()
        solution.col_value = np.where(self.integer, point.round(), point).tolist()
        self.highs.setSolution(solution)
