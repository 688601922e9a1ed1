"""Good integer decisions for a frozen sample, found outside the tree: by swaps, a sketch, or a dive."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sdexp.algorithms.bundle import solve_by_bundle
from sdexp.algorithms.certificate import Certificate, StoppingCriteria
from sdexp.algorithms.frozen_sample import SampleProblem, Tangents
from sdexp.algorithms.start import Start
from sdexp.engines.highs import solve_program
from sdexp.errors import InfeasibleError
from sdexp.model.extensive import extensive_form, extensive_nonzeros
from sdexp.model.region import Region
from sdexp.model.types import Bools, Floats
from sdexp.runtime.clock import Clock

_SLACK = 1e-9  # by which a point may break a row or a bound
_LEAST_GAIN = 1e-9  # a neighbour that gains less is a tie, and moving to it could cycle
_MOST_NEIGHBOURS = 20_000
_MOST_NEIGHBOUR_ENTRIES = 4e6  # neighbours × columns: they are held as one dense array
_PATIENCE = 400  # passes without a gain
_NO_COLUMN = -1  # in a swap: nothing is lowered, or nothing raised
_POLISH_PASSES = 8

_SKETCH_NONZEROS = 2500  # of its second stages: HiGHS's root then takes under a second
_SKETCH_OUTCOMES = 8
_SKETCH_GAP = 1e-2  # so few outcomes are further off than this anyway

# A dive solves many relaxations, so each is rough and on a part of the sample.
_DIVE_OUTCOMES = 128
_DIVE_CRITERIA = StoppingCriteria(epsilon=1e-2, passes=3)
_DIVE_SHARE = 0.25  # of the free integer columns, which one round holds
_DIVE_NODES = 50  # for showing that an integer point is left


def _neighbours(sample: SampleProblem, x: Floats, gradient: Floats) -> Floats:
    """The feasible points with one integer column lowered by one, or one raised, or both."""
    integer = sample.problem.first.integer
    region = sample.region
    down = np.flatnonzero(integer & (x - 1 >= region.lower - _SLACK))
    up = np.flatnonzero(integer & (x + 1 <= region.upper + _SLACK))

    # Where there are too many pairs, keep the columns that the gradient favours.
    most = int(np.sqrt(min(_MOST_NEIGHBOURS, _MOST_NEIGHBOUR_ENTRIES / len(x))))
    down = down[np.argsort(-gradient[down], kind="stable")[:most]]
    up = up[np.argsort(gradient[up], kind="stable")[:most]]
    lowered, raised = (
        grid.ravel() for grid in np.meshgrid(np.append(down, _NO_COLUMN), np.append(up, _NO_COLUMN))
    )

    points = np.tile(np.append(x, 0.0), (len(lowered), 1))  # a spare last column takes `_NO_COLUMN`'s change
    points[np.arange(len(points)), lowered] -= 1
    points[np.arange(len(points)), raised] += 1
    points = points[lowered != raised, :-1]
    levels = points @ region.matrix.T
    feasible = (levels >= region.row_lower - _SLACK) & (levels <= region.row_upper + _SLACK)
    return points[feasible.all(axis=1)]


def local_search(sample: SampleProblem, found: Certificate, passes: int, clock: Clock) -> list[Tangents]:
    """Move the incumbent to better neighbours, for at most `passes`. Returns the improvements."""
    last_pass = sample.passes + passes
    improvements = []
    current = sample.evaluate(found.x)
    while current.total < np.inf:
        found.pieces.append(sample.average(current))
        better = _better_neighbour(sample, found, current.x, min(sample.passes + _PATIENCE, last_pass), clock)
        if better is None:
            break
        improvements.append(better)
        current = better
    return improvements


def _better_neighbour(
    sample: SampleProblem, found: Certificate, x: Floats, last_pass: int, clock: Clock
) -> Tangents | None:
    """Try x's neighbours in the order of their best known lower bounds. The last piece is the one at x."""
    pieces = np.array(found.pieces)
    points = _neighbours(sample, x, sample.problem.first.cost + pieces[-1, 1:])
    first_costs = sample.problem.first_cost(points)
    floors = first_costs + (pieces[:, 0] + points @ pieces[:, 1:].T).max(axis=1)
    while sample.passes < last_pass and not clock.expired:
        if floors.min(initial=np.inf) >= found.value - _LEAST_GAIN:
            break
        best = floors.argmin()
        floors[best] = np.inf
        trial = sample.evaluate(points[best])
        if trial.total < found.value - _LEAST_GAIN:
            found.offer(trial)
            return trial
        if trial.total < np.inf:
            piece = sample.average(trial)
            found.pieces.append(piece)
            floors = np.maximum(floors, first_costs + piece[0] + points @ piece[1:])
    return None


