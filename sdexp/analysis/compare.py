"""Several decisions on common outcomes, where the luck of the draw cancels in their differences."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sdexp.analysis.given_decision import checked, in_a_sound_form
from sdexp.analysis.limit_frames import by_decision, given_up_frame, levels_frame
from sdexp.analysis.scenario_costs import TableCosts, price, table_as_sample, with_risk
from sdexp.analysis.under_limits import Outcomes, can_be_listed, operated_in_time
from sdexp.answers import Comparison
from sdexp.estimation.batches import BATCHES, Simulator
from sdexp.estimation.intervals import BlindSpot, Estimate, batch_means, skewed_mean_of, weighted_mean
from sdexp.estimation.validation import can_enumerate, least_size
from sdexp.messages import located
from sdexp.model.problem import Problem
from sdexp.model.risk import emphasis_of, mixed_costs
from sdexp.model.types import Floats
from sdexp.presolve.scaling import Units
from sdexp.records import LimitLevel, Phase
from sdexp.reports.limit_rows import is_missed
from sdexp.runtime.budget import (
    has_time_limit,
    optional,
    seconds_left,
    time_limit,
    time_share,
    unhurried,
)
from sdexp.runtime.executors import Executor
from sdexp.runtime.ledger import Ledger
from sdexp.sampling.samplers import Purpose, Stream, corner_outcomes, generator
from sdexp.sampling.table import ScenarioTable
from sdexp.settings import Settings
from sdexp.solvers.instance import summarise, table_note
from sdexp.solvers.limits.confidence import refuse_a_sampled_table
from sdexp.solvers.limits.sampled.evaluate import evaluate_by_sampling
from sdexp.solvers.standard_form import StandardForm
from sdexp.solvers.validation.cost import ENUMERATION_TIME_SHARE
from sdexp.solvers.validation.precision import precision_for_epsilon
from sdexp.solvers.validation.rare_outcomes import OPEN_DISASTERS, with_disasters_at

_KEY = (0, 102)  # of its outcomes, which no solve or evaluation uses
_DIFFERENCE_SHARE = 0.1  # a difference is wanted to this share of itself, or of the tolerance
TIE = 1e-9  # relative: costs this close are the same

_ENUMERATION_GRACE = 0.5  # seconds more, so that a small support is solved whole however late it is
_DRAWS_WITH_LIMITS = 8192
_HURRIED_SIZE = 2  # of each batch in the first round, which shows the pace
_SAMPLING_GRACE = 2.5  # seconds past the limit that are worth a sample of the least size


class Costs(NamedTuple):
    """Of every decision on the same outcomes, in standard units."""

    parts: Floats  # (decisions, ...): each outcome's part in the objective; inf without recourse
    totals: Floats  # the same without risk
    weights: Floats  # of the outcomes
    kind: str  # "support", "rows" of a table that is a sample, "batches", single "draws" or "paths"
    fails_a_corner: list[bool]
    is_cut_short: bool = False  # by the time limit
    unseen: BlindSpot = BlindSpot()
    has_open_disasters: bool = False  # the search for those was broken off
    worsts: Floats | None = None  # each decision's, where that is proved beyond a sample
    is_worst_alone: bool = False  # then every part is the same, and exact

    def estimate(self, values: Floats) -> Estimate:
        """The mean of one value for each outcome."""
        if self.is_worst_alone:
            return Estimate(float(values.max()))
        if self.kind == "batches":
            sampled = skewed_mean_of(batch_means(values, self.weights))
            return sampled.widened(self.unseen) if values.any() else sampled
        if self.kind == "paths":
            return skewed_mean_of(values)
        if self.kind in ("rows", "draws"):
            return weighted_mean(values, self.weights)
        return Estimate(float(self.weights @ values))

    def difference(self, ours: Floats, theirs: Floats) -> Estimate:
        """The mean of `ours` less `theirs`. A figure that is only the rounding of those costs is 0."""
        rounding = TIE * float((self.weights * np.abs(ours)).sum())
        return Estimate(*(0.0 if abs(each) <= rounding else each for each in self.estimate(ours - theirs)))

    def is_feasible(self, decision: int) -> bool:
        """Does it have recourse wherever it was tried?"""
        return bool(np.isfinite(self.parts[decision]).all()) and not self.fails_a_corner[decision]

    def pairs(self) -> list[tuple[int, int]]:
        """Each decision with each earlier one."""
        return [(later, earlier) for earlier, later in itertools.combinations(range(len(self.parts)), 2)]


def compare_decisions(
    problem: Problem,
    settings: Settings,
    decisions: Mapping[Hashable, Mapping[str, float]],
    as_sample: bool,
    executor: Executor,
    ledger: Ledger,
) -> Comparison:
    """With `as_sample`, the problem's table is taken for a sample of the future."""
    table = table_as_sample(problem, settings) if as_sample else None
    form = StandardForm.of(problem, settings)
    given = []
    for name, decision in decisions.items():
        with located(f"decision {name!r}"):
            given.append(checked(form, decision))

    def work(form: StandardForm) -> Comparison:
        if problem.limits:
            return _with_limits(form, settings, list(decisions), given, table, executor, ledger)
        simulator = Simulator(form.plain, executor, settings.seed)
        if table is not None:
            with unhurried():
                costs = _on_the_rows(TableCosts(form, settings, simulator, table), table, given)
        else:
            costs = _on_the_law(form, settings, simulator, given, ledger)
        return _comparison(form, settings, list(decisions), costs)

    ledger.report(Phase.VALIDATE, 0, 1)
    comparison = in_a_sound_form(form, settings, work)
    ledger.report(Phase.VALIDATE, 1, 1)
    return comparison


