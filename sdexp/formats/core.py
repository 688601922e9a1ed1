"""One deterministic LP with its names, as an MPS or LP file gives it, before it is split into stages."""

from __future__ import annotations

import math
from typing import Literal, NamedTuple
from urllib.parse import unquote

from sdexp.errors import InputError
from sdexp.formats.text import Names


class Target(NamedTuple):
    """A number in the core. A `coefficient` in the objective row is a cost; `fixed` is both bounds."""

    what: Literal["coefficient", "rhs", "range", "lower", "upper", "fixed"]
    row: int = -1
    column: int = -1


class Core:
    """Rows include the objective and any other free row, whose type is N."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.sense: Literal["min", "max"] = "min"
        self.rows, self.columns = Names("row"), Names("column")
        self.objective = -1
        self.types: list[str] = []
        self.coefficients: dict[tuple[int, int], float] = {}
        self.rhs: dict[int, float] = {}  # the objective's is the negated constant
        self.ranges: dict[int, float] = {}
        self.reach: dict[int, tuple[float, float]] = {}  # a random range's constant part, on each side
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        self.integer: set[int] = set()
        self.quadratic: dict[tuple[int, int], float] = {}  # Q in ½ x·Q x
        self.vectors: dict[str, str] = {}  # the names of the RHS, RANGES and BOUNDS vectors
        self.fixed = False  # fields are found by position, because names hold spaces
        self.escaped = False  # names are percent-encoded

    def add_row(self, name: str, kind: str) -> int:
        if name in self.rows.index:
            raise InputError(f"there are two rows named {name!r}")
        self.types.append(kind)
        return self.rows.add(name)

    def column(self, name: str) -> int:
        """The column of this name, which is added if it is new."""
        position = self.columns.index.get(name)
        return self.columns.add(name) if position is None else position

    def plain(self, name: str) -> str:
        return unquote(name.rstrip("%")) if self.escaped else name

    def row_name(self, row: int) -> str:
        return self.plain(self.rows.names[row])

    def column_name(self, column: int) -> str:
        return self.plain(self.columns.names[column])

    def get(self, target: Target) -> float:
        what, row, column = target
        if what == "coefficient":
            return self.coefficients.get((row, column), 0.0)
        if what == "rhs":
            return self.rhs.get(row, 0.0)
        if what == "range":
            return self.ranges.get(row, 0.0 if self.types[row] == "E" else math.inf)
        lower, upper = self.lower.get(column, 0.0), self.upper.get(column, math.inf)
        if what == "fixed":
            return lower if lower == upper else math.nan
        return lower if what == "lower" else upper

    def set(self, target: Target, value: float) -> None:
        what, row, column = target
        if what == "coefficient":
            self.coefficients[row, column] = value
        elif what in ("rhs", "range"):
            (self.rhs if what == "rhs" else self.ranges)[row] = value
        else:
            (self.lower if what == "lower" else self.upper)[column] = value

    def range_side(self, row: int, negative: bool) -> int:
        """+1 if the row's range reaches up from its right-hand side, and -1 if down."""
        return -1 if self.types[row] == "L" or (self.types[row] == "E" and negative) else 1

    def row_bounds(self, row: int) -> tuple[float, float]:
        rhs, width = self.get(Target("rhs", row)), self.get(Target("range", row))
        if row in self.reach:
            return rhs + self.reach[row][0], rhs + self.reach[row][1]
        side = self.range_side(row, width < 0)
        other = side * math.inf if math.isinf(width) else rhs + side * abs(width)
        return (rhs, other) if side > 0 else (other, rhs)

    def label(self, target: Target) -> str:
        """A target in words, for messages."""
        what, row, column = target
        if what in ("rhs", "range"):
            if row == self.objective:
                return "the objective's constant"
            return f"the {'range' if what == 'range' else 'right-hand side'} of row {self.row_name(row)!r}"
        of_column = f"of column {self.column_name(column)!r}"
        if what != "coefficient":
            return f"the {'fixed value' if what == 'fixed' else what + ' bound'} {of_column}"
        if row == self.objective:
            return f"the cost {of_column}"
        return f"the entry {of_column} in row {self.row_name(row)!r}"
