"""One period: an LP for each of its scenarios, the columns that enter and leave it, and its chances.

A scenario's *numbers* are one vector: the costs; the lower bounds of the columns and then of the rows; the
upper bounds likewise; the matrix's entries by rows; and the objective's constant.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sdexp.errors import InputError, UnsupportedError
from sdexp.model.matrices import entry_owners
from sdexp.model.multistage.law import Formula, Law
from sdexp.model.multistage.signature import Signature, signature_of
from sdexp.model.program import Program
from sdexp.model.stage import Entry
from sdexp.model.types import Floats, Ints

_CHANCE_DIGITS = 13  # rows of chances that agree to so many decimals are one row


class Parts(NamedTuple):
    """Views of a vector of numbers, or of an array with such a vector in each row."""

    cost: Floats
    lower: Floats
    row_lower: Floats
    upper: Floats
    row_upper: Floats
    entries: Floats
    constant: Floats


@dataclass(frozen=True, eq=False)
class Period:
    """An entering column is an ordinary one that a solver fixes, so its own bounds are dropped.

    A *future* is what follows a scenario of the period before: one row of `chances`. Scenarios with the same
    future share its cost-to-go.
    """

    program: Program  # the first scenario's. Its matrix is CSR, with a place for every entry that differs
    constant: float
    places: Ints  # of the numbers that differ between the scenarios, in ascending order
    table: Floats  # (scenarios, places). Only a bound may be infinite
    entering: Ints  # columns, in the order in which the period before lists its leaving ones
    leaving: Ints
    chances: sparse.csr_array  # (futures, scenarios); each row sums to 1
    discounts: Floats  # (futures,) what a unit of this period's money is worth in the period before
    future_after: Ints | None  # for each scenario of the period before; None if there is just one future
    names: tuple[Hashable, ...]  # of the scenarios
    signatures: tuple[Signature | None, ...]  # of their data
    # If it has laws, its scenarios are only a sample of them. In standard units it keeps just the formula.
    law: Law | None = None
    formula: Formula | None = None

    @classmethod
    def of(
        cls,
        program: Program,
        varying: Mapping[Entry, Floats] | None = None,
        *,
        entering: Sequence[int] | Ints = (),
        leaving: Sequence[int] | Ints = (),
        chances: Any = (1.0,),
        discount: Floats | float = 1.0,
        constants: Floats | float = 0.0,
        names: Sequence[Hashable] | None = None,
        data: Sequence[Any] | None = None,
    ) -> Period:
        """From a program with names, and each scenario's value of the numbers that differ.

        Args:
            varying: by entries of the kinds cost, lower, upper, row_lower, row_upper and matrix.
            chances: a weight for each scenario; or a dense or sparse matrix, with such a row for each
                scenario of the period before. Each row has a positive sum.
            discount: one factor, or one for each of those rows.
            constants: of the objective; one, or one for each scenario.
            data: what `build` takes, for each scenario.
        """
        if program.quadratic is not None:
            raise UnsupportedError("a problem of many periods cannot have a quadratic cost")
        futures, discounts, future_after = _distinct_futures(chances, discount)
        count = futures.shape[1]
        entering = np.array(entering, int)
        varying = dict(varying or {})
        program = _with_free_entering(_with_places_for(program, varying), entering)

        by_place = {_place_of(program, entry): values for entry, values in varying.items()}
        numbers = numbers_of(program, 0.0)
        by_place[len(numbers) - 1] = np.asarray(constants)
        for offset in (program.columns, 2 * program.columns + program.rows):
            for column in entering.tolist():
                by_place.pop(offset + column, None)
        places = np.array(sorted(by_place))
        table = np.column_stack([np.broadcast_to(by_place[place], count) for place in places]).astype(float)
        numbers[places] = table[0]
        differs = (table != table[0]).any(axis=0)
        return cls(
            *program_of(program, numbers),
            places=places[differs],
            table=np.ascontiguousarray(table[:, differs]),
            entering=entering,
            leaving=np.array(leaving, int),
            chances=futures,
            discounts=discounts,
            future_after=future_after,
            names=tuple(range(count) if names is None else names),
            signatures=(None,) * count if data is None else tuple(map(signature_of, data)),
        )

    @property
    def scenarios(self) -> int:
        """How many there are."""
        return len(self.table)

    @property
    def entering_names(self) -> list[str]:
        return [self.program.column_names[column] for column in self.entering]

    @property
    def leaving_names(self) -> list[str]:
        return [self.program.column_names[column] for column in self.leaving]

    @cached_property
    def numbers(self) -> Floats:
        """The first scenario's."""
        return numbers_of(self.program, self.constant)

    def parts(self, numbers: Floats) -> Parts:
        """Of anything that has one value for each of the period's numbers, along its last axis."""
        return parts_of(self.program, numbers)

    def at(self, scenario: int) -> tuple[Program, float]:
        """One scenario's LP, and its constant."""
        return program_of(self.program, self.numbers_with(self.table[scenario]))

    def numbers_with(self, values: Floats) -> Floats:
        """With these values at the `places`."""
        numbers = self.numbers.copy()
        numbers[self.places] = values
        return numbers

    def numbers_at(self, places: Ints) -> Floats:
        """(scenarios, these places), whether or not they differ."""
        found, is_random = np.tile(self.numbers[places], (self.scenarios, 1)), np.isin(places, self.places)
        found[:, is_random] = self.table[:, np.searchsorted(self.places, places[is_random])]
        return found

    def numbers_in(self, scenarios: Ints) -> Floats:
        """With a row for each of these."""
        numbers = np.tile(self.numbers, (len(scenarios), 1))
        numbers[:, self.places] = self.table[scenarios]
        return numbers

    def extremes(self) -> tuple[Parts, Parts]:
        """The least and the greatest value of each number, over the scenarios."""
        least, greatest = (self.numbers_with(end(self.table, axis=0)) for end in (np.min, np.max))
        return self.parts(least), self.parts(greatest)

    @cached_property
    def lines(self) -> Ints:
        """For each of the `places`, its column; or its row, counted on from the columns."""
        program = self.program
        columns, rows = np.arange(program.columns), program.columns + np.arange(program.rows)
        entries = rows[entry_owners(program.matrix.indptr)]
        return np.concatenate([columns, columns, rows, columns, rows, entries, [0]])[self.places]

    def with_numbers(self, numbers: Floats, table: Floats) -> Period:
        """The same places, with other values."""
        program, constant = program_of(self.program, numbers)
        return replace(self, program=program, constant=constant, table=table)

    def with_scenarios(self, scenarios: Ints | list[int], **changes: Any) -> Period:
        """Just these, with the places at which they differ. The `changes` give them their chances."""
        table = self.table[scenarios]
        differs = (table != table[0]).any(axis=0)
        period = self.with_numbers(self.numbers_with(table[0]), np.ascontiguousarray(table[:, differs]))
        names = tuple(self.names[k] for k in scenarios)
        signatures = tuple(self.signatures[k] for k in scenarios)
        return replace(period, places=self.places[differs], names=names, signatures=signatures, **changes)


