"""The true cost of a decision, on outcomes that had no part in choosing it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sdexp.engines.workspace import Workspace
from sdexp.errors import UnsupportedError
from sdexp.estimation.batches import BATCHES, CHUNK, Batches, Simulator, WeightedBatches, measure_all
from sdexp.estimation.control import Control, build_control
from sdexp.estimation.control_mean import NEGLIGIBLE_MISS, ControlMean
from sdexp.estimation.intervals import Estimate
from sdexp.estimation.outages import find_outages, size_to_hold
from sdexp.model.problem import Problem
from sdexp.model.samplers import Purpose, corner_outcomes
from sdexp.model.strata import most_blocks
from sdexp.model.types import Floats
from sdexp.results import Feasibility
from sdexp.runtime.deadline import OutOfTimeError

_ALWAYS_ENUMERATED = 2000  # scenarios: sampling would solve as many LPs
MOST_ENUMERATED = 1 << 18
_ENUMERATION_EFFORT = 2e8  # scenarios × an LP's effort, which decides between those two
_MILP_CHUNK = 32  # outcomes to a task where each is a MILP

_LEAST_SIZE = 64  # of each batch: a variance seen in fewer draws is not believed
_MOST_SIZE = 1 << 16
_TAIL_OUTCOMES = 100  # in all batches together, beyond the CVaR's level
KEPT_FAILURES = 8  # infeasible outcomes that are handed back, for feasibility cuts
_DOUBT = 0.05  # of the bound on the share of infeasible outcomes

_OVERSHOOT = 1.02  # of the size that the variance so far asks for, so that one more round is usually the last
_FASTEST_GROWTH = 4.0  # in one round, since that variance is itself a guess


@dataclass(frozen=True)
class RecourseCost:
    """The measure (h, g): the exact recourse cost at x, and the control's price."""

    x: Floats
    control: Control | None = None

    def __call__(self, workspace: Workspace, outcomes: Floats) -> Floats:
        if self.control is None:
            starts = None
            prices = np.zeros(len(outcomes))
        else:
            index, prices = self.control.price(outcomes)
            starts = self.control.bases[index]
        return np.column_stack([workspace.recourse().solve(outcomes, self.x, starts).values, prices])


@dataclass
class Validation:
    """What one decision cost, in standard units."""

    cost: Estimate | None  # the first stage's included; None if an outcome was infeasible, or unknown
    values: Floats  # of the recourse: (batches, size), or (outcomes,) if enumerated
    weights: Floats | None  # of the same shape, and summing to 1; None if they are equal
    feasibility: Feasibility | None  # None if the deadline came before anything was known
    failures: Floats  # some of the infeasible outcomes
    lp_solves: int
    limited: bool = False  # by the clock, or by the largest size of a plain sample
    is_imprecise: bool = False  # the interval is wider than was wanted, for lack of time or of budget

    @classmethod
    def unfinished(cls) -> Validation:
        """The deadline came first: neither the cost nor the feasibility is known."""
        return cls(None, np.zeros(0), None, None, failures=np.zeros((0, 0)), lp_solves=0, limited=True)


def least_size(level: float) -> int:
    """The first size of each batch: a power of two that puts enough outcomes beyond the CVaR's level."""
    size = max(_LEAST_SIZE, 1 << math.ceil(math.log2(_TAIL_OUTCOMES / (1 - level) / BATCHES)))
    if size > _MOST_SIZE:
        raise UnsupportedError(
            f"risk.level is {level}; where outcomes are sampled it accepts at most 0.99995"
        )
    return size


def share_ruled_out(draws: int) -> float:
    """With no failure in n draws, the probability of one is below −ln(0.05)/n with 95% confidence."""
    return min(-math.log(_DOUBT) / draws, 1.0)


def can_enumerate(workspace: Workspace) -> bool:
    """Is solving every scenario cheap enough to be preferred to sampling?"""
    count = workspace.problem.distribution.scenarios
    return count is not None and is_cheap_to_list(count, workspace.recourse().effort)


def is_cheap_to_list(scenarios: int | None, effort: int) -> bool:
    """The same, for so many scenarios whose LPs each take this `Recourse.effort`."""
    if scenarios is None or scenarios > MOST_ENUMERATED:
        return False
    return scenarios <= _ALWAYS_ENUMERATED or scenarios * effort <= _ENUMERATION_EFFORT


def validate_exactly(simulator: Simulator, x: Floats) -> Validation | None:
    """Over the whole support; None if time ran out first."""
    problem = simulator.problem
    outcomes, weights = problem.distribution.enumerate()
    chunk = _MILP_CHUNK if problem.second.integer.any() else CHUNK
    measured = measure_all(simulator, RecourseCost(x), outcomes, chunk)
    if measured is None:
        return None
    return over_the_support(problem, x, outcomes, weights, measured[:, 0], lp_solves=len(outcomes))


def over_the_support(
    problem: Problem, x: Floats, outcomes: Floats, weights: Floats, values: Floats, lp_solves: int
) -> Validation:
    """From the recourse costs of all scenarios."""
    failed = np.isinf(values)
    cost = None if failed.any() else Estimate(float(problem.first_cost(x) + weights @ values))
    feasibility = Feasibility(
        exact=True,
        outcomes=len(values),
        infeasible_share=float(weights[failed].sum()),
        infeasible_share_below=None if failed.any() else 0.0,
    )
    return Validation(cost, values, weights, feasibility, failures=outcomes[failed], lp_solves=lp_solves)


