"""Cross-validation: how much worse a decision is on rows of the table that it has not seen."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sdexp.analysis.compare import TIE
from sdexp.analysis.given_decision import checked, in_a_sound_form
from sdexp.analysis.limit_frames import given_up_frame, levels_frame
from sdexp.analysis.scenario_costs import TableCosts, with_risk
from sdexp.analysis.under_limits import Operated, Outcomes, operated, pooled
from sdexp.answers import CrossValidation
from sdexp.errors import InputError, UnsupportedError
from sdexp.estimation.batches import Simulator
from sdexp.estimation.intervals import weighted_mean
from sdexp.model.multistage.period import Period
from sdexp.model.multistage.problem import MultistageProblem
from sdexp.model.names.indices import Indices
from sdexp.model.problem import Problem
from sdexp.model.risk import mixed_costs
from sdexp.model.types import Floats, Ints
from sdexp.presolve.scaling import Units
from sdexp.records import Interval, Status
from sdexp.results import Result
from sdexp.runtime.executors import Executor
from sdexp.sampling.samplers import Purpose, generator
from sdexp.sampling.table import ScenarioTable
from sdexp.settings import Settings, check_count
from sdexp.solvers.instance import summarise
from sdexp.solvers.limits.settle import levels_of
from sdexp.solvers.standard_form import StandardForm

_NO_RECOURSE = (
    "a decision that had not seen them has no recourse. Expect as much of the future, or let the second "
    "stage fall short at a price."
)
_NO_SOLUTION = (
    "a policy that had not seen them meets a period with no solution. Expect as much of the future, or let "
    "a period fall short at a price."
)


def folds_of(rows: int, folds: int, shuffle: bool, seed: int) -> Ints:
    """Each row's fold. Without `shuffle`, neighbouring rows share one."""
    check_count("folds", folds, least=2)
    if folds > rows:
        raise InputError(f"folds is {folds}, but the table has only {rows} scenarios")
    fold_of = np.arange(rows) * folds // rows
    return generator(seed, Purpose.SCREENING).permutation(fold_of) if shuffle else fold_of


def judge_folds(
    problem: Problem, settings: Settings, fold_of: Ints, results: Sequence[Result], executor: Executor
) -> CrossValidation:
    """`results` has one for each fold, which was solved without that fold's rows."""
    table = ScenarioTable(problem, "crossvalidate")

    def work(form: StandardForm) -> CrossValidation:
        given = [checked(form, result.decision) for result in results]
        if problem.limits:
            outcomes = Outcomes.rows_of(table, settings.seed)
            runs = operated(form, settings, given, outcomes, executor)
            totals, companions = (
                np.array([outcomes.by_row(run.totals) for run in runs]),
                outcomes.companion_weights,
            )
        else:
            costs = TableCosts(form, settings, Simulator(form.plain, executor, settings.seed), table)
            totals, companions = (
                np.array([costs.price(each).totals for each in given]),
                costs.companion_weights,
            )
        if is_worst_case:
            found = _with_the_worst(totals, companions, fold_of, settings.risk_weight)
        else:
            seen = (np.outer(table.weights * (fold_of != k), companions) for k in range(len(totals)))
            found = np.array(
                [
                    with_risk(own, weights, settings) @ companions
                    for own, weights in zip(totals, seen, strict=True)
                ]
            )
        rows = pd.Series(table.weights, pd.Index(table.names, tupleize_cols=False))
        notes = _notes(found, fold_of, results, _NO_RECOURSE)
        summary = _summary(summarise(form.given), form.units, rows, fold_of, found, results, notes)
        return _with_limits(summary, runs, fold_of) if problem.limits else summary

    is_worst_case = settings.risk_weight > 0 and settings.risk_level == 1
    if (
        is_worst_case
        and len(table.outcomes(settings.seed)[1]) * len(fold_of) != problem.distribution.scenarios
    ):
        raise UnsupportedError(
            "crossvalidate samples the laws beside the table, so it excludes the worst case (risk_level=1) "
            "here. Give a risk_level below 1"
        )
    found = in_a_sound_form(StandardForm.of(problem, settings), settings, work)
    return _without_intervals(found) if is_worst_case else found


def _with_limits(summary: CrossValidation, runs: Sequence[Operated], fold_of: Ints) -> CrossValidation:
    """Each fold's decision is run on the whole table, and its levels are read off either kind of row."""
    seen = []
    for fold, run in enumerate(runs):
        weights = (run.outcomes.by_row(run.outcomes.weights) * (fold_of != fold)[:, None]).ravel()
        kept = weights > 0
        own = run.settled._replace(
            quantities=run.settled.quantities[kept], can_hold=run.settled.can_hold[kept]
        )
        seen.append(levels_of(run.table.limited, own, weights[kept] / weights.sum()))
    unseen = pooled(runs, fold_of)
    levels = unseen.levels()
    limits = levels_frame(levels).rename(columns={"achieved": "unseen"})
    limits.insert(limits.columns.get_loc("unseen"), "seen", np.mean(seen, axis=0))
    notes = ["A scenario that is given up may cost less, so read the objective together with the levels."]
    notes = notes * any(level.given_up for level in levels) + summary.notes
    return replace(summary, notes=notes, levels=levels, limits=limits, given_up=given_up_frame(unseen))


