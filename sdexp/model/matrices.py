"""Matrices that may be dense or sparse."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sdexp.model.types import Floats, Ints

# Up to this many cells, SciPy's overhead for a product outweighs the zeros of a dense matrix.
ALWAYS_DENSE_CELLS = 30_000
# A larger matrix is kept dense if it has at most this many cells for each nonzero.
_DENSE_CELLS_PER_NONZERO = 8
HASH_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio


def compact(matrix: Any) -> Any:
    """A sparse matrix in the form that multiplies faster: a dense array if small or full, and else CSR."""
    rows, columns = matrix.shape
    if rows * columns <= max(ALWAYS_DENSE_CELLS, _DENSE_CELLS_PER_NONZERO * matrix.nnz):
        return matrix.toarray()
    return sparse.csr_array(matrix)


class _SparseOnTheRight:
    __array_ufunc__ = None  # so that NumPy leaves the product to this class

    def __init__(self, matrix: Any) -> None:
        self._transposed = matrix.T

    def __rmatmul__(self, rows: Floats) -> Floats:
        return (self._transposed @ rows.T).T


def on_the_right(matrix: Any) -> Any:
    """For `rows @ matrix` alone. SciPy transposes a sparse one each time, which can take longest."""
    return _SparseOnTheRight(matrix) if sparse.issparse(matrix) else matrix


def as_dense(matrix: Any) -> Floats:
    """A dense or sparse matrix, as an array."""
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def stacked(*blocks: Any) -> Any:
    """Dense or sparse blocks, one above another: dense if all are, and else as `compact` chooses."""
    if not any(sparse.issparse(block) for block in blocks):
        return np.vstack(blocks)
    return compact(sparse.vstack([sparse.csr_array(block) for block in blocks], format="csr"))


def scatter(targets: Ints, size: int) -> sparse.csr_array:
    """The (len(targets), size) matrix that adds entry k of a row vector into position `targets[k]`."""
    count = len(targets)
    return sparse.csr_array((np.ones(count), (np.arange(count), targets)), shape=(count, size))


def entry_owners(starts: Ints) -> Ints:
    """From its `indptr`: the row of each stored entry of a CSR matrix, or the column of each of a CSC one."""
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))


def components(count: int, tails: Ints, heads: Ints) -> Ints:
    """The number of each node's connected component, in the graph with these edges."""
    edges = sparse.coo_array((np.ones(len(tails)), (tails, heads)), (count, count))
    return connected_components(edges, directed=False)[1]


def from_places(values: dict[tuple[int, int], float], shape: tuple[int, int]) -> sparse.coo_array:
    """The matrix with these entries, by (row, column)."""
    rows, columns = np.array(list(values), dtype=int).reshape(-1, 2).T
    return sparse.coo_array((np.array(list(values.values()), dtype=float), (rows, columns)), shape)


def by_places(matrix: Any) -> dict[tuple[int, int], float]:
    """The nonzero entries of a sparse matrix that repeats none, by (row, column). None has no entries."""
    if matrix is None:
        return {}
    listed = matrix.tocoo()
    triples = zip(listed.row.tolist(), listed.col.tolist(), listed.data.tolist(), strict=True)
    return {(row, column): value for row, column, value in triples if value}


def distinct_rows(rows: Floats, decimals: int = 11) -> tuple[Ints, Ints]:
    """The first of each set of rows that agree to so many decimals, and which set each row is of."""
    if len(rows) < 2 or not rows.shape[1]:
        return np.arange(min(len(rows), 1)), np.zeros(len(rows), int)
    _, firsts, sets = np.unique(row_keys(rows.round(decimals)), return_index=True, return_inverse=True)
    return firsts, sets


def row_keys(rows: Floats) -> Ints:
    """A hash of 64 bits for each. It sorts far faster than a row, and two never share one in practice."""
    bits = np.ascontiguousarray(rows + 0.0).view(np.uint64)  # adding zero turns −0 into 0
    bits = (bits ^ (bits >> 32)) * (HASH_MULTIPLIER * np.arange(1, 2 * rows.shape[1], 2, dtype=np.uint64))
    return ((bits ^ (bits >> 29)) * HASH_MULTIPLIER).sum(axis=1)


class Listing(NamedTuple):
    """The entries of some rows of a sparse matrix, one row after another."""

    owners: Ints  # the place of each entry's row among those asked for
    columns: Ints
    values: Floats


def listed(matrix: sparse.csr_array, rows: Ints) -> Listing:
    """A row may be asked for many times."""
    firsts = matrix.indptr[rows]
    lengths = matrix.indptr[rows + 1] - firsts
    owners = np.repeat(np.arange(len(rows)), lengths)
    places = np.arange(len(owners)) + (firsts - (np.cumsum(lengths) - lengths))[owners]
    return Listing(owners, matrix.indices[places].astype(int), matrix.data[places])


def compressed_arrays(matrix: sparse.csr_array | sparse.csc_array) -> tuple[Ints, Ints, Floats]:
    """Its starts, indices and values. SciPy's integers have either width, and a kernel takes one."""
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data
