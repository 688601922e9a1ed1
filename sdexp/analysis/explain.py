"""What a decision leads to in each scenario: its cost, the second stage's values, and the rows' prices."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from sdexp.analysis.families import costs_by_family
from sdexp.analysis.given_decision import MOVED, checked, in_a_sound_form, within_rounding
from sdexp.analysis.limit_frames import given_up_frame, levels_frame
from sdexp.analysis.optimal_duals import duals_under_limits, optimal_duals
from sdexp.analysis.under_limits import Operated, Outcomes, can_be_listed, operated_in_time
from sdexp.answers import Explanation
from sdexp.engines.in_full import FullSolutions, solve_in_full
from sdexp.engines.recourse import Recourse
from sdexp.engines.workspace import Workspace
from sdexp.errors import NoDecisionError
from sdexp.model.distributions import Discrete, Distribution
from sdexp.model.problem import Problem
from sdexp.model.types import Floats
from sdexp.records import Phase
from sdexp.runtime.budget import optional, time_share, unhurried
from sdexp.runtime.executors import Executor
from sdexp.runtime.ledger import Ledger
from sdexp.sampling.importance import TRUE_LAW
from sdexp.sampling.samplers import Purpose, Stream, generator
from sdexp.sampling.table import scenario_names, tables_of
from sdexp.settings import Settings
from sdexp.solvers.instance import summarise, table_note
from sdexp.solvers.limits.settle import forgiving
from sdexp.solvers.limits.stages import Ask, Stages
from sdexp.solvers.methods import require_room_for
from sdexp.solvers.standard_form import StandardForm
from sdexp.solvers.validation.rare_outcomes import disasters_at
from sdexp.solvers.validation.verify import verify_recourse

_MOST_CELLS = 50_000_000  # scenarios × the second stage's columns and rows
_MOST_LISTED = 10_000  # outcomes of laws. A table is listed whole, as long as its cells fit
_SAMPLE_SIZE = 1024
_KEY = (0, 103)  # of its outcomes, which no solve or evaluation uses
_TASK_EFFORT = 100_000  # in units of `Recourse.effort`
_MOST_IN_A_TASK = 16
_TASKS_AT_ONCE = 8  # between reports of progress
_DUST = 1e-11  # in standard units

_OPTIMAL_PRICES = "Prices are the stochastic problem's shadow prices, so they pay for the decision."
_HELD_INTEGERS = " Integer columns are held at their values."
_HELD_PRICES = (
    "prices are each scenario's own, with the decision held fixed. At a kink, a price lies anywhere between "
    "the slopes on either side."
)


class _Scenarios(NamedTuple):
    names: list[Hashable]
    outcomes: Floats
    weights: Floats
    note: str
    are_all: bool = False


def explain_decision(
    problem: Problem,
    settings: Settings,
    decision: Mapping[str, float],
    sample_size: int | None,
    executor: Executor,
    ledger: Ledger,
) -> Explanation:
    """When time runs out, it explains the scenarios that it has solved: a random part of all."""
    form = StandardForm.of(problem, settings)
    given = checked(form, decision)

    def work(form: StandardForm) -> Explanation:
        if problem.limits:
            return _with_limits(form, settings, given, sample_size, executor, ledger)
        x = given / form.units.columns
        scenarios = _scenarios(form, settings, x, sample_size)
        part, solved = _solve(form.plain, x, scenarios, executor, ledger)
        moved = within_rounding(form.plain, x, part.outcomes[np.isinf(solved.values)])
        if moved is not None:
            with unhurried():
                part, solved = _solve(form.plain, moved, part, executor, ledger)
        x = x if moved is None else moved
        with time_share(1.0, grace=0.0):
            verify_recourse(form, x)
        duals, meaning = _duals(form, x, part, solved)
        return _explanation(
            form, x, part, solved._replace(duals=duals), [meaning] + [MOVED] * (moved is not None)
        )

    return in_a_sound_form(form, settings, work)


def _with_limits(
    form: StandardForm,
    settings: Settings,
    given: Floats,
    sample_size: int | None,
    executor: Executor,
    ledger: Ledger,
) -> Explanation:
    """A table is run whole, however few of its scenarios are shown, since a limit ties them together."""
    law = form.given.distribution
    scenarios = _scenarios(form, settings, None, sample_size)
    if scenarios.are_all or (_is_one_table(law) and can_be_listed(form)):
        outcomes = Outcomes.all_of(law)
    else:
        outcomes = Outcomes.sampled(scenarios.names, scenarios.outcomes, scenarios.weights, settings)
    [run] = operated_in_time(form, settings, [given], outcomes, executor)

    places = {name: place for place, name in enumerate(outcomes.names)}
    _, waived, budgets = run.settled.plan
    rows = [places[name] for name in scenarios.names]
    planned = scenarios._replace(outcomes=np.hstack([outcomes.values, forgiving(budgets), waived])[rows])
    part, solved = _solve(_Planned(run.table.pricer.stages), run.x, planned, executor, ledger)
    part = part._replace(outcomes=part.outcomes[:, : law.dimension])
    duals, meaning = _duals_with_limits(form, run, part, solved)
    explanation = _explanation(form, run.x, part, solved._replace(duals=duals), [*run.notes(), meaning])
    if len(run.table.limited.chances):
        explanation.scenarios["given_up"] = waived[[places[name] for name in part.names]].any(axis=1)
    levels = run.levels()
    return replace(explanation, levels=levels, limits=levels_frame(levels), given_up=given_up_frame(run))


def _scenarios(
    form: StandardForm, settings: Settings, x: Floats | None, sample_size: int | None
) -> _Scenarios:
    """A sample holds the disasters at x, if that is given."""
    problem = form.given
    law = problem.distribution
    fitting = max(_MOST_CELLS // (problem.second.columns + problem.second.rows), 1)
    most = sample_size or (fitting if _is_one_table(law) else min(fitting, _MOST_LISTED))
    if law.scenarios is not None and law.scenarios <= most:
        return _Scenarios(scenario_names(law), *law.enumerate(), table_note(problem), are_all=True)

    require_room_for("sample_size", sample_size or 0, problem)
    size = sample_size or min(fitting, _SAMPLE_SIZE)
    rng = generator(settings.seed, Purpose.VALIDATION, *_KEY)
    note = f"These are {size:,} sampled outcomes, so their averages are only near the expected values."
    mixture = (
        TRUE_LAW
        if x is None
        else disasters_at(form, form.plain, settings, x, *_KEY).completing(TRUE_LAW, size)
    )
    if mixture:
        note += " Rare, costly ones were drawn on purpose, so weight them by their probabilities."
    points = Stream(law, "sobol", rng, mixture).draw_points(size)
    outcomes, ratios = law.transform(points), mixture.weights(points)
    if not _is_one_table(law):
        names: list[Hashable] = [f"draw {number + 1}" for number in range(size)]
        return _Scenarios(names, outcomes, ratios / ratios.sum(), note)
    [number] = tables_of(law)
    table = law.blocks[number]
    assert isinstance(table, Discrete)
    rows, firsts, kinds = np.unique(table.rows_at(points[:, number]), return_index=True, return_inverse=True)
    names = scenario_names(law)
    return _Scenarios(
        [names[row] for row in rows], outcomes[firsts], np.bincount(kinds, ratios) / ratios.sum(), note
    )


def _is_one_table(law: Distribution) -> bool:
    return [law.blocks[number].size for number in tables_of(law)] == [law.scenarios]


@dataclass(frozen=True, eq=False)
class _Planned:
    """The LPs under limits. An outcome's own variables are followed by its budgets, and then its waivers."""

    stages: Stages

    def recourse(self, waived: Floats | float = 0.0) -> Recourse:
        held = np.broadcast_to(waived, len(self.stages.limited.chances)) == 0
        return self.stages.recourse(Ask.COST, tuple(held.tolist()))


