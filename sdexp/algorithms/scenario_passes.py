"""Passes over a table of scenarios, spread over the workers.

Neighbouring scenarios make a *group*, which gets one cut from a pass, and neighbouring groups make a *chunk*.
Each scenario's basis travels with its chunk, and a chunk begins with an engine that remembers nothing. So the
numbers do not depend on the workers, and a worker that is lost takes nothing with it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdexp.algorithms.frozen_sample import Tangents
from sdexp.algorithms.start import Start
from sdexp.engines.workspace import Workspace
from sdexp.model.region import Region, without_dust
from sdexp.model.types import Floats, Ints
from sdexp.runtime.executors import Executor, InlineExecutor

# In units of `Recourse.effort`.
_CHUNK_EFFORT = 20_000  # less than this is not worth a call of its own
_FEW_CHUNKS = 8  # to make more than these, each must have
_LARGE_CHUNK_EFFORT = 150_000  # this much: threads take turns at the Python round each call
_SPREAD_EFFORT = 50_000  # a round of less than this is not worth the workers
_TASK_EFFORT = 400_000  # nor is less than this worth a second task for a worker
_MOST_CHUNKS = 128  # enough to keep a cluster busy
_LPS_AT_ONCE = 1024  # more would only take memory
_TASKS_EACH = 4  # for a worker in one round, at most: more even out the load, but it idles between two
_DONORS = 256  # solved scenarios, among which a new one looks for the nearest to borrow its basis from
_FIRST_ROUND_SHARE = 0.125  # of the chunks, where a decision may well be infeasible


@dataclass(frozen=True, eq=False)
class Table(Workspace):
    """A problem with its scenarios, which go to each worker once."""

    outcomes: Floats
    weights: Floats


class _Chunk(NamedTuple):
    first: int  # scenario
    group_size: int
    bases: Ints  # of its scenarios; a row of −1 means the previous one's


class _Task(NamedTuple):
    x: Floats
    lifted: bool
    chunks: list[_Chunk]


class _Solved(NamedTuple):
    """What came of a chunk."""

    values: Floats  # (scenarios,)
    bases: Ints
    slopes: Floats  # (groups, tender) summed with the table's weights
    feasibility_cuts: Floats
    work: int


def _solve_chunks(table: Table, task: _Task) -> list[_Solved]:
    return [_solve_chunk(table, task.x, task.lifted, chunk) for chunk in task.chunks]


def _solve_chunk(table: Table, x: Floats, lifted: bool, chunk: _Chunk) -> _Solved:
    recourse = table.recourse()
    count = len(chunk.bases)
    outcomes = table.outcomes[chunk.first : chunk.first + count]
    weights = table.weights[chunk.first : chunk.first + count]
    groups = np.arange(count) // chunk.group_size
    values = np.empty(count)
    bases = np.empty_like(chunk.bases)
    slopes = np.zeros((groups[-1] + 1, recourse.coupling.width))
    for at in range(0, count, _LPS_AT_ONCE):
        part = slice(at, at + _LPS_AT_ONCE)
        solutions = recourse.solve(outcomes[part], x, chunk.bases[part])
        if lifted:
            solutions = recourse.lifted(solutions, x)
        values[part] = solutions.values
        bases[part] = solutions.bases
        weighted = weights[part, None] * recourse.coupling.slopes(solutions.duals, outcomes[part])
        present, firsts = np.unique(groups[part], return_index=True)
        slopes[present] += np.add.reduceat(weighted, firsts)

    failed = np.isinf(values)
    cuts = recourse.feasibility_cuts(outcomes[failed], x, bases[failed]) if failed.any() else np.zeros((0, 0))
    return _Solved(values, bases, slopes, cuts, recourse.work)


def group_size(scenarios: int, groups: int) -> int:
    """How many neighbours make a group, if there may be so many groups. The last may be smaller."""
    return -(-scenarios // groups)


def _chunk_count(effort: int) -> int:
    """For a pass of this effort. Past one it is even, so that two workers end together."""
    count = max(min(effort // _CHUNK_EFFORT, _FEW_CHUNKS), effort // _LARGE_CHUNK_EFFORT)
    return min(count + count % 2, _MOST_CHUNKS) if count > 1 else 1


def _even_parts(count: int, parts: int) -> list[slice]:
    """Runs of neighbours, whose lengths differ by at most one."""
    return [slice(count * part // parts, count * (part + 1) // parts) for part in range(parts)]


class ScenarioPasses:
    """The problem on a table's first scenarios, over a region that feasibility cuts may shrink.

    Its `weights` and its tangents are those of the groups.
    """

    def __init__(self, table: Table, executor: Executor) -> None:
        self.table = table
        self.problem = table.problem
        self.region = Region.of(table.problem.first)
        recourse = table.recourse()
        self.link = recourse.coupling.link
        self.effort = recourse.effort  # of one LP
        self.bases = np.full((len(table.weights), table.problem.second.rows), -1, np.int32)
        self.costs = np.zeros(0)  # of each scenario's recourse, in the last pass that was feasible
        self.passes = 0
        self.lp_solves = 0
        self.work = 0  # of those
        self._executor = executor
        self.take(len(table.weights), groups=1)

    def take(self, count: int, groups: int) -> None:
        """From now on, work on the first `count` scenarios, in at most so many groups."""
        self.count = count
        self._group_size = group_size(count, groups)
        self._group_starts = np.arange(0, count, self._group_size)
        self._table_weights = np.add.reduceat(self.table.weights[:count], self._group_starts)
        self.weights: Floats = self._table_weights / self._table_weights.sum()

        group_count = len(self._group_starts)
        chunks = min(_chunk_count(count * self.effort), group_count)
        # Those in which a decision last failed come first.
        self._chunks = [
            range(part.start * self._group_size, min(part.stop * self._group_size, count))
            for part in _even_parts(group_count, chunks)
        ]

    def evaluate(self, x: Floats, lifted: bool = False) -> Tangents:
        """Solve the scenarios at x, each from its own last basis. If some are infeasible, cut x off.

        The pass may then end early: a step that one scenario has refused is not worth the others' pivots.
        `lifted` asks for the cuts of `Recourse.lifted`.
        """
        x = without_dust(x, self.region.lower, self.region.upper)
        values = np.full(self.count, np.inf)
        slopes = np.zeros((len(self.weights), self.link.shape[0]))
        failing: list[range] = []
        for chunks in self._rounds():
            for chunk, solved in zip(chunks, self._solve(chunks, x, lifted), strict=True):
                values[chunk.start : chunk.stop] = solved.values
                self.bases[chunk.start : chunk.stop] = solved.bases
                first_group = chunk.start // self._group_size
                slopes[first_group : first_group + len(solved.slopes)] = solved.slopes
                self.lp_solves += len(chunk)
                self.work += solved.work
                if np.isinf(solved.values).any():
                    self.region = self.region.with_cuts(solved.feasibility_cuts)
                    failing.append(chunk)
            if failing:
                break
        self.passes += 1
        self._chunks = failing + [chunk for chunk in self._chunks if chunk not in failing]
        return self._tangents(x, values, slopes)

    def _tangents(self, x: Floats, values: Floats, slopes: Floats) -> Tangents:
        sums = np.add.reduceat(self.table.weights[: self.count] * values, self._group_starts)
        means = sums / self._table_weights
        mean_slopes = slopes / self._table_weights[:, None]
        total = self.problem.first_cost(x) + float(self.weights @ means)
        if total < np.inf:
            self.costs = values
        means[np.isinf(means)] = -np.inf
        return Tangents(x, total, means, means - mean_slopes @ (self.link @ x), mean_slopes)

    def magnitude(self, tangents: Tangents, start: Start) -> float:
        """What a tolerance at a feasible point is relative to.

        The start's measure may be that of a penalty which is no longer paid, so the point's own costs cap it.
        """
        gross = abs(self.problem.first_cost(tangents.x)) + float(self.weights @ np.abs(tangents.values))
        return min(start.magnitude(tangents.total), max(gross, 1.0))

    def _rounds(self) -> list[Sequence[range]]:
        """The chunks in the sets that are solved together. A pass can end between two."""
        chunks = self._chunks
        if self.problem.second.rows and self.bases[0, 0] < 0 and len(chunks) > 1:
            return [chunks[:1], chunks[1:]]  # so that the others have a basis to borrow
        if self.region.rows == self.region.own_rows:
            return [chunks]
        ends = [int(np.ceil(_FIRST_ROUND_SHARE * len(chunks)))]
        while ends[-1] < len(chunks):
            ends.append(2 * ends[-1])
        return [chunks[start:end] for start, end in zip([0, *ends], ends, strict=False)]

    def _solve(self, chunks: Sequence[range], x: Floats, lifted: bool) -> list[_Solved]:
        effort = sum(map(len, chunks)) * self.effort
        is_brief = len(chunks) == 1 or effort < _SPREAD_EFFORT
        executor = InlineExecutor() if is_brief else self._executor
        packed = [_Chunk(chunk.start, self._group_size, self._starts(chunk)) for chunk in chunks]
        tasks_each = min(max(effort // (_TASK_EFFORT * executor.workers), 1), _TASKS_EACH)
        parts = _even_parts(len(packed), min(len(packed), tasks_each * executor.workers))
        tasks = [_Task(x, lifted, packed[part]) for part in parts]
        return [solved for done in executor.map(_solve_chunks, self.table, tasks) for solved in done.value]

    def _starts(self, chunk: range) -> Ints:
        """Each scenario's own last basis or, if it has none, that of a solved scenario near it."""
        starts = self.bases[chunk.start : chunk.stop]
        if not starts.size or starts[:, 0].min() >= 0:
            return starts
        donors = np.flatnonzero(self.bases[:_DONORS, 0] >= 0)
        if not len(donors):
            return starts
        unmet = np.flatnonzero(starts[:, 0] < 0)
        law = self.problem.distribution
        scale = np.where(law.std > 0, law.std, 1.0)
        theirs = (self.table.outcomes[donors] - law.mean) / scale
        ours = (self.table.outcomes[chunk.start + unmet] - law.mean) / scale
        nearest = np.argmin((theirs**2).sum(axis=1) - 2 * ours @ theirs.T, axis=1)
        borrowed = starts.copy()
        borrowed[unmet] = self.bases[donors[nearest]]
        return borrowed
