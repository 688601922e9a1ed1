"""A bounded dual and primal simplex method on an explicit basis inverse, for many re-solves of one small LP.

From any basis, the costs are bent until it is dual feasible; the dual simplex method makes it primal
feasible; and the primal method finishes with the true costs. An explicit inverse makes a pivot a few
microseconds and the steepest-edge weights exact. `arrays` states the LP, and says what each array holds.
"""

from __future__ import annotations

import numpy as np

from sdexp.engines.compiled import NONE, inlined, kernel
from sdexp.engines.scans import bits_of, index_of, list_nonzeros, number_of, rank
from sdexp.engines.simplex.arrays import (
    FALLS,
    FREE,
    GAVE_UP,
    INFEASIBLE,
    OPTIMAL,
    PIVOTS,
    RISES,
    STAYS,
    Lp,
    Work,
)
from sdexp.engines.simplex.inverse import entering_column, exchange
from sdexp.engines.simplex.tolerances import COST_ROUNDING, LEAST_PIVOT, STEPS_PER_ROW, TOLERANCE
from sdexp.model.types import Floats

_VALUE_ROUNDING = 1e-14  # as `COST_ROUNDING`, for the bounds
_PRIMAL_OVERSHOOT = 0.1 * TOLERANCE  # how far a primal step may break a bound, to get a larger pivot

_SPARE_STEPS = 200
_FAILED = -1  # in place of a number of steps


# The solution of a basis.


@inlined
def _combine_rows(lp: Lp, work: Work, factors: Floats, out: Floats) -> None:
    """Put factors·A in `out`. `factors` is (width,) and `out` is (variables,)."""
    for j in range(len(out)):
        out[j] = 0.0
    for i in work.support[: list_nonzeros(factors, work.support)]:
        factor = factors[i]
        for k in range(lp.row_start[i], lp.row_start[i + 1]):
            out[lp.row_column[k]] += factor * lp.row_value[k]


@kernel
def price(lp: Lp, work: Work, cost: Floats) -> float:
    """Compute duals and reduced costs from scratch. Return the tolerance that their size allows."""
    duals = work.duals
    duals[:] = 0.0
    size = 0.0
    for i in range(len(work.basic)):
        factor = cost[work.basic[i]]
        if factor != 0.0:
            size = max(size, abs(factor))
            for k in range(len(duals)):
                duals[k] += factor * work.inverse[i, k]
    _combine_rows(lp, work, duals, work.reduced)
    for j in range(len(work.reduced)):
        work.reduced[j] = cost[j] - work.reduced[j]
    return TOLERANCE + COST_ROUNDING * size


@kernel
def residual_of(lp: Lp, value: Floats, shift: Floats, out: Floats) -> float:
    """Put shift − A·value in `out`, (width,). Return the largest term that went into it."""
    size = 0.0
    for i in range(len(shift)):
        out[i] = shift[i]
        size = max(size, abs(shift[i]))
    for j in range(len(value)):
        if value[j] != 0.0:
            size = max(size, abs(value[j]))
            for k in range(lp.column_start[j], lp.column_start[j + 1]):
                out[lp.column_row[k]] -= lp.column_value[k] * value[j]
    return size


@inlined
def _rest_on_bounds(lp: Lp, work: Work) -> None:
    """Put nonbasic variables on bounds, and bend their costs to dual feasibility. Basic ones get zero."""
    value = work.value
    move = work.move
    reduced = work.reduced
    for j in range(len(value)):
        lower = lp.lower[j]
        upper = lp.upper[j]
        if work.position[j] >= 0:
            value[j] = 0.0
            move[j] = STAYS
            reduced[j] = 0.0
        elif lower == upper:
            value[j] = lower
            move[j] = STAYS
        elif lower > -np.inf and (upper == np.inf or reduced[j] >= -TOLERANCE):
            bent = max(reduced[j], 0.0) + lp.nudge[j]
            value[j] = lower
            move[j] = RISES
            reduced[j] = bent
        elif upper < np.inf:
            bent = min(reduced[j], 0.0) - lp.nudge[j]
            value[j] = upper
            move[j] = FALLS
            reduced[j] = bent
        else:
            value[j] = 0.0
            move[j] = FREE
            reduced[j] = 0.0


@inlined
def seat(lp: Lp, work: Work, at: int, variable: int, level: float) -> None:
    """Give the position `at` the value and the bounds of its variable."""
    work.level[at] = level
    work.floor[at] = lp.lower[variable]
    work.ceiling[at] = lp.upper[variable]