def _holding(region: Region, held: Bools, values: Floats) -> Region:
    return replace(
        region, lower=np.where(held, values, region.lower), upper=np.where(held, values, region.upper)
    )


def polish(
    sample: SampleProblem, start: Start, x: Floats, criteria: StoppingCriteria, clock: Clock
) -> Tangents | None:
    """Optimise the continuous columns with the integer ones held; None if that is infeasible."""
    whole = sample.region
    integer = sample.problem.first.integer
    if integer.all():
        return sample.evaluate(x) if whole.violation(x) <= _SLACK else None
    sample.region = _holding(whole, integer, x)
    try:
        polished = solve_by_bundle(sample, start, x, replace(criteria, passes=_POLISH_PASSES), clock).x
    except InfeasibleError:
        return None
    finally:  # the bounds go back, and any new feasibility cuts stay
        sample.region = replace(sample.region, lower=whole.lower, upper=whole.upper)
    return sample.evaluate(np.where(integer, x, polished))


def sketch(sample: SampleProblem) -> Floats | None:
    """HiGHS's best decision at the root of an extensive form on a few outcomes; None if it has none."""
    problem = sample.problem
    count = min(_SKETCH_NONZEROS // max(extensive_nonzeros(problem, 1), 1), _SKETCH_OUTCOMES)
    if not count or problem.quadratic is not None:
        return None
    outcomes = sample.outcomes[:count] if count > 1 else (sample.weights @ sample.outcomes)[None]
    program = extensive_form(problem, outcomes, np.full(len(outcomes), 1 / len(outcomes)))
    found = solve_program(program, mip_max_nodes=1, mip_rel_gap=_SKETCH_GAP).x
    if found is None:
        return None
    x = found[: problem.first.columns]
    return problem.first.rounded(x)


def dive(sample: SampleProblem, start: Start, x: Floats, clock: Clock) -> Floats | None:
    """From a relaxed solution, round the least fractional columns, solve the relaxation again, and repeat.

    None if it fails.
    """
    integer = sample.problem.first.integer
    weights = sample.weights[:_DIVE_OUTCOMES]
    outcomes = sample.outcomes[:_DIVE_OUTCOMES]
    part = SampleProblem(sample.recourse, sample.pool, sample.region, outcomes, weights / weights.sum())
    free = integer.copy()
    while free.any():
        rounded = _round_some(part.region, integer, free, x)
        if rounded is None:
            return None
        part.region, held = rounded
        free = free & ~held
        try:
            x = solve_by_bundle(part, start, x, _DIVE_CRITERIA, clock).x
        except InfeasibleError:
            return None
        if clock.expired:
            return None
    return np.where(integer, x.round(), x)


def _round_some(region: Region, integer: Bools, free: Bools, x: Floats) -> tuple[Region, Bools] | None:
    """The region with some more columns held, and which those are; None if no integer point would be left.

    It tries a share of the free columns, then the least fractional one alone, then that one the other way.
    """
    nearest = x.round()
    other_way = np.where(x > nearest, np.ceil(x), np.floor(x))
    order = np.flatnonzero(free)[np.argsort(np.abs(x - nearest)[free], kind="stable")]
    share = int(_DIVE_SHARE * len(order)) + 1
    for count, values in ((share, nearest), (1, nearest), (1, other_way)):
        held = np.isin(np.arange(len(x)), order[:count])
        narrowed = _holding(region, held, np.clip(values, region.lower, region.upper))
        integral = replace(narrowed.program(np.zeros(len(x))), integer=integer)
        if solve_program(integral, mip_max_nodes=_DIVE_NODES).x is not None:
            return narrowed, held
    return None
