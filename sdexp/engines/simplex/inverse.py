"""The upkeep of the simplex method's explicit basis inverse.

`exchange` updates it for one pivot. `install` takes it to a given basis: a near one by exchanges, and a
distant one by inverting its triangular part and pivoting in the rest. Each keeps `work.inverse`,
`work.weights`, `work.basic` and `work.position` true to each other, and none looks at a cost or a bound.
"""

from __future__ import annotations

import numpy as np

from sdexp.engines.compiled import NONE, inlined, kernel
from sdexp.engines.scans import ZERO, index_of, list_nonzeros, rank
from sdexp.engines.simplex.arrays import UPDATES, Lp, Work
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


@inlined
def _make_diagonal(work: Work, entry: float) -> None:
    """Start the inverse afresh, with no variable basic yet."""
    for i in range(len(work.basic)):
        target = work.inverse[i]
        for k in range(len(target)):
            target[k] = 0.0
        target[i] = entry
    work.position[:] = -1
    work.counts[UPDATES] = 0


@kernel
def reset(work: Work) -> None:
    """Go to the all-slack basis, whose inverse is −I."""
    _make_diagonal(work, -1.0)
    work.weights[:] = 1.0
    for i in range(len(work.basic)):
        work.basic[i] = _slack_of(work, i)
        work.position[work.basic[i]] = i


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
    for k in range(len(target)):
        target[k] = pivot_row[k] = target[k] * scale if abs(target[k]) > ZERO else 0.0
        norm += pivot_row[k] * pivot_row[k]
    return norm


@inlined
def _subtract_pivot_row(work: Work, target: Floats, factor: float, nonzeros: int) -> float:
    """Take `factor` times the pivot row from `target`. Return the two rows' inner product before that."""
    pivot_row = work.scratch
    width = len(target)
    overlap = 0.0
    if _DENSE_ONE_IN * nonzeros > width:
        for k in range(width):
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
    nonzeros = list_nonzeros(work.scratch, work.support)
    for i in work.touched[: list_nonzeros(work.column, work.touched)]:
        factor = work.column[i]
        if i != at:
            overlap = _subtract_pivot_row(work, work.inverse[i], factor, nonzeros)
            # |r − f p|² = |r|² + f (f |p|² − 2 r·p)
            weights[i] = max(weights[i] + factor * (factor * norm - 2.0 * overlap), _LEAST_WEIGHT)
    weights[at] = norm
    work.position[work.basic[at]] = -1
    work.position[entering] = at
    work.basic[at] = entering
    work.counts[UPDATES] += 1


# A triangular basis. A row with one open variable gives that variable, whose column then leaves the other
# rows. Each row of the inverse gathers the earlier ones in this way, and is final when its own turn comes.

_TAKEN = -(1 << 32)  # as a row's `open_count`, it stays negative however many variables are counted


@inlined
def _finish_row(work: Work, row: int, variable: int, pivot: float) -> None:
    """Make `variable` basic in `row`, whose part of the inverse lacks only the division by the pivot."""
    target = work.inverse[row]
    scale = 1.0 / pivot
    norm = 0.0
    for k in range(len(target)):
        target[k] *= scale
        norm += target[k] * target[k]
    work.weights[row] = norm
    work.basic[row] = variable
    work.position[variable] = row


@inlined
def _open_variables(lp: Lp, work: Work, basis: Ints) -> int:
    """List in `work.unplaced` the variables of `basis` with several entries. Return how many there are.

    One with a single entry keeps its row, as does the slack of a row that nothing else takes.
    """
    for row in range(len(work.basic)):
        work.basic[row] = _slack_of(work, row)
    work.is_open[:] = False
    work.open_count[:] = 0
    work.open_sum[:] = 0
    count = 0
    for variable in basis:
        first = lp.column_start[variable]
        stop = lp.column_start[variable + 1]
        if stop == first + 1 and abs(lp.column_value[first]) > _LEAST_TRIANGULAR_PIVOT:
            work.basic[lp.column_row[first]] = variable
            work.open_count[lp.column_row[first]] = _TAKEN
        elif stop > first + 1 and not work.is_open[variable]:  # a variable may be listed twice
            work.is_open[variable] = True
            work.unplaced[count] = variable
            count += 1
            for k in range(first, stop):
                work.open_count[lp.column_row[k]] += 1
                work.open_sum[lp.column_row[k]] += variable
    return count


