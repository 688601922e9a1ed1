"""The end of a replication that has fixed its sample: solve that sample, and report."""

from __future__ import annotations

import numpy as np

from sdexp.algorithms.bundle import Certificate, Goal, certify
from sdexp.algorithms.frozen_sample import SampleProblem
from sdexp.algorithms.integer_search import solve_integer
from sdexp.methods.base import Finding, Job, State
from sdexp.model.region import Region
from sdexp.model.types import Floats
from sdexp.pools.pool import make_pool
from sdexp.pools.vertices import VertexPool
from sdexp.runtime.clock import Clock

_TRIAL_ROUNDS = 20
_EXPORTED = 512  # vertices that a replication hands to the control variates


def best_vertices(sample: SampleProblem, x: Floats) -> State | None:
    """The vertices that price the most outcomes at x."""
    if not isinstance(sample.pool, VertexPool) or not len(sample.pool):
        return None
    members, wins = np.unique(sample.pool.best(sample.outcomes[:4096], x)[0], return_counts=True)
    return sample.pool.export(members[np.argsort(-wins, kind="stable")[:_EXPORTED]])


def sample_problem(job: Job, outcomes: Floats, weights: Floats) -> SampleProblem:
    """With an empty pool."""
    recourse = job.recourse()
    return SampleProblem(recourse, make_pool(recourse), Region.of(job.problem.first), outcomes, weights)


def solve_frozen(job: Job, sample: SampleProblem, x: Floats, size: int, goal: Goal, clock: Clock) -> Finding:
    """`size` is the sample's size before repeated outcomes were merged."""
    integer = job.problem.first.integer.any()
    for _ in range(_TRIAL_ROUNDS):
        found = certify(sample, job.start, x, goal, clock.share(0.3) if integer else clock)
        if integer:
            found = solve_integer(sample, job.start, found, goal, clock)
        # A sample can miss the rare outcome that has no recourse; the trials seldom do.
        x, trials = found.x, job.start.trials
        failed = trials[np.isinf(sample.recourse.solve(trials, x).values)]
        if not len(failed) or clock.expired:
            break
        sample.region = sample.region.with_cuts(sample.recourse.feasibility_cuts(failed, x))
    return report(sample, found, size)


def report(sample: SampleProblem, found: Certificate, size: int) -> Finding:
    return Finding(
        x=found.x,
        bound=found.bound,
        value=found.value,
        sample_size=size,
        stop_reason=found.stop_reason,
        limited=found.stop_reason != "gap closed",
        lp_solves=sample.recourse.solves,
        lp_seconds=sample.recourse.seconds,
        cuts=sample.region.cuts,
        pieces=np.array(found.pieces),
        rho=found.rho,
        vertices=best_vertices(sample, found.x),
        trace={"sample_size": [size] * len(found.values), "estimate": found.values},
    )
