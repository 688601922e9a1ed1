"""Assemble a problem from named groups of columns and rows, a whole group at a time."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from sdexp.model.distributions import Block, Distribution
from sdexp.model.problem import Entry, Kind, Problem, Stage
from sdexp.model.types import Floats, Ints


def numbered(stem: str, *indices: Ints) -> list[str]:
    """`stem_1_2` for the indices 0 and 1, and so on along the arrays."""
    pattern = stem + "_{}" * len(indices)
    return [pattern.format(*key) for key in zip(*((index + 1).tolist() for index in indices), strict=True)]


def _spread(*arrays: ArrayLike) -> list[Floats]:
    return [array.ravel() for array in np.broadcast_arrays(*arrays)]


class Coefficients:
    """The entries of a sparse matrix. Arguments broadcast, and entries at one place add up."""

    def __init__(self) -> None:
        self._parts = [[np.zeros(0, dtype=int)] * 3]

    def put(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike = 1.0) -> None:
        self._parts.append(_spread(rows, columns, values))

    def build(self, rows: int, columns: int) -> sparse.csr_array:
        row, column, value = (np.concatenate(part) for part in zip(*self._parts, strict=True))
        return sparse.csr_array((value.astype(float), (row, column)), shape=(rows, columns))


class StagePlan(Coefficients):
    """One stage in the making. `columns` and `rows` return the indices of what they add."""

    def __init__(self) -> None:
        super().__init__()
        self._column_names: list[str] = []
        self._row_names: list[str] = []
        self._data: dict[str, list[Floats]] = defaultdict(lambda: [np.zeros(0)])

    def _add(self, known: list[str], names: Sequence[str], **data: ArrayLike) -> Ints:
        for key, values in data.items():
            self._data[key].append(np.broadcast_to(values, len(names)))
        known.extend(names)
        return np.arange(len(known) - len(names), len(known))

    def columns(
        self,
        names: Sequence[str],
        cost: ArrayLike = 0.0,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        integer: bool = False,
    ) -> Ints:
        return self._add(self._column_names, names, cost=cost, lower=lower, upper=upper, integer=integer)

    def rows(self, names: Sequence[str], lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> Ints:
        return self._add(self._row_names, names, row_lower=lower, row_upper=upper)

    def equations(self, names: Sequence[str], value: ArrayLike = 0.0) -> Ints:
        return self.rows(names, value, value)

    def stage(self) -> Stage:
        keys = ("cost", "lower", "upper", "integer", "row_lower", "row_upper")
        return Stage(
            matrix=self.build(len(self._row_names), len(self._column_names)),
            column_names=tuple(self._column_names),
            row_names=tuple(self._row_names),
            **{key: np.concatenate(self._data[key]) for key in keys},
        )


class Blueprint:
    """A minimisation in the making."""

    def __init__(self) -> None:
        self.first, self.second, self.technology = StagePlan(), StagePlan(), Coefficients()
        self._blocks: list[Block] = []
        self._dimension = 0
        self._entries: dict[Entry, int] = {}
        self._loadings = Coefficients()

    def variables(self, blocks: Iterable[Block]) -> Ints:
        """Add independent blocks, and return where in ω their variables are."""
        start = self._dimension
        for block in blocks:
            self._blocks.append(block)
            self._dimension += block.dimension
        return np.arange(start, self._dimension)

    def feed(
        self,
        kind: Kind,
        variables: ArrayLike,
        rows: ArrayLike = -1,
        columns: ArrayLike = -1,
        loadings: ArrayLike = 1.0,
    ) -> None:
        """Add loading × variable to each entry's stored value."""
        variables, rows, columns, loadings = _spread(variables, rows, columns, loadings)
        places = [
            self._entries.setdefault(Entry(kind, row, column), len(self._entries))
            for row, column in zip(rows.tolist(), columns.tolist(), strict=True)
        ]
        self._loadings.put(np.array(places, dtype=int), variables, loadings)

    def problem(self, name: str, note: str = "", quadratic: sparse.csr_array | None = None) -> Problem:
        first, second = self.first.stage(), self.second.stage()
        return Problem(
            name=str(name),
            first=first,
            second=second,
            technology=self.technology.build(second.rows, first.columns),
            distribution=Distribution(self._blocks),
            entries=tuple(self._entries),
            loadings=self._loadings.build(len(self._entries), self._dimension),
            quadratic=quadratic,
            note=note,
        )
