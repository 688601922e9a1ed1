"""Good integer decisions for a frozen sample, found without a MILP: by swaps, and by diving."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sdexp.algorithms.bundle import Certificate, Goal, certify
from sdexp.algorithms.frozen_sample import SampleProblem, Tangents
from sdexp.algorithms.start import Start
from sdexp.engines.highs import solve_program
from sdexp.errors import InfeasibleError
from sdexp.model.region import Region
from sdexp.model.types import Bools, Floats
from sdexp.runtime.clock import Clock

_MOST_MOVES = 20_000
_PATIENCE = 400  # passes without a gain
_DIVE_OUTCOMES, _DIVE_SHARE, _DIVE_GOAL = 128, 0.25, Goal(1e-2, 3)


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


def local_search(sample: SampleProblem, found: Certificate, passes: int, clock: Clock) -> list[Tangents]:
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


def _holding(region: Region, held: Bools, values: Floats) -> Region:
    return replace(
        region, lower=np.where(held, values, region.lower), upper=np.where(held, values, region.upper)
    )


def polish(sample: SampleProblem, start: Start, x: Floats, goal: Goal, clock: Clock) -> Tangents | None:
    """Optimise the continuous columns with the integer ones held; None if that is infeasible."""
    whole, integer = sample.region, sample.problem.first.integer
    if integer.all():
        return sample.evaluate(x) if whole.violation(x) <= 1e-9 else None
    sample.region = _holding(whole, integer, x)
    try:
        polished = certify(sample, start, x, replace(goal, passes=8), clock).x
    except InfeasibleError:
        return None
    finally:
        sample.region = replace(sample.region, lower=whole.lower, upper=whole.upper)
    return sample.evaluate(np.where(integer, x, polished))


def dive(sample: SampleProblem, start: Start, x: Floats, clock: Clock) -> Floats | None:
    """From a relaxed solution, round the least fractional columns, solve the relaxation again on a part of
    the sample, and repeat. This finds fixed-charge designs, where a swap alone breaks the continuous part."""
    weights, free = sample.weights[:_DIVE_OUTCOMES], sample.problem.first.integer.copy()
    part = SampleProblem(
        sample.recourse, sample.pool, sample.region, sample.outcomes[: len(weights)], weights / weights.sum()
    )
    while free.any():
        order = np.flatnonzero(free)[np.argsort(np.abs(x - x.round())[free], kind="stable")]
        other = np.where(x > x.round(), np.ceil(x), np.floor(x))
        for count, values in ((int(_DIVE_SHARE * len(order)) + 1, x.round()), (1, x.round()), (1, other)):
            held = np.isin(np.arange(len(x)), order[:count])
            region = _holding(part.region, held, np.clip(values, part.region.lower, part.region.upper))
            integral = replace(region.program(np.zeros(len(x))), integer=sample.problem.first.integer)
            if solve_program(integral, mip_max_nodes=50).x is not None:
                break
        else:
            return None
        part.region, free = region, free & ~held
        try:
            x = certify(part, start, x, _DIVE_GOAL, clock).x
        except InfeasibleError:
            return None
        if clock.expired:
            return None
    return np.where(sample.problem.first.integer, x.round(), x)
