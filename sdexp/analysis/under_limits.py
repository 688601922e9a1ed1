"""A given decision under limits: how it is best run on some outcomes, and the levels that it then reaches."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sdexp.analysis.given_decision import rounding_of, slack_of
from sdexp.errors import NoDecisionError, SolverError, UnboundedError, UnsupportedError
from sdexp.estimation.intervals import weighted_mean
from sdexp.estimation.shares import effective_rows, share_interval
from sdexp.model.distributions import Distribution
from sdexp.model.labels import as_text
from sdexp.model.risk import mean_cvar_parts
from sdexp.model.types import Bools, Floats, Ints
from sdexp.records import Interval, LimitLevel
from sdexp.runtime.budget import optional, time_share
from sdexp.runtime.executors import Executor, in_threads
from sdexp.sampling.table import ScenarioTable, scenario_names
from sdexp.settings import Settings
from sdexp.solvers.limits.confidence import Tightening
from sdexp.solvers.limits.form import SHARE_ROUNDING, Limited, Plan
from sdexp.solvers.limits.operate import Operation, mended, operate, without_recourse
from sdexp.solvers.limits.settle import Settled, are_met, levels_of, limit_levels
from sdexp.solvers.limits.table import LimitedTable
from sdexp.solvers.standard_form import StandardForm
from sdexp.solvers.validation.cost import VALIDATING_GRACE
from sdexp.solvers.validation.verify import verify_recourse

_MOST_CELLS = 200_000_000  # outcomes × their variables
_MOST_OUTCOMES = 10_000_000
_MOVED = "The decision misses some rows by a rounding error, and was moved by that much."


def can_be_listed(form: StandardForm) -> bool:
    """Only then can a decision be run exactly under its limits."""
    law = form.plain.problem.distribution
    return law.scenarios is not None and law.scenarios <= min(
        _MOST_CELLS // max(law.dimension, 1), _MOST_OUTCOMES
    )


class Outcomes(NamedTuple):
    """Those on which a decision is run. A sample's go row by row, and each row has as many."""

    names: Sequence[Hashable]
    values: Floats  # (outcomes, dimension)
    weights: Floats  # they add up to 1
    row_weights: Floats | None = None  # of a sample. Without them, these outcomes are the whole truth
    is_unseen: bool = False  # the rows are a table's, which the decision was made without

    @classmethod
    def all_of(cls, law: Distribution) -> Outcomes:
        """It must have few enough."""
        return cls(scenario_names(law), *law.enumerate())

    @classmethod
    def rows_of(cls, table: ScenarioTable, seed: int) -> Outcomes:
        """The table as a sample of the future, with any laws beside it."""
        values, weights = table.outcomes_apart(seed)
        names = table.names
        if len(weights) > 1:
            names = [f"{as_text(name)}, outcome {k + 1}" for name in names for k in range(len(weights))]
        flat = values.reshape(len(names), -1)
        return cls(names, flat, np.outer(table.weights, weights).ravel(), table.weights, is_unseen=True)

    @classmethod
    def sampled(
        cls, names: Sequence[Hashable], values: Floats, weights: Floats, settings: Settings
    ) -> Outcomes:
        """Draws from the whole distribution."""
        if settings.risk_weight and settings.risk_level == 1:
            raise UnsupportedError(
                "with limits, the worst case (risk_level=1) needs a list of all outcomes, and these are "
                "sampled. Give a risk_level below 1"
            )
        return cls(names, values, weights, weights)

    @property
    def companion_weights(self) -> Floats:
        """Of the outcomes within each row of a sample."""
        assert self.row_weights is not None
        return self.by_row(self.weights)[0] / self.row_weights[0]

    def by_row(self, values: Floats) -> Floats:
        """A sample's, as (rows, each row's outcomes)."""
        assert self.row_weights is not None
        return values.reshape(len(self.row_weights), -1)


