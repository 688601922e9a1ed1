"""Robust stochastic approximation (2.18 to 2.20): projected subgradient steps, averaged.

Every step's tangent lies below its outcomes' costs, so their average is a minorant of the sample's
objective. Its minimum is a valid, if weak, lower bound, and there is none where it is unbounded.
"""

from __future__ import annotations

import numpy as np

from sdexp.algorithms.frozen_sample import SampleProblem, require_bounded, solve_with_recourse
from sdexp.algorithms.multicut import minimum_of_piece
from sdexp.engines.master import project
from sdexp.engines.recourse import Recourse
from sdexp.methods.base import Finding, Job, Method, State
from sdexp.model.region import Region
from sdexp.model.samplers import Purpose, Stream, generator
from sdexp.model.types import Floats
from sdexp.pools.pool import NoPool
from sdexp.runtime.clock import Clock

_FACTORS = (0.03, 0.3, 3.0, 30.0)  # of the step that theory suggests: the pilot chooses among them
_PILOT_STEPS, _PILOT_OUTCOMES = 100, 512
_TRACE_POINTS = 50


class _Descent:
    """Steps from the starting point. The decision is the average of the later half of them."""

    def __init__(self, job: Job, recourse: Recourse, region: Region, length: float) -> None:
        self._problem, self._recourse, self.length = job.problem, recourse, length
        self.region, self._x = region, project(region, job.start.x)
        self.points: list[Floats] = []
        self.costs: list[float] = []
        self.total = np.zeros(1 + len(self._x))  # the sum of the tangents

    def step(self, outcomes: Floats) -> None:
        problem, coupling = self._problem, self._recourse.coupling
        self.region, x, solutions = solve_with_recourse(self._recourse, self.region, outcomes, self._x)
        slope, value = (
            coupling.slopes(solutions.duals, outcomes).mean(axis=0) @ coupling.link,
            solutions.values.mean(),
        )
        self.total[0] += value - slope @ x
        self.total[1:] += slope
        self.points.append(x)
        self.costs.append(problem.first_cost(x) + value)
        gradient = problem.first.cost + slope + (0.0 if problem.quadratic is None else problem.quadratic @ x)
        self._x = project(self.region, x - self.length * gradient)
        require_bounded(self._x, self.points[0])

    @property
    def decision(self) -> Floats:
        return project(self.region, np.mean(self.points[len(self.points) // 2 :], axis=0))


def _pilot(job: Job, index: int, recourse: Recourse, clock: Clock) -> tuple[float, Region]:
    """Try each step factor briefly on the same outcomes, and keep the one whose decision costs least."""
    stream = Stream(job.problem.distribution, "sobol", generator(job.settings.seed, Purpose.PILOT, index))
    trial, batches = (
        stream.draw(_PILOT_OUTCOMES),
        np.split(stream.draw(_PILOT_STEPS * job.options["batch"]), _PILOT_STEPS),
    )
    sample = SampleProblem(
        recourse, NoPool(), Region.of(job.problem.first), trial, np.full(len(trial), 1 / len(trial))
    )
    longest = np.inf if job.problem.quadratic is None else 1 / abs(job.problem.quadratic).sum(axis=1).max()
    costs = {}
    for factor in _FACTORS:
        length = min(factor / (job.start.rho * np.sqrt(_PILOT_STEPS)), longest)
        descent = _Descent(job, recourse, sample.region, length)
        for outcomes in batches:
            descent.step(outcomes)
        sample.region = descent.region
        costs[length] = sample.evaluate_feasible(descent.decision).total
        if clock.expired:
            break
    return min(costs, key=costs.__getitem__), sample.region


def replicate(job: Job, index: int, state: State | None, clock: Clock) -> tuple[Finding, None]:
    recourse, batch, iterations = job.recourse(), job.options["batch"], job.options["iterations"]
    length, region = _pilot(job, index, recourse, clock.share(0.3))
    descent = _Descent(job, recourse, region, length)
    for step, outcomes in enumerate(np.split(_outcomes(job, index, batch * iterations), iterations)):
        # The first half travels at the pilot's pace. The half that is averaged slows to the robust
        # method's step, which shrinks with the root of the number of iterations.
        late = max(2 * step / iterations - 1, 0.0)
        descent.length = length * min(_PILOT_STEPS / iterations, 1.0) ** (late / 2)
        descent.step(outcomes)
        if clock.expired:
            break
    steps, x = len(descent.points), descent.decision
    marks = np.unique(np.linspace(1, steps, _TRACE_POINTS).astype(int))
    return Finding(
        x,
        minimum_of_piece(job.problem, descent.region, descent.total / steps, x),
        steps * batch,
        "all steps taken" if steps == iterations else "time limit",
        limited=steps < iterations,
        lp_solves=recourse.solves,
        lp_seconds=recourse.seconds,
        cuts=descent.region.cuts,
        trace={
            "sample_size": (marks * batch).tolist(),
            "estimate": [float(np.mean(descent.costs[k // 2 : k])) for k in marks],
        },
    ), None


def _outcomes(job: Job, index: int, size: int) -> Floats:
    return job.stream(index).draw(job.options["batch"] * job.options["iterations"])[:size]


METHODS = [
    Method(
        "sa",
        replicate,
        options={"sampler": None, "iterations": 4000, "batch": 8},
        accepts=frozenset({"random matrix or bounds", "quadratic", "continuous"}),
        outcomes=_outcomes,
    )
]
