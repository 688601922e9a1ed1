"""Newton's equations, [−C Mᵀ; M R] with positive diagonals C and R, factorised in an order chosen once.

Such a matrix is quasi-definite, so any order will do (Vanderbei, 1995). Minimum degree takes the scenarios'
own columns and rows first, and leaves what they share for a dense tail.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack
from scipy.sparse.linalg import spilu

from sdexp.engines.barrier.kernel import CANCELLED, backward, eliminate, forward, trace_fill
from sdexp.model.matrices import entry_owners
from sdexp.model.types import Floats, Ints

_SHORT_COLUMN = 3  # one with no more entries is eliminated first, as in the normal equations
# The nodes with most neighbours come last, as long as they number at most this many for each neighbour.
# Minimum degree would spend most of its time on them, and often take them too early.
_HUBS = (4, 32, 256)  # which are tried in turn,
_CHEAP = 100  # until the work is at most this for each nonzero
_LONG_SHARE = 0.25  # a column with entries in this share of the tail's rows updates it through BLAS,
_DENSE_SPEED = 16  # which multiplies so many times faster
_MOST_ENTRIES = 30_000_000  # of the factor, for memory's sake; or else
_MOST_FILL = 8  # this many for each of the matrix
_ENTRY_WORK = 8  # in multiplications: what an entry of the factor costs an iteration besides


class _TooDenseError(Exception):
    """The factors would take too much work."""


def cheapest_factors(matrix: sparse.csc_array, most_work: float) -> Factors | None:
    """For a matrix M. None unless an iteration takes at most `most_work` multiplications."""
    best = None
    for order in _elimination_orders(matrix):
        with suppress(_TooDenseError):
            best = Factors(matrix, order, most_work)
            most_work = best.work
            if best.work <= _CHEAP * matrix.nnz:
                break
    return best


class Factors:
    """The `order` is of M's columns, and of its rows numbered after them."""

    def __init__(self, matrix: sparse.csc_array, order: Ints, most_work: float) -> None:
        rows, columns = matrix.shape
        self._order = order
        self._places = np.empty_like(self._order)
        self._places[self._order] = np.arange(rows + columns)
        self._signs = np.where(self._order < columns, -1.0, 1.0)
        entries = matrix.tocoo()
        ends = self._places[entries.col], self._places[columns + entries.row]
        below = sparse.csr_array(
            (entries.data, (np.maximum(*ends), np.minimum(*ends))), (rows + columns,) * 2
        )
        by_columns = below.tocsc()
        self._matrix = *_unsigned(by_columns.indptr, by_columns.indices), by_columns.data
        most_entries = min(int(most_work / _ENTRY_WORK), max(_MOST_ENTRIES, _MOST_FILL * matrix.nnz))
        pattern = _sparse_columns(below, most_entries)
        self._plan(pattern)
        if self.work > most_work:
            raise _TooDenseError

    def _plan(self, pattern: sparse.csc_array) -> None:
        """Which updates the kernel makes, and which entries go to the dense panel for the rest."""
        size, head = pattern.shape
        tail = size - head
        counts = np.diff(pattern.indptr)
        owners = entry_owners(pattern.indptr)
        in_tail = pattern.indices >= head
        tail_counts = np.bincount(owners[in_tail], minlength=head)
        is_long = tail_counts > max(_LONG_SHARE * tail, _DENSE_SPEED)
        long = np.flatnonzero(is_long)
        long = long[np.argsort(self._signs[long], kind="stable")]
        self._negatives = np.count_nonzero(self._signs[long] < 0)
        slots = np.zeros(head, int)
        slots[long] = np.arange(len(long))
        self._sources = np.flatnonzero(in_tail & is_long[owners])
        self._targets = slots[owners[self._sources]] * tail + pattern.indices[self._sources] - head
        self._panel = np.zeros((len(long), tail))
        self._tail = np.zeros((tail, tail))
        self._pivots = np.zeros(head)
        self._factor = *_unsigned(pattern.indptr, pattern.indices), np.zeros(pattern.nnz)

        pattern.data = np.arange(1, pattern.nnz + 1, dtype=np.uint32)
        pattern.data[self._sources] = 0
        updates = pattern.tocsr()
        updates.eliminate_zeros()
        self._updates = _unsigned(updates.indptr, updates.indices, updates.data - 1)
        one_by_one = (
            np.square(counts, dtype=float).sum() - np.square(tail_counts[long], dtype=float).sum()
        ) / 2
        dense = tail**2 * (len(long) + tail) / 2
        self.work = _ENTRY_WORK * pattern.nnz + one_by_one + dense / _DENSE_SPEED

    def factorise(self, of_columns: Floats, of_rows: Floats) -> None:
        """With these diagonals C and R."""
        diagonal = np.append(of_columns, of_rows)[self._order]
        work = np.zeros(len(diagonal))
        eliminate(
            self._matrix, diagonal, self._signs, self._factor, self._updates, self._pivots, self._tail, work
        )
        self._panel.ravel()[self._targets] = self._factor[2][self._sources]
        tail = self._tail.T  # as Fortran reads it
        terms = np.abs(tail.diagonal()) + np.einsum("ij,ij->j", self._panel, self._panel)
        tail[np.diag_indices_from(tail)] += CANCELLED * terms * self._signs[len(self._pivots) :]
        for sign, part in zip((1.0, -1.0), np.split(self._panel, [self._negatives]), strict=True):
            if len(part):
                blas.dsyrk(sign, part.T, 1.0, tail, lower=True, overwrite_c=True)
        self._dense = lapack.dsytrf(tail, lower=True, lwork=64 * len(tail), overwrite_a=True)[:2]

    def solve(self, for_columns: Floats, for_rows: Floats) -> tuple[Floats, Floats]:
        """The two parts of the solution, from those of the right-hand side."""
        vector = np.append(for_columns, for_rows)[self._order]
        head = len(self._pivots)
        forward(self._factor, self._pivots, self._signs, vector)
        vector[head:] = lapack.dsytrs(*self._dense, vector[head:], lower=True)[0]
        backward(self._factor, self._pivots, vector)
        vector = vector[self._places]
        return vector[: len(for_columns)], vector[len(for_columns) :]


