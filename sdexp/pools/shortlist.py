"""SD's argmax (3.5, 3.6) over a short list of cuts for each outcome.

Any dual solution gives a valid cut, so an outcome needs only those that have lately won for it. New members
of the pool challenge every list, and a rolling share of the outcomes is compared with the whole pool: all
of them while that is cheap. Memory is linear in the sample.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sdexp.engines.pricing_kernel import Lists, insert_cuts, scan_lists
from sdexp.engines.recourse import Recourse, Solutions
from sdexp.model.types import Floats, Ints
from sdexp.pools.growing import Growing
from sdexp.pools.pool import Pool, exact_cuts

_LENGTH = 12
_FULL_SCAN = 2_000_000  # multiplications that one pricing may spend on the whole pool
_LEAST_SCAN = 8  # outcomes, however large the pool


class Selection(NamedTuple):
    """One cut for each outcome: an offset, and a row of the table of slopes."""

    offsets: Floats
    rows: Ints
    values: Floats
    old_values: Floats  # with only the pool's older members


class Shortlist:
    def __init__(self, recourse: Recourse, pool: Pool) -> None:
        self._recourse, self._pool, self._link = recourse, pool, recourse.coupling.link
        self._outcomes = Growing(recourse.problem.distribution.dimension)
        self._lists = [Growing(_LENGTH), *(Growing(_LENGTH, dtype=np.int64) for _ in range(3))]
        self._own_slopes = Growing(recourse.coupling.width)  # where slopes depend on the outcome
        self._clock = self._cursor = self._seen = 0
        self._view = Lists(*(part.rows for part in self._lists))

    def __len__(self) -> int:
        return len(self._outcomes)

    @property
    def outcomes(self) -> Floats:
        return self._outcomes.rows

    @property
    def slopes(self) -> Floats:
        shared = self._pool.shared_slopes
        return self._own_slopes.rows if shared is None else shared

    def admit(self, outcomes: Floats, x: Floats, old: int) -> Ints:
        """Add outcomes, each with its best old and best new member at x. Returns bases to start their LPs."""
        index = np.arange(len(self), len(self) + len(outcomes))
        self._outcomes.extend(outcomes)
        for part, empty in zip(self._lists, (-np.inf, 0, 0, -1), strict=True):
            part.extend(np.full((len(outcomes), 1), empty))
        self._view = Lists(*(part.rows for part in self._lists))
        starts = np.full((len(outcomes), self._recourse.problem.second.rows), -1, np.int32)
        values = np.full(len(outcomes), -np.inf)
        for start, stop in ((0, old), (old, len(self._pool))):
            if start < stop:
                members, prices = self._pool.best(outcomes, x, start, stop)
                wins = prices > values
                self._insert_members(index[wins], members[wins])
                starts[wins], values[wins] = self._pool.bases[members[wins]], prices[wins]
        return starts

    def learn(self, first: int, solutions: Solutions, x: Floats) -> None:
        """Take in the LP solutions at x of the outcomes from `first` on."""
        self._pool.add(solutions)
        if self._pool.shared_slopes is None:
            index = np.arange(first, first + len(solutions.values))
            self._insert_own(
                index, *exact_cuts(self._recourse, solutions, x), np.full(len(index), len(self._pool) - 1)
            )

    def price(self, x: Floats, old: int) -> Selection:
        """Every outcome's best cut at x."""
        size, members = len(self), len(self._pool)
        selection = self.scan(x, old)
        count = max(_FULL_SCAN // (max(members, 1) * (self.outcomes.shape[1] + 8)), _LEAST_SCAN)
        if count >= size:
            changed = self._challenge(0, size, x, selection.values, 0)
        else:
            first = self._cursor if self._cursor < size else 0
            self._cursor = min(first + count, size)
            changed = self._challenge(first, self._cursor, x, selection.values, 0)
            changed |= self._challenge(0, size, x, selection.values, self._seen)
        self._seen = members
        return self.scan(x, old) if changed else selection

    def scan(self, x: Floats, old: int = 0, first: int = 0) -> Selection:
        """The best cut in each list as it stands, from outcome `first` on."""
        self._clock += 1
        picks, rows = np.empty((3, len(self) - first)), np.empty(len(self) - first, np.int64)
        scan_lists(self._view, first, self.slopes @ (self._link @ x), old, self._clock, picks, rows)
        return Selection(picks[0], rows, picks[1], picks[2])

    def _challenge(self, first: int, last: int, x: Floats, values: Floats, start: int) -> bool:
        if start == len(self._pool):
            return False
        members, prices = self._pool.best(self.outcomes[first:last], x, start)
        wins = (prices - 1e-6 > values[first:last]).nonzero()[0]
        if len(wins):
            self._insert_members(first + wins, members[wins])
        return bool(len(wins))

    def _insert_members(self, index: Ints, members: Ints) -> None:
        offsets, slopes = self._pool.cuts(self.outcomes[index], members)
        if self._pool.shared_slopes is None:
            self._insert_own(index, offsets, slopes, members)
        else:
            insert_cuts(self._view, index, offsets, members, members, self._clock)

    def _insert_own(self, index: Ints, offsets: Floats, slopes: Floats, members: Ints) -> None:
        rows = np.arange(len(self._own_slopes), len(self._own_slopes) + len(index))
        self._own_slopes.extend(slopes)
        insert_cuts(self._view, index, offsets, rows, members, self._clock)

    def state(self) -> dict[str, Any]:
        """Without the outcomes, which the stream gives again."""
        counters = [self._clock, self._cursor, self._seen]
        return {"lists": list(self._view), "slopes": self._own_slopes.rows, "counters": counters}

    def restore(self, state: dict[str, Any], outcomes: Floats) -> None:
        self._outcomes.extend(outcomes)
        self._own_slopes.extend(state["slopes"])
        for part, rows in zip(self._lists, state["lists"], strict=True):
            part.extend(rows)
        self._view = Lists(*(part.rows for part in self._lists))
        self._clock, self._cursor, self._seen = state["counters"]
