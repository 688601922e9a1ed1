"""One LP under all of its cuts, and a MILP by a plain search among such LPs."""

from __future__ import annotations

import numpy as np

from sdexp.engines.certificates import is_primal_feasible
from sdexp.engines.compiled import NONE, inlined, kernel
from sdexp.engines.period.arrays import IS_PRICED, SOLVES, STOP, SWAPS, CutTable, Layout, Sheet
from sdexp.engines.period.methods import MOVED, Dense, Sparse, finish, is_worn, resolve, restart
from sdexp.engines.period.slots import fill_slot, stalest_slot, violated_cut
from sdexp.engines.simplex.arrays import GAVE_UP, INFEASIBLE, OPTIMAL
from sdexp.engines.simplex.tolerances import TOLERANCE
from sdexp.model.types import Ints

NO_WHOLE_POINT = 4  # beside the LP's own endings: it is feasible, but not in whole numbers

_SWAPS_PER_SLOT = 100  # a solve that takes more may be cycling
_ATTEMPTS = 3  # from the basis as it is, from that basis inverted afresh, and from the slacks
_MOST_NODES = 2000  # a larger search is left to HiGHS, which has cuts and better branching
_PRUNING = 1e-10  # relative: a node must promise more than this
_FIXING = 1e-8  # relative: what fixing the integers at their rounded values may cost
# The places in a row of `Sheet.branches`.
_COLUMN, _LOWER, _UPPER, _VALUE, _BOUND = range(5)


@inlined
def restart_here(sheet: Sheet, dense: Dense | None, sparse: Sparse | None) -> bool:
    """From the present basis, after the matrix has changed or rounding has built up."""
    for i in range(len(sheet.basic)):
        sheet.wanted[i] = sheet.basic[i]
    sheet.counts[IS_PRICED] = 0
    return restart(dense, sparse, sheet.wanted)


@kernel
def solve_lp(layout: Layout, sheet: Sheet, dense: Dense | None, sparse: Sparse | None, cuts: CutTable) -> int:
    """From the present basis. If the LP is infeasible, the reduced costs are those of a ray."""
    sheet.counts[SOLVES] += 1
    for attempt in range(_ATTEMPTS):
        if attempt or is_worn(dense):
            for i in range(len(sheet.basic)):
                is_last = attempt == _ATTEMPTS - 1
                sheet.wanted[i] = len(sheet.value) - 1 - i if is_last else np.int64(sheet.basic[i])
            sheet.counts[IS_PRICED] = 0
            if not restart(dense, sparse, sheet.wanted):
                continue
        slot = NONE
        status = MOVED
        for turn in range(_SWAPS_PER_SLOT * len(sheet.slot_cut)):
            if slot >= 0 or not turn:
                status = resolve(sheet, dense, sparse, slot)
                if status == INFEASIBLE:
                    return INFEASIBLE
            if status == GAVE_UP:
                break
            cut = violated_cut(layout, sheet, cuts)
            slot = stalest_slot(sheet)
            if cut < 0:
                slot = NONE
                status = finish(sheet, dense, sparse)
                if status == OPTIMAL:
                    return OPTIMAL
            elif slot < 0:
                break
            else:
                fill_slot(layout, sheet, cuts, slot, cut)
                sheet.counts[SWAPS] += 1
    return GAVE_UP


@inlined
def objective(layout: Layout, sheet: Sheet) -> float:
    """With the cost-to-go."""
    total = 0.0
    for j in range(layout.theta + 1):
        total += sheet.cost[j] * sheet.value[j]
    return total


@inlined
def _branching_column(layout: Layout, sheet: Sheet, integer: Ints) -> int:
    """Of those that rounding would move by a lot, the dearest to round; NONE if all are whole."""
    chosen = NONE
    best = 0.0
    for column in integer:
        value = sheet.value[column]
        distance = abs(value - np.rint(value))
        is_inside = sheet.lower[column] < value < sheet.upper[column]
        score = distance * (1.0 + abs(sheet.cost[column]))
        if is_inside and distance * layout.reach[column] > TOLERANCE and score > best:
            chosen, best = column, score
    return chosen


@inlined
def _take_side(sheet: Sheet, depth: int, is_up: bool) -> None:
    branch = sheet.branches[depth]
    column = np.int64(branch[_COLUMN])
    sheet.lower[column] = np.ceil(branch[_VALUE]) if is_up else branch[_LOWER]
    sheet.upper[column] = branch[_UPPER] if is_up else np.floor(branch[_VALUE])


@kernel
def solve_milp(
    layout: Layout, sheet: Sheet, dense: Dense | None, sparse: Sparse | None, cuts: CutTable, integer: Ints
) -> int:
    """Depth first, nearer side first. It ends on the LP in which the integers are fixed at their best values.

    The bounds of the integer columns are whole.
    """
    best = cutoff = np.inf
    depth = 0
    for node in range(_MOST_NODES + 1):
        status = solve_lp(layout, sheet, dense, sparse, cuts)
        if status == GAVE_UP or node == _MOST_NODES or depth == len(sheet.branches) or sheet.counts[STOP]:
            return GAVE_UP
        if status == INFEASIBLE and not node:
            return INFEASIBLE
        bound = objective(layout, sheet) if status == OPTIMAL else np.inf
        column = _branching_column(layout, sheet, integer) if bound < cutoff else NONE
        if column >= 0:
            branch = sheet.branches[depth]
            branch[_COLUMN], branch[_VALUE], branch[_BOUND] = column, sheet.value[column], bound
            branch[_LOWER], branch[_UPPER] = sheet.lower[column], sheet.upper[column]
            _take_side(sheet, depth, np.rint(branch[_VALUE]) > branch[_VALUE])
            depth += 1
            continue
        if bound < cutoff:
            best, cutoff = bound, bound - _PRUNING * (1.0 + abs(bound))
            for column in integer:
                sheet.incumbent[column] = np.rint(sheet.value[column])
        while depth and sheet.branches[depth - 1, _BOUND] >= cutoff:  # back to a side that is worth a visit
            depth -= 1
            column = np.int64(sheet.branches[depth, _COLUMN])
            sheet.lower[column] = sheet.branches[depth, _LOWER]
            sheet.upper[column] = sheet.branches[depth, _UPPER]
        if not depth:
            break
        branch = sheet.branches[depth - 1]
        _take_side(sheet, depth - 1, np.rint(branch[_VALUE]) < branch[_VALUE])
        branch[_BOUND] = np.inf  # no side is left
    if best == np.inf:
        return NO_WHOLE_POINT

    for column in integer:
        sheet.lower[column] = sheet.upper[column] = sheet.incumbent[column]
    if solve_lp(layout, sheet, dense, sparse, cuts) != OPTIMAL:
        return GAVE_UP
    for column in integer:  # a big M may have let one that is nearly whole buy something for nothing
        sheet.value[column] = sheet.incumbent[column]
    is_as_good = objective(layout, sheet) <= best + _FIXING * (1.0 + abs(best))
    return OPTIMAL if is_as_good and is_primal_feasible(sheet, sheet) else GAVE_UP
