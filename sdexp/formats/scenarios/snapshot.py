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

_INTEGRALITY = 1e-5  # the loosest of the usual solvers' tolerances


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


@dataclass
class Snapshot:
    """As it is made, it is checked, rows of one name are numbered, and fixed integers are rounded."""

    columns: Columns
    rows: Rows
    entries: Entries
    objective: Objective
    quadratic: dict[tuple[int, int], float] = field(default_factory=dict)  # Q, with both of its halves
    references: dict[str, list[str]] = field(default_factory=dict)  # other names for families of columns

    def __post_init__(self) -> None:
        columns = self.columns
        rows = self.rows
        _require_distinct(columns.names)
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
        self.columns = _with_whole_fixed_values(columns)
        self.rows = rows._replace(names=_numbered(rows.names))


def bounds(given: Iterable[Any], missing: float) -> Floats:
    """Bounds as an array, in which None and what is too large for a solver are infinite."""
    if not isinstance(given, np.ndarray):
        given = [missing if bound is None else bound for bound in given]
    values = np.array(given, float)
    return np.where(np.abs(values) >= INFINITY, np.copysign(np.inf, values), values)


def is_whole(values: Floats) -> Bools:
    """Whether a solver could have returned each for an integer column."""
    return np.isclose(values, np.round(values), rtol=0.0, atol=_INTEGRALITY)


def _with_whole_fixed_values(columns: Columns) -> Columns:
    """An integer column is often fixed at what a solver returned for it, such as 0.9999999."""
    is_rounded = columns.integer & (columns.lower == columns.upper) & is_whole(columns.lower)
    whole = np.round(columns.lower) + 0.0  # adding zero turns −0 into 0
    return columns._replace(
        lower=np.where(is_rounded, whole, columns.lower), upper=np.where(is_rounded, whole, columns.upper)
    )


def _numbered(names: list[str]) -> list[str]:
    """A second row named `need` becomes `need#2`. No solver minds what rows are called."""
    taken = set(names)
    if len(taken) == len(names):
        return names
    last: dict[str, int] = {}
    distinct = []
    for name in names:
        number = last.get(name, 0) + 1
        while number > 1 and f"{name}#{number}" in taken:
            number += 1
        last[name] = number
        distinct.append(name if number == 1 else f"{name}#{number}")
    return distinct


def _require_distinct(names: list[str]) -> None:
    if len(set(names)) < len(names):
        [(name, _)] = Counter(names).most_common(1)
        raise InputError(
            f"there are two columns named {name!r}, as the modelling library spells them. Scenarios are "
            "matched by name, so give each variable its own"
        )


def _require_bounds(what: str, names: list[str], lower: Floats, upper: Floats) -> None:
    for side, values, is_sound in (("lower", lower, lower < np.inf), ("upper", upper, upper > -np.inf)):
        for k in np.flatnonzero(~is_sound):
            raise InputError(f"the {side} bound of {what} {names[k]!r} is {values[k]}")
