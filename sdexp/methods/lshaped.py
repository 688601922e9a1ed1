"""The L-shaped method (§2.3): exact over a finite distribution."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sdexp.algorithms.benders import Benders
from sdexp.algorithms.bundle import Certificate, Goal
from sdexp.algorithms.frozen_sample import SampleProblem
from sdexp.methods.base import Finding, Job, Method, State
from sdexp.methods.frozen import report, sample_problem, solve_frozen
from sdexp.runtime.clock import Clock

_EPSILON = 2e-8
_MOST_GROUPS = 2000  # beyond this many scenarios, `multi` gives neighbouring ones a cut together


def _cutting_planes(job: Job, sample: SampleProblem, groups: int, goal: Goal, clock: Clock) -> Certificate:
    first = sample.evaluate_feasible(job.start.x)
    master = Benders(sample, job.start, first, groups, mip_rel_gap=_EPSILON)
    found = Certificate(first.x, np.inf, -np.inf, [sample.average(first)], job.start.rho, [])
    if not job.problem.first.integer.any():
        found.offer(first)
    while master.iterate(found, clock) and not found.is_closed(goal, job.start):
        if found.value < np.inf and (clock.expired or sample.passes >= goal.passes):
            break
    if not found.is_closed(replace(goal, epsilon=1e-6), job.start):
        found.stop_reason = "time limit" if clock.expired else "iteration limit"
    found.bound = min(found.bound, found.value)
    return found


def replicate(job: Job, index: int, state: State | None, clock: Clock) -> tuple[Finding, None]:
    sample, cuts = sample_problem(job, *job.problem.distribution.enumerate()), job.options["cuts"]
    goal, size = Goal(_EPSILON, job.options["max_iterations"], exact=True), len(sample.weights)
    finding = solve_frozen(job, sample, job.start.x, size, goal, clock) if cuts == "regularised" else None
    # On badly scaled data the interior-point master can stall short of this accuracy. HiGHS then takes over.
    if finding is None or (finding.stop_reason == "pass limit" and sample.passes < goal.passes):
        found = _cutting_planes(job, sample, 1 if cuts == "single" else _MOST_GROUPS, goal, clock)
        finding = report(sample, found, size)
    return replace(finding, whole_support=True), None


METHODS = [
    Method(
        "lshaped",
        replicate,
        options={"cuts": "regularised", "max_iterations": 5000, "max_scenarios": 200_000},
        choices={"cuts": ("regularised", "single", "multi")},
        accepts=frozenset({"integer first stage", "random matrix or bounds", "quadratic"}),
        exact=lambda problem, options: True,
    )
]
