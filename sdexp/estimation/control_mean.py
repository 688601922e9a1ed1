"""The expectation of a control variate, which takes prices and no LPs."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sdexp.estimation.batches import BATCHES, Batches, Simulator, measure_all, weighted_means
from sdexp.estimation.control import Control
from sdexp.estimation.intervals import Estimate, skewed_mean_of
from sdexp.model.distributions import Distribution
from sdexp.model.outliers import each_alone, outliers, unseen_costs
from sdexp.model.samplers import Purpose
from sdexp.model.strata import Strata
from sdexp.runtime.deadline import OutOfTimeError

_MOST_ENUMERATED = 200_000
_ENUMERATION_CHUNK = 1 << 14  # prices to a task: they are far cheaper than LPs
_FIRST_SIZE = 1024  # of each batch
_LAST_SIZE = 1 << 17
_MOST_WORK = 5e11  # multiplications for one expectation: some seconds
_PLANE_OVERHEAD = 20  # what a plane costs beyond its product with the outcome, counted in multiplications
_DRAW_WORK = 1500  # what drawing one variable costs, likewise

_PRICED_OUTLIERS = 512
NEGLIGIBLE_MISS = 0.2  # of the half-width
_WEIGHTED_GROWTH = 2  # a weighted sample has about this many times the outcomes that were asked for
_MOST_WEIGHTED_ENTRIES = 1 << 23  # of one weighted sample, which is held whole


class ControlMean:
    """E g: exact over a small support, and otherwise from independent batches that can be refined.

    The batches are scrambled Sobol points or, where those would miss costly outliers, weighted samples.
    """

    def __init__(self, simulator: Simulator, control: Control, *key: int) -> None:
        law = simulator.problem.distribution
        control = replace(control, bases=control.bases[:0])  # every task carries it, and none needs these
        self._simulator = simulator
        self._control = control
        self._key = key
        self._batches = Batches(simulator, control, "sobol", Purpose.CONTROL_MEAN, *key)
        self._weighted_size = 0  # of each batch, if they are weighted
        pricing_work = len(control.planes.heights) * (law.dimension + _PLANE_OVERHEAD)
        self._work_each = pricing_work + _DRAW_WORK * law.dimension

        if law.scenarios is not None and law.scenarios <= _MOST_ENUMERATED:
            outcomes, weights = law.enumerate()
            values = measure_all(simulator, control, outcomes, _ENUMERATION_CHUNK)
            if values is not None:
                self.estimate = Estimate(float(weights @ values))
                return
        self._batches.begin(_FIRST_SIZE)
        self.estimate = self._batches.estimate(self._batches.values)
        missed = _price_of_unseen_outliers(control, law, self._batches.values.size)
        if missed > NEGLIGIBLE_MISS * self.estimate.half_width:
            self._weigh(_FIRST_SIZE)

    def refine(self) -> bool:
        """Double the sample, if there is one and the budget and the clock allow. True if it did."""
        if self._weighted_size:
            size = 2 * self._weighted_size
            drawn = _WEIGHTED_GROWTH * size
            fits = drawn * self._simulator.problem.distribution.dimension <= _MOST_WEIGHTED_ENTRIES
            return fits and self._can_afford(drawn) and self._weigh(size)
        batches = self._batches
        size = 2 * batches.size
        if not self._can_afford(size) or not batches.grow_in_time(size):
            return False
        self.estimate = batches.estimate(batches.values)
        return True

    def _can_afford(self, size: int) -> bool:
        budget = self._simulator.pricing_share * _MOST_WORK
        return 0 < size <= _LAST_SIZE and BATCHES * size * self._work_each <= budget

    def _weigh(self, size: int) -> bool:
        """Estimate afresh on weighted batches of this size. False if time ran out."""
        means = np.empty(BATCHES)
        try:
            for batch in range(BATCHES):
                key = (*self._key, size, batch)
                means[batch], _ = weighted_means(
                    self._simulator, self._control, Strata.OUTLIERS, size, Purpose.CONTROL_MEAN, *key
                )
        except OutOfTimeError:
            return False
        self.estimate = skewed_mean_of(means)
        self._weighted_size = size
        return True


def _price_of_unseen_outliers(control: Control, law: Distribution, draws: int) -> float:
    """What the dearest outliers add to E g, of those that together are too rare for so many draws."""
    tried = outliers(law)[:_PRICED_OUTLIERS]
    _, prices = control.price(each_alone(law, tried))
    added = np.abs(prices[1:] - prices[0])
    return float(unseen_costs(tried, added, draws).sum())
