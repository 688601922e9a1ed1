"""What a rule costs and achieves, on outcomes that had no part in making it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from sdexp.estimation.intervals import ALPHA, BlindSpot, Estimate
from sdexp.estimation.profile import cost_profile
from sdexp.estimation.validation import KEPT_FAILURES, Validation, share_ruled_out
from sdexp.model.problem import Problem
from sdexp.model.risk import mean_cvar_parts
from sdexp.model.types import Bools, Floats
from sdexp.presolve.scaling import Units
from sdexp.records import Feasibility, Interval, LimitLevel
from sdexp.sampling.samplers import corner_outcomes
from sdexp.solvers.limits.form import Limited, Plan, has_costs
from sdexp.solvers.limits.operate import without_recourse
from sdexp.solvers.limits.sampled.operation import ROUNDING
from sdexp.solvers.limits.sampled.rare import Exposure
from sdexp.solvers.limits.sampled.rule import Responder, Rule
from sdexp.solvers.limits.sampled.samples import BATCHES, Sample, Source, sides_of, targets_for
from sdexp.solvers.limits.settle import are_met, level_records, settle
from sdexp.solvers.limits.table import LimitedTable
from sdexp.solvers.validation.cost import ValidatedCost

_RULE = (
    "The cost is that of a rule which was fixed beforehand: each limit has a price, and an outcome takes the "
    "recourse and the waivers that cost least at those prices."
)
_LEAST_ERROR = 1e-13
_RULE_OF_THREE = 3  # outcomes, that a sample may have missed by bad luck alone


class Measured(NamedTuple):
    """In standard units, with two-sided 95% intervals."""

    cost: ValidatedCost
    # The rest are known only if there is a cost.
    loads: Sequence[Estimate] = ()
    failures: Sequence[Estimate] = ()  # by chance: the probability that its rows cannot hold
    spreads: Floats = np.zeros(0)  # the standard deviations of one weighted outcome's loads
    terms: Floats = np.zeros(0)  # each batch's mean of `Rule.terms`
    are_met: Sequence[bool] = ()  # surely, and in the user's order

    @property
    def is_confirmed(self) -> bool:
        """All limits must pass, so that together they err no more often than any one."""
        return bool(self.are_met) and all(self.are_met)


UNMEASURED = Measured(ValidatedCost(Validation.unfinished(), None, 0))


def notes_on_the_rule(problem: Problem, cost: ValidatedCost) -> list[str]:
    """It matters only to a recourse that costs something."""
    return [_RULE] if cost.profile and has_costs(problem) else []


def widening(alpha: float) -> float:
    """How many half-widths from its estimate a load lies with no more than this probability."""
    return float(stdtrit(BATCHES - 1, 1 - alpha) / stdtrit(BATCHES - 1, 1 - ALPHA / 2))


def unseen_share(weights: Floats) -> float:
    """The probability of what a sample with these weights may have missed."""
    return float(_RULE_OF_THREE * (weights @ weights) / weights.sum())


def failing_corners(source: Source, x: Floats) -> Floats:
    """The extreme outcomes in which a decision has no recourse."""
    plain = source.limited.plain
    corners = corner_outcomes(plain.distribution)
    return corners[without_recourse(source.pricer(corners), x[: plain.first.columns])]


def measure(
    source: Source, sample: Sample, rule: Rule, exposure: Exposure, alpha: float, units: Units
) -> Measured:
    """Each outcome is run at every list of prices, and the results are weighted by the lists' shares."""
    limited, pricer = source.limited, sample.pricer
    respond = Responder(pricer, rule.x)
    table = LimitedTable(limited, pricer, sample.weights)
    responses = [respond(prices) for prices in rule.prices]
    has_none = np.isinf(np.max([each.costs for each in responses], axis=0))
    failures = np.vstack([failing_corners(source, rule.x), pricer.outcomes[has_none][:KEPT_FAILURES]])
    plain_draws = int(len(has_none) * (source.mixture.true_share if source.mixture else 1))
    below = None if len(failures) else share_ruled_out(plain_draws)
    seen = Feasibility(False, len(has_none), float(sample.weights @ has_none), below)
    if len(failures):
        return Measured(ValidatedCost(Validation(None, np.zeros(0), None, seen, failures, 0), None, 0))

    settled = [settle(table, Plan(rule.x, each.waived, each.budgets)) for each in responses]
    # The lists run along the first axis. Where rounding leaves a budget no solution, the response stands.
    costs, quantities, can_hold = (np.array(part) for part in list(zip(*settled, strict=True))[1:])
    costs = np.where(np.isinf(costs), [each.costs for each in responses], costs)
    waived = np.array([each.waived for each in responses])
    weights = np.outer(rule.shares, sample.weights)

    def mean_cvar(values: Floats, weight: float, level: float) -> Estimate:
        if weight:
            values = mean_cvar_parts(values, weights, weight, level)
        return sample.mean_of(rule.shares @ values)

    def share_of(events: Bools, allowance: float) -> Estimate:
        """A count can agree in all batches by luck. If it is zero, the search for rare outcomes speaks."""
        chances = rule.shares @ events
        if not chances.any():
            return Estimate(
                0.0, min(share_ruled_out(plain_draws), allowance if exposure.is_complete else 1.0)
            )
        return sample.mean_of(chances).widened(BlindSpot(unseen_share(sample.weights[chances > 0])))

    loads = []
    for cap, limit in enumerate(limited.limits[place] for place in limited.caps):
        mean, half_width = mean_cvar(quantities[..., cap], float(limit.kind == "cvar"), limit.level)
        loads.append(Estimate(mean, half_width + exposure.unseen[1 + cap]))
    loads += [share_of(waived[..., k], each) for k, each in enumerate(limited.allowances)]
    cannot_hold = [share_of(~can_hold[..., k], each) for k, each in enumerate(limited.allowances)]

    settings = limited.settings
    first = Estimate(float(limited.plain.first_cost(rule.x[: limited.plain.first.columns])))

    def total(risk_weight: float) -> Estimate:
        sampled = first.plus(mean_cvar(costs, risk_weight, settings.risk_level))
        return sampled.widened(BlindSpot(exposure.unseen[0])) if has_costs(limited.plain) else first

    values, shares = (np.hstack(list(each.reshape(len(each), BATCHES, -1))) for each in (costs, weights))
    whole = Validation(total(0.0), values, shares, seen, failures, 0)
    profile = cost_profile(whole, first.mean, settings.risk_level, units)
    whole.cost = total(settings.risk_weight)
    whole.has_open_disasters = not exposure.is_complete
    means, half_widths = np.array(loads).T
    variances = [len(has_none) * sample.weights**2 @ (each.loads - means) ** 2 for each in responses]
    is_seen = (means != 0) | (np.arange(len(means)) < len(limited.caps))
    highest = means + np.where(is_seen, widening(alpha), 1.0) * half_widths
    # The solvers' rounding is forgiven only to a load that has no sampling error.
    is_past = (highest > sides_of(limited)) & (half_widths > ROUNDING * np.abs(means) + _LEAST_ERROR)
    surely = are_met(limited, targets_for(limited, np.where(is_past, np.inf, highest))).tolist()
    terms = np.column_stack([sample.batch_means(each) for each in rule.terms(responses).T])
    spreads = np.sqrt(rule.shares @ variances)
    return Measured(ValidatedCost(whole, profile, 0), loads, cannot_hold, spreads, terms, surely)


def limit_levels(limited: Limited, measured: Measured, prices: Floats, units: Units) -> list[LimitLevel]:
    """A result's `limits`. `prices` are what a unit of each side saves, or NaN."""
    caps = len(limited.caps)
    order = np.argsort(np.append(limited.caps, limited.chances))
    scales = np.array([*(each.scale for each in limited.quantities), *[-1.0] * len(limited.chances)])[order]
    achieved: list[Interval | None] = [None] * len(order)
    given_up = np.zeros(len(order))
    if measured.loads:
        means, half_widths = np.array([*measured.loads[:caps], *measured.failures]).T
        pairs = zip(
            targets_for(limited, means).tolist(), np.abs(scales * half_widths[order]).tolist(), strict=True
        )
        achieved = [Interval(*pair) for pair in pairs]
        given_up[limited.chances] = [each.mean for each in measured.loads[caps:]]
    met = measured.are_met or [False] * len(order)
    return level_records(limited, achieved, met, -units.cost * prices[order] / scales, given_up)
