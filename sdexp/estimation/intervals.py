"""Two-sided 95% intervals."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from sdexp.model.types import Floats
from sdexp.presolve.scaling import Units
from sdexp.records import Interval

ALPHA = 0.05  # the probability that an interval misses
_UPPER_LEVEL = 1 - ALPHA / 2
NORMAL_QUANTILE = float(ndtri(_UPPER_LEVEL))
_LEAST_SAMPLED = 1e-9  # relative: a sampled half-width is at least the solvers' rounding
_SKEWNESS_VARIANCE = 6  # of n normal values' skewness, times n


class BlindSpot(NamedTuple):
    """What outcomes that are too rare for a sample can add to its mean."""

    known: float = 0.0  # those that a search has found
    mild: float = 0.0  # one of the usual size, which no search looks for


class Estimate(NamedTuple):
    """An objective value in standard units, with the half-width of its interval."""

    mean: float
    half_width: float = 0.0  # NaN if unknown

    def plus(self, other: Estimate) -> Estimate:
        """The sum of two independent estimates. Each keeps its own quantile, which errs on the wide side."""
        return Estimate(self.mean + other.mean, math.hypot(self.half_width, other.half_width))

    def times(self, share: float) -> Estimate:
        """The estimate of a positive multiple."""
        return Estimate(share * self.mean, share * self.half_width)

    def widened(self, blind: BlindSpot) -> Estimate:
        """For what the sample cannot have seen. No sample proves a mean exactly."""
        rounding = _LEAST_SAMPLED * max(abs(self.mean), _LEAST_SAMPLED)
        return Estimate(self.mean, max(self.half_width + blind.known, blind.mild, rounding))

    def at_alpha(self, alpha: float) -> Estimate:
        """With the interval that misses this often, in place of `ALPHA`, as normal quantiles scale it."""
        return Estimate(self.mean, self.half_width * (float(ndtri(1 - alpha / 2)) / NORMAL_QUANTILE))

    def at_99_percent(self) -> Estimate:
        """With the interval that misses once in a hundred."""
        return self.at_alpha(0.01)

    def in_units(self, units: Units) -> Interval:
        """In the user's own sense and units."""
        half_width = float(abs(units.cost) * self.half_width)
        return Interval(units.objective(self.mean), None if math.isnan(half_width) else half_width)


def mean_of(values: Floats, student: bool = True) -> Estimate:
    """From independent values, by Student's t or, as the dissertation does (3.30), the normal quantile."""
    count = values.size
    mean = float(np.mean(values))
    if count < 2:
        return Estimate(mean, math.nan)
    quantile = float(stdtrit(count - 1, _UPPER_LEVEL)) if student else NORMAL_QUANTILE
    return Estimate(mean, quantile * float(np.std(values, ddof=1)) / math.sqrt(count))


def skewed_mean_of(values: Floats) -> Estimate:
    """As `mean_of`, but wide enough on the side where skew makes Student's interval fall short.

    The quantile moves by the first term of its Cornish-Fisher expansion (Johnson, 1978).
    """
    plain = mean_of(values)
    if not plain.half_width > 0:
        return plain
    count = values.size
    deviation = float(np.std(values, ddof=1))
    skewness = float(np.mean(((values - plain.mean) / deviation) ** 3))
    if abs(skewness) <= NORMAL_QUANTILE * math.sqrt(_SKEWNESS_VARIANCE / count):  # normal values show as much
        return plain
    shift = abs(skewness) * (2 * NORMAL_QUANTILE**2 + 1) / (6 * math.sqrt(count))
    return Estimate(plain.mean, plain.half_width + shift * deviation / math.sqrt(count))


def batch_means(values: Floats, weights: Floats) -> Floats:
    """Each batch's own estimate of the mean. Both are (batches, size), and all the weights sum to 1.

    A batch's weights sum to its share only on average, so they weigh the deviations from the mean of all.
    """
    mean = (weights * values).sum()
    means: Floats = mean + len(values) * (weights * (values - mean)).sum(axis=1)
    return means


def weighted_mean(values: Floats, weights: Floats) -> Estimate:
    """From independent values whose weights sum to 1. Uneven weights count as a smaller sample (Kish)."""
    mean = float(weights @ values)
    count = 1 / float(weights @ weights)
    if count <= 1:
        return Estimate(mean, math.nan)
    variance = float(weights @ (values - mean) ** 2) / (count - 1)
    return Estimate(mean, float(stdtrit(count - 1, _UPPER_LEVEL)) * math.sqrt(variance))
