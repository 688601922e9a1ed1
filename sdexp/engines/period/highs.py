"""A period in HiGHS, with all of its cuts: the judge of whatever the kernels leave unsolved."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from sdexp.engines.highs.big_m import solve_milp, without_leaks
from sdexp.engines.highs.model import Answer, Model, SolverStatus, solve_program
from sdexp.engines.period.arrays import Answers, CutTable, Request
from sdexp.engines.violation import elastic
from sdexp.model.multistage.period import Period
from sdexp.model.program import Program
from sdexp.model.types import Bools, Floats, Ints
from sdexp.presolve.big_m import big_switches

_OPTIONS = {
    "primal_feasibility_tolerance": 1e-8,
    "dual_feasibility_tolerance": 1e-9,
    "mip_rel_gap": 1e-9,
    "mip_abs_gap": 1e-9,
    "mip_feasibility_tolerance": 1e-8,
    "mip_heuristic_run_feasibility_jump": False,
}
_FORGIVEN = 1e-7  # a violation of the rows up to this is the rounding of the state


def program_with_cuts(period: Period, leaving: Ints, scenario: int, cuts: CutTable, future: int) -> Program:
    """θ is its last column. Its rows are the period's, the feasibility cuts and the optimality cuts."""
    own, _ = period.at(scenario)
    first, middle, end = cuts.first[2 * future : 2 * future + 3]
    slopes = cuts.slopes[: len(leaving), first:end].T
    scales = np.abs(slopes).max(axis=1, initial=1.0) ** -0.5
    entries = np.column_stack([-slopes, np.arange(first, end) >= middle]) * scales[:, None]
    places = (
        np.repeat(np.arange(end - first), len(leaving) + 1),
        np.tile([*leaving, own.columns], end - first),
    )
    cut_rows = sparse.csr_array((entries.ravel(), places), (end - first, own.columns + 1))
    own_rows = sparse.csr_array(
        (own.matrix.data, own.matrix.indices, own.matrix.indptr), (own.rows, own.columns + 1)
    )
    is_unknown = cuts.floors[future] == -np.inf and middle == end
    return Program(
        cost=np.append(own.cost, 1.0),
        lower=np.append(own.lower, 0.0 if is_unknown else cuts.floors[future]),
        upper=np.append(own.upper, np.inf),
        matrix=sparse.vstack([own_rows, cut_rows], "csr"),
        row_lower=np.append(own.row_lower, scales * cuts.offsets[first:end]),
        row_upper=np.append(own.row_upper, np.full(end - first, np.inf)),
    )


def fixed(program: Program, columns: Ints, lower: Floats, upper: Floats | None = None) -> Program:
    """With these bounds on those columns."""
    program = replace(program, lower=program.lower.copy(), upper=program.upper.copy())
    program.lower[columns], program.upper[columns] = lower, lower if upper is None else upper
    return program


def solve_whole(program: Program) -> Answer:
    """An LP or a MILP, whatever big Ms it has."""
    model = Model(program, **_OPTIONS)
    if not program.is_integer.any():
        return model.solve()
    return solve_milp(model) if len(big_switches(program).rows) else without_leaks(model, model.solve())


def solve_in_highs(
    period: Period,
    leaving: Ints,
    future: int,
    cuts: CutTable,
    request: Request,
    k: int,
    answers: Answers,
    used: Bools,
) -> None:
    """Fill in one row of `answers`. Its value stays NaN if HiGHS fails too."""
    scenario, state, entering = int(request.scenarios[k]), request.states[k], period.entering
    program = program_with_cuts(period, leaving, scenario, cuts, future)
    program = fixed(program, entering, *request.box) if len(request.box) else fixed(program, entering, state)
    if len(request.box):
        program.cost[entering] -= state

    relaxation = solve_whole(program)
    if relaxation.status != SolverStatus.OPTIMAL:
        if (program.lower > program.upper).any() or (program.row_lower > program.row_upper).any():
            answers.values[k], answers.thetas[k] = np.inf, 1.0  # no state can mend this
            return
        feasible_rows = period.program.rows + cuts.first[2 * future + 1] - cuts.first[2 * future]
        own = program.part(np.arange(feasible_rows), np.arange(program.columns))
        nearest = solve_program(elastic(own, np.ones(own.rows, bool)), **_OPTIONS)
        if nearest.x is None or nearest.row_duals is None:
            return
        if nearest.objective > _FORGIVEN:
            answers.values[k], answers.thetas[k] = np.inf, nearest.objective
            reduced = -(nearest.row_duals @ own.matrix)
            answers.slopes[k] = reduced[entering]
            if request.with_multipliers:
                answers.multipliers[k] = np.append(reduced[:-1], nearest.row_duals)[period.lines]
            return
        above, below = nearest.x[program.columns :].reshape(2, -1)
        program.row_upper[: own.rows] += 2 * above
        program.row_lower[: own.rows] -= 2 * below
        relaxation = solve_whole(program)

    chosen = relaxation
    integer = np.isin(np.arange(program.columns), request.integer)
    if relaxation.status == SolverStatus.OPTIMAL and (request.ties.any() or integer.any()):
        tied = program.cost + np.bincount(leaving, request.ties, program.columns)
        chosen = solve_whole(replace(program, cost=tied, integer=integer))
        if chosen.status == SolverStatus.UNBOUNDED:  # along a line on which all states are equally good
            chosen = solve_whole(replace(program, integer=integer))
    if chosen.x is None:
        values = {
            SolverStatus.UNBOUNDED: -np.inf,
            SolverStatus.INFEASIBLE: np.inf if integer.any() else np.nan,
        }
        answers.values[k] = values.get(chosen.status, np.nan)
        return
    x = np.clip(np.where(integer, chosen.x.round(), chosen.x), program.lower, program.upper)
    if integer.any():
        relaxation = solve_whole(fixed(program, np.flatnonzero(integer), x[integer]))
    duals = np.zeros(program.rows) if relaxation.row_duals is None else relaxation.row_duals

    answers.values[k] = program.cost @ x
    answers.thetas[k] = x[-1]
    reduced = program.cost - duals @ program.matrix
    answers.slopes[k] = (x if len(request.box) else reduced)[entering]
    if request.with_multipliers:
        answers.multipliers[k] = np.append(reduced[:-1], duals)[period.lines]
    answers.leaving[k] = x[leaving]
    if request.in_full:
        answers.columns[k], answers.duals[k] = x[:-1], duals[: period.program.rows]
    used[cuts.first[2 * future] + np.flatnonzero(duals[period.program.rows :])] = True
