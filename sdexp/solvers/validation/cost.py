"""A decision's true objective, and the distribution of its cost.

A `key` names the outcomes that are drawn: the same key gives the same ones, and another gives fresh ones.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from sdexp.cuts.solution import Solution
from sdexp.diagnosis.explain import why_no_recourse
from sdexp.engines.workspace import Workspace
from sdexp.estimation.batches import Simulator
from sdexp.estimation.intervals import Estimate
from sdexp.estimation.profile import cost_profile
from sdexp.estimation.validation import (
    Validation,
    can_enumerate,
    least_size,
    over_the_support,
    validate_controlled,
    validate_exactly,
    validate_plainly,
)
from sdexp.model.risk import mixed_costs, value_at_risk
from sdexp.model.types import Floats
from sdexp.presolve.scaling import Units
from sdexp.records import CostProfile, Interval
from sdexp.runtime.budget import OutOfTimeError, time_share
from sdexp.runtime.checkpoints import State
from sdexp.settings import Settings
from sdexp.solvers.standard_form import StandardForm
from sdexp.solvers.validation.precision import Precision
from sdexp.solvers.validation.rare_outcomes import OPEN_DISASTERS

VALIDATING_GRACE = 2.5  # seconds
# For an optional step, while validation is still to come: a share of what is left, and a grace.
TIME_BEFORE_VALIDATION = (0.4, 0.5)
ENUMERATION_TIME_SHARE = 0.7  # of what is left: if that is not enough, sampling has the rest
_TRUSTED_COST = 10  # times the objective: a tolerance of 1e-8 at this price is worth 1e-7 of it
_CLASSIC_WIDTH = 0.01  # the full width of the dissertation's interval, relative to the value
_CLASSIC_HALF_WIDTHS = 4  # that must fit in a target gap

Key = tuple[int, ...]
# The last part of a key says what is estimated.
_COST = 0
_RISK_OBJECTIVE = 1
_SPREAD = 2
_FIRST_ATTEMPT = 2  # arbitrary, but a change would give every seed other outcomes


def attempt_key(level: int, attempt: int) -> Key:
    """Fresh outcomes for each level, and for each decision that is tried in it."""
    return level, _FIRST_ATTEMPT + attempt


@dataclass(frozen=True)
class ValidatedCost:
    """What a decision is worth."""

    objective: Validation  # under risk, of the mean-CVaR objective
    profile: CostProfile | None  # of the cost itself; None if the decision is infeasible
    lp_solves: int
    cause: str = ""  # of its having no recourse: an outcome and its conflict, in words

    def interval(self, units: Units) -> Interval | None:
        """The result's `objective`."""
        return None if self.objective.cost is None else self.objective.cost.in_units(units)

    @property
    def is_limited(self) -> bool:
        """There is no cost, or a limit came before it was known well."""
        return self.objective.cost is None or self.objective.limited or self.objective.has_open_disasters

    @property
    def notes(self) -> list[str]:
        """Why there is no cost, if there is none; or why it is in doubt."""
        if self.objective.cost is not None:
            return [OPEN_DISASTERS] if self.objective.has_open_disasters else []
        seen = self.objective.feasibility
        if seen is None:
            return [
                "The time limit came before the decision could be validated, so its expected cost is "
                "unknown, and so is whether every outcome leaves it feasible recourse. Allow more time, or "
                "pass the decision to task=evaluate."
            ]
        if not seen.infeasible_share:
            where = "an extreme outcome that is possible but too rare to be sampled"
        elif seen.exact:
            where = f"{seen.infeasible_share:.3g} of all outcomes"
        else:
            where = f"{seen.infeasible_share:.3g} of {seen.outcomes:,} sampled outcomes"
        note = f"The decision has no feasible recourse in {where}, so it has no expected cost."
        return [f"{note} {self.cause}".rstrip()]

    def with_cause(self, form: StandardForm, x: Floats) -> ValidatedCost:
        """If the decision x has failed in some outcomes, with one of them explained."""
        if not len(self.objective.failures):
            return self
        cause = why_no_recourse(form.given.waived(), form.named(x).values(), self.objective.failures[0])
        return replace(self, cause=cause)


def known_cost(form: StandardForm, settings: Settings, x: Floats, solution: Solution) -> ValidatedCost | None:
    """An exact solve's last pass has solved every scenario at its decision, as validation would.

    Beside a steep penalty, the search may have found where the engine's tolerance flatters it. Validation
    then solves them again, from other bases.
    """
    if solution.costs is None or form.plain is not form.objective or not np.array_equal(x, solution.x):
        return None
    problem = form.plain.problem
    is_steep = problem.largest_recourse_cost > _TRUSTED_COST * abs(solution.value)
    if is_steep and not problem.second.integer.any():  # a MILP starts from no basis, and would only repeat
        return None
    whole = over_the_support(problem, x, *problem.distribution.enumerate(), solution.costs, lp_solves=0)
    profile = cost_profile(whole, float(problem.first_cost(x)), settings.risk_level, form.units)
    return ValidatedCost(whole, profile, lp_solves=0)


