"""The expectation of a control variate, which takes prices and no LPs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from sdexp.engines.workspace import Workspace
from sdexp.estimation.batches import BATCHES, Batches, Measure, Simulator, measure_all
from sdexp.estimation.control import Control
from sdexp.estimation.intervals import Estimate
from sdexp.model.types import Floats
from sdexp.sampling.samplers import Purpose

_MOST_ENUMERATED = 200_000
_ENUMERATION_CHUNK = 1 << 14  # prices to a task: they are far cheaper than LPs
_FIRST_SIZE = 1024  # of each batch
_LAST_SIZE = 1 << 17
_MOST_WORK = 5e11  # multiplications for one expectation: some seconds
_PLANE_OVERHEAD = 20  # what a plane costs beyond its product with the outcome, counted in multiplications
_DRAW_WORK = 1500  # what drawing one variable costs, likewise

# A few planes take most of the variance of many. So their mean has many draws, and the rest's needs few.
_FEW_PLANES = 128
_MANY_PLANES = 1024


@dataclass(frozen=True)
class _Excess:
    """The measure of how far one control lies above another."""

    control: Control
    coarse: Control

    def __call__(self, workspace: Workspace, outcomes: Floats) -> Floats:
        return self.control(workspace, outcomes) - self.coarse(workspace, outcomes)


class _Part(NamedTuple):
    """One term of the expectation."""

    batches: Batches
    work_each: int  # in multiplications

    @property
    def estimate(self) -> Estimate:
        return self.batches.estimate(self.batches.values)

    @property
    def work(self) -> int:
        return BATCHES * self.batches.size * self.work_each


class ControlMean:
    """E g: exact over a small support, and otherwise from independent batches that can be refined."""

    def __init__(self, simulator: Simulator, control: Control, *key: int) -> None:
        law = simulator.problem.distribution
        control = replace(control, bases=control.bases[:0])  # every task carries it, and none needs these
        self._budget = simulator.pricing_share * _MOST_WORK
        self._parts: list[_Part] = []
        if law.scenarios is not None and law.scenarios <= _MOST_ENUMERATED:
            outcomes, weights = law.enumerate()
            values = measure_all(simulator, control, outcomes, _ENUMERATION_CHUNK)
            if values is not None:
                self.estimate = Estimate(float(weights @ values))
                return

        def add(measure: Measure, planes: int, *indices: int) -> None:
            batches = Batches(simulator, measure, "sobol", Purpose.CONTROL_MEAN, *indices)
            batches.begin(_FIRST_SIZE)
            work_each = planes * (law.dimension + _PLANE_OVERHEAD) + _DRAW_WORK * law.dimension
            self._parts.append(_Part(batches, work_each))

        planes = len(control.planes.heights)
        if planes < _MANY_PLANES:
            add(control, planes, *key)
        else:  # the most needed come first
            coarse = replace(control, planes=control.planes.take(np.arange(_FEW_PLANES)))
            add(coarse, _FEW_PLANES, *key)
            add(_Excess(control, coarse), planes + _FEW_PLANES, *key, BATCHES)
        self.estimate = self._sum()

    def _sum(self) -> Estimate:
        return reduce(Estimate.plus, (part.estimate for part in self._parts))

    @property
    def draws(self) -> int:
        """How many outcomes all its planes have priced. An enumeration counts as the most that could be."""
        return BATCHES * (self._parts[-1].batches.size if self._parts else _LAST_SIZE)

    def refine(self) -> bool:
        """Double the sample that gains most for its work, if work and time allow. True if it did."""
        if not self._parts:
            return False
        best = max(self._parts, key=lambda part: part.estimate.half_width**2 / part.work)
        size = 2 * best.batches.size
        is_affordable = (
            size <= _LAST_SIZE and best.work + sum(part.work for part in self._parts) <= self._budget
        )
        if not is_affordable or not best.batches.grow_in_time(size):
            return False
        self.estimate = self._sum()
        return True
