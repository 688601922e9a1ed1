"""The true cost of a decision, on outcomes that had no part in choosing it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdexp.engines.workspace import Workspace
from sdexp.errors import UnsupportedError
from sdexp.estimation.batches import BATCHES, CHUNK, LEAST_OUTCOMES, Batches, Simulator, measure_all
from sdexp.estimation.control import Control, build_control
from sdexp.estimation.control_mean import ControlMean
from sdexp.estimation.intervals import ALPHA, Estimate
from sdexp.model.problem import Problem
from sdexp.model.risk import emphasis_of
from sdexp.model.simplified import has_shared_duals
from sdexp.model.types import Floats
from sdexp.records import Feasibility
from sdexp.sampling.samplers import Purpose, corner_outcomes

ALWAYS_ENUMERATED = 2000  # scenarios: sampling would solve as many LPs
MOST_ENUMERATED = 1 << 18
_ENUMERATION_EFFORT = 2e8  # scenarios × an LP's effort, which decides between those two
_MILP_CHUNK = 32  # outcomes to a task where each is a MILP

_MOST_SIZE = 1 << 16  # of each batch
_TAIL_OUTCOMES = 100  # in all batches together, beyond the CVaR's level
KEPT_FAILURES = 8  # infeasible outcomes that are handed back, for feasibility cuts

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
    limited: bool = False  # by the time limit, or by the largest size of a plain sample
    is_imprecise: bool = False  # the interval is wider than was wanted, for lack of time or of budget
    has_open_disasters: bool = False  # the cost of some is known less well than the tolerance asks

    @property
    def falls_short(self) -> bool:
        """Of the precision that was asked for."""
        return self.limited or self.is_imprecise or self.has_open_disasters

    @classmethod
    def unfinished(cls) -> Validation:
        """The deadline came first: neither the cost nor the feasibility is known."""
        return cls(None, np.zeros(0), None, None, failures=np.zeros((0, 0)), lp_solves=0, limited=True)


def least_size(level: float) -> int:
    """The first size of each batch: a power of two that puts enough outcomes beyond the CVaR's level."""
    if level == 1:  # the worst case is never sampled
        return LEAST_OUTCOMES // BATCHES
    size = max(LEAST_OUTCOMES // BATCHES, 1 << math.ceil(math.log2(_TAIL_OUTCOMES / (1 - level) / BATCHES)))
    if size > _MOST_SIZE:
        raise UnsupportedError(
            f"risk.level is {level}; where outcomes are sampled it accepts at most 0.99995"
        )
    return size


def share_ruled_out(draws: int) -> float:
    """With no failure in n draws, the probability of one is below −ln(0.05)/n with 95% confidence."""
    return min(-math.log(ALPHA) / draws, 1.0)


def can_enumerate(workspace: Workspace) -> bool:
    """Is solving every scenario cheap enough to be preferred to sampling?"""
    count = workspace.problem.distribution.scenarios
    return count is not None and is_cheap_to_list(count, workspace.recourse().effort)


def is_cheap_to_list(scenarios: int | None, effort: int) -> bool:
    """The same, for so many scenarios whose LPs each take this `Recourse.effort`."""
    if scenarios is None or scenarios > MOST_ENUMERATED:
        return False
    return scenarios <= ALWAYS_ENUMERATED or scenarios * effort <= _ENUMERATION_EFFORT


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
    stopping_alpha: float,
    *key: int,
) -> Validation:
    """f(x) = c·x + E g + E(h − g), from batches of `least`, refined to the half-width `wanted(estimate)`.

    The interval that ends the sampling by being narrow enough is the one that misses with `stopping_alpha`.
    """
    control = build_control(simulator, x, exports, *key)
    measure = RecourseCost(x, control)
    batches = Batches(simulator, measure, "sobol", Purpose.VALIDATION, *key)
    batches.begin(least)
    control_mean = ControlMean(simulator, control, *key)
    other_solves = control.lp_solves + (simulator.disasters.lp_solves if simulator.disasters else 0)
    first_cost = Estimate(float(simulator.problem.first_cost(x)))
    limited = False
    # Where rare costs or entries lie far from their means, the control may add more noise than it takes away.
    is_used = has_shared_duals(simulator.problem) or _narrows(batches)
    while True:
        if np.isinf(batches.values).any():
            return _conclude(simulator, x, batches, None, other_solves)
        residual = batches.estimate(batches.values[..., 0] - is_used * batches.values[..., 1])
        price = control_mean.estimate.times(is_used)
        cost = first_cost.plus(price).plus(residual)
        if (final := cost.at_alpha(stopping_alpha)).half_width <= wanted(cost.mean):
            cost = final
            break
        # The control's expectation is far cheaper than LPs, so its error is kept the smaller.
        if price.half_width > 0.5 * residual.half_width and control_mean.refine():
            continue
        if residual.half_width < 0.5 * price.half_width:  # more LPs would not show
            break
        size = 2 * batches.size
        if 2 * batches.values[..., 0].size > most_solves or size > _MOST_SIZE:
            break
        if not batches.grow_in_time(size):
            limited = True
            break
    draws = control_mean.draws if has_shared_duals(simulator.problem) else BATCHES * batches.size
    emphasis = emphasis_of(simulator.problem)
    is_imprecise = cost.half_width > wanted(cost.mean)
    validation = _conclude(
        simulator, x, batches, cost.widened(simulator.blind_spot(draws, emphasis)), other_solves
    )
    validation.limited = limited or batches.size < least
    validation.is_imprecise = is_imprecise
    if (disasters := simulator.disasters) is not None:
        is_wide = is_imprecise and cost.half_width > emphasis * disasters.tolerance
        validation.has_open_disasters = simulator.has_open_search or (is_wide and bool(simulator.mixture))
    return validation


def _narrows(batches: Batches) -> bool:
    costs, prices = np.moveaxis(np.nan_to_num(batches.values, posinf=0.0), -1, 0)
    return batches.estimate(costs - prices).half_width <= batches.estimate(costs).half_width


def validate_plainly(
    simulator: Simulator, x: Floats, wanted: Callable[[float], float], least: int, *key: int
) -> Validation:
    """Plain Monte Carlo with normal quantiles, as in the dissertation."""
    batches = Batches(simulator, RecourseCost(x), "mc", Purpose.VALIDATION, *key)
    first_size = least // 2
    batches.begin(first_size)
    first_cost = Estimate(float(simulator.problem.first_cost(x)))
    while not np.isinf(batches.values).any():
        cost = first_cost.plus(batches.estimate(batches.values[..., 0]))
        growth = (cost.half_width / wanted(cost.mean)) ** 2  # that the sample needs
        size = min(math.ceil(batches.size * min(_OVERSHOOT * growth, _FASTEST_GROWTH)), _MOST_SIZE)
        if growth <= 1 or size <= batches.size or not batches.grow_in_time(size):
            validation = _conclude(simulator, x, batches, cost, 0)
            validation.is_imprecise = growth > 1
            validation.limited = growth > 1 or batches.size < first_size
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
    plain_draws = int(values.size * (simulator.mixture.true_share if simulator.mixture else 1))
    feasibility = Feasibility(
        exact=False,
        outcomes=values.size,
        infeasible_share=float(np.average(np.isinf(values), weights=batches.weights)),
        infeasible_share_below=None if len(failures) else share_ruled_out(max(plain_draws, 1)),
    )
    return Validation(
        cost=None if len(failures) else cost,
        values=values,
        weights=batches.weights,
        feasibility=feasibility,
        failures=failures,
        lp_solves=other_solves + values.size + len(corners),
    )
