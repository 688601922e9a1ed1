"""One LP with room for the subproblems of all the nodes of a period.

Rows and columns are matched by name, and states by what they are. Where a subproblem lacks a column, that is
fixed at 0, and where it lacks a row, that is free. So their costs and entries need not vary.
"""

from __future__ import annotations

import copy
from collections.abc import Hashable, Sequence

import numpy as np
from scipy import sparse

from sdexp.formats.assembly.chain import NumberCount
from sdexp.formats.scenarios.libraries.reading import numbered
from sdexp.formats.sof.graph import Node
from sdexp.formats.sof.subproblem import Subproblem
from sdexp.model.building.random_first_stage import CONSTANT
from sdexp.model.program import Program
from sdexp.model.stage import Entry
from sdexp.model.types import Floats, Ints

_WHERE_LACKING = {"lower": 0.0, "upper": 0.0, "row_lower": -np.inf, "row_upper": np.inf}


class Layout:
    """A subproblem's *numbers* are one vector, with a place for each of the `entries`."""

    def __init__(self, nodes: Sequence[Node], count: NumberCount) -> None:
        given = list(dict.fromkeys(node.subproblem for node in nodes))
        self._position = {subproblem: position for position, subproblem in enumerate(given)}
        is_idle = nodes[-1].name is None
        subproblems = _with_like_states(given[:-1]) + given[-1:] if is_idle else _with_like_states(given)
        self.entering, self.leaving = subproblems[0].entering, subproblems[0].leaving
        self._columns: dict[Hashable, int] = {}
        self._column_names: list[str] = []
        self._integer: list[bool] = []
        self._rows: dict[str, int] = {}
        self.entries: dict[Entry, int] = {}
        placed = [self._make_room(subproblem) for subproblem in subproblems]
        count.add(len(subproblems), len(self.entries))
        self._by_kind = {kind: self._of_kind(kind) for kind in ("cost", "matrix", *_WHERE_LACKING)}
        self._fixed = self._fixed_numbers(subproblems, placed)  # (subproblems, entries)
        self._terms = [
            [(places[entry], monomial, weight) for (entry, monomial), weight in subproblem.random.items()]
            for subproblem, places in zip(subproblems, placed, strict=True)
        ]
        is_varying = (self._fixed != self._fixed[0]).any(axis=0)
        is_varying[[place for terms in self._terms for place, _, _ in terms]] = True
        self.varying = np.flatnonzero(is_varying)  # the places that may differ between scenarios

    def _make_room(self, subproblem: Subproblem) -> dict[Entry, int]:
        """Add what it has and the layout lacks. Return the place of each of its numbers."""
        keys: list[Hashable] = [(name, k in subproblem.integer) for k, name in enumerate(subproblem.columns)]
        for state, column in enumerate(subproblem.entering + subproblem.leaving):
            keys[column] = state
        for column, key in enumerate(keys):
            if key not in self._columns:
                self._columns[key] = len(self._columns)
                self._column_names.append(subproblem.columns[column])
                self._integer.append(column in subproblem.integer)
        # Each ends with -1, which is what an index of -1, for none, then becomes.
        columns = [*(self._columns[key] for key in keys), -1]
        row_names = numbered(tuple(subproblem.rows))
        rows = [*(self._rows.setdefault(name, len(self._rows)) for name in row_names), -1]
        places = {}
        for entry in subproblem.fixed:
            own = Entry(entry.kind, rows[entry.row], columns[entry.column])
            places[entry] = self.entries.setdefault(own, len(self.entries))
        return places

    def _fixed_numbers(self, subproblems: list[Subproblem], placed: list[dict[Entry, int]]) -> Floats:
        numbers = np.full((len(subproblems), len(self.entries)), np.nan)
        for own, subproblem, places in zip(numbers, subproblems, placed, strict=True):
            own[list(places.values())] = list(subproblem.fixed.values())
        is_given = ~np.isnan(numbers)
        first_given = numbers[is_given.argmax(axis=0), np.arange(len(self.entries))]
        lacking = [
            _WHERE_LACKING.get(entry.kind, first_given[place]) for entry, place in self.entries.items()
        ]
        numbers = np.where(is_given, numbers, lacking)
        # An entry is 0 if the subproblem has both its row and its column, and does not list it.
        cells, rows, columns = self._by_kind["matrix"]
        has_row, has_column = (is_given[:, self._by_kind[kind][0]] for kind in ("row_lower", "lower"))
        is_zero = has_row[:, rows] & has_column[:, columns] & ~is_given[:, cells]
        numbers[:, cells] = np.where(is_zero, 0.0, numbers[:, cells])
        return numbers

    def _of_kind(self, kind: str) -> Ints:
        """The places, rows and columns of the entries of a kind. Those of a vector are in its order."""
        own = [(place, *entry[1:]) for entry, place in self.entries.items() if entry.kind == kind]
        return np.array(own, int).reshape(-1, 3).T

    def varying_numbers(self, subproblem: Subproblem, supports: Floats) -> Floats:
        """(realizations, varying), from (realizations, random variables)."""
        position = self._position[subproblem]
        table = np.tile(self._fixed[position, self.varying], (len(supports), 1))
        for place, monomial, weight in self._terms[position]:
            table[:, self.varying.searchsorted(place)] += weight * supports[:, list(monomial)].prod(axis=1)
        return table

    def program(self, varying: Floats) -> tuple[Program, float]:
        """The LP with these values in the places that vary, and its constant. The matrix is COO."""
        numbers = self._fixed[0].copy()
        numbers[self.varying] = varying
        cells, rows, columns = self._by_kind["matrix"]
        program = Program(
            cost=numbers[self._by_kind["cost"][0][1:]],  # the first is the constant
            lower=numbers[self._by_kind["lower"][0]],
            upper=numbers[self._by_kind["upper"][0]],
            matrix=sparse.coo_array((numbers[cells], (rows, columns)), (len(self._rows), len(self._columns))),
            row_lower=numbers[self._by_kind["row_lower"][0]],
            row_upper=numbers[self._by_kind["row_upper"][0]],
            column_names=numbered(tuple(self._column_names)),
            row_names=tuple(self._rows),
            integer=np.array(self._integer, bool),
        )
        return program, float(numbers[self.entries[CONSTANT]])


def _with_like_states(subproblems: list[Subproblem]) -> list[Subproblem]:
    """A column is integer in all scenarios or in none, so a state that is in only some leaves by a copy."""
    is_integer = np.array([[column in each.integer for column in each.leaving] for each in subproblems], bool)
    alike = []
    for subproblem, needs_copy in zip(subproblems, is_integer & ~is_integer.all(axis=0), strict=True):
        own = copy.deepcopy(subproblem) if needs_copy.any() else subproblem
        for state in np.flatnonzero(needs_copy):
            own.leaving[state] = own.add_copy(own.leaving[state])
        alike.append(own)
    return alike