@inlined
def _close(lp: Lp, work: Work, variable: int, ready: int) -> int:
    """Take a variable out of its rows' counts. Return the new height of the stack `work.ready`."""
    work.is_open[variable] = False
    for k in range(lp.column_start[variable], lp.column_start[variable + 1]):
        row = lp.column_row[k]
        work.open_count[row] -= 1
        work.open_sum[row] -= variable
        work.ready[ready] = row
        ready += work.open_count[row] == 1
    return ready


@inlined
def _place(lp: Lp, work: Work, variable: int, row: int) -> None:
    """Make `variable` basic in `row`, and clear it from its other rows; unless its pivot is too small."""
    first = lp.column_start[variable]
    stop = lp.column_start[variable + 1]
    pivot = 0.0
    for k in range(first, stop):
        pivot += lp.column_value[k] * (lp.column_row[k] == row)
    if abs(pivot) <= _LEAST_TRIANGULAR_PIVOT:
        return
    _finish_row(work, row, variable, pivot)
    source = work.inverse[row]
    for k in range(first, stop):
        if lp.column_row[k] != row:
            target = work.inverse[lp.column_row[k]]
            entry = lp.column_value[k]
            for c in range(len(target)):
                target[c] -= entry * source[c]


@inlined
def _most_blocking(lp: Lp, work: Work, listed: int) -> tuple[int, int]:
    """The open variable without which the rows come nearest to being ready, or NONE if none is open.

    Also shortens `work.unplaced` to the open ones, and returns its new length.
    """
    count = 0
    for variable in work.unplaced[:listed]:
        work.unplaced[count] = variable
        count += work.is_open[variable]
    best = NONE
    for variable in work.unplaced[:count]:
        relief = 0.0
        for k in range(lp.column_start[variable], lp.column_start[variable + 1]):
            others = work.open_count[lp.column_row[k]] - 1
            relief += (others > 0) / max(others, 1)
        best = max(best, rank(relief, variable))
    return index_of(best), count


@kernel
def _invert_triangular_part(lp: Lp, work: Work, basis: Ints) -> None:
    """Make basic as much of `basis` as can be put in triangular order, and slacks in place of the rest."""
    _make_diagonal(work, 1.0)
    unplaced = _open_variables(lp, work, basis)
    ready = 0
    for row in range(len(work.basic)):
        work.ready[ready] = row
        ready += work.open_count[row] == 1
    while ready or unplaced:
        if ready:
            ready -= 1
            row = work.ready[ready]
            if work.open_count[row] != 1:  # another row has taken its variable since
                continue
            variable = work.open_sum[row]
            _place(lp, work, variable, row)
        else:  # stuck: leave one variable to an exchange
            variable, unplaced = _most_blocking(lp, work, unplaced)
        if variable >= 0:
            ready = _close(lp, work, variable, ready)
    for row, single in enumerate(work.basic):
        if work.position[single] < 0:
            _finish_row(work, row, np.int64(single), lp.column_value[lp.column_start[single]])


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
    for i in work.touched[: list_nonzeros(work.column, work.touched)]:
        if abs(work.column[i]) > largest and not work.wanted[work.basic[i]]:
            at = np.int64(i)
            largest = abs(work.column[i])
    return at


@kernel
def install(lp: Lp, work: Work, basis: Ints, shortcut: bool) -> None:
    """Pivot towards `basis`, (rows,) variables, leaving out any column that would make it singular.

    With `shortcut`, a basis far from the present one is reached from its own triangular part.
    """
    missing = _mark_wanted(work, basis)
    if shortcut and missing > _REBUILD_EXCHANGES + len(work.basic) // _REBUILD_ROWS_PER_EXCHANGE:
        _invert_triangular_part(lp, work, basis)
    for variable in lp.sparsest_first:
        if work.wanted[variable] & (work.position[variable] < 0):
            entering_column(lp, work.inverse, work.column, np.int64(variable))
            at = _position_to_give_up(work)
            if at >= 0:
                exchange(work, at, np.int64(variable))
