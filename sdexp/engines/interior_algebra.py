"""The interior-point method's linear algebra: a region as constraints on a step, and dense Newton systems."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from sdexp.model.coupling import compact
from sdexp.model.region import Region
from sdexp.model.types import Floats

_FAR = 1e12  # a bound beyond this is no bound
_EQUALITY_WIDTH = 1e-11  # bounds this close leave no interior, and are taken for an equality
_RANK_TOLERANCE = 1e-10  # a singular value below this share of the largest marks a redundant equality
_DENSE_CELLS = 30_000  # up to this size, SciPy's overhead outweighs a matrix's zeros
# The shares by which a diagonal is raised, in turn, until Cholesky's method succeeds.
_LIFTS = 10.0 ** np.arange(-15, 3, 2)
_LEAST_DIAGONAL = 1e-12  # what a lift takes its share of, where the diagonal is zero


class Constraints(NamedTuple):
    """On the step d from a centre: inequalities G d ≥ h, and equalities E d = e with orthonormal rows."""

    inequalities: Any  # G, dense or sparse
    floors: Floats  # h
    equalities: Floats  # E
    targets: Floats  # e
    projector: Floats  # EᵀE


def step_constraints(region: Region, centre: Floats) -> Constraints:
    """The region's bounds and rows, as constraints on the step from `centre`."""
    rows = np.vstack([np.eye(len(centre)), region.matrix])
    levels = rows @ centre
    lower = np.append(region.lower, region.row_lower) - levels
    upper = np.append(region.upper, region.row_upper) - levels
    used = rows.any(axis=1)
    equal = upper - lower <= _EQUALITY_WIDTH
    has_lower = used & ~equal & (np.abs(lower) < _FAR)
    has_upper = used & ~equal & (np.abs(upper) < _FAR)
    inequalities = np.vstack([rows[has_lower], -rows[has_upper]])
    if inequalities.size > _DENSE_CELLS:
        inequalities = compact(sparse.csr_array(inequalities))
    equalities, targets = _orthonormalise(rows[used & equal], lower[used & equal])
    return Constraints(
        inequalities=inequalities,
        floors=np.append(lower[has_lower], -upper[has_upper]),
        equalities=equalities,
        targets=targets,
        projector=equalities.T @ equalities,
    )


def _orthonormalise(rows: Floats, sides: Floats) -> tuple[Floats, Floats]:
    """The equations rows·d = sides, with orthonormal rows and none redundant."""
    if not len(sides):
        return rows, sides
    left, singular, right = np.linalg.svd(rows, full_matrices=False)
    kept = singular > _RANK_TOLERANCE * singular[0]
    return right[kept], (sides @ left[:, kept]) / singular[kept]


def add_weighted_square(matrix: Floats, rows: Any, weights: Floats) -> None:
    """Add rowsᵀ·diag(weights)·rows to `matrix`, in place. `rows` is dense or sparse."""
    square = (rows.T * weights) @ rows
    if sparse.issparse(square):
        square = square.tocoo()
        matrix[square.row, square.col] += square.data
    else:
        matrix += square


def _cholesky(matrix: Floats) -> Floats:
    """The lower factor of a semidefinite matrix, whose diagonal is raised as little as it takes."""
    diagonal = matrix.diagonal().copy()
    for lift in _LIFTS:
        np.fill_diagonal(matrix, diagonal * (1 + lift) + lift * _LEAST_DIAGONAL)
        factor, failed = lapack.dpotrf(matrix.T, lower=True, clean=False)  # .T is LAPACK's own order
        if not failed:
            break
    return factor


class SaddleSystem:
    """The equations M d − Eᵀy = rhs and E d = miss, factorised once. The semidefinite M is overwritten."""

    def __init__(self, matrix: Floats, constraints: Constraints) -> None:
        self._equalities = constraints.equalities
        if not len(self._equalities):
            self._factor = _cholesky(matrix)
            return
        # A multiple of EᵀE d = Eᵀmiss is added, which makes the matrix definite where only E pins d down.
        self._firmness = float(np.median(matrix.diagonal()))
        matrix += self._firmness * constraints.projector
        self._factor = _cholesky(matrix)  # L
        self._halves = blas.dtrsm(1.0, self._factor, self._equalities.T, lower=True)  # L⁻¹Eᵀ
        self._schur_factor = _cholesky(self._halves.T @ self._halves)

    def solve(self, rhs: Floats, miss: Floats) -> tuple[Floats, Floats]:
        """Return d and y."""
        if not len(self._equalities):
            step, _ = lapack.dpotrs(self._factor, rhs, lower=True)
            return step, miss  # y is as empty as `miss` is
        half = blas.dtrsv(self._factor, rhs + self._firmness * (miss @ self._equalities), lower=True)
        prices, _ = lapack.dpotrs(self._schur_factor, miss - half @ self._halves, lower=True)
        step = blas.dtrsv(self._factor, half + self._halves @ prices, lower=True, trans=True)
        return step, prices
