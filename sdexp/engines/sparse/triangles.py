"""Sparse vectors, and solves with the factors of a basis.

A vector's marks are a bit set. A triangular solve walks the set bits in order, and sets others ahead of
itself, so it costs one step for each nonzero and one for each 64 rows.
"""

from __future__ import annotations

from sdexp.engines.compiled import inlined, kernel, leading_zeros, trailing_zeros
from sdexp.engines.sparse.arrays import LAST_BIT, WORD_SHIFT, ZERO, Factors, Triangle, Vector


@inlined
def add(vector: Vector, place: int, amount: float) -> None:
    """Add to one entry."""
    vector.values[place] += amount
    vector.marks[place >> WORD_SHIFT] |= 1 << (place & LAST_BIT)


@inlined
def _substitute(triangle: Triangle, vector: Vector, line: int, place: int) -> None:
    """Settle the entry at `place`, and take its multiple of the line from the others."""
    settled = vector.values[place] * triangle.reciprocal[line]
    if abs(settled) <= ZERO:
        vector.values[place] = 0.0
    else:
        vector.values[place] = settled
        for k in range(triangle.start[line], triangle.start[line + 1]):
            add(vector, triangle.place[k], -settled * triangle.value[k])


@kernel
def _solve_forward(triangle: Triangle, vector: Vector) -> None:
    for word in range(len(vector.marks)):
        pending = vector.marks[word]
        while pending:
            bit = trailing_zeros(pending)
            line = (word << WORD_SHIFT) + bit
            _substitute(triangle, vector, line, line)
            pending = vector.marks[word] & (-2 << bit)


@kernel
def _solve_backward(triangle: Triangle, vector: Vector) -> None:
    for word in range(len(vector.marks) - 1, -1, -1):
        pending = vector.marks[word]
        while pending:
            bit = LAST_BIT - leading_zeros(pending)
            line = (word << WORD_SHIFT) + bit
            _substitute(triangle, vector, line, line)
            pending = vector.marks[word] & ~(-1 << bit)


@kernel
def _list_entries(vector: Vector) -> int:
    """Turn the marks into the list, without what is only rounding. Returns the list's length."""
    count = 0
    for word in range(len(vector.marks)):
        pending = vector.marks[word]
        vector.marks[word] = 0
        while pending:
            bit = trailing_zeros(pending)
            pending &= -2 << bit
            place = (word << WORD_SHIFT) + bit
            if abs(vector.values[place]) <= ZERO:
                vector.values[place] = 0.0
            else:
                vector.listed[count] = place
                count += 1
    return count


@inlined
def clear(vector: Vector, count: int) -> None:
    """Set a listed vector back to zero."""
    for k in range(count):
        vector.values[vector.listed[k]] = 0.0


@kernel
def solve_column(factors: Factors, etas: int, vector: Vector) -> int:
    """Replace a vector over the ranks by B⁻¹ times it, and list it. Returns the list's length."""
    _solve_forward(factors.l_columns, vector)
    _solve_backward(factors.u_columns, vector)
    for eta in range(etas):
        _substitute(factors.etas, vector, eta, factors.eta_position[eta])
    return _list_entries(vector)


@kernel
def solve_row(factors: Factors, etas: int, vector: Vector) -> int:
    """Replace a vector over the positions by it times B⁻¹, and list it. Returns the list's length."""
    lines = factors.etas
    for eta in range(etas - 1, -1, -1):
        position = factors.eta_position[eta]
        rest = vector.values[position]
        for k in range(lines.start[eta], lines.start[eta + 1]):
            rest -= lines.value[k] * vector.values[lines.place[k]]
        vector.values[position] = 0.0
        if rest != 0.0:
            add(vector, position, rest * lines.reciprocal[eta])
    _solve_forward(factors.u_rows, vector)
    _solve_backward(factors.l_rows, vector)
    return _list_entries(vector)
