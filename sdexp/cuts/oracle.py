"""The oracle: a *pass* solves every scenario of a table or a sample at one decision, and gives cuts.

Neighbouring scenarios make a *group*, which gets one cut from a pass, and neighbouring groups make a *chunk*.
Each scenario's basis travels with its chunk, and a chunk begins with an engine that remembers nothing. So the
numbers do not depend on the workers, and a worker that is lost takes nothing with it.
"""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from sdexp.cuts.chunks import Cutoff, chunks_of, tasks_of
from sdexp.cuts.feasible_points import move_to_recourse, require_bounded
from sdexp.cuts.grouping import Grouping
from sdexp.cuts.pools.pool import NoPool, Pool
from sdexp.cuts.recalled import RecalledCuts
from sdexp.cuts.start import Start
from sdexp.engines.feasibility_cuts import feasibility_cuts
from sdexp.engines.highs.feasibility import require_feasible
from sdexp.engines.qp.projection import project
from sdexp.engines.recourse import Solutions
from sdexp.engines.workspace import Table
from sdexp.model.region import Region, without_dust
from sdexp.model.types import Floats, Ints
from sdexp.runtime.executors import INLINE, Executor

_LPS_AT_ONCE = 1024  # more would only take memory
_LENDERS = 32  # the first scenarios, of which the nearest lends its basis to a chunk that has none
_PRICED_PASSES = 4  # `price` looks at the pool's members from this many passes; older ones come from too far


class Tangents(NamedTuple):
    """A cut for each group, taken at x."""

    x: Floats
    total: float  # the objective at x; inf if a scenario is infeasible there
    values: Floats  # (groups,) −inf where there is no cut, as are the offsets
    offsets: Floats  # (groups,)
    slopes: Floats  # (groups, tender)
    costs: Floats  # (scenarios,) of each one's recourse


class ScenarioCuts(NamedTuple):
    """A cut for each scenario of a table, taken at x."""

    x: Floats
    costs: Floats  # (scenarios,) inf where there is no cut
    slopes: Floats  # (scenarios, tender)
    bases: Ints | None = None


class _Chunk(NamedTuple):
    first: int  # scenario
    bases: Ints  # of its scenarios; a row of −1 means the previous one's


class _Task(NamedTuple):
    x: Floats
    lifted: bool
    is_remembered: bool
    group_size: int
    turns: tuple[int, int] | None  # the pool takes the scenarios whose number has this remainder, by this
    chunks: list[tuple[int, _Chunk]]  # numbered through the pass
    cutoff: Cutoff | None  # if the pass may end early


class _Solved(NamedTuple):
    """What came of a chunk."""

    values: Floats  # (scenarios,)
    bases: Ints
    slopes: Floats  # (groups, tender) summed with the table's weights
    own_slopes: list[Floats]  # each scenario's, if the pass is remembered
    feasibility_cuts: Floats
    for_the_pool: list[Solutions]
    work: int


def _solve_chunks(table: Table, task: _Task) -> list[_Solved]:
    solved = []
    for number, chunk in task.chunks:
        if task.cutoff is not None and number >= task.cutoff.chunks:
            break
        solved.append(_solve_chunk(table, task, chunk))
        if task.cutoff is not None and np.isinf(solved[-1].values).any():
            task.cutoff.fail(number)
    return solved