def _with_limits(
    form: StandardForm,
    settings: Settings,
    names: list[Hashable],
    given: list[Floats],
    table: ScenarioTable | None,
    executor: Executor,
    ledger: Ledger,
) -> Comparison:
    """Each decision is run as well as it can be on the same outcomes.

    Those that are drawn are too few to tell a level that has little to spare, so it is measured apart.
    """
    law = form.plain.problem.distribution
    if table is not None:
        kind, outcomes = "rows", Outcomes.rows_of(table, settings.seed)
    elif can_be_listed(form):
        kind, outcomes = "support", Outcomes.all_of(law)
    else:
        refuse_a_sampled_table(form.given)
        rng = generator(settings.seed, Purpose.VALIDATION, *_KEY)
        size = _DRAWS_WITH_LIMITS
        draws = [f"draw {number + 1}" for number in range(size)]
        values = Stream(law, "sobol", rng).draw(size)
        kind, outcomes = "draws", Outcomes.sampled(draws, values, np.full(size, 1 / size), settings)
    runs = operated_in_time(form, settings, given, outcomes, executor)

    totals = np.array([run.totals for run in runs])
    parts = np.array([with_risk(each, outcomes.weights, settings) for each in totals])
    weights = outcomes.weights
    if outcomes.row_weights is not None:
        weights = outcomes.row_weights
        parts, totals = (
            each.reshape(len(runs), len(weights), -1) @ outcomes.companion_weights for each in (parts, totals)
        )
    comparison = _comparison(form, settings, names, Costs(parts, totals, weights, kind, [False] * len(runs)))

    levels = {name: run.levels() for name, run in zip(names, runs, strict=True)}
    for place, (name, run) in enumerate(zip(names, runs, strict=True) if kind == "draws" else ()):
        with time_share(1 / (len(runs) - place)):
            measured = evaluate_by_sampling(form, settings, run.x, executor, ledger)[1]
        levels[name] = measured if all(level.achieved for level in measured) else levels[name]
    common = runs[0].tightening.notes()
    own = [
        f"For {name!r}: {note}"
        for name, run in zip(names, runs, strict=True)
        for note in run.notes(all(level.met for level in levels[name]))
        if note not in common
    ]
    costs, differences = comparison.costs, comparison.differences
    costs["meets_limits"] = [all(level.met for level in each) for each in levels.values()]
    differences["verdict"] = [
        row.verdict
        if np.isnan(row.mean)
        else _verdict_within_limits(row.verdict, levels[ours], levels[theirs])
        for (ours, theirs), row in zip(differences.index, differences.itertuples(), strict=True)
    ]
    return replace(
        comparison,
        notes=comparison.notes + common + own,
        levels=levels,
        limits=by_decision(names, [levels_frame(each) for each in levels.values()]),
        given_up=None if kind == "draws" else by_decision(names, [given_up_frame(run) for run in runs]),
    )


def _verdict_within_limits(verdict: str, ours: list[LimitLevel], theirs: list[LimitLevel]) -> str:
    """A decision that misses a limit loses, and one that may miss it cannot win against one that does not."""
    we_miss, they_miss = (any(map(is_missed, each)) for each in (ours, theirs))
    if we_miss or they_miss:
        return "unclear" if we_miss and they_miss else "worse" if we_miss else "better"
    we_meet, they_meet = (all(level.met for level in each) for each in (ours, theirs))
    return verdict if we_meet == they_meet or verdict == ("better" if we_meet else "worse") else "unclear"


