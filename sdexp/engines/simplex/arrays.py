"""The arrays that the simplex kernels share.

The LP is: minimise cost·v such that A v = shift and lower ≤ v ≤ upper, where A = [W, −I]. Its *variables*
are the columns of W and then one slack for each row. A *position* is a place in the basis, and so a row of
the basis inverse.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sdexp.model.types import Bools, Floats, Ints

# The values of `Work.move`. The first two are the sign of the move, and are multiplied by.
RISES = 1.0  # nonbasic on its lower bound
FALLS = -1.0  # nonbasic on its upper bound
STAYS = 0.0  # basic, or fixed
FREE = 2.0  # nonbasic at zero, with no bound

# The places in `Work.counts`.
UPDATES = 0  # of the inverse, since it was last rebuilt
PIVOTS = 1  # of all solves so far

# How a method ends.
OPTIMAL = 0
INFEASIBLE = 1
GAVE_UP = 2

_LINE = 8  # numbers in a cache line


def _aligned(*shape: int) -> Floats:
    """Zeros that begin on a cache line, so that no vector instruction straddles two."""
    size = math.prod(shape)
    room = np.zeros(size + _LINE)
    skipped = -(room.ctypes.data // room.itemsize) % _LINE
    return room[skipped : skipped + size].reshape(shape)


class Lp(NamedTuple):
    """What stays the same from one outcome to the next."""

    # A, in compressed columns.
    column_start: Ints  # (variables + 1,)
    column_row: Ints  # (nonzeros,)
    column_value: Floats  # (nonzeros,)
    # A again, in compressed rows.
    row_start: Ints  # (rows + 1,)
    row_column: Ints  # (nonzeros,)
    row_value: Floats  # (nonzeros,)
    # One entry for each variable.
    lower: Floats
    upper: Floats
    true_lower: Floats  # with the far bounds, which pivots ignore and the answer must keep
    true_upper: Floats
    nudge: Floats  # small, distinct cost perturbations against dual degeneracy
    sparsest_first: Ints  # the variables, in the order that keeps the inverse sparse while a basis goes in


class Work(NamedTuple):
    """The present basis and its solution, and room for every step's working."""

    # The basis.
    inverse: Floats  # (rows, width) zeros fill each row up to a whole number of cache lines
    weights: Floats  # (rows,) squared norms of the inverse's rows: the steepest-edge weights
    basic: Ints  # (rows,) the variable at each position
    position: Ints  # (variables,) of each variable, or −1 if it is nonbasic
    # Its solution.
    value: Floats  # (variables,) a basic one's is kept in `level` until the solve ends
    level: Floats  # (rows,) the value of the variable at each position
    floor: Floats  # (rows,) its lower bound
    ceiling: Floats  # (rows,) its upper bound
    move: Floats  # (variables,) RISES, FALLS, STAYS or FREE
    reduced: Floats  # (variables,) reduced costs
    duals: Floats  # (width,)
    # For a pivot.
    column: Floats  # (rows,) the entering column, in the basis
    row: Floats  # (variables,) the leaving row
    support: Ints  # (rows,) begins with where a row of the inverse is not zero
    touched: Ints  # (rows,) begins with where `column` is not zero
    scratch: Floats  # (width,) the inverse's pivot row, or a residual
    candidates: Ints  # (variables,) begins with those that may enter
    ratios: Floats  # (variables,) theirs
    # For installing a basis.
    wanted: Bools  # (variables,) whether each is in that basis
    is_open: Bools  # (variables,) whether each has yet to find its place in the triangular part
    open_count: Ints  # (rows,) of the open variables in each row; negative if a one-entry variable has it
    open_sum: Ints  # (rows,) of their numbers, which names the last of them
    unplaced: Ints  # (rows,) begins with the open variables, and some that no longer are
    ready: Ints  # (rows + 1,) a stack of the rows that have come down to one open variable
    counts: Ints  # at UPDATES and PIVOTS

    @classmethod
    def allocate(cls, rows: int, variables: int) -> Work:
        """Room for an LP of this size. It holds no basis until it is reset."""
        width = -(-rows // _LINE) * _LINE
        return cls(
            inverse=_aligned(rows, width),
            weights=np.zeros(rows),
            basic=np.empty(rows, np.uint32),
            position=np.empty(variables, np.int64),
            value=_aligned(variables),
            level=_aligned(rows),
            floor=_aligned(rows),
            ceiling=_aligned(rows),
            move=_aligned(variables),
            reduced=_aligned(variables),
            duals=_aligned(width),
            column=_aligned(rows),
            row=_aligned(variables),
            support=np.empty(rows, np.uint32),
            touched=np.empty(rows, np.uint32),
            scratch=_aligned(width),
            candidates=np.empty(variables, np.uint32),
            ratios=_aligned(variables),
            wanted=np.empty(variables, bool),
            is_open=np.empty(variables, bool),
            open_count=np.empty(rows, np.int64),
            open_sum=np.empty(rows, np.int64),
            unplaced=np.empty(rows, np.int64),
            ready=np.empty(rows + 1, np.int64),
            counts=np.zeros(2, np.int64),
        )
