"""Second-stage rows that one yes-or-no decision opens, and what limits the columns that pass through them.

A *gate* is a row with one side in which the only decision is a binary one, its *switch*: a site's capacity,
say, which is zero unless the site is open. A *limit* bounds one of its columns by a row that no decision
moves, as a customer's demand bounds a shipment. The two rules for limits are those of
`presolve/implied_bounds.py`, here taken outcome by outcome.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sdexp.engines.lifting.arrays import Gates, Limits
from sdexp.model.matrices import entry_owners
from sdexp.model.stage import UNSHIFTED, Stage
from sdexp.model.types import Bools, Floats, Ints
from sdexp.presolve.scaling import without_far_bounds


def find_gates(stage: Stage) -> Gates | None:
    """None if there is no gate with a column that is bounded or limited."""
    if stage.has_random(*UNSHIFTED):
        return None
    near = without_far_bounds(stage)
    seen = _decisions_seen(stage)
    decisions = np.diff(seen.indptr)  # in each row
    limits = _limits(stage, near.lower, near.upper, is_unmoved=decisions == 0)
    width = near.upper - near.lower

    state = stage.state
    is_binary = state.integer & (state.upper - state.lower == 1) & (state.lower == state.lower.round())
    has_switch = (decisions == 1) & (seen @ is_binary.astype(float) > 0)
    has_upper = np.isfinite(stage.row_upper)
    is_one_sided = has_upper != np.isfinite(stage.row_lower)
    sizes = abs(stage.matrix)
    has_floors = sizes @ np.isinf(near.lower) == 0
    has_limit = sizes @ (np.isfinite(width) | (np.diff(limits.start) > 0)) > 0
    rows = _sharing_no_column(
        stage.matrix, np.flatnonzero(has_switch & is_one_sided & has_floors & has_limit)
    )
    if not len(rows):
        return None

    signs = np.where(has_upper[rows], 1.0, -1.0)
    sides = np.where(has_upper[rows], stage.row_upper[rows], stage.row_lower[rows])
    entries = stage.matrix[rows]
    return Gates(
        row=rows,
        sign=signs,
        room=signs * (sides - entries @ near.lower),
        switch=seen.indices[seen.indptr[rows]].astype(int),
        start=entries.indptr.astype(int),
        column=entries.indices.astype(int),
        entry=entries.data * np.repeat(signs, np.diff(entries.indptr)),
        width=width,
        limits=limits,
    )


def _decisions_seen(stage: Stage) -> sparse.csr_array:
    """Positive wherever T has an entry, in any outcome."""
    varying = stage.random["technology"]
    places = (varying.rows, varying.columns)
    random = sparse.csr_array((np.ones(len(varying.rows)), places), stage.technology.shape)
    return sparse.csr_array(abs(stage.technology) + random)


def _sharing_no_column(matrix: sparse.csr_array, rows: Ints) -> Ints:
    """Some of the rows. The longest go first, since a gate gains by sharing its room among many columns."""
    is_taken = np.zeros(matrix.shape[1], bool)
    chosen = []
    for row in rows[np.argsort(-np.diff(matrix.indptr)[rows], kind="stable")].tolist():
        columns = matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]]
        if not is_taken[columns].any():
            is_taken[columns] = True
            chosen.append(row)
    return np.array(sorted(chosen), int)


def _limits(stage: Stage, lower: Floats, upper: Floats, is_unmoved: Bools) -> Limits:
    """Each side of a row is taken as Σ entry · column ≤ side, with a lower side negated."""
    upper_rows = np.flatnonzero(np.isfinite(stage.row_upper))
    lower_rows = np.flatnonzero(np.isfinite(stage.row_lower))
    origins = np.append(upper_rows, lower_rows)
    signs = np.append(np.ones(len(upper_rows)), -np.ones(len(lower_rows)))
    sides = np.append(stage.row_upper[upper_rows], -stage.row_lower[lower_rows])
    by_column = sparse.csc_array(sparse.vstack([stage.matrix[upper_rows], -stage.matrix[lower_rows]]))
    owners = by_column.indices
    columns = entry_owners(by_column.indptr)
    entries = by_column.data

    # A positive entry limits its column, since the other terms can only be so low.
    is_positive = entries > 0
    lowest = np.bincount(owners, entries * np.where(is_positive, lower[columns], upper[columns]), len(sides))
    # So does a column's only negative entry, since it need never do more than meet that row alone.
    is_only_need = ~is_positive & (np.bincount(columns, ~is_positive, stage.columns)[columns] == 1)
    highest = np.bincount(owners, entries * np.where(is_positive, upper[columns], lower[columns]), len(sides))

    terms = np.where(is_positive, lowest[owners], highest[owners])
    kept = np.flatnonzero((is_positive | is_only_need) & np.isfinite(terms) & is_unmoved[origins[owners]])
    return Limits(
        start=np.searchsorted(columns[kept], np.arange(stage.columns + 1)),
        row=origins[owners[kept]],
        base=(sides[owners[kept]] - terms[kept]) / entries[kept],
        factor=signs[owners[kept]] / entries[kept],
        needs_cost=is_only_need[kept],
    )
