"""Two-sided 95% intervals."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from sdexp.model.types import Floats

NORMAL_QUANTILE = float(ndtri(0.975))


class Estimate(NamedTuple):
    mean: float
    half_width: float = 0.0  # NaN if unknown

    def plus(self, other: Estimate) -> Estimate:
        """The sum of two independent estimates. Each keeps its own quantile, which errs on the wide side."""
        return Estimate(self.mean + other.mean, math.hypot(self.half_width, other.half_width))


def mean_of(values: Floats, student: bool = True) -> Estimate:
    """From independent values, by Student's t or, as the dissertation does (3.30), the normal quantile."""
    count, mean = values.size, float(np.mean(values))
    if count < 2:
        return Estimate(mean, math.nan)
    quantile = float(stdtrit(count - 1, 0.975)) if student else NORMAL_QUANTILE
    return Estimate(mean, quantile * float(np.std(values, ddof=1)) / math.sqrt(count))
