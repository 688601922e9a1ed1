"""SD's argmax (3.5, 3.6) over a short list of cuts for each outcome.

Any dual solution gives a valid cut, so an outcome needs only those that have lately won for it. New members
of the pool challenge every list, and a rolling share of the outcomes is compared with the whole pool: all
of them while that is cheap. Memory is linear in the sample.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sdexp.cuts.pools.growing import Growing
from sdexp.cuts.pools.pool import Pool, exact_cuts
from sdexp.engines.pricing.shortlists import Lists, insert_cuts, scan_lists
from sdexp.engines.recourse import Recourse, Solutions
from sdexp.model.types import Floats, Ints

_LENGTH = 12  # of each list
_EMPTY_SLOT = (-np.inf, 0, 0, -1)  # in the order of `Lists`
_FULL_SCAN = 2_000_000  # multiplications that one pricing may spend on the whole pool
_PRICE_OVERHEAD = 8  # what one price costs beyond its product with the outcome, counted in multiplications
_LEAST_SCAN = 8  # outcomes, however large the pool
_WINNING_MARGIN = 1e-6  # the pool's prices may be in single precision, so a narrower win is rounding


class Selection(NamedTuple):
    """One cut for each outcome: an offset, and a row of the table of slopes."""

    offsets: Floats
    rows: Ints
    values: Floats
    old_values: Floats  # with only the pool's older members


class Shortlist:
    """A growing sample, with a list of cuts for each outcome.

    `old` is everywhere the number of the pool's older members, which the stopping rule (3.16) prices apart.
    """

    def __init__(self, recourse: Recourse, pool: Pool) -> None:
        self._recourse = recourse
        self._pool = pool
        self._link = recourse.coupling.link
        self._outcomes = Growing(recourse.stage.distribution.dimension)
        self._lists = [Growing(_LENGTH, dtype=type(empty)) for empty in _EMPTY_SLOT]
        self._view = self._current_view()
        self._own_slopes = Growing(recourse.coupling.width)  # where slopes depend on the outcome
        self._scans = 0  # so far: the time by which a cut's last win is dated
        self._cursor = 0  # the next outcome to be compared with the whole pool
        self._seen = 0  # members that have challenged every list

    def __len__(self) -> int:
        return len(self._outcomes)

    @property
    def outcomes(self) -> Floats:
        """The sample so far, one outcome to a row."""
        return self._outcomes.rows

    @property
    def slopes(self) -> Floats:
        """The table of slopes in the tender that a `Selection`'s rows point into."""
        shared = self._pool.shared_slopes
        return self._own_slopes.rows if shared is None else shared

    def _current_view(self) -> Lists:
        return Lists(*(part.rows for part in self._lists))

    def admit(self, outcomes: Floats, x: Floats, old: int) -> Ints:
        """Add outcomes, each with its best old and best new member at x. Returns bases to start their LPs."""
        index = np.arange(len(self), len(self) + len(outcomes))
        self._outcomes.extend(outcomes)
        for part, empty in zip(self._lists, _EMPTY_SLOT, strict=True):
            part.extend(np.full((len(outcomes), 1), empty))
        self._view = self._current_view()

        starts = np.full((len(outcomes), self._recourse.stage.rows), -1, np.int32)
        values = np.full(len(outcomes), -np.inf)
        for start, stop in ((0, old), (old, len(self._pool))):
            if start < stop:
                members, prices = self._pool.best(outcomes, x, start, stop)
                wins = prices > values
                self._insert_members(index[wins], members[wins])
                starts[wins] = self._pool.bases[members[wins]]
                values[wins] = prices[wins]
        return starts

    def learn(self, first: int, solutions: Solutions, x: Floats) -> None:
        """Take in the LP solutions at x of the outcomes from `first` on."""
        self._pool.add(solutions)
        if self._pool.shared_slopes is None:
            index = np.arange(first, first + len(solutions.values))
            offsets, slopes = exact_cuts(self._recourse, solutions, x)
            newest = np.full(len(index), len(self._pool) - 1)
            self._insert_own(index, offsets, slopes, newest)

    def price(self, x: Floats, old: int) -> Selection:
        """Every outcome's best cut at x."""
        size = len(self)
        selection = self.scan(x, old)
        affordable = self._affordable_outcomes()
        if affordable >= size:
            changed = self._challenge(0, size, x, selection.values, first_member=0)
        else:
            first = self._cursor if self._cursor < size else 0
            self._cursor = min(first + affordable, size)
            changed = self._challenge(first, self._cursor, x, selection.values, first_member=0)
            changed |= self._challenge(0, size, x, selection.values, first_member=self._seen)
        self._seen = len(self._pool)
        return self.scan(x, old) if changed else selection

    def _affordable_outcomes(self) -> int:
        """How many outcomes one pricing may compare with the whole pool."""
        work_each = max(len(self._pool), 1) * (self.outcomes.shape[1] + _PRICE_OVERHEAD)
        return max(_FULL_SCAN // work_each, _LEAST_SCAN)

    def scan(self, x: Floats, old: int = 0, first: int = 0) -> Selection:
        """The best cut in each list as it stands, from outcome `first` on."""
        self._scans += 1
        count = len(self) - first
        picks = np.empty((3, count))
        rows = np.empty(count, np.int64)
        scan_lists(self._view, first, self.slopes @ (self._link @ x), old, self._scans, picks, rows)
        return Selection(offsets=picks[0], rows=rows, values=picks[1], old_values=picks[2])

    def _challenge(self, first: int, last: int, x: Floats, values: Floats, first_member: int) -> bool:
        """Put members that beat `values` on the lists of a range of outcomes. True if there were any."""
        if first_member == len(self._pool):
            return False
        members, prices = self._pool.best(self.outcomes[first:last], x, first_member)
        wins = (prices - _WINNING_MARGIN > values[first:last]).nonzero()[0]
        if len(wins):
            self._insert_members(first + wins, members[wins])
        return bool(len(wins))

    def _insert_members(self, index: Ints, members: Ints) -> None:
        offsets, slopes = self._pool.cuts(self.outcomes[index], members)
        if self._pool.shared_slopes is None:
            self._insert_own(index, offsets, slopes, members)
        else:
            insert_cuts(self._view, index, offsets, members, members, self._scans)

    def _insert_own(self, index: Ints, offsets: Floats, slopes: Floats, members: Ints) -> None:
        rows = np.arange(len(self._own_slopes), len(self._own_slopes) + len(index))
        self._own_slopes.extend(slopes)
        insert_cuts(self._view, index, offsets, rows, members, self._scans)

    def state(self) -> dict[str, Any]:
        """What a checkpoint keeps: not the outcomes, which the stream gives again."""
        counters = [self._scans, self._cursor, self._seen]
        return {"lists": list(self._view), "slopes": self._own_slopes.rows, "counters": counters}

    def restore(self, state: dict[str, Any], outcomes: Floats) -> None:
        """Fill an empty short list from a checkpoint and the outcomes that it had."""
        self._outcomes.extend(outcomes)
        self._own_slopes.extend(state["slopes"])
        for part, rows in zip(self._lists, state["lists"], strict=True):
            part.extend(rows)
        self._view = self._current_view()
        self._scans, self._cursor, self._seen = state["counters"]
