"""The upkeep of the simplex method's explicit basis inverse.

`exchange` updates it for one pivot. `install` takes it to a given basis: a near one by exchanges, and a
distant one by inverting its triangular part and pivoting in the rest. Each keeps `work.inverse`,
`work.weights`, `work.basic` and `work.position` true to each other, and none looks at a cost or a bound.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from sdexp.engines.compiled import NONE, inlined, kernel
from sdexp.engines.simplex_arrays import UPDATES, ZERO, Lp, Work
from sdexp.model.types import Floats, Ints

# A pivot row with more than one nonzero in this many is swept whole, and a sparser one by its support.
_DENSE_ONE_IN = 10
_LEAST_WEIGHT = 1e-8  # keeps a squared norm positive when its update cancels
# A triangular basis takes its pivots as they come, so it refuses a small one and leaves it to an exchange.
_LEAST_TRIANGULAR_PIVOT = 1e-2
_LEAST_INSTALLING_PIVOT = 1e-5  # a column with no larger pivot would make the basis nearly singular
# A fresh triangular inverse is taken to cost this many exchanges, and one more for each so many rows.
_REBUILD_EXCHANGES = 6
_REBUILD_ROWS_PER_EXCHANGE = 16


@inlined
def _slack_of(work: Work, row: int) -> int:
    return len(work.position) - len(work.basic) + row


@kernel
def reset(work: Work) -> None:
    """Go to the all-slack basis, whose inverse is −I."""
    work.inverse[:] = 0.0
    work.weights[:] = 1.0
    work.position[:] = -1
    for i in range(len(work.basic)):
        work.inverse[i, i] = -1.0
        work.basic[i] = _slack_of(work, i)
        work.position[work.basic[i]] = i
    work.counts[UPDATES] = 0


# One exchange.


@kernel
def entering_column(lp: Lp, inverse: Floats, column: Floats, variable: int) -> None:
    """Put the inverse times the variable's column of A in `column`, (rows,)."""
    column[:] = 0.0
    for k in range(lp.column_start[variable], lp.column_start[variable + 1]):
        row = lp.column_row[k]
        entry = lp.column_value[k]
        for i in range(len(column)):
            column[i] += inverse[i, row] * entry


@inlined
def _divide_pivot_row(work: Work, at: int) -> float:
    """Divide the inverse's row `at` by the pivot, with a copy in `work.scratch`. Return its squared norm."""
    pivot_row = work.scratch
    target = work.inverse[at]
    scale = 1.0 / work.column[at]
    norm = 0.0
    for k in range(len(work.column)):
        target[k] = pivot_row[k] = target[k] * scale if abs(target[k]) > ZERO else 0.0
        norm += pivot_row[k] * pivot_row[k]
    return norm


@inlined
def _list_support(work: Work) -> int:
    """List the pivot row's nonzeros in `work.support`, with no branch. Return how many there are."""
    count = 0
    for k in range(len(work.column)):
        work.support[count] = k
        count += work.scratch[k] != 0.0
    return count


@inlined
def _subtract_pivot_row(work: Work, target: Floats, factor: float, nonzeros: int) -> float:
    """Take `factor` times the pivot row from `target`. Return the two rows' inner product before that."""
    pivot_row = work.scratch
    rows = len(work.column)
    overlap = 0.0
    if _DENSE_ONE_IN * nonzeros > rows:
        for k in range(rows):
            overlap += target[k] * pivot_row[k]
            target[k] -= factor * pivot_row[k]
    else:
        for j in work.support[:nonzeros]:
            overlap += target[j] * pivot_row[j]
            target[j] -= factor * pivot_row[j]
    return overlap


@kernel
def exchange(work: Work, at: int, entering: int) -> None:
    """Put the variable `entering` at position `at`. `work.column` must hold its `entering_column`."""
    weights = work.weights
    norm = _divide_pivot_row(work, at)
    nonzeros = _list_support(work)
    for i in range(len(work.column)):
        factor = work.column[i]
        if abs(factor) > ZERO and i != at:
            overlap = _subtract_pivot_row(work, work.inverse[i], factor, nonzeros)
            # |r − f p|² = |r|² + f (f |p|² − 2 r·p)
            weights[i] = max(weights[i] + factor * (factor * norm - 2.0 * overlap), _LEAST_WEIGHT)
    weights[at] = norm
    work.position[work.basic[at]] = -1
    work.position[entering] = at
    work.basic[at] = entering
    work.counts[UPDATES] += 1


# A triangular basis. A *line* is a row or a column of A, and it is *open* until its part is settled.


@kernel
def _close(start: Ints, index: Ints, own: Ints, crossing: Ints, line: Any) -> None:
    """Take a line out of the counts.

    `start` and `index` are A, compressed along such lines. `own` counts the open entries of such lines,
    and `crossing` those of the lines that cross them.
    """
    own[line] = -1
    for k in range(start[line], start[line + 1]):
        crossing[index[k]] -= 1


@kernel
def _open_entry(start: Ints, index: Ints, crossing: Ints, line: Any) -> Any:
    """Where in `index` a line first meets an open one. The arrays are those of `_close`."""
    for k in range(start[line], start[line + 1]):
        if crossing[index[k]] > 0:
            return np.int64(k)
    return NONE


@inlined
def _close_column(lp: Lp, work: Work, variable: Any) -> None:
    _close(lp.column_start, lp.column_row, work.column_count, work.row_count, variable)


