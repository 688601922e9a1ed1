"""What is asked of the solve of a frozen sample, and what it proves."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sdexp.algorithms.frozen_sample import Tangents
from sdexp.algorithms.start import Start
from sdexp.model.types import Floats
from sdexp.results import StopReason


@dataclass(frozen=True)
class StoppingCriteria:
    """When the solve of a sample may end."""

    epsilon: float  # at this relative gap
    passes: int  # or, unfinished, after this many exact passes
    noise: float = 0.0  # or when the gap is this share of the sample's own standard error
    exact: bool = False  # the optimum itself is wanted, so an integer search has no budget of its own


@dataclass
class Certificate:
    """The best decision so far on one sample, and a proven bound on that sample's optimum."""

    x: Floats
    value: float  # exact, on the sample; inf while there is no feasible decision
    bound: float
    pieces: list[Floats]  # minorants of the sample's expected recourse
    rho: float  # the proximal weight with which those enter the compromise
    values: list[float]  # the incumbent's, after each pass
    stop_reason: StopReason = StopReason.GAP_CLOSED

    def offer(self, tangents: Tangents) -> bool:
        """Take a newly evaluated point if it is better, and say whether it was."""
        better = tangents.total < self.value
        if better:
            self.x = tangents.x
            self.value = tangents.total
        if self.value < np.inf:
            self.values.append(self.value)
        return better

    def is_closed(self, epsilon: float, start: Start) -> bool:
        """Is there a decision, and within this relative gap of the bound?"""
        return self.value < np.inf and self.value - self.bound <= epsilon * start.magnitude(self.value)
