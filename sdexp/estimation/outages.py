"""Outages: outliers whose cost a control variate cannot follow, so that only LPs can count it.

A control holds bounds and the recourse matrix at their means, is linear in the costs, and relaxes integers.
What an outlier does there shows only in the residual h − g, and a plain sample of that never draws it.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from sdexp.estimation.batches import BATCHES, Measure, Simulator, measure_all
from sdexp.model.outliers import Outlier, each_alone, outliers, unseen_costs
from sdexp.model.problem import UNSHIFTED, Problem
from sdexp.model.samplers import Purpose, Stream, generator
from sdexp.model.strata import blocks_moving, most_blocks
from sdexp.model.types import Floats
from sdexp.runtime.deadline import OutOfTimeError

_MOST_TRIED = 512  # each costs at least one LP
# An outage may cost nothing on a usual day, so each is tried on several: as many as these two limits allow.
_MOST_BACKGROUNDS = 32
_TRIAL_LPS = 1024  # half of the least validation
_BACKGROUNDS_KEY = (2, 0, 0)  # of their outcomes, which nothing else uses


@dataclass(frozen=True)
class Outages:
    """What plain batches would miss of E(h − g), at one decision."""

    missed: dict[int, float]  # by block
    lp_solves: int  # that finding out took

    def beyond(self, held: list[int]) -> float:
        """What is still missed by a sample that holds these blocks' outliers."""
        return sum(self.missed[block] for block in self.missed.keys() - set(held))

    def dearest_blocks(self, negligible: float) -> list[int]:
        """The fewest that leave no more than this to be missed."""
        dearest_first = sorted(self.missed, key=lambda block: -self.missed[block])
        held: list[int] = []
        while self.beyond(held) > negligible:
            held.append(dearest_first[len(held)])
        return held


def find_outages(simulator: Simulator, measure: Measure, draws: int) -> Outages:
    """For batches of so many `draws` in all. `measure` gives (h, g). Without any, no LP is solved."""
    law = simulator.problem.distribution
    tried = _unfollowed_outliers(simulator.problem)[:_MOST_TRIED]
    if not tried:
        return Outages({}, lp_solves=0)
    count = min(_TRIAL_LPS // len(tried), _MOST_BACKGROUNDS)
    rng = generator(simulator.seed, Purpose.PILOT, *_BACKGROUNDS_KEY)
    backgrounds = Stream(law, "sobol", rng).draw(count)
    outcomes = np.vstack([each_alone(law, tried, usual) for usual in backgrounds])
    measured = measure_all(simulator, measure, outcomes)
    if measured is None:
        raise OutOfTimeError

    residuals = (measured[:, 0] - measured[:, 1]).reshape(count, -1)
    missed: dict[int, float] = defaultdict(float)
    for outlier, cost in zip(tried, unseen_costs(tried, _added(residuals), draws), strict=True):
        missed[outlier.block] += float(cost)
    return Outages(dict(missed), lp_solves=len(outcomes))


def size_to_hold(blocks: int, least: int, most_solves: int) -> int:
    """Of a weighted batch: `least`, doubled until so many blocks fit or the budget would be passed."""
    size = least
    while most_blocks(size) < blocks and BATCHES * 2 * size <= most_solves:
        size *= 2
    return size


def _unfollowed_outliers(problem: Problem) -> list[Outlier]:
    found = outliers(problem.distribution)
    if not found or problem.second.integer.any():
        return list(found)
    blocks = set(blocks_moving(problem, ("cost", *UNSHIFTED)))
    return [outlier for outlier in found if outlier.block in blocks]


def _added(residuals: Floats) -> Floats:
    """By how much each outlier moves the residual. A row is a background's, and then each outlier's on it.

    An outcome with no recourse is a matter for feasibility, and counts as no change.
    """
    known = np.where(np.isfinite(residuals), residuals, np.nan)
    changes = np.nan_to_num(np.abs(known[:, 1:] - known[:, :1]))
    added: Floats = changes.mean(axis=0)
    return added
