"""An integer or mixed first stage (§6.3): Benders from the relaxation's cuts, helped by local search.

The budgets count work, not seconds, so that a seed gives the same answer on any machine. When one runs
out, the bound is the best of the relaxation's and the masters' dual bounds.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sdexp.approximation.sample import SampleProblem, Tangents
from sdexp.errors import InfeasibleError, SolverError
from sdexp.methods.benders import Benders
from sdexp.methods.certify import Certificate, Goal, certify
from sdexp.methods.start import Start
from sdexp.model.types import Floats
from sdexp.runtime.clock import Clock

_GROUPS = 4
_NODES = 200  # in one master
_ROUNDS, _MASTER_ITERATIONS = 300, 20_000
_SEARCH_WORK = 1e8  # LPs × their effort
_MOST_MOVES = 20_000
_PATIENCE = 400  # passes without a gain


def _neighbours(sample: SampleProblem, x: Floats, gradient: Floats) -> Floats:
    """The feasible points with one integer column lowered by one, or one raised, or both."""
    stage, region = sample.problem.first, sample.region
    down = np.flatnonzero(stage.integer & (x - 1 >= region.lower - 1e-9))
    up = np.flatnonzero(stage.integer & (x + 1 <= region.upper + 1e-9))
    side = int(np.sqrt(min(_MOST_MOVES, 4e6 / len(x))))
    down, up = (
        down[np.argsort(-gradient[down], kind="stable")[:side]],
        up[np.argsort(gradient[up], kind="stable")[:side]],
    )
    lowered, raised = (grid.ravel() for grid in np.meshgrid(np.append(down, -1), np.append(up, -1)))
    points = np.tile(np.append(x, 0.0), (len(lowered), 1))  # index −1 is a spare column: no change
    points[np.arange(len(points)), lowered] -= 1
    points[np.arange(len(points)), raised] += 1
    points = points[lowered != raised, :-1]
    levels = points @ region.matrix.T
    return points[((levels >= region.row_lower - 1e-9) & (levels <= region.row_upper + 1e-9)).all(axis=1)]


def _local_search(sample: SampleProblem, found: Certificate, passes: int, clock: Clock) -> list[Tangents]:
    """Try neighbours in the order of their best known lower bounds. Returns the improvements."""
    problem, improvements, last = sample.problem, [], sample.passes + passes
    current: Tangents | None = sample.evaluate(found.x)
    while current is not None and current.total < np.inf:
        found.pieces.append(sample.average(current))
        points, pieces = (
            _neighbours(sample, current.x, problem.first.cost + found.pieces[-1][1:]),
            np.array(found.pieces),
        )
        first_costs = problem.first_cost(points)
        floors = first_costs + (pieces[:, 0] + points @ pieces[:, 1:].T).max(axis=1)
        current, patience = None, min(sample.passes + _PATIENCE, last)
        while current is None and sample.passes < patience and not clock.expired:
            if floors.min(initial=np.inf) >= found.value - 1e-9:
                break
            best = floors.argmin()
            trial, floors[best] = sample.evaluate(points[best]), np.inf
            if trial.total < found.value - 1e-9 and found.offer(trial):
                improvements.append(current := trial)
            elif trial.total < np.inf:
                found.pieces.append(piece := sample.average(trial))
                floors = np.maximum(floors, first_costs + piece[0] + points @ piece[1:])
    return improvements


def _polish(
    sample: SampleProblem, start: Start, found: Certificate, goal: Goal, clock: Clock
) -> Tangents | None:
    """Optimise the continuous columns with the integer ones held."""
    whole, integer = sample.region, sample.problem.first.integer
    sample.region = replace(
        whole, lower=np.where(integer, found.x, whole.lower), upper=np.where(integer, found.x, whole.upper)
    )
    try:
        x = certify(sample, start, found.x, replace(goal, passes=10), clock).x
    except InfeasibleError:  # a cut from beyond the sample rules these integers out
        return None
    finally:
        sample.region = replace(sample.region, lower=whole.lower, upper=whole.upper)
    return sample.evaluate(np.where(integer, found.x, x))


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
    work = len(sample.weights) * sample.recourse.effort
    passes, searched = int(np.clip(_SEARCH_WORK / work, 20, 3000)), np.inf

    def improve() -> None:
        nonlocal passes, searched
        before = sample.passes
        better = _local_search(sample, found, passes, clock)
        passes -= sample.passes - before
        if not sample.problem.first.integer.all() and (
            polished := _polish(sample, start, found, goal, clock)
        ):
            found.offer(polished)
            better.append(polished)
        for tangents in better[-5:]:
            master.add(tangents)
        searched = found.value

    found.stop_reason = "search budget"
    for round_ in range(goal.passes if goal.exact else _ROUNDS):
        learnt = master.iterate(found, clock)
        if sample.region.violation(found.x) > 1e-6:  # a later feasibility cut has ruled the incumbent out
            found.value = searched = np.inf
        spent = not learnt or clock.expired or (not goal.exact and master.iterations > _MASTER_ITERATIONS)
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
