"""Passes over a table whose scenarios each hold their own set of chances."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sdexp.cuts.chunks import chunks_of
from sdexp.model.matrices import distinct_rows
from sdexp.model.stage import Stage
from sdexp.model.types import Bools, Floats, Ints
from sdexp.runtime.executors import INLINE, Executor
from sdexp.solvers.limits.stages import Ask, Held, Stages, dropped_rows

_CELLS_AT_ONCE = 2_000_000  # LPs × their rows and columns: more would only take memory
_FEW_PATTERNS = 4  # of held chances, that each get an engine of their own
_SPREAD_EFFORT = 100_000  # a pass of less than this is not worth the workers


class Priced(NamedTuple):
    """A row for each scenario that was asked for."""

    values: Floats  # inf where the LP is infeasible
    slopes: Floats  # (scenarios, first-stage columns)
    # If there are caps: the solution's level of each, each quantity that has a budget, and its part in the
    # objective. Under `COST` and `WASTE` they are only the quantities, and under a shortfall the rows' duals.
    measures: Floats


class _Task(NamedTuple):
    ask: Ask
    held: Held
    x: Floats
    outcomes: Floats
    starts: Ints | None


def _costs(stage: Stage, outcomes: Floats, points: Floats) -> Floats:
    random = stage.random["cost"]
    if not len(random.columns):
        return points @ stage.cost
    moves = outcomes[:, : stage.distribution.dimension] @ random.loadings.T
    return points @ stage.cost + (points[:, random.columns] * moves).sum(axis=1)


def _solve(stages: Stages, task: _Task) -> tuple[Priced, Ints, int]:
    """Also returns the bases, and the work."""
    recourse = stages.recourse(task.ask, task.held)
    limited = stages.limited
    columns = (limited.problem if task.ask in (Ask.LAGRANGIAN, Ask.LEVELS) else limited.plain).second.columns
    weights = limited.budgeted[:, :columns]
    if task.ask in (Ask.LAGRANGIAN, Ask.LEVELS):
        weights = np.vstack([limited.second, limited.budgeted])
    has_points = len(weights) and not task.ask.is_shortfall and task.ask is not Ask.SIDE
    points = np.zeros((len(task.outcomes), recourse.stage.columns)) if has_points else None
    solved = recourse.solve(task.outcomes, task.x, task.starts, points)
    measures = (
        solved.duals[
            :, : limited.plain.second.rows if task.ask is Ask.OWN_SHORTFALL else limited.problem.second.rows
        ]
        if task.ask.is_shortfall
        else np.zeros((len(task.outcomes), 0))
    )
    if points is not None:
        points = points[:, :columns]
        measures = points @ weights.T
    if points is not None and task.ask in (Ask.LAGRANGIAN, Ask.LEVELS):
        measures = np.column_stack([measures, _costs(limited.problem.second, task.outcomes, points)])
    slopes = recourse.coupling.slopes(solved.duals, task.outcomes) @ recourse.coupling.link
    return Priced(solved.values, slopes, measures), solved.bases, recourse.work


def _by_pattern(held: Bools) -> list[tuple[Held, Ints]]:
    """The scenarios that hold the same chances. Of many patterns, the mixed ones share a slower engine."""
    firsts, patterns = distinct_rows(held.astype(float))
    is_shared = np.array(held.any(axis=1) & ~held.all(axis=1)) & (len(firsts) > _FEW_PATTERNS)
    groups: list[tuple[Held, Ints]] = [
        (tuple(held[first].tolist()), np.flatnonzero(patterns == number))
        for number, first in enumerate(firsts)
        if not is_shared[first]
    ]
    return groups + [(None, np.flatnonzero(is_shared))] * bool(is_shared.any())


class Pricer:
    """Each scenario starts from its own last basis, so the numbers do not depend on the workers."""

    def __init__(self, stages: Stages, outcomes: Floats, executor: Executor = INLINE) -> None:
        self.stages = stages
        self.outcomes = outcomes
        self.passes = 0
        self.lp_solves = 0
        self.work = 0  # in units of `Recourse.effort`
        self.executor = executor
        self._bases: dict[tuple[Ask, bool | None], Ints] = {}  # apart for the scenarios that hold nothing

    def on(self, executor: Executor) -> Pricer:
        """Another, which begins from this one's bases."""
        other = Pricer(self.stages, self.outcomes, executor)
        other._bases = {key: bases.copy() for key, bases in self._bases.items()}
        return other

    def price(
        self, ask: Ask, x: Floats, held: Bools, further: Floats | None = None, among: Ints | None = None
    ) -> Priced:
        """`held` is (scenarios, chances), and `further` has the multipliers, or each scenario's budgets.

        Either may be one row for all. With `among`, only those scenarios are solved, and have rows.
        """
        among = np.arange(len(self.outcomes)) if among is None else among
        outcomes = self.outcomes[among]
        if further is not None and further.shape[-1]:
            outcomes = np.hstack([outcomes, np.broadcast_to(further, (len(among), further.shape[-1]))])
        held = np.broadcast_to(held, (len(among), held.shape[-1]))
        parts, tasks, effort = [], [], 0
        for pattern, members in _by_pattern(held):
            recourse = self.stages.recourse(ask, pattern)
            bases = self._bases_for(ask, pattern, recourse.stage.rows)
            cells = len(members) * (recourse.stage.rows + recourse.stage.columns)
            effort += len(members) * recourse.effort
            for part in chunks_of(len(members), recourse.effort, at_least=cells // _CELLS_AT_ONCE + 1):
                parts.append((members[part], bases))
                own = outcomes[members[part]]
                if pattern is None:
                    own = np.hstack([own, dropped_rows(self.stages.limited, held[members[part]])])
                tasks.append(_Task(ask, pattern, x, own, bases[among[members[part]]]))

        executor = self.executor if effort >= _SPREAD_EFFORT else INLINE
        solved = [done.value for done in executor.map(_solve, self.stages, tasks)]
        for (members, bases), (_, ended, work) in zip(parts, solved, strict=True):
            bases[among[members]] = ended
            self.work += work
        self.passes += 1
        self.lp_solves += len(among)
        if not solved:
            return Priced(np.zeros(0), np.zeros((0, len(x))), np.zeros((0, 0)))
        order = np.argsort(np.concatenate([members for members, _ in parts]))
        return Priced(
            *(np.concatenate(each)[order] for each in zip(*(own for own, _, _ in solved), strict=True))
        )

    def _bases_for(self, ask: Ask, held: Held, rows: int) -> Ints:
        """The slacks of a shortfall differ from one set of chances to the next, so those share no bases.

        For a side, a neighbour's basis in the same direction is nearer than a scenario's own in another.
        """
        key = ask, None if held is None else any(held)
        is_shared = held is None or not ask.is_shortfall or all(held) or not any(held)
        is_shared &= ask is not Ask.SIDE
        if is_shared and key in self._bases:
            return self._bases[key]
        unknown = np.full((len(self.outcomes), rows), -1, np.int32)
        return self._bases.setdefault(key, unknown) if is_shared else unknown
