"""How a given decision is best run on a table with limits: where to waive, and what to spend on each cap."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sdexp.cuts.solution import GapTolerance, Solution
from sdexp.engines.highs.model import solve_program
from sdexp.errors import InfeasibleError
from sdexp.model.program import Program
from sdexp.model.risk import value_at_risk
from sdexp.model.types import Bools, Floats
from sdexp.records import StopReason
from sdexp.solvers.limits.feasibility import HOLDS
from sdexp.solvers.limits.form import Plan
from sdexp.solvers.limits.pricing import Pricer
from sdexp.solvers.limits.settle import Settled, are_met, levels_of, objective_of, settle, without_waste
from sdexp.solvers.limits.stages import Ask
from sdexp.solvers.limits.table import LimitedTable
from sdexp.solvers.limits.unmet import attainable
from sdexp.solvers.limits.waivers import best_waivers

_TOLERANCE = GapTolerance(1e-7)
_MENDING_ROUNDS = 10  # and one for each column, since a round finds only one cause in each scenario
_OVERSHOOT = 1.001  # of a slack, so that a figure that was rounded by all of it is still mended


class Operation(NamedTuple):
    """Where a limit cannot be met, the decision is run at the best level that it can reach."""

    table: LimitedTable  # with the decision held, and at those levels
    solution: Solution
    settled: Settled
    is_moved: bool  # by a rounding error


def without_recourse(pricer: Pricer, x: Floats) -> Bools:
    """The scenarios that are infeasible at x, even with every chance waived."""
    none_held = np.zeros((1, len(pricer.stages.limited.chances)), bool)
    return pricer.price(Ask.OWN_SHORTFALL, x, none_held).values > HOLDS


def operate(table: LimitedTable, x: Floats, slack: Floats) -> Operation | None:
    """x is in standard units. It may move by the `slack`, if only that meets the limits.

    None if a scenario has no recourse, whatever the limits.
    """
    for attempt, is_moved in _attempts(table, x, slack):
        with suppress(InfeasibleError):
            return _operation(attempt, is_moved)
    is_moved = bool(without_recourse(table.pricer, x).any())
    point = mended(table, x, slack) if is_moved else x
    held = table.within(point, point)
    try:
        if _is_a_knapsack(held) and not len(held.limited.caps):
            return _operation(held.at(levels_of(held.limited, _by_knapsack(held), held.weights)), is_moved)
        return _operation(held.at(attainable(held)[0]), is_moved)
    except InfeasibleError:
        return None


def _attempts(table: LimitedTable, x: Floats, slack: Floats) -> Iterator[tuple[LimitedTable, bool]]:
    yield table.within(x, x), False
    if (point := mended(table, x, slack)) is not x:
        yield table.within(point, point), True
    if slack.any() and (len(table.limited.caps) or table.limited.plain.second.integer.any()):
        yield table.within(*_box(table, x, slack)), True


def _box(table: LimitedTable, x: Floats, slack: Floats) -> tuple[Floats, Floats]:
    stage = table.limited.plain.first
    return np.clip(stage.lower, x - slack, x), np.clip(stage.upper, x, x + slack)


def mended(table: LimitedTable, x: Floats, slack: Floats) -> Floats:
    """The nearest point at which the rows hold that miss only by the slack; or x itself, if there is none."""
    count = len(table.limited.chances)
    if (slack <= HOLDS).all() or table.limited.plain.second.integer.any():
        return x
    lower, upper = _box(table, x, _OVERSHOOT * slack)
    reach = np.append(upper - x, x - lower)
    patterns = np.unique(np.vstack([np.zeros(count), np.eye(count), np.ones(count)]), axis=0) > 0
    point, rows, sides = x, np.zeros((0, len(reach))), np.zeros(0)
    for _ in range(_MENDING_ROUNDS + len(x)):
        known = len(sides)
        for pattern in patterns:
            values, slopes, _ = table.pricer.price(Ask.OWN_SHORTFALL, point, pattern[None])
            fails = np.isfinite(values) & (values > HOLDS)
            shortfalls = values[fails] + slopes[fails] @ (x - point)
            gains = np.hstack([-slopes[fails], slopes[fails]]) * reach  # of each whole step, up and down
            most = np.maximum(gains, 0.0).sum(axis=1)
            is_near = shortfalls <= most
            sizes = np.maximum(most[is_near], HOLDS)
            rows = np.vstack([rows, gains[is_near] / sizes[:, None]])
            sides = np.append(sides, shortfalls[is_near] / sizes)
        if len(sides) == known:
            return point
        ones = np.ones(len(reach))
        steps = solve_program(
            Program(ones, 0 * ones, ones, sparse.csr_array(rows), sides, np.full(len(sides), np.inf))
        ).x
        if steps is None:
            break
        point = x + np.subtract(*np.split(steps * reach, 2))
    return x


def _operation(table: LimitedTable, is_moved: bool) -> Operation:
    limited, weights = table.limited, table.weights
    if _is_a_knapsack(table):
        settled = _by_knapsack(table)
        are_kept = are_met(limited, levels_of(limited, settled, weights))
        if are_kept.all():
            value = objective_of(limited, settled, weights)
            solution = Solution(settled.plan.packed(), value, value, StopReason.OPTIMAL)
            solution.multipliers = np.zeros(len(limited.caps))
            return Operation(table, solution, settled, is_moved)
        if not len(limited.chances) or not are_kept[limited.chances].all():
            raise InfeasibleError
    solution = table.solve(_TOLERANCE)
    return Operation(table, solution, without_waste(table, settle(table, table.plan(solution))), is_moved)


def _is_a_knapsack(table: LimitedTable) -> bool:
    """Is there nothing to choose but where one chance is waived?"""
    limited, width = table.limited, table.limited.plain.first.columns
    stage = limited.problem.first
    is_held = np.array_equal(stage.lower[:width], stage.upper[:width])
    return is_held and len(limited.chances) <= 1 and not len(limited.budgeted)


def _by_knapsack(table: LimitedTable) -> Settled:
    """The cheapest plan, with no regard to any cap on the objective."""
    limited, weights, settings = table.limited, table.weights, table.limited.settings
    x = limited.problem.first.lower[: limited.plain.first.columns]
    count = len(limited.chances)
    costs = table.pricer.price(Ask.COST, x, np.ones((1, count), bool)).values
    waived = np.zeros((len(weights), count), bool)
    if count and (limited.allowances[0] > 0 or np.isinf(costs).any()):
        dropped = table.pricer.price(Ask.COST, x, waived[:1]).values
        if np.isinf(dropped).any():
            raise InfeasibleError
        waived[:, 0] = best_waivers(costs, dropped, weights, limited.allowances[0], settings)
        costs = np.where(waived[:, 0], dropped, costs)
    if np.isinf(costs).any():
        raise InfeasibleError
    levels = [limited.limits[place].level for place in limited.caps]
    levels += [settings.risk_level] * bool(settings.risk_weight)
    x = np.append(x, [value_at_risk(costs, weights, level) for level in levels])
    return settle(table, Plan(x, waived, np.zeros((len(weights), 0))))
