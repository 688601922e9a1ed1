"""What both simplex engines do to an LP before they pivot: scale it, and break the ties among its costs."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sdexp.model.types import Floats, Ints

_SCALING_PASSES = 3  # a few are enough, as the scales are then rounded to powers of two
_NUDGE = 1e-6  # of the costs: large enough to break ties, and small enough to leave few primal steps
_NUDGE_SPREAD = 0.25  # among columns of one length
_LONG_COLUMN = 8  # entries; a longer one is nudged no further


def _negated_means(lines: Ints, logs: Floats, count: int) -> Floats:
    """For each of `count` rows or columns, minus the mean of its `logs`. `lines` says whose each log is."""
    lengths = np.maximum(np.bincount(lines, minlength=count), 1)
    return -np.bincount(lines, logs, count) / lengths


def equilibrate(matrix: sparse.csr_array) -> tuple[Floats, Floats]:
    """Powers of two for rows and columns that bring the entries' geometric means near 1."""
    rows, columns = matrix.shape
    entries = matrix.tocoo()
    logs = np.log2(np.abs(entries.data))
    column_powers = np.zeros(columns)
    for _ in range(_SCALING_PASSES):
        row_powers = _negated_means(entries.row, logs + column_powers[entries.col], rows)
        column_powers = _negated_means(entries.col, logs + row_powers[entries.row], columns)
    return 2.0 ** row_powers.round(), 2.0 ** column_powers.round()


def with_slacks(
    matrix: sparse.csr_array, row_scale: Floats, column_scale: Floats
) -> tuple[Ints, Ints, Floats, Ints, Ints, Floats]:
    """[W, −I] with W scaled: starts, sorted indices and values, in compressed columns and then in rows."""
    scaled = matrix * row_scale[:, None] * column_scale
    by_row = sparse.csr_array(sparse.hstack([scaled, -sparse.eye_array(len(row_scale))]))
    by_row.sort_indices()
    by_column = by_row.tocsc()
    return (
        by_column.indptr.astype(np.uint32),
        by_column.indices.astype(np.uint32),
        by_column.data,
        by_row.indptr.astype(np.uint32),
        by_row.indices.astype(np.uint32),
        by_row.data,
    )


def nudges(lengths: Ints) -> Floats:
    """Small, distinct cost perturbations against dual degeneracy. They are the same on every call.

    `lengths` are the columns' numbers of entries. A long column is nudged more, so that a tie goes to a short
    one: that disturbs fewer rows, and keeps the basis sparse.
    """
    spread = np.random.default_rng(0).uniform(1, 1 + _NUDGE_SPREAD, len(lengths))
    return _NUDGE * np.clip(lengths, 1, _LONG_COLUMN) * spread