@dataclass(frozen=True)
class Operated:
    """In standard units. A scenario that has no recourse holds nothing, waives nothing and costs inf."""

    outcomes: Outcomes
    table: LimitedTable  # at the targets of the tightening
    tightening: Tightening
    settled: Settled
    operation: Operation | None  # on the scenarios that have recourse, if any do
    is_moved: bool

    @property
    def x(self) -> Floats:
        """As it was given, or moved by a rounding error."""
        return self.settled.plan.x[: self.table.limited.plain.first.columns]

    @property
    def totals(self) -> Floats:
        """Each scenario's cost, with the first stage's."""
        return self.table.limited.plain.first_cost(self.x) + self.settled.costs

    @property
    def is_proven(self) -> bool:
        """No limit has ended the search for the best way to run it."""
        return self.operation is None or self.operation.solution.is_finished

    @property
    def are_kept(self) -> Bools:
        """By limit, on these outcomes."""
        limited = self.table.limited
        return are_met(limited, levels_of(limited, self.settled, self.table.weights))

    def levels(self) -> list[LimitLevel]:
        """A sample's have intervals for the future, and are met only if that is shown."""
        limited, outcomes = self.table.limited, self.outcomes
        unpriced = np.full(len(limited.limits), np.nan)
        levels = limit_levels(limited, self.settled, outcomes.weights, outcomes.names, unpriced)
        levels = self.tightening.stated(levels)
        return levels if outcomes.row_weights is None else self._beyond(levels, outcomes.row_weights)

    def notes(self, is_met_in_truth: bool = False) -> list[str]:
        """What a reader of its cost must know. A sample may miss limits that are known to be met."""
        limits = self.tightening.limits
        notes = [_MOVED] * self.is_moved + self.tightening.notes()
        missed = [limit.name for limit, is_kept in zip(limits, self.are_kept, strict=True) if not is_kept]
        if missed and not is_met_in_truth and np.isfinite(self.settled.costs).all():
            where = "" if self.outcomes.row_weights is None else " on this sample"
            first = ", and earlier limits come first" * (len(limits) > 1)
            notes.append(
                f"The decision falls short of {' and '.join(missed)}{where}. Its figures are for the best "
                f"level that it can reach{first}."
            )
        if len(self.table.limited.chances) and np.isinf(self.settled.costs).any():
            notes.append("A scenario that has no recourse counts against every Chance.")
        if not self.is_proven:
            notes.append(
                "The search for the best way to run the decision ended on a limit, so it may do better."
            )
        return notes

    def _beyond(self, levels: list[LimitLevel], row_weights: Floats) -> list[LimitLevel]:
        limited, outcomes = self.table.limited, self.outcomes
        rows = effective_rows(row_weights)
        for place in limited.chances:
            level = levels[place]
            assert level.achieved is not None
            if len(limited.limits[place].rows):
                share = level.achieved.mean
                low, high = share_interval(share, rows)
                is_tested = place in self.tightening.sides and outcomes.is_unseen  # at its own confidence
                is_met = level.met and (is_tested or low >= limited.limits[place].target)
                achieved = Interval(share, max(share - low, high - share))
                levels[place] = replace(level, achieved=achieved, met=is_met)
        caps = zip(limited.caps, limited.quantities, self.settled.quantities.T, strict=True)
        for place, quantity, values in caps:
            level, limit = levels[place], limited.limits[place]
            if level.achieved is None or not (limit.second or limit.is_of_objective):
                continue
            width = None  # unless the sample shows the tail
            if limit.kind == "mean" or (1 - limit.level) * rows > 1:
                if limit.kind == "cvar":
                    values = mean_cvar_parts(values, outcomes.weights, 1.0, limit.level)
                means = outcomes.by_row(values) @ outcomes.companion_weights
                width = abs(quantity.scale) * weighted_mean(means, row_weights).half_width
            beyond = limit.sign * (level.achieved.mean - level.target)
            is_met = level.met and width is not None and (width == 0 or beyond + width <= 0)
            levels[place] = replace(level, achieved=Interval(level.achieved.mean, width), met=bool(is_met))
        return levels


