"""What only looks like a variable, or like a random number.

A fixed column is a constant: its cost goes to the objective's, and its entries to the sides. Left in the
objective, a large one would loosen every relative tolerance. The column keeps its place and its value, so
that decisions keep their length, but nothing depends on it any more.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from sdexp.model.problem import Problem
from sdexp.model.stage import Entry, Kind, Stage
from sdexp.model.types import Bools, Floats
from sdexp.presolve.envelope import CANCELLED

NEARLY_WHOLE = 1e-6  # a bound this near to a whole number was meant as that number, as MILP solvers take it


def with_whole_bounds(problem: Problem) -> Problem:
    """Round the integer columns' bounds inward. It is the given object if they are whole.

    That may fix a column, and some versions of HiGHS miss the optimum where such a bound is a fraction.
    """
    is_certain = np.ones(problem.second.columns, bool)
    is_certain[problem.random["lower"].columns] = False
    is_certain[problem.random["upper"].columns] = False
    first = _rounded_inward(problem.first, problem.first.integer)
    second = _rounded_inward(problem.second, problem.second.integer & is_certain)
    if first is problem.first and second is problem.second:
        return problem
    return replace(problem, first=first, second=second)


def _rounded_inward(stage: Stage, columns: Bools) -> Stage:
    """Bounds with no whole number between them stay, so that the problem is infeasible as it was written."""
    lower = np.ceil(stage.lower - NEARLY_WHOLE) + 0.0  # adding zero turns −0 into 0
    upper = np.floor(stage.upper + NEARLY_WHOLE)
    moves = columns & (lower <= upper) & ((lower != stage.lower) | (upper != stage.upper))
    if not moves.any():
        return stage
    return replace(
        stage, lower=np.where(moves, lower, stage.lower), upper=np.where(moves, upper, stage.upper)
    )


def without_fixed_columns(problem: Problem) -> Problem:
    """The same problem, in which every fixed column is idle. It is the given object if none is fixed."""
    first = problem.first
    second = problem.second
    random = problem.random
    fixed_x = _is_fixed(first)
    fixed_y = _is_fixed(second)
    fixed_y[random["lower"].columns] = False
    fixed_y[random["upper"].columns] = False
    if not fixed_x.any() and not fixed_y.any():
        return problem
    x = np.where(fixed_x, first.lower, 0.0)
    y = np.where(fixed_y, second.lower, 0.0)

    # A random cost leaves its mean in the constant, and keeps its deviation.
    mean_cost = second.cost.copy()
    mean_cost[random["cost"].columns] += random["cost"].loadings @ problem.distribution.mean
    second_cost = np.where(fixed_y, second.cost - mean_cost, second.cost)

    first_cost = first.cost
    quadratic = problem.quadratic
    if quadratic is not None:
        first_cost = first_cost + quadratic @ x
        quadratic = _without_columns(_without_columns(quadratic, fixed_x).T, fixed_x)

    entries, loadings = _entries_moved_to_sides(problem, x, fixed_x, y, fixed_y)
    return replace(
        problem,
        first=_idle(first, fixed_x, np.where(fixed_x, 0.0, first_cost), first.matrix @ x),
        second=replace(
            _idle(second, fixed_y, second_cost, second.technology @ x + second.matrix @ y),
            technology=_without_columns(second.technology, fixed_x),
            entries=entries,
            loadings=loadings,
        ),
        quadratic=quadratic,
        constant=float(problem.constant + problem.first_cost(x) + mean_cost @ y),
    )


def _is_fixed(stage: Stage) -> Bools:
    """An integer column that is fixed at a fraction stays, so that the problem stays infeasible."""
    return (stage.lower == stage.upper) & (~stage.integer | (stage.lower == stage.lower.round()))


def _without_columns(matrix: sparse.csr_array, columns: Bools) -> sparse.csr_array:
    return sparse.csr_array(matrix * ~columns)


def _idle(stage: Stage, fixed: Bools, cost: Floats, levels: Floats) -> Stage:
    """`levels` is what the fixed columns of both stages add to this one's rows."""
    return replace(
        stage,
        cost=cost,
        matrix=_without_columns(stage.matrix, fixed),
        row_lower=_less(stage.row_lower, levels),
        row_upper=_less(stage.row_upper, levels),
        integer=stage.integer & ~fixed,
    )


def _less(sides: Floats, levels: Floats) -> Floats:
    """A side that the levels cancel is zero, and not its rounding error."""
    rest = sides - levels
    return np.where(np.abs(rest) < CANCELLED * np.abs(levels), 0.0, rest)


def _entries_moved_to_sides(
    problem: Problem, x: Floats, fixed_x: Bools, y: Floats, fixed_y: Bools
) -> tuple[tuple[Entry, ...], sparse.csr_array]:
    """A random entry of a fixed column becomes part of its row's random right-hand side."""
    places: dict[Entry, int] = {}
    targets = []
    factors = []
    for entry in problem.entries:
        target = entry
        factor = 1.0
        if entry.kind == "technology" and fixed_x[entry.column]:
            target = Entry("rhs", entry.row)
            factor = -x[entry.column]
        elif entry.kind == "matrix" and fixed_y[entry.column]:
            target = Entry("rhs", entry.row)
            factor = -y[entry.column]
        targets.append(places.setdefault(target, len(places)))
        factors.append(factor)
    count = len(problem.entries)
    gather = sparse.csr_array((factors, (targets, range(count))), (len(places), count))
    return tuple(places), gather @ problem.loadings


def without_vanishing_entries(problem: Problem) -> Problem:
    """A random entry of T or W that is zero in every outcome becomes exactly zero, and not a rounding error.

    It is the given object if there is none.
    """
    technology, gone_from_technology = _without_vanishing(problem, "technology", problem.technology)
    matrix, gone_from_matrix = _without_vanishing(problem, "matrix", problem.second.matrix)
    gone = gone_from_technology | gone_from_matrix
    if not gone:
        return problem
    stays = np.array([entry not in gone for entry in problem.entries])
    loadings = problem.loadings * stays[:, None]
    return replace(
        problem, second=replace(problem.second, matrix=matrix, technology=technology, loadings=loadings)
    )


def _without_vanishing(
    problem: Problem, kind: Kind, matrix: sparse.csr_array
) -> tuple[sparse.csr_array, set[Entry]]:
    law = problem.distribution
    part = problem.random[kind]
    if not len(part.rows):
        return matrix, set()
    stored = matrix[part.rows, part.columns]
    varies = abs(part.loadings) @ (law.low < law.high) > 0
    vanishes = ~varies & (np.abs(stored + part.loadings @ law.mean) < CANCELLED * np.abs(stored))
    where = (part.rows[vanishes], part.columns[vanishes])
    gone = {Entry(kind, int(row), int(column)) for row, column in zip(*where, strict=True)}
    return matrix - sparse.csr_array((stored[vanishes], where), matrix.shape), gone