def _on_the_rows(costs: TableCosts, table: ScenarioTable, given: list[Floats]) -> Costs:
    totals = np.array([costs.price(decision).totals for decision in given])
    parts = np.array([costs.by_row(each, table.weights) for each in totals])
    return Costs(parts, totals @ costs.companion_weights, table.weights, "rows", [False] * len(given))


def _on_the_law(
    form: StandardForm,
    settings: Settings,
    simulator: Simulator,
    given: list[Floats],
    ledger: Ledger,
) -> Costs:
    """Over the whole support where that is cheap and time allows, and otherwise on a sample.

    The part of a support that there was time for is no random sample of it, so that part is dropped.
    """
    if not can_enumerate(form.plain):
        return _on_a_sample(form, settings, simulator, given, ledger)
    seconds = ENUMERATION_TIME_SHARE * max(seconds_left(), 0.0) + _ENUMERATION_GRACE
    with optional(), unhurried(), time_limit(seconds):
        return _on_the_support(form, settings, simulator, given)
    return _on_a_sample(form, settings, simulator, given, ledger)._replace(is_cut_short=True)


def _on_the_support(
    form: StandardForm, settings: Settings, simulator: Simulator, given: list[Floats]
) -> Costs:
    outcomes, weights = simulator.problem.distribution.enumerate()
    totals = np.array([price(form, simulator, decision, outcomes).totals for decision in given])
    parts = np.array([with_risk(each, weights, settings) for each in totals])
    return Costs(parts, totals, weights, "support", [False] * len(given))


def _on_a_sample(
    form: StandardForm,
    settings: Settings,
    simulator: Simulator,
    given: list[Floats],
    ledger: Ledger,
) -> Costs:
    """Independent batches, which double until every difference is known well enough."""
    law = simulator.problem.distribution
    corners = form.worst.problem.distribution.enumerate()[0] if form.worst else corner_outcomes(law)
    with unhurried():
        at_corners = [price(form, simulator, decision, corners) for decision in given]
    worsts = np.array([priced.totals.max() for priced in at_corners]) if form.worst else None
    given = [priced.x * form.units.columns for priced in at_corners]
    fails_a_corner = [bool(np.isinf(priced.totals).any()) for priced in at_corners]
    precision = precision_for_epsilon(form.plain, at_corners[0].x, settings.tolerance.epsilon)

    def is_precise(costs: Costs) -> bool:
        for later, earlier in costs.pairs():
            if costs.is_feasible(later) and costs.is_feasible(earlier):
                difference = costs.difference(costs.parts[later], costs.parts[earlier])
                tolerance = precision.wanted(costs.estimate(costs.parts[earlier]).mean)
                if difference.half_width > _DIFFERENCE_SHARE * max(abs(difference.mean), tolerance):
                    return False
        return True

    decisions = [priced.x for priced in at_corners]
    sampling = with_disasters_at(simulator, form, settings, decisions, *_KEY)
    least = least_size(settings.risk_level)
    size = _HURRIED_SIZE if has_time_limit() else least  # of each batch so far
    rounds = _rounds(sampling, size)
    totals = np.zeros((len(given), BATCHES, 0))
    counts = np.zeros((BATCHES, 0))
    while True:
        remaining = seconds_left()
        outcomes, new_counts = next(rounds)
        with unhurried():
            totals = np.dstack([totals, [price(form, simulator, each, outcomes).totals for each in given]])
        counts = np.hstack([counts, new_counts])
        weights = counts / counts.sum()
        unseen = sampling.blind_spot(weights.size, emphasis_of(form.objective.problem))
        if worsts is not None and settings.risk_weight:
            parts = mixed_costs(totals, worsts[:, None, None], settings.risk_weight, 1.0)
        else:
            parts = np.array([with_risk(each, weights, settings) for each in totals])
        costs = Costs(
            parts, totals, weights, "batches", fails_a_corner, False, unseen, sampling.has_open_search, worsts
        )
        costs = costs._replace(is_worst_alone=worsts is not None and settings.risk_weight == 1)
        ledger.report(Phase.VALIDATE, 0, 1, f"{weights.size:,} outcomes")

        if size >= least and (is_precise(costs) or 2 * totals.size > precision.most_solves):
            return costs
        grace = _SAMPLING_GRACE if size < least else 0.0
        has_time = remaining == np.inf or 2 * (remaining - seconds_left()) < seconds_left() + grace
        if not has_time:
            return costs._replace(is_cut_short=True)
        size *= 2


