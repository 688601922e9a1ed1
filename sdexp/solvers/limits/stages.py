"""The LPs that a problem with limits asks of a scenario, each for any set of chances that are held there."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from sdexp.engines.recourse import Recourse
from sdexp.model.distributions import Discrete, Distribution
from sdexp.model.extensive import with_foresight
from sdexp.model.matrices import scatter
from sdexp.model.problem import Problem
from sdexp.model.stage import Entry, Stage
from sdexp.model.stage_edits import with_column, with_entries, with_rows, without_rows
from sdexp.model.types import Bools, Floats
from sdexp.solvers.limits.form import Limited, without_costs

Held = tuple[bool, ...] | None  # by chance. None leaves it to further variables of each outcome

_MOST_ENGINES = 512  # that are kept


class Ask(Enum):
    """What an LP minimises. Multipliers and budgets follow an outcome's own variables, as further ones."""

    LAGRANGIAN = auto()  # the objective, plus each cap's multiplier times its level
    LEVELS = auto()  # only the latter
    SHORTFALL = auto()  # by how much the held chances' rows must give; or all rows, if none is held
    SIDE = auto()  # direction·x over both stages, down to a floor. The direction and the floor are further
    # These three are of the user's own problem, whose decision has no thresholds.
    OWN_SHORTFALL = auto()
    COST = auto()  # within the budgets
    WASTE = auto()  # the sum of what has budgets: within those, and then within one for the cost

    @property
    def is_shortfall(self) -> bool:
        """Of either problem."""
        return self in (Ask.SHORTFALL, Ask.OWN_SHORTFALL)


@dataclass(frozen=True, eq=False)
class Stages:
    """It goes to each worker once, and keeps its engines there. The targets play no part in it."""

    limited: Limited

    @cached_property
    def _engines(self) -> dict[tuple[Ask, Held], Recourse]:
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {"limited": self.limited}

    def recourse(self, ask: Ask, held: Held) -> Recourse:
        """The engine, with no memory of earlier tasks."""
        engines = self._engines
        if (ask, held) not in engines:
            if len(engines) >= _MOST_ENGINES:
                engines.clear()
            is_highs = self.limited.settings.recourse_solver == "highs"
            engines[ask, held] = Recourse(self.stage(ask, held), "highs" if is_highs else "auto")
        engine = engines[ask, held]
        engine.reset()
        engine.solves = 0
        return engine

    def stage(self, ask: Ask, held: Held) -> Stage:
        """Its first rows and columns are those of the problem's own second stage."""
        limited = self.limited
        if held is None:
            return _with_switches(self.stage(ask, (True,) * len(limited.chances)), limited.covers)
        if ask is Ask.COST:
            stage = with_held(limited, limited.plain.second, held)
            return _with_budgets(stage, limited.budgeted[:, : stage.columns])
        if ask is Ask.WASTE:
            stage = with_held(limited, limited.plain.second, held)
            return _at_no_more_cost(stage, limited.budgeted[:, : stage.columns])
        stage = with_held(
            limited, (limited.plain if ask is Ask.OWN_SHORTFALL else limited.problem).second, held
        )
        if ask is Ask.SIDE:
            return _least_side(limited.problem, stage)
        if ask.is_shortfall:
            gives = np.array(held, bool) @ limited.covers if any(held) else np.ones(stage.rows, bool)
            return elastic(without_costs(stage), gives[: stage.rows])
        return _with_multipliers(stage if ask is Ask.LAGRANGIAN else without_costs(stage), limited.second)


def with_held(limited: Limited, stage: Stage, held: tuple[bool, ...]) -> Stage:
    """One of its second stages, without the rows that only waived chances name."""
    covers = limited.covers[:, : stage.rows]
    return without_rows(stage, covers.any(axis=0) & ~(np.array(held, bool) @ covers))


def dropped_rows(limited: Limited, held: Bools) -> Floats:
    """The further variables of outcomes that each hold their own chances: 1 for a row that is dropped."""
    covers = limited.covers[:, limited.covers.any(axis=0)]
    return (held.astype(float) @ covers == 0).astype(float)


def _with_switches(stage: Stage, covers: Bools) -> Stage:
    """Each row that a chance names gets a free column, whose entry is a variable of its own."""
    rows = np.flatnonzero(covers.any(axis=0))
    count, own, columns = len(rows), stage.distribution.dimension, stage.columns
    stage = replace(
        _with_variables(stage, count),
        cost=np.pad(stage.cost, (0, count)),
        lower=np.append(stage.lower, np.full(count, -np.inf)),
        upper=np.append(stage.upper, np.full(count, np.inf)),
        integer=np.pad(stage.integer, (0, count)),
        matrix=sparse.hstack([stage.matrix, sparse.csr_array((stage.rows, count))]),
        column_names=tuple(map(str, range(columns + count))),
    )
    entries = [Entry("matrix", int(row), columns + k) for k, row in enumerate(rows)]
    return with_entries(stage, entries, sparse.eye_array(count, own + count, k=own, format="csr"))


