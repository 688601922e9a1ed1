"""The time that a piece of work has."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass


@dataclass(frozen=True)
class Clock:
    """Moments on `time.time()`: when to finish with what there is, and when to hand back a checkpoint."""

    deadline: float = math.inf
    pause: float = math.inf

    @property
    def remaining(self) -> float:
        return self.deadline - time.time()

    @property
    def expired(self) -> bool:
        return self.remaining <= 0

    def share(self, fraction: float) -> Clock:
        """A clock that runs out after this fraction of the remaining time."""
        return Clock(time.time() + fraction * self.remaining, self.pause)
