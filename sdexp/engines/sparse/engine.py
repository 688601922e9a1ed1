"""A second stage in the sparse kernels' form, and the call that solves a batch of its outcomes."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse

from sdexp.engines.simplex.equilibration import equilibrate, nudges, with_slacks
from sdexp.engines.sparse.arrays import (
    OPERATIONS,
    PIVOTS,
    STOP,
    Elimination,
    Factors,
    Matrix,
    Source,
    Work,
    allocate,
)
from sdexp.engines.sparse.batch import Answers, solve_batch
from sdexp.engines.violation import ROUNDING, Violation
from sdexp.model.matrices import compact, entry_owners, on_the_right
from sdexp.model.stage import Kind, Stage
from sdexp.model.types import Floats, Ints
from sdexp.runtime.budget import check_deadline
from sdexp.runtime.native import call_native

# A call of at most so many LPs × kept rows × variables is not worth a thread that hears Ctrl-C.
_BRIEF_CALL = 1_000_000
# The order of an outcome's random numbers. Costs come first, as they alone do for the other engines.
_KINDS: tuple[Kind, ...] = ("cost", "lower", "row_lower", "upper", "row_upper", "matrix")


class SparseEngine:
    """Solves any continuous second stage. Between calls it keeps nothing but the last basis."""

    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        loadings = sparse.vstack([stage.random[kind].loadings for kind in _KINDS])
        self._loadings = on_the_right(compact(loadings.T))
        self._stored = _stored_numbers(stage)[_random_places(stage)]
        self._last = np.empty(stage.rows, np.int32)
        self._is_basic = np.empty(stage.columns + stage.rows, bool)
        self.pivots = 0  # in all solves so far
        self.reset()

    @cached_property
    def _arrays(self) -> tuple[Source, Matrix, Work, Factors, Elimination]:
        source, matrix = _lay_out(self._stage)
        return source, matrix, *allocate(len(source.kept), len(source.cost), len(matrix.row_value))

    def reset(self) -> None:
        """Forget the last basis, and count `operations` afresh: a measure of work that no machine changes."""
        self.operations = 0
        self._last = self._stage.columns + np.arange(len(self._last), dtype=np.int32)

    def numbers(self, outcomes: Floats) -> Floats:
        """Each outcome's random costs, bounds and entries of W."""
        return np.ascontiguousarray(self._stored + outcomes @ self._loadings)

    def solve(
        self, shifts: Floats, numbers: Floats, starts: Ints, points: Floats | None = None
    ) -> tuple[Floats, Floats, Ints]:
        """As `SimplexEngine.solve`, but an LP that a dual ray proves infeasible has the value inf."""
        answers = self._answers(shifts, numbers, starts, points)
        answers.duals[np.isinf(answers.values)] = 0.0
        return answers.values, answers.duals, answers.bases

    def violation(self, shift: Floats, numbers: Floats, start: Ints) -> Violation | None:
        """What a dual ray proves of one LP, if it is infeasible. The least violation may be larger."""
        answers = self._answers(shift[None], numbers[None], start[None])
        if answers.values[0] != np.inf:
            return None
        return Violation(float(answers.violations[0]), answers.duals[0], give=np.zeros(len(shift)))

    def _answers(
        self, shifts: Floats, numbers: Floats, starts: Ints, points: Floats | None = None
    ) -> Answers:
        """Each ray's largest entry is ±1, as in the elastic LP. A violation within rounding is no proof."""
        answers = Answers(
            values=np.full(len(shifts), np.nan),
            duals=np.zeros(shifts.shape),
            bases=np.empty(shifts.shape, np.int32),
            violations=np.zeros(len(shifts)),
            points=np.empty((len(shifts), 0)) if points is None else points,
        )
        self._call(shifts, numbers, np.ascontiguousarray(starts, np.int32), answers)
        for outcome in np.flatnonzero(np.isinf(answers.values)):
            size = np.abs(answers.duals[outcome]).max()
            if size and answers.violations[outcome] > ROUNDING * size:
                answers.duals[outcome] /= size
                answers.violations[outcome] /= size
            else:
                answers.values[outcome] = np.nan
        return answers

    def _call(self, shifts: Floats, numbers: Floats, starts: Ints, answers: Answers) -> None:
        check_deadline()
        arrays = self._arrays
        source, _, work, _, _ = arrays
        last = self._last.copy()
        work.counts[:] = 0

        def solve() -> None:
            solve_batch(*arrays, numbers, shifts, starts, last, self._is_basic, answers)

        def stop() -> None:
            work.counts[STOP] = 1

        is_brief = len(shifts) * (len(source.kept) + 1) * len(work.cost) <= _BRIEF_CALL
        if not (solve_batch.entry and solve_batch.entry.signatures):
            # Compile it here: that time is excused only in the thread that has the deadline.
            solve_batch(*arrays, numbers[:0], shifts[:0], starts, last, self._is_basic, answers)
        del self._arrays  # a call that is broken off may still be writing to them
        if is_brief:
            solve()
        else:
            call_native(solve, stop)
        self._arrays = arrays
        self._last = last
        self.pivots += int(work.counts[PIVOTS])
        self.operations += int(work.counts[OPERATIONS])


