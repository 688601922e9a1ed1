"""The cost of a decision that the user brings."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sdexp.analysis.given_decision import MOVED, checked, in_a_sound_form, within_rounding
from sdexp.analysis.scenario_costs import TableCosts, table_as_sample
from sdexp.analysis.under_limits import Outcomes, can_be_listed, operated
from sdexp.diagnosis.explain import why_no_recourse
from sdexp.estimation.batches import Simulator
from sdexp.estimation.intervals import weighted_mean
from sdexp.estimation.validation import Validation, share_ruled_out
from sdexp.model.problem import Problem
from sdexp.model.risk import mixed_costs, value_at_risk
from sdexp.model.types import Floats
from sdexp.records import Interval, Phase, Status
from sdexp.results import Evaluation
from sdexp.runtime.budget import has_time_limit, optional, time_share, unhurried
from sdexp.runtime.executors import Executor
from sdexp.runtime.ledger import Account, Ledger
from sdexp.sampling.table import ScenarioTable
from sdexp.settings import Settings
from sdexp.solvers.assemble import with_accounts
from sdexp.solvers.instance import summarise, table_note
from sdexp.solvers.limits.confidence import refuse_a_sampled_table
from sdexp.solvers.limits.sampled.evaluate import evaluate_by_sampling
from sdexp.solvers.limits.sampled.measure import notes_on_the_rule
from sdexp.solvers.limits.solve import cost_of
from sdexp.solvers.standard_form import StandardForm
from sdexp.solvers.validation.cost import VALIDATING_GRACE, ValidatedCost, validate
from sdexp.solvers.validation.precision import precision_for_epsilon
from sdexp.solvers.validation.rare_outcomes import note_on_the_dearest, will_enumerate, with_disasters_at
from sdexp.solvers.validation.verify import verify_recourse

# The outcomes for the decision as given, and once it has been moved. No solve uses these keys.
_GIVEN_KEY = (0, 100)
_MOVED_KEY = (0, 101)


def evaluate_decision(
    problem: Problem,
    settings: Settings,
    decision: Mapping[str, float],
    as_sample: bool,
    executor: Executor,
    ledger: Ledger,
) -> Evaluation:
    """Check the decision against the first stage, and validate it to the tolerance's ε.

    With `as_sample`, the problem's table is taken for a sample of the future.
    """
    table = table_as_sample(problem, settings) if as_sample else None
    form = StandardForm.of(problem, settings)
    given = checked(form, decision)

    def work(form: StandardForm) -> Evaluation:
        if problem.limits and table is None and not can_be_listed(form):
            return _with_sampled_limits(form, settings, given, executor, ledger)
        if problem.limits:
            return _with_limits(form, settings, given, table, executor, ledger)
        simulator = Simulator(form.objective, executor, settings.seed)
        evaluation = _evaluate(form, settings, given, simulator, ledger)
        if table is None or evaluation.cost is None:
            return evaluation
        costs = TableCosts(form, settings, simulator, table)
        with ledger.timed(Account.VALIDATE), unhurried():
            totals = costs.price(np.array(list(evaluation.decision.values()))).totals
        sampled = _as_a_sample(evaluation, form, settings, table, totals, costs.companion_weights)
        ledger.lp_solves[Account.VALIDATE] += len(table.weights) * len(costs.companion_weights)
        return with_accounts(sampled, ledger)

    return in_a_sound_form(form, settings, work)


def _as_a_sample(
    whole: Evaluation,
    form: StandardForm,
    settings: Settings,
    table: ScenarioTable,
    totals: Floats,
    companion_weights: Floats,
) -> Evaluation:
    """The evaluation of the `whole` table, with intervals for the future that its rows were drawn from."""
    assert whole.cost is not None and whole.feasibility is not None
    threshold = value_at_risk(totals, np.outer(table.weights, companion_weights), settings.risk_level)

    def interval(risk_weight: float) -> Interval:
        parts = mixed_costs(totals, threshold, risk_weight, settings.risk_level) @ companion_weights
        return weighted_mean(parts, table.weights).in_units(form.units)

    rows = len(table.weights)
    note = (
        f"The {rows:,} scenarios are taken as independent draws of the future, and the intervals allow for "
        "that. They flatter a decision that was made for these same scenarios."
    )
    return replace(
        whole,
        objective=interval(settings.risk_weight),
        cost=replace(whole.cost, mean=interval(0.0), cvar=interval(1.0)),
        feasibility=replace(whole.feasibility, exact=False, infeasible_share_below=share_ruled_out(rows)),
        notes=[*whole.notes, note],
        table_note="",
    )


def _evaluate(
    form: StandardForm, settings: Settings, given: Floats, simulator: Simulator, ledger: Ledger
) -> Evaluation:
    x = given / form.units.columns
    notes = []

    ledger.report(Phase.VALIDATE, 0, 1)
    with ledger.timed(Account.VALIDATE), time_share(1.0, VALIDATING_GRACE):
        precision = precision_for_epsilon(form.plain, x, settings.tolerance.epsilon)
        if not will_enumerate(form):
            simulator = with_disasters_at(simulator, form, settings, [x], *_GIVEN_KEY)
        cost = validate(form, settings, x, [], precision, simulator, _GIVEN_KEY)
        ledger.lp_solves[Account.VALIDATE] += cost.lp_solves
        moved = within_rounding(form.plain, x, cost.objective.failures)
        if moved is not None:
            notes.append(MOVED)
            given = moved * form.units.columns
            precision = precision_for_epsilon(form.plain, moved, settings.tolerance.epsilon)
            cost = validate(form, settings, moved, [], precision, simulator, _MOVED_KEY)
            ledger.lp_solves[Account.VALIDATE] += cost.lp_solves
        verify_recourse(form, given / form.units.columns)
    cost = cost.with_cause(form, given / form.units.columns)
    ledger.report(Phase.VALIDATE, 1, 1)

    notes += note_on_the_dearest(form, simulator.disasters, cost.objective.cost)
    notes += cost.notes + _shortfall(cost.objective)
    return _evaluation(form, settings, given, cost, cost.objective.falls_short, notes, ledger)


def _with_sampled_limits(
    form: StandardForm, settings: Settings, given: Floats, executor: Executor, ledger: Ledger
) -> Evaluation:
    refuse_a_sampled_table(form.given)
    cost, limits = evaluate_by_sampling(form, settings, given / form.units.columns, executor, ledger)
    notes = notes_on_the_rule(form.given, cost) + cost.notes + _shortfall(cost.objective)
    return replace(
        _evaluation(form, settings, given, cost, cost.objective.falls_short, notes, ledger), limits=limits
    )


def _with_limits(
    form: StandardForm,
    settings: Settings,
    given: Floats,
    table: ScenarioTable | None,
    executor: Executor,
    ledger: Ledger,
) -> Evaluation:
    """The decision is run as well as it can be on all outcomes. A `table` is taken for a sample."""
    law = form.plain.problem.distribution
    outcomes = Outcomes.all_of(law) if table is None else Outcomes.rows_of(table, settings.seed)
    ledger.report(Phase.VALIDATE, 0, 1)
    run = None
    with ledger.timed(Account.VALIDATE), optional(), time_share(1.0, VALIDATING_GRACE):
        [run] = operated(form, settings, [given], outcomes, executor)
    ledger.report(Phase.VALIDATE, 1, 1)
    if run is None:
        cost = ValidatedCost(Validation.unfinished(), None, 0)
        return _evaluation(form, settings, given, cost, True, cost.notes, ledger)
    ledger.lp_solves[Account.VALIDATE] += run.table.pricer.lp_solves
    cost = cost_of(run.table, run.settled, form.units)
    if len(cost.objective.failures):
        decision = form.named(run.x).values()
        cost = replace(cost, cause=why_no_recourse(form.given.waived(), decision, cost.objective.failures[0]))
    given = run.x * form.units.columns if run.is_moved else given
    whole = _evaluation(form, settings, given, cost, not run.is_proven, run.notes() + cost.notes, ledger)
    if table is not None and whole.cost is not None:
        whole = _as_a_sample(
            whole, form, settings, table, outcomes.by_row(run.totals), outcomes.companion_weights
        )
    return replace(whole, limits=run.levels())


def _evaluation(
    form: StandardForm,
    settings: Settings,
    given: Floats,
    cost: ValidatedCost,
    is_short: bool,
    notes: list[str],
    ledger: Ledger,
) -> Evaluation:
    problem = form.given
    return Evaluation(
        status=Status.LIMIT if is_short else Status.CONVERGED,
        instance=summarise(problem),
        protocol=settings.protocol,
        risk=settings.risk,
        decision=dict(zip(problem.first.column_names, given.tolist(), strict=True)),
        objective=cost.interval(form.units),
        cost=cost.profile,
        feasibility=cost.objective.feasibility,
        lp_solves=ledger.lp_counts(),
        cpu_seconds=ledger.cpu_seconds(),
        wall_seconds=ledger.wall_seconds(),
        notes=notes,
        table_note=table_note(problem),
    )


def _shortfall(validation: Validation) -> list[str]:
    """Why a cost is known less well than was asked, if it is."""
    if validation.cost is None or not (validation.limited or validation.is_imprecise):
        return []
    is_timed = validation.limited and has_time_limit()
    cause = "The time limit" if is_timed else "The budget of work"
    stopped = f"{cause} stopped the evaluation after {validation.values.size:,} outcomes"
    if validation.is_imprecise:
        return [f"{stopped}, short of its tolerance: the interval is wider than tol asks for."]
    return [f"{stopped}, short of its tolerance: so few may miss rare outcomes, and the interval with them."]
