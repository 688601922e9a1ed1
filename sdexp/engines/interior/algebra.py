"""What `columns.py` and `rows.py` share: constraints on a step, and Cholesky's method."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from sdexp.model.matrices import ALWAYS_DENSE_CELLS, stacked
from sdexp.model.region import Region
from sdexp.model.types import Floats, Ints

_FAR = 1e12  # a bound beyond this is no bound
_EQUALITY_WIDTH = 1e-11  # bounds this close leave no interior, and are taken for an equality
# The shares by which a diagonal is raised, in turn, until Cholesky's method succeeds.
_LIFTS = 10.0 ** np.arange(-15, 3, 2)
_LEAST_DIAGONAL = 1e-12  # what a lift takes its share of, where the diagonal is zero


class Constraints(NamedTuple):
    """On the step d from a centre: inequalities G d ≥ h, and equalities E d = e.

    Each is taken from a *line* of the region: the columns' bounds are numbered first, and then its rows.
    The matrices are dense or sparse, and their transposes are kept since SciPy is slow to form one.
    """

    inequalities: Any  # G
    inequalities_transposed: Any
    inequality_lines: Ints
    inequality_signs: Floats  # 1 for a lower side, and −1 for an upper
    floors: Floats  # h
    equalities: Any  # E
    equalities_transposed: Any
    targets: Floats  # e


class NewtonStep(NamedTuple):
    """The solution of M d − Eᵀy = rhs and E d = miss."""

    step: Floats  # d
    prices: Floats  # y
    moves: Floats  # G d


def step_constraints(region: Region, centre: Floats) -> Constraints:
    """The region's bounds and rows, as constraints on the step from `centre`."""
    columns = len(centre)
    is_small = columns * (columns + region.rows) <= ALWAYS_DENSE_CELLS
    lines = stacked(np.eye(columns) if is_small else sparse.eye_array(columns), region.matrix)
    levels = lines @ centre
    lower = np.append(region.lower, region.row_lower) - levels
    upper = np.append(region.upper, region.row_upper) - levels
    used = abs(lines).sum(axis=1) > 0
    equal = upper - lower <= _EQUALITY_WIDTH
    with_lower = np.flatnonzero(used & ~equal & (np.abs(lower) < _FAR))
    with_upper = np.flatnonzero(used & ~equal & (np.abs(upper) < _FAR))
    fixed = np.flatnonzero(used & equal)
    inequalities = stacked(lines[with_lower], -lines[with_upper])
    equalities = lines[fixed]
    return Constraints(
        inequalities=inequalities,
        inequalities_transposed=inequalities.T,
        inequality_lines=np.append(with_lower, with_upper),
        inequality_signs=np.repeat([1.0, -1.0], [len(with_lower), len(with_upper)]),
        floors=np.append(lower[with_lower], -upper[with_upper]),
        equalities=equalities,
        equalities_transposed=equalities.T,
        targets=lower[fixed],
    )


def cholesky(matrix: Floats) -> Floats:
    """The lower factor of a semidefinite matrix, whose diagonal is raised as little as it takes.

    Only the matrix's upper triangle is read, and only the answer's lower triangle means anything.
    """
    if not len(matrix):
        return matrix
    diagonal = matrix.diagonal().copy()
    for lift in _LIFTS:
        np.fill_diagonal(matrix, diagonal * (1 + lift) + lift * _LEAST_DIAGONAL)
        factor, failed = lapack.dpotrf(matrix.T, lower=True, clean=False)  # .T is LAPACK's own order
        if not failed:
            break
    return factor


def solve_by_cholesky(factor: Floats, rhs: Floats) -> Floats:
    """Solve with the factor that `cholesky` gave, which may be empty."""
    if not len(rhs):
        return rhs
    solution, _ = lapack.dpotrs(factor, rhs, lower=True)
    return solution
