"""An upper bound on a decision's excess cost, from paired differences (Mak, Morton and Wood, 1999)."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from sdexp.estimation.intervals import ALPHA
from sdexp.model.types import Floats


class Term(NamedTuple):
    """One part of the excess cost: the mean of independent values."""

    mean: float
    standard_error: float
    size: int

    @classmethod
    def of(cls, values: Floats) -> Term:
        """From two or more finite values."""
        count = len(values)
        return cls(float(values.mean()), float(np.std(values, ddof=1)) / math.sqrt(count), count)

    def margin(self, alpha: float) -> float:
        """The true mean lies further above the estimate than this with the probability `alpha`."""
        return float(stdtrit(self.size - 1, 1 - alpha)) * self.standard_error


def alpha_at(look: int) -> float:
    """Alpha spending: half for a run's first look at its gap, then a sixth, a twelfth, and so on.

    The shares sum to 1, so the bound holds wherever a run stops, even if that is because it looks small.
    """
    return ALPHA / ((look + 1) * (look + 2))


def upper_limit(terms: list[Term], alpha: float) -> float:
    """On the sum of independent terms. Each keeps its own quantile, which errs on the wide side."""
    return sum(term.mean for term in terms) + math.hypot(*(term.margin(alpha) for term in terms))
