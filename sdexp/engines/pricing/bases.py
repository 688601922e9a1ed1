"""Prices from stored bases, whose duals move with the random costs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sdexp.engines.compiled import inlined, kernel
from sdexp.model.types import Bools, Floats, Ints

ZERO = 1e-12  # anything smaller, in a basis's duals or reduced costs, is the factorisation's rounding
_DUAL_TOLERANCE = 1e-7  # a reduced cost that is wrong by less is rounding, and does not rule its basis out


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


@inlined
def _charge_forfeits(
    tables: BasisTables, basis: int, deviations: Floats, prices: Floats, margins: Floats
) -> bool:
    """`_forfeit` for many outcomes, taken off their `prices`. False once the basis can price none of them."""
    for test in range(tables.test_start[basis], tables.test_start[basis + 1]):
        at_mean = tables.test_margin[test]
        for i in range(len(prices)):
            margins[i] = at_mean
        for k in range(tables.entry_start[test], tables.entry_start[test + 1]):
            value = tables.entry_value[k]
            deviation = deviations[tables.entry_variable[k]]
            for i in range(len(prices)):
                margins[i] += value * deviation[i]
        width = tables.test_width[test]
        if width < np.inf:
            for i in range(len(prices)):
                prices[i] += min(margins[i], 0.0) * width
            continue
        priced = 0
        for i in range(len(prices)):
            prices[i] = -np.inf if margins[i] < -_DUAL_TOLERANCE else prices[i]
            priced += prices[i] > -np.inf
        if not priced:
            return False
    return True


@kernel
def best_bases(
    tables: BasisTables,
    first: int,
    scores: Floats,  # (bases from `first` on, outcomes) prices at the mean costs; overwritten
    shifts: Floats,  # (rows + 1, outcomes) the last row is all ones
    deviations: Floats,  # (variables, outcomes) δ
    margins: Floats,  # (outcomes,) room to work in
    bases: Ints,  # (outcomes,) holds −1, and receives the best basis if there is one
    best: Floats,  # (outcomes,) holds −inf, and receives that basis's price
) -> None:
    """For each outcome, find the best basis that is dual feasible there, from basis `first` on.

    The outcomes are the innermost loops, so that the processor takes several at once.
    """
    for number in range(len(scores)):
        basis = first + number
        prices = scores[number]
        if not _charge_forfeits(tables, basis, deviations, prices, margins):
            continue
        for k in range(tables.term_start[basis], tables.term_start[basis + 1]):
            value = tables.term_value[k]
            deviation = deviations[tables.term_variable[k]]
            levels = shifts[tables.term_row[k]]
            for i in range(len(prices)):
                prices[i] += value * deviation[i] * levels[i]
        for i in range(len(prices)):
            if prices[i] > best[i]:
                bases[i] = basis
                best[i] = prices[i]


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


@kernel
def reduce_costs(
    starts: Ints,  # (columns + 1,) this and the next two are the matrix, in compressed columns
    rows: Ints,
    values: Floats,
    is_basic: Bools,  # (columns,)
    costs: Floats,  # (columns, 1 + variables) each is affine in δ: its value at zero, then its gradient
    duals: Floats,  # (rows, 1 + variables) likewise
    ends: Floats,  # (2, variables) the least and the greatest δ
    reduced: Floats,  # (columns, 1 + variables) receives the reduced costs
    extremes: Floats,  # (2, columns) receives the least and the greatest that each can be
) -> None:
    """Find a basis's reduced costs, less rounding, and their ranges over the outcomes."""
    for column in range(len(costs)):
        own = reduced[column]
        for k in range(len(own)):
            own[k] = 0.0 if is_basic[column] else costs[column, k]
        for entry in range(starts[column], starts[column if is_basic[column] else column + 1]):
            dual = duals[rows[entry]]
            value = values[entry]
            for k in range(len(own)):
                own[k] -= value * dual[k]
        for k in range(len(own)):
            own[k] = own[k] if abs(own[k]) >= ZERO else 0.0
        least = own[0]
        greatest = own[0]
        for k in range(1, len(own)):
            if own[k] != 0.0:
                least += min(own[k] * ends[0, k - 1], own[k] * ends[1, k - 1])
                greatest += max(own[k] * ends[0, k - 1], own[k] * ends[1, k - 1])
        extremes[0, column] = least
        extremes[1, column] = greatest