def _rounds(simulator: Simulator, size: int) -> Iterator[tuple[Floats, Floats]]:
    """Each batch's further outcomes, which double it, and their likelihood ratios."""
    law = simulator.problem.distribution
    generators = [generator(simulator.seed, Purpose.VALIDATION, *_KEY, batch) for batch in range(BATCHES)]
    streams = [Stream(law, "sobol", rng, simulator.mixture) for rng in generators]
    for more in itertools.chain([size], (size << doublings for doublings in itertools.count())):
        outcomes, ratios = zip(*(stream.draw_weighted(more) for stream in streams), strict=True)
        yield np.array(outcomes), np.array(ratios)


def _comparison(form: StandardForm, settings: Settings, names: list[Hashable], costs: Costs) -> Comparison:
    count = f"{costs.weights.size:,}"
    sampled = [f"Every decision was tried on the same {count} sampled outcomes. Intervals are at 95%."]
    notes = {
        "support": [table_note(form.given) or f"All {count} outcomes were solved, so the figures are exact."],
        "rows": [
            f"The {count} scenarios are taken as a sample of the future, and the 95% intervals allow for it."
        ],
        "batches": sampled,
        "draws": sampled,
    }[costs.kind]
    notes += [OPEN_DISASTERS] * costs.has_open_disasters
    if costs.is_cut_short:
        notes.append(
            "The time limit allowed no more. A sample may miss rare outcomes, and the intervals with it."
        )
    tables = tables_of(form.units, names, costs)
    return Comparison(instance=summarise(form.given), risk=settings.risk, notes=notes, **tables)


def tables_of(units: Units, names: list[Hashable], costs: Costs) -> dict[str, pd.DataFrame]:
    """A comparison's `costs` and `differences`."""
    rows = [_cost_row(units, costs, decision) for decision in range(len(names))]
    pairs = costs.pairs()
    differences = [_difference_row(units, costs, later, earlier) for later, earlier in pairs]
    index = pd.MultiIndex.from_tuples([(names[a], names[b]) for a, b in pairs], names=["decision", "against"])
    return {
        "costs": pd.DataFrame(rows, pd.Index(names, name="decision", tupleize_cols=False)),
        "differences": pd.DataFrame(differences, index),
    }


def _cost_row(units: Units, costs: Costs, decision: int) -> dict[str, Any]:
    infeasible_share = float(costs.weights[np.isinf(costs.totals[decision])].sum())
    row = {"mean": np.nan, "half_width": np.nan, "worst": np.nan}
    if costs.is_feasible(decision):
        interval = costs.estimate(costs.parts[decision]).in_units(units)
        worst = units.objective(
            float((costs.totals if costs.worsts is None else costs.worsts)[decision].max())
        )
        width = np.nan if interval.half_width is None else interval.half_width
        row = {"mean": interval.mean, "half_width": width, "worst": worst}
    return row | {"feasible": costs.is_feasible(decision), "infeasible_share": infeasible_share}


def _difference_row(units: Units, costs: Costs, later: int, earlier: int) -> dict[str, Any]:
    """The later one's objective less the earlier one's."""
    ours = costs.totals[later]
    theirs = costs.totals[earlier]
    is_better = (ours < theirs) & ~np.isclose(ours, theirs, rtol=TIE, atol=0.0)
    row: dict[str, Any] = {
        "mean": np.nan,
        "half_width": np.nan,
        "better_share": costs.weights[is_better].sum(),
    }
    if not (costs.is_feasible(later) and costs.is_feasible(earlier)):
        is_unclear = costs.is_feasible(later) == costs.is_feasible(earlier)
        return row | {
            "verdict": "unclear" if is_unclear else "better" if costs.is_feasible(later) else "worse"
        }

    difference = costs.difference(costs.parts[later], costs.parts[earlier])
    if abs(difference.mean) > difference.half_width:
        verdict = "better" if difference.mean < 0 else "worse"
    else:
        verdict = "same" if difference.half_width == 0 else "unclear"
    unit = units.cost
    figures = {"mean": unit * difference.mean + 0.0, "half_width": abs(unit) * difference.half_width}
    return row | figures | {"verdict": verdict}
