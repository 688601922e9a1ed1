"""Samples that are small enough to solve as tables, and what their solutions say together."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdexp.cuts.solution import GapTolerance, Solution
from sdexp.errors import InfeasibleError, SolverError, UnboundedError
from sdexp.model.risk import value_at_risk
from sdexp.model.types import Floats
from sdexp.records import StopReason
from sdexp.runtime.budget import OutOfTimeError, optional, time_is_up, time_share
from sdexp.runtime.runner import Bounds
from sdexp.solvers.limits.form import Limited
from sdexp.solvers.limits.sampled.samples import Source, sides_of, targets_for
from sdexp.solvers.limits.sampled.shortfalls import start_for
from sdexp.solvers.limits.separation import Lessons
from sdexp.solvers.limits.settle import settle
from sdexp.solvers.limits.table import LimitedTable
from sdexp.solvers.selector.attempts import Attempt

_SEARCH_PASSES = 40  # a search ends once it has a plan and a bound, and has done the work of so many passes,
_LEAST_WORK = 3e6  # or this much.
_INTEGER_EFFORT = 4  # times that, if the decision has integers.
_MOST_EFFORT = 12  # For a bound it goes on while each doubling of its work, up to this multiple,
_PROGRESS = 0.15  # closes this share of the gap.
_NODES = 100  # of an extensive form
_WIDE_GAP = 0.01
_MOST_FAILED_STARTS = 3
_STEP = 1.5  # standard errors of a table's load, on either side of which a slope is taken
_MOST_DECISIONS = 3  # that differ in their integers


class Solved(NamedTuple):
    """A table at some sides."""

    table: LimitedTable
    solution: Solution


def solve_roughly(
    source: Source, table: LimitedTable, effort: float | None = None, needs_bound: bool = False
) -> Solution:
    """A sample's search is not worth finishing. With an `effort` of 0, a plan and a bound end it."""
    limited, began = table.limited, table.pricer.work
    usual = source.patience * max(_SEARCH_PASSES * len(table.weights) * source.effort, _LEAST_WORK)
    if effort is None:
        effort = (_INTEGER_EFFORT if limited.problem.first.integer.any() else 1) / (1 + needs_bound)
    due, gap, master_work = effort * usual, np.inf, 0

    def is_enough(bounds: Bounds) -> StopReason | None:
        nonlocal due, gap, master_work
        master_work = bounds.work - (table.pricer.work - began)
        is_early = bounds.work < (due if bounds.lower > -np.inf else _MOST_EFFORT * max(usual, due))
        if is_early or bounds.upper == np.inf:
            return None
        due, gap, earlier = 2 * due, bounds.upper - bounds.lower, gap
        is_paying = gap < (1 - _PROGRESS) * earlier and due <= _MOST_EFFORT * usual
        return None if needs_bound and is_paying else StopReason.SEARCH_BUDGET

    attempts = table.attempts(GapTolerance(limited.settings.sample_epsilon))
    if source.limited.problem.has_integers or len(source.limited.chances):
        tolerance, reason = GapTolerance(limited.settings.finest_epsilon), StopReason.SEARCH_BUDGET
        attempts = [
            Attempt(each.method, tolerance, (is_enough,), {"nodes": _NODES}, ends_at=reason)
            for each in attempts
        ]
    solution = table.solve_by(attempts)[0]
    source.spent[1] += max(master_work, 0)
    return solution


def _planned(source: Source, table: LimitedTable, effort: float | None) -> Solution:
    """A search that leaves a wide gap begins again from a better start. If that pays, all later ones do."""
    problem = table.limited.problem

    def restarted(x: Floats) -> Solution:
        lessons = Lessons(x=start_for(table, x, lambda convex: solve_roughly(source, convex)))
        return solve_roughly(source, replace(table, lessons=lessons), effort if problem.has_integers else 0.0)

    if source.start is not None:
        return restarted(source.start)
    solution = solve_roughly(source, table, effort)
    is_wide = solution.value - solution.bound > _WIDE_GAP * abs(solution.value)
    is_possible = len(table.limited.chances) and not (problem.second.integer.any() or source.is_given)
    if source.failed_starts >= _MOST_FAILED_STARTS or not (is_wide and is_possible) or time_is_up():
        return solution
    again = restarted(solution.x[: problem.first.columns])
    if solution.value - again.value <= table.limited.settings.finest_epsilon * abs(solution.value):
        source.failed_starts += 1
        return solution
    source.start = again.x[: problem.first.columns]
    return again


