"""Lay the scenarios over each other, so that as few numbers as possible differ between them.

Any layout is exact, since a scenario that lacks a row or a column has zeros there. Names are not used.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sdexp.formats.scenarios.blocks.colours import (
    Colours,
    column_types,
    mixed,
    of_numbers,
    ranks,
    row_types,
    summed,
)
from sdexp.formats.scenarios.blocks.split import NotDecomposableError, Owners
from sdexp.model.building.blocks import MAX_TABLE_NUMBERS
from sdexp.model.matrices import entry_owners
from sdexp.model.program import Program
from sdexp.model.types import Floats, Ints

_ROUNDS = 6  # of refinement: so many steps away does a row or a column see what sets it apart
_MOST_TIES = 8  # that are broken one after another. The rest are broken all at once
_GROWN = 1.5  # times the entries of any one scenario's T
_CHEAP = 300_000  # entries: up to here every layout is tried, even if only the costs could gain


class Places(NamedTuple):
    """Of the second stage's columns, or rows."""

    whole: Ints  # (scenarios, places): which of the whole model's stands there; −1 if none does
    place: Ints  # of each of the whole model's; −1 for one that is of no scenario

    @property
    def firsts(self) -> Ints:
        """For each place, which stands there in the first scenario that has one."""
        return self.whole[(self.whole >= 0).argmax(axis=0), np.arange(self.whole.shape[1])]


class Layout(NamedTuple):
    columns: Places
    rows: Places


class _Members(NamedTuple):
    """The columns, or the rows, that are of some scenario."""

    whole: Ints
    scenario: Ints
    slot: Ints
    types: Ints
    among: int  # in the whole model

    @classmethod
    def of(cls, owners: Owners, types: Ints) -> _Members:
        whole = np.flatnonzero(owners.scenario >= 0)
        return cls(whole, owners.scenario[whole], owners.slot[whole], types[whole], len(types))

    def numbers(self) -> Ints:
        """Of the whole model's among these; −1 for the others."""
        numbers = np.full(self.among, -1)
        numbers[self.whole] = np.arange(len(self.whole))
        return numbers

    def places(self, colours: np.ndarray) -> Ints:
        """Those of one colour keep their order. The places are in the order of the whole model."""
        keys = mixed(colours, ranks(mixed(self.scenario, colours)), self.types)
        _, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
        return np.argsort(np.argsort(firsts))[places]

    def at(self, places: Ints, scenarios: int) -> Places:
        width = int(places.max(initial=-1)) + 1
        require_room(scenarios, width)
        found = Places(np.full((scenarios, width), -1), np.full(self.among, -1))
        found.whole[self.scenario, places] = self.whole
        found.place[self.whole] = places
        return found


def require_room(scenarios: int, width: int) -> None:
    """For a table with so many numbers for each scenario."""
    if scenarios * width > MAX_TABLE_NUMBERS:
        raise NotDecomposableError(
            f"its {scenarios:,} scenarios are so unlike that their table would have more than "
            f"{MAX_TABLE_NUMBERS:,} numbers"
        )


def aligned(program: Program, column_owners: Owners, row_owners: Owners) -> Layout:
    """The best of a few layouts."""
    columns = _Members.of(column_owners, column_types(program))
    rows = _Members.of(row_owners, row_types(program))
    graph = _Graph(program, columns, rows)
    best, least = (columns.whole, rows.whole), np.inf
    for column_colours, row_colours in graph.colourings():
        places = columns.places(column_colours), rows.places(row_colours)
        entries, costs = graph.differences(*places)
        if entries + costs < least:
            best, least = places, entries + costs
        if not entries and (not costs or program.matrix.nnz > _CHEAP):
            break
    return Layout(columns.at(best[0], graph.scenarios), rows.at(best[1], graph.scenarios))


class _Graph:
    """The entries of the scenarios' rows: W's, and T's, whose columns are the same for all scenarios."""

    def __init__(self, program: Program, columns: _Members, rows: _Members) -> None:
        self._columns, self._rows = columns, rows
        self.scenarios = int(columns.scenario.max()) + 1
        matrix = program.matrix
        row, column = rows.numbers()[entry_owners(matrix.indptr)], columns.numbers()[matrix.indices]
        in_w, in_t = (row >= 0) & (column >= 0), (row >= 0) & (column < 0)
        self._row, self._column, self._values = row[in_w], column[in_w], of_numbers(matrix.data[in_w])
        self._t_row, self._t_column = row[in_t], matrix.indices[in_t]
        cost = program.cost[columns.whole]
        largest = np.full(self.scenarios, np.finfo(float).tiny)
        np.maximum.at(largest, columns.scenario, np.abs(cost))
        self._costs: Floats = cost / largest[columns.scenario]  # which leaves out the probability

    def differences(self, column: Ints, row: Ints) -> tuple[int, int]:
        """How many entries these places make random, and how many costs. T counts only if it has grown."""

        def uneven(*keys: Ints) -> int:
            places = mixed(*keys[:-1])
            counts = np.unique(mixed(places, keys[-1]), return_counts=True)[1]
            return len(np.unique(places)) - int((counts == self.scenarios).sum())

        in_t = len(np.unique(mixed(row[self._t_row], self._t_column)))
        widest = np.bincount(self._rows.scenario[self._t_row], minlength=1).max()
        in_w = uneven(row[self._row], column[self._column], self._values)
        return in_w + in_t * (in_t > _GROWN * widest), uneven(column, of_numbers(self._costs))

    def colourings(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Of the columns and the rows: for scenarios in one order, for unlike ones, and for shuffled ones."""
        columns, rows = self._columns, self._rows
        yield columns.slot, rows.slot
        by_type = mixed(columns.slot, columns.types), mixed(rows.slot, rows.types)
        yield by_type
        anchored = mixed(by_type[1], summed(self._t_row, mixed(self._t_column), len(rows.whole)))
        yield mixed(by_type[0], summed(self._column, anchored[self._row], len(columns.whole))), anchored
        yield self._canonical(mixed(by_type[0], of_numbers(self._costs)), anchored)
        yield self._canonical(by_type[0], anchored)

    def _canonical(self, columns: Colours, rows: Colours) -> tuple[Colours, Colours]:
        """Colour refinement. Rows that still tie are told apart by their order, the fewest first."""
        for _ in range(_MOST_TIES):
            columns, rows = self._refined(columns, rows)
            own = mixed(self._rows.scenario, rows)
            _, kinds, counts = np.unique(own, return_inverse=True, return_counts=True)
            ties = np.where(counts > 1, counts, len(rows) + 1)[kinds]
            if not len(ties) or ties.min() > len(rows):
                break
            rows = np.where(rows == rows[ties.argmin()], mixed(rows, ranks(own)), rows)
        return columns, rows

    def _refined(self, columns: Colours, rows: Colours) -> tuple[Colours, Colours]:
        kinds = 0
        for _ in range(_ROUNDS):
            rows = mixed(rows, summed(self._row, mixed(columns[self._column], self._values), len(rows)))
            columns = mixed(columns, summed(self._column, mixed(rows[self._row], self._values), len(columns)))
            kinds, before = len(np.unique(columns)) + len(np.unique(rows)), kinds
            if kinds == before:
                break
        return columns, rows
