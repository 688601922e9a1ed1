"""Sample average approximation (§3.2.1): each replication solves one fixed sample."""

from __future__ import annotations

from sdexp.algorithms.certificate import StoppingCriteria
from sdexp.methods.base import Finding, Job, Method, State
from sdexp.methods.extensive import solve_extensive, unfinished
from sdexp.model.samplers import merge_repeats
from sdexp.runtime.clock import Clock

_EPSILON_DIVISOR = 10  # a sample is solved to ε/10, which leaves nearly all of ε to the sampling error
_PASSES = 300


def replicate(job: Job, index: int, state: State | None, clock: Clock) -> tuple[Finding, None]:
    """Draw the sample, and solve it whole or by decomposition."""
    size = job.options["sample_size"]
    outcomes, weights = merge_repeats(job.stream(index).draw(size))
    if job.options["solver"] == "extensive":
        finding = solve_extensive(job.problem, outcomes, weights, size, clock)
        return finding or unfinished(job, size), None
    sample = job.sample_problem(outcomes, weights)
    criteria = StoppingCriteria(job.settings.tolerance.epsilon / _EPSILON_DIVISOR, _PASSES)
    return job.solve_sample(sample, job.start.x, size, criteria, clock), None


METHODS = [
    Method(
        name,
        replicate,
        options={"sampler": None, "sample_size": 200, "solver": "lshaped"},
        choices={"solver": ("lshaped", "extensive")},  # each as the method of that name solves by default
        accepts=frozenset({"integer first stage", "random matrix or bounds", "quadratic", "continuous"}),
        sampler=sampler,
        screened_when_classic=True,
    )
    for name, sampler in (("saa", None), ("saa_lhs", "lhs"))
]
