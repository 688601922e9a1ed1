"""What a long exact solve needs from the run round it: workers, a clock, an audience and a place to save."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sdexp.runtime.clock import Clock
from sdexp.runtime.executors import Executor, InlineExecutor

LEAST_SHOWN_SHARE = 1e-2  # a constant that cancels the objective tightens the gap by no more than this


class Standing(NamedTuple):
    """How far a solve has come, in standard units."""

    passes: int
    scenarios: int  # that it is working on: fewer than all, while it looks for a start
    value: float  # of its best decision over all scenarios; inf if it has none
    bound: float  # on the optimum; −inf if it has none
    nodes: int | None = None  # that it has searched, if it has a tree


def _ignore(*_: Any) -> None:
    return None


@dataclass(frozen=True)
class Oversight:
    """By default the solve works alone, and unseen."""

    clock: Clock
    executor: Executor = field(default_factory=InlineExecutor)
    show: Callable[[Standing], None] = _ignore
    # It is offered a function that returns the solve's state, and calls that if a checkpoint is due.
    offer_checkpoint: Callable[[Callable[[], dict[str, Any]]], None] = _ignore
    target_gap: float = 0.0  # that the user is content with, relative to the objective with its constant
    constant: float = 0.0  # of the user's objective, in standard units

    def wanted_gap(self, epsilon: float, value: float, magnitude: float) -> float:
        """The absolute gap at which a solve to a relative `epsilon` may end, given its best value.

        A constant never loosens that, though one that cancels the objective tightens it.
        """
        shown = abs(value + self.constant)
        size = min(max(shown, LEAST_SHOWN_SHARE * magnitude), magnitude)
        return max(epsilon * size, self.target_gap * shown)
