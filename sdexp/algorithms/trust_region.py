"""The L-shaped method in a box that follows the incumbent (Linderoth and Wright, 2003).

Short steps keep each scenario's basis nearly optimal, which makes a pass cheap. Each column has a radius of
its own, because capacities that cost alike can differ a hundredfold in how far they must move.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from sdexp.algorithms.cut_masters import CutMaster, Step
from sdexp.algorithms.feasible_points import move_to_recourse, require_bounded
from sdexp.algorithms.frozen_sample import Tangents
from sdexp.algorithms.scenario_passes import ScenarioPasses
from sdexp.engines.feasibility import require_feasible
from sdexp.model.region import Region
from sdexp.model.types import Floats

# As shares of the gain that the master predicted.
_SERIOUS = 1e-4  # a step that gains this much moves the incumbent
_FAIR = 0.1  # with this much, a column that keeps pressing one way gets more room
_GOOD = 0.5  # and with this much, every column that the box held back
_BAD = -0.5  # a step that does worse than this shrinks the box

_AT_EDGE = 0.99  # of its radius
_REVERSAL = 0.7  # of the radius of a column that has turned back, and so is near its best
_MOST_SHRINKING = 4  # beyond the step's own length
_LEAST_SHARE = 0.1  # of the box, that one shrinking leaves
_WIDENING = 4
_LARGEST_RADIUS = 1e13
_LEAST_RADIUS = 1e-7  # a narrower box is within the master's tolerances

_BOUND_PASSES = 4  # between bounds while the gap cannot yet be closed: each costs a master
_IDLE_PASSES = 3  # in a row, after which there is nothing left to learn


class Box:
    """The radii, and how they follow the steps."""

    def __init__(self, radii: Floats) -> None:
        self.radii = radii
        self._last_move = np.zeros(len(radii))

    def after_a_gain(self, move: Floats, share: float) -> None:
        """`share` is that of the predicted gain."""
        was_held = np.abs(move) >= _AT_EDGE * self.radii
        turn = move * self._last_move
        grows = was_held & ((share > _GOOD) | ((share > _FAIR) & (turn > 0)))
        self._scale(np.where(grows, 2.0, 1.0) * np.where(turn < 0, _REVERSAL, 1.0))
        self._last_move = move

    def after_a_loss(self, move: Floats, share: float) -> None:
        """A small loss is left to the new cuts to mend."""
        if share < _BAD:
            used = min((np.abs(move) / self.radii).max(), 1.0)
            self._scale(max(used / min(1 - _BAD - share, _MOST_SHRINKING), _LEAST_SHARE))

    def widen(self) -> bool:
        """False if it is as wide as it can be."""
        could = self.radii.min() < _LARGEST_RADIUS
        self._scale(_WIDENING)
        return bool(could)

    def _scale(self, factors: Floats | float) -> None:
        self.radii = np.clip(self.radii * factors, _LEAST_RADIUS, _LARGEST_RADIUS)


def first_feasible(passes: ScenarioPasses, x: Floats) -> Tangents:
    """A pass at a point near x where every scenario has recourse."""

    def attempt(at: Floats) -> Tangents | Region:
        tangents = passes.evaluate(at)
        if tangents.total < np.inf:
            return tangents
        require_feasible(passes.region)
        return passes.region

    return move_to_recourse(attempt, x)


@dataclass
class TrustRegion:
    """A search from a feasible incumbent. `wanted_gap` gives the gap to reach, from the incumbent."""

    passes: ScenarioPasses
    master: CutMaster
    box: Box
    incumbent: Tangents
    costs: Floats  # of each scenario's recourse at the incumbent
    wanted_gap: Callable[[Tangents], float]
    proves: bool  # if not, it ends once the box promises little, and looks for no bound
    bound: float = -np.inf

    @property
    def gap(self) -> float:
        """Between the incumbent and the bound."""
        return self.incumbent.total - self.bound

    def iterate(self) -> Iterator[None]:
        """Propose, evaluate, cut, accept or reject. It pauses after each pass, and ends done or stuck."""
        origin = self.incumbent.x
        idle_passes = 0
        predicted = 0.0
        while idle_passes < _IDLE_PASSES:
            step = self._propose(predicted)
            if step is None:
                return
            require_bounded(step.x, origin)
            predicted = self.incumbent.total - step.value

            rows = self.passes.region.row_upper
            trial = self.passes.evaluate(step.x)
            has_cut = self.master.add(trial, self.incumbent.x)
            has_cut |= not np.array_equal(rows, self.passes.region.row_upper)
            has_moved = self._accept_or_reject(trial, predicted)
            idle_passes = 0 if has_cut or has_moved else idle_passes + 1

            if self.proves and step.bound == -np.inf and self.passes.passes % _BOUND_PASSES == 0:
                self.raise_bound(predicted)
            yield
        self.raise_bound(0.0)

    def _propose(self, last_gain: float) -> Step | None:
        """A step that promises enough, in a box as wide as that takes; None if there is no such."""
        wanted = self.wanted_gap(self.incumbent)
        has_new_bound = False
        while self.gap > wanted:
            gain = wanted if has_new_bound else max(_FAIR * last_gain, wanted)
            step = self.master.minimise(self.incumbent.x, self.box.radii, gain)
            if step is not None:
                self._offer_bound(step.bound)
                promised = self.incumbent.total - step.value
                if promised > (0.5 * wanted if has_new_bound else wanted) and self.gap > wanted:
                    return step
            if not self.proves or self.gap <= wanted:
                return None
            if not has_new_bound:
                self.raise_bound(0.0)
                has_new_bound = True
            elif not self.box.widen():
                return None
        return None

    def _offer_bound(self, bound: float) -> None:
        self.bound = min(max(self.bound, bound), self.incumbent.total)

    def raise_bound(self, last_gain: float) -> None:
        """Take the bound from the model's minimum, as precisely as the last predicted gain calls for."""
        gain = max(_FAIR * last_gain, self.wanted_gap(self.incumbent))
        self._offer_bound(self.master.bound(self.incumbent.x, gain))

    def _accept_or_reject(self, trial: Tangents, predicted: float) -> bool:
        if trial.total == np.inf:
            return False
        move = trial.x - self.incumbent.x
        share = (self.incumbent.total - trial.total) / predicted
        if share < _SERIOUS:
            self.box.after_a_loss(move, share)
            return False
        self.box.after_a_gain(move, share)
        self.incumbent = trial
        self.costs = self.passes.costs
        return True
