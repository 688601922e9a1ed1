"""Every value and dual of a model that holds all its scenarios, from the decision that its problem gave.

The scenarios' bases together are nearly an optimal basis of the whole model. So a few pivots on the model
itself find the duals that serve all its rows at once, as in `optimal_duals.py`. Programs here minimise.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdexp.analysis.optimal_duals import in_growing_boxes
from sdexp.engines.choice import solver_for_few_passes
from sdexp.engines.highs.big_m import solve_milp
from sdexp.engines.highs.model import Model, SolverStatus
from sdexp.engines.recourse import Recourse
from sdexp.errors import UnboundedError
from sdexp.formats.scenarios.blocks.problem import Decomposition
from sdexp.model.program import Program
from sdexp.model.types import Floats, Ints
from sdexp.results import Result
from sdexp.solvers.warm_start import bases_in

_ACCURACY = 1e-6  # of what is returned: absolute, or relative to the terms where those are larger
_ROUNDING = 1e-9  # of a sum's terms
_TOLERANCES = {"primal_feasibility_tolerance": 1e-8, "dual_feasibility_tolerance": 1e-8}
_DEVEX = 1  # HiGHS's code. Its steepest edges would first cost a solve with the basis for every row


class Point(NamedTuple):
    """Of the whole model."""

    values: Floats
    duals: Floats | None = None


class Completion:
    """The second stages at a result's decision."""

    def __init__(self, program: Program, parts: Decomposition, result: Result) -> None:
        self._program, self._parts, self._result = program, parts, result
        self._values = np.zeros(program.columns)
        self._values[parts.first_columns] = list(result.decision.values())
        self._decisions = np.setdiff1d(parts.first_columns, parts.total_columns)
        self._basis: Ints | None = None
        self._is_linked = bool(len(parts.linking_rows) or len(parts.total_rows))
        if parts.problem.limits and parts.problem.second.integer.any():
            self._search()
            return
        with suppress(UnboundedError):  # without its limits, a recourse may have no optimum
            self._solve_scenarios()

    def _solve_scenarios(self) -> None:
        """The limits are paid for at their shadow prices."""
        problem, result = self._parts.problem, self._result
        cost = problem.second.cost.copy()
        for limit, level in zip(problem.limits, result.limits, strict=True):
            cost -= (level.shadow_price or 0.0) * limit.weights(problem.first.columns, len(cost))[1]
        second = problem.second
        if problem.limits or problem.sense == "max":
            signs = [problem.sign if entry.kind == "cost" else 1.0 for entry in second.entries]
            second = replace(second, cost=problem.sign * cost, loadings=second.loadings * np.c_[signs])
        recourse = Recourse(second, solver_for_few_passes(problem))
        outcomes = problem.distribution.enumerate()[0]
        starts = bases_in(result.warm_start, outcomes) if result.engine == recourse.name else None
        points = np.full((len(outcomes), second.columns), np.nan)
        bases = recourse.solve(outcomes, self._values[self._parts.first_columns], starts, points).bases

        whole = self._parts.layout.columns.whole  # if nothing is random, one outcome stands for all
        self._values[whole[whole >= 0]] = np.broadcast_to(points[:, : whole.shape[1]], whole.shape)[
            whole >= 0
        ]
        if not second.integer.any():
            self._basis = self._joined(np.broadcast_to(bases, (len(whole), second.rows)))

    def _joined(self, bases: Ints) -> Ints:
        """In the whole model's numbers. The rows of no scenario have their slacks, or else their totals."""
        parts, program = self._parts, self._program
        columns, rows = parts.layout
        second = parts.problem.second
        variables = np.full((len(bases), second.columns + second.rows + 1), -1)  # the last is for no basis
        variables[:, : columns.whole.shape[1]] = columns.whole
        slacks = np.where(rows.whole >= 0, program.columns + rows.whole, -1)
        variables[:, second.columns : second.columns + slacks.shape[1]] = slacks
        own = np.take_along_axis(variables, bases, axis=1)
        others = np.setdiff1d(np.flatnonzero(rows.place < 0), parts.total_rows)
        return np.concatenate([own[own >= 0], program.columns + others, parts.total_columns])

    def _search(self) -> None:
        """Limits tie integers together, so the scenarios are one MILP."""
        gap = max(self._result.pessimistic_gap_relative or 0.0, _ROUNDING)
        answer = solve_milp(Model(self._holding(self._decisions), mip_rel_gap=gap, mip_abs_gap=0.0))
        self._values = np.full(self._program.columns, np.nan) if answer.x is None else answer.x

    def _holding(self, columns: Ints) -> Program:
        program = self._program
        lower, upper = program.lower.copy(), program.upper.copy()
        lower[columns] = upper[columns] = np.where(program.is_integer, self._values.round(), self._values)[
            columns
        ]
        return replace(program, lower=lower, upper=upper, quadratic=None)

    def _relaxation(self) -> tuple[Program, Model, float] | None:
        """The LP with the integers held, whose costs in the model are times the third."""
        integers = np.flatnonzero(self._program.is_integer)
        if np.isnan(self._values[integers]).any():
            return None
        program = replace(self._holding(integers), integer=None)
        scale = cost_scale(program)
        model = Model(
            replace(program, cost=scale * program.cost),
            simplex_dual_edge_weight_strategy=_DEVEX,
            **_TOLERANCES,
        )
        if self._basis is not None:
            model.set_basis(self._basis)
        return program, model, scale

    def held(self) -> Point | None:
        """With the decision as it is. None unless that is feasible."""
        values = np.where(self._program.is_integer, self._values.round(), self._values)
        if self._is_linked and (relaxation := self._relaxation()):
            model = relaxation[1]
            model.set_bounds(values[self._decisions], values[self._decisions], self._decisions)
            found = model.solve().x
            values = values if found is None else found
        return Point(values) if is_feasible(self._program, values) else None

    def optimal(self) -> Point | None:
        """The linear model's optimum with the integers held, and its duals. None unless they prove it."""
        if (relaxation := self._relaxation()) is None:
            return None
        program, model, scale = relaxation
        columns = self._decisions
        for answer, pressure in in_growing_boxes(model, program, columns, self._values[columns]):
            if answer.status == SolverStatus.INFEASIBLE:
                continue
            if answer.x is None or answer.row_duals is None:
                break
            if (pressure <= _ROUNDING * (1 + scale * np.abs(program.cost[columns]))).all():
                point = Point(answer.x, answer.row_duals / scale)
                return point if is_optimal(program, point) else None
        return None


