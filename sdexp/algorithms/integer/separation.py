"""Where a search makes its passes, and what it keeps of them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdexp.algorithms.feasible_points import require_bounded
from sdexp.algorithms.frozen_sample import Tangents
from sdexp.algorithms.integer.cut_pool import CutPool, Passes
from sdexp.algorithms.scenario_passes import ScenarioPasses, Table, group_size
from sdexp.model.types import Floats
from sdexp.runtime.executors import InlineExecutor

_KEY_DECIMALS = 11  # decisions that agree this far are the same
_SCENARIOS_PER_MEAN = 5


class Candidate(NamedTuple):
    """An integer decision, with its cost over all scenarios."""

    x: Floats
    value: float  # inf if it has no recourse
    magnitude: float  # that tolerances are relative to
    costs: Floats | None = None  # of each scenario's recourse


def mean_scenarios(table: Table, groups: int) -> ScenarioPasses | None:
    """Passes over each group's mean scenario; None if they save little, or the cost is not convex in ω."""
    count = len(table.weights)
    if count < _SCENARIOS_PER_MEAN * groups or table.problem.has_random("cost", "matrix"):
        return None
    starts = np.arange(0, count, group_size(count, groups))
    weights = np.add.reduceat(table.weights, starts)
    outcomes = np.add.reduceat(table.weights[:, None] * table.outcomes, starts) / weights[:, None]
    means = ScenarioPasses(replace(table, outcomes=outcomes, weights=weights), InlineExecutor())
    means.take(len(weights), groups=len(weights))
    return means


class Separator:
    """Feeds the pool. `pass_work` is in units of `Recourse.effort`.

    `means` has the mean scenario of each of the pool's groups. By Jensen's inequality its cuts hold too, and
    they rule out a poor decision for a few LPs.
    """

    def __init__(
        self,
        passes: Passes,
        pool: CutPool,
        first: Tangents,
        pass_work: int,
        magnitude: Callable[[Tangents], float],
        means: ScenarioPasses | None,
    ) -> None:
        self._passes = passes
        self._pool = pool
        self._origin = first.x
        self._pass_work = pass_work
        self._magnitude = magnitude
        self._means = means
        self._last_cheap = b""
        self.tried: dict[bytes, Candidate] = {}  # without their scenarios' costs
        self.least_value = np.inf  # among those
        self.work = 0
        self.integer_passes = 0
        pool.add(first)

    def cut_at(self, x: Floats) -> Tangents:
        """Make a pass at any point."""
        require_bounded(x, self._origin)
        tangents = self._passes.evaluate(x, lifted=True)
        self.work += self._pass_work
        self._pool.add(tangents)
        return tangents

    def cut_cheaply_at(self, x: Floats) -> bool:
        """Take the mean scenarios' cuts, if those serve and x is new to them. Says if it did."""
        key = _key(x)
        if self._means is None or key == self._last_cheap:
            return False
        self._last_cheap = key
        require_bounded(x, self._origin)
        self._pool.add_by_group(self._means.evaluate(x, lifted=True))
        self.work += self._means.count * self._means.effort
        return True

    def is_new(self, x: Floats) -> bool:
        """Has no pass been made at this integer decision?"""
        return _key(x) not in self.tried

    def known(self, x: Floats) -> Candidate:
        """A decision that is not new."""
        return self.tried[_key(x)]

    def note(self, x: Floats, tangents: Tangents) -> Candidate:
        """Remember the last pass as the one for the integer decision x, which it may have rid of dust."""
        self.integer_passes += 1
        magnitude = self._magnitude(tangents) if tangents.total < np.inf else np.inf
        candidate = Candidate(tangents.x, tangents.total, magnitude)
        self.tried[_key(x)] = candidate
        self.least_value = min(self.least_value, candidate.value)
        return candidate._replace(costs=self._passes.costs)

    def forget(self) -> None:
        """For when the pool has dropped cuts, so that they can be found again."""
        self.tried.clear()


def _key(x: Floats) -> bytes:
    return (x.round(_KEY_DECIMALS) + 0.0).tobytes()  # adding zero turns −0 into 0
