"""Many versions of one model, merged by their names into a core and a table of what differs.

A version that lacks a row, a column or an entry has zeros there. So the merged model says, for each version,
exactly what that version says. Versions with labels of their own in their names first get common ones.
"""

from __future__ import annotations

from collections.abc import Sequence, Set
from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from sdexp.errors import InputError, UnsupportedError
from sdexp.formats.assembly.core import Core, Target
from sdexp.formats.assembly.lifted_bounds import as_row, no_bound
from sdexp.formats.scenarios.libraries.reading import Reading
from sdexp.formats.scenarios.merging.differences import Differences
from sdexp.formats.scenarios.merging.relabelling import Listing, common_names
from sdexp.messages import located
from sdexp.model.building.blocks import MAX_TABLE_NUMBERS
from sdexp.model.matrices import by_places
from sdexp.model.names.indices import Indices
from sdexp.model.names.lookup import names_matching
from sdexp.model.program import Program
from sdexp.model.types import Bools, Floats, Ints, Sense

_PLACE_BITS = 30  # a number's key is its kind, its row and its column, side by side
_WIDTH_ROUNDING = 1e-13  # of a row's bounds: a width that varies by less is constant

_MOST_WAITING = 20_000_000  # entries and names, of versions that are kept whole

OBJECTIVE = 0  # its row
# A row's shape says which of its bounds are finite: 1 for the lower, plus 2 for the upper.
_FREE, _AT_LEAST, _AT_MOST, _BETWEEN = range(4)
_SHAPE_WORDS = {_AT_LEAST: "at_least", _AT_MOST: "at_most", _BETWEEN: "between"}


class Kind(IntEnum):
    ENTRY = 0
    ROW_LOWER = 1  # for the objective, its negated constant
    ROW_UPPER = 2
    LOWER = 3
    UPPER = 4


def _keys(kind: Kind, rows: Ints | int, columns: Ints | int) -> Ints:
    return (rows << _PLACE_BITS) + (kind << 2 * _PLACE_BITS) + columns  # type: ignore[return-value]


def unpacked(keys: Ints) -> tuple[Ints, Ints, Ints]:
    """Their kinds, rows and columns."""
    rest, columns = np.divmod(keys, 1 << _PLACE_BITS)
    kinds, rows = np.divmod(rest, 1 << _PLACE_BITS)
    return kinds, rows, columns


class Merged(NamedTuple):
    """The core holds the numbers that never vary, and the first version's of the others."""

    core: Core
    varying: dict[Target, Floats]  # each with its value in every version
    references: dict[str, list[str]]  # as in a reading


