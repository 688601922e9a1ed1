"""A policy as a rule on a problem's paths: its own problem's, or those of another with the same states."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sdexp.analysis.policies.fixing import Fixed, with_fixed
from sdexp.analysis.policies.following import Steps
from sdexp.formats.scenarios.history.states import HIDDEN
from sdexp.model.multistage.period import Period
from sdexp.model.multistage.problem import MultistageProblem
from sdexp.model.types import Floats, Ints
from sdexp.presolve.balance import Sizes
from sdexp.presolve.periods import StandardPeriods, scaled
from sdexp.solvers.multistage.nearest import Scenarios
from sdexp.solvers.multistage.policy import Policy
from sdexp.solvers.multistage.situations import OwnModel, Situation


class PolicyRule:
    """For a policy whose scenarios are the paths' own. States are in the user's units."""

    def __init__(self, policy: Policy, form: StandardPeriods, unit: float, fixed: Fixed = ()) -> None:
        """The paths' models are in the units of `form`, and `unit` is that of the costs that are returned."""
        self._policy, self._form, self._unit, self._fixed = policy, form, unit, fixed

    def __call__(self, number: int, states: Floats, situations: list[Situation]) -> Steps:
        width = len(self._form.problem.periods[number].leaving) * (number + 1 < len(self._form.sizes))
        steps = Steps(np.zeros(len(states)), np.zeros((len(states), width)))
        scenarios = np.array([each.scenario for each in situations])
        is_known = np.array([each.model is None for each in situations])
        batches: list[tuple[Ints, OwnModel | None]] = [(np.flatnonzero(is_known), None)] * bool(
            is_known.any()
        )
        batches += [
            (np.array([k]), self._own(number, each.model)) for k, each in enumerate(situations) if each.model
        ]
        for rows, model in batches:
            found = self._policy.solve(number, states[rows], scenarios[rows], model)
            steps.costs[rows] = _costs(found.objectives, self._unit)
            steps.leaving[rows] = found.columns[:, found.period.leaving[:width]]
        return steps

    def _own(self, number: int, model: OwnModel) -> OwnModel:
        if self._policy.form is self._form:
            return model
        own = _in_units_of(self._policy.form, number, model, self._form.cost)
        if self._fixed and self._fixed[number]:
            own = own._replace(period=with_fixed(own.period, self._fixed[number], own.sizes.columns))
        return own


class ForeignRule:
    """For another problem's policy, which solves this one's models with its own cuts for their future."""

    def __init__(self, policy: Policy, form: StandardPeriods) -> None:
        self._policy, self._form = policy, form
        own = policy.form
        self._scenarios = list(map(Scenarios, own.problem.periods, own.constants, own.problem.probabilities))

    def __call__(self, number: int, states: Floats, situations: list[Situation]) -> Steps:
        steps = [self._step(number, *each) for each in zip(states, situations, strict=True)]
        return Steps(*map(np.array, zip(*steps, strict=True)))

    def _step(self, number: int, state: Floats, situation: Situation) -> tuple[float, Floats]:
        """A state that the policy does not know of is held at its value."""
        policy, form = self._policy, self._form
        model = _in_units_of(policy.form, number, model_of(form, number, situation), form.cost)
        period, known = model.period, policy.form.problem.periods[number]
        is_last = number + 1 == len(form.sizes)
        values = dict(zip(period.entering_names, state.tolist(), strict=True))
        entering = np.array([values.pop(name) for name in known.entering_names])
        seen = replace(
            with_fixed(period, values, model.sizes.columns),
            entering=_columns(period, known.entering_names),
            leaving=_columns(period, [] if is_last else known.leaving_names),
        )
        scenario, futures = 0, policy.periods.futures[number]
        if futures.any():
            is_eligible = (
                policy.periods.cuts[number].has_cuts[futures] | policy.periods.chains[number].is_possible
            )
            signature = (
                None if situation.model else form.problem.periods[number].signatures[situation.scenario]
            )
            scenario = self._scenarios[number].nearest(seen, signature, is_eligible)
        found = policy.solve(number, entering[None], np.array([scenario]), model._replace(period=seen))
        return _costs(found.objectives, form.cost)[0], found.columns[
            0, period.leaving[: 0 if is_last else None]
        ]


def lacking_state(policy: Policy, problem: MultistageProblem) -> str | None:
    """The name of one of the policy's states that the problem lacks, other than a learned process's."""
    pairs = list(zip(policy.form.problem.periods, problem.periods, strict=True))
    for number, (own, other) in enumerate(pairs):
        names = [(own.entering_names, other.entering_names), (own.leaving_names, other.leaving_names)]
        for wanted, known in names[: 1 + (number + 1 < len(pairs))]:
            if lacking := {name for name in wanted if not name.startswith(HIDDEN)} - set(known):
                return min(lacking)
    return None


def needs_data(policy: Policy, problem: MultistageProblem) -> bool:
    """Does another problem's policy remember something of a path that this one's models do not show it?"""
    own = policy.form.problem
    if not any(period.future_after is not None for period in own.periods):
        return _has_factors(own)
    return bool(own.translations) or _has_factors(problem)


def _has_factors(problem: MultistageProblem) -> bool:
    return any(name.startswith(HIDDEN) for period in problem.periods for name in period.entering_names)


def _costs(objectives: Floats, unit: float) -> Floats:
    return np.where(np.isnan(objectives), np.inf, objectives / unit)


def _columns(period: Period, names: Sequence[str]) -> Ints:
    return np.array([period.program.column_names.index(name) for name in names], int)


def model_of(form: StandardPeriods, number: int, situation: Situation) -> OwnModel:
    """Its own, or else that of its scenario alone."""
    if situation.model:
        return situation.model
    period = form.problem.periods[number]
    alone = Period.of(period.at(situation.scenario)[0], entering=period.entering, leaving=period.leaving)
    return OwnModel(alone, form.sizes[number], float(form.constants[number][situation.scenario]))


def _in_units_of(form: StandardPeriods, number: int, model: OwnModel, cost: float) -> OwnModel:
    """`cost` is the model's own unit of that. A row or column that is new to the form keeps its unit."""

    def units(names: Sequence[str], own: Floats, known_names: Sequence[str], known: Floats) -> Floats:
        by_name = dict(zip(known_names, known.tolist(), strict=True))
        return np.array([by_name.get(*each) for each in zip(names, own.tolist(), strict=True)])

    program, other, known = model.period.program, form.problem.periods[number].program, form.sizes[number]
    rows = units(program.row_names, model.sizes.rows, other.row_names, known.rows)
    columns = units(program.column_names, model.sizes.columns, other.column_names, known.columns)
    sizes = Sizes(rows, np.where(program.is_integer, 1.0, columns))
    change = Sizes(sizes.rows / model.sizes.rows, sizes.columns / model.sizes.columns)
    return OwnModel(scaled(model.period, change, form.cost / cost), sizes, model.constant)