@inlined
def _step_along_column(work: Work, step: float) -> None:
    """Move the basic variables, as the entering one rises by `step`."""
    for i in range(len(work.level)):
        work.level[i] -= step * work.column[i]


@kernel
def start_dual_feasible(lp: Lp, work: Work, shift: Floats) -> float:
    """Rest the nonbasic variables, and solve for the basic ones. Return the tolerance on their bounds."""
    _rest_on_bounds(lp, work)
    rhs = work.scratch
    size = residual_of(lp, work.value, shift, rhs)
    for i, variable in enumerate(work.basic):
        total = 0.0
        for k in range(len(rhs)):
            total += work.inverse[i, k] * rhs[k]
        seat(lp, work, i, np.int64(variable), total)
    return TOLERANCE + _VALUE_ROUNDING * size


@kernel
def _pivot(lp: Lp, work: Work, at: int, entering: int, target: float) -> None:
    """Move `entering` until the variable at position `at` rests on `target`, and exchange the two.

    `work.column` must hold the entering column, and `work.row` the leaving row.
    """
    leaving = work.basic[at]
    step = (work.level[at] - target) / work.column[at]
    _step_along_column(work, step)
    seat(lp, work, at, entering, work.value[entering] + step)
    work.value[leaving] = target

    dual_step = work.reduced[entering] / work.row[entering]
    for j in range(len(work.row)):
        work.reduced[j] -= dual_step * work.row[j]
    work.reduced[entering] = 0.0

    work.move[entering] = STAYS
    if lp.lower[leaving] < lp.upper[leaving]:
        work.move[leaving] = RISES if target == lp.lower[leaving] else FALLS
    exchange(work, at, entering)
    work.counts[PIVOTS] += 1


# The dual simplex method.


@inlined
def _steepest_violation(work: Work, tolerance: float) -> int:
    """The position whose variable breaks a bound most, by the steepest-edge rule; NONE if none does."""
    best = NONE
    for i in range(len(work.level)):
        excess = max(work.floor[i] - work.level[i], work.level[i] - work.ceiling[i])
        steepness = rank(excess * excess / work.weights[i], i)
        best = max(best, steepness if excess > tolerance else NONE)
    return index_of(best)


@inlined
def _may_enter(entry: float, move: float, side: float) -> bool:
    """Whether a variable with this entry in the leaving row can move so as to mend that row."""
    return (side * entry * move > LEAST_PIVOT) | ((move == FREE) & (abs(entry) > LEAST_PIVOT))


@inlined
def _dual_ratio_test(work: Work, side: float) -> int:
    """The variable to enter, or NONE. `side` is +1 if the leaving one is above its bounds, and −1 if below.

    These are Harris's two passes: the largest pivot among the nearly smallest ratios.
    """
    row = work.row
    move = work.move
    reduced = work.reduced
    endless = bits_of(np.inf)
    least = endless
    for j in range(len(row)):
        ratio = bits_of((max(reduced[j] * move[j], 0.0) + TOLERANCE) / abs(row[j]))
        least = min(least, ratio if _may_enter(row[j], move[j], side) else endless)
    reach = number_of(least)
    best = NONE
    for j in range(len(row)):
        is_near = _may_enter(row[j], move[j], side) & (reduced[j] * move[j] <= reach * abs(row[j]))
        size = rank(abs(row[j]), j)
        best = max(best, size if is_near else NONE)
    return index_of(best)


@kernel
def _flip_on_the_way(lp: Lp, work: Work, side: float, excess: float) -> None:
    """The long step: in the order of their ratios, flip the variables that cannot mend the `excess` alone."""
    ratios = work.ratios
    for j in range(len(work.row)):
        ratios[j] = _may_enter(work.row[j], work.move[j], side)
    count = list_nonzeros(ratios, work.candidates)
    for k in range(count):
        j = work.candidates[k]
        ratios[k] = abs(max(work.reduced[j] * work.move[j], 0.0) / work.row[j])  # never −0, for `rank`

    change = work.scratch  # of A v
    change[:] = 0.0
    for _ in range(count):
        least = rank(np.inf, 0)
        for k in range(count):
            least = min(least, rank(ratios[k], k))
        j = work.candidates[index_of(least)]
        width = lp.upper[j] - lp.lower[j]
        excess -= abs(work.row[j]) * width
        if not excess > TOLERANCE:
            break
        ratios[index_of(least)] = np.inf
        for k in range(lp.column_start[j], lp.column_start[j + 1]):
            change[lp.column_row[k]] += lp.column_value[k] * work.move[j] * width
        work.value[j] = lp.upper[j] if work.move[j] == RISES else lp.lower[j]
        work.move[j] = -work.move[j]
    for row in work.support[: list_nonzeros(change, work.support)]:
        for i in range(len(work.level)):
            work.level[i] -= work.inverse[i, row] * change[row]