def _solve_chunk(table: Table, task: _Task, chunk: _Chunk) -> _Solved:
    recourse = table.recourse()
    count = len(chunk.bases)
    outcomes = table.outcomes[chunk.first : chunk.first + count]
    weights = table.weights[chunk.first : chunk.first + count]
    numbers = np.arange(count)
    values = np.empty(count)
    bases = np.empty_like(chunk.bases)
    slopes = np.zeros((numbers[-1] // task.group_size + 1, recourse.coupling.width))
    for_the_pool, own_slopes = [], []
    for at in range(0, count, _LPS_AT_ONCE):
        part = slice(at, at + _LPS_AT_ONCE)
        solutions = recourse.solve(outcomes[part], task.x, chunk.bases[part])
        if task.turns is not None:
            has_turn = (chunk.first + numbers[part]) % task.turns[1] == task.turns[0]
            for_the_pool.append(solutions.take(has_turn & np.isfinite(solutions.values)))
        if task.lifted:
            solutions = recourse.lifted(solutions, task.x)
        values[part] = solutions.values
        bases[part] = solutions.bases
        own = recourse.coupling.slopes(solutions.duals, outcomes[part])
        own_slopes += [own] * task.is_remembered
        weighted = weights[part, None] * own
        if task.group_size == 1:
            slopes[part] = weighted
        else:
            present, firsts = np.unique(numbers[part] // task.group_size, return_index=True)
            slopes[present] += np.add.reduceat(weighted, firsts)

    failed = np.isinf(values)
    cuts = np.zeros((0, 0))
    if failed.any():
        cuts = feasibility_cuts(recourse, outcomes[failed], task.x, bases[failed])
    return _Solved(values, bases, slopes, own_slopes, cuts, for_the_pool, recourse.work)


class Oracle:
    """The problem on a table's first scenarios, over a region that feasibility cuts may shrink.

    At first it has all the scenarios, each in a group of its own. A `pool` is fed with their dual solutions.
    """

    def __init__(
        self,
        table: Table,
        executor: Executor = INLINE,
        pool: Pool | None = None,
        region: Region | None = None,
    ) -> None:
        self.table = table
        self.problem = table.problem
        self.pool = NoPool() if pool is None else pool
        self.region = region or Region.of(table.problem.first)
        recourse = table.recourse()
        self.link = recourse.coupling.link  # from x to the tender
        self.effort = recourse.effort  # of one LP
        self.bases = np.full((len(table.weights), table.problem.second.rows), -1, np.int32)
        self.history: deque[ScenarioCuts] | None = None  # if it is given one: passes over the whole table
        self.recalled: RecalledCuts | None = None  # likewise
        self.keeps_bases = False  # in its history
        self.passes = 0
        self.lp_solves = 0
        self.work = 0  # of those
        self._executor = executor
        self._origin: Floats | None = None
        self.take(len(table.weights), groups=len(table.weights))

    def take(self, count: int, groups: int) -> None:
        """From now on, work on the first `count` scenarios, in at most so many groups."""
        self.count = count
        self._grouping = Grouping(self.table.weights[:count], groups)
        self.weights: Floats = self._grouping.weights / self._grouping.weights.sum()  # of the groups

        size = self._grouping.size
        # Those in which a decision last failed come first.
        self._chunks = [
            range(part.start * size, min(part.stop * size, count))
            for part in chunks_of(len(self.weights), size * self.effort)
        ]

    @property
    def pass_work(self) -> int:
        """In units of `Recourse.effort`."""
        return self.count * self.effort

    def evaluate(self, x: Floats, lifted: bool = False) -> Tangents:
        """Solve the scenarios at x, each from its own last basis. If some are infeasible, cut x off.

        The pass may then end early: a step that one scenario has refused is not worth the others' pivots.
        `lifted` asks for the cuts of `Recourse.lifted`.
        """
        self._origin = x if self._origin is None else self._origin
        require_bounded(x, self._origin)
        x = without_dust(x, self.region.lower, self.region.upper)
        costs = np.full(self.count, np.inf)
        slopes = np.zeros((len(self.weights), self.link.shape[0]))
        failing: list[range] = []
        own_slopes: dict[int, list[Floats]] = {}  # by chunk
        for chunk, solved in zip(self._chunks, self._solve(x, lifted), strict=False):
            costs[chunk.start : chunk.stop] = solved.values
            slopes[chunk.start // self._grouping.size :][: len(solved.slopes)] = solved.slopes
            own_slopes[chunk.start] = solved.own_slopes
            self._learn_from(chunk, solved)
            if np.isinf(solved.values).any():
                failing.append(chunk)
        self.passes += 1
        self._chunks = failing + [chunk for chunk in self._chunks if chunk not in failing]
        if self.history is not None and self._is_remembering and not failing:
            parts = [part for first in sorted(own_slopes) for part in own_slopes[first]]
            bases = self.bases.copy() if self.keeps_bases else None
            self.history.append(ScenarioCuts(x, costs, np.concatenate(parts), bases))
        return self._tangents(x, costs, slopes / self._grouping.weights[:, None])

    @property
    def _is_remembering(self) -> bool:
        return self.history is not None and self.count == len(self.bases)

    def _tangents(self, x: Floats, costs: Floats, slopes: Floats) -> Tangents:
        means = self._grouping.means(costs)
        values = np.where(np.isinf(means), -np.inf, means)
        return Tangents(
            x, self._objective(x, means), values, values - slopes @ (self.link @ x), slopes, costs
        )

    def _learn_from(self, chunk: range, solved: _Solved) -> None:
        self.bases[chunk.start : chunk.stop] = solved.bases
        self.region = self.region.with_cuts(solved.feasibility_cuts)
        self.lp_solves += len(chunk)
        self.work += solved.work
        for solutions in solved.for_the_pool:
            self.pool.add(solutions)

    def _objective(self, x: Floats, values: Floats) -> float:
        return self.problem.first_cost(x) + float(self.weights @ values)

    def evaluate_feasible(self, x: Floats) -> Tangents:
        """A pass at a point near x where every scenario has recourse."""

        def attempt(at: Floats) -> Tangents | Region:
            tangents = self.evaluate(at)
            if tangents.total < np.inf:
                return tangents
            require_feasible(self.region)
            return self.region

        return move_to_recourse(attempt, project(self.region, x))

    @property
    def can_price(self) -> bool:
        """Has it any cuts that cost no LP?"""
        return bool(len(self.pool)) or (self.recalled is not None and self.count == len(self.bases))

    def price(self, x: Floats) -> Tangents:
        """From each scenario's best cut at x, among those recalled or the pool's recent members."""
        if self.recalled is not None:
            costs, slopes = self.recalled.at(x)
            return self._tangents(x, costs, self._grouping.means(slopes))
        outcomes = self.table.outcomes[: self.count]
        first_member = max(len(self.pool) - _PRICED_PASSES * self.pool.batch_limit, 0)
        members, _ = self.pool.best(outcomes, x, first_member)
        priced = members >= 0
        offsets = np.full(len(members), -np.inf)
        slopes = np.zeros((len(members), self.link.shape[0]))
        if priced.any():
            offsets[priced], slopes[priced] = self.pool.cuts(outcomes[priced], members[priced])
        costs = offsets + slopes @ (self.link @ x)
        values, offsets, slopes = map(self._grouping.means, (costs, offsets, slopes))
        return Tangents(x, self._objective(x, values), values, offsets, slopes, costs)

    def minorant(self, tangents: Tangents) -> Floats:
        """Of the expected recourse: its intercept, then its slope in x."""
        return np.append(self.weights @ tangents.offsets, (self.weights @ tangents.slopes) @ self.link)

    def magnitude(self, tangents: Tangents, start: Start) -> float:
        """What a tolerance at a feasible point is relative to.

        The start's measure may be that of a penalty which is no longer paid, so the point's own costs cap it.
        """
        gross = abs(self.problem.first_cost(tangents.x)) + float(self.weights @ np.abs(tangents.values))
        return min(start.magnitude(tangents.total), max(gross, 1.0))

    def _solve(self, x: Floats, lifted: bool) -> list[_Solved]:
        """The chunks in their order, as far as the pass goes."""
        turns = None
        if self.pool.batch_limit:  # it takes only so many solutions from one pass
            stride = -(-self.count // self.pool.batch_limit)
            turns = self.passes % stride, stride
        chunks = list(enumerate(_Chunk(chunk.start, self._starts(chunk, x)) for chunk in self._chunks))
        cutoff = None if self.region.rows == self.region.own_rows else Cutoff(len(chunks))
        executor = self._executor if len(chunks) > 1 else INLINE  # a cluster would only add its delay
        tasks = [
            _Task(x, lifted, self._is_remembering, self._grouping.size, turns, chunks[part], cutoff)
            for part in tasks_of(len(chunks), self.pass_work, executor)
        ]
        solved = [each for done in executor.map(_solve_chunks, self.table, tasks) for each in done.value]
        if cutoff is None:
            return solved
        for number, each in enumerate(solved):  # a cluster's workers had copies of the cutoff
            if np.isinf(each.values).any():
                cutoff.fail(number)
        return solved[: cutoff.chunks]

    def _starts(self, chunk: range, x: Floats) -> Ints:
        """Each scenario's own last basis. One that has none borrows: from the pool, or from a neighbour."""
        starts = self.bases[chunk.start : chunk.stop]
        if not starts.size or starts[:, 0].min() >= 0:
            return starts
        borrowed = starts.copy()
        if len(self.pool):
            unmet = np.flatnonzero(starts[:, 0] < 0)
            members, _ = self.pool.best(self.table.outcomes[chunk.start + unmet], x)
            borrowed[unmet] = np.where(members[:, None] >= 0, self.pool.bases[members], -1)
        lenders = np.flatnonzero(self.bases[:_LENDERS, 0] >= 0)
        if borrowed[0, 0] < 0 and len(lenders):
            distances = np.abs(self.table.outcomes[lenders] - self.table.outcomes[chunk.start]).sum(axis=1)
            borrowed[0] = self.bases[lenders[distances.argmin()]]
        return borrowed
