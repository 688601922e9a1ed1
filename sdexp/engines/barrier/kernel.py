"""The loops of a sparse factorisation K = L S Lᵀ, in which S is a known diagonal of signs.

L is held by columns, without its diagonal. Only its first columns are: the rest is dense, and is LAPACK's.
Indices are unsigned, which spares every look-up the test for a negative one.
"""

from __future__ import annotations

import math
from typing import Any

from sdexp.engines.compiled import kernel

CANCELLED = 1e-14  # of the terms that made a pivot: less than that is rounding, as dependent rows leave it


@kernel
def trace_fill(
    starts: Any, columns: Any, parents: Any, seen: Any, places: Any, rows: Any, head: int, most: int
) -> bool:
    """Find the entries in L's first `head` columns, by climbing the elimination tree from those of K's rows.

    Each moves its column's place on by one, and is noted in `rows` unless that is empty. `parents` come as
    `head`. False if there are more than `most`.
    """
    for row in range(len(starts) - 1):
        seen[row] = row
        for entry in range(starts[row], starts[row + 1]):
            column = columns[entry]
            while column < head and seen[column] != row:
                seen[column] = row
                if len(rows):
                    rows[places[column]] = row
                places[column] += 1
                most -= 1
                if parents[column] == head:
                    parents[column] = row
                column = parents[column]
        if most < 0:
            return False
    return True


@kernel
def eliminate(
    matrix: Any, diagonal: Any, signs: Any, factor: Any, updates: Any, pivots: Any, tail: Any, work: Any
) -> None:
    """Column by column, each from the earlier ones that have an entry in its row: its `updates`.

    `pivots` get the reciprocals of L's diagonal, and each row of `tail` what is left of a later column.
    """
    matrix_starts, matrix_rows, matrix_values = matrix
    starts, rows, values = factor
    update_starts, update_columns, update_places = updates
    head = len(pivots)
    for column in range(len(diagonal)):
        for entry in range(matrix_starts[column], matrix_starts[column + 1]):
            work[matrix_rows[entry]] = matrix_values[entry]
        pivot = size = diagonal[column]
        for update in range(update_starts[column], update_starts[column + 1]):
            earlier, place = update_columns[update], update_places[update]
            multiple = signs[earlier] * values[place]
            pivot -= signs[column] * multiple * values[place]
            size += multiple * multiple
            for entry in range(place + 1, starts[earlier + 1]):
                work[rows[entry]] -= multiple * values[entry]
        pivot = max(abs(pivot), diagonal[column]) + CANCELLED * size
        if column < head:
            pivots[column] = 1 / math.sqrt(pivot)
            for entry in range(starts[column], starts[column + 1]):
                values[entry] = signs[column] * pivots[column] * work[rows[entry]]
                work[rows[entry]] = 0.0
        else:
            work[column] = signs[column] * pivot
            for row in range(column, len(diagonal)):
                tail[column - head, row - head] = work[row]
                work[row] = 0.0


@kernel
def forward(factor: Any, pivots: Any, signs: Any, vector: Any) -> None:
    """Solve with L S, in place."""
    starts, rows, values = factor
    for column in range(len(pivots)):
        value = vector[column] * pivots[column]
        vector[column] = signs[column] * value
        for entry in range(starts[column], starts[column + 1]):
            vector[rows[entry]] -= value * values[entry]


@kernel
def backward(factor: Any, pivots: Any, vector: Any) -> None:
    """Solve with Lᵀ, in place."""
    starts, rows, values = factor
    for column in range(len(pivots) - 1, -1, -1):
        value = vector[column]
        for entry in range(starts[column], starts[column + 1]):
            value -= values[entry] * vector[rows[entry]]
        vector[column] = value * pivots[column]
