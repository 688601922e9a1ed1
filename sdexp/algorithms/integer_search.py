"""An integer or mixed first stage (§6.3): Benders from the relaxation's cuts, helped by heuristics.

The budgets count work, not seconds, so that a seed gives the same answer on any machine. When one runs
out, the bound is the best of the relaxation's and the masters' dual bounds.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sdexp.algorithms.benders import Benders
from sdexp.algorithms.bundle import Certificate, Goal
from sdexp.algorithms.frozen_sample import SampleProblem
from sdexp.algorithms.integer_heuristics import dive, local_search, polish
from sdexp.algorithms.start import Start
from sdexp.errors import SolverError
from sdexp.runtime.clock import Clock

_GROUPS = 4
_EMBEDDED = 5000  # nonzeros of second stages that a master takes in
_NODES = 200  # in one master
_ROUNDS = 300
_MASTER_WORK, _STALL_ROUNDS = 3e6, 10  # past this work, the search goes on only while the gap closes briskly
_SEARCH_WORK = 1e8  # LPs × their effort


def solve_integer(
    sample: SampleProblem, start: Start, relaxed: Certificate, goal: Goal, clock: Clock
) -> Certificate:
    """With `goal.exact`, the only limits are the goal's passes and the clock."""
    found = replace(relaxed, value=np.inf, values=[], pieces=list(relaxed.pieces))
    limits = {} if goal.exact else {"mip_max_nodes": _NODES}
    master = Benders(
        sample, start, sample.evaluate_feasible(relaxed.x), _GROUPS, mip_rel_gap=goal.epsilon / 2, **limits
    )
    master.add_pieces(np.array(relaxed.pieces))
    # Cuts teach a master slowly what fixed charges do. A small sample goes into it whole; of a larger one,
    # the mean outcome does, whose recourse cost is no more than the mean's by Jensen's inequality.
    nonzeros = sample.problem.second.matrix.nnz + sample.problem.technology.nnz
    if len(sample.weights) * nonzeros <= _EMBEDDED:
        master.embed(sample.outcomes, sample.weights)
    elif nonzeros <= _EMBEDDED and not sample.problem.has_random("cost", "matrix"):
        master.embed((sample.weights @ sample.outcomes)[None], np.ones(1))
    work = len(sample.weights) * sample.recourse.effort
    passes, searched = int(np.clip(_SEARCH_WORK / work, 20, 3000)), np.inf

    def improve() -> None:
        nonlocal passes, searched
        dived = dive(sample, start, relaxed.x, clock) if searched == np.inf else None
        if dived is not None and (tangents := polish(sample, start, dived, goal, clock)):
            found.offer(tangents)
            master.add(tangents)
        before = sample.passes
        better = local_search(sample, found, passes, clock)
        passes -= sample.passes - before
        if tangents := polish(sample, start, found.x, goal, clock):
            found.offer(tangents)
            better.append(tangents)
        for tangents in better[-5:]:
            master.add(tangents)
        searched = found.value

    found.stop_reason, gaps = "search budget", []
    for round_ in range(goal.passes if goal.exact else _ROUNDS):
        learnt = master.iterate(found, clock)
        if sample.region.violation(found.x) > 1e-6:  # a later feasibility cut has ruled the incumbent out
            found.value = searched = np.inf
        gaps.append(found.value - found.bound)
        stalled = len(gaps) > _STALL_ROUNDS and not gaps[-1] < 0.6 * gaps[-1 - _STALL_ROUNDS]
        spent = not learnt or clock.expired or (not goal.exact and stalled and master.work > _MASTER_WORK)
        # Most small problems close within a few rounds, so the search waits for those.
        if (round_ % 5 == 4 or spent) and found.value < searched and not found.is_closed(goal, start):
            improve()
        if found.is_closed(goal, start):
            found.stop_reason = "gap closed"
            break
        if spent and (found.value < np.inf or not learnt):
            found.stop_reason = "time limit" if clock.expired else "search budget"
            break
    if found.value == np.inf:
        raise SolverError("no integer decision with feasible recourse was found within the search's limits")
    found.bound = min(found.bound, found.value)
    return found
