"""Newton's equations of the interior-point method for a narrow first stage: a dense system the size of x."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from sdexp.engines.interior.algebra import (
    Constraints,
    NewtonStep,
    cholesky,
    solve_by_cholesky,
    step_constraints,
)
from sdexp.model.matrices import as_dense
from sdexp.model.region import Region
from sdexp.model.types import Floats

_RANK_TOLERANCE = 1e-10  # a singular value below this share of the largest marks a redundant equality


class ColumnSpace:
    """The parts of Newton's matrix that no iteration changes. Its equalities have orthonormal rows."""

    def __init__(
        self, region: Region, centre: Floats, quadratic: Any, rho: float, link_transposed: Any
    ) -> None:
        constraints = step_constraints(region, centre)
        equalities, targets = _orthonormalise(as_dense(constraints.equalities), constraints.targets)
        self.constraints = constraints._replace(
            equalities=equalities, equalities_transposed=equalities.T, targets=targets
        )
        self.hessian = rho * np.eye(len(centre)) + (0.0 if quadratic is None else as_dense(quadratic))
        self._projector = equalities.T @ equalities
        self._link_transposed = link_transposed

    def factorise(self, root: Floats, square: Floats, ratios: Floats) -> SaddleSystem:
        """The system whose M is H + linkᵀ (rootᵀ root + square) link + Gᵀ diag(ratios) G."""
        half_linked = self._link_transposed @ (root.T @ root + square)
        matrix = self._link_transposed @ np.ascontiguousarray(half_linked.T)
        matrix += self.hessian
        _add_weighted_square(matrix, self.constraints.inequalities, ratios)
        return SaddleSystem(matrix, self.constraints, self._projector)


def _orthonormalise(rows: Floats, sides: Floats) -> tuple[Floats, Floats]:
    """The equations rows·d = sides, with orthonormal rows and none redundant."""
    if not len(sides):
        return rows, sides
    left, singular, right = np.linalg.svd(rows, full_matrices=False)
    kept = singular > _RANK_TOLERANCE * singular[0]
    return right[kept], (sides @ left[:, kept]) / singular[kept]


def _add_weighted_square(matrix: Floats, rows: Any, weights: Floats) -> None:
    """Add rowsᵀ·diag(weights)·rows to `matrix`, in place. `rows` is dense or sparse."""
    square = (rows.T * weights) @ rows
    if sparse.issparse(square):
        square = square.tocoo()
        matrix[square.row, square.col] += square.data
    else:
        matrix += square


class SaddleSystem:
    """The equations M d − Eᵀy = rhs and E d = miss, factorised once. The semidefinite M is overwritten.

    `projector` is EᵀE.
    """

    def __init__(self, matrix: Floats, constraints: Constraints, projector: Floats) -> None:
        equalities = constraints.equalities
        self._inequalities = constraints.inequalities
        self._equalities = equalities
        if not len(equalities):
            self._factor = cholesky(matrix)
            return
        # A multiple of EᵀE d = Eᵀmiss is added, which makes the matrix definite where only E pins d down.
        self._firmness = float(np.median(matrix.diagonal()))
        matrix += self._firmness * projector
        self._factor = cholesky(matrix)  # L
        self._halves = blas.dtrsm(1.0, self._factor, equalities.T, lower=True)  # L⁻¹Eᵀ
        self._schur_factor = cholesky(self._halves.T @ self._halves)

    def solve(self, rhs: Floats, miss: Floats) -> NewtonStep:
        """Solve them for one right side."""
        if not len(self._equalities):
            step = solve_by_cholesky(self._factor, rhs)
            return NewtonStep(step, miss, self._inequalities @ step)  # y is as empty as `miss` is
        half = blas.dtrsv(self._factor, rhs + self._firmness * (miss @ self._equalities), lower=True)
        prices = solve_by_cholesky(self._schur_factor, miss - half @ self._halves)
        step = blas.dtrsv(self._factor, half + self._halves @ prices, lower=True, trans=True)
        return NewtonStep(step, prices, self._inequalities @ step)
