"""One deterministic model, whatever library or file it came from."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from sdexp.errors import InputError
from sdexp.formats.scenarios.libraries.writers.outcome import Writer
from sdexp.model.names.indices import NO_INDICES, Indices
from sdexp.model.program import Program
from sdexp.model.types import INFINITY, Bools, Floats, Sense

_INTEGRALITY = 1e-5  # the loosest of the usual solvers' tolerances


# Whether a column of that name may enter a period, so that nothing may be inferred from its bounds. It is
# None unless the model is a period's.
MayEnter = Callable[[str], bool] | None


@dataclass
class Reading:
    """As it is made, it is checked, rows of one name are numbered, and fixed integers are rounded."""

    program: Program  # with names. Its matrix is COO, in which the entries at one place add up
    sense: Sense
    constant: float
    references: dict[str, list[str]] = field(default_factory=dict)  # other names for families of columns
    keeps_order: bool = True  # whether the columns are in the order in which the user made them
    # Fixed columns that the library took for numbers, in the objective if not in the rows.
    folded: frozenset[str] = frozenset()
    indices: Indices = NO_INDICES
    write: Writer | None = None  # into the model that was read, which it keeps alive

    def __post_init__(self) -> None:
        program = self.program
        columns, rows, matrix = program.column_names, program.row_names, program.matrix
        _require_distinct(columns)
        _require_bounds("column", columns, program.lower, program.upper)
        _require_bounds("row", rows, program.row_lower, program.row_upper)
        if not math.isfinite(self.constant):
            raise InputError(f"the objective's constant is {self.constant}")
        for k in (~np.isfinite(program.cost)).nonzero()[0]:
            raise InputError(f"the cost of column {columns[k]!r} is {program.cost[k]}")
        for k in (~np.isfinite(matrix.data)).nonzero()[0]:
            place = f"column {columns[matrix.col[k]]!r} in row {rows[matrix.row[k]]!r}"
            raise InputError(f"the entry of {place} is {matrix.data[k]}")
        # An integer column is often fixed at what a solver returned for it, such as 0.9999999.
        if (is_fixed := program.is_integer & (program.lower == program.upper)).any():
            whole = np.round(program.lower) + 0.0  # adding zero turns −0 into 0
            lower, upper = np.where(is_fixed & is_whole(program.lower), whole, [program.lower, program.upper])
            self.program = replace(program, lower=lower, upper=upper)
        if len(set(rows)) < len(rows):
            self.program = replace(self.program, row_names=numbered(rows))


def by_rows(
    lengths: Sequence[int], columns: Sequence[int], values: Sequence[float], shape: tuple[int, int]
) -> sparse.coo_array:
    """The matrix with the terms of one row after another."""
    rows = np.repeat(np.arange(len(lengths)), np.array(lengths, int))
    return sparse.coo_array((np.array(values, float), (rows, np.array(columns, int))), shape)


def bounds(given: Iterable[Any], missing: float) -> Floats:
    """Bounds as an array, in which None and what is too large for a solver are infinite."""
    if not isinstance(given, np.ndarray):
        given = [missing if bound is None else bound for bound in given]
    values = np.array(given, float)
    values[np.abs(values) >= INFINITY] *= np.inf
    return values


def is_whole(values: Floats) -> Bools:
    """Whether a solver could have returned each for an integer column."""
    return np.isclose(values, np.round(values), rtol=0.0, atol=_INTEGRALITY)


def numbered(names: tuple[str, ...]) -> tuple[str, ...]:
    """A second row named `need` becomes `need#2`. No solver minds what rows are called."""
    taken = set(names)
    last: dict[str, int] = {}
    distinct = []
    for name in names:
        number = last.get(name, 0) + 1
        while number > 1 and f"{name}#{number}" in taken:
            number += 1
        last[name] = number
        distinct.append(name if number == 1 else f"{name}#{number}")
    return tuple(distinct)


def _require_distinct(names: tuple[str, ...]) -> None:
    if len(set(names)) < len(names):
        [(name, _)] = Counter(names).most_common(1)
        raise InputError(
            f"there are two columns named {name!r}, as the modelling library spells them. Scenarios are "
            "matched by name, so give each variable its own"
        )


def _require_bounds(what: str, names: tuple[str, ...], lower: Floats, upper: Floats) -> None:
    for side, values, is_sound in (("lower", lower, lower < np.inf), ("upper", upper, upper > -np.inf)):
        for k in (~is_sound).nonzero()[0]:
            raise InputError(f"the {side} bound of {what} {names[k]!r} is {values[k]}")