def solve_all(
    source: Source, tables: Sequence[LimitedTable], sides: Floats, effort: float | None = None
) -> list[Solved]:
    """Those that have a plan at these sides, as far as the time allows."""
    solved: list[Solved] = []
    for number, table in enumerate(tables):
        if solved and time_is_up():
            break
        moved = table.at(targets_for(table.limited, sides))
        with suppress(InfeasibleError), time_share(1 / (len(tables) - number)):
            solution = _planned(source, moved, effort)
            if solution.is_decision:
                solved.append(Solved(moved, solution))
            elif not solved:
                raise OutOfTimeError
    return solved


def decisions_of(solved: Sequence[Solved]) -> list[Floats]:
    """The average of those that agree in their integers, the commonest first.

    Each table's decision leans toward its own outcomes, and their average far less.
    """
    groups: dict[bytes, list[Floats]] = {}
    for each in solved:
        x = _with_own_thresholds(*each)
        groups.setdefault(integers_of(each.table.limited, x), []).append(x)
    commonest = sorted(groups.values(), key=len, reverse=True)[:_MOST_DECISIONS]
    return [np.mean(group, axis=0) for group in commonest]


def integers_of(limited: Limited, x: Floats) -> bytes:
    """Decisions that agree in this can be averaged."""
    return (x[limited.problem.first.integer].round() + 0.0).tobytes()


def _with_own_thresholds(table: LimitedTable, solution: Solution) -> Floats:
    """A CVaR that does not bind leaves its threshold anywhere, so each is set to its value at risk."""
    limited, plan = table.limited, table.plan(solution)
    tails = [cap for cap, place in enumerate(limited.caps) if limited.limits[place].kind == "cvar"]
    x, width = plan.x.copy(), limited.plain.first.columns
    if tails:
        quantities = settle(table, plan).quantities
        owns = limited.first_levels(np.append(x[:width], np.zeros(len(x) - width)))
        for column, cap in enumerate(tails, width):
            level = limited.limits[limited.caps[cap]].level
            x[column] = value_at_risk(quantities[:, cap], table.weights, level) - owns[cap]
    return x


def multipliers_of(solved: Sequence[Solved]) -> Floats:
    """By limit. A chance's is NaN, and so is a cap's if no table has it."""
    limited = solved[0].table.limited
    prices = np.full(len(limited.limits), np.nan)
    if known := [each.solution.multipliers for each in solved if each.solution.multipliers is not None]:
        prices[: len(limited.caps)] = np.mean(known, axis=0)
    return prices


def prices_of(source: Source, solved: Sequence[Solved], spreads: Floats) -> Floats:
    """What a unit of each side saves, or NaN. With no multiplier, it is the slope between two sides."""
    limited, caps = source.limited, len(source.limited.caps)
    prices = multipliers_of(solved)
    steps = _STEP * spreads / np.sqrt(len(solved[0].table.weights))
    steps[caps:] = np.minimum(steps[caps:], np.minimum(limited.allowances, 1 - limited.allowances) / 2)
    sloped = range(0 if limited.problem.second.integer.any() else caps, len(prices))
    for number, place in enumerate(sloped):  # the limits share the tables out
        tables = solved[number % len(solved) :: len(sloped)]
        step = steps * (np.arange(len(prices)) == place)
        with optional(), suppress(SolverError, UnboundedError):
            found = [_slope(source, each, step) if step.any() else 0.0 for each in tables if not time_is_up()]
            prices[place] = np.mean(found) if found else np.nan
    return np.maximum(prices, 0.0)


def _slope(source: Source, solved: Solved, step: Floats) -> float:
    sides = sides_of(solved.table.limited)
    tighter, looser = (solve_all(source, [solved.table], sides + each, effort=1.0) for each in (-step, step))
    high, low = ((each or [solved])[0].solution.value for each in (tighter, looser))
    return float((high - low) / (step.sum() * max(len(tighter) + len(looser), 1)))