def validate_controlled(
    simulator: Simulator,
    x: Floats,
    exports: Sequence[dict[str, Any]],
    wanted: Callable[[float], float],
    least: int,
    most_solves: int,
    stopping_doubt: float,
    *key: int,
) -> Validation:
    """f(x) = c·x + E g + E(h − g), from batches of `least`, refined to the half-width `wanted(estimate)`.

    The interval that ends the sampling by being narrow enough is the one that misses with `stopping_doubt`.
    """
    control = build_control(simulator, x, exports, *key)
    measure = RecourseCost(x, control)
    batches = Batches(simulator, measure, "sobol", Purpose.VALIDATION, *key)
    batches.begin(least)
    control_mean = ControlMean(simulator, control, *key)
    sample = _holding_outages(simulator, measure, batches, control_mean.estimate, least, most_solves, *key)
    batches = sample.batches
    other_solves = control.lp_solves + sample.other_solves
    first_cost = Estimate(float(simulator.problem.first_cost(x)))
    limited = sample.limited
    while True:
        if np.isinf(batches.values).any():
            return _conclude(simulator, x, batches, None, other_solves)
        residual = batches.estimate(batches.values[..., 0] - batches.values[..., 1])
        cost = first_cost.plus(control_mean.estimate).plus(residual)
        if (final := cost.with_doubt(stopping_doubt)).half_width <= wanted(cost.mean):
            cost = final
            break
        # The control's expectation is far cheaper than LPs, so its error is kept the smaller.
        if control_mean.estimate.half_width > 0.5 * residual.half_width and control_mean.refine():
            continue
        if residual.half_width < 0.5 * control_mean.estimate.half_width:  # more LPs would not show
            break
        size = 2 * batches.size
        if 2 * batches.values[..., 0].size > most_solves or size > _MOST_SIZE:
            break
        if not batches.grow_in_time(size):
            limited = True
            break
    cost = Estimate(cost.mean, cost.half_width + sample.missed)
    validation = _conclude(simulator, x, batches, cost, other_solves)
    validation.limited = limited or batches.size < least
    validation.is_imprecise = cost.half_width > wanted(cost.mean)
    return validation


class _Sample(NamedTuple):
    """The batches from which the residual h − g is estimated."""

    batches: Batches
    other_solves: int = 0
    missed: float = 0.0  # the cost of the outages that they do not hold, where that is not negligible
    limited: bool = False  # by the clock


def _holding_outages(
    simulator: Simulator,
    measure: RecourseCost,
    plain: Batches,
    expected_price: Estimate,
    least: int,
    most_solves: int,
    *key: int,
) -> _Sample:
    """The plain batches or, if they miss outages that matter beside their half-width, weighted ones."""
    if np.isinf(plain.values).any():
        return _Sample(plain)
    residuals = plain.values[..., 0] - plain.values[..., 1]
    try:
        outages = find_outages(simulator, measure, residuals.size)
    except OutOfTimeError:
        return _Sample(plain, limited=True)
    negligible = NEGLIGIBLE_MISS * expected_price.plus(plain.estimate(residuals)).half_width
    blocks = outages.dearest_blocks(negligible)
    if not blocks:
        return _Sample(plain, outages.lp_solves)

    size = size_to_hold(len(blocks), least, most_solves)
    held = blocks[: most_blocks(size)]
    weighted = WeightedBatches(simulator, measure, held, Purpose.VALIDATION, *key)
    if not weighted.begin_in_time(size):
        return _Sample(plain, outages.lp_solves, missed=outages.beyond([]), limited=True)
    missed = 0.0 if held == blocks else outages.beyond(held)
    return _Sample(weighted, outages.lp_solves + residuals.size, missed)


def validate_plainly(
    simulator: Simulator, x: Floats, wanted: Callable[[float], float], least: int, *key: int
) -> Validation:
    """Plain Monte Carlo with normal quantiles, as in the dissertation."""
    batches = Batches(simulator, RecourseCost(x), "mc", Purpose.VALIDATION, *key)
    batches.begin(least // 2)
    first_cost = Estimate(float(simulator.problem.first_cost(x)))
    while not np.isinf(batches.values).any():
        cost = first_cost.plus(batches.estimate(batches.values[..., 0]))
        growth = (cost.half_width / wanted(cost.mean)) ** 2  # that the sample needs
        size = min(math.ceil(batches.size * min(_OVERSHOOT * growth, _FASTEST_GROWTH)), _MOST_SIZE)
        if growth <= 1 or size <= batches.size or not batches.grow_in_time(size):
            validation = _conclude(simulator, x, batches, cost, 0)
            validation.is_imprecise = growth > 1
            validation.limited = growth > 1
            return validation
    return _conclude(simulator, x, batches, None, 0)


def without_recourse(workspace: Workspace, x: Floats, outcomes: Floats) -> Floats:
    """Those of a few outcomes in which the decision has none."""
    return outcomes[np.isinf(RecourseCost(x)(workspace, outcomes)[:, 0])]


def _conclude(
    simulator: Simulator, x: Floats, batches: Batches, cost: Estimate | None, other_solves: int
) -> Validation:
    """`cost` is None if the batches hold an infeasible outcome. The support's corners must pass as well."""
    values = batches.values[..., 0]
    corners = corner_outcomes(simulator.problem.distribution)
    failures = without_recourse(simulator.workspace, x, corners)
    if cost is None:
        failures = np.vstack([failures, batches.outcomes(np.isinf(values), KEPT_FAILURES)])
    feasibility = Feasibility(
        exact=False,
        outcomes=values.size,
        infeasible_share=float(np.average(np.isinf(values), weights=batches.weights)),
        infeasible_share_below=None if len(failures) else share_ruled_out(BATCHES * batches.size),
    )
    return Validation(
        cost=None if len(failures) else cost,
        values=values,
        weights=batches.weights,
        feasibility=feasibility,
        failures=failures,
        lp_solves=other_solves + values.size + len(corners),
    )
