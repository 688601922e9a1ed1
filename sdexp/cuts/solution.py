"""What is asked of the solve of a table or a sample, and what it proves."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from sdexp.model.types import Floats
from sdexp.records import StopReason

LEAST_SHOWN_SHARE = 1e-2  # a constant that cancels the objective tightens the gap by no more than this


@dataclass(frozen=True)
class GapTolerance:
    """The gap at which a solve may end."""

    epsilon: float  # relative to the objective's magnitude
    constant: float | None = None  # of the user's objective, if the gap will be shown beside that
    target: float = 0.0  # that the user is content with, relative to the objective with its constant
    noise: float = 0.0  # or this share of a sample's own standard error

    def at(self, value: float, magnitude: float, standard_error: float = 0.0) -> float:
        """The absolute gap, given the best value. A constant never loosens it, but can tighten it."""
        if self.constant is None:
            return max(self.epsilon * magnitude, self.noise * standard_error)
        shown = abs(value + self.constant)
        size = min(max(shown, LEAST_SHOWN_SHARE * magnitude), magnitude)
        return max(self.epsilon * size, self.target * shown)


@dataclass
class Solution:
    """The best decision on some weighted scenarios, and a proven bound on their optimum."""

    x: Floats
    value: float = np.inf  # at x; inf unless every scenario was solved there
    bound: float = -np.inf
    stop_reason: StopReason = StopReason.TIME_LIMIT
    is_decision: bool = True  # if not, x is only a point of the relaxation
    costs: Floats | None = None  # of each scenario's recourse at x, where they are known
    values: list[float] = field(default_factory=list)  # the incumbent's, after each pass
    lp_solves: int = 0
    feasibility_cuts: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # as in `Region`
    pieces: list[Floats] = field(default_factory=list)  # minorants of the expected recourse
    multipliers: Floats | None = None  # of a problem's caps on a mean or a CVaR
    method: str = ""  # that found it, where several were tried
    note: str = ""  # a sentence for the user

    @property
    def is_finished(self) -> bool:
        """No limit has ended its solve."""
        return self.stop_reason in (StopReason.GAP_CLOSED, StopReason.OPTIMAL)

    @property
    def ran_out_of_time(self) -> bool:
        """If so, a resumed run goes on with it."""
        return self.stop_reason == StopReason.TIME_LIMIT

    def with_better(self, other: Solution) -> Solution:
        """The cheaper decision, the higher bound, and the other's reason to stop."""
        best = other if other.is_decision and other.value <= self.value else self
        return replace(best, bound=max(self.bound, other.bound), stop_reason=other.stop_reason)