def _with_the_worst(totals: Floats, companion_weights: Floats, fold_of: Ints, weight: float) -> Floats:
    """Each row's part in each fold's objective, from totals of the shape (folds, rows, other outcomes).

    A row that was seen takes the worst of those that its fold saw. An unseen one takes the worst of all rows,
    each under the decision that had not seen it.
    """
    is_held_out = np.arange(len(totals))[:, None] == fold_of
    worsts = totals.max(axis=2)
    finite = np.where(np.isinf(worsts), -np.inf, worsts)
    seen = np.where(is_held_out, -np.inf, finite).max(axis=1, keepdims=True)
    thresholds = np.where(is_held_out, finite[is_held_out].max(), seen)
    return mixed_costs(totals, thresholds[..., None], weight, 1.0) @ companion_weights


def _without_intervals(found: CrossValidation) -> CrossValidation:
    """No sample says how much worse than its worst the future may be."""
    seen, unseen, excess = (
        each and Interval(each.mean, None) for each in (found.seen, found.unseen, found.excess)
    )
    note = (
        f"A worst case has no interval: about one future scenario in {len(found.scenarios) + 1:,} will be "
        "worse than all of these."
    )
    return replace(found, seen=seen, unseen=unseen, excess=excess, notes=[note, *found.notes[1:]])


def judge_policies(
    problem: MultistageProblem, runs: Period, fold_of: Ints, totals: Floats, results: Sequence[Result]
) -> CrossValidation:
    """`totals` is (folds, runs): what each fold's policy makes of the real numbers of each past run."""
    rows = pd.Series(runs.chances.toarray()[0], pd.Index(runs.names, tupleize_cols=False))
    units = Units(np.zeros(0), problem.sign, 0.0, np.zeros(0), np.zeros(0))
    costs = problem.sign * totals
    notes = ["Each fold has learned its own process.", *_notes(costs, fold_of, results, _NO_SOLUTION)]
    if results[0].risk["weight"]:
        notes.append("The policies weigh risk, but these are plain totals: single runs show no nested risk.")
    found = _summary(problem.summary(), units, rows, fold_of, costs, results, notes)
    hidden = [name for name in found.decisions if any(each.hides(name) for each in problem.translations)]
    return replace(found, decisions=found.decisions.drop(columns=hidden))


def _summary(
    instance: dict[str, Any],
    units: Units,
    rows: pd.Series,
    fold_of: Ints,
    costs: Floats,
    results: Sequence[Result],
    notes: list[str],
) -> CrossValidation:
    """`rows` has their weights by name, and `costs` is (folds, rows). Each row is paired with itself, so its
    own luck cancels in the excess.
    """
    weights = rows.to_numpy()
    is_held_out = np.arange(len(costs))[:, None] == fold_of
    unseen = costs[fold_of, np.arange(len(fold_of))]
    seen = np.where(is_held_out, 0.0, costs).sum(axis=0) / (len(costs) - 1)

    def shown(values: Floats) -> Floats:
        return units.constant + units.cost * values

    def mean(values: Floats) -> Interval | None:
        return weighted_mean(values, weights).in_units(units) if np.isfinite(values).all() else None

    excess = None
    if np.isfinite(costs).all():
        extra = np.where(np.isclose(unseen, seen, rtol=TIE, atol=0.0), 0.0, unseen - seen)
        estimate = weighted_mean(extra, weights).times(abs(units.cost))
        is_tie = abs(estimate.mean) <= TIE * estimate.half_width
        excess = Interval(0.0 if is_tie else estimate.mean, estimate.half_width)
    folds = [
        {
            "scenarios": int(held.sum()),
            "seen": shown(np.average(own[~held], weights=weights[~held])),
            "unseen": shown(np.average(own[held], weights=weights[held])),
            "infeasible": int(np.isinf(own[held]).sum()),
            "status": str(result.status),
        }
        for own, held, result in zip(costs, is_held_out, results, strict=True)
    ]
    numbers = pd.RangeIndex(len(costs), name="fold")
    by_row: Mapping[str, object] = {
        "probability": weights,
        "fold": fold_of,
        "seen": shown(seen),
        "unseen": shown(unseen),
    }
    return CrossValidation(
        instance=instance,
        indices=Indices(results[0].indices),
        risk=results[0].risk,
        seen=mean(seen),
        unseen=mean(unseen),
        excess=excess,
        folds=pd.DataFrame(folds, numbers),
        scenarios=pd.DataFrame(by_row, rows.index.rename("scenario")),
        decisions=pd.DataFrame([result.decision for result in results], numbers),
        notes=notes,
    )


def _notes(costs: Floats, fold_of: Ints, results: Sequence[Result], failure: str) -> list[str]:
    unseen = costs[fold_of, np.arange(len(fold_of))]
    notes = [
        "The intervals take the scenarios for independent draws, and are rough, since the folds overlap."
    ]
    failures = int(np.isinf(unseen).sum())
    if failures:
        notes.append(f"In {failures:,} of {len(unseen):,} scenarios, {failure}")
    limited = sum(result.status == Status.LIMIT for result in results)
    if limited:
        notes.append(
            f"{limited} of the {len(results)} solves ended on a limit, so their decisions may be poor."
        )
    return notes