def _with_variables(stage: Stage, count: int) -> Stage:
    """So many more in each outcome, which move nothing yet."""
    law = Distribution([*stage.distribution.blocks, Discrete(np.zeros((1, count)))])
    loadings = sparse.hstack([stage.loadings, sparse.csr_array((len(stage.entries), count))])
    return replace(stage, distribution=law, loadings=loadings)


def _with_multipliers(stage: Stage, weights: Floats) -> Stage:
    """Each row of `weights`, times a variable of its own, is added to the costs."""
    if not len(weights):
        return stage
    own = stage.distribution.dimension
    stage = _with_variables(stage, len(weights))
    columns = np.flatnonzero(weights.any(axis=0))
    priced = [Entry("cost", column=int(column)) for column in columns]
    places = {entry: place for place, entry in enumerate(dict.fromkeys([*stage.entries, *priced]))}
    moves = sparse.hstack([sparse.csr_array((len(columns), own)), sparse.csr_array(weights[:, columns].T)])
    gather = scatter(np.array([places[entry] for entry in [*stage.entries, *priced]], int), len(places)).T
    return replace(stage, entries=tuple(places), loadings=gather @ sparse.vstack([stage.loadings, moves]))


def _at_no_more_cost(stage: Stage, weights: Floats) -> Stage:
    """As `_with_budgets`, with a last one for the cost. The others' sum takes its place as the objective."""
    costs = stage.random["cost"]
    stage = _with_budgets(without_costs(stage), np.vstack([weights, stage.cost]))
    entries = [Entry("matrix", stage.rows - 1, int(column)) for column in costs.columns]
    loadings = sparse.hstack(
        [costs.loadings, sparse.csr_array((len(entries), len(weights) + 1))], format="csr"
    )
    return replace(with_entries(stage, entries, loadings), cost=weights.sum(axis=0))


def _with_budgets(stage: Stage, weights: Floats) -> Stage:
    """Each row of `weights`, times y, is at most a variable of its own."""
    count, own, rows = len(weights), stage.distribution.dimension, stage.rows
    if not count:
        return stage
    sides = np.full(count, -np.inf), np.zeros(count)
    stage = with_rows(_with_variables(stage, count), ["budget"] * count, sparse.csr_array(weights), *sides)
    entries = [Entry("rhs", rows + k) for k in range(count)]
    return with_entries(stage, entries, sparse.eye_array(count, own + count, k=own, format="csr"))


def _least_side(problem: Problem, second: Stage) -> Stage:
    """Both stages as one LP, whose last column is at least direction·x and the floor."""
    width, own = problem.first.columns, second.distribution.dimension
    first = replace(problem.first, cost=np.zeros(width))
    whole = with_foresight(replace(problem, first=first, second=without_costs(second), quadratic=None))
    side = whole.columns
    whole = with_column(_with_variables(whole.relaxed(), width + 1), "side", cost=1.0, lower=0.0)
    whole = with_rows(whole, ["side"], -scatter(np.array([side]), side + 1), -np.inf, 0.0)
    entries = [*(Entry("matrix", whole.rows - 1, k) for k in range(width)), Entry("lower", column=side)]
    return with_entries(whole, entries, sparse.eye_array(width + 1, own + width + 1, k=own, format="csr"))


def elastic(stage: Stage, gives: Bools) -> Stage:
    """These rows may pass their bounds by a common amount, which is minimised.

    Its ray then names one cause, where the sum of the shortfalls would add up all that a scenario has.
    """
    has_lower, has_upper = gives & np.isfinite(stage.row_lower), gives & np.isfinite(stage.row_upper)
    both = np.flatnonzero(has_lower & has_upper)  # each of which gets a slack, within ± that amount
    count = len(both)
    common = sparse.csr_array((has_lower.astype(float) - has_upper)[:, None])
    stage = replace(
        stage,
        cost=np.concatenate([stage.cost, np.zeros(count), [1.0]]),
        lower=np.concatenate([stage.lower, np.full(count, -np.inf), [0.0]]),
        upper=np.append(stage.upper, np.full(count + 1, np.inf)),
        integer=np.append(stage.integer, np.zeros(count + 1, bool)),
        matrix=sparse.hstack([stage.matrix, scatter(both, stage.rows).T, common]),
        column_names=tuple(map(str, range(stage.columns + count + 1))),
    )
    slacks = sparse.eye_array(count, stage.columns, k=stage.columns - count - 1)
    amount = scatter(np.full(count, stage.columns - 1), stage.columns)
    ties = sparse.vstack([amount - slacks, amount + slacks], format="csr")
    return with_rows(stage, map(str, range(2 * count)), ties, np.zeros(2 * count), np.full(2 * count, np.inf))