def operated(
    form: StandardForm,
    settings: Settings,
    decisions: Sequence[Floats],
    outcomes: Outcomes,
    executor: Executor,
) -> list[Operated]:
    """Each of the decisions, which are in the user's units."""
    with in_threads(executor) as threads:
        table = LimitedTable.of(Limited.of(form, settings), outcomes.values, outcomes.weights, threads)
        tightening = Tightening.of(form.given, table, outcomes.is_unseen)
        table = table.at(tightening.targets)
        return [Operated(outcomes, table, tightening, *_run(form, table, given)) for given in decisions]


def operated_in_time(
    form: StandardForm,
    settings: Settings,
    decisions: Sequence[Floats],
    outcomes: Outcomes,
    executor: Executor,
) -> list[Operated]:
    """For an answer that is nothing without them."""
    with optional(), time_share(1.0, VALIDATING_GRACE):
        return operated(form, settings, decisions, outcomes, executor)
    raise NoDecisionError("time_limit came before a decision was run under the limits; allow more time")


def _run(form: StandardForm, table: LimitedTable, given: Floats) -> tuple[Settled, Operation | None, bool]:
    limited, pricer, weights, units = table.limited, table.pricer, table.weights, form.units.columns
    start = given / units
    slack = slack_of(start) * ~form.given.first.integer
    x = mended(table, start, np.minimum(rounding_of(given) / units, slack))
    operation = operate(table, x, slack)
    has_recourse = np.ones(len(weights), bool) if operation else ~without_recourse(table.pricer, x)
    if operation is None and has_recourse.all():
        raise SolverError("the solvers found no way to run this decision, though every scenario has one")
    if operation is None and has_recourse.any():
        shares = weights[has_recourse] / weights[has_recourse].sum()
        rest = LimitedTable.of(limited, pricer.outcomes[has_recourse], shares, pricer.executor)
        operation = operate(rest, x, slack)
    settled = _on_all(limited, x, operation, has_recourse)
    # Beyond its allowance, a chance is waived for the sake of an earlier limit, and so not by choice.
    is_beyond = weights @ settled.plan.waived > limited.allowances + 2 * SHARE_ROUNDING
    settled = settled._replace(can_hold=settled.can_hold & ~(settled.plan.waived & is_beyond))
    with suppress(UnboundedError):  # without its caps, a recourse may have no optimum
        verify_recourse(form, settled.plan.x[: len(x)])
    return settled, operation, x is not start or bool(operation and operation.is_moved)


def _on_all(limited: Limited, x: Floats, operation: Operation | None, has_recourse: Bools) -> Settled:
    count = len(has_recourse)
    waived, can_hold = np.zeros((2, count, len(limited.chances)), bool)
    budgets = np.zeros((count, len(limited.budgeted)))
    costs, quantities = np.full(count, np.inf), np.full((count, len(limited.caps)), np.inf)
    if operation is not None:
        (x, waived[has_recourse], budgets[has_recourse]), *figures = operation.settled
        costs[has_recourse], quantities[has_recourse], can_hold[has_recourse] = figures
    return Settled(Plan(x, waived, budgets), costs, quantities, can_hold)


def pooled(runs: Sequence[Operated], run_of_row: Ints) -> Operated:
    """One sample, in which each row is as one of the runs has it. Only its levels mean anything."""
    first = runs[0]
    count = len(first.outcomes.weights)
    chosen = np.repeat(run_of_row, count // len(run_of_row)), np.arange(count)
    parts = zip(*((*run.settled.plan[1:], *run.settled[1:]) for run in runs), strict=True)
    waived, budgets, *figures = (np.array(part)[chosen] for part in parts)
    return replace(first, settled=Settled(Plan(first.settled.plan.x, waived, budgets), *figures))
