"""The steps of a period's solve, by the dense simplex method or by the sparse one.

Each step takes the records of both, of which one is None. Numba drops the branch for that one, so only the
other method is compiled.
"""

from __future__ import annotations

from typing import NamedTuple

from sdexp.engines.certificates import is_primal_feasible
from sdexp.engines.compiled import inlined, kernel
from sdexp.engines.period.arrays import IS_PRICED, Sheet
from sdexp.engines.simplex import arrays as dense_arrays
from sdexp.engines.simplex import inverse
from sdexp.engines.simplex import kernel as simplex
from sdexp.engines.simplex.arrays import GAVE_UP, OPTIMAL, RISES, UPDATES
from sdexp.engines.simplex.tolerances import CHECK_LENIENCY
from sdexp.engines.sparse import arrays as sparse_arrays
from sdexp.engines.sparse import basis, batch
from sdexp.engines.sparse.dual import run_dual
from sdexp.model.types import Floats, Ints

MOVED = 3  # beside OPTIMAL, INFEASIBLE and GAVE_UP: the solution has changed, and may violate a cut

_REBUILD_AFTER = 2000  # updates of the dense inverse, each of which leaves some rounding in it


class Dense(NamedTuple):
    lp: dense_arrays.Lp
    work: dense_arrays.Work
    shift: Floats  # zeros
    tolerance: Floats  # (1,) on the bounds


class Sparse(NamedTuple):
    matrix: sparse_arrays.Matrix
    work: sparse_arrays.Work
    factors: sparse_arrays.Factors
    room: sparse_arrays.Elimination
    nudge: Floats


@kernel
def restart(dense: Dense | None, sparse: Sparse | None, wanted: Ints) -> bool:
    """Forget all but the LP, and take as much of this basis as is not singular. False if that fails."""
    if dense is not None:
        inverse.reset(dense.work)
        inverse.install(dense.lp, dense.work, wanted, True)
    if sparse is not None:
        sparse.work.value[:] = 0.0
        sparse.work.move[:] = RISES
        sparse.room.wanted[:] = False
        for variable in wanted:
            sparse.room.wanted[variable] = True
        return basis.install(sparse.matrix, sparse.work, sparse.factors, sparse.room)
    return True


@kernel
def is_worn(dense: Dense | None) -> bool:
    """Is it time to restart? The sparse method sees to that itself."""
    if dense is not None:
        return dense.work.counts[UPDATES] > _REBUILD_AFTER
    return False


@kernel
def resolve(sheet: Sheet, dense: Dense | None, sparse: Sparse | None, slot: int) -> int:
    """The dual method: after a change of bounds or costs or, if it is not NONE, of that slot's row."""
    if dense is not None:
        lp, work = dense.lp, dense.work
        if slot >= 0:
            _replace_row(lp, work, len(work.basic) - len(sheet.slot_cut) + slot)
        else:
            if not sheet.counts[IS_PRICED]:
                simplex.price(lp, work, sheet.cost)
            dense.tolerance[0] = simplex.start_dual_feasible(lp, work, dense.shift)
        sheet.counts[IS_PRICED] = 0
        return _run_dense_dual(dense)
    if sparse is not None:
        if slot < 0:
            batch.nudge_costs(sparse.nudge, sparse.work)
        elif not basis.refactorise(sparse.matrix, sparse.work, sparse.factors, sparse.room):
            return GAVE_UP
        return run_dual(sparse.matrix, sparse.work, sparse.factors, sparse.room, sparse.nudge)
    return GAVE_UP


@kernel
def finish(sheet: Sheet, dense: Dense | None, sparse: Sparse | None) -> int:
    """The primal method on the true costs. The answer is OPTIMAL only if it took no step, and was checked."""
    if dense is not None:
        lp, work = dense.lp, dense.work
        tolerance = simplex.price(lp, work, sheet.cost)
        if not _is_priced(work, tolerance):  # pricing the errors themselves takes them out
            for j in range(len(work.reduced)):
                work.ratios[j] = work.reduced[j]
            simplex.price(lp, work, work.ratios)
        steps = simplex.primal_simplex(lp, work, tolerance)
        is_sound = steps >= 0 and _is_priced(work, tolerance)
        if steps > 0:  # it passes over tiny pivots, and so may have broken a bound slightly
            return MOVED if _run_dense_dual(dense) == OPTIMAL else GAVE_UP
        sheet.counts[IS_PRICED] = 1
        return OPTIMAL if is_sound and is_primal_feasible(sheet, sheet) else GAVE_UP
    if sparse is not None:
        steps_left = sparse.work.counts[sparse_arrays.STEPS_LEFT]
        if batch.finish(sparse.matrix, sparse.work, sparse.factors, sparse.room):
            # The primal method counts one step for finding that it need take none.
            has_moved = sparse.work.counts[sparse_arrays.STEPS_LEFT] < steps_left - 1
            return MOVED if has_moved else OPTIMAL
    return GAVE_UP


@inlined
def _is_priced(work: dense_arrays.Work, tolerance: float) -> bool:
    is_priced = True
    for variable in work.basic:
        is_priced &= abs(work.reduced[variable]) <= CHECK_LENIENCY * tolerance
    return is_priced


@inlined
def _run_dense_dual(dense: Dense) -> int:
    work = dense.work
    status = simplex.dual_simplex(dense.lp, work, dense.tolerance[0])
    for i in range(len(work.basic)):
        work.value[work.basic[i]] = work.level[i]
    return status


@kernel
def _replace_row(lp: dense_arrays.Lp, work: dense_arrays.Work, row: int) -> None:
    """After a row has been rewritten whose slack is basic, only that slack's row of the inverse changes."""
    slack = len(work.position) - len(work.basic) + row
    at = work.position[slack]
    target = work.inverse[at]
    target[:] = 0.0
    target[row] = -1.0
    level = 0.0
    for k in range(lp.row_start[row], lp.row_start[row + 1] - 1):  # the slack's entry is the last
        variable, entry = lp.row_column[k], lp.row_value[k]
        level += entry * work.value[variable]
        if work.position[variable] >= 0:
            source = work.inverse[work.position[variable]]
            for c in range(len(target)):
                target[c] += entry * source[c]
    norm = 0.0
    for c in range(len(target)):
        norm += target[c] * target[c]
    work.weights[at] = norm
    simplex.seat(lp, work, at, slack, level)
