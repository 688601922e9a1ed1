"""One deterministic model as arrays, whatever library or file it came from."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from sdexp.errors import InputError
from sdexp.formats.numerals import INFINITY
from sdexp.model.types import Bools, Floats, Ints, Sense


class Columns(NamedTuple):
    """A missing bound is ±inf."""

    names: list[str]
    lower: Floats
    upper: Floats
    integer: Bools


class Rows(NamedTuple):
    """A missing bound is ±inf."""

    names: list[str]
    lower: Floats
    upper: Floats


class Entries(NamedTuple):
    """Coefficients by their places. Those at one place add up."""

    rows: Ints
    columns: Ints
    values: Floats

    @classmethod
    def by_rows(cls, lengths: Sequence[int], columns: Sequence[int], values: Sequence[float]) -> Entries:
        """From the terms of one row after another."""
        rows = np.repeat(np.arange(len(lengths)), np.array(lengths, int))
        return cls(rows, np.array(columns, int), np.array(values, float))


class Objective(NamedTuple):
    """constant + cost·x + ½ x·Q x."""

    sense: Sense
    cost: Floats
    constant: float


@dataclass(frozen=True)
class Snapshot:
    """It is checked as it is made."""

    columns: Columns
    rows: Rows
    entries: Entries
    objective: Objective
    quadratic: dict[tuple[int, int], float] = field(default_factory=dict)  # Q, with both of its halves

    def __post_init__(self) -> None:
        columns = self.columns
        rows = self.rows
        _require_distinct("columns", columns.names)
        _require_distinct("rows", rows.names)
        _require_bounds("column", columns.names, columns.lower, columns.upper)
        _require_bounds("row", rows.names, rows.lower, rows.upper)
        if not math.isfinite(self.objective.constant):
            raise InputError(f"the objective's constant is {self.objective.constant}")
        cost = self.objective.cost
        for k in np.flatnonzero(~np.isfinite(cost)):
            raise InputError(f"the cost of column {columns.names[k]!r} is {cost[k]}")
        entries = self.entries
        for k in np.flatnonzero(~np.isfinite(entries.values)):
            place = f"column {columns.names[entries.columns[k]]!r} in row {rows.names[entries.rows[k]]!r}"
            raise InputError(f"the entry of {place} is {entries.values[k]}")


def bounds(given: Iterable[Any], missing: float) -> Floats:
    """Bounds as an array, in which None and what is too large for a solver are infinite."""
    if not isinstance(given, np.ndarray):
        given = [missing if bound is None else bound for bound in given]
    values = np.array(given, float)
    return np.where(np.abs(values) >= INFINITY, np.copysign(np.inf, values), values)


def _require_distinct(what: str, names: list[str]) -> None:
    if len(set(names)) < len(names):
        [(name, _)] = Counter(names).most_common(1)
        raise InputError(f"there are two {what} named {name!r}")


def _require_bounds(what: str, names: list[str], lower: Floats, upper: Floats) -> None:
    for side, values, is_sound in (("lower", lower, lower < np.inf), ("upper", upper, upper > -np.inf)):
        for k in np.flatnonzero(~is_sound):
            raise InputError(f"the {side} bound of {what} {names[k]!r} is {values[k]}")