@time_share(1.0, VALIDATING_GRACE)
def validate(
    form: StandardForm,
    settings: Settings,
    x: Floats,
    vertices: Sequence[State],
    precision: Precision,
    simulator: Simulator,
    key: Key,
) -> ValidatedCost:
    """Under risk, the CVaR threshold is set to the decision's own value at risk, on outcomes of its own.

    `vertices` are the replications', for the objective's control variate.
    """
    x = x[: form.given.first.columns]
    estimator = _Estimator(settings, precision, simulator, key)
    if form.plain is not form.objective and not form.has_risk:
        spread = _with_spread(form, estimator, x, vertices)
        return _with_the_worst(form, settings, x, spread, simulator)
    plain = estimator.cost(form.plain, x, _COST, () if form.has_risk else vertices)
    if plain.cost is None:
        return ValidatedCost(plain, None, plain.lp_solves)
    profile = cost_profile(plain, float(form.plain.problem.first_cost(x)), settings.risk_level, form.units)
    is_enumerated = plain.weights is not None and plain.feasibility is not None and plain.feasibility.exact
    mean = ValidatedCost(plain, profile, plain.lp_solves)
    if form.worst and not is_enumerated:
        return _with_the_worst(form, settings, x, mean, simulator)
    if not form.has_risk:
        return mean

    threshold = value_at_risk(plain.values, plain.weights, settings.risk_level)
    if is_enumerated and plain.weights is not None:
        mixed = mixed_costs(plain.values, threshold, settings.risk_weight, settings.risk_level)
        cost = Estimate(float(form.plain.problem.first_cost(x) + plain.weights @ mixed))
        return ValidatedCost(replace(plain, cost=cost), profile, plain.lp_solves)
    objective = estimator.cost(form.objective, np.append(x, threshold), _RISK_OBJECTIVE, vertices)
    return ValidatedCost(objective, profile, plain.lp_solves + objective.lp_solves)


def _with_the_worst(
    form: StandardForm, settings: Settings, x: Floats, mean: ValidatedCost, simulator: Simulator
) -> ValidatedCost:
    """At the level 1, the true worst takes the place of a sample's, and has its weight beside the `mean`."""
    plain = mean.objective
    if form.worst is None or plain.cost is None or mean.profile is None:
        return mean
    corners = None
    with suppress(OutOfTimeError):
        corners = validate_exactly(simulator.on(form.worst), x)
    if corners is None:
        return ValidatedCost(Validation.unfinished(), None, mean.lp_solves)
    lp_solves = mean.lp_solves + corners.lp_solves
    if corners.cost is None:
        return ValidatedCost(replace(plain, cost=None, failures=corners.failures), None, lp_solves)
    worst = Estimate(float(form.plain.problem.first_cost(x) + corners.values.max()))
    weight = settings.risk_weight
    cost = worst if weight == 1 else plain.cost.times(1 - weight).plus(worst.times(weight))
    profile = replace(mean.profile, cvar=worst.in_units(form.units))
    return ValidatedCost(replace(plain, cost=cost), profile, lp_solves)


def _with_spread(
    form: StandardForm, estimator: _Estimator, x: Floats, vertices: Sequence[State]
) -> ValidatedCost:
    """The spread of a first-stage cost is only noise to the mean, so the profile alone is drawn with it."""
    objective = estimator.cost(form.objective, x, _COST, vertices)
    if objective.cost is None:
        return ValidatedCost(objective, None, objective.lp_solves)
    # The costs may have far more outcomes than the problem that was solved, or be continuous.
    affordable = replace(estimator.precision, must_enumerate=False)
    plain = replace(estimator, precision=affordable).cost(form.plain, x, _SPREAD)
    lp_solves = objective.lp_solves + plain.lp_solves
    if plain.cost is None:
        return ValidatedCost(plain, None, lp_solves)
    first_cost = float(form.plain.problem.first_cost(x))
    level = estimator.settings.risk_level
    profile = cost_profile(replace(plain, cost=objective.cost), first_cost, level, form.units)
    return ValidatedCost(objective, profile, lp_solves)


@time_share(1.0, VALIDATING_GRACE)
def expected_cost(
    settings: Settings, x: Floats, precision: Precision, simulator: Simulator, key: Key
) -> Validation:
    """Of the simulator's own problem, on the outcomes that `validate` draws for the same key."""
    return _Estimator(settings, precision, simulator, key).cost(simulator.workspace, x, _COST)


@dataclass(frozen=True)
class _Estimator:
    """What the estimates of one validation share."""

    settings: Settings
    precision: Precision
    simulator: Simulator
    key: Key

    def cost(self, workspace: Workspace, x: Floats, what: int, vertices: Sequence[State] = ()) -> Validation:
        """Of x in that problem. `what` is the last part of the key."""
        try:
            validation = self._enumerate_or_sample(
                self.simulator.on(workspace), x, (*self.key, what), vertices
            )
        except OutOfTimeError:
            return Validation.unfinished()
        if self.precision.is_a_later_look and validation.cost is not None:
            return replace(validation, cost=validation.cost.at_99_percent())
        return validation

    def _enumerate_or_sample(
        self, simulator: Simulator, x: Floats, key: Key, vertices: Sequence[State]
    ) -> Validation:
        """Over the whole support where that is cheap, and otherwise by the protocol's estimator."""
        settings, precision = self.settings, self.precision
        whole = None
        if precision.must_enumerate or can_enumerate(simulator.workspace):
            with time_share(ENUMERATION_TIME_SHARE):
                whole = validate_exactly(simulator, x)
        if whole and (precision.must_enumerate or settings.certified or whole.cost is None):
            return whole

        least = least_size(settings.risk_level)
        if settings.certified:
            wanted, most_solves, alpha = precision.wanted, precision.most_solves, precision.stopping_alpha
            return validate_controlled(simulator, x, vertices, wanted, least, most_solves, alpha, *key)

        share = min(_CLASSIC_WIDTH / 2, (settings.target_gap or 1.0) / _CLASSIC_HALF_WIDTHS)
        sampled = validate_plainly(simulator, x, lambda mean: share * precision.magnitude(mean), least, *key)
        if whole:  # `classic` samples the cost, but what enumeration proved of feasibility stands
            sampled.feasibility = whole.feasibility
            sampled.lp_solves += whole.lp_solves
        return sampled
