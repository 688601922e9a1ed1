"""The arrays that the sparse simplex kernels share.

A row with one entry is *folded* into its column's bounds. What is left is: minimise cost·v such that A v = 0
and lower ≤ v ≤ upper, where A = [W, −I] over the rows that are *kept*. Its *variables* are the columns and
then a slack for each kept row. A *position* is a place in the basis. Factorising puts the positions in the
order of their pivots, and gives each row the *rank* of its own.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sdexp.model.types import Bools, Floats, Ints

# The places in `Work.counts`.
ETAS = 0  # updates since the basis was factorised
ETA_WORK = 1  # operations that they have cost since
FACTOR_WORK = 2  # operations that the factorisation took
SUSPECTS = 3  # how many of `Work.suspects` are in use
STEPS_LEFT = 4  # before this LP is given up
PIVOTS = 5  # in this batch
OPERATIONS = 6  # likewise: a measure of work that is the same on every machine
STOP = 7  # set from another thread, to end the batch
_COUNTS = 8

ZERO = 1e-13  # a smaller entry of a computed vector is rounding, and the work that it would cause is skipped

WORD_SHIFT = 6  # a word of marks has 2⁶ bits
LAST_BIT = 63
_MOST_ETAS = 400
# The factors have room for this many times the entries of A. Pages that are never written cost no memory.
_FILL_ROOM = 20
_SPARE_ROOM = 10_000


class Matrix(NamedTuple):
    """A, both ways."""

    column_start: Ints  # (variables + 1,)
    column_row: Ints  # (nonzeros,)
    column_value: Floats  # (nonzeros,)
    row_start: Ints  # (kept rows + 1,)
    row_column: Ints  # (nonzeros,)
    row_value: Floats  # (nonzeros,)


class Source(NamedTuple):
    """The second stage as it is written, and its way into the scaled and folded LP."""

    # One outcome's numbers. The next four are views of it. Bounds are the columns', and then all rows'.
    numbers: Floats
    cost: Floats
    lower: Floats
    upper: Floats
    entries: Floats  # (random entries of W,)
    random_places: Ints  # in `numbers`
    # For each random entry of W.
    entry_scale: Floats
    entry_by_column: Ints  # its place in `Matrix.column_value`
    entry_by_row: Ints  # and in `Matrix.row_value`
    # Scales, which are powers of two.
    column_scale: Floats  # (columns,)
    row_scale: Floats  # (kept rows,)
    kept: Ints  # (kept rows,) their numbers among all rows
    # For each folded row.
    folded: Ints  # its number among all rows
    folded_column: Ints
    folded_entry: Floats  # times its column's scale
    # For each variable.
    nudge: Floats  # small, distinct cost perturbations against dual degeneracy


class Vector(NamedTuple):
    """A sparse vector over the positions, or over the ranks. It is all zero between uses."""

    values: Floats  # (kept rows,)
    marks: Ints  # one bit for each entry that may not be zero
    listed: Ints  # (kept rows,) begins with the entries that are not zero, once they have been listed

    @classmethod
    def allocate(cls, rows: int) -> Vector:
        """A zero vector."""
        return cls(np.zeros(rows), np.zeros((rows >> WORD_SHIFT) + 1, np.int64), np.empty(rows, np.uint32))


class Triangle(NamedTuple):
    """A triangular factor by lines, which are its columns or its rows, without the diagonal."""

    start: Ints  # (lines + 1,)
    place: Ints  # of each entry, along its line
    value: Floats
    reciprocal: Floats  # (lines,) of the diagonal

    @classmethod
    def allocate(cls, lines: int, room: int, reciprocal: Floats) -> Triangle:
        """An empty one, with room for so many entries."""
        return cls(np.zeros(lines + 1, np.uint32), np.empty(room, np.uint32), np.empty(room), reciprocal)


class Factors(NamedTuple):
    """The basis is L U, and then one eta matrix for each pivot since."""

    basic: Ints  # (kept rows,) the variable at each position
    position: Ints  # (variables,) or −1 if it is nonbasic
    rank: Ints  # (kept rows,) of each row
    ranked: Ints  # (kept rows,) the row of each rank
    l_columns: Triangle
    l_rows: Triangle
    u_columns: Triangle
    u_rows: Triangle
    etas: Triangle  # each line is an entering column, in the basis before it
    eta_position: Ints  # where each entered


class Elimination(NamedTuple):
    """Room for factorising. The *nucleus* is what singletons leave; its elements are in linked lists."""

    wanted: Bools  # (variables,) whether each is to be basic
    column_count: Ints  # (variables,) of its entries in rows that have no pivot yet
    row_count: Ints  # (kept rows,) likewise
    stack: Ints  # (variables,) of singletons
    element_row: Ints
    element_column: Ints
    element_value: Floats
    next_in_column: Ints  # for each element, or −1
    next_in_row: Ints
    column_head: Ints  # (variables,) its first element
    row_head: Ints  # (kept rows,)
    element_in_row: Ints  # (kept rows,) of the column that is being updated
    # The nucleus's columns are in one doubly linked list for each count.
    count_head: Ints  # (kept rows + 1,)
    next_column: Ints  # (variables,)
    previous_column: Ints  # (variables,)


class Work(NamedTuple):
    """One LP, its present solution, and room for a pivot."""

    # One entry for each variable.
    cost: Floats
    bent_cost: Floats  # nudged, and shifted wherever that keeps the basis dual feasible
    lower: Floats
    upper: Floats
    value: Floats
    move: Floats  # RISES, FALLS, STAYS or FREE, as in the dense engine
    reduced: Floats  # reduced costs
    weights: Floats  # Devex's reference weights
    # One entry for each column: the folded row that gives its bound, as a place in `Source.folded`, or −1.
    lower_source: Ints
    upper_source: Ints
    # For a pivot.
    column: Vector  # the entering column, in the basis
    inverse_row: Vector  # the leaving position's row of the inverse
    row: Floats  # (variables,) that times A; all zero between uses
    touched: Ints  # (variables,) begins with where `row` is not zero
    candidates: Ints  # (variables,) begins with those that may enter, or that are flipped
    suspects: Ints  # (kept rows,) begins with the positions that may be out of bounds
    is_suspect: Bools  # (kept rows,)
    duals: Floats  # (kept rows,)
    counts: Ints


def allocate(rows: int, columns: int, nonzeros: int) -> tuple[Work, Factors, Elimination]:
    """Room for an LP with so many kept rows, columns, and entries of A."""
    variables = columns + rows
    room = _FILL_ROOM * nonzeros + _SPARE_ROOM
    work = Work(
        cost=np.zeros(variables),
        bent_cost=np.zeros(variables),
        lower=np.zeros(variables),
        upper=np.zeros(variables),
        value=np.zeros(variables),
        move=np.zeros(variables),
        reduced=np.zeros(variables),
        weights=np.ones(variables),
        lower_source=np.empty(columns, np.int32),
        upper_source=np.empty(columns, np.int32),
        column=Vector.allocate(rows),
        inverse_row=Vector.allocate(rows),
        row=np.zeros(variables),
        touched=np.empty(variables, np.uint32),
        candidates=np.empty(variables, np.uint32),
        suspects=np.empty(rows, np.uint32),
        is_suspect=np.zeros(rows, bool),
        duals=np.zeros(rows),
        counts=np.zeros(_COUNTS, np.int64),
    )
    ones = np.ones(rows)
    reciprocals = np.ones(rows)
    factors = Factors(
        basic=np.empty(rows, np.uint32),
        position=np.empty(variables, np.int32),
        rank=np.empty(rows, np.int32),
        ranked=np.empty(rows, np.uint32),
        l_columns=Triangle.allocate(rows, room, ones),
        l_rows=Triangle.allocate(rows, room, ones),
        u_columns=Triangle.allocate(rows, room, reciprocals),
        u_rows=Triangle.allocate(rows, room, reciprocals),
        etas=Triangle.allocate(_MOST_ETAS, room, np.ones(_MOST_ETAS)),
        eta_position=np.empty(_MOST_ETAS, np.uint32),
    )
    elimination = Elimination(
        wanted=np.zeros(variables, bool),
        column_count=np.empty(variables, np.int32),
        row_count=np.empty(rows, np.int32),
        stack=np.empty(variables, np.uint32),
        element_row=np.empty(room, np.uint32),
        element_column=np.empty(room, np.uint32),
        element_value=np.empty(room),
        next_in_column=np.empty(room, np.int32),
        next_in_row=np.empty(room, np.int32),
        column_head=np.empty(variables, np.int32),
        row_head=np.empty(rows, np.int32),
        element_in_row=np.full(rows, -1, np.int32),
        count_head=np.empty(rows + 1, np.int32),
        next_column=np.empty(variables, np.int32),
        previous_column=np.empty(variables, np.int32),
    )
    return work, factors, elimination