def _unsigned(*arrays: Any) -> tuple[Any, ...]:
    return tuple(array.astype(np.uint32) for array in arrays)


def _elimination_orders(matrix: sparse.csc_array) -> Iterator[Ints]:
    """With more and more hubs."""
    rows, columns = matrix.shape
    is_short = np.diff(matrix.indptr) <= _SHORT_COLUMN
    pattern = sparse.csc_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)
    short, others = pattern[:, is_short], pattern[:, ~is_short]
    graph = sparse.block_array([[None, others.T], [others, short @ short.T]], format="csr")
    nodes = np.append(np.flatnonzero(~is_short), columns + np.arange(rows))
    degrees = np.diff(graph.indptr)
    as_high = np.cumsum(np.bincount(degrees)[::-1])[::-1][degrees]  # how many nodes have at least that degree
    by_degree = np.argsort(degrees, kind="stable")
    for count in np.unique([np.count_nonzero(as_high <= share * degrees) for share in _HUBS]):
        rest, hubs = np.flatnonzero(as_high > count), by_degree[len(nodes) - count :]
        if len(rest):
            rest = rest[_minimum_degree(graph[rest][:, rest])]
        yield np.concatenate([np.flatnonzero(is_short), nodes[rest], nodes[hubs]])


def _minimum_degree(graph: sparse.csr_array) -> Ints:
    """COLAMD's order for a matrix with a row for each edge. An exact one takes minutes on a tangled graph.

    SciPy gives an order only with factors, so the matrix is made square, and they drop all but its diagonal.
    """
    edges = sparse.triu(graph, 1, "coo")
    nodes = graph.shape[0]
    size = nodes + edges.nnz
    places = np.tile(np.arange(nodes, size), 2), np.append(edges.row, edges.col)
    faint = sparse.csc_array((np.full(2 * edges.nnz, 1e-30), places), (size, size))
    square = faint + sparse.eye_array(size, format="csc")
    factors = spilu(
        square, 1.0, 1, permc_spec="COLAMD", relax=1, panel_size=1, options={"SymmetricMode": True}
    )
    return np.argsort(factors.perm_c[:nodes])


def _sparse_columns(below: sparse.csr_array, most_entries: int) -> sparse.csc_array:
    """The pattern of the factor's columns before its tail, from that of the matrix below its diagonal."""
    size = below.shape[0]
    by_rows = _unsigned(below.indptr, below.indices)

    def trace(places: Ints, rows: Ints) -> None:
        parents, seen = np.full((2, size), len(places), np.uint32)
        if not trace_fill(*by_rows, parents, seen, places, rows, len(places), most_entries):
            raise _TooDenseError

    counts = np.zeros(size, np.int64)
    trace(counts, np.zeros(0, np.int32))
    head = size - 1 - counts.max()  # the longest column alone makes a dense block that large
    starts = np.append(0, np.cumsum(counts[:head]))
    rows = np.zeros(starts[-1], np.int32)
    trace(starts[:-1].copy(), rows)
    return sparse.csc_array((np.ones(len(rows), bool), rows, starts), (size, head))