@inlined
def _close_row(lp: Lp, work: Work, row: Any) -> None:
    _close(lp.row_start, lp.row_column, work.row_count, work.column_count, row)


@inlined
def _open_lines(lp: Lp, work: Work, basis: Ints) -> None:
    """Open every row, and the columns of `basis`."""
    work.row_count[:] = 0
    work.column_count[:] = -1
    for j in basis:
        if work.column_count[j] < 0:  # a variable may be listed twice
            work.column_count[j] = lp.column_start[j + 1] - lp.column_start[j]
            for k in range(lp.column_start[j], lp.column_start[j + 1]):
                work.row_count[lp.column_row[k]] += 1


@inlined
def _settle_column_singletons(lp: Lp, work: Work, basis: Ints, back: int) -> tuple[int, int, int]:
    """A variable with one open row is solved for after the others, so that row goes just before `back`.

    Returns the new `back`, the densest of the other variables, and its count of open rows.
    """
    densest = NONE
    most = NONE
    for j in basis:
        if work.column_count[j] == 1:
            k = _open_entry(lp.column_start, lp.column_row, work.row_count, np.int64(j))
            row = np.int64(lp.column_row[k])
            _close_column(lp, work, np.int64(j))
            if abs(lp.column_value[k]) > _LEAST_TRIANGULAR_PIVOT:
                back -= 1
                work.order[back] = row
                work.basic[row] = j
                _close_row(lp, work, row)
        elif work.column_count[j] > most:
            densest = np.int64(j)
            most = work.column_count[j]
    return back, densest, most


@inlined
def _settle_row_singletons(lp: Lp, work: Work, front: int) -> int:
    """A row with one open variable gives it at once, and one with none takes its slack.

    Such rows go into the order from `front` on. Returns the new `front`.
    """
    for i in range(len(work.basic)):
        if work.row_count[i] == 1:
            k = _open_entry(lp.row_start, lp.row_column, work.column_count, i)
            only = np.int64(lp.row_column[k])
            _close_column(lp, work, only)
            work.basic[i] = only if abs(lp.row_value[k]) > _LEAST_TRIANGULAR_PIVOT else _slack_of(work, i)
        elif work.row_count[i] == 0:
            work.basic[i] = _slack_of(work, i)
        else:
            continue
        work.order[front] = i
        front += 1
        _close_row(lp, work, i)
    return front


@kernel
def _triangulate(lp: Lp, work: Work, basis: Ints) -> None:
    """Make basic as much of `basis` as can be put in triangular order, and slacks in place of the rest."""
    _open_lines(lp, work, basis)
    # `work.order` fills from both ends, and the places from `front` up to `back` are still empty.
    front = 0
    back = len(work.basic)
    while front < back:
        open_rows = back - front
        back, densest, its_rows = _settle_column_singletons(lp, work, basis, back)
        front = _settle_row_singletons(lp, work, front)
        if back - front == open_rows and its_rows > 0:  # stuck: give up the variable that blocks most rows
            _close_column(lp, work, densest)
    work.position[:] = -1
    for i in range(len(work.basic)):
        work.position[work.basic[i]] = i


@kernel
def _invert_triangular(lp: Lp, work: Work) -> None:
    """Build the inverse by substitution: in `work.order`, each of its rows needs only earlier ones."""
    for i in work.order:
        target = work.inverse[i]
        target[:] = 0.0
        target[i] = 1.0
        pivot = 1.0
        for k in range(lp.row_start[i], lp.row_start[i + 1]):
            at = work.position[lp.row_column[k]]
            entry = lp.row_value[k]
            if at == i:
                pivot = entry
            elif at >= 0:
                source = work.inverse[at]
                for c in range(len(target)):
                    target[c] -= entry * source[c]
        scale = 1.0 / pivot
        norm = 0.0
        for c in range(len(target)):
            target[c] *= scale
            norm += target[c] * target[c]
        work.weights[i] = norm
    work.counts[UPDATES] = 0


# A whole basis.


@inlined
def _mark_wanted(work: Work, basis: Ints) -> int:
    """Fill `work.wanted`. Return how many of the wanted variables are not yet basic."""
    work.wanted[:] = False
    missing = 0
    for variable in basis:
        work.wanted[variable] = True
        missing += work.position[variable] < 0
    return missing


@inlined
def _position_to_give_up(work: Work) -> int:
    """Of the positions that hold an unwanted variable, the one with the largest pivot; NONE if too small."""
    at = NONE
    largest = _LEAST_INSTALLING_PIVOT
    for i in range(len(work.basic)):
        if abs(work.column[i]) > largest and not work.wanted[work.basic[i]]:
            at = i
            largest = abs(work.column[i])
    return at


@kernel
def install(lp: Lp, work: Work, basis: Ints, shortcut: bool) -> None:
    """Pivot towards `basis`, (rows,) variables, leaving out any column that would make it singular.

    With `shortcut`, a basis far from the present one is reached from its own triangular part.
    """
    missing = _mark_wanted(work, basis)
    if shortcut and missing > _REBUILD_EXCHANGES + len(work.basic) // _REBUILD_ROWS_PER_EXCHANGE:
        _triangulate(lp, work, basis)
        _invert_triangular(lp, work)
    for variable in lp.sparsest_first:
        if work.wanted[variable] and work.position[variable] < 0:
            entering_column(lp, work.inverse, work.column, np.int64(variable))
            at = _position_to_give_up(work)
            if at >= 0:
                exchange(work, at, np.int64(variable))