def _stored_numbers(stage: Stage) -> Floats:
    """`Source.numbers` at ω = 0."""
    entries = stage.random["matrix"]
    stored = stage.matrix[entries.rows, entries.columns] if len(entries.rows) else []
    return np.concatenate([stage.cost, stage.lower, stage.row_lower, stage.upper, stage.row_upper, stored])


def _random_places(stage: Stage) -> Ints:
    lengths = [stage.columns, stage.columns, stage.rows, stage.columns, stage.rows]
    firsts = np.cumsum([0, *lengths])
    places = [stage.random[kind].positions for kind in _KINDS[:-1]]
    places.append(np.arange(len(stage.random["matrix"].rows)))
    return np.concatenate([first + within for first, within in zip(firsts, places, strict=True)])


def _typical_matrix(stage: Stage) -> sparse.csr_array:
    """W, with each random entry at a typical size that is never zero, so that it keeps its place."""
    matrix = stage.matrix
    entries = stage.random["matrix"]
    if not len(entries.rows):
        return matrix
    law = stage.distribution
    stored = matrix[entries.rows, entries.columns]
    sizes = np.abs(stored + entries.loadings @ law.mean) + abs(entries.loadings) @ law.std
    places = (entries.rows, entries.columns)
    certain = matrix - sparse.csr_array((stored, places), matrix.shape)
    return certain + sparse.csr_array((np.where(sizes > 0, sizes, 1.0), places), matrix.shape)


def _lay_out(stage: Stage) -> tuple[Source, Matrix]:
    is_folded = np.diff(stage.matrix.indptr) == 1
    is_folded[stage.random["matrix"].rows] = False
    kept = np.flatnonzero(~is_folded)
    folded = np.flatnonzero(is_folded)
    typical = _typical_matrix(stage)[kept]
    row_scale, column_scale = equilibrate(typical)
    matrix = Matrix(*with_slacks(typical, row_scale, column_scale))

    entries = stage.random["matrix"]
    entry_rows = np.searchsorted(kept, entries.rows)
    folded_columns = stage.matrix.indices[stage.matrix.indptr[folded]]
    numbers = _stored_numbers(stage)
    bounds = stage.columns + stage.rows
    cost, lower, upper, entry_values = np.split(numbers, np.cumsum([stage.columns, bounds, bounds]))
    source = Source(
        numbers=numbers,
        cost=cost,
        lower=lower,
        upper=upper,
        entries=entry_values,
        random_places=_random_places(stage).astype(np.uint32),
        entry_scale=row_scale[entry_rows] * column_scale[entries.columns],
        entry_by_column=_places(matrix.column_start, matrix.column_row, entries.columns, entry_rows),
        entry_by_row=_places(matrix.row_start, matrix.row_column, entry_rows, entries.columns),
        column_scale=column_scale,
        row_scale=row_scale,
        kept=kept.astype(np.uint32),
        folded=folded.astype(np.uint32),
        folded_column=folded_columns.astype(np.uint32),
        folded_entry=stage.matrix.data[stage.matrix.indptr[folded]] * column_scale[folded_columns],
        nudge=nudges(np.diff(matrix.column_start)),
    )
    return source, matrix


def _places(starts: Ints, indices: Ints, lines: Ints, along: Ints) -> Ints:
    """Where these entries are stored in a compressed matrix with sorted indices."""
    width = int(indices.max(initial=0)) + 1
    stored_lines = entry_owners(starts.astype(int))
    return np.searchsorted(stored_lines * width + indices, lines.astype(int) * width + along).astype(
        np.uint32
    )
