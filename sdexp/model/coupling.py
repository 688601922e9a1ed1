"""How the decision and the outcome move the second stage's rows."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from sdexp.model.problem import Problem
from sdexp.model.types import Floats, Ints

# Up to this many cells, SciPy's overhead for a product outweighs the zeros of a dense matrix.
_ALWAYS_DENSE_CELLS = 30_000
# A larger matrix is kept dense if it has at most this many cells for each nonzero.
_DENSE_CELLS_PER_NONZERO = 8


def compact(matrix: Any) -> Any:
    """A sparse matrix in the form that multiplies faster: a dense array if small or full, and else CSR."""
    rows, columns = matrix.shape
    if rows * columns <= max(_ALWAYS_DENSE_CELLS, _DENSE_CELLS_PER_NONZERO * matrix.nnz):
        return matrix.toarray()
    return sparse.csr_array(matrix)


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


class Coupling:
    """The recourse sees (x, ω) through the shift R ω − T(ω) x of its row bounds.

    It sees x only through the *tender*, `link @ x`: the nonzero rows of T x or the columns that T uses,
    whichever are fewer. Cuts are kept in those coordinates.

    Below, `outcomes` is (count, dimension), `duals` is (count, rows), and `prices` is (count, entries):
    the duals of the rows in which the random entries of T lie.
    """

    def __init__(self, problem: Problem) -> None:
        technology = problem.technology
        rows = problem.second.rows
        self._technology = compact(technology)

        random_rhs = problem.random["rhs"]
        self.rhs = compact(random_rhs.loadings.T @ scatter(random_rhs.rows, rows))  # (dimension, rows)
        self.rhs_transposed = self.rhs.T  # R

        self.varying = problem.random["technology"]  # the random entries of T
        self.fixed = not len(self.varying.rows)  # whether T is certain
        self.varying_loadings = compact(self.varying.loadings)  # (entries, dimension)
        self._varying_rows = compact(scatter(self.varying.rows, rows))  # (entries, rows)

        # Either way, to_slope @ link = −T.
        used_rows = np.flatnonzero(np.diff(technology.indptr))
        used_columns = np.union1d(technology.indices, self.varying.columns).astype(int)
        if self.fixed and len(used_rows) < len(used_columns):
            link = -technology[used_rows]
            to_slope = scatter(used_rows, rows).T
        else:
            link = scatter(used_columns, problem.first.columns)
            to_slope = -technology[:, used_columns]
        self.width: int = link.shape[0]  # of the tender
        self.link = compact(link)  # (width, first-stage columns)
        self._to_slope = compact(to_slope)  # (rows, width)

        places_in_tender = np.searchsorted(used_columns, self.varying.columns)
        self.varying_slopes = compact(scatter(places_in_tender, self.width))  # (entries, width)

    def shifts(self, outcomes: Floats, x: Floats) -> Floats:
        """R ω − T(ω) x for each outcome: (count, rows)."""
        shifts = outcomes @ self.rhs - self._technology @ x
        if not self.fixed:
            changes = outcomes @ self.varying_loadings.T  # of T's random entries
            shifts -= (changes * x[self.varying.columns]) @ self._varying_rows
        return np.ascontiguousarray(shifts)

    def slopes(self, duals: Floats, outcomes: Floats) -> Floats:
        """The slope in the tender of duals·shift, each row of duals at its own outcome: (count, width)."""
        slopes = self.base_slopes(duals)
        if self.fixed:
            return slopes
        return slopes + self.varying_part(duals[:, self.varying.rows], outcomes)

    def base_slopes(self, duals: Floats) -> Floats:
        """The slopes at ω = 0: (count, width)."""
        return duals @ self._to_slope

    def varying_part(self, prices: Floats, outcomes: Floats) -> Floats:
        """What a random T adds to the slopes: (count, width)."""
        changes = outcomes @ self.varying_loadings.T
        return -(prices * changes) @ self.varying_slopes

    def gradients(self, duals: Floats, x: Floats) -> Floats:
        """The gradient in ω of duals·shift: (count, dimension)."""
        return duals @ self.rhs_transposed + self.varying_gradients(duals[:, self.varying.rows], x)

    def varying_gradients(self, prices: Floats, x: Floats) -> Floats:
        """What a random T adds to the gradients: (count, dimension)."""
        return -(prices * x[self.varying.columns]) @ self.varying_loadings
