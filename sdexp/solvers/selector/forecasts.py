"""Stopping rules that give up on a solver whose gap falls too slowly.

They count work and not seconds, so that a seed means the same on every machine.
"""

from __future__ import annotations

import bisect
import math

import numpy as np

from sdexp.model.coupling import Coupling
from sdexp.model.extensive import extensive_nonzeros
from sdexp.model.problem import Problem
from sdexp.records import StopReason
from sdexp.runtime.runner import Bounds, StoppingRule
from sdexp.solvers.selector.suitability import is_network_design

# HiGHS's work on an extensive form, in units of `Recourse.effort`. It grows as the nonzeros to this power,
_GROWTH = 1.3
_USUAL_NONZEROS = 200_000  # and at this many,
_USUAL_WORK = 6e7  # is about this.
# `engines/barrier/` needs only a share of that, if it takes the LP. That is counted on where cuts are slow:
_NARROW_TENDER = 100  # with a wider tender than this,
_WIDE_WORK = 0.2
_CAP_WORK = 0.12  # and where a cap's row ties all scenarios together.
_QP_CAP_WORK = 4  # A quadratic cost stays with HiGHS, which that row slows
_PATIENCE = 0.5  # of that work, which decomposition may spend whatever its progress,
_LEAST_PATIENCE = 3e6  # and at least this, since so little is not worth a turn
_RATE_PASSES = 10  # over which the gap's rate of fall is measured
_CAPPED_RATE_PASSES = 40  # likewise under a cap, where the incumbent improves in jumps

# The same for a MILP.
_MILP_GROWTH = 1.5
_USUAL_MILP_WORK = 7e8
_CHANCE_WORK = 20  # times that, for the big Ms of a chance constraint,
_FEW_CHANCES = 2  # unless there are more: a mixing inequality that blames many is weaker than their big Ms
_MILP_PATIENCE = 0.25
_LEAST_MILP_PATIENCE = 6e6
# In network design HiGHS must cut each scenario's flows apart. So its work is times the cube of the scenarios
_DESIGN_SCENARIOS = 2  # over this,
_MOST_DESIGN_WORK = 300  # up to this factor.
_LEAST_PRICING_PATIENCE = 2e6

# A sample's search may always do the work of so many passes,
_USUAL_PASSES = 200
_WORK_RANGE = (6e6, 6e7)  # within these limits,
_LEAST_PASSES = 20  # unless that is fewer passes than this.
_REACH = 8  # Past that, it goes on while it is likely to end within this many times as much

_SPACING = 1.05  # a tree's gap is noted each time the work has grown by this factor
_MOST_DOUBLINGS = 60  # more are as good as never


class _TreeForecast:
    """A tree's gap falls by about the same amount each time its work doubles."""

    def __init__(self) -> None:
        self._works: list[int] = []
        self._gaps: list[float] = []

    def work_left(self, bounds: Bounds) -> float:
        """It must be asked after every step. Infinite if the gap has not been seen to fall."""
        gap = bounds.upper - bounds.tolerance - bounds.lower if bounds.upper < math.inf else math.inf
        if gap < math.inf and (not self._works or bounds.work > _SPACING * self._works[-1]):
            self._works.append(bounds.work)
            self._gaps.append(gap)
        if not self._works:
            return math.inf
        earlier = max(bisect.bisect_right(self._works, bounds.work // 2) - 1, 0)
        fall = self._gaps[earlier] - gap
        if not fall > 0:
            return math.inf
        doublings = gap / fall * math.log2(bounds.work / max(self._works[earlier], 1))
        return float(bounds.work * (2 ** min(doublings, _MOST_DOUBLINGS) - 1))


def slower_than_extensive(problem: Problem, scenarios: int) -> StoppingRule:
    """Give up if decomposition, at its present pace, would still need more work than the extensive form."""
    size = extensive_nonzeros(problem, scenarios) / _USUAL_NONZEROS
    if problem.needs_a_search:
        is_mixed = 0 < sum(limit.kind == "chance" for limit in problem.limits) <= _FEW_CHANCES
        factor = float(_CHANCE_WORK if is_mixed else 1)
        if is_network_design(problem):
            factor = max(factor, min((scenarios / _DESIGN_SCENARIOS) ** 3, _MOST_DESIGN_WORK))
        return _slower_tree(factor * _USUAL_MILP_WORK * size**_MILP_GROWTH)
    whole, is_linear = _USUAL_WORK * size**_GROWTH, problem.quadratic is None
    if problem.limits:
        return _slower_cutting_planes(whole * (_CAP_WORK if is_linear else _QP_CAP_WORK), _CAPPED_RATE_PASSES)
    is_wide = is_linear and min(Coupling(problem.second).width, problem.second.rows) > _NARROW_TENDER
    return _slower_cutting_planes(whole * (_WIDE_WORK if is_wide else 1.0), _RATE_PASSES)


def _slower_tree(whole: float) -> StoppingRule:
    forecast = _TreeForecast()

    def rule(bounds: Bounds) -> StopReason | None:
        is_slow = forecast.work_left(bounds) > whole
        is_due = bounds.work > _LEAST_MILP_PATIENCE + _MILP_PATIENCE * whole
        return StopReason.SEARCH_BUDGET if is_slow and is_due else None

    return rule


def _slower_cutting_planes(whole: float, span: int) -> StoppingRule:
    """Their gap falls by about the same factor in each pass."""
    # Over all scenarios: the log of the gap over its tolerance, and the work.
    passes: list[tuple[float, int]] = []

    def rule(bounds: Bounds) -> StopReason | None:
        if bounds.iterations:
            passes.append((math.log(max((bounds.upper - bounds.lower) / bounds.tolerance, 1.0)), bounds.work))
        if bounds.work < max(_PATIENCE * whole, _LEAST_PATIENCE):
            return None
        is_slow = bounds.work > 2 * whole
        if len(passes) > span and passes[-1 - span][0] < math.inf:
            (earlier_gap, earlier_work), (gap, work) = passes[-1 - span], passes[-1]
            is_slow = gap * (work - earlier_work) > (earlier_gap - gap) * whole
        return StopReason.SEARCH_BUDGET if is_slow else None

    return rule


def patience_for(pass_work: int) -> float:
    """The work that a sample's search may do whatever its progress."""
    return max(float(np.clip(_USUAL_PASSES * pass_work, *_WORK_RANGE)), _LEAST_PASSES * pass_work)


def hopeless_on_a_sample(patience: float, without_a_decision: float = 1.0) -> StoppingRule:
    """Give up on a sample's tree. Until it has a decision, it has so many times the patience."""
    forecast = _TreeForecast()

    def rule(bounds: Bounds) -> StopReason | None:
        is_slow = bounds.work + forecast.work_left(bounds) > _REACH * patience
        is_due = bounds.work > patience * (1.0 if bounds.upper < math.inf else without_a_decision)
        return StopReason.SEARCH_BUDGET if is_slow and is_due else None

    return rule


def slow_pricing(problem: Problem, scenarios: int) -> StoppingRule:
    """Give up on branch and price while it has cost little beside the extensive form."""
    size = extensive_nonzeros(problem, scenarios) / _USUAL_NONZEROS
    return hopeless_on_a_sample(
        min(_LEAST_PRICING_PATIENCE + _USUAL_MILP_WORK * size**_MILP_GROWTH, _WORK_RANGE[1])
    )
