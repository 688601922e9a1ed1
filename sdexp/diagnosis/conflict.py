"""Conflicts: restrictions of one program that cannot all hold, though any fewer can.

Without integers, a conflict is the support of a vertex among the program's Farkas certificates (Gleeson and
Ryan), so one LP finds it. With them, restrictions are dropped for as long as the rest stay infeasible.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import compress
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from sdexp.engines.highs.model import Answer, SolverStatus, solve_program
from sdexp.model.program import Program
from sdexp.model.types import INFINITY, Floats
from sdexp.runtime.budget import OutOfTimeError, seconds_to_deadline

# Tighter than the methods' own, so that what they find infeasible is not passed here.
TIGHT = {
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "mip_feasibility_tolerance": 1e-9,
}
_CANCELLED = 1e-9  # a sum this small beside its terms is zero
_LEAST_GAP = 1e-12  # beside its terms: a contradiction by less may be rounding
_LEAST_MULTIPLIER = 1e-13  # the multipliers sum to 1
_TRIAL_NODES = 2000  # for a MILP that tests whether some restrictions can be dropped

_Item = TypeVar("_Item")


class Side(IntEnum):
    """What a restriction is, in the order in which messages list them."""

    ROW_LOWER = 0
    ROW_UPPER = 1
    LOWER = 2
    UPPER = 3
    INTEGER = 4


class Restriction(NamedTuple):
    """One side of a row, one bound of a column, or a column's being integer."""

    side: Side
    place: int  # the row or the column

    @property
    def is_row(self) -> bool:
        """If not, `place` is a column."""
        return self.side in (Side.ROW_LOWER, Side.ROW_UPPER)


@dataclass(frozen=True)
class Conflict:
    """Restrictions that are proved not to hold together."""

    restrictions: tuple[Restriction, ...]
    irreducible: bool = True  # False if a limit left some of them untested


def solve_for_feasibility(program: Program, **options: Any) -> Answer:
    """Any point of the program, whatever it costs."""
    costless = replace(program, cost=np.zeros(len(program.cost)), quadratic=None)
    if crossed_bounds(program):
        return Answer(SolverStatus.INFEASIBLE)
    return solve_program(costless, **TIGHT, **options)


def crossed_bounds(program: Program) -> Conflict | None:
    """A column or a row whose lower bound lies above its upper one by more than rounding."""
    pairs = [
        (Side.LOWER, Side.UPPER, program.lower, program.upper),
        (Side.ROW_LOWER, Side.ROW_UPPER, program.row_lower, program.row_upper),
    ]
    for lower_side, upper_side, lower, upper in pairs:
        crossed = np.flatnonzero(lower - upper > _CANCELLED * np.minimum(np.abs(lower), np.abs(upper)))
        if len(crossed):
            place = int(crossed[0])
            return Conflict((Restriction(lower_side, place), Restriction(upper_side, place)))
    return None


def find_conflict(program: Program) -> Conflict | None:
    """A conflict of a program that HiGHS calls infeasible; None if none is proved."""
    linear = crossed_bounds(program) or _linear_conflict(program)
    if linear or program.integer is None or not program.integer.any():
        return linear
    return _integer_conflict(program)


