"""Solve a frozen sample problem, with a lower bound that is valid whenever it stops.

This is a proximal multi-cut method. Between exact passes, the pool prices the master's proposals at no LP
cost. The bound comes from the model's unregularised minimum: its multipliers combine the cuts into one
minorant, and HiGHS minimises that over the first stage, with no box.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sdexp.algorithms.frozen_sample import SampleProblem, Tangents
from sdexp.algorithms.multicut import Bundle, Proposal, minimum_of_piece
from sdexp.algorithms.start import Start
from sdexp.engines.master import project, require_feasible
from sdexp.model.types import Floats
from sdexp.runtime.clock import Clock

_FIRST_RHO = 0.1  # times the problem's own curvature
_POOL_ROUNDS = 2
_IDLE_PASSES, _ROUNDING = 12, 1e-6  # with nothing left to learn, a relative gap this small is rounding


@dataclass(frozen=True)
class Goal:
    epsilon: float  # stop at this relative gap
    passes: int  # or, unfinished, after this many exact passes
    noise: float = 0.0  # or when the gap is this share of the sample's own standard error
    exact: bool = False  # an integer search has no budget of its own


@dataclass
class Certificate:
    x: Floats
    value: float  # exact, on the sample
    bound: float
    pieces: list[Floats]  # minorants of the sample's expected recourse
    rho: float
    values: list[float]  # the incumbent's, after each pass
    stop_reason: str = "gap closed"

    def offer(self, tangents: Tangents) -> bool:
        """Take a newly evaluated point if it is better."""
        better = tangents.total < self.value
        if better:
            self.x, self.value = tangents.x, tangents.total
        if self.value < np.inf:
            self.values.append(self.value)
        return better

    def is_closed(self, goal: Goal, start: Start) -> bool:
        return self.value < np.inf and self.value - self.bound <= goal.epsilon * start.magnitude(self.value)


def _target(goal: Goal, start: Start, sample: SampleProblem, incumbent: Tangents) -> float:
    deviations = incumbent.values - sample.weights @ incumbent.values
    error = np.sqrt((sample.weights @ deviations**2) * sample.weights.min())
    return max(goal.epsilon * start.magnitude(incumbent.total), goal.noise * float(error))


def certify(sample: SampleProblem, start: Start, x: Floats, goal: Goal, clock: Clock) -> Certificate:
    incumbent = sample.evaluate_feasible(x)
    bundle, rho, last = Bundle(sample, incumbent), _FIRST_RHO * start.rho, sample.passes + goal.passes
    found = Certificate(
        incumbent.x, incumbent.total, -np.inf, [sample.average(incumbent)], rho, [incumbent.total]
    )
    target = _target(goal, start, sample, incumbent)
    gentle = min(start.rho, 10 / start.radius)  # a penalty paid at the start says nothing of ordinary slopes

    def enrich(x: Floats) -> float:
        return bundle.add(sample.price(x), incumbent.x, 0.02 * target)

    def propose() -> Proposal:
        """The proximal step, once the pool has little to add to the model there."""
        proposal = bundle.minimise(incumbent.x, rho, 0.05 * target)
        for _ in range(_POOL_ROUNDS):
            if clock.expired or enrich(proposal.x) < max(
                0.5 * (incumbent.total - proposal.value), 0.1 * target
            ):
                break
            proposal = bundle.minimise(incumbent.x, rho, 0.05 * target)
        return proposal

    def raise_bound() -> None:
        lowest = bundle.minimise(incumbent.x, 1e-10 * gentle, 0.02 * target)
        found.bound = max(
            found.bound, minimum_of_piece(sample.problem, sample.region, lowest.piece, lowest.x)
        )
        found.pieces.append(lowest.piece)
        if incumbent.total - found.bound > target:
            enrich(lowest.x)

    enrich(start.x)
    idle = 0  # passes in a row that found neither a cut nor a better point
    while True:
        spent = clock.expired or sample.passes >= last or idle >= _IDLE_PASSES
        proposal = None if spent else propose()
        if proposal is None or incumbent.total - proposal.value < 0.5 * target:
            raise_bound()
            rounding = _ROUNDING * start.magnitude(incumbent.total) if spent else 0.0
            if incumbent.total - found.bound <= max(target, rounding):
                break
            if spent and (found.bound > -np.inf or sample.passes >= last + 10 or clock.remaining < -5):
                found.stop_reason = "time limit" if clock.expired else "pass limit"
                break
            # The model is right nearby, so its minimum lies further out: look there.
            rho = max(rho / 4, 1e-9 * gentle)
            proposal = propose()
        predicted, cuts = incumbent.total - proposal.value, len(sample.region.matrix)
        trial = sample.evaluate(project(sample.region, proposal.x))
        rise, gain = bundle.add(trial, incumbent.x, 0.002 * target), incumbent.total - trial.total
        idle = 0 if rise or gain > 0.01 * target or trial.total == np.inf else idle + 1
        if len(sample.region.matrix) > cuts:
            require_feasible(sample.region)
        if trial.total < np.inf:
            found.pieces.append(sample.average(trial))
            if gain > 0.5 * predicted:
                rho = max(rho / (8 if gain > 0.9 * predicted else 2), 1e-12 * gentle)
            elif gain < -predicted and predicted > target:
                rho *= min(1 - gain / predicted, 8) / 1.3
        if gain > 0:
            incumbent, target = trial, _target(goal, start, sample, trial)
        elif sample.region.violation(incumbent.x) > 1e-7:  # a cut from beyond the sample has ruled it out
            incumbent = sample.evaluate_feasible(incumbent.x)
            bundle.add(incumbent, incumbent.x, 0.0)
        found.values.append(incumbent.total)
    found.x, found.value, found.bound = incumbent.x, incumbent.total, min(found.bound, incumbent.total)
    return found
