"""The models of one period's scenarios, merged into one program and a table of what differs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from sdexp.errors import InputError, UnsupportedError
from sdexp.formats.scenarios.libraries.reading import Reading
from sdexp.formats.scenarios.libraries.references import chosen
from sdexp.formats.scenarios.merging.merger import OBJECTIVE, Kind, Merger, unpacked
from sdexp.model.multistage.period import Period
from sdexp.model.names.indices import Indices
from sdexp.model.program import Program
from sdexp.model.stage import Entry
from sdexp.model.types import Bools, Floats, Ints, Sense


@dataclass(frozen=True, eq=False)
class PeriodModel:
    """A period whose state is yet to be found among its columns."""

    program: Program  # the first scenario's
    varying: dict[Entry, Floats]
    constants: Floats
    sense: Sense | None  # None if it has no objective, and so fits either
    lacking: dict[str, str]  # by column: a scenario that does not have it
    references: dict[str, list[str]]  # as in a reading
    keeps_order: bool
    indices: Indices
    folded: frozenset[str] = frozenset()

    @cached_property
    def positions(self) -> dict[str, int]:
        """Of the columns, by name."""
        return {name: position for position, name in enumerate(self.program.column_names)}

    @cached_property
    def used(self) -> set[str]:
        """The columns that have a cost or an entry in some scenario."""
        program = self.program
        columns = {*np.flatnonzero(program.cost).tolist(), *program.matrix.col.tolist()}
        columns.update(entry.column for entry in self.varying if entry.kind == "cost")
        return {program.column_names[column] for column in columns}

    def period(self, entering: Sequence[str], leaving: Sequence[str], **options: Any) -> Period:
        """A state column that it lacks is added. The options are those of `Period.of`."""
        program = with_columns(self.program, [*entering, *leaving])
        added = program.column_names[self.program.columns :]
        positions = self.positions | {name: self.program.columns + k for k, name in enumerate(added)}
        return Period.of(
            program,
            self.varying,
            entering=[positions[name] for name in entering],
            leaving=[positions[name] for name in leaving],
            constants=self.constants,
            **options,
        )


def with_columns(program: Program, names: Sequence[str]) -> Program:
    """Those that it lacks are put last, unused and fixed at zero."""
    known = set(program.column_names)
    new = tuple(name for name in dict.fromkeys(names) if name not in known)
    if not new:
        return program
    cost, lower, upper = np.pad([program.cost, program.lower, program.upper], ((0, 0), (0, len(new))))
    shape = (program.rows, program.columns + len(new))
    return replace(
        program,
        matrix=sparse.coo_array((program.matrix.data, program.matrix.coords), shape),
        column_names=program.column_names + new,
        integer=np.pad(program.is_integer, (0, len(new))),
        cost=cost,
        lower=lower,
        upper=upper,
    )


class PeriodMerger(Merger):
    """A period's bounds may be infinite in some scenarios only. So a row stays one row, whatever its senses,
    and is free in a scenario that lacks it.
    """

    def __init__(self, is_state: Callable[[str], bool]) -> None:
        super().__init__()
        self._is_state = is_state
        self._sense_label = ""  # of the first scenario that has an objective
        self._keeps_order = True
        self._sides: list[tuple[Ints, Bools, Bools]] = []  # by scenario: its rows, and their finite bounds

    def _kept(self, patterns: Sequence[str], names: set[str]) -> set[str]:
        return chosen(names, self._references, self._is_state)

    def _merge(self, model: Reading, label: str) -> None:
        program = model.program
        if program.quadratic is not None and program.quadratic.count_nonzero():
            name = program.column_names[program.quadratic.nonzero()[0][0]]
            raise UnsupportedError(
                f"column {name!r} has a quadratic cost, which a multistage problem cannot have; "
                "write it as a piecewise linear one"
            )
        if model.constant or program.cost.any():
            if self._sense is None:
                self._sense, self._sense_label = model.sense, label
            if model.sense != self._sense:
                raise InputError(f"the sense is {model.sense!r}, but {self._sense!r} in {self._sense_label}")
        self._keeps_order &= model.keeps_order
        super()._merge(model, label)

    def _require_same_aim(self, model: Reading, columns: Ints) -> None:
        """`_merge` has seen to it."""

    def _find_rows(self, program: Program) -> Ints:
        known = self._rows
        has_lower, has_upper = np.isfinite(program.row_lower), np.isfinite(program.row_upper)
        pairs = zip(program.row_names, (has_lower | has_upper).tolist(), strict=True)
        rows = np.array(
            [known.setdefault((n, 1), len(known)) if binds else OBJECTIVE for n, binds in pairs], int
        )
        self._sides.append((rows, has_lower, has_upper))
        return rows

    def model(self) -> PeriodModel:
        """Of all scenarios so far."""
        if self._waiting:
            self._merge_waiting(())
        numbers = self._numbers
        kinds, rows, columns = unpacked(numbers.keys)
        places, table = numbers.table()
        is_entry = (kinds == Kind.ENTRY) & (rows != OBJECTIVE)
        is_side = (kinds == Kind.ROW_LOWER) | (kinds == Kind.ROW_UPPER)

        # (lower or upper, scenarios, rows), where the objective's lower bound is its negated constant.
        sides = np.zeros((2, len(table), len(self._rows)))
        sides[kinds[is_side] - Kind.ROW_LOWER, :, rows[is_side]] = numbers.usual[is_side, None]
        moving = places[is_side[places]]
        sides[kinds[moving] - Kind.ROW_LOWER, :, rows[moving]] = table.T[is_side[places]]
        constants = 0.0 - sides[0, :, OBJECTIVE]
        is_finite = np.zeros(sides.shape, bool)
        for scenario, (own, has_lower, has_upper) in enumerate(self._sides):
            is_finite[:, scenario, own] = has_lower, has_upper
        sides = np.where(is_finite, sides, np.array([-np.inf, np.inf])[:, None, None])[:, :, 1:]

        # The entries of a free row do not matter, and a matrix that never differs is quicker to solve with.
        binds = (is_finite[0] | is_finite[1])[:, rows[places]] | ~is_entry[places]
        table = np.where(binds, table, table[binds.argmax(axis=0), np.arange(len(places))])
        first = numbers.usual.copy()
        first[places] = table[0]

        varying: dict[Entry, Floats] = {}
        for k in np.flatnonzero(~is_side[places] & (table != table[0]).any(axis=0)).tolist():
            varying[_entry(kinds[places[k]], int(rows[places[k]]), int(columns[places[k]]))] = table[:, k]
        for side, row in np.argwhere((sides != sides[:, :1]).any(axis=1)).tolist():
            varying[Entry("row_upper" if side else "row_lower", row)] = sides[side, :, row].copy()

        def vector(is_own: Bools) -> Floats:
            return np.bincount(columns[is_own], first[is_own], len(self._columns)).astype(float)

        names = tuple(self._columns)
        shape = (len(self._rows) - 1, len(names))
        program = Program(
            cost=vector((kinds == Kind.ENTRY) & ~is_entry),
            lower=vector(kinds == Kind.LOWER),
            upper=vector(kinds == Kind.UPPER),
            matrix=sparse.coo_array((first[is_entry], (rows[is_entry] - 1, columns[is_entry])), shape),
            row_lower=sides[0, 0].copy(),
            row_upper=sides[1, 0].copy(),
            column_names=names,
            row_names=tuple(name for name, _ in self._rows)[1:],
            integer=self._integer,
        )
        lacking = {names[column]: label for column, label in self._lacking.items()}
        return PeriodModel(
            program,
            varying,
            constants,
            self._sense,
            lacking,
            self._references,
            self._keeps_order,
            self.indices,
            frozenset(self.folded),
        )


def _entry(kind: int, row: int, column: int) -> Entry:
    if kind != Kind.ENTRY:
        return Entry("lower" if kind == Kind.LOWER else "upper", column=column)
    return Entry("cost", column=column) if row == OBJECTIVE else Entry("matrix", row - 1, column)
