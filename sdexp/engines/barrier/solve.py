"""A large LP's answer from the interior-point method, if that is quick and can be proven.

Nothing rests on the method's accuracy. Its point is checked against the program's own rows, and its bound is
by weak duality. Whatever it cannot prove, infeasibility and unboundedness included, it leaves to HiGHS.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sdexp.engines.barrier.factors import cheapest_factors
from sdexp.engines.barrier.form import FARTHEST, EqualityForm
from sdexp.engines.barrier.method import Path
from sdexp.engines.highs.model import Answer, SolverStatus
from sdexp.model.program import Program
from sdexp.model.types import Bools, Floats
from sdexp.runtime.budget import check_deadline, optional, time_is_up
from sdexp.runtime.native import call_native

_LEAST_NONZEROS = 20_000  # HiGHS solves a smaller LP in a moment, with nothing to compile
# HiGHS is about as fast once an iteration's multiplications are this times the nonzeros to this power.
_MOST_WORK = 25
_GROWTH = 1.3

_MOST_ITERATIONS = 200
_SHORT_STEP = 0.01
_MOST_SHORT_STEPS = 12  # in a row
_DIVERGED = 1e6  # times the least gap so far
_GAP = 1e-9  # relative. Once the path is that close, each of its points is tried as an answer,
_MOST_TRIALS = 6  # up to so many times
_LEAST_OBJECTIVE = 1e-3  # in standard units: a gap is relative to no less

# What a row may be off by, and a reduced cost press against a missing bound: a tenth of HiGHS's tolerances.
_ROW_TOLERANCE = 1e-11
_COST_TOLERANCE = 1e-10
_ROUNDING = 1e-13  # of their terms, besides
_REACH = 10  # such a reduced cost is charged for a move of this many times its column's size
_LOOSENED = 1e-3  # in standard units: how far past a kink in the optimum its slope is taken


def solve_by_barrier(program: Program, priced: Sequence[int] = ()) -> Answer | None:
    """For a program in standard units. None if HiGHS is needed.

    The point is no vertex if several are optimal, but what is at a bound is exactly there. Nor are the
    duals. So those of the `priced` rows are made the optimum's slopes as their upper sides rise; if that
    fails, there are no duals.
    """
    if program.quadratic is not None or program.is_integer.any() or program.matrix.nnz < _LEAST_NONZEROS:
        return None
    with np.errstate(all="ignore"):  # a NaN ends the path, and passes no check
        for x, duals, path in _candidates(program):
            value, bound = float(program.cost @ x), _proven_bound(program, x, duals)
            gap = _GAP * max(abs(value), _LEAST_OBJECTIVE)
            is_off, is_slack = _rows_off_and_slack(program, x)
            if not is_off.any() and abs(value - bound) <= gap and np.abs(x).max() < FARTHEST:
                kinked = [row for row in priced if not (is_slack[row] or path.has_one_price(row))]
                prices = _duals_past(program, kinked) if kinked else np.where(is_slack, 0.0, duals)
                return Answer(SolverStatus.OPTIMAL, x, value, min(bound, value), prices)
    return None


def _duals_past(program: Program, kinked: list[int]) -> Floats | None:
    """With these rows a little looser. Where one can be no tighter, the path's own dual has no limit."""
    row_upper = program.row_upper.copy()
    row_upper[kinked] += _LOOSENED
    with optional():
        if answer := solve_by_barrier(replace(program, row_upper=row_upper)):
            return answer.row_duals
    return None


def _candidates(program: Program) -> Iterator[tuple[Floats, Floats, Path]]:
    """Points within their bounds, with the rows' duals, from the end of the path."""
    form = EqualityForm(program)
    factors = call_native(lambda: cheapest_factors(form.matrix, _MOST_WORK * form.matrix.nnz**_GROWTH))
    if factors is None or (program.lower > program.upper).any():
        return
    path = Path(form, factors)
    least_gap, short_steps, trials = path.gap, 0, 0
    for _ in range(_MOST_ITERATIONS):
        short_steps = 0 if path.step() > _SHORT_STEP else short_steps + 1
        least_gap = min(least_gap, path.gap)
        check_deadline()
        if path.gap <= _GAP * max(abs(path.objective), _LEAST_OBJECTIVE / form.cost_unit):
            trials += 1
            x = np.clip(form.restored(path.on_the_face()), program.lower, program.upper)
            yield x, form.cost_unit * path.point.prices, path
        is_lost = short_steps == _MOST_SHORT_STEPS or not path.gap <= _DIVERGED * least_gap
        if is_lost or trials == _MOST_TRIALS or time_is_up():
            return


def _rows_off_and_slack(program: Program, x: Floats) -> tuple[Bools, Bools]:
    """Those that x breaks, and those that it keeps with room to spare."""
    levels = program.matrix @ x
    room = np.minimum(levels - program.row_lower, program.row_upper - levels)
    tolerance = _ROW_TOLERANCE + _ROUNDING * (abs(program.matrix) @ np.abs(x))
    return ~(room >= -tolerance), room > tolerance


def _proven_bound(program: Program, x: Floats, duals: Floats) -> float:
    """The least of the Lagrangian within the columns' bounds. Any duals give one, though it may be −inf."""
    sides = np.where(duals > 0, program.row_lower, program.row_upper)
    is_open = np.abs(sides) > FARTHEST
    duals, sides = np.where(is_open, 0.0, duals), np.where(is_open, 0.0, sides)
    reduced = program.cost - duals @ program.matrix
    ends = np.where(reduced > 0, program.lower, program.upper)
    is_dust = np.abs(reduced) <= _COST_TOLERANCE + _ROUNDING * (np.abs(duals) @ abs(program.matrix))
    reach = x - np.sign(reduced) * _REACH * (1 + np.abs(x))
    return float(duals @ sides + reduced @ np.where(is_dust & (np.abs(ends) > FARTHEST), reach, ends))
