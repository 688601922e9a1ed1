"""The inner loops of pricing outcomes from stored dual solutions."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sdexp.engines.compiled import kernel
from sdexp.model.types import Floats, Ints

_EMPTY = -np.inf  # the offset in a slot that holds no cut
_DUAL_TOLERANCE = 1e-7  # a reduced cost that is wrong by less is rounding, and does not rule its basis out


class Lists(NamedTuple):
    """For each outcome, a few cuts. Each array is (outcomes, slots), and the empty slots come last."""

    offsets: Floats  # −inf in an empty slot
    rows: Ints  # the cut's row in a table of slopes
    vertices: Ints  # the member of the pool that it came from
    used: Ints  # the clock at its last win


@kernel
def scan_lists(
    lists: Lists,
    first: int,
    heights: Floats,  # each row of the table of slopes, times the tender
    old: int,
    clock: int,
    picks: Floats,  # (3, outcomes from `first` on)
    rows: Ints,  # (outcomes from `first` on,) receives each best cut's row of slopes
) -> None:
    """Pick each outcome's best cut, from outcome `first` on, and stamp it with `clock`.

    The rows of `picks` receive its offset, its value, and the best value among vertices numbered below
    `old` (the list's worst value if it has none).
    """
    for b in range(len(rows)):
        outcome = first + b
        winner = 0
        best = -np.inf
        best_old = -np.inf
        worst = np.inf
        for slot in range(lists.offsets.shape[1]):
            if lists.offsets[outcome, slot] == _EMPTY:
                break
            value = lists.offsets[outcome, slot] + heights[lists.rows[outcome, slot]]
            worst = min(worst, value)
            if value > best:
                best = value
                winner = slot
            if value > best_old and lists.vertices[outcome, slot] < old:
                best_old = value
        if best > -np.inf:
            lists.used[outcome, winner] = clock
        picks[0, b] = lists.offsets[outcome, winner]
        picks[1, b] = best
        picks[2, b] = max(best_old, min(worst, best))
        rows[b] = lists.rows[outcome, winner]


@kernel
def insert_cuts(
    lists: Lists,
    outcomes: Ints,  # (cuts,) whose list each cut joins
    offsets: Floats,  # (cuts,) this and the next two are as in `Lists`
    rows: Ints,
    vertices: Ints,
    clock: int,
) -> None:
    """Each cut takes the slot that has gone longest without a win, unless its list has it already."""
    for k, outcome in enumerate(outcomes):
        chosen = 0
        for slot in range(lists.offsets.shape[1]):
            if lists.rows[outcome, slot] == rows[k] and lists.offsets[outcome, slot] > _EMPTY:
                chosen = slot
                break
            if lists.used[outcome, slot] < lists.used[outcome, chosen]:
                chosen = slot
        lists.offsets[outcome, chosen] = offsets[k]
        lists.rows[outcome, chosen] = rows[k]
        lists.vertices[outcome, chosen] = vertices[k]
        lists.used[outcome, chosen] = clock


class BasisTables(NamedTuple):
    """Stored bases, in compressed rows. δ is the deviation of the variables that move the costs."""

    # A basis's *terms* move its duals: duals[row] += value · δ[variable], where the last row is the constant.
    term_start: Ints  # (bases + 1,)
    term_row: Ints
    term_variable: Ints
    term_value: Floats
    # Its *tests* are reduced costs, signed so that ≥ 0 is dual feasible.
    test_start: Ints  # (bases + 1,)
    test_margin: Floats  # at the mean costs
    test_width: Floats  # the column's range: what a unit of violation costs, and inf if it is forbidden
    # A test's *entries* move it: margin += value · δ[variable].
    entry_start: Ints  # (tests + 1,)
    entry_variable: Ints
    entry_value: Floats


@kernel
def _forfeit(tables: BasisTables, basis: int, deviation: Floats) -> float:
    """What a basis's price loses by the tests that it fails at this δ; inf if it gives no bound there."""
    total = 0.0
    for test in range(tables.test_start[basis], tables.test_start[basis + 1]):
        margin = tables.test_margin[test]
        for k in range(tables.entry_start[test], tables.entry_start[test + 1]):
            margin += tables.entry_value[k] * deviation[tables.entry_variable[k]]
        if tables.test_width[test] < np.inf:
            total -= min(margin, 0.0) * tables.test_width[test]
        elif margin < -_DUAL_TOLERANCE:
            return np.inf
    return total


@kernel
def best_bases(
    tables: BasisTables,
    first: int,
    scores: Floats,  # (outcomes, bases from `first` on) prices at the mean costs
    shifts: Floats,  # (outcomes, rows)
    deviations: Floats,  # (outcomes, variables) δ
    bases: Ints,  # (outcomes,) receives the best basis, or −1 if there is none
    best: Floats,  # (outcomes,) receives its price, or −inf
) -> None:
    """For each outcome, find the best basis that is dual feasible there, from basis `first` on."""
    rows = shifts.shape[1]
    for i in range(len(scores)):
        bases[i] = -1
        best[i] = -np.inf
        deviation = deviations[i]
        for column in range(scores.shape[1]):
            basis = first + column
            price = scores[i, column] - _forfeit(tables, basis, deviation)
            if price > -np.inf:
                for k in range(tables.term_start[basis], tables.term_start[basis + 1]):
                    level = shifts[i, tables.term_row[k]] if tables.term_row[k] < rows else 1.0
                    price += tables.term_value[k] * deviation[tables.term_variable[k]] * level
                if price > best[i]:
                    bases[i] = basis
                    best[i] = price


@kernel
def basis_duals(
    tables: BasisTables,
    bases: Ints,  # (outcomes,) the basis of each
    deviations: Floats,  # (outcomes, variables) δ
    duals: Floats,  # (outcomes, rows + 1) with the constant last
) -> None:
    """Move each row of `duals`, in place, from the mean costs to its own outcome's."""
    for i, basis in enumerate(bases):
        duals[i, -1] -= _forfeit(tables, basis, deviations[i])
        for k in range(tables.term_start[basis], tables.term_start[basis + 1]):
            duals[i, tables.term_row[k]] += tables.term_value[k] * deviations[i, tables.term_variable[k]]
