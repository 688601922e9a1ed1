"""The passes over the cuts and the rows that the interior-point method makes in each iteration."""

from __future__ import annotations

import numpy as np

from sdexp.engines.compiled import kernel
from sdexp.model.types import Floats, Ints

_SLOWEST_FALL = 1e-3  # keeps the longest step finite when nothing falls


@kernel
def sum_groups(by_cut: Floats, starts: Ints, sums: Floats) -> None:
    """Fill `sums` as `np.add.reduceat` would, which is slow for many groups of a few cuts."""
    for group in range(len(sums)):
        total = 0.0
        for cut in range(starts[group], starts[group + 1]):
            total += by_cut[cut]
        sums[group] = total


@kernel
def max_in_groups(by_cut: Floats, starts: Ints, maxima: Floats) -> None:
    """Fill `maxima` as `np.maximum.reduceat` would, likewise."""
    for group in range(len(maxima)):
        largest = -np.inf
        for cut in range(starts[group], starts[group + 1]):
            largest = np.maximum(largest, by_cut[cut])
        maxima[group] = largest


@kernel
def longest_step(values: Floats, changes: Floats) -> float:
    """The largest multiple of `changes`, up to 1,000, that keeps the positive `values` from going below 0."""
    fastest_fall = _SLOWEST_FALL
    for k in range(len(values)):
        fastest_fall = max(fastest_fall, -changes[k] / values[k])
    return 1.0 / fastest_fall


@kernel
def add_normal_rows(
    starts: Ints,  # (columns + 1,) this and the next two are A, in compressed columns with sorted rows
    rows: Ints,
    values: Floats,
    weights: Floats,  # (columns,) the diagonal of W
    border: Floats,  # (columns, rank) U
    matrix: Floats,  # (rows + rank, rows + rank)
) -> None:
    """Add the upper triangle of A W Aᵀ, and beside it A W U, to the first rows of `matrix`."""
    first = len(matrix) - border.shape[1]
    for column in range(len(weights)):
        for entry in range(starts[column], starts[column + 1]):
            target = matrix[rows[entry]]
            weighted = weights[column] * values[entry]
            for later in range(entry, starts[column + 1]):
                target[rows[later]] += weighted * values[later]
            beside = target[first:]
            for k in range(len(beside)):
                beside[k] += weighted * border[column, k]