def cost_scale(program: Program) -> float:
    """What lifts costs that small probabilities have sunk toward the solver's tolerance."""
    costs = np.abs(program.cost[program.cost != 0])
    return float(2 ** np.ceil(-np.log2(np.median(costs))).clip(min=0)) if len(costs) else 1.0


def is_feasible(program: Program, values: Floats) -> bool:
    """False if any is NaN."""
    levels = program.matrix @ values
    slack = _ACCURACY + _ROUNDING * (abs(program.matrix) @ np.abs(values))
    margin = _ACCURACY + _ROUNDING * np.abs(values)
    return bool(
        ((program.row_lower - slack <= levels) & (levels <= program.row_upper + slack)).all()
        and ((program.lower - margin <= values) & (values <= program.upper + margin)).all()
    )


def is_optimal(program: Program, point: Point) -> bool:
    """Of an LP: the values and the duals are feasible, and there is no gap between them."""
    values, duals = point
    assert duals is not None
    reduced_costs = program.cost - program.matrix.T @ duals
    terms = np.abs(program.cost) + abs(program.matrix).T @ np.abs(duals)
    gap = 0.0
    for prices, levels, lower, upper, sizes in (
        (duals, program.matrix @ values, program.row_lower, program.row_upper, 0.0),
        (reduced_costs, values, program.lower, program.upper, terms),
    ):
        sides = np.where(prices > 0, lower, upper)
        is_open = np.isinf(sides)
        if (np.abs(prices) > _ACCURACY / cost_scale(program) + _ROUNDING * sizes)[is_open].any():
            return False
        gap += np.abs(prices * (levels - np.where(is_open, levels, sides))).sum()
    size = abs(program.cost @ values) + 1 / cost_scale(program)
    return is_feasible(program, values) and bool(
        gap <= _ACCURACY * size + _ROUNDING * (terms @ np.abs(values))
    )