def fewest(items: Sequence[_Item], suffice: Callable[[list[_Item]], bool]) -> list[_Item]:
    """Drop runs of items, the first ones first, while the rest `suffice`. A run that must stay is halved.

    At the deadline, what is left is returned.
    """
    kept = np.ones(len(items), bool)
    runs = [range(len(items))] if items else []
    with suppress(OutOfTimeError):
        while runs:
            run = runs.pop()
            rest = kept.copy()
            rest[run] = False
            if suffice(list(compress(items, rest))):
                kept = rest
            elif len(run) > 1:
                runs += [run[len(run) // 2 :], run[: len(run) // 2]]
    return list(compress(items, kept))


def _linear_conflict(program: Program) -> Conflict | None:
    """Let all rows give by one amount, and minimise it. The duals are the certificate."""
    lower_rows = np.flatnonzero(program.row_lower > -INFINITY)
    upper_rows = np.flatnonzero(program.row_upper < INFINITY)
    # Each side becomes a row of the form ≥.
    matrix = sparse.vstack([program.matrix[lower_rows], -program.matrix[upper_rows]], "csr")
    sides = np.append(program.row_lower[lower_rows], -program.row_upper[upper_rows])
    giving = Program(
        cost=np.append(np.zeros(len(program.cost)), 1.0),
        lower=np.append(program.lower, 0.0),
        upper=np.append(program.upper, np.inf),
        matrix=sparse.hstack([matrix, np.ones((len(sides), 1))], "csr"),
        row_lower=sides,
        row_upper=np.full(len(sides), np.inf),
    )
    answer = solve_program(giving, **TIGHT)
    if answer.status != SolverStatus.OPTIMAL or answer.row_duals is None:
        return None
    multipliers = np.where(answer.row_duals > _LEAST_MULTIPLIER, answer.row_duals, 0.0)
    bounds = _contradicted_bounds(program, matrix, sides, multipliers)
    if bounds is None:
        return None
    used_lower, used_upper = np.split(multipliers > 0, [len(lower_rows)])
    rows = _listed(Side.ROW_LOWER, lower_rows[used_lower]) + _listed(Side.ROW_UPPER, upper_rows[used_upper])
    return Conflict((*rows, *bounds))


def _contradicted_bounds(
    program: Program, matrix: sparse.csr_array, sides: Floats, multipliers: Floats
) -> list[Restriction] | None:
    """The bounds that keep this sum of the rows matrix·z ≥ sides from holding; None if it can hold.

    Every test is relative to its own terms, so it gives the same answer in any units, the user's included.
    """
    summed = multipliers @ matrix
    remains = np.abs(summed) > _CANCELLED * (multipliers @ abs(matrix))
    at_upper = np.flatnonzero(remains & (summed > 0))
    at_lower = np.flatnonzero(remains & (summed < 0))
    most = np.append(summed[at_upper] * program.upper[at_upper], summed[at_lower] * program.lower[at_lower])
    terms = np.append(multipliers * sides, -most)
    if not terms.sum() > _LEAST_GAP * np.abs(terms).sum():
        return None
    return _listed(Side.LOWER, at_lower) + _listed(Side.UPPER, at_upper)


def _listed(side: Side, places: Floats) -> list[Restriction]:
    return [Restriction(side, place) for place in places.tolist()]


def _integer_conflict(program: Program) -> Conflict:
    """Rows are dropped first and bounds last, since a MILP with free integers may never end."""
    assert program.integer is not None
    everything = [
        *_listed(Side.ROW_LOWER, np.flatnonzero(program.row_lower > -INFINITY)),
        *_listed(Side.ROW_UPPER, np.flatnonzero(program.row_upper < INFINITY)),
        *_listed(Side.INTEGER, np.flatnonzero(program.integer)),
        *_listed(Side.LOWER, np.flatnonzero(program.lower > -INFINITY)),
        *_listed(Side.UPPER, np.flatnonzero(program.upper < INFINITY)),
    ]
    statuses = set()

    def are_infeasible(restrictions: list[Restriction]) -> bool:
        trial = _restricted_only_by(program, restrictions)
        status = solve_for_feasibility(trial, mip_max_nodes=_TRIAL_NODES).status
        statuses.add(status)
        return status == SolverStatus.INFEASIBLE

    needed = fewest(everything, are_infeasible)
    all_decided = statuses <= {SolverStatus.OPTIMAL, SolverStatus.INFEASIBLE}
    return Conflict(tuple(sorted(needed)), irreducible=all_decided and seconds_to_deadline() > 0)


def _restricted_only_by(program: Program, restrictions: list[Restriction]) -> Program:
    def kept(side: Side, values: Floats, otherwise: float) -> Floats:
        places = [restriction.place for restriction in restrictions if restriction.side == side]
        result = np.full(len(values), otherwise)
        result[places] = values[places]
        return result

    return replace(
        program,
        row_lower=kept(Side.ROW_LOWER, program.row_lower, -np.inf),
        row_upper=kept(Side.ROW_UPPER, program.row_upper, np.inf),
        lower=kept(Side.LOWER, program.lower, -np.inf),
        upper=kept(Side.UPPER, program.upper, np.inf),
        integer=kept(Side.INTEGER, np.ones(len(program.cost)), 0.0) > 0,
    )
