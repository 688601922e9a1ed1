"""A problem with limits, as the solvers see it: in standard units, and with every CVaR made a mean.

    minimise   the objective of `problem`
    such that  first[k]·x + E second[k]·y ≤ sides[k]   for each *cap* k
               P(chance j is waived) ≤ allowances[j]   for each chance j

A row is dropped in an outcome where every chance that names it is waived.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sdexp.model.limits import Limit
from sdexp.model.problem import Problem
from sdexp.model.risk import with_risk, with_tail
from sdexp.model.stage import Stage
from sdexp.model.types import FAR, Bools, Floats, Ints
from sdexp.presolve.scaling import Units
from sdexp.settings import Settings
from sdexp.solvers.standard_form import StandardForm

SHARE_ROUNDING = 1e-10  # probabilities that add up to an allowance within this do not pass it
_ALIKE = 1e-13


class Quantity(NamedTuple):
    """What a cap limits: in the user's units it is offset + scale · (first·x + second·y).

    The scale's sign makes the cap an upper limit. The objective has the costs in place of the weights.
    """

    first: Floats
    second: Floats
    scale: float
    offset: float = 0.0


class Plan(NamedTuple):
    """A decision, and what it takes of each scenario. Each then does its cheapest within that."""

    x: Floats  # with the CVaRs' thresholds at its end
    waived: Bools  # (scenarios, chances)
    budgets: Floats  # (scenarios, caps on columns) the most that the recourse may add to their quantities

    def packed(self) -> Floats:
        """As the x of a `Solution`."""
        return np.concatenate([self.x, self.waived.ravel(), self.budgets.ravel()])


@dataclass(frozen=True, eq=False)
class Limited:
    """The program in the module's docstring. `of` makes it."""

    plain: Problem  # the user's own, in standard units
    problem: Problem  # with a threshold and an excess for each CVaR, and the objective's risk
    limits: tuple[Limit, ...]
    quantities: tuple[Quantity, ...]  # by cap
    first: Floats  # (caps, first-stage columns)
    second: Floats  # (caps, second-stage columns)
    settings: Settings
    waiver_costs: Floats  # (chances,) what each adds to the objective where it is waived

    @classmethod
    def of(cls, form: StandardForm, settings: Settings) -> Limited:
        """From the standard form of a problem that has limits."""
        plain = problem = form.plain.problem.with_limits(())
        limits = form.given.limits
        caps = [limit for limit in limits if limit.kind != "chance"]
        quantities = [_quantity(limit, plain, form.units) for limit in caps]
        rows = []
        for limit, quantity in zip(caps, quantities, strict=True):
            row = quantity.first, quantity.second
            if limit.kind == "cvar":
                summed = None if limit.is_of_objective else quantity.second
                problem, threshold, excess = with_tail(problem, summed, limit.level)
                row = _padded(quantity.first, len(threshold)) + threshold, excess
            rows.append(row)
        if settings.risk_weight:
            problem = with_risk(problem, settings.risk_weight, settings.risk_level)
        first, second = (
            np.array([_padded(row[side], stage.columns) for row in rows]).reshape(-1, stage.columns)
            for side, stage in enumerate((problem.first, problem.second))
        )
        free = np.zeros(len(limits) - len(caps))
        return cls(plain, problem, limits, tuple(quantities), first, second, settings, free)

    @cached_property
    def chances(self) -> Ints:
        """Their places among the `limits`."""
        return np.flatnonzero([limit.kind == "chance" for limit in self.limits])

    @cached_property
    def caps(self) -> Ints:
        """Likewise."""
        return np.flatnonzero([limit.kind != "chance" for limit in self.limits])

    @property
    def targets(self) -> Floats:
        """Of all the `limits`, in the user's units."""
        return np.array([limit.target for limit in self.limits])

    @cached_property
    def covers(self) -> Bools:
        """(chances, second-stage rows): those that each names."""
        covers = np.zeros((len(self.chances), self.problem.second.rows), bool)
        for own, place in zip(covers, self.chances, strict=True):
            own[self.limits[place].rows] = True
        return covers

    @cached_property
    def allowances(self) -> Floats:
        """By chance. One that has no rows to drop has no use for any."""
        return (1 - self.targets[self.chances]) * self.covers.any(axis=1)

    @cached_property
    def sides(self) -> Floats:
        """By cap."""
        pairs = zip(self.targets[self.caps], self.quantities, strict=True)
        return np.array([(target - quantity.offset) / quantity.scale for target, quantity in pairs])

    @cached_property
    def is_of_objective(self) -> Bools:
        """By cap. These also hold any quadratic cost of the first stage."""
        return np.array([self.limits[place].is_of_objective for place in self.caps], bool)

    @cached_property
    def budgeted(self) -> Floats:
        """(caps on columns, second-stage columns): the weights of what a `Plan` has budgets for."""
        columns = self.problem.second.columns
        weights = np.array([_padded(each.second, columns) for each in self.quantities]).reshape(-1, columns)
        return weights[~self.is_of_objective]

    def first_levels(self, x: Floats) -> Floats:
        """What the decision itself adds to each cap."""
        own = x[: self.plain.first.columns]
        return self.first @ x + self.is_of_objective * (0.5 * own @ self.plain.quadratic_slope(own))

    def may_waive(self, weights: Floats) -> Bools:
        """(scenarios, chances): a scenario that is likelier than an allowance never is."""
        return (weights[:, None] <= self.allowances + SHARE_ROUNDING) & (self.allowances > 0)

    def waiver_rows(self, weights: Floats) -> tuple[sparse.csr_array, Floats]:
        """The allowances, as matrix·waivers ≤ sides. Those are whole numbers if all scenarios are alike."""
        counts, most = weights * len(weights), (self.allowances + SHARE_ROUNDING) * len(weights)
        if are_alike(weights):
            counts, most = np.ones(len(weights)), np.floor(most)
        return sparse.csr_array(sparse.kron(counts[None], sparse.eye_array(len(most)))), most

    def highest(self, scores: Floats, weights: Floats) -> Bools:
        """(scenarios, chances): waivers for the scenarios that score highest, as far as the allowances go."""
        order = np.argsort(
            -np.where(self.may_waive(weights), np.maximum(scores, -FAR), -np.inf), axis=0, kind="stable"
        )
        fits = np.cumsum(weights[order], axis=0) <= self.allowances + SHARE_ROUNDING
        return np.take_along_axis(fits, np.argsort(order, axis=0), axis=0) & self.may_waive(weights)

    def fits(self, waived: Bools, weights: Floats) -> bool:
        """Do these waivers keep the allowances?"""
        return bool((weights @ waived <= self.allowances + SHARE_ROUNDING * (self.allowances > 0)).all())

    def plan(self, packed: Floats, scenarios: int) -> Plan:
        """From `Plan.packed`."""
        ends = self.problem.first.columns + np.array([0, scenarios * len(self.chances)])
        x, waived, budgets = np.split(packed, ends)
        shape = scenarios, len(self.chances)
        return Plan(x, waived.reshape(shape) > 0.5, budgets.reshape(scenarios, len(self.budgeted)))

    def at(self, targets: Sequence[float] | Floats) -> Limited:
        """With other targets. `loosest` has those that void a limit."""
        pairs = zip(self.limits, targets, strict=True)
        return replace(self, limits=tuple(limit.at(float(target)) for limit, target in pairs))

    @property
    def loosest(self) -> Floats:
        """Targets that ask for nothing."""
        return np.array([0.0 if limit.kind == "chance" else limit.sign * np.inf for limit in self.limits])

    def within(self, lower: Floats, upper: Floats) -> Limited:
        """With these bounds on the user's decision, and none of the first stage's rows."""
        stage = self.problem.first
        held = replace(
            stage,
            lower=np.append(lower, stage.lower[len(lower) :]),
            upper=np.append(upper, stage.upper[len(upper) :]),
            row_lower=np.full(stage.rows, -np.inf),
            row_upper=np.full(stage.rows, np.inf),
            integer=np.zeros(0, bool),
        )
        return replace(self, problem=replace(self.problem, first=held))

    def seeking(self, place: int | None) -> Limited:
        """With that limit's level for the objective, in place of its target; or with no objective at all."""
        problem = self.problem
        is_sought = self.caps == place
        first = replace(problem.first, cost=is_sought @ self.first)
        second = replace(without_costs(problem.second), cost=is_sought @ self.second)
        targets = np.where(np.arange(len(self.limits)) == place, self.loosest, self.targets)
        quadratic = problem.quadratic if (is_sought & self.is_of_objective).any() else None
        return replace(
            self.at(targets),
            problem=replace(problem, first=first, second=second, quadratic=quadratic),
            waiver_costs=(self.chances == place).astype(float),
        )


def are_alike(weights: Floats) -> bool:
    """But for rounding."""
    return bool(np.ptp(weights) <= _ALIKE * weights.max())


def has_costs(problem: Problem) -> bool:
    """In its recourse."""
    return bool(problem.second.cost.any() or problem.second.has_random("cost"))


def without_costs(stage: Stage) -> Stage:
    """Neither certain nor random ones."""
    kept = np.flatnonzero([entry.kind != "cost" for entry in stage.entries])
    entries = tuple(stage.entries[k] for k in kept)
    return replace(stage, cost=np.zeros(stage.columns), entries=entries, loadings=stage.loadings[kept])


def _padded(weights: Floats, width: int) -> Floats:
    return np.pad(weights, (0, width - len(weights)))


def _quantity(limit: Limit, plain: Problem, units: Units) -> Quantity:
    if limit.is_of_objective:
        return Quantity(plain.first.cost, plain.second.cost, units.cost, units.constant)
    first, second = limit.weights(len(units.columns), len(units.second_columns))
    first, second = first * units.columns, _padded(second * units.second_columns, plain.second.columns)
    scale = limit.sign * (np.abs(second).max() or np.abs(first).max() or 1.0)
    return Quantity(first / scale, second / scale, float(scale))
