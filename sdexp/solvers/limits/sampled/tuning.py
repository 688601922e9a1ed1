"""A decision and a rule that keep the limits on a large sample, by just enough for fresh outcomes to confirm.

The tables are solved at other sides, until their average decisions lie on both sides of what is needed. The
decision is then found between those.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sdexp.estimation.intervals import NORMAL_QUANTILE
from sdexp.model.types import Floats
from sdexp.runtime.budget import time_is_up
from sdexp.solvers.limits.sampled.measure import unseen_share
from sdexp.solvers.limits.sampled.operation import ROUNDING, Blend, Column, Scales, blend, columns_at
from sdexp.solvers.limits.sampled.rule import Rule
from sdexp.solvers.limits.sampled.samples import Sample, Source, sides_of
from sdexp.solvers.limits.sampled.tables import Solved, decisions_of, integers_of, multipliers_of, solve_all

_MOST_SHIFTS = 8
_MOST_BLENDS = 8
_OVERSHOOT = 1.5
# A margin is the half-width that the confirmation will have, and this many standard errors more.
_ROOM = 2.0


def untuned(solved: Sequence[Solved]) -> Rule:
    """The tables' average decision. It waives only where it must."""
    scales = Scales.of(solved[0].table.limited, solved[0].solution.value)
    return Rule(decisions_of(solved)[0], scales.usable(multipliers_of(solved))[None], np.ones(1))


class Tuner:
    """It may be broken off at any time."""

    def __init__(self, source: Source, sample: Sample, solved: Sequence[Solved], widening: float) -> None:
        """The confirmation's intervals will be `widening` times as wide as this sample's."""
        self._source = source
        self._limited = limited = source.limited
        self._sample = sample
        self._solved = solved
        self._factor = widening + _ROOM / NORMAL_QUANTILE
        self._scales = Scales.of(limited, solved[0].solution.value)
        self._first = untuned(solved).prices
        self._tried: list[list[Column]] = []  # by decision
        self._aims = sides_of(limited)

    @property
    def rule(self) -> Rule | None:
        """The cheapest so far that keeps the aims; or else the nearest."""
        return self._best.rule if self._tried else None

    @property
    def _best(self) -> Blend:
        return min(
            (blend(each, self._aims, self._scales) for each in self._tried), key=lambda each: each.rank
        )

    def operate(self, x: Floats) -> None:
        """Find the rule for a decision that is given."""
        self._aim_by(self._try(x))
        self._try(x)

    def tune(self) -> None:
        """Find the decision too."""
        self._surround()
        self._close_in()

    def _try(self, x: Floats) -> Blend:
        self._tried.append(columns_at(self._sample, x, self._first, self._aims, self._scales))
        found = blend(self._tried[-1], self._aims, self._scales)
        self._first = found.rule.prices
        return found

    def _aim_by(self, found: Blend) -> None:
        caps = len(self._limited.caps)
        errors = found.errors.copy()
        for place, load in enumerate(found.loads[caps:], caps):
            # The weights of the outcomes that are waived are not kept, but a stratified count is no finer.
            errors[place] += min(unseen_share(self._sample.weights), 0.01 * load)
        self._aims = sides_of(self._limited) - self._factor * errors

    def _between(self, aims: Floats) -> Blend:
        """Of decisions that agree in their integers."""
        groups: dict[bytes, list[Column]] = {}
        for columns in self._tried:
            groups.setdefault(integers_of(self._limited, columns[0].x), []).extend(columns)
        return min((blend(each, aims, self._scales) for each in groups.values()), key=lambda each: each.rank)

    def _surround(self) -> None:
        solved, tables = self._solved, [each.table for each in self._solved]
        sides = reached = sides_of(tables[0].limited)
        for number in range(_MOST_SHIFTS):
            if solved:
                found = [self._try(x) for x in decisions_of(solved)]
                reached, last = sides, found[0]
                self._aim_by(last)
            if time_is_up() or (number and not self._between(self._aims).excess):
                return
            sides = sides - self._shift(last, number) if solved else (sides + reached) / 2
            solved = solve_all(self._source, tables, sides)

    def _shift(self, found: Blend, number: int) -> Floats:
        """Past the aims, from whichever side; and after that only toward safety, in longer steps."""
        excess = found.loads - self._aims
        tables = self._solved
        outcomes = len(tables) * len(tables[0].table.weights)
        noise = found.errors / NORMAL_QUANTILE * np.sqrt(len(self._sample.weights) / outcomes)
        is_chance = np.arange(len(excess)) >= len(self._limited.caps)
        step = np.maximum(noise, 0.02 * is_chance * self._scales.loads)
        is_over = excess > ROUNDING * self._scales.loads
        if number:
            return np.where(excess > -step, _OVERSHOOT * np.maximum(excess, 0.0) + step * 2**number, 0.0)
        return _OVERSHOOT * excess + np.where(is_over, step, -step)

    def _close_in(self) -> None:
        """Regula falsi. A chance is not convex, so a blend may miss; the next then aims lower."""
        wanted = self._limited.settings.sample_epsilon * self._scales.objective
        push = np.zeros(len(self._aims))
        for _ in range(_MOST_BLENDS):
            best, between = self._best, self._between(self._aims - push)
            is_nearer = between.excess < best.excess - ROUNDING
            if time_is_up() or not (is_nearer or between.cost < best.cost - wanted):
                return
            excess = self._try(between.rule.x).loads - self._aims
            push += _OVERSHOOT * np.where(excess > ROUNDING * self._scales.loads, excess, 0.0)
