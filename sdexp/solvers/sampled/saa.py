"""Sample average approximation (§3.2.1): each replication solves one fixed sample."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sdexp.cuts.oracle import Oracle
from sdexp.cuts.pools.pool import make_pool
from sdexp.cuts.solution import GapTolerance, Solution
from sdexp.engines.workspace import Table
from sdexp.records import StopReason
from sdexp.runtime.budget import OutOfTimeError, time_is_up
from sdexp.solvers.exact.table import solve_table
from sdexp.solvers.job import Job, SampleSolution
from sdexp.solvers.sampled.certification import TRIAL_ROUNDS, solve_fixed_sample
from sdexp.solvers.selector.attempts import attempts_for_sample

_PASSES = 300
# With integer recourse.
_TRIALS_AT_ONCE = 4
_TRIAL_WEIGHT = 1e-12


def solve_sample(job: Job, table: Table, size: int) -> SampleSolution:
    """`size` is the sample's before repeated outcomes were merged."""
    if job.problem.second.integer.any():
        return SampleSolution.of(_with_integer_recourse(job, table), size)
    if job.options["solver"] == "extensive":
        return SampleSolution.of(_solve(job, table), size)
    oracle = Oracle(table, pool=make_pool(table.recourse()))
    return solve_fixed_sample(
        oracle, job.start, job.start.x, GapTolerance(job.settings.sample_epsilon), _PASSES, size
    )


def _solve(job: Job, table: Table) -> Solution:
    return solve_table(table, job.start, attempts_for_sample(job, table))[0]


def _with_integer_recourse(job: Job, table: Table) -> Solution:
    """Solve the sample, and again for as long as the decision fails one of the start's trial outcomes.

    There are no feasibility cuts, so such an outcome joins the sample, with next to no weight.
    """
    trials = job.start.trials
    found = _solve(job, table)
    try:
        for _ in range(TRIAL_ROUNDS):
            failed = trials[np.isinf(job.recourse().solve(trials, found.x).values)][:_TRIALS_AT_ONCE]
            if not len(failed) or time_is_up():
                break
            weights = np.append(table.weights, np.full(len(failed), _TRIAL_WEIGHT))
            table = job.on(np.vstack([table.outcomes, failed]), weights)
            again = _solve(job, table)
            found = replace(again, lp_solves=found.lp_solves + again.lp_solves)
    except OutOfTimeError:
        found.stop_reason = StopReason.TIME_LIMIT
    return found
