"""What one more unit of each limit's target adds to the objective."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from sdexp.cuts.solution import GapTolerance, Solution
from sdexp.errors import InfeasibleError, SolverError, UnboundedError
from sdexp.model.types import Floats
from sdexp.records import StopReason
from sdexp.runtime.budget import optional, time_is_up
from sdexp.runtime.runner import Bounds, run_solver
from sdexp.solvers.limits.form import are_alike
from sdexp.solvers.limits.table import LimitedTable

_STEP_SHARE = 0.2  # of a chance's allowance, and at least one scenario
_TOLERANCE = GapTolerance(1e-5)
_FEW_CHANCES = 2  # with more, a neighbouring level gets only its first plan
_WORK = 3_000_000  # that a neighbouring level may take, once its root is solved


def shadow_prices(table: LimitedTable, solution: Solution, cost_unit: float, of_chances: bool) -> Floats:
    """By limit, in the user's units; NaN where there is none. A cap's holds the integers at their values."""
    limited = table.limited
    prices = np.full(len(limited.limits), np.nan)
    if solution.multipliers is not None:
        prices[limited.caps] = -solution.multipliers / [quantity.scale for quantity in limited.quantities]
    if of_chances and not limited.problem.second.integer.any():
        for place in limited.chances:
            with optional(), suppress(SolverError, UnboundedError):
                prices[place] = np.nan if time_is_up() else _slope(table, place)
    return cost_unit * prices


def _slope(table: LimitedTable, place: int) -> float:
    """A chance has no multiplier, since the cost rises in steps. So this is the slope between its neighbours.

    If either is hard to solve, the slope is that of their relaxations.
    """
    target = table.limited.targets[place]
    step = max(_STEP_SHARE * (1 - target), float(np.median(table.weights)))
    if are_alike(table.weights):
        step = round(step * len(table.weights)) / len(table.weights)
    found = {
        level: _optimum(table, place, level) for level in (max(target - step, 0.0), min(target + step, 1.0))
    }
    if not np.isfinite(found[max(found)][0]):  # it cannot be any tighter
        del found[max(found)]
        found[target] = _optimum(table, place, target)
    (low, at_low), (high, at_high) = sorted(found.items())
    optima, relaxations = (
        (upper - lower) / (high - low) for lower, upper in zip(at_low, at_high, strict=True)
    )
    slope = relaxations if np.isnan(optima) else optima
    return max(float(slope), 0.0) if np.isfinite(slope) else np.nan


def _optimum(table: LimitedTable, place: int, level: float) -> tuple[float, float]:
    """That at this level, or NaN if it takes too long; and the bound of the root."""
    targets = table.limited.targets
    targets[place] = level
    search = table.at(targets).search(_TOLERANCE)
    is_rough = len(table.limited.chances) > _FEW_CHANCES

    def rule(bounds: Bounds) -> StopReason | None:
        is_spent = search.root_bound > -np.inf and bounds.work > _WORK
        has_a_plan = is_rough and search.nodes > 0 and bounds.upper < np.inf
        return StopReason.SEARCH_BUDGET if is_spent or has_a_plan else None

    try:
        solution = run_solver(search, rule)
    except InfeasibleError:
        return np.inf, np.inf
    return float(solution.value if solution.is_finished or is_rough else np.nan), float(search.root_bound)