def _solve_task(workspace: Workspace | _Planned, task: tuple[Floats, Floats]) -> FullSolutions:
    outcomes, x = task
    if isinstance(workspace, Workspace):
        return solve_in_full(workspace.recourse(), outcomes, x)
    width = outcomes.shape[1] - len(workspace.stages.limited.chances)
    return _joined(
        [solve_in_full(workspace.recourse(each[width:]), each[None, :width], x) for each in outcomes]
    )


def _joined(parts: list[FullSolutions]) -> FullSolutions:
    return FullSolutions(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


def _solve(
    workspace: Workspace | _Planned, x: Floats, scenarios: _Scenarios, executor: Executor, ledger: Ledger
) -> tuple[_Scenarios, FullSolutions]:
    """The scenarios that there was time for, with their solutions."""
    count = len(scenarios.weights)
    order = generator(0, Purpose.PILOT).permutation(count)
    each = int(np.clip(_TASK_EFFORT // workspace.recourse().effort, 1, _MOST_IN_A_TASK))
    tasks = [(scenarios.outcomes[rows], x) for rows in np.array_split(order, math.ceil(count / each))]
    parts: list[FullSolutions] = []
    with optional(), time_share(1.0, grace=0.0):
        while len(parts) < len(tasks):
            ledger.report(Phase.EXPLAIN, len(parts), len(tasks))
            at_once = tasks[len(parts) :][: max(min(len(parts), _TASKS_AT_ONCE * executor.workers), 1)]
            parts += [done.value for done in executor.map(_solve_task, workspace, at_once)]
    if not parts:
        raise NoDecisionError("time_limit came before any scenario was solved; allow more time")
    ledger.report(Phase.EXPLAIN, len(tasks), len(tasks))

    solved = _joined(parts)
    places = np.argsort(order[: len(solved.values)])
    rows = order[places]
    note = scenarios.note
    if len(rows) < count:
        note = f"There was time for {len(rows):,} of {count:,} scenarios, which were picked at random."
    weights = scenarios.weights[rows]
    names = [scenarios.names[row] for row in rows]
    are_all = scenarios.are_all and len(rows) == count
    part = _Scenarios(names, scenarios.outcomes[rows], weights / weights.sum(), note, are_all)
    return part, FullSolutions(*(array[places] for array in solved))


def _duals(form: StandardForm, x: Floats, scenarios: _Scenarios, solved: FullSolutions) -> tuple[Floats, str]:
    """The stochastic problem's own if there are such, or else each scenario's; and what they mean."""
    held = _HELD_INTEGERS * form.given.has_integers
    if not (cause := _why_unpriced(scenarios, solved)):
        cause = "Time ran out"
        problem = (form.objective if form.has_risk else form.plain).problem
        with optional(), time_share(1.0, grace=0.0):
            duals = optimal_duals(problem, scenarios.outcomes, scenarios.weights, x, solved)
            cause = "The decision is not optimal for these scenarios"
            if duals is not None:
                return duals, _OPTIMAL_PRICES + _of_risk(bool(form.worst)) * form.has_risk + held
    return solved.duals, f"{cause}, so {_HELD_PRICES}{held}"


def _duals_with_limits(
    form: StandardForm, run: Operated, scenarios: _Scenarios, solved: FullSolutions
) -> tuple[Floats, str]:
    """As `_duals`. A cap ties the scenarios, so their prices are found together even at a held decision."""
    limited = run.table.limited
    held = _HELD_INTEGERS * form.given.has_integers
    held += " The same scenarios stay given up." * bool(run.settled.plan.waived.any())
    if not (cause := _why_unpriced(scenarios, solved)):
        cause = "Time ran out"
        with optional(), time_share(1.0, grace=0.0):
            together, optimal = duals_under_limits(run.table, run.settled, solved)
            risk = _of_risk(limited.settings.risk_level == 1) * bool(limited.settings.risk_weight)
            if optimal is not None and run.are_kept.all():
                return optimal, _OPTIMAL_PRICES + risk + held
            cause = "The decision is not optimal for these scenarios"
            if together is not None and len(limited.caps) and run.are_kept.all():
                return (
                    together,
                    f"{cause}, so prices are with it held fixed, and the limits kept.{risk}{held}",
                )
    shares = " Each scenario's share of a cap is held too." * bool(len(limited.budgeted))
    return solved.duals, f"{cause}, so {_HELD_PRICES}{shares}{held}"


def _why_unpriced(scenarios: _Scenarios, solved: FullSolutions) -> str:
    """Why the stochastic problem's duals are not sought; empty if they are."""
    if not scenarios.are_all:
        return "Not every scenario was solved"
    return "" if np.isfinite(solved.values).all() else "The decision is not feasible"


def _of_risk(is_worst_case: bool) -> str:
    aim = "worst-case" if is_worst_case else "mean-CVaR"
    return f" They are of the {aim} objective, so they weigh the worst scenarios more."


def _bound_rows(problem: Problem) -> list[str]:
    """The second-stage rows that only keep one column within certain limits."""
    lengths = np.diff(problem.second.matrix.indptr) + np.diff(problem.technology.indptr)
    is_bound = lengths <= 1
    is_bound[[entry.row for entry in problem.entries if entry.row >= 0]] = False
    return [problem.second.row_names[row] for row in np.flatnonzero(is_bound)]


def _explanation(
    form: StandardForm, x: Floats, scenarios: _Scenarios, solved: FullSolutions, notes: list[str]
) -> Explanation:
    given = form.given
    units = form.units
    second = given.second
    decision = form.named(x)
    is_feasible = np.isfinite(solved.values)
    recourse = _without_dust(solved.decisions[:, : second.columns]) * units.second_columns
    recourse = second.rounded(recourse) + 0.0  # adding zero turns −0 into 0
    prices = _without_dust(solved.duals[:, : second.rows]) * units.cost / units.second_rows + 0.0
    totals = units.constant + units.cost * (form.plain.problem.first_cost(x) + solved.values)

    index = pd.Index(scenarios.names, name="scenario", tupleize_cols=False)
    summary = {"probability": scenarios.weights, "total": totals, "feasible": is_feasible}
    notes = [scenarios.note, *notes] if scenarios.note else notes
    if not is_feasible.all():
        notes.append(
            f"In {np.count_nonzero(~is_feasible):,} of these scenarios the decision has no feasible "
            "recourse. The families' costs are the averages over the others."
        )
    weights = scenarios.weights[is_feasible]
    return Explanation(
        instance=summarise(given),
        indices=given.indices,
        decision=decision,
        scenarios=pd.DataFrame(summary, index),
        recourse=pd.DataFrame(recourse, index, pd.Index(second.column_names)),
        prices=pd.DataFrame(prices, index, pd.Index(second.row_names)),
        families=costs_by_family(
            given,
            np.array(list(decision.values())),
            recourse[is_feasible],
            scenarios.outcomes[is_feasible],
            weights / weights.sum() if len(weights) else weights,
        ),
        bound_rows=_bound_rows(given),
        notes=notes,
    )


def _without_dust(values: Floats) -> Floats:
    return np.where(np.abs(values) < _DUST, 0.0, values)
