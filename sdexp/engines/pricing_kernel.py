"""The inner loops of pricing outcomes from stored dual solutions."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sdexp.engines.compiled import kernel
from sdexp.model.types import Floats, Ints


class Lists(NamedTuple):
    """For each outcome, a few cuts: an offset, a row of a table of slopes, its vertex, and its last win."""

    offsets: Floats  # −inf in an empty slot
    rows: Ints
    vertices: Ints
    used: Ints


@kernel
def scan_lists(
    lists: Lists, first: int, heights: Floats, old: int, clock: int, picks: Floats, rows: Ints
) -> None:
    """Pick each outcome's best cut, from outcome `first` on.

    The rows of `picks` receive its offset, its value, and the best value among vertices numbered below
    `old` (the list's worst value if it has none).
    """
    for b in range(len(rows)):
        i, top, top_old, worst, at = first + b, -np.inf, -np.inf, np.inf, 0
        for slot in range(lists.offsets.shape[1]):
            if lists.offsets[i, slot] == -np.inf:
                break
            value = lists.offsets[i, slot] + heights[lists.rows[i, slot]]
            worst = min(worst, value)
            if value > top:
                top, at = value, slot
            if value > top_old and lists.vertices[i, slot] < old:
                top_old = value
        if top > -np.inf:
            lists.used[i, at] = clock
        picks[0, b], picks[1, b], picks[2, b] = lists.offsets[i, at], top, max(top_old, min(worst, top))
        rows[b] = lists.rows[i, at]


@kernel
def insert_cuts(
    lists: Lists, outcomes: Ints, offsets: Floats, rows: Ints, vertices: Ints, clock: int
) -> None:
    """Each cut takes the slot that has gone longest without a win, unless its list has it already."""
    for k, i in enumerate(outcomes):
        at = 0
        for slot in range(lists.offsets.shape[1]):
            if lists.rows[i, slot] == rows[k] and lists.offsets[i, slot] > -np.inf:
                at = slot
                break
            if lists.used[i, slot] < lists.used[i, at]:
                at = slot
        lists.offsets[i, at], lists.rows[i, at], lists.vertices[i, at] = offsets[k], rows[k], vertices[k]
        lists.used[i, at] = clock


class BasisTables(NamedTuple):
    """Stored bases, in compressed rows. δ is the deviation of the variables that move the costs."""

    term_start: Ints  # by basis: duals[row] += value · δ[variable], where the last row is the constant
    term_row: Ints
    term_variable: Ints
    term_value: Floats
    test_start: Ints  # by basis: reduced costs, signed so that ≥ 0 is dual feasible
    test_margin: Floats  # at the mean costs
    test_width: Floats  # the column's range: what a unit of violation costs, and inf if it is forbidden
    entry_start: Ints  # by test: margin += value · δ[variable]
    entry_variable: Ints
    entry_value: Floats


@kernel
def _forfeit(tables: BasisTables, basis: int, deviation: Floats) -> float:
    total = 0.0
    for test in range(tables.test_start[basis], tables.test_start[basis + 1]):
        margin = tables.test_margin[test]
        for k in range(tables.entry_start[test], tables.entry_start[test + 1]):
            margin += tables.entry_value[k] * deviation[tables.entry_variable[k]]
        if tables.test_width[test] < np.inf:
            total -= min(margin, 0.0) * tables.test_width[test]
        elif margin < -1e-7:
            return np.inf
    return total


@kernel
def best_bases(
    tables: BasisTables,
    first: int,
    scores: Floats,
    shifts: Floats,
    deviations: Floats,
    bases: Ints,
    best: Floats,
) -> None:
    """For each outcome, the best basis that is dual feasible there. `scores` are prices at the mean costs."""
    rows = shifts.shape[1]
    for i in range(len(scores)):
        bases[i], best[i], deviation = -1, -np.inf, deviations[i]
        for column in range(scores.shape[1]):
            basis = first + column
            price = scores[i, column] - _forfeit(tables, basis, deviation)
            if price > -np.inf:
                for k in range(tables.term_start[basis], tables.term_start[basis + 1]):
                    level = shifts[i, tables.term_row[k]] if tables.term_row[k] < rows else 1.0
                    price += tables.term_value[k] * deviation[tables.term_variable[k]] * level
                if price > best[i]:
                    bases[i], best[i] = basis, price


@kernel
def basis_duals(tables: BasisTables, bases: Ints, deviations: Floats, duals: Floats) -> None:
    """Move each row of `duals` (the constant last) from the mean costs to its own outcome's."""
    for i, basis in enumerate(bases):
        duals[i, -1] -= _forfeit(tables, basis, deviations[i])
        for k in range(tables.term_start[basis], tables.term_start[basis + 1]):
            duals[i, tables.term_row[k]] += tables.term_value[k] * deviations[i, tables.term_variable[k]]
