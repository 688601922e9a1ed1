"""Saddle-point systems that are sparse, but for a thin dense border U:

    (H + diag(extra)) d  +  Aᵀ z               +  U w  =  top
    A d                  −  diag(softness) z           =  middle
    Uᵀ d                                       −  w    =  0

So d minimises a quadratic with the Hessian H + diag(extra) + U Uᵀ, under rows that are equalities where
their softness is zero, and penalties elsewhere. Nothing is formed in the square of d, or in A's full shape.
"""

from __future__ import annotations

from functools import cached_property, partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU

from sdexp.engines.interior.algebra import cholesky, solve_by_cholesky
from sdexp.engines.interior.kernel import add_normal_rows
from sdexp.errors import SolverError
from sdexp.model.matrices import compressed_arrays
from sdexp.model.symmetric import elimination_order, factorise_symmetric
from sdexp.model.types import Floats, Ints
from sdexp.runtime.native import call_native

_FEW_ROWS = 400  # up to this many, a dense matrix in their square is faster than a sparse factorisation

# What is factorised is a little more regular than the system, and refinement takes the difference out again.
_LEAST_DIAGONAL = 1e-10  # a free column would otherwise swamp every row that it is in
_SPARSE_LIFTS = (1e-12, 1e-9, 1e-6, 1e-3, 1.0)  # of the diagonal's size, in turn, until no pivot vanishes
_MOST_REFINEMENTS = 4
_REFINED = 1e-13  # a residual that is this share of its equations' terms is rounding
_LEAST_PROGRESS = 0.25  # a refinement that leaves more than this share of the residual is the last


class SparsePart:
    """H, which is semidefinite, and A; and what every system with these two can share."""

    def __init__(self, hessian: sparse.csr_array, rows: sparse.csr_array) -> None:
        self.hessian = hessian
        self.diagonal = hessian.diagonal()
        self.rows = rows
        self.rows_transposed = rows.T.tocsr()  # whose indices are sorted
        self.by_column = compressed_arrays(self.rows_transposed)
        is_diagonal = hessian.count_nonzero() == np.count_nonzero(self.diagonal)
        self.has_small_normal_matrix = is_diagonal and rows.shape[0] <= _FEW_ROWS

    @cached_property
    def ordered(self) -> tuple[Ints, sparse.csc_array]:
        """An order for the unknowns d and z that keeps the factors sparse, and [[H, Aᵀ], [A, 0]] in it."""
        matrix = sparse.block_array([[self.hessian, self.rows_transposed], [self.rows, None]], format="csr")
        order = call_native(partial(elimination_order, matrix))
        return order, matrix[order][:, order].tocsc()


class _NormalFactors:
    """For a diagonal H and few rows: d is eliminated, which leaves one dense matrix for z and w."""

    def __init__(self, part: SparsePart, extra: Floats, softness: Floats, border: Floats) -> None:
        self._part = part
        self._border = border
        self._inverse = 1 / np.maximum(part.diagonal + extra, _LEAST_DIAGONAL)
        rows = len(softness)
        size = rows + border.shape[1]
        matrix = np.zeros((size, size))  # only its upper triangle is filled
        add_normal_rows(*part.by_column, self._inverse, border, matrix)
        half = border * np.sqrt(self._inverse)[:, None]
        matrix[rows:, rows:] = half.T @ half
        matrix.flat[:: size + 1] += np.append(softness, np.ones(border.shape[1]))
        self._factor = cholesky(matrix)

    def solve(self, rhs: Floats) -> Floats:
        part = self._part
        columns = len(self._inverse)
        rows = part.rows.shape[0]
        free_step = self._inverse * rhs[:columns]
        excess = np.append(part.rows @ free_step, free_step @ self._border) - rhs[columns:]
        unknowns = solve_by_cholesky(self._factor, excess)
        pull = part.rows_transposed @ unknowns[:rows] + self._border @ unknowns[rows:]
        return np.append(free_step - self._inverse * pull, unknowns)


class _SparseFactors:
    """For any H and rows: sparse factors for d and z, which leave one dense matrix for w."""

    def __init__(self, part: SparsePart, extra: Floats, softness: Floats, border: Floats) -> None:
        self._order, matrix = part.ordered
        self._border = border
        self._factors = self._factorise(matrix, extra, softness)
        self._responses = self._solve_sparse(np.vstack([border, np.zeros((len(softness), border.shape[1]))]))
        schur = border.T @ self._responses[: len(border)] + np.eye(border.shape[1])
        self._factor = cholesky(schur)

    def _factorise(self, matrix: sparse.csc_array, extra: Floats, softness: Floats) -> SuperLU:
        for lift in _SPARSE_LIFTS:
            diagonal = np.append(extra + lift, -softness - lift)
            lifted = matrix + sparse.diags_array(diagonal[self._order], format="csc")
            try:
                return factorise_symmetric(lifted)  # on this thread: SciPy frees factors only on their own
            except RuntimeError:
                continue
        raise SolverError("a master problem is singular; look for very large or very small numbers")

    def _solve_sparse(self, rhs: Floats) -> Floats:
        solution = np.empty(rhs.shape)
        solution[self._order] = self._factors.solve(rhs[self._order])
        return solution

    def solve(self, rhs: Floats) -> Floats:
        size = len(self._order)
        unbordered = self._solve_sparse(rhs[:size])
        excess = unbordered[: len(self._border)] @ self._border - rhs[size:]
        border_unknowns = solve_by_cholesky(self._factor, excess)
        return np.append(unbordered - self._responses @ border_unknowns, border_unknowns)


class BorderedSystem:
    """The system in the module's docstring, factorised once. `border` is U, with a row for each of d."""

    def __init__(self, part: SparsePart, extra: Floats, softness: Floats, border: Floats) -> None:
        self._part = part
        self._extra = extra
        self._softness = softness
        self._border = border
        self._steps = slice(None, len(extra))  # the places of d in a solution, and then those of z and w
        self._rows = slice(len(extra), len(extra) + len(softness))
        self._borders = slice(self._rows.stop, None)
        factors = _NormalFactors if part.has_small_normal_matrix else _SparseFactors
        self._factors = factors(part, extra, softness, border)

    def solve(self, top: Floats, middle: Floats) -> tuple[Floats, Floats]:
        """Return d and z, by iterative refinement: eliminating d divides rounding by its tiny diagonal."""
        rhs = np.concatenate([top, middle, np.zeros(self._border.shape[1])])
        solution = self._factors.solve(rhs)
        residual = rhs - self._product(solution)
        error = np.abs(residual).max()
        for _ in range(_MOST_REFINEMENTS):
            if error <= _REFINED * np.abs(solution).max():
                break
            refined = solution + self._factors.solve(residual)
            residual = rhs - self._product(refined)
            last_error = error
            error = np.abs(residual).max()
            if error < last_error:
                solution = refined
            if not error < _LEAST_PROGRESS * last_error:
                break
        return solution[self._steps], solution[self._rows]

    def _product(self, solution: Floats) -> Floats:
        """The left sides of the equations."""
        part = self._part
        step = solution[self._steps]
        row_unknowns = solution[self._rows]
        border_unknowns = solution[self._borders]
        top = part.hessian @ step + self._extra * step
        top += part.rows_transposed @ row_unknowns + self._border @ border_unknowns
        middle = part.rows @ step - self._softness * row_unknowns
        return np.concatenate([top, middle, step @ self._border - border_unknowns])
