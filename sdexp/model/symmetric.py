"""Sparse symmetric matrices: their factors, in an order that keeps those sparse, and their convexity."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from sdexp.model.types import Ints

# A row with more entries than this many times the root of the size goes last unexamined: minimum degree
# would take quadratic time over it.
_LONG_ROW = 10
_ROUNDING = 1e-9  # a negative eigenvalue below this share of the largest is taken for rounding
_DENSE_SIZE = 300  # up to this, all the eigenvalues are found in a moment
_CELLS_PER_NONZERO = 8  # a matrix this full is as good as dense already


def elimination_order(matrix: Any) -> Ints:
    """The rows by minimum degree. Only the matrix's pattern counts."""
    pattern = sparse.csr_array(matrix != 0, dtype=float)
    lengths = np.diff(pattern.indptr)
    is_long = lengths > _LONG_ROW * np.sqrt(len(lengths))
    short = np.flatnonzero(~is_long)
    # SuperLU orders a matrix only on the way to factorising it, so it gets one that is sure to be regular.
    dominant = pattern[short][:, short] + sparse.diags_array(lengths[short] + 1.0)
    places = factorise_symmetric(dominant, ordering="MMD_AT_PLUS_A").perm_c
    return np.append(short[np.argsort(places)], np.flatnonzero(is_long))


def factorise_symmetric(matrix: Any, ordering: str = "NATURAL") -> SuperLU:
    """L D Lᵀ, with pivots on the diagonal unless one is zero. Raises RuntimeError if it is singular."""
    options = {"SymmetricMode": True}
    columns = sparse.csc_array(matrix)
    # The factors are expected to be too sparse to gain from being worked in blocks.
    return splu(columns, permc_spec=ordering, diag_pivot_thresh=0.0, relax=1, panel_size=1, options=options)


def is_semidefinite(matrix: sparse.csr_array) -> bool:
    """Has a symmetric matrix no negative eigenvalue, but for rounding?"""
    size = matrix.shape[0]
    if size**2 <= max(_DENSE_SIZE**2, _CELLS_PER_NONZERO * matrix.nnz):
        eigenvalues = np.linalg.eigvalsh(matrix.toarray())  # ascending
        return bool(eigenvalues[0] >= -_ROUNDING * np.abs(eigenvalues).max())

    # By Sylvester's law of inertia, the pivots have the eigenvalues' signs.
    largest = abs(matrix).sum(axis=1).max()  # no eigenvalue is larger
    raised = sparse.csr_array(matrix + _ROUNDING * largest * sparse.eye_array(size))
    order = elimination_order(raised)
    try:
        factors = factorise_symmetric(raised[order][:, order])
    except RuntimeError:
        return False
    return bool((factors.perm_r == factors.perm_c).all() and (factors.U.diagonal() > 0).all())
