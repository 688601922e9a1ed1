"""What a long exact solve needs from the run round it: workers, a clock, an audience and a place to save."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sdexp.runtime.clock import Clock
from sdexp.runtime.executors import Executor, InlineExecutor


class Standing(NamedTuple):
    """How far a solve has come, in standard units."""

    passes: int
    scenarios: int  # that it is working on: fewer than all, while it looks for a start
    value: float  # of its best decision over all scenarios; inf if it has none
    bound: float  # on the optimum; −inf if it has none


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
    # The absolute gap that the user is content with, given the best value.
    target_gap: Callable[[float], float] = lambda value: 0.0
    # The objective's size as the user sees it, with its constant, given the best value.
    shown_size: Callable[[float], float] = abs
