"""A batch of outcomes, each taken from its starting basis to a checked answer.

No answer is trusted until its residuals have been computed afresh from A. Each depends only on its own LP
and on the set of variables that it starts from.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sdexp.engines.certificates import is_primal_feasible, proven_violation
from sdexp.engines.compiled import NONE, inlined, kernel
from sdexp.engines.simplex.arrays import GAVE_UP, INFEASIBLE, OPTIMAL, RISES
from sdexp.engines.simplex.tolerances import CHECK_LENIENCY, COST_ROUNDING, STEPS_PER_ROW, TOLERANCE
from sdexp.engines.sparse.arrays import PIVOTS, STEPS_LEFT, STOP, Elimination, Factors, Matrix, Source, Work
from sdexp.engines.sparse.basis import gain, install, mend_values, price, refactorise
from sdexp.engines.sparse.dual import run_dual
from sdexp.engines.sparse.folding import (
    fold_basis,
    load,
    load_bounds,
    ray_of_crossed_bounds,
    unfold_basis,
    unfold_duals,
)
from sdexp.engines.sparse.primal import run_primal
from sdexp.model.types import FAR, Bools, Floats, Ints

_ROUNDS = 4  # of the two methods and the check, before the LP counts as unsolved
_SPARE_STEPS = 1000

_TOUCHING = 1e-7  # bounds that cross by less than this meet: it is the master's rounding


class Answers(NamedTuple):
    """One row for each outcome."""

    values: Floats  # inf if infeasible, and NaN if unsolved
    duals: Floats  # (outcomes, rows); of an infeasible outcome, a dual ray
    bases: Ints  # (outcomes, rows)
    violations: Floats  # that the rays prove
    points: Floats  # (outcomes, columns) the solutions themselves; with no columns if they are not wanted


@kernel
def solve_batch(
    source: Source,
    matrix: Matrix,
    work: Work,
    factors: Factors,
    room: Elimination,
    numbers: Floats,  # (outcomes, random numbers)
    shifts: Floats,  # (outcomes, rows)
    starts: Ints,  # (outcomes, rows), where a row of −1 means `last`; or empty
    last: Ints,  # (rows,) the basis of the last LP that was solved, which is kept up to date
    is_basic: Bools,  # (columns + rows,) room to work in
    answers: Answers,
) -> None:
    """Fill in `answers`, whose values are NaN to begin with."""
    for outcome in range(len(shifts)):
        if work.counts[STOP]:
            return
        start = starts[outcome] if len(starts) and starts[outcome, 0] >= 0 else last
        for row in range(len(start)):
            answers.bases[outcome, row] = start[row]
        load(source, matrix, work, numbers[outcome], shifts[outcome])

        crossed = _prepare_bounds(work)
        if crossed >= 0:
            if crossed < len(source.cost):
                ray_of_crossed_bounds(source, work, crossed, answers.duals[outcome])
                answers.violations[outcome] = work.lower[crossed] - work.upper[crossed]
                answers.values[outcome] = np.inf
            continue

        fold_basis(source, start, is_basic, room.wanted)
        status = _solve(source, matrix, work, factors, room)
        if status == GAVE_UP:
            continue
        unfold_basis(source, work, factors, answers.bases[outcome])
        unfold_duals(source, work, answers.duals[outcome])
        for row in range(len(last)):
            last[row] = answers.bases[outcome, row]

        load_bounds(source, work, shifts[outcome])  # as they were before any was dropped or widened
        if status == INFEASIBLE:
            answers.violations[outcome] = proven_violation(work)
            answers.values[outcome] = np.inf
        else:
            answers.values[outcome] = _true_value(work)
            for column in range(answers.points.shape[1]):
                answers.points[outcome, column] = work.value[column] * source.column_scale[column]


@kernel
def _prepare_bounds(work: Work) -> int:
    """Drop far bounds, since resting on one would round the rest away. Returns a crossed variable, or −1."""
    for variable in range(len(work.lower)):
        if work.lower[variable] > work.upper[variable] + _TOUCHING:
            return variable
        work.upper[variable] = max(work.upper[variable], work.lower[variable])
        if work.lower[variable] < -FAR:
            work.lower[variable] = -np.inf
        if work.upper[variable] > FAR:
            work.upper[variable] = np.inf
    return NONE


@inlined
def nudge_costs(nudge: Floats, work: Work) -> None:
    """Each toward a bound that its variable has. This begins a solve, which gets its number of steps."""
    work.counts[STEPS_LEFT] = STEPS_PER_ROW * len(work.duals) + len(work.cost) + _SPARE_STEPS
    for variable in range(len(work.cost)):
        cost = work.cost[variable]
        has_lower = work.lower[variable] > -np.inf
        has_upper = work.upper[variable] < np.inf
        side = 0.0
        if has_lower and (cost >= 0 or not has_upper):
            side = 1.0
        elif has_upper:
            side = -1.0
        work.bent_cost[variable] = cost + side * nudge[variable] * (1.0 + abs(cost))


@kernel
def _solve(source: Source, matrix: Matrix, work: Work, factors: Factors, room: Elimination) -> int:
    """Factorise; the dual method on nudged costs; the primal one on the true costs; check."""
    work.value[:] = 0.0
    work.move[:] = RISES
    if not install(matrix, work, factors, room):
        return GAVE_UP
    nudge_costs(source.nudge, work)
    for _ in range(_ROUNDS):
        status = run_dual(matrix, work, factors, room, source.nudge)
        if status != OPTIMAL:
            return status
        if finish(matrix, work, factors, room):
            return OPTIMAL
        if work.counts[STEPS_LEFT] < 0 or not refactorise(matrix, work, factors, room):
            return GAVE_UP
        for variable in range(len(work.cost)):
            work.bent_cost[variable] = work.cost[variable]
    return GAVE_UP


@kernel
def finish(matrix: Matrix, work: Work, factors: Factors, room: Elimination) -> bool:
    """The primal method on the true costs. True if its answer passes the check."""
    price(matrix, work, factors, work.cost)
    tolerance = _cost_tolerance(work)
    pivots = work.counts[PIVOTS]
    if run_primal(matrix, work, factors, room, tolerance) != OPTIMAL:
        work.counts[STEPS_LEFT] = -1
        return False
    if work.counts[PIVOTS] > pivots:
        price(matrix, work, factors, work.cost)
    mend_values(matrix, work, factors)
    return is_primal_feasible(matrix, work) and _is_dual_feasible(work, factors, tolerance)


@inlined
def _cost_tolerance(work: Work) -> float:
    largest = 0.0
    for dual in work.duals:
        largest = max(largest, abs(dual))
    return TOLERANCE + COST_ROUNDING * largest


@inlined
def _is_dual_feasible(work: Work, factors: Factors, tolerance: float) -> bool:
    """It also takes the rounding off the basic variables' reduced costs."""
    for variable in range(len(work.value)):
        is_basic = factors.position[variable] >= 0
        error = abs(work.reduced[variable]) if is_basic else gain(work, variable)
        if not error <= CHECK_LENIENCY * tolerance:
            return False
        if is_basic:
            work.reduced[variable] = 0.0
    return True


@kernel
def _true_value(work: Work) -> float:
    """The objective, taken back by the reduced costs to the true bounds; NaN if a far one is broken."""
    total = 0.0
    for variable in range(len(work.value)):
        value = work.value[variable]
        reduced = work.reduced[variable]
        total += work.cost[variable] * value
        if reduced > 0 and value < work.lower[variable]:
            total += reduced * (work.lower[variable] - value)
        if reduced < 0 and value > work.upper[variable]:
            total += reduced * (work.upper[variable] - value)
        if abs(value) > FAR and not work.lower[variable] <= value <= work.upper[variable]:
            return np.nan
    return total
