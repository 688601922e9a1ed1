"""A node's subproblem: an LP whose numbers are polynomials in its random variables."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from sdexp.model.building.random_first_stage import CONSTANT
from sdexp.model.stage import Entry
from sdexp.model.types import Sense

Monomial = tuple[int, ...]  # the random variables that are multiplied: one or two


@dataclass(eq=False)
class Subproblem:
    """Every bound and cost is listed in `fixed`, and so is every entry that is in `random`."""

    sense: Sense | None = None  # None if it has no objective
    random_variables: dict[str, int] = field(default_factory=dict)  # with their positions
    columns: list[str] = field(default_factory=list)
    rows: list[str] = field(default_factory=list)
    integer: set[int] = field(default_factory=set)
    # A column for each state. No column is listed twice.
    entering: list[int] = field(default_factory=list)
    leaving: list[int] = field(default_factory=list)
    fixed: dict[Entry, float] = field(default_factory=lambda: {CONSTANT: 0.0})
    random: dict[tuple[Entry, Monomial], float] = field(default_factory=dict)  # weights, which add to those

    @classmethod
    def idle(cls, states: Sequence[str]) -> Subproblem:
        """What follows the end of a path: it takes any state, and costs nothing."""
        idle = cls()
        idle.entering = [idle.add_column(state) for state in states]
        idle.leaving = [idle.add_column(state, 0.0, 0.0) for state in states]
        return idle

    def add_column(self, name: str, lower: float = -math.inf, upper: float = math.inf) -> int:
        """Put a column last, and return its position."""
        column = len(self.columns)
        self.columns.append(name)
        self.fixed[Entry("cost", column=column)] = 0.0
        self.fixed[Entry("lower", column=column)] = lower
        self.fixed[Entry("upper", column=column)] = upper
        return column

    def add_row(self, name: str, lower: float, upper: float) -> int:
        """Put a row last, and return its position. One without a name is called by its number."""
        row = len(self.rows)
        self.rows.append(name or f"row_{row + 1}")
        self.fixed[Entry("row_lower", row)] = lower
        self.fixed[Entry("row_upper", row)] = upper
        return row

    def add(self, entry: Entry, monomial: Monomial, weight: float) -> None:
        """Add a term to a number."""
        self.fixed[entry] = self.fixed.get(entry, 0.0) + (0.0 if monomial else weight)
        if monomial:
            self.random[entry, monomial] = self.random.get((entry, monomial), 0.0) + weight

    def add_copy(self, column: int) -> int:
        """A continuous column that a row holds equal to this one, by which its value can leave."""
        name = f"{self.columns[column]}_leaving"
        copy, row = self.add_column(name), self.add_row(name, 0.0, 0.0)
        self.add(Entry("matrix", row, copy), (), 1.0)
        self.add(Entry("matrix", row, column), (), -1.0)
        return copy
