"""How much more work a search is likely to need, from how its gap has fallen."""

from __future__ import annotations

import bisect
import math

_SPACING = 1.05  # a note is kept each time the work has grown by this factor
_MOST_DOUBLINGS = 60  # more are as good as never


class Outlook:
    """A tree's gap falls by about the same amount each time its work doubles."""

    def __init__(self) -> None:
        self.work = 0  # so far, in units of `Recourse.effort`
        self._gap = math.inf
        self._works: list[int] = []
        self._gaps: list[float] = []

    def note(self, work: int, gap: float) -> None:
        """`gap` is what is left beyond the wanted one; inf without a decision or a bound."""
        self.work = work
        self._gap = gap
        if gap < math.inf and (not self._works or work > _SPACING * self._works[-1]):
            self._works.append(work)
            self._gaps.append(gap)

    @property
    def work_left(self) -> float:
        """Infinite if the gap has not been seen to fall."""
        if not self._works:
            return math.inf
        earlier = max(bisect.bisect_right(self._works, self.work // 2) - 1, 0)
        fall = self._gaps[earlier] - self._gap
        if not fall > 0:
            return math.inf
        doublings = self._gap / fall * math.log2(self.work / max(self._works[earlier], 1))
        return float(self.work * (2 ** min(doublings, _MOST_DOUBLINGS) - 1))
