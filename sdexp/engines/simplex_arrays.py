"""The arrays that the simplex kernels share.

The LP is: minimise cost·v such that A v = shift and lower ≤ v ≤ upper, where A = [W, −I]. Its *variables*
are the columns of W and then one slack for each row. A *position* is a place in the basis, and so a row of
the basis inverse.
"""

from __future__ import annotations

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

ZERO = 1e-12  # a factor this small is taken for rounding, and the work that it would cause is skipped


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
    inverse: Floats  # (rows, rows)
    weights: Floats  # (rows,) squared norms of the inverse's rows: the steepest-edge weights
    basic: Ints  # (rows,) the variable at each position
    position: Ints  # (variables,) of each variable, or −1 if it is nonbasic
    # Its solution.
    value: Floats  # (variables,)
    move: Floats  # (variables,) RISES, FALLS, STAYS or FREE
    reduced: Floats  # (variables,) reduced costs
    duals: Floats  # (rows,)
    # For a pivot.
    column: Floats  # (rows,) the entering column, in the basis
    row: Floats  # (variables,) the leaving row
    support: Ints  # (rows,) begins with where the inverse's pivot row is not zero
    candidates: Ints  # (variables,) begins with those that may enter
    scratch: Floats  # (rows,) the inverse's pivot row, or a residual
    # For installing a basis.
    wanted: Bools  # (variables,) whether each is in that basis
    order: Ints  # (rows,) the order in which a triangular basis is solved
    row_count: Ints  # (rows,) of the variables still open in each row; negative once it has its variable
    column_count: Ints  # (variables,) of the rows still open in each column; negative once it is settled
    counts: Ints  # at UPDATES and PIVOTS

    @classmethod
    def allocate(cls, rows: int, variables: int) -> Work:
        """Room for an LP of this size. It holds no basis until it is reset."""
        return cls(
            inverse=np.empty((rows, rows)),
            weights=np.zeros(rows),
            basic=np.empty(rows, np.uint32),
            position=np.empty(variables, np.int64),
            value=np.zeros(variables),
            move=np.zeros(variables),
            reduced=np.zeros(variables),
            duals=np.zeros(rows),
            column=np.zeros(rows),
            row=np.zeros(variables),
            support=np.empty(rows, np.uint32),
            candidates=np.empty(variables, np.uint32),
            scratch=np.zeros(rows),
            wanted=np.empty(variables, bool),
            order=np.empty(rows, np.int64),
            row_count=np.empty(rows, np.int64),
            column_count=np.empty(variables, np.int64),
            counts=np.zeros(2, np.int64),
        )
