"""The cutting-plane loop. With its stabilisers it is Benders' method, a trust region, or the bundle method.

The bound is valid whenever it stops: the multipliers of the model's own minimum combine the cuts into one
minorant, and HiGHS minimises that over the first stage. Integer restrictions are ignored.
"""

from __future__ import annotations

import numpy as np

from sdexp.cuts.masters.shared import Master, Step
from sdexp.cuts.oracle import Oracle, Tangents
from sdexp.cuts.solution import GapTolerance, Solution
from sdexp.cuts.stabilisers import ACCURACY, Stabiliser
from sdexp.cuts.start import Start
from sdexp.model.types import Floats
from sdexp.records import StopReason
from sdexp.runtime.budget import optional, time_is_up
from sdexp.runtime.runner import Bounds
from sdexp.settings import GAP_ROUNDING

# As shares of the wanted gap. What is well below that is not worth work or room.
_LEAST_PROMISE = 0.5  # only when a step promises less can the gap be closed, and is a bound worth its master
_LEAST_EXACT_CUT = 0.002  # how far a cut that an LP has paid for must raise the model to be kept
_LEAST_POOL_CUT = 0.02  # the same for a cut from the pool
_LEAST_POOL_RISE = 0.1  # how far the pool must raise the model at a step for a new master to be solved
_LEAST_GAIN = 0.01  # a pass that gains less, and finds no cut, is idle

_IDLE_PASSES = 12  # in a row, after which there is nothing left to learn
_CUT_OFF = 1e-7  # an incumbent further than this outside the region has been cut off

_POOL_ROUNDS = 2  # new masters that one step may cost
# Where each outcome needs a vertex of its own, the pool has nothing to add, and pricing is dear.
_IDLE_RISE = 0.01  # of the predicted gain: a pricing that raises the model by less is idle
_IDLE_PRICINGS = 2  # in a row, after which steps are no longer priced


