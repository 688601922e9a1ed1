"""The time that a piece of work has."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass


@dataclass(frozen=True)
class Clock:
    """Moments on `time.time()`: when to finish with what there is, and when to hand back a checkpoint.

    It breaks nothing off. That is left to the thread's hard deadline, in `deadline.py`, which comes later.
    """

    deadline: float = math.inf
    pause: float = math.inf

    @property
    def remaining(self) -> float:
        """Seconds until the deadline: negative after it, and infinite if there is none."""
        return self.deadline - time.time()

    @property
    def expired(self) -> bool:
        """Whether the deadline has come. The pause plays no part in this."""
        return self.remaining <= 0

    def share(self, fraction: float) -> Clock:
        """A clock that runs out after this fraction of the remaining time."""
        return Clock(time.time() + fraction * self.remaining, self.pause)
