"""A scenario tree's extensive form in HiGHS, whose solution becomes a policy's schedule."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from sdexp.engines.highs.big_m import solve_milp, without_leaks
from sdexp.engines.highs.mip_watch import MipWatch
from sdexp.engines.highs.model import Model, SolverStatus
from sdexp.engines.period.arrays import Answers
from sdexp.engines.period.highs import fixed
from sdexp.model.matrices import Listing
from sdexp.model.multistage.extensive import Nodes, extensive_form
from sdexp.model.multistage.period import Period
from sdexp.model.multistage.problem import MultistageProblem
from sdexp.model.multistage.risk import NestedRisk, RiskForm, with_nested_risk
from sdexp.model.program import Program
from sdexp.model.stage_edits import without_rows
from sdexp.model.types import Floats
from sdexp.presolve.big_m import big_switches
from sdexp.runtime.budget import OutOfTimeError, seconds_left
from sdexp.runtime.native import call_native
from sdexp.runtime.runner import Bounds
from sdexp.solvers.exact.extensive import TOLERANCES, faster_solver
from sdexp.solvers.multistage.schedule import Schedule

_FADED = 0.01  # of a node's probability: if risk may leave it less weight, it is solved again
_ROUNDING = 1e-9  # relative


class TreeSolution(NamedTuple):
    """What HiGHS has found."""

    status: SolverStatus
    bound: float = -math.inf
    schedule: Schedule | None = None


class _Found(NamedTuple):
    status: SolverStatus
    bound: float
    x: Floats | None = None
    duals: Floats = np.zeros(0)


def solve_tree(
    problem: MultistageProblem,
    risk: NestedRisk,
    gap: float,
    most_nodes: int | None,
    show: Callable[[Bounds], None],
) -> TreeSolution:
    """`gap` is relative, and `most_nodes` limit a MILP's search."""
    program, tree = call_native(lambda: extensive_form(problem))
    scale = problem.paths  # small weights would sink the leaves' costs below the solver's tolerance
    solve = partial(_solve, scale=scale, gap=gap, most_nodes=most_nodes)
    form = with_nested_risk(program, tree, problem, risk) if risk.weight else None
    if form:
        program = replace(form.program, cost=np.bincount(form.values[0], minlength=form.program.columns))
    found = solve(program, show)
    if found.x is None:
        return TreeSolution(found.status, found.bound)
    x, duals, weights = found.x, found.duals, [nodes.weights for nodes in tree]
    if form:
        x, duals = _best_at_every_node(form, tree, risk, x, duals, solve)
        weights = [duals[rows] for rows in form.rows[1:]]

    keys = []
    answers: list[Answers] = []
    thetas: Floats = np.zeros(len(tree[-1].weights))
    for number, nodes in reversed(list(enumerate(tree))):
        key, own = _at_nodes(problem.periods[number], nodes, x, duals, weights[number])
        leaving = own.leaving if answers else own.leaving[:, :0]
        keys.append(key)
        answers.append(own._replace(values=own.values + thetas, thetas=thetas, leaving=leaving))
        thetas = risk.value(
            number, Listing(nodes.parents, nodes.scenarios, nodes.chances), answers[-1].values
        )
        thetas *= nodes.discounts[np.searchsorted(nodes.parents, np.arange(len(thetas)))]
    return TreeSolution(found.status, found.bound, Schedule(keys[::-1], answers[::-1]))


def _solve(
    program: Program, show: Callable[[Bounds], None], scale: float, gap: float, most_nodes: int | None
) -> _Found:
    """With integers, the duals are those of the LP in which they are fixed."""
    program = replace(program, cost=scale * program.cost)
    watch = MipWatch(0, lambda objective, bound: False)
    try:
        model = Model(program, **TOLERANCES, solver=faster_solver(program), mip_rel_gap=gap)
        if most_nodes is not None:
            model.set(mip_max_nodes=most_nodes)
        if not program.is_integer.any():
            answer = priced = model.solve(seconds_left())
        elif len(big_switches(program).rows):
            answer = solve_milp(model, seconds_left())
        else:
            model.meanwhile = lambda: show(
                Bounds(watch.bound / scale, watch.best.objective / scale, position=f"node {watch.nodes:,}")
            )
            with watch.on(model):
                answer = model.solve(seconds_left())
            answer = without_leaks(model, answer, seconds_left())
        if answer.x is None:
            return _Found(answer.status, answer.bound / scale)
        if program.is_integer.any():
            integer = np.flatnonzero(program.is_integer)
            priced = Model(
                replace(fixed(program, integer, answer.x[integer].round()), integer=None), **TOLERANCES
            ).solve()
    except OutOfTimeError:
        return _Found(SolverStatus.LIMIT, watch.bound / scale)

    x = np.clip(answer.x if priced.x is None else priced.x, program.lower, program.upper)
    x = np.where(program.is_integer, x.round(), x)
    duals = np.zeros(program.rows) if priced.row_duals is None else priced.row_duals
    return _Found(answer.status, answer.bound / scale, x, duals / scale)


def _best_at_every_node(
    form: RiskForm,
    tree: list[Nodes],
    risk: NestedRisk,
    x: Floats,
    duals: Floats,
    solve: Callable[..., _Found],
) -> tuple[Floats, Floats]:
    """Nodes outside the tail count for little or nothing at the start, so HiGHS may decide anything there.

    Where they have faded, the periods before are fixed, and their own values are minimised. None may rise.
    """
    program, share = form.program, 1.0
    for number, nodes in enumerate(tree):
        share *= 1 - risk.weight if nodes.chances.min() < 1 else 1.0
        if share < _FADED:
            share, own = 1.0, form.values[number + 1]
            upper = program.upper.copy()
            upper[own] = x[own] + _ROUNDING * (1 + np.abs(x[own]))
            cost = np.bincount(own, minlength=program.columns) / len(own)
            found = solve(replace(program, cost=cost, upper=upper), lambda bounds: None)
            if found.x is not None:
                later = np.concatenate(
                    [*(each.rows.ravel() for each in tree[number:]), *form.rows[number + 1 :]]
                )
                x, duals[later] = found.x, found.duals[later]
        program = without_rows(fixed(program, nodes.columns.ravel(), x[nodes.columns.ravel()]), nodes.rows)
    return x, duals


def _at_nodes(
    period: Period, nodes: Nodes, x: Floats, duals: Floats, weights: Floats
) -> tuple[Floats, Answers]:
    """A period's part of the `Schedule`, but for the cost-to-go. The objective has these `weights`."""
    count, matrix = len(nodes.scenarios), period.program.matrix
    parts = period.parts(period.numbers_in(nodes.scenarios))
    columns = x[nodes.columns]
    prices = duals[nodes.rows] / np.where(weights > 0, weights, np.inf)[:, None]
    pressure = np.repeat(prices, np.diff(matrix.indptr), axis=1) * parts.entries
    slopes = parts.cost[:, period.entering] - pressure @ (matrix.indices[:, None] == period.entering)
    values = (parts.cost * columns).sum(axis=1)
    answers = Answers(
        values, np.zeros(count), slopes, columns[:, period.leaving], columns, prices, np.zeros((count, 0))
    )
    return np.column_stack([columns[:, period.entering], nodes.scenarios]), answers