class CuttingPlanes:
    """A `Solver`, from a `first` point with feasible recourse, whose cuts the master has.

    Unless it `proves`, it ends once a step promises little, and looks for no bound.
    """

    def __init__(
        self,
        oracle: Oracle,
        master: Master,
        stabiliser: Stabiliser,
        first: Tangents,
        start: Start,
        tolerance: GapTolerance,
        proves: bool = True,
    ) -> None:
        self.oracle = oracle
        self.master = master
        self._stabiliser = stabiliser
        self._start = start
        self._tolerance = tolerance
        self._proves = proves
        self._move_to(first)
        self.bound = -np.inf
        self.values = [first.total]  # the incumbent's, after each pass
        self.passes_since_bound = 0
        self._pieces = [oracle.minorant(first)]
        self._idle_passes = 0
        self._idle_pricings = 0

    def step(self) -> StopReason | None:
        """Propose a decision, evaluate it, give its cuts to the master, and accept or reject it."""
        proposal = self._propose()
        if proposal is None:
            return StopReason.GAP_CLOSED if self._is_closed() else StopReason.PASS_LIMIT
        sides = self.oracle.region.row_upper
        trial = self.oracle.evaluate(proposal.x)
        rise = self.master.add(trial, self.incumbent.x, _LEAST_EXACT_CUT * self._wanted)
        gain = self._accept_or_reject(trial, proposal)

        has_cut = rise > 0 or not np.array_equal(sides, self.oracle.region.row_upper)
        self._idle_passes = 0 if has_cut or gain > _LEAST_GAIN * self._wanted else self._idle_passes + 1
        self.values.append(self.incumbent.total)
        if self._is_closed():
            return StopReason.GAP_CLOSED
        return StopReason.PASS_LIMIT if self._idle_passes >= _IDLE_PASSES else None

    def _propose(self) -> Step | None:
        """None if the gap is closed, or no step is worth a pass."""
        self.passes_since_bound += 1
        step = self._stabilised_step()
        if self._promises(step) or not self._proves:
            return step if self._promises(step) and not self._is_closed() else None
        self.raise_bound(enough_gain=self._wanted)
        # If the gap is still open, the model is right nearby and its minimum lies further out.
        for _ in range(self._stabiliser.widenings):
            if self._is_closed():
                break
            if not self._stabiliser.widen():
                return None if self._idle_passes else step
            step = self._stabilised_step()
            if self._promises(step):
                break
        return None if self._is_closed() else step

    def _promises(self, step: Step | None) -> bool:
        return step is not None and self.incumbent.total - step.value >= _LEAST_PROMISE * self._wanted

    def _stabilised_step(self) -> Step | None:
        """The stabiliser's, once the pool has little to add to the model there."""
        step = self._stabiliser.propose(self.incumbent.x, self._wanted)
        for _ in range(_POOL_ROUNDS):
            if step is None or time_is_up() or self._idle_pricings >= _IDLE_PRICINGS:
                break
            rise = self.add_pool_cuts(step.x)
            predicted = self.incumbent.total - step.value
            self._idle_pricings = self._idle_pricings + 1 if rise < _IDLE_RISE * predicted else 0
            if rise < max(0.5 * predicted, _LEAST_POOL_RISE * self._wanted) or not rise:
                break
            step = self._stabiliser.propose(self.incumbent.x, self._wanted)
        if step is not None and step.bound > -np.inf:
            self._take_bound(step.bound)
        return step

    def add_pool_cuts(self, x: Floats) -> float:
        """They cost no LP. Returns how far they raised the model at x."""
        if not self.oracle.can_price:
            return 0.0
        return self.master.add(self.oracle.price(x), self.incumbent.x, _LEAST_POOL_CUT * self._wanted)

    def raise_bound(self, enough_gain: float = np.inf) -> None:
        """Take the bound from the model's minimum and, if the gap stays open, improve the model there."""
        lowest = self.master.lowest(self.incumbent.x, ACCURACY * self._wanted, enough_gain)
        self._take_bound(-np.inf if lowest is None else lowest.bound)
        if lowest is not None and lowest.piece is not None:
            self._pieces.append(lowest.piece)
            if not self._is_closed():
                self.add_pool_cuts(lowest.x)

    def _take_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)
        self.passes_since_bound = 0

    def _accept_or_reject(self, trial: Tangents, proposal: Step) -> float:
        """Any gain moves the incumbent, and is returned."""
        incumbent = self.incumbent
        gain = incumbent.total - trial.total
        if trial.total < np.inf:
            self._pieces.append(self.oracle.minorant(trial))
            self._stabiliser.update(
                trial.x - incumbent.x, gain, incumbent.total - proposal.value, self._wanted
            )
        if gain > 0:
            self._move_to(trial)
        elif trial.total == np.inf and self.oracle.region.violation(incumbent.x) > _CUT_OFF:
            # A feasibility cut holds for outcomes beyond a sample too.
            self._move_to(self.oracle.evaluate_feasible(incumbent.x))
            self.master.add(self.incumbent, self.incumbent.x, 0.0)
        return gain

    def _move_to(self, point: Tangents) -> None:
        self.incumbent = point
        weights = self.oracle.weights
        variance = weights @ (point.values - weights @ point.values) ** 2
        self._magnitude = self.oracle.magnitude(point, self._start)
        self._wanted = self._tolerance.at(
            point.total, self._magnitude, float(np.sqrt(variance * weights.min()))
        )

    def _is_closed(self, rounding: float = 0.0) -> bool:
        return self.incumbent.total - self.bound <= max(self._wanted, rounding * self._magnitude)

    def bounds(self) -> Bounds:
        """Its iterations are passes."""
        value = self.incumbent.total
        work = self.oracle.work + self.master.work
        position = f"pass {self.oracle.passes}"
        return Bounds(min(self.bound, value), value, self._wanted, len(self.values) - 1, work, position)

    def state(self) -> None:
        """Its owner knows what is worth keeping."""

    def answer(self, reason: StopReason) -> Solution:
        """With the best bound that the cuts allow."""
        if not self._is_closed():
            with optional():
                self.raise_bound()
        if self._is_closed(GAP_ROUNDING if reason == StopReason.PASS_LIMIT else 0.0):
            reason = StopReason.GAP_CLOSED
        return Solution(
            x=self.incumbent.x,
            value=self.incumbent.total,
            bound=min(self.bound, self.incumbent.total),
            stop_reason=reason,
            costs=self.incumbent.costs,
            values=self.values,
            lp_solves=self.oracle.lp_solves,
            feasibility_cuts=self.oracle.region.cuts,
            pieces=self._pieces,
        )
