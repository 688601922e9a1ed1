"""Solve a fixed sample with continuous recourse, for a proven bound. SD and SAA end here."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sdexp.cuts.bundle import solve_by_bundle
from sdexp.cuts.oracle import Oracle
from sdexp.cuts.pools.vertices import VertexPool
from sdexp.cuts.solution import GapTolerance, Solution
from sdexp.cuts.start import Start
from sdexp.engines.feasibility_cuts import feasibility_cuts
from sdexp.model.types import Floats
from sdexp.records import StopReason
from sdexp.runtime.budget import OutOfTimeError, time_is_up, time_share
from sdexp.runtime.checkpoints import State
from sdexp.solvers.integer.sample import solve_integer
from sdexp.solvers.job import SampleSolution

TRIAL_ROUNDS = 20
_RELAXATION_SHARE = 0.3  # of the time: the integer search needs the rest
_COMPROMISE_RHO = 0.1  # times the problem's curvature: it holds the compromise near the decisions
_EXPORTED_VERTICES = 512  # that a replication hands to the control variates
_VOTING_OUTCOMES = 4096  # that choose those vertices


def solve_fixed_sample(
    oracle: Oracle, start: Start, x: Floats, tolerance: GapTolerance, passes: int, size: int
) -> SampleSolution:
    """Solve from x, and again for as long as the decision fails one of the start's trial outcomes."""
    found = _solve(oracle, start, x, tolerance, passes)
    try:
        for _ in range(TRIAL_ROUNDS):
            # A sample can miss the rare outcome that has no recourse; the trials seldom do.
            recourse = oracle.table.recourse()
            failed = start.trials[np.isinf(recourse.solve(start.trials, found.x).values)]
            oracle.lp_solves += len(start.trials)
            if not len(failed) or time_is_up():
                break
            oracle.region = oracle.region.with_cuts(feasibility_cuts(recourse, failed, found.x))
            found = _solve(oracle, start, found.x, tolerance, passes)
    except OutOfTimeError:
        found.stop_reason = StopReason.TIME_LIMIT
    return replace(
        SampleSolution.of(found, size),
        lp_solves=oracle.lp_solves,
        feasibility_cuts=oracle.region.cuts,
        pieces=np.array(found.pieces),
        rho=_COMPROMISE_RHO * start.curvature,
        vertices=_best_vertices(oracle, found.x),
    )


def _solve(oracle: Oracle, start: Start, x: Floats, tolerance: GapTolerance, passes: int) -> Solution:
    if not oracle.problem.first.integer.any():
        return solve_by_bundle(oracle, start, x, tolerance, passes)
    with time_share(_RELAXATION_SHARE):
        relaxed = solve_by_bundle(oracle, start, x, tolerance, passes)
    return solve_integer(oracle, start, relaxed, tolerance)


def _best_vertices(oracle: Oracle, x: Floats) -> State | None:
    """An export of the vertices that price the most outcomes at x; None if the pool holds no vertices."""
    pool = oracle.pool
    if not isinstance(pool, VertexPool) or not len(pool):
        return None
    winners, _ = pool.best(oracle.table.outcomes[:_VOTING_OUTCOMES], x)
    members, wins = np.unique(winners, return_counts=True)
    most = min(_EXPORTED_VERTICES, pool.batch_limit)  # which is less for long vertices
    return pool.export(members[np.argsort(-wins, kind="stable")[:most]])
