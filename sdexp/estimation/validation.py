"""The true cost of a decision, on outcomes that had no part in choosing it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdexp.engines.workspace import Workspace
from sdexp.errors import UnsupportedError
from sdexp.estimation.batches import BATCHES, Batches, Bench, measure_all
from sdexp.estimation.control import Control, ControlMean, build_control
from sdexp.estimation.intervals import Estimate
from sdexp.model.samplers import Purpose, corner_outcomes
from sdexp.model.types import Floats
from sdexp.results import Feasibility

_ALWAYS_ENUMERATED, _MOST_ENUMERATED, _ENUMERATION_EFFORT = 2000, 1 << 18, 2e8
_LEAST_SIZE = 64  # of each batch: a variance seen in fewer draws is not believed
_MOST_SIZE = 1 << 16
CLASSIC_WIDTH = 0.01  # the full width of the dissertation's interval, relative to the value


@dataclass(frozen=True)
class RecourseCost:
    """The measure (h, g): the exact recourse cost at x, and the control's price."""

    x: Floats
    control: Control | None = None

    def __call__(self, workspace: Workspace, outcomes: Floats) -> Floats:
        starts, prices = None, np.zeros(len(outcomes))
        if self.control is not None:
            index, prices = self.control.price(outcomes)
            starts = self.control.bases[index]
        return np.column_stack([workspace.recourse().solve(outcomes, self.x, starts).values, prices])


@dataclass
class Validation:
    cost: Estimate | None  # the first stage's included; None if an outcome was infeasible
    values: Floats  # of the recourse: (batches, size), or (outcomes,) with `weights` if enumerated
    weights: Floats | None
    feasibility: Feasibility
    failures: Floats  # some of the infeasible outcomes
    lp_solves: int
    limited: bool = False  # by the clock


def least_size(level: float) -> int:
    """The first size of each batch: enough for a hundred outcomes in all beyond the CVaR's level."""
    size = max(_LEAST_SIZE, 1 << math.ceil(math.log2(100 / (1 - level) / BATCHES)))
    if size > _MOST_SIZE:
        raise UnsupportedError(
            f"risk.level is {level}; where outcomes are sampled it accepts at most 0.99995"
        )
    return size


def can_enumerate(workspace: Workspace) -> bool:
    count = workspace.problem.distribution.scenarios
    if count is None or count > _MOST_ENUMERATED:
        return False
    return count <= _ALWAYS_ENUMERATED or count * workspace.recourse().effort <= _ENUMERATION_EFFORT


def validate_exactly(bench: Bench, x: Floats) -> Validation | None:
    """Over the whole support; None if time ran out first."""
    problem = bench.workspace.problem
    outcomes, weights = problem.distribution.enumerate()
    measured = measure_all(bench, RecourseCost(x), outcomes, 32 if problem.second.integer.any() else 1024)
    if measured is None:
        return None
    values, failed = measured[:, 0], np.isinf(measured[:, 0])
    cost = None if failed.any() else Estimate(float(problem.first_cost(x) + weights @ values))
    feasibility = Feasibility(True, len(values), float(weights[failed].sum()), None if failed.any() else 0.0)
    return Validation(cost, values, weights, feasibility, outcomes[failed], len(values))


def _conclude(bench: Bench, x: Floats, batches: Batches, cost: Estimate | None, solves: int) -> Validation:
    """`cost` is None if the batches hold an infeasible outcome. The support's corners must pass as well."""
    values, corners = batches.values[..., 0], corner_outcomes(bench.workspace.problem.distribution)
    failures = corners[np.isinf(RecourseCost(x)(bench.workspace, corners)[:, 0])]
    if cost is None:
        failures = np.vstack([failures, batches.outcomes(np.isinf(values), 8)])
    # With no failure in n draws, the probability of one is below −ln(0.05)/n with 95% confidence.
    below = None if len(failures) else min(-math.log(0.05) / values.size, 1.0)
    feasibility = Feasibility(False, values.size, float(np.isinf(values).mean()), below)
    solves += values.size + len(corners)
    return Validation(None if len(failures) else cost, values, None, feasibility, failures, solves)


def validate_controlled(
    bench: Bench,
    x: Floats,
    exports: Sequence[dict[str, Any]],
    wanted: Callable[[float], float],
    least: int,
    most: int,
    *key: int,
) -> Validation:
    """f(x) = c·x + E g + E(h − g), refined to the half-width `wanted(estimate)` or for `most` LPs."""
    control = build_control(bench, x, exports, *key)
    batches, limited = Batches(bench, RecourseCost(x, control), "sobol", Purpose.VALIDATION, *key), False
    batches.begin(least)
    mean, first = ControlMean(bench, control, *key), Estimate(float(bench.workspace.problem.first_cost(x)))
    while True:
        if np.isinf(batches.values).any():
            return _conclude(bench, x, batches, None, control.lp_solves)
        residual = batches.estimate(batches.values[..., 0] - batches.values[..., 1])
        cost, size = first.plus(mean.estimate).plus(residual), 2 * batches.size
        if cost.half_width <= wanted(cost.mean):
            break
        # The control's expectation is far cheaper than LPs, so its error is kept the smaller.
        if mean.estimate.half_width > 0.5 * residual.half_width and mean.refine():
            continue
        if residual.half_width < 0.5 * mean.estimate.half_width or BATCHES * size > most or size > _MOST_SIZE:
            break
        if limited := not batches.has_time_for(size):
            break
        batches.grow(size)
    validation = _conclude(bench, x, batches, cost, control.lp_solves)
    validation.limited = limited or batches.size < least
    return validation


def validate_plainly(
    bench: Bench, x: Floats, wanted: Callable[[float], float], least: int, *key: int
) -> Validation:
    """Plain Monte Carlo with normal quantiles, as in the dissertation."""
    batches = Batches(bench, RecourseCost(x), "mc", Purpose.VALIDATION, *key)
    batches.begin(least // 2)
    first = Estimate(float(bench.workspace.problem.first_cost(x)))
    while not np.isinf(batches.values).any():
        cost = first.plus(batches.estimate(batches.values[..., 0]))
        excess = (cost.half_width / wanted(cost.mean)) ** 2
        size = min(math.ceil(batches.size * min(1.02 * excess, 4.0)), _MOST_SIZE)
        if excess <= 1 or size <= batches.size or not batches.has_time_for(size):
            validation = _conclude(bench, x, batches, cost, 0)
            validation.limited = excess > 1
            return validation
        batches.grow(size)
    return _conclude(bench, x, batches, None, 0)
