"""The L-shaped method (§2.3): exact over a finite distribution."""

from __future__ import annotations

from dataclasses import replace

from sdexp.algorithms.benders import solve_by_benders
from sdexp.algorithms.certificate import StoppingCriteria
from sdexp.methods.base import Finding, Job, Method, State
from sdexp.results import StopReason
from sdexp.runtime.clock import Clock

_EPSILON = 2e-8  # the relative gap that counts as exact
_MOST_GROUPS = 2000  # beyond this many scenarios, `multi` gives neighbouring ones a cut together


def replicate(job: Job, index: int, state: State | None, clock: Clock) -> tuple[Finding, None]:
    """Solve the whole distribution by the bundle method, or by plain cutting planes."""
    outcomes, weights = job.problem.distribution.enumerate()
    sample = job.sample_problem(outcomes, weights)
    criteria = StoppingCriteria(_EPSILON, job.options["max_iterations"], exact=True)

    if job.options["cuts"] == "regularised":
        finding = job.solve_sample(sample, job.start.x, len(weights), criteria, clock)
        # On badly scaled data the interior-point master can stall short of this accuracy. HiGHS takes over.
        has_passes_left = sample.passes < criteria.passes
        stalled = finding.stop_reason == StopReason.PASS_LIMIT and has_passes_left
        if not stalled:
            return replace(finding, whole_support=True), None

    groups = 1 if job.options["cuts"] == "single" else _MOST_GROUPS
    found = solve_by_benders(sample, job.start, groups, criteria, clock)
    return replace(Finding.of(sample, found, len(weights)), whole_support=True), None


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
