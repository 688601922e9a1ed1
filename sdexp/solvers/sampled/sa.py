"""Robust stochastic approximation (2.18 to 2.20): projected subgradient steps, averaged.

Every step's tangent lies below its outcomes' costs, so their average is a minorant of the sample's
objective. Its minimum is a valid, if weak, lower bound, and there is none where it is unbounded.
"""

from __future__ import annotations

import numpy as np

from sdexp.cuts.feasible_points import require_bounded, solve_with_recourse
from sdexp.cuts.masters.shared import minimum_of_piece
from sdexp.cuts.oracle import Oracle
from sdexp.engines.qp.projection import project
from sdexp.engines.recourse import Recourse
from sdexp.model.problem import Problem
from sdexp.model.region import Region
from sdexp.model.types import Floats
from sdexp.records import StopReason
from sdexp.runtime.budget import OutOfTimeError, optional, time_share
from sdexp.runtime.native import call_native
from sdexp.runtime.runner import Bounds
from sdexp.sampling.samplers import Purpose, Stream, generator
from sdexp.solvers.job import Job, SampleSolution

_FACTORS = (0.03, 0.3, 3.0, 30.0)  # of the step that theory suggests: the pilot chooses among them
_UNTRIED_FACTOR = 0.3  # where there is no time to try any
_PILOT_STEPS = 100  # with each factor
_PILOT_OUTCOMES = 512  # on which the factors' decisions are compared
_PILOT_SHARE = 0.3  # of the time
_TRACE_POINTS = 50


class StochasticApproximation:
    """A `Solver`. A pilot chooses the step length, and then each batch of outcomes gives one step."""

    def __init__(self, job: Job, index: int) -> None:
        self._job = job
        self._length, region, self._pilot_solves = _pilot(job, index)
        self._recourse = job.recourse()
        self._descent = _Descent(job.problem, self._recourse, region, job.start.x)
        iterations = job.options["iterations"]
        self._batches = np.split(outcomes(job, index, job.options["batch"] * iterations), iterations)

    def step(self) -> StopReason | None:
        """One batch."""
        taken = len(self._descent.points)
        self._descent.step(self._batches[taken], self._length * _slowing(taken, len(self._batches)))
        return StopReason.ALL_STEPS_TAKEN if taken + 1 == len(self._batches) else None

    def bounds(self) -> Bounds:
        """The last point's cost, on its own batch."""
        return Bounds(upper=self._descent.costs[-1], iterations=len(self._descent.points))

    def state(self) -> None:
        """It begins again."""

    def answer(self, reason: StopReason) -> SampleSolution:
        """The average of its later points, and the minimum of its average tangent."""
        descent = self._descent
        steps = len(descent.points)
        if not steps:
            raise OutOfTimeError
        batch = self._job.options["batch"]
        x = descent.decision()
        marks = np.unique(np.linspace(1, steps, _TRACE_POINTS).astype(int))
        return SampleSolution(
            x=x,
            bound=minimum_of_piece(self._job.problem, descent.region, descent.total / steps, x),
            sample_size=steps * batch,
            stop_reason=reason,
            lp_solves=self._pilot_solves + self._recourse.solves,
            feasibility_cuts=descent.region.cuts,
            trace={
                "sample_size": (marks * batch).tolist(),
                "estimate": [float(np.mean(descent.costs[k // 2 : k])) for k in marks],
            },
        )


def _slowing(step: int, iterations: int) -> float:
    """The first half travels at the pilot's pace.

    The half that is averaged slows to the robust method's step, which shrinks with the root of the number
    of iterations.
    """
    lateness = max(2 * step / iterations - 1, 0.0)
    return min(_PILOT_STEPS / iterations, 1.0) ** (lateness / 2)


class _Descent:
    """Projected subgradient steps from a starting point."""

    def __init__(self, problem: Problem, recourse: Recourse, region: Region, x: Floats) -> None:
        self._problem = problem
        self._recourse = recourse
        self._x = project(region, x)
        self.region = region
        self.points: list[Floats] = []
        self.costs: list[float] = []  # at each point, on its own batch
        self.total = np.zeros(1 + len(x))  # the sum of the tangents: an intercept, then a slope

    def step(self, outcomes: Floats, length: float) -> None:
        problem = self._problem
        coupling = self._recourse.coupling
        self.region, x, solutions = solve_with_recourse(self._recourse, self.region, outcomes, self._x)
        slope = coupling.slopes(solutions.duals, outcomes).mean(axis=0) @ coupling.link
        value = solutions.values.mean()

        self.total[0] += value - slope @ x
        self.total[1:] += slope
        self.points.append(x)
        self.costs.append(problem.first_cost(x) + value)

        gradient = problem.first.cost + slope + problem.quadratic_slope(x)
        self._x = project(self.region, x - length * gradient)
        require_bounded(self._x, self.points[0])

    def decision(self) -> Floats:
        """The average of the later half of the points."""
        return project(self.region, np.mean(self.points[len(self.points) // 2 :], axis=0))


def _pilot(job: Job, index: int) -> tuple[float, Region, int]:
    """Try each step length on the same outcomes. Returns the best, the region as they cut it, and the LPs."""
    problem = job.problem
    stream = Stream(problem.distribution, "sobol", generator(job.settings.seed, Purpose.PILOT, index))
    judging = stream.draw(_PILOT_OUTCOMES)
    batches = np.split(stream.draw(_PILOT_STEPS * job.options["batch"]), _PILOT_STEPS)
    oracle = Oracle(job.on(judging, np.full(len(judging), 1 / len(judging))))
    # A step longer than the inverse of a quadratic cost's curvature would overshoot.
    longest = np.inf if problem.quadratic is None else 1 / abs(problem.quadratic).sum(axis=1).max()

    def length_of(factor: float) -> float:
        return min(factor / (job.start.curvature * np.sqrt(_PILOT_STEPS)), longest)

    costs = {}
    with optional(), time_share(_PILOT_SHARE, grace=0.0):
        for length in map(length_of, _FACTORS):
            descent = _Descent(job.problem, job.recourse(), oracle.region, job.start.x)
            for batch in batches:
                descent.step(batch, length)
            oracle.region = descent.region
            costs[length] = oracle.evaluate_feasible(descent.decision()).total
    lp_solves = oracle.lp_solves + len(costs) * _PILOT_STEPS * job.options["batch"]
    return min(costs, key=costs.__getitem__, default=length_of(_UNTRIED_FACTOR)), oracle.region, lp_solves


def outcomes(job: Job, index: int, size: int) -> Floats:
    """A replication's first so many."""
    count = job.options["batch"] * job.options["iterations"]
    return call_native(lambda: job.stream(index).draw(count))[:size]  # a large draw takes seconds
