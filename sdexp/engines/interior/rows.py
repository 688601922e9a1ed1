"""Newton's equations of the interior-point method for a wide first stage, in the space of its rows and cuts.

Bounds add only to the diagonal of Newton's matrix. Each row of the region, and each dimension of the cuts'
part, gets an unknown of its own instead of filling the matrix: that is a system of `bordered.py`.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from sdexp.engines.interior.algebra import NewtonStep, cholesky, step_constraints
from sdexp.engines.interior.bordered import BorderedSystem, SparsePart
from sdexp.model.region import Region
from sdexp.model.types import Floats


class RowSpace:
    """The parts of Newton's matrix that no iteration changes."""

    def __init__(
        self, region: Region, centre: Floats, quadratic: Any, rho: float, link_transposed: Any
    ) -> None:
        columns = len(centre)
        self.constraints = step_constraints(region, centre)
        self.hessian = rho * sparse.eye_array(columns, format="csr")
        if quadratic is not None:
            self.hessian += sparse.csr_array(quadratic)
        self._columns = columns
        self.lines = columns + region.rows
        self._link_transposed = sparse.csr_array(link_transposed)

        # A row with two finite sides is two inequalities, but needs only one unknown.
        lines = np.unique(self.constraints.inequality_lines)
        self.row_lines = lines[lines >= columns]
        rows = sparse.csr_array(region.matrix)[self.row_lines - columns]
        equalities = sparse.csr_array(self.constraints.equalities)
        self._part = SparsePart(self.hessian, sparse.vstack([rows, equalities], format="csr"))

    def factorise(self, root: Floats, square: Floats, ratios: Floats) -> RowSystem:
        """The system whose M is H + linkᵀ rootᵀ root link + Gᵀ diag(ratios) G. Here `square` is zero."""
        cuts, tenders = root.shape
        thin_root = np.tril(cholesky(root.T @ root)) if cuts > tenders > 0 else root[:tenders].T
        by_line = np.bincount(self.constraints.inequality_lines, ratios, self.lines)
        softness = np.append(1 / by_line[self.row_lines], np.zeros(len(self.constraints.targets)))
        border = self._link_transposed @ thin_root
        system = BorderedSystem(self._part, by_line[: self._columns], softness, border)
        return RowSystem(self, system, softness)


class RowSystem:
    """The equations M d − Eᵀy = rhs and E d = miss, factorised once."""

    def __init__(self, space: RowSpace, system: BorderedSystem, softness: Floats) -> None:
        self._space = space
        self._system = system
        self._softness = softness

    def solve(self, rhs: Floats, miss: Floats) -> NewtonStep:
        """Solve them for one right side."""
        space = self._space
        constraints = space.constraints
        rows = len(space.row_lines)
        step, unknowns = self._system.solve(rhs, np.append(np.zeros(rows), miss))
        # A row's move is taken from its own unknown. From d, a binding row's ratio would magnify rounding.
        by_line = np.zeros(space.lines)
        by_line[: len(step)] = step
        by_line[space.row_lines] = self._softness[:rows] * unknowns[:rows]
        moves = constraints.inequality_signs * by_line[constraints.inequality_lines]
        return NewtonStep(step, -unknowns[rows:], moves)
