"""The core: a deterministic LP in the making, in the terms by which files make its numbers random."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection
from typing import Literal, NamedTuple
from urllib.parse import unquote

import numpy as np
from scipy import sparse

from sdexp.errors import InputError
from sdexp.model.matrices import from_places
from sdexp.model.names.positions import Names
from sdexp.model.program import Program
from sdexp.model.types import Floats, Sense

NO_INDEX = -1  # in place of a row or a column that does not apply

TargetKind = Literal["coefficient", "rhs", "range", "lower", "upper", "fixed"]


class Target(NamedTuple):
    """A number in the core that a file can make random.

    A `coefficient` in the objective row is a cost, and `fixed` is both bounds of a column.
    """

    kind: TargetKind
    row: int = NO_INDEX
    column: int = NO_INDEX


class Core:
    """An LP in the terms of MPS, which a reader fills in as it goes. What is not listed has its default.

    A row's type is L for ≤, G for ≥, E for =, or N for a free row, of which the objective is one. Its
    right-hand side is one of its bounds, and its *range*, if it has one, is the distance to the other.
    """

    def __init__(self, name: str) -> None:
        self.name = name
        self.sense: Sense = "min"
        self.sense_is_stated = False  # many MPS files leave it out
        self.rows = Names("row")
        self.columns = Names("column")
        self.objective = NO_INDEX  # its row
        self.row_types: list[str] = []
        self.coefficients: dict[tuple[int, int], float] = {}  # by (row, column)
        self.rhs: dict[int, float] = {}  # the objective's is the negated constant
        # An LP file may add a constant to a row's columns. It stays when the right-hand side is replaced.
        self.row_constants: dict[int, float] = {}
        self.ranges: dict[int, float] = {}
        # Of a row whose range is random: the constant part of each bound, less the right-hand side.
        self.range_offsets: dict[int, tuple[float, float]] = {}
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        self.integer: set[int] = set()
        self.quadratic: dict[tuple[int, int], float] = {}  # Q in ½ x·Q x
        self.vector_names: dict[str, str] = {}  # of the first, by section: RHS, RANGES and BOUNDS
        # What each vector that counts gives a value to, by section and then by its case-folded name.
        self.vector_targets: dict[str, dict[str, Collection[Target]]] = defaultdict(dict)
        self.fixed_format = False  # fields are found by position, because names hold spaces
        self.escaped = False  # names are percent-encoded

    @property
    def constant(self) -> float:
        """Of the objective."""
        return 0.0 - self.rhs.get(self.objective, 0.0)  # a plain minus would turn 0 into -0

    @constant.setter
    def constant(self, value: float) -> None:
        self.rhs[self.objective] = -value

    def add_row(self, name: str, row_type: str) -> int:
        """Put a row last, and return its position. Its name must be new."""
        if name in self.rows.positions:
            raise InputError(f"there are two rows named {name!r}")
        self.row_types.append(row_type)
        return self.rows.add(name)

    def find_or_add_column(self, name: str) -> int:
        """The position of the column of exactly this name, which is put last if it is new."""
        position = self.columns.positions.get(name)
        return self.columns.add(name) if position is None else position

    def unescaped(self, name: str) -> str:
        """A name in the file as its author gave it, before `lp_mps/escaping.py` made it fit for MPS."""
        return unquote(name.rstrip("%")) if self.escaped else name

    def row_name(self, row: int) -> str:
        """The row's name as the user knows it, that is, unescaped."""
        return self.unescaped(self.rows.names[row])

    def column_name(self, column: int) -> str:
        """The column's name as the user knows it, that is, unescaped."""
        return self.unescaped(self.columns.names[column])

    def column_bounds(self, column: int) -> tuple[float, float]:
        """The column's lower and upper bound, which by default are 0 and infinity."""
        return self.lower.get(column, 0.0), self.upper.get(column, math.inf)

    def negative_uppers_without_lower(self) -> list[int]:
        """The columns whose upper bound lies below the default lower one, which nothing has replaced."""
        return [column for column, upper in self.upper.items() if upper < 0 and column not in self.lower]

    def range_side(self, row: int, negative: bool) -> int:
        """+1 if the row's range reaches up from its right-hand side, and -1 if down.

        Only on an E row does it matter whether the range is `negative`.
        """
        if self.row_types[row] == "E":
            return -1 if negative else 1
        return -1 if self.row_types[row] == "L" else 1

    def range_reach(self, row: int, widths: Floats | float) -> tuple[Floats, Floats]:
        """The row's lower and upper bound less its right-hand side, for each of these ranges."""
        sides = np.where(
            widths < 0, self.range_side(row, negative=True), self.range_side(row, negative=False)
        )
        reach = sides * np.abs(widths)
        return np.minimum(reach, 0), np.maximum(reach, 0)

    def row_bounds(self, row: int) -> tuple[float, float]:
        """The row's lower and upper bound, from its type, right-hand side, constant and range."""
        rhs = self.get(Target("rhs", row)) - self.row_constants.get(row, 0.0)
        if row in self.range_offsets:
            below, above = self.range_offsets[row]
            return rhs + below, rhs + above
        width = self.get(Target("range", row))
        side = self.range_side(row, negative=width < 0)
        far_end = side * math.inf if math.isinf(width) else rhs + side * abs(width)
        return (rhs, far_end) if side > 0 else (far_end, rhs)

    def belongs_to_row(self, target: Target) -> bool:
        """Costs and bounds belong to their column instead."""
        return target.row not in (NO_INDEX, self.objective)

    def get(self, target: Target) -> float:
        """The target's value, or its default. A `fixed` one is not taken: get its two bounds."""
        kind, row, column = target
        if kind == "coefficient":
            return self.coefficients.get((row, column), 0.0)
        if kind == "rhs":
            return self.rhs.get(row, 0.0)
        if kind == "range":
            return self.ranges.get(row, 0.0 if self.row_types[row] == "E" else math.inf)
        lower, upper = self.column_bounds(column)
        return lower if kind == "lower" else upper

    def set(self, target: Target, value: float) -> None:
        """Give the target a value. A `fixed` one is not taken: set its two bounds."""
        kind, row, column = target
        if kind == "coefficient":
            self.coefficients[row, column] = value
        elif kind == "rhs":
            self.rhs[row] = value
        elif kind == "range":
            self.ranges[row] = value
        elif kind == "lower":
            self.lower[column] = value
        else:
            self.upper[column] = value

    def program(self) -> Program:
        """As it stands. Every row is there, so the objective is a free one."""
        rows, columns = range(len(self.rows)), range(len(self.columns))
        matrix = from_places(self.coefficients, (len(rows), len(columns)))
        is_cost = matrix.row == self.objective
        lower, upper = np.array([self.column_bounds(column) for column in columns]).reshape(-1, 2).T
        sides = [(-np.inf, np.inf) if self.row_types[row] == "N" else self.row_bounds(row) for row in rows]
        row_lower, row_upper = np.array(sides).reshape(-1, 2).T
        return Program(
            cost=np.bincount(matrix.col[is_cost], matrix.data[is_cost], len(columns)),
            lower=lower,
            upper=upper,
            matrix=matrix,
            row_lower=row_lower,
            row_upper=row_upper,
            column_names=tuple(map(self.column_name, columns)),
            row_names=tuple(map(self.row_name, rows)),
            integer=np.isin(columns, list(self.integer)),
            quadratic=as_quadratic(self.quadratic, len(columns)),
        )

    def label(self, target: Target) -> str:
        """A target in words, for messages."""
        kind, row, column = target
        if kind in ("rhs", "range"):
            if row == self.objective:
                return "the objective's constant"
            part = "range" if kind == "range" else "right-hand side"
            return f"the {part} of row {self.row_name(row)!r}"
        of_column = f"of column {self.column_name(column)!r}"
        if kind == "fixed":
            return f"the fixed value {of_column}"
        if kind in ("lower", "upper"):
            return f"the {kind} bound {of_column}"
        if row == self.objective:
            return f"the cost {of_column}"
        return f"the entry {of_column} in row {self.row_name(row)!r}"


def add_product(quadratic: dict[tuple[int, int], float], first: int, second: int, coefficient: float) -> None:
    """Add coefficient · x[first] · x[second] to ½ x·Q x."""
    for place in ((first, second), (second, first)):
        quadratic[place] = quadratic.get(place, 0.0) + coefficient


def as_quadratic(quadratic: dict[tuple[int, int], float], columns: int) -> sparse.coo_array | None:
    """As a program holds it."""
    return from_places(quadratic, (columns, columns)) if quadratic else None
