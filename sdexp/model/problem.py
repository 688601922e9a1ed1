"""A two-stage stochastic linear program.

    optimise   constant + c·x + ½ x·Q x + E h(x, ω)
    such that  first.row_lower ≤ A x ≤ first.row_upper,  first.lower ≤ x ≤ first.upper

    h(x, ω) =  optimum of d·y
    such that  second.row_lower ≤ T x + W y ≤ second.row_upper,  second.lower ≤ y ≤ second.upper

Second-stage data are affine in ω: `entries[k]` is its stored value plus `(loadings @ ω)[k]`.
"""

from __future__ import annotations

import hashlib
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from scipy import sparse

from sdexp.errors import InputError, UnsupportedError
from sdexp.model.distributions import Discrete, Distribution
from sdexp.model.types import Bools, Floats, Ints

Kind = Literal["rhs", "cost", "technology", "matrix", "row_lower", "row_upper", "lower", "upper"]
# These change the second stage's own matrix or bounds, so one outcome's duals do not serve another.
UNSHIFTED: tuple[Kind, ...] = ("matrix", "row_lower", "row_upper", "lower", "upper")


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


def _matrix(given: object) -> sparse.csr_array:
    matrix = sparse.csr_array(given, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


@dataclass(frozen=True, eq=False)
class Stage:
    """One stage's own columns and rows. A missing bound is ±inf."""

    cost: Floats
    lower: Floats
    upper: Floats
    matrix: sparse.csr_array  # (rows, columns)
    row_lower: Floats
    row_upper: Floats
    column_names: tuple[str, ...]
    row_names: tuple[str, ...]
    integer: Bools = field(default_factory=lambda: np.zeros(0, dtype=bool))  # empty: all continuous

    def __post_init__(self) -> None:
        put = object.__setattr__
        put(self, "matrix", _matrix(self.matrix))
        put(self, "integer", np.array(self.integer if len(self.integer) else [False] * self.columns, bool))
        for name, size in (("column_names", self.columns), ("row_names", self.rows)):
            names = tuple(getattr(self, name))
            put(self, name, names)
            if len(names) != size:
                raise InputError(f"{name} has {len(names)} entries, but the matrix needs {size}")
            if len(set(names)) != size:
                raise InputError(f"{name} holds {Counter(names).most_common(1)[0][0]!r} more than once")
        for name in ("cost", "lower", "upper", "row_lower", "row_upper"):
            values = np.array(getattr(self, name), dtype=float)
            names = self.row_names if name.startswith("row") else self.column_names
            if values.shape != (len(names),):
                raise InputError(f"{name} has shape {values.shape}, but the matrix needs ({len(names)},)")
            open_end = {"cost": np.nan, "lower": -np.inf, "upper": np.inf}[name.removeprefix("row_")]
            if (bad := ~np.isfinite(values) & (values != open_end)).any():
                raise InputError(f"the {name} of {names[bad.argmax()]!r} is {values[bad.argmax()]}")
            put(self, name, values)
        if self.integer.shape != (self.columns,):
            raise InputError(f"integer has shape {self.integer.shape}, but there are {self.columns} columns")
        if not np.isfinite(self.matrix.data).all():
            raise InputError("a constraint matrix holds NaN or an infinite entry")

    @property
    def rows(self) -> int:
        return int(self.matrix.shape[0])

    @property
    def columns(self) -> int:
        return int(self.matrix.shape[1])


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
    sense: Literal["min", "max"] = "min"
    constant: float = 0.0
    quadratic: sparse.csr_array | None = None  # Q: convex for "min", concave for "max"
    note: str = ""  # shown with the problem: its credit and terms, or that it is synthetic

    def __post_init__(self) -> None:
        put = object.__setattr__
        put(self, "entries", tuple(self.entries))
        shapes = {
            "technology": (self.second.rows, self.first.columns),
            "loadings": (len(self.entries), self.distribution.dimension),
        }
        if self.quadratic is not None:
            shapes["quadratic"] = (self.first.columns, self.first.columns)
        for name, shape in shapes.items():
            matrix = _matrix(getattr(self, name))
            if matrix.shape != shape:
                raise InputError(f"{name} has shape {matrix.shape}, but must have {shape}")
            if not np.isfinite(matrix.data).all():
                raise InputError(f"{name} holds NaN or an infinite entry")
            put(self, name, matrix)
        if self.sense not in ("min", "max"):
            raise InputError(f"sense is {self.sense!r}; it accepts 'min' or 'max'")
        if not np.isfinite(self.constant):
            raise InputError(f"the objective constant is {self.constant}")
        if not self.first.columns or not self.second.columns:
            raise InputError("each of the two stages needs at least one column")
        self._check_entries()
        self._check_quadratic()

    def _check_entries(self) -> None:
        for kind, row, column in self.entries:
            if kind not in get_args(Kind):
                raise InputError(f"{kind!r} cannot be random; these can: {', '.join(get_args(Kind))}")
            columns = self.first.columns if kind == "technology" else self.second.columns
            row_fits = row == -1 if kind in ("cost", "lower", "upper") else 0 <= row < self.second.rows
            column_fits = column == -1 if kind in ("rhs", "row_lower", "row_upper") else 0 <= column < columns
            if not (row_fits and column_fits):
                raise InputError(f"the random {kind} at row {row}, column {column} is outside the problem")
        if len(set(self.entries)) != len(self.entries):
            raise InputError(f"{self.label(Counter(self.entries).most_common(1)[0][0])} is listed twice")

    def _check_quadratic(self) -> None:
        if self.quadratic is None:
            return
        symmetric = _matrix((self.quadratic + self.quadratic.T) / 2)
        object.__setattr__(self, "quadratic", symmetric if symmetric.nnz else None)
        eigenvalues = np.linalg.eigvalsh(self.sign * symmetric.toarray())
        if eigenvalues[0] < -1e-9 * np.abs(eigenvalues).max():
            shape = "convex" if self.sense == "min" else "concave"
            raise UnsupportedError(f"the quadratic term must be {shape} when the sense is {self.sense!r}")

    def __repr__(self) -> str:
        return (
            f"<Problem {self.name!r}: {self.sense}, {self.first.columns} + {self.second.columns} columns, "
            f"{self.first.rows} + {self.second.rows} rows, {self.distribution.dimension} random variables>"
        )

    @property
    def sign(self) -> float:
        """The factor that turns the objective into one to minimise."""
        return 1.0 if self.sense == "min" else -1.0

    @cached_property
    def random(self) -> dict[Kind, RandomPart]:
        """The entries by kind. Every kind is there, if only with no entries."""
        parts = {}
        for kind in get_args(Kind):
            index = np.array([k for k, entry in enumerate(self.entries) if entry.kind == kind], dtype=int)
            rows = np.array([self.entries[k].row for k in index], dtype=int)
            columns = np.array([self.entries[k].column for k in index], dtype=int)
            parts[kind] = RandomPart(rows, columns, self.loadings[index])
        return parts

    def has_random(self, *kinds: Kind) -> bool:
        return any(len(self.random[kind].rows) for kind in kinds)

    def label(self, entry: Entry) -> str:
        """An entry in words, for messages."""
        kind, row, column = entry
        stage = self.first if kind == "technology" else self.second
        if kind in ("technology", "matrix"):
            return f"the entry of column {stage.column_names[column]!r} in row {stage.row_names[row]!r}"
        what = {"rhs": "right-hand side", "cost": "cost"}.get(kind, f"{kind.removeprefix('row_')} bound")
        where = f"row {stage.row_names[row]!r}" if row >= 0 else f"column {stage.column_names[column]!r}"
        return f"the {what} of {where}"

    def first_cost(self, x: Floats) -> Any:
        """c·x + ½ x·Q x, without the constant, for one decision or for a row of them each."""
        curved = 0.0 if self.quadratic is None else 0.5 * (x * (x @ self.quadratic)).sum(axis=-1)
        return x @ self.first.cost + curved

    def realise(self, outcome: Floats) -> tuple[Stage, sparse.csr_array]:
        """The second stage and T at one outcome. Plain and slow: the engines have their own batched forms."""
        second = self.second
        data = {
            name: getattr(second, name).copy()
            for name in ("cost", "lower", "upper", "row_lower", "row_upper")
        }
        matrices = {"matrix": second.matrix, "technology": self.technology}
        for kind, (rows, columns, loadings) in self.random.items():
            change = loadings @ outcome
            if kind in matrices:
                matrices[kind] = matrices[kind] + sparse.csr_array(
                    (change, (rows, columns)), matrices[kind].shape
                )
            else:
                for name in ("row_lower", "row_upper") if kind == "rhs" else (kind,):
                    data[name][rows if name.startswith("row") else columns] += change
        return replace(second, matrix=matrices["matrix"], **data), matrices["technology"]

    @cached_property
    def fingerprint(self) -> str:
        """A SHA-256 of the mathematics, to ten digits or so. Names and notes do not count."""
        digest = hashlib.sha256(f"{self.sense} {[(k, int(r), int(c)) for k, r, c in self.entries]}".encode())

        def feed(*arrays: object) -> None:
            for array in arrays:
                # The last bits of a computed quantile differ between machines, so they are rounded away.
                bits = (np.array(array, dtype="<f8").ravel() + 0.0).view("<u8")
                digest.update(f"{np.shape(array)}".encode() + ((bits + (1 << 17)) >> 18).tobytes())  # type: ignore[call-overload]

        for stage in (self.first, self.second):
            feed(stage.cost, stage.lower, stage.upper, stage.row_lower, stage.row_upper, stage.integer)
        for matrix in (self.first.matrix, self.second.matrix, self.technology, self.loadings, self.quadratic):
            if matrix is not None:
                feed(matrix.indptr, matrix.indices, matrix.data)
        for block in self.distribution.blocks:
            if isinstance(block, Discrete):
                feed(block.values, block.probabilities)
            else:
                feed(block.transform(np.linspace(0.001, 0.999, 32)))
        feed(self.constant)
        return digest.hexdigest()
