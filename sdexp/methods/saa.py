"""Sample average approximation (§3.2.1): each replication solves one fixed sample."""

from __future__ import annotations

from dataclasses import replace

from sdexp.algorithms.benders import solve_by_benders
from sdexp.algorithms.certificate import StoppingCriteria
from sdexp.algorithms.frozen_sample import SampleProblem
from sdexp.methods.base import Finding, Job, Method, State
from sdexp.methods.extensive import solve_extensive, unfinished
from sdexp.model.samplers import Purpose, generator, merge_repeats
from sdexp.model.strata import stratified_sample
from sdexp.model.types import Floats
from sdexp.results import StopReason
from sdexp.runtime.clock import Clock

_EPSILON_DIVISOR = 10  # a sample is solved to ε/10, which leaves nearly all of ε to the sampling error
_PASSES = 300
_WEIGHTED_PASSES = 40  # of the bundle method, on a stratified sample
_WEIGHTED_GROUPS = 32  # of its outcomes, each with a cut of its own in the master that takes over
STRATIFIED = "stratified"  # an option that only the driver sets, once a plain sample has proved unbounded


def sample_of(job: Job, index: int) -> tuple[Floats, Floats]:
    """A replication's outcomes, and their weights."""
    size = job.options["sample_size"]
    if job.options.get(STRATIFIED):
        return stratified_sample(job.problem, size, generator(job.settings.seed, Purpose.REPLICATION, index))
    return merge_repeats(job.stream(index).draw(size))


def replicate(job: Job, index: int, state: State | None, clock: Clock) -> tuple[Finding, None]:
    """Draw the sample, and solve it whole or by decomposition."""
    size = job.options["sample_size"]
    outcomes, weights = sample_of(job, index)
    if job.options["solver"] == "extensive":
        finding = solve_extensive(job.problem, outcomes, weights, size, clock)
        return finding or unfinished(job, size), None
    sample = job.sample_problem(outcomes, weights)
    criteria = StoppingCriteria(job.settings.tolerance.epsilon / _EPSILON_DIVISOR, _PASSES)
    if job.options.get(STRATIFIED):
        # With no model, the decisions are averaged: a compromise would be judged on plain samples.
        return replace(_solve_weighted(job, sample, criteria, clock), pieces=None), None
    return job.solve_sample(sample, job.start.x, size, criteria, clock), None


def _solve_weighted(job: Job, sample: SampleProblem, criteria: StoppingCriteria, clock: Clock) -> Finding:
    """Weights that differ by many powers of ten can stall the interior-point master. HiGHS takes over."""
    size = len(sample.weights)
    finding = job.solve_sample(sample, job.start.x, size, replace(criteria, passes=_WEIGHTED_PASSES), clock)
    if finding.stop_reason != StopReason.PASS_LIMIT:
        return finding
    found = solve_by_benders(sample, replace(job.start, x=finding.x), _WEIGHTED_GROUPS, criteria, clock)
    found.bound = max(found.bound, finding.bound)
    if found.is_closed(criteria.epsilon, job.start):
        found.stop_reason = StopReason.GAP_CLOSED
    return Finding.of(sample, found, size)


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
