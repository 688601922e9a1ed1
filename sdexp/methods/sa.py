"""Robust stochastic approximation (2.18 to 2.20): projected subgradient steps, averaged.

Every step's tangent lies below its outcomes' costs, so their average is a minorant of the sample's
objective. Its minimum is a valid, if weak, lower bound, and there is none where it is unbounded.
"""

from __future__ import annotations

import numpy as np

from sdexp.algorithms.feasible_points import require_bounded, solve_with_recourse
from sdexp.algorithms.frozen_sample import SampleProblem
from sdexp.algorithms.multicut import minimum_of_piece
from sdexp.engines.projection import project
from sdexp.engines.recourse import Recourse
from sdexp.methods.base import Finding, Job, Method, State
from sdexp.model.region import Region
from sdexp.model.samplers import Purpose, Stream, generator
from sdexp.model.types import Floats
from sdexp.pools.pool import NoPool
from sdexp.results import StopReason
from sdexp.runtime.clock import Clock
from sdexp.runtime.deadline import OutOfTimeError, deadline_in
from sdexp.runtime.native import call_native

_FACTORS = (0.03, 0.3, 3.0, 30.0)  # of the step that theory suggests: the pilot chooses among them
_UNTRIED_FACTOR = 0.3  # where there is no time to try any
_PILOT_STEPS = 100  # with each factor
_PILOT_OUTCOMES = 512  # on which the factors' decisions are compared
_PILOT_SHARE = 0.3  # of the time
_TRACE_POINTS = 50


def replicate(job: Job, index: int, state: State | None, clock: Clock) -> tuple[Finding, None]:
    """Choose a step length by a pilot, and then take one step for each batch of outcomes."""
    recourse = job.recourse()
    batch = job.options["batch"]
    iterations = job.options["iterations"]
    length, region = _pilot(job, index, recourse, clock.share(_PILOT_SHARE))

    descent = _Descent(recourse, region, job.start.x)
    for step, outcomes in enumerate(np.split(_outcomes(job, index, batch * iterations), iterations)):
        descent.step(outcomes, length * _slowing(step, iterations))
        if clock.expired:
            break

    steps = len(descent.points)
    x = descent.decision()
    marks = np.unique(np.linspace(1, steps, _TRACE_POINTS).astype(int))
    finding = Finding(
        x=x,
        bound=minimum_of_piece(job.problem, descent.region, descent.total / steps, x),
        sample_size=steps * batch,
        stop_reason=StopReason.ALL_STEPS_TAKEN if steps == iterations else StopReason.TIME_LIMIT,
        limited=steps < iterations,
        lp_solves=recourse.solves,
        lp_seconds=recourse.seconds,
        cuts=descent.region.cuts,
        trace={
            "sample_size": (marks * batch).tolist(),
            "estimate": [float(np.mean(descent.costs[k // 2 : k])) for k in marks],
        },
    )
    return finding, None


def _slowing(step: int, iterations: int) -> float:
    """The first half travels at the pilot's pace.

    The half that is averaged slows to the robust method's step, which shrinks with the root of the number
    of iterations.
    """
    lateness = max(2 * step / iterations - 1, 0.0)
    return min(_PILOT_STEPS / iterations, 1.0) ** (lateness / 2)


class _Descent:
    """Projected subgradient steps from a starting point."""

    def __init__(self, recourse: Recourse, region: Region, x: Floats) -> None:
        self._recourse = recourse
        self._x = project(region, x)
        self.region = region
        self.points: list[Floats] = []
        self.costs: list[float] = []  # at each point, on its own batch
        self.total = np.zeros(1 + len(x))  # the sum of the tangents: an intercept, then a slope

    def step(self, outcomes: Floats, length: float) -> None:
        problem = self._recourse.problem
        coupling = self._recourse.coupling
        self.region, x, solutions = solve_with_recourse(self._recourse, self.region, outcomes, self._x)
        slope = coupling.slopes(solutions.duals, outcomes).mean(axis=0) @ coupling.link
        value = solutions.values.mean()

        self.total[0] += value - slope @ x
        self.total[1:] += slope
        self.points.append(x)
        self.costs.append(problem.first_cost(x) + value)

        curve = problem.quadratic_slope(x)
        gradient = problem.first.cost + slope + curve
        self._x = project(self.region, x - length * gradient)
        require_bounded(self._x, self.points[0])

    def decision(self) -> Floats:
        """The average of the later half of the points."""
        return project(self.region, np.mean(self.points[len(self.points) // 2 :], axis=0))


def _pilot(job: Job, index: int, recourse: Recourse, clock: Clock) -> tuple[float, Region]:
    """Try each step length briefly on the same outcomes. Returns the best, and the region as they cut it."""
    problem = job.problem
    stream = Stream(problem.distribution, "sobol", generator(job.settings.seed, Purpose.PILOT, index))
    judging = stream.draw(_PILOT_OUTCOMES)
    batches = np.split(stream.draw(_PILOT_STEPS * job.options["batch"]), _PILOT_STEPS)
    weights = np.full(len(judging), 1 / len(judging))
    sample = SampleProblem(recourse, NoPool(), Region.of(problem.first), judging, weights)
    # A step longer than the inverse of a quadratic cost's curvature would overshoot.
    longest = np.inf if problem.quadratic is None else 1 / abs(problem.quadratic).sum(axis=1).max()

    def length_of(factor: float) -> float:
        return min(factor / (job.start.curvature * np.sqrt(_PILOT_STEPS)), longest)

    costs = {}
    try:
        with deadline_in(clock.remaining):
            for length in map(length_of, _FACTORS):
                descent = _Descent(recourse, sample.region, job.start.x)
                for outcomes in batches:
                    descent.step(outcomes, length)
                sample.region = descent.region
                costs[length] = sample.evaluate_feasible(descent.decision()).total
    except OutOfTimeError:
        recourse.reset()  # it may have been broken off within a solve
    return min(costs, key=costs.__getitem__, default=length_of(_UNTRIED_FACTOR)), sample.region


def _outcomes(job: Job, index: int, size: int) -> Floats:
    count = job.options["batch"] * job.options["iterations"]
    return call_native(lambda: job.stream(index).draw(count))[:size]  # a large draw takes seconds


METHODS = [
    Method(
        "sa",
        replicate,
        options={"sampler": None, "iterations": 4000, "batch": 8},
        accepts=frozenset({"random matrix or bounds", "quadratic", "continuous"}),
        outcomes=_outcomes,
    )
]
