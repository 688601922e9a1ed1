"""How the decision and the outcome move the second stage's rows."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from sdexp.model.problem import Problem
from sdexp.model.types import Floats, Ints


def compact(matrix: Any) -> Any:
    """Dense where that multiplies faster: SciPy's overhead outweighs the zeros of a small matrix."""
    cells = matrix.shape[0] * matrix.shape[1]
    return matrix.toarray() if cells <= max(30_000, 8 * matrix.nnz) else sparse.csr_array(matrix)


def scatter(targets: Ints, size: int) -> sparse.csr_array:
    """The matrix that adds entry k of a row vector into position `targets[k]`."""
    return sparse.csr_array((np.ones(len(targets)), (np.arange(len(targets)), targets)), (len(targets), size))


class Coupling:
    """The recourse sees (x, ω) through the shift R ω − T(ω) x of its row bounds.

    It sees x only through the *tender*, `link @ x`: the nonzero rows of T x or the columns that T uses,
    whichever are fewer. Cuts are kept in those coordinates.
    """

    def __init__(self, problem: Problem) -> None:
        technology, rows, columns = problem.technology, problem.second.rows, problem.first.columns
        rhs, self.varying = problem.random["rhs"], problem.random["technology"]
        self.fixed = not len(self.varying.rows)
        self.rhs = compact(rhs.loadings.T @ scatter(rhs.rows, rows))  # (dimension, rows)
        self.rhs_transposed = self.rhs.T
        self._technology = compact(technology)
        used_rows = np.flatnonzero(np.diff(technology.indptr))
        used_columns = np.union1d(technology.indices, self.varying.columns).astype(int)
        if self.fixed and len(used_rows) < len(used_columns):
            link, to_slope = -technology[used_rows], scatter(used_rows, rows).T
        else:
            link, to_slope = scatter(used_columns, columns), -technology[:, used_columns]
        self.link, self._to_slope = compact(link), compact(to_slope)
        self.width: int = link.shape[0]
        self.varying_loadings = compact(self.varying.loadings)  # (entries, dimension)
        self._varying_rows = compact(scatter(self.varying.rows, rows))
        self.varying_slopes = compact(
            scatter(np.searchsorted(used_columns, self.varying.columns), self.width)
        )

    def shifts(self, outcomes: Floats, x: Floats) -> Floats:
        shifts = outcomes @ self.rhs - self._technology @ x
        if not self.fixed:
            shifts -= (outcomes @ self.varying_loadings.T * x[self.varying.columns]) @ self._varying_rows
        return np.ascontiguousarray(shifts)

    def base_slopes(self, duals: Floats) -> Floats:
        """The slope in the tender of each row of duals, at ω = 0."""
        return duals @ self._to_slope

    def varying_part(self, prices: Floats, outcomes: Floats) -> Floats:
        """What a random T adds to the slopes. `prices` are the duals of its entries' rows."""
        return -(prices * (outcomes @ self.varying_loadings.T)) @ self.varying_slopes

    def slopes(self, duals: Floats, outcomes: Floats) -> Floats:
        slopes = self.base_slopes(duals)
        return slopes if self.fixed else slopes + self.varying_part(duals[:, self.varying.rows], outcomes)

    def varying_gradients(self, prices: Floats, x: Floats) -> Floats:
        """What a random T adds to the gradients in ω."""
        return -(prices * x[self.varying.columns]) @ self.varying_loadings

    def gradients(self, duals: Floats, x: Floats) -> Floats:
        """The gradient in ω of duals·shift."""
        return duals @ self.rhs_transposed + self.varying_gradients(duals[:, self.varying.rows], x)
