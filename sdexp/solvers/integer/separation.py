"""Where a search makes its passes, and what it keeps of them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sdexp.cuts.oracle import Oracle, Tangents
from sdexp.cuts.start import Start
from sdexp.engines.cut_sets.separator import CutSets
from sdexp.model.types import Floats
from sdexp.solvers.integer.cut_pool import CutPool

_KEY_DECIMALS = 11  # decisions that agree this far are the same


class Candidate(NamedTuple):
    """An integer decision, with its cost over all scenarios."""

    x: Floats
    value: float  # inf if it has no recourse
    magnitude: float  # that tolerances are relative to
    costs: Floats | None = None  # of each scenario's recourse


class Separator:
    """Feeds the pool, and remembers the integer decisions that it has tried."""

    def __init__(self, oracle: Oracle, start: Start, pool: CutPool, cut_sets: CutSets | None) -> None:
        self._oracle = oracle
        self._start = start
        self._pool = pool
        self._cut_sets = cut_sets
        self.tried: dict[bytes, Candidate] = {}  # without their scenarios' costs
        self.least_value = np.inf  # among those
        self.work = 0  # of the passes, in units of `Recourse.effort`
        self.integer_passes = 0

    def cut_at(self, x: Floats) -> Tangents:
        """Make a pass at any point."""
        tangents = self._oracle.evaluate(x, lifted=True)
        self.work += self._oracle.pass_work
        self._pool.add_pass(tangents)
        return tangents

    def cut_by_sets(self, x: Floats, is_thorough: bool) -> bool:
        """Look for cut-set inequalities that x breaks, which costs no LP, and say whether there were any."""
        if self._cut_sets is None:
            return False
        rows, sides, _ = self._cut_sets.broken(x, is_thorough)
        self._pool.add_rows(rows, sides)
        return bool(len(sides))

    def is_new(self, x: Floats) -> bool:
        """Has no pass been made at this integer decision?"""
        return _key(x) not in self.tried

    def known(self, x: Floats) -> Candidate:
        """A decision that is not new."""
        return self.tried[_key(x)]

    def note(self, x: Floats, tangents: Tangents) -> Candidate:
        """Remember the last pass as the one for the integer decision x, which it may have rid of dust."""
        self.integer_passes += 1
        magnitude = self._oracle.magnitude(tangents, self._start) if tangents.total < np.inf else np.inf
        candidate = Candidate(tangents.x, tangents.total, magnitude)
        self.tried[_key(x)] = candidate
        self.least_value = min(self.least_value, candidate.value)
        return candidate._replace(costs=tangents.costs)

    def forget(self) -> None:
        """For when the pool has dropped cuts, so that they can be found again."""
        self.tried.clear()


def _key(x: Floats) -> bytes:
    return (x.round(_KEY_DECIMALS) + 0.0).tobytes()  # adding zero turns −0 into 0
