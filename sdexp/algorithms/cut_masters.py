"""What an exact solve asks of its master.

A master models each group's recourse by the highest of that group's cuts. There are two:
`simplex_master` and `interior_master`.
"""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from sdexp.algorithms.frozen_sample import Tangents
from sdexp.engines.interior_problem import Cuts
from sdexp.model.types import Floats


class Step(NamedTuple):
    """A master's decision."""

    x: Floats
    value: float  # the model's
    bound: float = -np.inf  # over the whole region, if the solve gives one for nothing


class CutMaster(Protocol):
    """It follows the region of its `ScenarioPasses`. `gain` is the least that is worth resolving."""

    work: int  # so far, in units of `Recourse.effort`

    @property
    def cuts(self) -> Cuts:
        """All that it holds."""

    def restore(self, cuts: Cuts) -> None:
        """Take in the cuts of an earlier master of the same groups."""

    def add(self, tangents: Tangents, incumbent: Floats) -> bool:
        """Keep the cuts that raise the model at their own point, and say whether any did."""

    def minimise(self, centre: Floats, radii: Floats, gain: float) -> Step | None:
        """Within these distances of the centre; None if the solver finds no answer there."""

    def bound(self, near: Floats, gain: float) -> float:
        """A proven lower bound on the model over the whole region; −inf if there is none."""
