"""Sample average approximation (§3.2.1): each replication solves one fixed sample."""

from __future__ import annotations

from sdexp.algorithms.bundle import Goal
from sdexp.methods.base import Finding, Job, Method, State
from sdexp.methods.extensive import solve_extensive, unfinished
from sdexp.methods.frozen import sample_problem, solve_frozen
from sdexp.model.samplers import merge_repeats
from sdexp.runtime.clock import Clock

_PASSES = 300


def replicate(job: Job, index: int, state: State | None, clock: Clock) -> tuple[Finding, None]:
    size = job.options["sample_size"]
    outcomes, weights = merge_repeats(job.stream(index).draw(size))
    if job.options["solver"] == "extensive":
        return solve_extensive(job.problem, outcomes, weights, size, clock) or unfinished(job, size), None
    goal = Goal(job.settings.tolerance.epsilon / 10, _PASSES)
    return solve_frozen(job, sample_problem(job, outcomes, weights), job.start.x, size, goal, clock), None


METHODS = [
    Method(
        name,
        replicate,
        options={"sampler": None, "sample_size": 200, "solver": "lshaped"},
        choices={"solver": ("lshaped", "extensive")},
        accepts=frozenset({"integer first stage", "random matrix or bounds", "quadratic", "continuous"}),
        sampler=sampler,
        screened_when_classic=True,
    )
    for name, sampler in (("saa", None), ("saa_lhs", "lhs"))
]
