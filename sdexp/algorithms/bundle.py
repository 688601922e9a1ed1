"""The proximal bundle method: solve a frozen sample problem, with a bound that is valid whenever it stops.

Between exact passes, the pool prices the master's proposals at no LP cost. The bound comes from the model's
unregularised minimum: its multipliers combine the cuts into one minorant, and HiGHS minimises that over the
first stage, with no box. Integer restrictions are ignored.
"""

from __future__ import annotations

import numpy as np

from sdexp.algorithms.certificate import Certificate, StoppingCriteria
from sdexp.algorithms.frozen_sample import SampleProblem, Tangents
from sdexp.algorithms.multicut import MulticutModel, Proposal, minimum_of_piece
from sdexp.algorithms.start import Start
from sdexp.engines.feasibility import require_feasible
from sdexp.engines.projection import project
from sdexp.model.types import Floats
from sdexp.results import StopReason
from sdexp.runtime.clock import Clock
from sdexp.runtime.deadline import OutOfTimeError, seconds_left
from sdexp.settings import GAP_ROUNDING

# As shares of the gap that is to be reached. What is well below that gap is not worth work or room.
_STEP_ACCURACY = 0.05  # of a proximal master
_BOUND_ACCURACY = 0.02  # of the master that gives the bound
_LEAST_POOL_CUT = 0.02  # how far a cut from the pool must raise the model to be kept
_LEAST_EXACT_CUT = 0.002  # the same for a cut that an LP has paid for
_LEAST_POOL_RISE = 0.1  # how far the pool must raise the model at a proposal for a new master to be solved
_LEAST_GAIN = 0.01  # a pass that gains less, and finds no cut, is idle

_POOL_ROUNDS = 2  # new masters that one proposal may cost
# Where each outcome needs a vertex of its own, the pool has nothing to add, and pricing is dear.
_IDLE_RISE = 0.01  # of the predicted gain: a pricing that raises the model by less is idle
_IDLE_PRICINGS = 2  # in a row, after which proposals are no longer priced
_IDLE_PASSES = 12  # in a row, after which there is nothing left to learn
_CUT_OFF = 1e-7  # an incumbent further than this outside the region has been cut off
# A result without a finite bound is worth little, so the search for one may overrun its limits by this much.
_OVERRUN_PASSES = 10
_OVERRUN_SECONDS = 5
_BOUND_TIME_SHARE = 0.6  # of the time to the deadline: even an unfinished master's multipliers give a bound

_FIRST_RHO = 0.02  # times the problem's own curvature
_COMPROMISE_RHO = 0.1  # likewise: it holds the compromise decision near the replications' own
# A penalty paid at the start says nothing of ordinary slopes, so small weights are measured against a
# curvature whose slope, in standard units, is at most this.
_ORDINARY_SLOPE = 10
_LEAST_RHO = 1e-12  # times that ordinary curvature, as are the next two
_LEAST_WIDENED_RHO = 1e-9
_BOUND_RHO = 1e-10  # next to none, but it keeps an unbounded model's minimiser finite
_WIDENING = 4
_CLOSE_PREDICTION = 0.9  # a step that gains this share of the prediction earns the longest next step
_USUAL_FALL = 4  # of ρ, after a step that gains half
_MOST_CHANGE = 8  # of ρ in one pass, either way
_RISE_DAMPING = 1.3  # the new cuts will mend the model too, so ρ rises by less than the miss suggests


def solve_by_bundle(
    sample: SampleProblem, start: Start, x: Floats, criteria: StoppingCriteria, clock: Clock
) -> Certificate:
    """Search from x. Once one pass is done, the deadline too leaves a decision and a valid bound."""
    search = _BundleSearch(sample, start, x, criteria, clock)
    try:
        return search.certificate(_iterate(search, clock))
    except OutOfTimeError:
        return search.certificate(StopReason.TIME_LIMIT)


def _iterate(search: _BundleSearch, clock: Clock) -> StopReason:
    """Propose, test the gap, evaluate, accept or reject."""
    while True:
        spent = search.is_spent()
        proposal = None if spent else search.propose()
        if proposal is None or search.promises_little(proposal):
            search.raise_bound(spent)
            if search.is_closed(spent):
                return StopReason.GAP_CLOSED
            if spent and not search.may_overrun():
                return StopReason.TIME_LIMIT if clock.expired else StopReason.PASS_LIMIT
            search.weight.widen()  # the model is right nearby, so its minimum lies further out
            proposal = search.propose()
        trial = search.evaluate(proposal)
        search.accept_or_reject(trial, proposal)


class _ProximalWeight:
    """ρ. A small one takes long steps, which save passes if the model is right and waste them if not."""

    def __init__(self, start: Start) -> None:
        self.rho = _FIRST_RHO * start.curvature
        self.ordinary = min(start.curvature, _ORDINARY_SLOPE / start.radius)

    def update(self, gain: float, predicted: float, target: float) -> None:
        """Lower it if a step gained most of what was predicted; raise it if it lost more than that."""
        if gain > 0.5 * predicted:
            divisor = _MOST_CHANGE if gain > _CLOSE_PREDICTION * predicted else _USUAL_FALL
            self.rho = max(self.rho / divisor, _LEAST_RHO * self.ordinary)
        elif gain < -predicted and predicted > target:
            self.rho *= min(1 - gain / predicted, _MOST_CHANGE) / _RISE_DAMPING

    def widen(self) -> None:
        self.rho = max(self.rho / _WIDENING, _LEAST_WIDENED_RHO * self.ordinary)


