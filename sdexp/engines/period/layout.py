"""A period in the kernels' form."""

from __future__ import annotations

import numpy as np

from sdexp.engines.period.arrays import BLOCK, COUNTS, LANES, Layout, Sheet
from sdexp.engines.period.methods import Dense, Sparse
from sdexp.engines.simplex.arrays import Lp, Work
from sdexp.engines.simplex.equilibration import nudges
from sdexp.engines.sparse.arrays import Matrix, allocate
from sdexp.model.matrices import entry_owners
from sdexp.model.multistage.period import Period
from sdexp.model.types import FAR, Floats, Ints

_MOST_DEPTH = 200  # of a search tree


class _Pattern:
    """Where A's entries are. They are listed as: the period's own, the slots', and the slacks'."""

    def __init__(self, period: Period, leaving: Ints, slots: int) -> None:
        program = period.program
        self.rows = program.rows + slots
        self.variables = program.columns + 1 + self.rows
        in_slot, self._of_state = np.unique(np.append(leaving, program.columns), return_inverse=True)
        self._slot_entries = program.matrix.nnz + np.arange(slots * len(in_slot)).reshape(slots, len(in_slot))
        own_rows = entry_owners(program.matrix.indptr)
        slot_rows = np.repeat(np.arange(program.rows, self.rows), len(in_slot))
        slacks = np.arange(program.columns + 1, self.variables)
        self.row = np.concatenate([own_rows, slot_rows, np.arange(self.rows)])
        self.column = np.concatenate([program.matrix.indices, np.tile(in_slot, slots), slacks])
        self.value = np.concatenate([program.matrix.data, np.zeros(len(slot_rows)), -np.ones(self.rows)])
        self.by_row = np.lexsort((self.column, self.row))
        self.by_column = np.lexsort((self.row, self.column))

    def slot_places(self, order: Ints) -> Ints:
        """(slots, states + 1)"""
        return np.ascontiguousarray(np.argsort(order)[self._slot_entries[:, self._of_state]])

    def matrix(self, column_value: Floats, row_value: Floats) -> Matrix:
        """With its values in these arrays."""
        column_value[:], row_value[:] = self.value[self.by_column], self.value[self.by_row]
        return Matrix(
            column_start=_starts(self.column, self.variables),
            column_row=self.row[self.by_column].astype(np.uint32),
            column_value=column_value,
            row_start=_starts(self.row, self.rows),
            row_column=self.column[self.by_row].astype(np.uint32),
            row_value=row_value,
        )


def _starts(lines: Ints, count: int) -> Ints:
    return np.append(0, np.cumsum(np.bincount(lines, minlength=count))).astype(np.uint32)


def lay_out(
    period: Period, leaving: Ints, future: Ints, slots: int, is_dense: bool
) -> tuple[Layout, Sheet, Dense | None, Sparse | None]:
    """The period has no constant. `future` is each scenario's."""
    pattern = _Pattern(period, leaving, slots)
    variables, entries = pattern.variables, len(pattern.value)
    numbers = np.zeros(3 * variables + 2 * entries)
    ends = np.cumsum([variables, variables, variables, entries])
    cost, lower, upper, column_value, row_value = np.split(numbers, ends)
    upper[:] = np.inf
    matrix = pattern.matrix(column_value, row_value)

    lengths = np.diff(matrix.column_start.astype(int))
    dense = sparse = None
    if is_dense:
        lp = Lp(*matrix, lower, upper, lower, upper, nudges(lengths), np.argsort(lengths, kind="stable"))
        dense = Dense(lp, Work.allocate(pattern.rows, variables), np.zeros(pattern.rows), np.zeros(1))
        solution = dense.work.value, dense.work.reduced, dense.work.basic, dense.work.position
    else:
        work, factors, room = allocate(pattern.rows, variables - pattern.rows, entries)
        sparse = Sparse(
            matrix, work._replace(cost=cost, lower=lower, upper=upper), factors, room, nudges(lengths)
        )
        solution = work.value, work.reduced, factors.basic, factors.position
    sheet = Sheet(
        *(numbers, cost, lower, upper, column_value, row_value),
        *(matrix.row_start, matrix.row_column),
        *solution,
        slot_cut=np.full(slots, -1),
        slot_used=np.zeros(slots, int),
        counts=np.zeros(COUNTS, int),
        wanted=np.zeros(pattern.rows, np.int32),
        point=np.zeros(-(-len(leaving) // LANES) * LANES),
        heights=np.zeros(BLOCK),
        branches=np.zeros((_MOST_DEPTH, 5)),
        incumbent=np.zeros(period.program.columns),
    )
    return _layout(period, leaving, future, pattern), sheet, dense, sparse


def _layout(period: Period, leaving: Ints, future: Ints, pattern: _Pattern) -> Layout:
    program = period.program
    variables, entries = pattern.variables, len(pattern.value)
    columns, slacks = np.arange(program.columns), program.columns + 1 + np.arange(program.rows)
    own = np.arange(program.matrix.nnz)

    # Where each of the period's numbers goes. An entry has a second place, in the matrix by rows.
    bounds = [side * variables + each for side in (1, 2) for each in (columns, slacks)]
    by_column = 3 * variables + np.argsort(pattern.by_column)[own]
    target = np.concatenate([columns, *bounds, by_column, [-1]])
    second = np.full(len(target), -1)
    period.parts(second).entries[:] = 3 * variables + entries + np.argsort(pattern.by_row)[own]
    is_entry = second[period.places] >= 0

    # A far bound is dropped, since resting on it would round the real quantities away.
    side = np.zeros(len(target))
    sides = period.parts(side)
    sides.lower[:] = sides.row_lower[:] = -1.0
    sides.upper[:] = sides.row_upper[:] = 1.0
    numbers, table = (
        np.where(np.where(signs, values, 0.0) * signs > FAR, np.copysign(np.inf, signs), values)
        for values, signs in ((period.numbers, side), (period.table, side[period.places]))
    )
    has_far = (numbers != period.numbers).any() or (table != period.table).any()

    parts = period.parts(numbers)
    least, greatest = period.extremes()
    reach = np.ones(program.columns)
    np.maximum.at(reach, program.matrix.indices, np.maximum(-least.entries, greatest.entries))
    return Layout(
        cost=np.concatenate([parts.cost, [1.0], np.zeros(program.rows)]),
        lower=np.concatenate([parts.lower, [0.0], parts.row_lower]),
        upper=np.concatenate([parts.upper, [np.inf], parts.row_upper]),
        places=np.append(target[period.places], second[period.places][is_entry]),
        table=np.ascontiguousarray(np.hstack([table, table[:, is_entry]])),
        owners=period.lines + (period.lines >= program.columns),
        future=np.array(future, int),
        varying_columns=np.unique(program.matrix.indices[least.entries != greatest.entries]).astype(int),
        has_random_costs=bool((least.cost != greatest.cost).any()),
        entering=np.array(period.entering, int),
        leaving=np.array(leaving, int),
        theta=int(program.columns),
        reach=reach,
        slot_by_column=pattern.slot_places(pattern.by_column),
        slot_by_row=pattern.slot_places(pattern.by_row),
        far=FAR if has_far else np.inf,
    )