def numbers_of(program: Program, constant: float) -> Floats:
    """Those of a program whose matrix is CSR."""
    bounds = (program.lower, program.row_lower, program.upper, program.row_upper)
    return np.concatenate([program.cost, *bounds, program.matrix.data, [constant]], dtype=float)


def parts_of(program: Program, numbers: Floats) -> Parts:
    """The inverse of `numbers_of`."""
    columns, rows = program.columns, program.rows
    ends = np.cumsum([0, columns, columns, rows, columns, rows, program.matrix.nnz, 1]).tolist()
    return Parts(*(numbers[..., ends[k] : ends[k + 1]] for k in range(len(Parts._fields))))


def program_of(like: Program, numbers: Floats) -> tuple[Program, float]:
    """The program of that shape with these numbers, and its constant."""
    parts = parts_of(like, numbers)
    matrix = sparse.csr_array((parts.entries, like.matrix.indices, like.matrix.indptr), like.matrix.shape)
    vectors = {key: getattr(parts, key) for key in ("cost", "lower", "upper", "row_lower", "row_upper")}
    names: dict[str, Any] = {"column_names": like.column_names, "row_names": like.row_names}
    return Program(matrix=matrix, integer=like.is_integer, **vectors, **names), float(parts.constant[0])


def _with_places_for(program: Program, varying: Mapping[Entry, Floats]) -> Program:
    """The matrix in CSR, in which a zero is stored only for an entry that differs."""
    stored = sparse.coo_array(program.matrix)
    kept = stored.data != 0
    cells = np.array([entry[1:] for entry in varying if entry.kind == "matrix"], int).reshape(-1, 2)
    rows, columns = np.append(stored.row[kept], cells[:, 0]), np.append(stored.col[kept], cells[:, 1])
    values = np.append(stored.data[kept].astype(float), np.zeros(len(cells)))
    matrix = sparse.coo_array((values, (rows, columns)), stored.shape).tocsr()  # which sums and sorts
    return Program(
        **{key: getattr(program, key) for key in Program.__dataclass_fields__} | {"matrix": matrix}
    )


def _with_free_entering(program: Program, entering: Ints) -> Program:
    if len(set(entering.tolist())) < len(entering):
        raise InputError("a column enters a period twice")
    lower, upper, integer = (
        program.lower.astype(float),
        program.upper.astype(float),
        program.is_integer.copy(),
    )
    lower[entering], upper[entering], integer[entering] = -np.inf, np.inf, False
    return replace(program, lower=lower, upper=upper, integer=integer)


def _place_of(program: Program, entry: Entry) -> int:
    columns, rows = program.columns, program.rows
    kind, row, column = entry
    if kind == "matrix":
        first, end = program.matrix.indptr[row : row + 2]
        return (
            3 * columns + 2 * rows + int(first + np.searchsorted(program.matrix.indices[first:end], column))
        )
    firsts = {
        "cost": 0,
        "lower": columns,
        "row_lower": 2 * columns,
        "upper": 2 * columns + rows,
        "row_upper": 3 * columns + rows,
    }
    return firsts[kind] + max(row, column)


def _distinct_futures(chances: Any, discount: Floats | float) -> tuple[sparse.csr_array, Floats, Ints | None]:
    """The distinct rows with their discounts, and which of them each of the given rows is."""
    rows = sparse.csr_array(
        chances if sparse.issparse(chances) else np.atleast_2d(chances), dtype=float, copy=True
    )
    rows.sum_duplicates()
    rows.eliminate_zeros()
    rows.data /= np.repeat(rows.sum(axis=1), np.diff(rows.indptr))
    discounts = np.broadcast_to(np.asarray(discount, float), rows.shape[0])
    rounded = rows.data.round(_CHANCE_DIGITS)
    known: dict[tuple[bytes, bytes, float], int] = {}
    future_after = np.empty(rows.shape[0], int)
    for k, own in enumerate(map(slice, rows.indptr[:-1], rows.indptr[1:])):
        key = (rows.indices[own].tobytes(), rounded[own].tobytes(), float(discounts[k]))
        future_after[k] = known.setdefault(key, len(known))
    firsts = np.unique(future_after, return_index=True)[1]
    return rows[firsts], discounts[firsts], future_after if len(known) > 1 else None
