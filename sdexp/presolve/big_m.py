"""Big-M coefficients, and how to lower them.

A *switch* is an integer column's entry in a row with one side, such as M in x − M z ≤ 0. With the column at
its *anchor*, the bound where the row is tightest, the row holds as written; a step away it gives way by M.
A solver takes z = 1e-9 for zero, so with M = 1e9 it lets x be 1 for nothing. But M need only be as large
as the row can ever want, and any such value leaves the optimum as it is.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sdexp.model.extensive import extensive_form
from sdexp.model.problem import Problem
from sdexp.model.program import Program
from sdexp.model.stage import Stage
from sdexp.model.types import Bools, Floats, Ints
from sdexp.presolve.envelope import Envelope, envelope
from sdexp.presolve.implied_bounds import Box, Inequalities, implied_bounds

_WORTH_TIGHTENING = 1e3  # times what the row can want. A smaller M is harmless, and is left as written
# Relative: a tightened M is this much larger than it must be. A margin within the solvers' tolerance would
# let a feasibility cut that is weaker by as much pass for the true one.
_SAFETY = 1e-3
_TERM_ROUNDING = 1e-15  # and larger by this share of the row's terms, for the rounding of their sum
# Of the row's other terms, at least, unless it is zero. Where only rounding can break the row, a smaller one
# would pass for a real quantity when the units are chosen.
_LEAST_SHARE = 1e-3
_TOO_BIG = 1e6  # times the rest of its row: beside a larger M, no solver's tolerances can be trusted


@dataclass(frozen=True)
class Switches:
    """Some switches, with rows and columns numbered as in the envelope, or in their program."""

    rows: Ints
    columns: Ints
    coefficients: Floats
    anchors: Floats

    def take(self, index: Bools) -> Switches:
        """Some of them."""
        return Switches(self.rows[index], self.columns[index], self.coefficients[index], self.anchors[index])


def _find_switches(model: Envelope, rows: Inequalities) -> tuple[Switches, Ints]:
    """Every switch whose coefficient and anchor are certain, and its place among the entries of `rows`."""
    one_sided = np.bincount(rows.origins, minlength=model.rows)[rows.origins] == 1
    rising = rows.entries.mean > 0
    anchors = np.where(rising, model.upper.mean[rows.columns], model.lower.mean[rows.columns])
    chance = rows.entries.std + model.lower.std[rows.columns] + model.upper.std[rows.columns]
    is_switch = one_sided[rows.owners] & model.integer[rows.columns] & np.isfinite(anchors) & (chance == 0)
    places = np.flatnonzero(is_switch)
    owners = rows.owners[places]
    switches = Switches(
        rows=rows.origins[owners],
        columns=rows.columns[places],
        coefficients=rows.signs[owners] * rows.entries.mean[places],
        anchors=np.where(rising, np.floor(anchors), np.ceil(anchors))[places],
    )
    return switches, places


def with_tight_switches(problem: Problem) -> Problem:
    """Lower each big M to what the implied bounds prove enough. It is the given object if there is none.

    The second stage's are tightened without regard to the first stage's costs, so that the recourse cost of
    every feasible decision stays the same, and not only the optimum's. Limits void that proof: they
    drop rows, and make a dearer recourse worth its cost.
    """
    if not problem.has_integers or problem.limits:
        return problem
    model = envelope(problem)
    rows = Inequalities.of(model)
    switches, places = _find_switches(model, rows)
    if not len(places):
        return problem

    is_second = np.arange(model.columns) >= model.first_columns
    has_plain_cost = np.ones(model.columns, bool)  # so that its sign says which way is cheaper
    has_plain_cost[np.setdiff1d(problem.random_first_costs, model.first_columns)] = False
    if problem.quadratic is not None:
        has_plain_cost[problem.quadratic.indices] = False
    in_second = switches.rows >= model.first_rows
    enough = np.full(len(places), np.inf)
    for in_stage, movable in ((in_second, is_second), (~in_second, has_plain_cost)):
        if in_stage.any():
            box = implied_bounds(model, rows, movable)
            enough[in_stage] = _enough(rows, box, places[in_stage], switches.anchors[in_stage])

    too_large = enough < np.abs(switches.coefficients)
    if not too_large.any():
        return problem
    return _with_switches(problem, switches.take(too_large), enough[too_large])


def _enough(rows: Inequalities, box: Box, places: Ints, anchors: Floats) -> Floats:
    """For each switch that is worth tightening, the most by which its row can be broken; inf for the rest."""
    owners = rows.owners[places]
    coefficients = rows.entries.mean[places]
    terms = rows.highest_terms(box)
    others = rows.other_terms(terms)[places]
    excess = others + coefficients * anchors - rows.sides.low[owners]
    # A row that can never be broken wants nothing, so there an M is big beside the other terms.
    is_big = np.abs(coefficients) > _WORTH_TIGHTENING * np.where(excess > 0, excess, np.abs(others))

    # A row's big switches are lowered together, so the row must be judged with all of them at their anchors.
    terms[places[is_big]] = 0.0
    least = _LEAST_SHARE * rows.totals(np.abs(terms))
    terms[places[is_big]] = (coefficients * anchors)[is_big]
    excess = np.maximum(rows.totals(terms) - rows.sides.low, 0.0)
    enough = (1 + _SAFETY) * excess + _TERM_ROUNDING * rows.totals(np.abs(terms))
    return np.where(is_big, np.where(excess > 0, np.maximum(enough, least), 0.0)[owners], np.inf)


def big_switches(program: Program) -> Switches:
    """Those of a program in standard units that are too big to hand to a solver."""
    entries = sparse.coo_array(program.matrix)
    has_upper = np.isfinite(program.row_upper)
    rising = (entries.data > 0) == has_upper[entries.row]
    anchors = np.where(rising, np.floor(program.upper[entries.col]), np.ceil(program.lower[entries.col]))
    one_sided = has_upper != np.isfinite(program.row_lower)
    is_large = program.is_integer[entries.col] & (np.abs(entries.data) > _TOO_BIG) & np.isfinite(anchors)
    switches = Switches(entries.row, entries.col, entries.data, anchors).take(
        is_large & one_sided[entries.row]
    )

    # What is left of each row, with those at their anchors, says how large its real quantities are.
    rest = lowered(program, switches, np.zeros(len(switches.rows)))
    sizes = np.abs(np.where(has_upper, rest.row_upper, rest.row_lower))
    others = sparse.coo_array(rest.matrix)
    np.maximum.at(sizes, others.row, np.abs(others.data))
    return switches.take(np.abs(switches.coefficients) > _TOO_BIG * sizes[switches.rows])


def has_big_switches(*stages: Stage) -> bool:
    """Of standardised stages, at the mean outcome. If so, only `engines/highs/big_m.py` can solve them."""
    integral = (stage for stage in stages if stage.integer.any() or stage.state.integer.any())
    return any(len(big_switches(_with_state(stage.at(stage.distribution.mean))).rows) for stage in integral)


def _with_state(stage: Stage) -> Program:
    """Its rows, over the columns of the state and then its own."""
    state = stage.state
    return Program(
        cost=np.append(np.zeros(len(state.names)), stage.cost),
        lower=np.append(state.lower, stage.lower),
        upper=np.append(state.upper, stage.upper),
        matrix=sparse.hstack([stage.technology, stage.matrix], format="csr"),
        row_lower=stage.row_lower,
        row_upper=stage.row_upper,
        integer=np.append(state.integer, stage.integer),
    )


def lowered(program: Program, switches: Switches, sizes: Floats) -> Program:
    """The program in which these switches have these sizes. At their anchors, each row is as it was."""
    shape = program.matrix.shape
    where = (switches.rows, switches.columns)
    coefficients = np.sign(switches.coefficients) * sizes
    # The old terms are taken out before the new go in: the difference of the two would round the new away.
    matrix = program.matrix - sparse.csr_array((switches.coefficients, where), shape)
    old_levels = np.bincount(switches.rows, switches.coefficients * switches.anchors, shape[0])
    new_levels = np.bincount(switches.rows, coefficients * switches.anchors, shape[0])
    return replace(
        program,
        matrix=sparse.csr_array(matrix + sparse.csr_array((coefficients, where), shape)),
        row_lower=program.row_lower - old_levels + new_levels,
        row_upper=program.row_upper - old_levels + new_levels,
    )


def _with_switches(problem: Problem, switches: Switches, sizes: Floats) -> Problem:
    first = problem.first
    second = problem.second
    stored = extensive_form(problem, np.zeros((1, problem.distribution.dimension)), np.ones(1))
    program = lowered(stored, switches, sizes)
    matrix, row_lower, row_upper = program.matrix, program.row_lower, program.row_upper

    top = slice(None, first.rows)
    bottom = slice(first.rows, None)
    left = slice(None, first.columns)
    right = slice(first.columns, None)
    return replace(
        problem,
        first=replace(first, matrix=matrix[top, left], row_lower=row_lower[top], row_upper=row_upper[top]),
        second=replace(
            second,
            matrix=matrix[bottom, right],
            row_lower=row_lower[bottom],
            row_upper=row_upper[bottom],
            technology=matrix[bottom, left],
        ),
    )
