"""A bounded dual and primal simplex method on an explicit basis inverse, for many re-solves of one small LP.

The LP is: minimise cost·v such that A v = shift and lower ≤ v ≤ upper, where A = [W, −I]. An explicit
inverse makes a pivot a few microseconds and the steepest-edge weights exact. No answer is trusted until
its primal and dual residuals have been computed afresh from A.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sdexp.engines.compiled import kernel
from sdexp.model.types import Bools, Floats, Ints

TOLERANCE = 1e-9  # on bounds and reduced costs, in a standardised problem
PIVOT = 1e-7
ZERO = 1e-12
REFACTOR_EVERY = 5000
FIRM_PIVOT = 1e-2
FAR = 6


class Data(NamedTuple):
    column_start: Ints
    column_row: Ints
    column_value: Floats
    row_start: Ints
    row_column: Ints
    row_value: Floats
    lower: Floats
    upper: Floats
    true_lower: Floats  # with the far bounds, which pivots ignore and the answer must keep
    true_upper: Floats
    nudge: Floats  # small, distinct cost perturbations against dual degeneracy
    sparsest_first: Ints  # the variables, in the order that keeps the inverse sparse while a basis goes in


class Work(NamedTuple):
    inverse: Floats  # (rows, rows)
    weights: Floats  # squared norms of its rows
    basic: Ints  # the variable at each position
    position: Ints  # of each variable, or -1
    value: Floats
    move: Floats  # +1 if a nonbasic variable can rise, −1 if fall, 0 if basic or fixed, 2 if free
    reduced: Floats
    duals: Floats
    column: Floats  # the entering column, in the basis
    row: Floats  # the leaving row, over all variables
    support: Ints
    candidates: Ints
    scratch: Floats
    wanted: Bools
    order: Ints  # of the rows, in a triangular basis
    row_count: Ints  # of the variables still open in each row; negative once the row has its variable
    column_count: Ints  # of the rows still open in each variable's column; negative once it is settled
    counts: Ints  # updates since the inverse was rebuilt; pivots in all


@kernel
def reset(work: Work) -> None:
    """Go to the all-slack basis."""
    rows = len(work.basic)
    work.inverse[:] = 0.0
    work.weights[:] = 1.0
    work.position[:] = -1
    for i in range(rows):
        work.inverse[i, i] = -1.0
        work.basic[i] = len(work.position) - rows + i
        work.position[work.basic[i]] = i
    work.counts[0] = 0


@kernel
def _entering_column(data: Data, inverse: Floats, column: Floats, variable: int) -> None:
    column[:] = 0.0
    for k in range(data.column_start[variable], data.column_start[variable + 1]):
        row, entry = data.column_row[k], data.column_value[k]
        for i in range(len(column)):
            column[i] += inverse[i, row] * entry


@kernel
def _leaving_row(data: Data, source: Floats, row: Floats) -> None:
    start, columns, entries = data.row_start, data.row_column, data.row_value
    row[:] = 0.0
    for i in range(len(source)):
        factor = source[i]
        if abs(factor) > ZERO:
            for k in range(start[i], start[i + 1]):
                row[columns[k]] += factor * entries[k]


@kernel
def _exchange(work: Work, at: int, entering: int) -> None:
    column, support, pivot_row, weights = work.column, work.support, work.scratch, work.weights
    rows, count, norm, scale, target = len(column), 0, 0.0, 1.0 / column[at], work.inverse[at]
    for k in range(rows):
        target[k] = pivot_row[k] = target[k] * scale if abs(target[k]) > ZERO else 0.0
        norm += pivot_row[k] * pivot_row[k]
    for k in range(rows):
        support[count] = k
        count += pivot_row[k] != 0.0
    for i in range(rows):
        factor = column[i]
        if abs(factor) > ZERO and i != at:
            target, overlap = work.inverse[i], 0.0
            if 10 * count > rows:
                for k in range(rows):
                    overlap += target[k] * pivot_row[k]
                    target[k] -= factor * pivot_row[k]
            else:
                for j in support[:count]:
                    overlap += target[j] * pivot_row[j]
                    target[j] -= factor * pivot_row[j]
            weights[i] = max(weights[i] + factor * (factor * norm - 2.0 * overlap), 1e-8)
    work.weights[at] = norm
    work.position[work.basic[at]] = -1
    work.position[entering] = at
    work.basic[at] = entering
    work.counts[0] += 1


@kernel
def _close(start: Ints, index: Ints, own: Ints, crossing: Ints, line: Any) -> None:
    """Take a row or a column out of the counts."""
    own[line] = -1
    for k in range(start[line], start[line + 1]):
        crossing[index[k]] -= 1


@kernel
def _open_entry(start: Ints, index: Ints, crossing: Ints, line: Any) -> Any:
    for k in range(start[line], start[line + 1]):
        if crossing[index[k]] > 0:
            return np.int64(k)
    return np.int64(-1)


@kernel
def _triangulate(data: Data, work: Work, basis: Ints) -> None:
    """Make basic as much of `basis` as can be put in triangular order, and slacks in place of the rest."""
    in_row, in_column, order, basic = work.row_count, work.column_count, work.order, work.basic
    rows, front, back = len(basic), 0, len(basic)
    in_row[:], in_column[:], work.position[:] = 0, -1, -1
    for j in basis:
        if in_column[j] < 0:
            in_column[j] = data.column_start[j + 1] - data.column_start[j]
            for k in range(data.column_start[j], data.column_start[j + 1]):
                in_row[data.column_row[k]] += 1
    while front < back:
        left, densest, most = back - front, np.int64(-1), np.int64(-1)
        for j in basis:  # a variable with one open row is solved for after the others
            if in_column[j] == 1:
                k = _open_entry(data.column_start, data.column_row, in_row, np.int64(j))
                row = np.int64(data.column_row[k])
                _close(data.column_start, data.column_row, in_column, in_row, np.int64(j))
                if abs(data.column_value[k]) > FIRM_PIVOT:
                    back -= 1
                    order[back], basic[row] = row, j
                    _close(data.row_start, data.row_column, in_row, in_column, row)
            elif in_column[j] > most:
                densest, most = np.int64(j), in_column[j]
        for i in range(rows):  # a row with one open variable gives it at once; one with none takes its slack
            if in_row[i] == 1:
                k = _open_entry(data.row_start, data.row_column, in_column, i)
                only = np.int64(data.row_column[k])
                _close(data.column_start, data.column_row, in_column, in_row, only)
                basic[i] = only if abs(data.row_value[k]) > FIRM_PIVOT else len(in_column) - rows + i
            elif in_row[i] == 0:
                basic[i] = len(in_column) - rows + i
            else:
                continue
            order[front] = i
            front += 1
            _close(data.row_start, data.row_column, in_row, in_column, i)
        if back - front == left and most > 0:
            _close(data.column_start, data.column_row, in_column, in_row, densest)
    for i in range(rows):
        work.position[basic[i]] = i


@kernel
def _invert_triangular(data: Data, work: Work) -> None:
    inverse, position = work.inverse, work.position
    for i in work.order:
        target, pivot, norm = inverse[i], 1.0, 0.0
        target[:] = 0.0
        target[i] = 1.0
        for k in range(data.row_start[i], data.row_start[i + 1]):
            at, entry = position[data.row_column[k]], data.row_value[k]
            if at == i:
                pivot = entry
            elif at >= 0:
                source = inverse[at]
                for c in range(len(target)):
                    target[c] -= entry * source[c]
        scale = 1.0 / pivot
        for c in range(len(target)):
            target[c] *= scale
            norm += target[c] * target[c]
        work.weights[i] = norm
    work.counts[0] = 0


@kernel
def _install(data: Data, work: Work, basis: Ints, shortcut: bool) -> None:
    """Pivot towards `basis`, leaving out any column that would make it singular.

    With `shortcut`, a basis far from the present one is reached from its own triangular part.
    """
    wanted, basic, column, missing = work.wanted, work.basic, work.column, 0
    wanted[:] = False
    for variable in basis:
        wanted[variable] = True
        missing += work.position[variable] < 0
    if shortcut and missing > FAR + len(basic) // 16:
        _triangulate(data, work, basis)
        _invert_triangular(data, work)
    for variable in data.sparsest_first:
        if wanted[variable] and work.position[variable] < 0:
            _entering_column(data, work.inverse, column, np.int64(variable))
            at, largest = np.int64(-1), 1e-5
            for i in range(len(basic)):
                if abs(column[i]) > largest and not wanted[basic[i]]:
                    at, largest = i, abs(column[i])  # type: ignore[assignment]
            if at >= 0:
                _exchange(work, at, np.int64(variable))


@kernel
def _price(data: Data, work: Work, cost: Floats) -> float:
    """Compute duals and reduced costs from scratch; return the tolerance that their size allows."""
    duals, inverse, reduced, size = work.duals, work.inverse, work.reduced, 0.0
    duals[:] = 0.0
    for i in range(len(duals)):
        factor = cost[work.basic[i]]
        if factor != 0.0:
            size = max(size, abs(factor))
            for k in range(len(duals)):
                duals[k] += factor * inverse[i, k]
    _leaving_row(data, duals, reduced)
    for j in range(len(reduced)):
        reduced[j] = cost[j] - reduced[j]
    return TOLERANCE + 1e-13 * size


@kernel
def _residual(data: Data, value: Floats, shift: Floats, out: Floats) -> float:
    """Put shift − A v in `out`; return the largest term that went into it."""
    size = 0.0
    for i in range(len(out)):
        out[i] = shift[i]
        size = max(size, abs(shift[i]))
    for j in range(len(value)):
        if value[j] != 0.0:
            size = max(size, abs(value[j]))
            for k in range(data.column_start[j], data.column_start[j + 1]):
                out[data.column_row[k]] -= data.column_value[k] * value[j]
    return size


@kernel
def _rest(data: Data, work: Work, shift: Floats) -> float:
    """Put nonbasic variables on bounds, bend their costs to dual feasibility, and solve for the rest."""
    value, move, reduced, inverse, rhs = work.value, work.move, work.reduced, work.inverse, work.scratch
    for j in range(len(value)):
        lower, upper = data.lower[j], data.upper[j]
        if work.position[j] >= 0:
            value[j], move[j], reduced[j] = 0.0, 0.0, 0.0
        elif lower == upper:
            value[j], move[j] = lower, 0.0
        elif lower > -np.inf and (upper == np.inf or reduced[j] >= -TOLERANCE):
            value[j], move[j], reduced[j] = lower, 1.0, max(reduced[j], 0.0) + data.nudge[j]
        elif upper < np.inf:
            value[j], move[j], reduced[j] = upper, -1.0, min(reduced[j], 0.0) - data.nudge[j]
        else:
            value[j], move[j], reduced[j] = 0.0, 2.0, 0.0
    size = _residual(data, value, shift, rhs)
    for i in range(len(rhs)):
        total = 0.0
        for k in range(len(rhs)):
            total += inverse[i, k] * rhs[k]
        value[work.basic[i]] = total
    return TOLERANCE + 1e-14 * size


@kernel
def _pivot(data: Data, work: Work, at: int, entering: int, target: float) -> None:
    """Move `entering` until the variable at position `at` rests on `target`, and exchange the two."""
    value, basic, column, reduced, row = work.value, work.basic, work.column, work.reduced, work.row
    leaving = basic[at]
    step = (value[leaving] - target) / column[at]
    for i in range(len(basic)):
        value[basic[i]] -= step * column[i]
    value[entering] += step
    value[leaving] = target
    ratio = reduced[entering] / row[entering]
    for j in range(len(row)):
        reduced[j] -= ratio * row[j]
    reduced[entering] = work.move[entering] = 0.0
    if data.lower[leaving] < data.upper[leaving]:
        work.move[leaving] = 1.0 if target == data.lower[leaving] else -1.0
    _exchange(work, at, entering)
    work.counts[1] += 1


@kernel
def _dual_simplex(data: Data, work: Work, tolerance: float) -> bool:
    value, basic, move, reduced, row = work.value, work.basic, work.move, work.reduced, work.row
    lower, upper, weights, candidates = data.lower, data.upper, work.weights, work.candidates
    for _ in range(20 * len(basic) + 200):
        at, best = np.int64(-1), 0.0
        for i in range(len(basic)):
            j = basic[i]
            excess = max(lower[j] - value[j], value[j] - upper[j])
            if excess > tolerance and excess * excess > best * weights[i]:
                at, best = i, excess * excess / weights[i]  # type: ignore[assignment]
        if at < 0:
            return True
        leaving = basic[at]
        side = 1.0 if value[leaving] > upper[leaving] else -1.0
        _leaving_row(data, work.inverse[at], row)
        count = 0
        for j in range(len(row)):
            candidates[count] = j
            count += (side * row[j] * move[j] > PIVOT) | ((move[j] == 2.0) & (abs(row[j]) > PIVOT))
        reach = np.inf  # Harris's two passes: the largest pivot among the nearly smallest ratios
        for j in candidates[:count]:
            reach = min(reach, (max(reduced[j] * move[j], 0.0) + TOLERANCE) / abs(row[j]))
        entering, largest = np.int64(-1), 0.0
        for j in candidates[:count]:
            if abs(row[j]) > largest and reduced[j] * move[j] <= reach * abs(row[j]):
                entering, largest = np.int64(j), abs(row[j])
        if entering < 0:
            return False
        if reduced[entering] * move[entering] < 0.0:
            reduced[entering] = 0.0
        _entering_column(data, work.inverse, work.column, entering)
        _pivot(data, work, at, entering, upper[leaving] if side > 0 else lower[leaving])
    return False


@kernel
def _primal_simplex(data: Data, work: Work, tolerance: float) -> int:
    """Return the number of steps to optimality, or -1."""
    value, basic, move, reduced, column = work.value, work.basic, work.move, work.reduced, work.column
    for steps in range(20 * len(basic) + len(value) + 200):
        entering, best = np.int64(-1), tolerance
        for j in range(len(value)):
            gain = abs(reduced[j]) if move[j] == 2.0 else -reduced[j] * move[j]
            if gain > best:
                entering, best = j, gain  # type: ignore[assignment]
        if entering < 0:
            return steps
        sign = 1.0 if reduced[entering] < 0 else -1.0
        _entering_column(data, work.inverse, column, entering)
        reach, at, largest, target = np.inf, np.int64(-1), 0.0, 0.0
        for second_pass in (False, True):
            for i in range(len(basic)):
                rate = abs(column[i])
                if rate > PIVOT:
                    bound = data.lower[basic[i]] if sign * column[i] > 0 else data.upper[basic[i]]
                    room = max((value[basic[i]] - bound) * np.sign(sign * column[i]), 0.0)
                    if not second_pass:
                        reach = min(reach, (room + 0.1 * TOLERANCE) / rate)
                    elif rate > largest and room <= reach * rate:
                        at, largest, target = i, rate, bound  # type: ignore[assignment]
        width = data.upper[entering] - data.lower[entering]
        if min(width, reach) == np.inf:
            return -1
        if width <= reach:
            for i in range(len(basic)):
                value[basic[i]] -= sign * width * column[i]
            value[entering] = data.upper[entering] if sign > 0 else data.lower[entering]
            move[entering] = -sign
        else:
            _leaving_row(data, work.inverse[at], work.row)
            _pivot(data, work, at, entering, target)
    return -1


@kernel
def _solve(data: Data, work: Work, cost: Floats, shift: Floats) -> bool:
    _price(data, work, cost)
    if not _dual_simplex(data, work, _rest(data, work, shift)):
        return False
    for _ in range(3):  # with the true costs again, until fresh reduced costs need no step
        tolerance = _price(data, work, cost)
        steps = _primal_simplex(data, work, tolerance)
        if steps <= 0:
            break
    if steps != 0:
        return False
    slack = 10 * TOLERANCE + 1e-13 * _residual(data, work.value, shift, work.scratch)
    for i in range(len(shift)):
        j = work.basic[i]
        if not (
            abs(work.scratch[i]) <= slack
            and abs(work.reduced[j]) <= 10 * tolerance
            and data.true_lower[j] - slack <= work.value[j] <= data.true_upper[j] + slack
        ):
            return False
    return True


@kernel
def solve_batch(
    data: Data,
    work: Work,
    cost: Floats,
    random_columns: Ints,
    costs: Floats,
    shifts: Floats,
    starts: Ints,
    values: Floats,
    duals: Floats,
    bases: Ints,
) -> None:
    """Solve one LP for each row of `shifts`. A value of NaN marks one that was not solved to optimality."""
    for b in range(len(shifts)):
        for k in range(len(random_columns)):
            cost[random_columns[k]] = costs[b, k]
        values[b] = np.nan
        given = len(starts) > 0 and starts[b, 0] >= 0
        for attempt in range(2):
            for i in range(len(work.basic)):
                bases[b, i] = starts[b, i] if given and attempt == 0 else work.basic[i]
            if attempt or work.counts[0] > REFACTOR_EVERY:
                reset(work)
            _install(data, work, bases[b], attempt == 0)
            if _solve(data, work, cost, shifts[b]):
                total = 0.0
                for j in range(len(cost)):
                    total += cost[j] * work.value[j]
                values[b] = total
                for i in range(len(work.basic)):
                    duals[b, i], bases[b, i] = work.duals[i], work.basic[i]
                break
        if np.isnan(values[b]):
            reset(work)