class _BundleSearch:
    """The state of `solve_by_bundle`, and its steps."""

    def __init__(
        self, sample: SampleProblem, start: Start, x: Floats, criteria: StoppingCriteria, clock: Clock
    ) -> None:
        self._sample = sample
        self._start = start
        self._criteria = criteria
        self._clock = clock
        self.weight = _ProximalWeight(start)

        self._incumbent = sample.evaluate_feasible(x)
        self._target = self._target_gap()
        self._bound = -np.inf
        self._pieces = [sample.average(self._incumbent)]
        self._values = [self._incumbent.total]
        self._last_pass = sample.passes + criteria.passes
        self._idle_passes = 0
        self._idle_pricings = 0

        self._model = MulticutModel(sample, self._incumbent)
        self._add_pool_cuts(start.x)

    def _target_gap(self) -> float:
        """The absolute gap to reach: the looser of ε, and a share of the sample's standard error."""
        weights = self._sample.weights
        deviations = self._incumbent.values - weights @ self._incumbent.values
        standard_error = float(np.sqrt((weights @ deviations**2) * weights.min()))
        by_epsilon = self._criteria.epsilon * self._start.magnitude(self._incumbent.total)
        return max(by_epsilon, self._criteria.noise * standard_error)

    def _add_pool_cuts(self, x: Floats) -> float:
        """Returns how far they raised the model at x."""
        return self._model.add(self._sample.price(x), self._incumbent.x, _LEAST_POOL_CUT * self._target)

    def _predicted_gain(self, proposal: Proposal) -> float:
        return self._incumbent.total - proposal.value

    def _proximal_step(self) -> Proposal:
        return self._model.step(self._incumbent.x, self.weight.rho, _STEP_ACCURACY * self._target)

    def propose(self) -> Proposal:
        """The proximal step, once the pool has little to add to the model there."""
        proposal = self._proximal_step()
        for _ in range(_POOL_ROUNDS):
            if self._clock.expired or self._idle_pricings >= _IDLE_PRICINGS:
                break
            rise = self._add_pool_cuts(proposal.x)
            predicted = self._predicted_gain(proposal)
            self._idle_pricings = self._idle_pricings + 1 if rise < _IDLE_RISE * predicted else 0
            if rise < max(0.5 * predicted, _LEAST_POOL_RISE * self._target):
                break
            proposal = self._proximal_step()
        return proposal

    def promises_little(self, proposal: Proposal) -> bool:
        """Only then can the gap be closed, and so only then is the bound worth its master."""
        return self._predicted_gain(proposal) < 0.5 * self._target

    def raise_bound(self, spent: bool) -> None:
        """Take the bound from the model's minimum and, if the gap stays open, improve the model there."""
        rho = _BOUND_RHO * self.weight.ordinary
        seconds = _BOUND_TIME_SHARE * seconds_left()
        # A minimum this far down leaves the gap open, so only the last bound needs it found accurately.
        enough = np.inf if spent else self._target
        accuracy = _BOUND_ACCURACY * self._target
        lowest = self._model.minimise(self._incumbent.x, rho, accuracy, seconds, enough_gain=enough)
        bound = minimum_of_piece(self._sample.problem, self._sample.region, lowest.piece, lowest.x)
        self._bound = max(self._bound, bound)
        self._pieces.append(lowest.piece)
        if self._incumbent.total - self._bound > self._target:
            self._add_pool_cuts(lowest.x)

    def evaluate(self, proposal: Proposal) -> Tangents:
        """Make an exact pass at the proposal, and give its cuts to the model."""
        sample = self._sample
        rows_before = sample.region.rows
        trial = sample.evaluate(project(sample.region, proposal.x))
        rise = self._model.add(trial, self._incumbent.x, _LEAST_EXACT_CUT * self._target)
        gain = self._incumbent.total - trial.total
        learnt = rise or gain > _LEAST_GAIN * self._target or trial.total == np.inf
        self._idle_passes = 0 if learnt else self._idle_passes + 1
        if sample.region.rows > rows_before:
            require_feasible(sample.region)
        return trial

    def accept_or_reject(self, trial: Tangents, proposal: Proposal) -> None:
        """Any gain moves the incumbent. How it compares with the prediction moves ρ."""
        gain = self._incumbent.total - trial.total
        if trial.total < np.inf:
            self._pieces.append(self._sample.average(trial))
            self.weight.update(gain, self._predicted_gain(proposal), self._target)
        if gain > 0:
            self._incumbent = trial
            self._target = self._target_gap()
        elif self._sample.region.violation(self._incumbent.x) > _CUT_OFF:  # by a cut from beyond the sample
            self._incumbent = self._sample.evaluate_feasible(self._incumbent.x)
            self._model.add(self._incumbent, self._incumbent.x, 0.0)
        self._values.append(self._incumbent.total)

    def is_spent(self) -> bool:
        """Are time or passes used up, or is there nothing left to learn?"""
        return (
            self._clock.expired or self._sample.passes >= self._last_pass or self._idle_passes >= _IDLE_PASSES
        )

    def may_overrun(self) -> bool:
        return (
            self._bound == -np.inf
            and self._sample.passes < self._last_pass + _OVERRUN_PASSES
            and self._clock.remaining >= -_OVERRUN_SECONDS
        )

    def is_closed(self, spent: bool) -> bool:
        rounding = GAP_ROUNDING * self._start.magnitude(self._incumbent.total) if spent else 0.0
        return self._incumbent.total - self._bound <= max(self._target, rounding)

    def certificate(self, reason: StopReason) -> Certificate:
        return Certificate(
            x=self._incumbent.x,
            value=self._incumbent.total,
            bound=min(self._bound, self._incumbent.total),
            pieces=self._pieces,
            rho=_COMPROMISE_RHO * self._start.curvature,
            values=self._values,
            stop_reason=reason,
        )