@kernel
def dual_simplex(lp: Lp, work: Work, tolerance: float) -> int:
    """Pivot until the basic variables keep their bounds. If they cannot, the reduced costs are a ray's."""
    for _ in range(STEPS_PER_ROW * len(work.basic) + _SPARE_STEPS):
        at = _steepest_violation(work, tolerance)
        if at < 0:
            return OPTIMAL
        side = 1.0 if work.level[at] > work.ceiling[at] else -1.0
        target = work.ceiling[at] if side > 0 else work.floor[at]
        excess = side * (work.level[at] - target)
        _combine_rows(lp, work, work.inverse[at], work.row)
        entering = _dual_ratio_test(work, side)
        if entering >= 0 and abs(work.row[entering]) * (lp.upper[entering] - lp.lower[entering]) < excess:
            _flip_on_the_way(lp, work, side, excess)
            entering = _dual_ratio_test(work, side)
        if entering < 0:
            for j in range(len(work.row)):
                work.reduced[j] = -side * work.row[j]
            return INFEASIBLE
        if work.reduced[entering] * work.move[entering] < 0.0:  # the dual step must not go backwards
            work.reduced[entering] = 0.0
        entering_column(lp, work.inverse, work.column, entering)
        _pivot(lp, work, at, entering, target)
    return GAVE_UP


# The primal simplex method.


@inlined
def _best_reduced_cost(work: Work, tolerance: float) -> int:
    """The variable that gains most for a unit's move, by Dantzig's rule; NONE if none gains."""
    best = NONE
    for j in range(len(work.value)):
        reduced = work.reduced[j]
        move = work.move[j]
        gain = abs(reduced) if move == FREE else -reduced * move
        ranked = rank(gain, j)
        best = max(best, ranked if gain > tolerance else NONE)
    return index_of(best)


@inlined
def _primal_ratio_test(work: Work, sign: float) -> tuple[float, int, float]:
    """Harris's two passes, as the entering variable moves in the direction `sign`.

    Returns how far it can go, the position that stops it (or NONE), and the bound that is met there.
    """
    reach = np.inf
    at = NONE
    largest = 0.0
    target = 0.0
    for second_pass in (False, True):
        for i in range(len(work.basic)):
            rate = abs(work.column[i])
            if rate > LEAST_PIVOT:
                fall = sign * work.column[i]
                bound = work.floor[i] if fall > 0 else work.ceiling[i]
                room = max((work.level[i] - bound) * np.sign(fall), 0.0)
                if not second_pass:
                    reach = min(reach, (room + _PRIMAL_OVERSHOOT) / rate)
                elif rate > largest and room <= reach * rate:
                    at = i
                    largest = rate
                    target = bound
    return reach, at, target


@inlined
def _flip_bound(lp: Lp, work: Work, entering: int, sign: float, width: float) -> None:
    """Move `entering` across the `width` between its bounds. The basis stays."""
    _step_along_column(work, sign * width)
    work.value[entering] = lp.upper[entering] if sign > 0 else lp.lower[entering]
    work.move[entering] = -sign


@kernel
def primal_simplex(lp: Lp, work: Work, tolerance: float) -> int:
    """Return the number of steps to optimality; _FAILED if the LP is unbounded, or the steps run out."""
    for steps in range(STEPS_PER_ROW * len(work.basic) + len(work.value) + _SPARE_STEPS):
        entering = _best_reduced_cost(work, tolerance)
        if entering < 0:
            return steps
        sign = 1.0 if work.reduced[entering] < 0 else -1.0
        entering_column(lp, work.inverse, work.column, entering)
        reach, at, target = _primal_ratio_test(work, sign)
        width = lp.upper[entering] - lp.lower[entering]
        if min(width, reach) == np.inf:
            return _FAILED
        if width <= reach:
            _flip_bound(lp, work, entering, sign, width)
        else:
            _combine_rows(lp, work, work.inverse[at], work.row)
            _pivot(lp, work, at, entering, target)
    return _FAILED
