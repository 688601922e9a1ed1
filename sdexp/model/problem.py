"""A two-stage stochastic linear program.

    optimise   constant + c·x + ½ x·Q x + E h(x, ω)
    such that  first.row_lower ≤ A x ≤ first.row_upper,  first.lower ≤ x ≤ first.upper

    h(x, ω) =  optimum of d·y
    such that  second.row_lower ≤ T x + W y ≤ second.row_upper,  second.lower ≤ y ≤ second.upper

Second-stage data are affine in ω: `entries[k]` is its stored value plus `(loadings @ ω)[k]`.
Where c and the constant are random, they are stored at their means, and lie `cost_spread @ (ω − E ω)` off.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeVar, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from sdexp.errors import InputError, UnsupportedError
from sdexp.model.distributions import Distribution
from sdexp.model.fingerprint import Fingerprint
from sdexp.model.symmetric import is_semidefinite
from sdexp.model.types import Bools, Floats, Ints, Sense

Kind = Literal["rhs", "cost", "technology", "matrix", "row_lower", "row_upper", "lower", "upper"]
# These change the second stage's own matrix or bounds, so one outcome's duals do not serve another.
UNSHIFTED: tuple[Kind, ...] = ("matrix", "row_lower", "row_upper", "lower", "upper")

# Entries of these kinds have only a row, or only a column. The rest lie in a matrix and have both.
_ROW_KINDS: tuple[Kind, ...] = ("rhs", "row_lower", "row_upper")
_COLUMN_KINDS: tuple[Kind, ...] = ("cost", "lower", "upper")
_KIND_IN_WORDS: dict[Kind, str] = {
    "rhs": "right-hand side",
    "cost": "cost",
    "row_lower": "lower bound",
    "row_upper": "upper bound",
    "lower": "lower bound",
    "upper": "upper bound",
}

_Item = TypeVar("_Item")
_store = object.__setattr__  # how a frozen dataclass replaces what it was given with a checked copy


class Entry(NamedTuple):
    """One random number of the second stage.

    `rhs` moves both bounds of `row`; `row_lower` and `row_upper` move one. `cost`, `lower` and `upper`
    belong to the second-stage `column`. `matrix` is W[row, column], and `technology` is T[row, column],
    whose column is of the first stage. An index that does not apply is -1.
    """

    kind: Kind
    row: int = -1
    column: int = -1


class RandomPart(NamedTuple):
    """The entries of one kind, with their rows of the loadings."""

    rows: Ints
    columns: Ints
    loadings: sparse.csr_array  # (entries, dimension of ω)

    @property
    def positions(self) -> Ints:
        """Where entries that lie in a vector are: their rows or their columns, whichever are not -1."""
        return np.maximum(self.rows, self.columns)


@dataclass(frozen=True, eq=False)
class Stage:
    """One stage's own columns and rows. A missing bound is ±inf. Every array is copied and checked."""

    cost: Floats  # (columns,)
    lower: Floats  # (columns,)
    upper: Floats  # (columns,)
    matrix: sparse.csr_array  # (rows, columns): A in the first stage, W in the second
    row_lower: Floats  # (rows,)
    row_upper: Floats  # (rows,)
    column_names: tuple[str, ...]
    row_names: tuple[str, ...]
    integer: Bools = field(default_factory=lambda: np.zeros(0, dtype=bool))  # empty: all continuous

    def __post_init__(self) -> None:
        _store(self, "matrix", _canonical(self.matrix))
        columns = _checked_names("column_names", self.column_names, self.columns)
        rows = _checked_names("row_names", self.row_names, self.rows)
        _store(self, "column_names", columns)
        _store(self, "row_names", rows)
        _store(self, "cost", _checked_vector("cost", self.cost, columns))
        _store(self, "lower", _checked_vector("lower", self.lower, columns, no_bound=-np.inf))
        _store(self, "upper", _checked_vector("upper", self.upper, columns, no_bound=np.inf))
        _store(self, "row_lower", _checked_vector("row_lower", self.row_lower, rows, no_bound=-np.inf))
        _store(self, "row_upper", _checked_vector("row_upper", self.row_upper, rows, no_bound=np.inf))
        _store(self, "integer", _checked_integer(self.integer, self.columns))
        if not np.isfinite(self.matrix.data).all():
            raise InputError("a constraint matrix holds NaN or an infinite entry")

    @property
    def rows(self) -> int:
        """The number of constraints, not counting the columns' bounds."""
        return int(self.matrix.shape[0])

    @property
    def columns(self) -> int:
        """The number of variables."""
        return int(self.matrix.shape[1])

    def rounded(self, values: Floats) -> Floats:
        """The values of its columns, with the integer ones made whole."""
        return np.where(self.integer, values.round(), values)


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """The program in the module's docstring, in its author's own sense and units."""

    name: str
    first: Stage
    second: Stage
    technology: sparse.csr_array  # T: (second.rows, first.columns)
    distribution: Distribution
    entries: tuple[Entry, ...]
    loadings: sparse.csr_array  # (entries, distribution.dimension)
    sense: Sense = "min"
    constant: float = 0.0
    quadratic: sparse.csr_array | None = None  # Q: convex for "min", concave for "max"
    note: str = ""  # shown with the problem: its credit and terms, or that it is synthetic
    cost_spread: sparse.csr_array | None = None  # (first.columns + 1, dimension): the constant's row is last

    def __post_init__(self) -> None:
        _store(self, "entries", tuple(self.entries))
        self._store_matrices()
        if self.sense not in ("min", "max"):
            raise InputError(f"sense is {self.sense!r}; it accepts 'min' or 'max'")
        if not np.isfinite(self.constant):
            raise InputError(f"the objective constant is {self.constant}")
        if not self.first.columns or not self.second.columns:
            raise InputError("each of the two stages needs at least one column")
        self._check_entries()
        self._check_convexity()

    def _store_matrices(self) -> None:
        """Keep checked copies. Of Q only the symmetric part counts. A zero Q or spread becomes None."""
        decisions = self.first.columns
        technology = _checked_matrix("technology", self.technology, self.second.rows, decisions)
        loadings = _checked_matrix("loadings", self.loadings, len(self.entries), self.distribution.dimension)
        _store(self, "technology", technology)
        _store(self, "loadings", loadings)
        if self.quadratic is not None:
            quadratic = _checked_matrix("quadratic", self.quadratic, decisions, decisions)
            symmetric = _canonical((quadratic + quadratic.T) / 2)
            _store(self, "quadratic", symmetric if symmetric.nnz else None)
        if self.cost_spread is not None:
            dimension = self.distribution.dimension
            spread = _checked_matrix("cost_spread", self.cost_spread, decisions + 1, dimension)
            _store(self, "cost_spread", spread if spread.nnz else None)

    def _check_entries(self) -> None:
        kinds = get_args(Kind)
        for kind, row, column in self.entries:
            if kind not in kinds:
                raise InputError(f"{kind!r} cannot be random; these can: {', '.join(kinds)}")
            columns = self._stage_of_column(kind).columns
            row_fits = row == -1 if kind in _COLUMN_KINDS else 0 <= row < self.second.rows
            column_fits = column == -1 if kind in _ROW_KINDS else 0 <= column < columns
            if not (row_fits and column_fits):
                raise InputError(f"the random {kind} at row {row}, column {column} is outside the problem")
        if len(set(self.entries)) != len(self.entries):
            raise InputError(f"{self.label(_commonest(self.entries))} is listed twice")

    def _check_convexity(self) -> None:
        if self.quadratic is not None and not is_semidefinite(self.sign * self.quadratic):
            shape = "convex" if self.sense == "min" else "concave"
            raise UnsupportedError(f"the quadratic term must be {shape} when the sense is {self.sense!r}")

    def _stage_of_column(self, kind: Kind) -> Stage:
        return self.first if kind == "technology" else self.second

    def __repr__(self) -> str:
        return (
            f"<Problem {self.name!r}: {self.sense}, {self.first.columns} + {self.second.columns} columns, "
            f"{self.first.rows} + {self.second.rows} rows, {self.distribution.dimension} random variables>"
        )

    @property
    def sign(self) -> float:
        """The factor that turns the objective into one to minimise."""
        return 1.0 if self.sense == "min" else -1.0

    @property
    def has_integers(self) -> bool:
        """Whether a column of either stage is integer."""
        return bool(self.first.integer.any() or self.second.integer.any())

    @cached_property
    def random(self) -> dict[Kind, RandomPart]:
        """The entries by kind. Every kind is there, if only with no entries."""
        return {kind: self._random_part(kind) for kind in get_args(Kind)}

    def _random_part(self, kind: Kind) -> RandomPart:
        chosen = [k for k, entry in enumerate(self.entries) if entry.kind == kind]
        return RandomPart(
            rows=np.array([self.entries[k].row for k in chosen], dtype=int),
            columns=np.array([self.entries[k].column for k in chosen], dtype=int),
            loadings=self.loadings[np.array(chosen, dtype=int)],
        )

    @property
    def random_first_costs(self) -> Ints:
        """The first-stage columns whose costs are random. `first.columns` stands for the constant."""
        if self.cost_spread is None:
            return np.zeros(0, dtype=int)
        return np.flatnonzero(np.diff(self.cost_spread.indptr))

    @cached_property
    def largest_recourse_cost(self) -> float:
        """At least the size of any second-stage cost in any scenario of a finite distribution."""
        law = self.distribution
        swings = abs(self.random["cost"].loadings) @ np.maximum(np.abs(law.low), np.abs(law.high))
        return float(np.abs(self.second.cost).max() + swings.max(initial=0.0))

    def has_random(self, *kinds: Kind) -> bool:
        """Whether any entry is of one of these kinds."""
        return any(len(self.random[kind].rows) for kind in kinds)

    def label(self, entry: Entry) -> str:
        """An entry in words, for messages."""
        kind, row, column = entry
        stage = self._stage_of_column(kind)
        if kind in _ROW_KINDS:
            return f"the {_KIND_IN_WORDS[kind]} of row {self.second.row_names[row]!r}"
        if kind in _COLUMN_KINDS:
            return f"the {_KIND_IN_WORDS[kind]} of column {stage.column_names[column]!r}"
        return f"the entry of column {stage.column_names[column]!r} in row {self.second.row_names[row]!r}"

    def first_cost(self, x: Floats) -> Any:
        """c·x + ½ x·Q x, without the constant: a number for one decision, or one for each row of `x`."""
        quadratic_cost = 0.0 if self.quadratic is None else 0.5 * (x * (x @ self.quadratic)).sum(axis=-1)
        return x @ self.first.cost + quadratic_cost

    def quadratic_slope(self, x: Floats) -> Floats:
        """Q x, which is zero if there is no Q."""
        return np.zeros(len(x)) if self.quadratic is None else self.quadratic @ x

    def realise(self, outcome: Floats) -> tuple[Stage, sparse.csr_array]:
        """The second stage and T at one outcome. Plain and slow: the engines have their own batched forms."""

        def vector(stored: Floats, *kinds: Kind) -> Floats:
            values = stored.copy()
            for kind in kinds:
                part = self.random[kind]
                values[part.positions] += part.loadings @ outcome
            return values

        def matrix(stored: sparse.csr_array, kind: Kind) -> sparse.csr_array:
            part = self.random[kind]
            changes = part.loadings @ outcome
            return stored + sparse.csr_array((changes, (part.rows, part.columns)), shape=stored.shape)

        second = replace(
            self.second,
            cost=vector(self.second.cost, "cost"),
            lower=vector(self.second.lower, "lower"),
            upper=vector(self.second.upper, "upper"),
            matrix=matrix(self.second.matrix, "matrix"),
            row_lower=vector(self.second.row_lower, "rhs", "row_lower"),
            row_upper=vector(self.second.row_upper, "rhs", "row_upper"),
        )
        return second, matrix(self.technology, "technology")

    @cached_property
    def fingerprint(self) -> str:
        """A SHA-256 of the mathematics, to ten digits or so. Names and notes do not count."""
        entries = [(kind, int(row), int(column)) for kind, row, column in self.entries]
        digest = Fingerprint(f"{self.sense} {entries}")
        for stage in (self.first, self.second):
            digest.add(stage.cost, stage.lower, stage.upper, stage.row_lower, stage.row_upper, stage.integer)
        for matrix in (self.first.matrix, self.second.matrix, self.technology, self.loadings):
            digest.add_matrix(matrix)
        if self.quadratic is not None:
            digest.add_matrix(self.quadratic)
        for block in self.distribution.blocks:
            digest.add_block(block)
        digest.add(self.constant)
        if self.cost_spread is not None:
            digest.add_matrix(self.cost_spread)
        return digest.text()


