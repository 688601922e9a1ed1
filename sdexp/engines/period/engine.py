"""One period's LPs or MILPs, by the kernels and then, for any that they leave unsolved, by HiGHS."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sdexp.engines.period.arrays import (
    SCANNED,
    SOLVES,
    STOP,
    SWAPS,
    Answers,
    Batch,
    CutTable,
    Request,
    Starts,
)
from sdexp.engines.period.batch import solve_runs
from sdexp.engines.period.highs import solve_in_highs
from sdexp.engines.period.layout import lay_out
from sdexp.engines.period.tour import tours
from sdexp.engines.simplex import arrays as dense_arrays
from sdexp.engines.simplex.engine import MAX_ROWS
from sdexp.engines.sparse import arrays as sparse_arrays
from sdexp.errors import UnsupportedError
from sdexp.model.multistage.period import Period
from sdexp.model.types import Ints
from sdexp.runtime.budget import check_deadline
from sdexp.runtime.native import call_native

_DENSE_ROWS = 100  # with the slots. On longer periods the sparse method is faster
_MOST_INTEGERS = 40  # with more, the kernels' plain search seldom ends in time
_NODES_PER_INTEGER = 4
_RUN_EFFORT = 3_000_000  # of a run of LPs: long enough to pay for its start, and short enough to share out
_RUN_LENGTHS = (4, 128)  # at least and at most
_BRIEF_EFFORT = 200_000_000  # a longer run is made in a thread, so that Ctrl-C is heard
# Effort, in units of about a nanosecond. These are exact in binary, so that its sum is the same in any order.
_PER_NUMBER = 2.25  # of A, for each pass over it
_PER_OPERATION = 0.5  # of the sparse method
PER_SCANNED = 0.25  # entry of a cut
_PER_HIGHS = 1_500_000
_PER_HIGHS_NUMBER = 2000
_PER_HIGHS_INTEGER = 10  # times as much


class EnginePlan(NamedTuple):
    """How a period is solved."""

    name: str
    slots: int
    numbers: int  # that a pass over the LP reads
    effort_per_lp: float  # a guess


def plan_for(period: Period, states: int, kind: str = "auto") -> EnginePlan:
    """`states` leave it, and `kind` is the user's `recourse_solver`."""
    program = period.program
    slots = states + 3
    rows = program.rows + slots
    if kind == "network" or (kind == "simplex" and rows > MAX_ROWS):
        raise UnsupportedError(f"recourse.solver={kind} cannot solve these periods; use auto")
    name = kind if kind != "auto" else "simplex" if rows <= _DENSE_ROWS else "sparse"
    if name == "sparse":
        slots += min(2 * states, rows // 20)  # each swap costs a factorisation
    numbers = program.matrix.nnz + program.columns + (slots + 2) * states + rows
    return EnginePlan(name, slots, numbers, _PER_NUMBER * numbers * (10 + rows / 20))


def _nodes(integers: int) -> int:
    """A guess at the LPs that one search takes."""
    return 1 + _NODES_PER_INTEGER * integers


class PeriodEngine:
    """It keeps nothing between calls that could change an answer."""

    def __init__(self, period: Period, leaving: Ints, future: Ints, kind: str = "auto") -> None:
        """`leaving` are the columns that the cuts see, and `future` is each scenario's."""
        self.stops_at_a_ray = False  # if set, an unbounded LP spares HiGHS the rest of its run
        self.period, self.leaving, self.future = period, leaving, future
        self.name, self.slots, self._numbers, self.effort_per_lp = plan_for(period, len(leaving), kind)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_arrays"}

    @cached_property
    def _arrays(self) -> Any:
        return lay_out(self.period, self.leaving, self.future, self.slots, self.name == "simplex")

    @property
    def effort_per_solve(self) -> float:
        """A guess, with any integers."""
        return self.effort_per_lp * _nodes(int(self.period.program.is_integer.sum()))

    def no_starts(self, futures: int) -> Starts:
        """For a first solve."""
        rows = self.period.program.rows + self.slots
        return Starts(np.full((futures, rows), -1, np.int32), np.full((futures, self.slots), -1))

    def run_length(self, request: Request) -> int:
        """Equal runs, of which there are a power of two, so that they share out evenly."""
        count = len(request.scenarios)
        effort = self.effort_per_lp * _nodes(len(request.integer))
        longest = min(max(_RUN_EFFORT / effort, _RUN_LENGTHS[0]), _RUN_LENGTHS[1])
        runs = 2 ** math.ceil(math.log2(max(count / longest, 1 + (count * effort > _RUN_EFFORT / 8))))
        return max(-(-count // runs), 1)

    def solve(
        self, cuts: CutTable, starts: Starts, request: Request, length: int, insist: bool = True
    ) -> Batch:
        """In runs of this `length`. Unless it must `insist`, it leaves unsolved what the kernels fail on."""
        count, program = len(request.scenarios), self.period.program
        shapes = [len(self.period.entering), len(self.leaving)]
        shapes += [program.columns, program.rows] if request.in_full else [0, 0]
        shapes += [len(self.period.places) * request.with_multipliers]
        answers = Answers(np.full(count, np.nan), np.zeros(count), *(np.zeros((count, n)) for n in shapes))
        batch = Batch(answers, self.no_starts(len(cuts.floors)), np.zeros(len(cuts.offsets), bool), 0)

        effort = 0.0
        is_compiled = self.name != "highs" and len(request.integer) <= _MOST_INTEGERS
        if is_compiled:
            order = tours(request.sites, length)
            step = length * max(int(_BRIEF_EFFORT / (length * self._most_effort(request))), 1)
            for first in range(0, count, step):
                effort += self._run(cuts, starts, request, order[first : first + step], length, batch)
        unbounded_run = None
        for k in np.flatnonzero(np.isnan(answers.values)) if insist or not is_compiled else ():
            if k // length == unbounded_run:
                continue
            future = int(self.future[request.scenarios[k]])
            solve_in_highs(self.period, self.leaving, future, cuts, request, int(k), answers, batch.used)
            if answers.values[k] == -np.inf and self.stops_at_a_ray and not len(request.box):
                unbounded_run = k // length
            numbers = self._numbers + len(self.leaving) * int(np.ptp(cuts.first[2 * future : 2 * future + 3]))
            times = _PER_HIGHS_INTEGER if len(request.integer) else 1
            effort += times * (_PER_HIGHS + _PER_HIGHS_NUMBER * numbers)
        return batch._replace(effort=effort)

    def _most_effort(self, request: Request) -> float:
        """That one of its LPs or MILPs is likely to take."""
        return 4 * self.effort_per_lp * _nodes(len(request.integer)) ** 2

    def _run(
        self, cuts: CutTable, starts: Starts, request: Request, order: Ints, length: int, into: Batch
    ) -> float:
        """Returns its effort."""
        check_deadline()
        arrays = self._arrays
        _, sheet, dense, sparse = arrays
        counts = (dense or sparse).work.counts
        sheet.counts[:] = counts[:] = 0

        def run(order: Ints = order) -> None:
            solve_runs(*arrays, cuts, starts, request, order, length, into.answers, into.ends, into.used)

        def stop() -> None:
            sheet.counts[STOP] = 1
            if sparse:
                counts[sparse_arrays.STOP] = 1

        if len(order) * self._most_effort(request) <= _BRIEF_EFFORT:
            run()
        else:
            run(order[:0])  # compile it here: that time is excused only in the thread that has the deadline
            del self._arrays  # a call that is broken off may still be writing to them
            call_native(run, stop)
            self._arrays = arrays

        passes = 4 * sheet.counts[SOLVES] + (
            counts[dense_arrays.PIVOTS] if dense else 4 * sheet.counts[SWAPS]
        )
        effort = _PER_NUMBER * self._numbers * passes + PER_SCANNED * sheet.counts[SCANNED] * len(cuts.slopes)
        return float(effort + (_PER_OPERATION * counts[sparse_arrays.OPERATIONS] if sparse else 0.0))