class Merger:
    """It keeps only what differs, so its memory does not grow with the model times the versions."""

    def __init__(self) -> None:
        self.folded: set[str] = set()  # as in any of the readings
        self._numbers = Differences()
        self._labels: list[str] = []
        self._sense: Sense | None = None
        self._quadratic: dict[tuple[int, int], float] = {}
        self._columns: dict[str, int] = {}
        self._integer = np.zeros(0, bool)
        self._sightings = np.zeros(0, int)  # of each column
        self._lacking: dict[int, str] = {}  # a version that lacks the column, if one does
        self._rows: dict[tuple[str, int], int] = {("objective", _FREE): OBJECTIVE}  # by name and shape
        # From the first version that has some new names and lacks some old ones, all wait to be compared.
        self._waiting: list[tuple[Reading, str]] = []
        self._waiting_size = 0
        self._references: dict[str, list[str]] = {}
        self._row_names: dict[str, None] = {}
        self._indices: list[Indices] = []  # of each version that has brought new names
        self._renamed: dict[str, tuple[str, str]] = {}  # a column's name in some version, with its label
        self._last: tuple[Program, Ints] | None = None  # the last version merged, and its columns' numbers

    def __len__(self) -> int:
        return len(self._labels) + len(self._waiting)

    def add(self, model: Reading, label: str) -> None:
        """`label` is what messages call this version, such as "scenario 'dry'"."""
        self.folded |= model.folded
        for name, members in model.references.items():
            self._references[name] = list(dict.fromkeys([*self._references.get(name, ()), *members]))
        if not self._waiting and not self._has_other_names(model):
            self._merge(model, label)
            return
        self._waiting.append((model, label))
        self._waiting_size += model.program.matrix.nnz + model.program.columns + model.program.rows
        if self._waiting_size > _MOST_WAITING:
            self._merge_waiting(())

    @property
    def indices(self) -> Indices:
        """Of the merged columns and rows."""
        return Indices.joined(self._indices)

    def _has_other_names(self, model: Reading) -> bool:
        last = self._last and self._last[0]
        if last and (last.column_names, last.row_names) == (
            model.program.column_names,
            model.program.row_names,
        ):
            return False
        columns, rows = set(model.program.column_names), set(model.program.row_names)
        return _each_has_more(columns, self._columns.keys()) or _each_has_more(rows, self._row_names.keys())

    def _merge_waiting(self, patterns: Sequence[str]) -> None:
        """The columns that the first stage's patterns take keep their names."""
        waiting, self._waiting, self._waiting_size = self._waiting, [], 0
        columns = [Listing(self._labels[0], list(self._columns), self._integer.tolist())]
        rows = [Listing(self._labels[0], list(self._row_names), [None] * len(self._row_names))]
        for model, label in waiting:
            program = model.program
            columns.append(Listing(label, program.column_names, program.is_integer.tolist()))
            rows.append(Listing(label, program.row_names, [None] * program.rows))
        kept = self._kept(patterns, {name for listing in columns for name in listing.names})
        renamed = zip(common_names(columns, kept)[1:], common_names(rows, ())[1:], strict=True)
        for (model, label), (column_names, row_names) in zip(waiting, renamed, strict=True):
            pairs = zip(model.program.column_names, column_names, strict=True)
            self._renamed.update((new, (old, label)) for old, new in pairs if old != new)
            program = replace(model.program, column_names=tuple(column_names), row_names=tuple(row_names))
            with located(label):
                self._merge(replace(model, program=program), label)

    def _kept(self, patterns: Sequence[str], names: set[str]) -> set[str]:
        return names_matching(patterns, names)

    def _merge(self, model: Reading, label: str) -> None:
        program = model.program
        known = len(self._row_names) + len(self._columns)
        self._row_names.update(dict.fromkeys(program.row_names))
        columns = self._find_columns(program, label)
        if len(self._row_names) + len(self._columns) > known:
            self._indices.append(model.indices)
        self._last = (program, columns)
        rows = self._find_rows(program)
        self._require_same_aim(model, columns)
        self._labels.append(label)

        matrix = program.matrix
        counts = (matrix.data != 0) & (rows[matrix.row] != OBJECTIVE)
        costs = np.flatnonzero(program.cost)
        has_lower = np.isfinite(program.row_lower)
        has_upper = np.isfinite(program.row_upper)
        parts = [
            (_keys(Kind.ENTRY, rows[matrix.row], columns[matrix.col])[counts], matrix.data[counts]),
            (_keys(Kind.ENTRY, OBJECTIVE, columns[costs]), program.cost[costs]),
            (_keys(Kind.ROW_LOWER, np.array([OBJECTIVE]), 0), np.array([-model.constant])),
            (_keys(Kind.ROW_LOWER, rows[has_lower], 0), program.row_lower[has_lower]),
            (_keys(Kind.ROW_UPPER, rows[has_upper], 0), program.row_upper[has_upper]),
            (_keys(Kind.LOWER, 0, columns), program.lower),
            (_keys(Kind.UPPER, 0, columns), program.upper),
        ]
        keys, values = (np.concatenate(each) for each in zip(*parts, strict=True))
        self._numbers.add(keys, values, is_idle=keys >= _keys(Kind.LOWER, 0, 0))
        self._require_room()

    def _find_columns(self, program: Program, label: str) -> Ints:
        names, integer = program.column_names, program.is_integer
        if self._last is not None:
            last, columns = self._last
            if last.column_names == names and (last.is_integer == integer).all():
                self._sightings[columns] += 1
                return columns
        known = len(self._columns)
        columns = np.array([self._columns.setdefault(name, len(self._columns)) for name in names], int)
        self._integer = np.append(self._integer, integer[columns >= known])
        for k in np.flatnonzero(self._integer[columns] != integer).tolist():
            kinds = "integer here, but continuous" if integer[k] else "continuous here, but integer"
            raise InputError(f"column {names[k]!r} is {kinds} in an earlier scenario")

        self._sightings = np.append(self._sightings, np.zeros(len(self._columns) - known, int))
        self._sightings[columns] += 1
        for column in np.flatnonzero(self._sightings == len(self._labels)).tolist():  # lacked just once
            self._lacking.setdefault(column, label)
        if self._labels:
            self._lacking.update(dict.fromkeys(range(known, len(self._columns)), self._labels[0]))
        return columns

    def _find_rows(self, program: Program) -> Ints:
        """A row whose sense differs between versions is two rows. A free row gets the objective's number."""
        shapes = (np.isfinite(program.row_lower) + 2 * np.isfinite(program.row_upper)).tolist()
        rows = self._rows
        keys = zip(program.row_names, shapes, strict=True)
        return np.array([rows.setdefault(key, len(rows)) if key[1] else OBJECTIVE for key in keys], int)

    def _require_same_aim(self, model: Reading, columns: Ints) -> None:
        quadratic = {
            (int(columns[i]), int(columns[j])): q for (i, j), q in by_places(model.program.quadratic).items()
        }
        if self._sense is None:
            self._sense = model.sense
            self._quadratic = quadratic
        if model.sense != self._sense:
            raise InputError(f"the sense is {model.sense!r}, but {self._sense!r} in {self._labels[0]}")
        if quadratic != self._quadratic:
            (column, _), _ = min(quadratic.items() ^ self._quadratic.items())
            raise UnsupportedError(
                f"the quadratic cost of column {list(self._columns)[column]!r} is not as in "
                f"{self._labels[0]}; only a linear cost may be random"
            )

    def _require_room(self) -> None:
        if len(self._numbers) * self._numbers.varying <= MAX_TABLE_NUMBERS:
            return
        advice = "use fewer scenarios"
        if 2 * len(self._lacking) > len(self._columns):
            name = list(self._columns)[max(self._lacking)]
            advice = f"give columns such as {name!r}, and rows, the same names in every scenario"
        raise UnsupportedError(
            f"{self._numbers.varying:,} numbers differ between the scenarios so far, which makes a table of "
            f"more than {MAX_TABLE_NUMBERS:,}; {advice}"
        )

    def require_common(self, merged: Merged, is_first: Bools) -> None:
        """Refuse a first-stage column that a version lacks, unless its library may have dropped it as unused.

        It is decided once for all. If it has a cost, or only one version knows it, the names are amiss.
        """
        core = merged.core
        for name, (own_name, label) in self._renamed.items():
            if is_first[self._columns[name]]:
                raise InputError(
                    f"{label} has {own_name!r} in place of the first-stage column {name!r}. That stage is "
                    "decided once for all scenarios, so each needs its columns, under the same names"
                )
        for column, label in self._lacking.items():
            has_cost = Target("coefficient", OBJECTIVE, column) in merged.varying
            if is_first[column] and (has_cost or self._sightings[column] == 1):
                raise InputError(
                    f"{label} has no first-stage column {core.column_name(column)!r}. That stage is decided "
                    "once for all scenarios, so each needs its columns, under the same names"
                )

    def merged(self, name: str, patterns: Sequence[str]) -> Merged:
        """All versions so far. Each call gives a core of its own. `patterns` are the first stage's."""
        if self._waiting:
            self._merge_waiting(patterns)
        merged = Merged(self._empty_core(name), {}, self._references)
        places, table = self._numbers.table()
        values: list[float | Floats] = [*self._numbers.usual.tolist()]
        for place, in_each in zip(places.tolist(), table.T, strict=True):
            values[place] = in_each

        sides: dict[int, dict[Kind, float | Floats]] = {}
        kinds, rows, columns = (each.tolist() for each in unpacked(self._numbers.keys))
        for kind, row, column, value in zip(kinds, rows, columns, values, strict=True):
            if kind == Kind.ENTRY:
                _put(merged, Target("coefficient", row, column), value)
            elif kind in (Kind.LOWER, Kind.UPPER):
                _put_bound(merged, Target("lower" if kind == Kind.LOWER else "upper", column=column), value)
            else:
                sides.setdefault(row, {})[kind] = value
        for row, side in sides.items():
            _put(merged, Target("rhs", row), side.get(Kind.ROW_LOWER, side.get(Kind.ROW_UPPER, 0.0)))
            if len(side) == 2:
                self._put_width(merged, row, side[Kind.ROW_LOWER], side[Kind.ROW_UPPER])
        return merged

    def _empty_core(self, name: str) -> Core:
        core = Core(name)
        core.sense = self._sense or "min"
        core.objective = OBJECTIVE
        core.integer = set(np.flatnonzero(self._integer).tolist())
        core.quadratic = dict(self._quadratic)
        for column_name in self._columns:
            core.columns.add(column_name)
        own_names = {row_name for row_name, shape in self._rows if shape != _FREE}
        for row_name, shape in self._rows:
            if shape == _FREE or row_name in core.rows.positions:
                row_name = core.rows.unused(f"{row_name}_{_SHAPE_WORDS.get(shape, 'row')}", own_names)
            core.add_row(row_name, "NGLE"[shape])
        return core

    def _put_width(self, merged: Merged, row: int, lower: float | Floats, upper: float | Floats) -> None:
        """An equation's is zero. Its type is E, so any other reaches up from its right-hand side."""
        widths = np.broadcast_to(np.subtract(upper, lower), len(self._labels))
        if widths.min() < 0:
            where = self._labels[int(widths.argmin())]
            raise InputError(
                f"{where}: the lower bound of row {merged.core.row_name(row)!r} is above its upper"
            )
        if np.ptp(widths) > _WIDTH_ROUNDING * np.max(np.abs(upper)):
            _put(merged, Target("range", row), widths)
        elif widths[0]:
            _put(merged, Target("range", row), float(widths[0]))


def _each_has_more(first: Set[str], second: Set[str]) -> bool:
    return not (first <= second or second <= first)


def _put(merged: Merged, target: Target, value: float | Floats) -> None:
    if isinstance(value, float):
        merged.core.set(target, value)
    else:
        merged.core.set(target, float(value[0]))
        merged.varying[target] = value


def _put_bound(merged: Merged, target: Target, value: float | Floats) -> None:
    """A bound that is infinite in some versions only becomes a row, whose entry is zero in those."""
    if isinstance(value, float) or np.isfinite(value).all():
        _put(merged, target, value)
        return
    merged.core.set(target, no_bound(target))
    for part, values in as_row(merged.core, target, value).items():
        _put(merged, part, values)