def _canonical(given: object) -> sparse.csr_array:
    """A copy in floats, with sorted indices and no repeated or zero entries."""
    matrix = sparse.csr_array(given, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def _commonest(items: Iterable[_Item]) -> _Item:
    item, _ = Counter(items).most_common(1)[0]
    return item


def _checked_names(key: str, given: Iterable[str], count: int) -> tuple[str, ...]:
    names = tuple(given)
    if len(names) != count:
        raise InputError(f"{key} has {len(names)} entries, but the matrix needs {count}")
    if len(set(names)) != count:
        raise InputError(f"{key} holds {_commonest(names)!r} more than once")
    return names


def _checked_vector(
    key: str, given: ArrayLike, names: tuple[str, ...], no_bound: float | None = None
) -> Floats:
    """A float for each name. All must be finite, or else the infinity `no_bound`."""
    values = np.array(given, dtype=float)
    if values.shape != (len(names),):
        raise InputError(f"{key} has shape {values.shape}, but the matrix needs ({len(names)},)")
    allowed = np.isfinite(values)
    if no_bound is not None:
        allowed |= values == no_bound
    if not allowed.all():
        fault = allowed.argmin()
        raise InputError(f"the {key} of {names[fault]!r} is {values[fault]}")
    return values


def _checked_integer(given: Bools, columns: int) -> Bools:
    if not len(given):
        return np.zeros(columns, dtype=bool)
    integer = np.array(given, dtype=bool)
    if integer.shape != (columns,):
        raise InputError(f"integer has shape {integer.shape}, but there are {columns} columns")
    return integer


def _checked_matrix(key: str, given: object, rows: int, columns: int) -> sparse.csr_array:
    matrix = _canonical(given)
    if matrix.shape != (rows, columns):
        raise InputError(f"{key} has shape {matrix.shape}, but must have {(rows, columns)}")
    if not np.isfinite(matrix.data).all():
        raise InputError(f"{key} holds NaN or an infinite entry")
    return matrix
