"""Each gate's continuous knapsack, at both positions of its switch."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sdexp.engines.compiled import inlined, kernel
from sdexp.engines.lifting.arrays import Columns, Gates, Items
from sdexp.model.types import Floats

_LEAST_OPENING = 1e-9  # a switch that moves its gate by less, in some outcome, does nothing there


class _Knapsack(NamedTuple):
    items: int  # how many it has
    spare: float  # the room that the items with a negative size can make
    # A column with no limit keeps the multiplier within these.
    least: float
    most: float
    paid: float  # what the columns at their own upper bounds take off the LP's cut


@inlined
def _limit(gates: Gates, column: int, cost: float, shift: Floats) -> float:
    """How far above its lower bound a column need go."""
    limits = gates.limits
    least = gates.width[column]
    for k in range(limits.start[column], limits.start[column + 1]):
        if cost >= 0 or not limits.needs_cost[k]:
            least = min(least, max(limits.base[k] + limits.factor[k] * shift[limits.row[k]], 0.0))
    return least


@inlined
def _gather(
    gates: Gates, columns: Columns, items: Items, gate: int, multiplier: float, duals: Floats, shift: Floats
) -> _Knapsack:
    """List the gate's columns that are worth using at some multiplier."""
    count = 0
    spare = 0.0
    least = 0.0
    most = np.inf
    paid = 0.0
    for k in range(gates.start[gate], gates.start[gate + 1]):
        column = gates.column[k]
        entry = gates.entry[k]
        reduced = columns.cost[column]
        for at in range(columns.start[column], columns.start[column + 1]):
            reduced -= duals[columns.row[at]] * columns.entry[at]
        if entry > 0 and reduced >= multiplier * entry:
            continue
        if gates.width[column] == np.inf:
            reduced = max(reduced, 0.0)  # less is the solver's tolerance, which the LP's cut ignores too
        else:
            paid -= min(reduced, 0.0) * gates.width[column]
        price = multiplier - reduced / entry
        size = entry * _limit(gates, column, columns.cost[column], shift)
        if size == np.inf:
            least = max(least, price)
        elif size == -np.inf:
            most = min(most, price)
        else:
            items.price[count] = price
            items.size[count] = size
            spare -= min(size, 0.0)
            count += 1
    return _Knapsack(count, spare, least, most, paid)


@inlined
def _wanted(items: Items, count: int, multiplier: float) -> float:
    """The room that the items ask for at this multiplier."""
    total = 0.0
    for k in range(count):
        total += abs(items.size[k]) if items.price[k] > multiplier else 0.0
    return total


@inlined
def _clearing_multiplier(items: Items, knapsack: _Knapsack, room: float) -> float:
    """The least at which the items fit, by bisection on their prices; inf if they never do."""
    low = knapsack.least
    high = knapsack.most
    if _wanted(items, knapsack.items, low) <= room:
        return low
    while True:
        cheapest = np.inf
        dearest = -np.inf
        for k in range(knapsack.items):
            if low < items.price[k] < high:
                cheapest = min(cheapest, items.price[k])
                dearest = max(dearest, items.price[k])
        if cheapest > dearest:
            return high
        middle = 0.5 * (cheapest + dearest)
        if _wanted(items, knapsack.items, middle) <= room:
            high = middle
        else:
            low = middle


@kernel
def _gain(items: Items, knapsack: _Knapsack, room: float, lp_multiplier: float) -> float:
    """By how much the knapsack's value, with this room in the gate, lies above the LP's cut."""
    multiplier = _clearing_multiplier(items, knapsack, room + knapsack.spare)
    if multiplier == np.inf:  # then there is no recourse, and any cut will do
        return 0.0
    gain = (lp_multiplier - multiplier) * room + knapsack.paid
    for k in range(knapsack.items):
        gain += min((multiplier - items.price[k]) * items.size[k], 0.0)
    return max(gain, 0.0)


@kernel
def lift_cuts(
    gates: Gates,
    columns: Columns,
    items: Items,
    costs: Floats,  # (outcomes, random costs)
    low: Floats,  # (outcomes, rows) the shifts with every switch at its lower bound,
    high: Floats,  # and at its upper
    positions: Floats,  # (gates,) of their switches, from 0 to 1
    duals: Floats,  # (outcomes, rows)
    heights: Floats,  # (outcomes,) holds the LPs' values, and is raised
    gradients: Floats,  # (outcomes, rows) holds the duals, and is changed in the gates' rows
) -> None:
    """Raise each outcome's cut by what its gates' knapsacks gain."""
    for b in range(len(heights)):
        if heights[b] == np.inf:
            continue
        for k, column in enumerate(columns.random):
            columns.cost[column] = costs[b, k]
        for gate, row in enumerate(gates.row):
            sign = gates.sign[gate]
            opening = high[b, row] - low[b, row]
            if abs(opening) < _LEAST_OPENING:
                continue
            multiplier = -sign * duals[b, row]
            knapsack = _gather(gates, columns, items, gate, multiplier, duals[b], low[b])
            position = positions[gate]
            # The LP's cut is exact where it was taken, so a gain there would be rounding.
            gain_low = 0.0
            if position > 0:
                gain_low = _gain(items, knapsack, gates.room[gate] + sign * low[b, row], multiplier)
            gain_high = 0.0
            if position < 1:
                gain_high = _gain(items, knapsack, gates.room[gate] + sign * high[b, row], multiplier)
            heights[b] += (1 - position) * gain_low + position * gain_high
            gradients[b, row] += (gain_high - gain_low) / opening
