"""Why a period has no solution, in the user's own names and numbers; and the best that can be done there."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdexp.diagnosis.conflict import find_conflict
from sdexp.diagnosis.wording import conflict_lines
from sdexp.engines.period.arrays import CutTable
from sdexp.engines.period.engine import PeriodEngine
from sdexp.engines.period.highs import fixed, program_with_cuts, solve_whole
from sdexp.engines.violation import elastic
from sdexp.errors import InfeasibleError, UnboundedError
from sdexp.model.matrices import listed
from sdexp.model.multistage.period import Period
from sdexp.model.multistage.problem import MultistageProblem
from sdexp.model.types import Floats
from sdexp.presolve.balance import Sizes
from sdexp.presolve.periods import StandardPeriods, unscaled
from sdexp.solvers.multistage.forward import UnboundedPeriodError
from sdexp.solvers.multistage.rays import within
from sdexp.solvers.multistage.subproblems import Aim, Subproblems

_SHOWN = 8  # scenarios of a path, or columns of a ray
_SAFETY = 1e-7  # what a feasibility cut gives beyond what it must
_REACHES = (1e6, 1e7)  # the solutions within these differ by the ray


class Nearest(NamedTuple):
    """To a feasible future."""

    state: Floats  # that leaves
    cuts: CutTable  # whose feasibility cuts have given way to it


def least_violation(engine: PeriodEngine, scenario: int, state: Floats, cuts: CutTable) -> Nearest | None:
    """None if the period's own rows cannot hold."""
    period, leaving, future = engine.period, engine.leaving, int(engine.future[scenario])
    first, end = cuts.first[2 * future : 2 * future + 2]
    program = fixed(program_with_cuts(period, leaving, scenario, cuts, future), period.entering, state)
    program = replace(program, integer=np.append(period.program.is_integer, False))
    rows = np.arange(period.program.rows + end - first)
    x = solve_whole(elastic(program.part(rows, np.arange(program.columns)), rows >= period.program.rows)).x
    if x is None:
        return None
    offsets = cuts.offsets.copy()
    violations = offsets[first:end] + x[leaving] @ cuts.slopes[: len(leaving), first:end]
    offsets[first:end] -= np.where(violations > 0, violations + _SAFETY, 0.0)
    return Nearest(x[leaving], cuts._replace(offsets=offsets))


def conflict_in(period: Period, sizes: Sizes, scenario: int, state: Floats) -> list[str]:
    """Lines that say which of a standard period's rows and bounds cannot hold at this state."""
    conflict = find_conflict(fixed(period.at(scenario)[0], period.entering, state))
    values = state * sizes.columns[period.entering]
    named = [f"{name} = {value + 0.0:.9g}" for name, value in zip(period.entering_names, values, strict=True)]
    if conflict is None:
        return [f"It is entered with {_some(named)}."] if named else []
    entering = period.entering.tolist()
    is_entering = [not each.is_row and each.place in entering for each in conflict.restrictions]
    felt = dict.fromkeys(
        named[entering.index(each.place)]
        for each, enters in zip(conflict.restrictions, is_entering, strict=True)
        if enters
    )
    own = tuple(each for each, enters in zip(conflict.restrictions, is_entering, strict=True) if not enters)
    users = unscaled(period, sizes, 1.0).at(scenario)[0]
    lines = conflict_lines(users, replace(conflict, restrictions=own))
    return [f"It is entered with {_some(list(felt))}.", *lines] if felt else lines


def _some(phrases: list[str]) -> str:
    return ", ".join(phrases[:_SHOWN]) + (
        f" and {len(phrases) - _SHOWN:,} more" if len(phrases) > _SHOWN else ""
    )


def infeasible_error(form: StandardPeriods, periods: Subproblems) -> InfeasibleError:
    """Follow the decisions that come nearest to feasible, through the worst scenarios, to rows that fail."""
    state, future = periods.problem.initial, 0
    path: list[str] = []
    for step, number in enumerate(periods.steps):
        period = periods.problem.periods[number]
        scenarios = listed(period.chances, np.array([future])).columns
        answers = periods.solve(number, np.tile(state, (len(scenarios), 1)), scenarios, Aim.BOUND)
        badness = np.where(answers.values == np.inf, answers.thetas, -1.0)
        scenario = int(scenarios[badness.argmax()])
        future = int(periods.futures[number][scenario])
        name = repr(period.names[scenario])
        nearest = least_violation(periods.engines[number], scenario, state, periods.cuts[number].table)
        if nearest is None:
            where = form.problem.called(step)
            fault = f"the problem is infeasible: in {where}, scenario {name} has no solution"
            if number:
                earlier = ", ".join(["..."] * (step > _SHOWN) + path[-_SHOWN:])
                fault += f" after {earlier}, even with the decisions that come nearest to serving every path"
            notes = (note for each in form.problem.translations for note in each.notes() + each.advice())
            lines = conflict_in(period, form.sizes[number], scenario, state)
            return InfeasibleError("\n".join([f"{fault}.", *lines, *notes]))
        state = nearest.state
        path.append(name)
    return InfeasibleError("the problem is infeasible: no decisions serve every path of scenarios")


def unbounded_error(
    problem: MultistageProblem, periods: Subproblems, ray: UnboundedPeriodError, is_feasible: bool
) -> UnboundedError:
    """It names the columns that grow."""
    period = problem.periods[ray.number]
    near, far = (within(periods, ray, reach, everything=True).x for reach in _REACHES)
    growing = ""
    if near is not None and far is not None:
        steps = (far - near)[:-1]
        columns = np.flatnonzero(np.abs(steps) > 1e-6 * np.abs(steps).max())
        names = period.program.column_names
        growing = " as " + _some([f"{names[k]!r} {'rises' if steps[k] > 0 else 'falls'}" for k in columns])
    claim = "the problem is unbounded" if is_feasible else "the problem is unbounded, or else infeasible"
    if periods.risk.weight == 1:  # the worst scenarios may have a finite cost all the same
        claim = "the problem has no optimal policy"
    return UnboundedError(
        f"{claim}: in {problem.called(ray.number)}, scenario {period.names[ray.scenario]!r}, the objective "
        f"improves without end{growing}, and the later periods do not make up for that. Look for a missing "
        "bound or row, or a cost with the wrong sign"
    )


def without_costs(problem: MultistageProblem) -> MultistageProblem:
    """Its optimum is zero if it is feasible."""
    periods = []
    for period in problem.periods:
        numbers, table = period.numbers.copy(), period.table.copy()
        period.parts(numbers).cost[:] = 0.0
        table[:, period.places < period.program.columns] = 0.0
        periods.append(period.with_numbers(numbers, table))
    return replace(problem, periods=tuple(periods))
