"""Deterministic plans: a new one in each period for the expected future, or one with the whole path known."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sdexp.analysis.paths import Paths
from sdexp.analysis.policies.deterministic import Joined
from sdexp.analysis.policies.fixing import Fixed, with_fixed
from sdexp.analysis.policies.following import Report, Steps
from sdexp.engines.highs.model import Answer, SolverStatus
from sdexp.engines.highs.restarts import Restarts
from sdexp.model.multistage.period import Period
from sdexp.model.multistage.problem import MultistageProblem
from sdexp.model.program import Program
from sdexp.model.types import Floats
from sdexp.presolve.periods import StandardPeriods
from sdexp.runtime.executors import Executor
from sdexp.solvers.multistage.situations import Situation

_TASK_EFFORT = 1e8  # long enough to be worth handing to a worker
_LONGEST_TASK = 64  # plans
# Effort, in units of about a nanosecond.
_PER_PLAN = 5e5
_PER_NUMBER = 400.0
_MILP_FACTOR = 50


class Outlook(NamedTuple):
    """The expected future, with an entry for each of its periods."""

    numbers: list[Floats]
    weights: Floats  # the discounts
    constant: float  # their discounted sum, in standard units


class MeanValuePlan(NamedTuple):
    """The optimum if every number took its mean."""

    cost: float  # in standard units
    columns: list[Floats]  # by period


class Planner:
    """For one problem. A worker has a copy, and nothing that it keeps can change an answer."""

    def __init__(self, form: StandardPeriods) -> None:
        self.form = form
        self._periods = form.problem.periods
        self._typical: dict[int, Restarts] = {}  # by their first period

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"mean_value_plan": self.mean_value_plan, "_typical": {}}

    @cached_property
    def _by_future(self) -> list[tuple[Floats, Floats, Any]]:
        """For each future of each period: its mean numbers and constant, and the chances of the next one."""
        found = []
        for number, period in enumerate(self._periods):
            futures = self.form.problem.futures_of(number)
            onward = period.chances @ sparse.csr_array(
                (np.ones(len(futures)), (np.arange(len(futures)), futures))
            )
            constants = period.chances @ self.form.constants[number] / self.form.cost
            found.append((period.chances @ period.table, constants, onward.T.tocsr()))
        return found

    def outlook(self, first: int, future: int) -> Outlook:
        """From the `first` period on, given the future that leads to it."""
        numbers, weights, constant = [], [1.0], 0.0
        chances = np.ones(1)
        if first < len(self._periods):
            chances = 1.0 * (np.arange(len(self._periods[first].discounts)) == future)
        for period, (means, constants, onward) in zip(
            self._periods[first:], self._by_future[first:], strict=True
        ):
            possible = np.flatnonzero(chances)  # an impossible bound may be infinite
            numbers.append(period.numbers_with(chances[possible] @ means[possible]))
            weights.append(weights[-1] * float(chances @ period.discounts))
            constant += weights[-1] * float(chances @ constants)
            chances = onward @ chances
        return Outlook(numbers, np.array(weights[1:]), constant)

    @cached_property
    def _expected(self) -> Outlook:
        return self.outlook(0, 0)

    @cached_property
    def mean_value_plan(self) -> MeanValuePlan | None:
        """None if there is no optimum."""
        joined, (numbers, weights, constant) = Joined(self._periods), self._expected
        answer = Restarts(None).solve(joined.program(numbers, weights, self.form.problem.initial))
        if answer.x is None:
            return None
        columns = [answer.x[joined.columns(number)] for number in range(len(self._periods))]
        return MeanValuePlan(answer.objective + constant, columns)

    def _restarts(self, joined: Joined, first: int) -> Restarts:
        """From the basis of the mean-value plan's remainder."""
        plan, (numbers, weights, _) = self.mean_value_plan, self._expected
        if plan is None or not weights[first]:
            return Restarts(None)
        if first not in self._typical:
            state = plan.columns[first][self._periods[first].entering]
            typical = joined.program(numbers[first:], weights[first:] / weights[first], state)
            self._typical[first] = Restarts(typical).anew()
        return self._typical[first].anew()

    def _present(
        self, number: int, situation: Situation, fixed: Mapping[str, float]
    ) -> tuple[Period, Floats, float]:
        """Its period, numbers and constant."""
        form, (scenario, model) = self.form, situation
        if model:
            period = with_fixed(model.period, fixed, model.sizes.columns)
            return period, period.numbers, model.constant / form.cost
        period = with_fixed(self._periods[number], fixed, form.sizes[number].columns)
        return (
            period,
            period.numbers_with(period.table[scenario]),
            form.constants[number][scenario] / form.cost,
        )

    def roll(self, task: tuple[int, Sequence[tuple[Floats, Situation]]]) -> list[tuple[float, Floats]]:
        """For each state and situation of a period: the cost of its plan's first step, and what leaves."""
        number, nodes = task
        later = self._periods[number + 1 :]
        joined = Joined(self._periods[number:])
        restarts = self._restarts(joined, number)
        futures = self.form.problem.futures_of(number)
        outlooks = {each: self.outlook(number + 1, each) for each in {futures[n.scenario] for _, n in nodes}}
        steps = []
        for state, situation in nodes:
            period, numbers, constant = self._present(number, situation, {})
            outlook = outlooks[futures[situation.scenario]]
            joined = joined.fitted([period, *later])
            program, answer = _longest_plan(
                restarts, joined, [numbers, *outlook.numbers], np.append(1.0, outlook.weights), state
            )
            leaving = period.leaving if later else period.leaving[:0]
            if answer.x is None:
                steps.append((_without_solution(answer), np.zeros(len(leaving))))
                continue
            x = np.clip(answer.x, program.lower, program.upper)
            x = np.where(program.is_integer, x.round(), x)[: period.program.columns]
            steps.append((program.cost[: len(x)] @ x + constant, x[leaving]))
        return steps

    def foresee(self, task: tuple[Fixed, Sequence[tuple[list[Situation], Floats]]]) -> list[float]:
        """For each path's situations and discounts: a cost that nothing beats, with some columns fixed."""
        fixed, paths = task
        joined = Joined(self._periods)
        restarts = self._restarts(joined, 0)
        totals = []
        for situations, discounts in paths:
            steps = (self._present(k, each, fixed[k] if fixed else {}) for k, each in enumerate(situations))
            periods, numbers, constants = zip(*steps, strict=True)
            joined = joined.fitted(periods)
            answer = restarts.solve(joined.program(numbers, discounts, self.form.problem.initial))
            is_solved = answer.x is not None
            totals.append(answer.bound + discounts @ constants if is_solved else _without_solution(answer))
        return totals


def _longest_plan(
    restarts: Restarts, joined: Joined, numbers: list[Floats], weights: Floats, state: Floats
) -> tuple[Program, Answer]:
    """For as many periods as are feasible together, and at least for the first."""

    def plan(length: int) -> tuple[Program, Answer]:
        window = joined if length == len(numbers) else Joined(joined.periods[:length])
        program = window.program(numbers[:length], weights[:length], state)
        return program, restarts.solve(program)

    def is_infeasible(found: tuple[Program, Answer]) -> bool:
        return found[1].status == SolverStatus.INFEASIBLE

    if not is_infeasible(whole := plan(len(numbers))):
        return whole
    longest = bisect_left(range(1, len(numbers)), True, key=lambda length: is_infeasible(plan(length)))
    return plan(longest) if longest else whole


def _without_solution(answer: Answer) -> float:
    return -np.inf if answer.status == SolverStatus.UNBOUNDED else np.inf


def plan_efforts(problem: MultistageProblem) -> Floats:
    """Of one plan from each period to the end."""
    programs = [period.program for period in problem.periods]
    sizes = np.array([each.matrix.nnz + each.columns + each.rows for each in programs])
    efforts: Floats = _PER_PLAN + _PER_NUMBER * sizes[::-1].cumsum()[::-1]
    return efforts * (_MILP_FACTOR if problem.has_integers else 1)


def _in_tasks(planner: Planner, first: int, items: Sequence[Any]) -> list[Sequence[Any]]:
    length = np.clip(_TASK_EFFORT / plan_efforts(planner.form.problem)[first], 4, _LONGEST_TASK)
    return _batched(items, int(length))


def _batched(items: Sequence[Any], length: int) -> list[Sequence[Any]]:
    return [items[first : first + length] for first in range(0, len(items), length)]


def rolling_steps(
    planner: Planner, executor: Executor, number: int, states: Floats, situations: list[Situation]
) -> Steps:
    """The rule of the rolling plan, for states in standard units."""
    tasks = [
        (number, nodes) for nodes in _in_tasks(planner, number, list(zip(states, situations, strict=True)))
    ]
    steps = [step for done in executor.map(Planner.roll, planner, tasks) for step in done.value]
    return Steps(*map(np.array, zip(*steps, strict=True)))


def with_foresight(
    planner: Planner, executor: Executor, fixed: Fixed, paths: Paths, discounts: Floats, report: Report
) -> Floats:
    """Each path's total."""
    count, length = paths.scenarios.shape
    situations = [[paths.at(k, number) for number in range(length)] for k in range(count)]
    tasks = [(fixed, some) for some in _in_tasks(planner, 0, list(zip(situations, discounts, strict=True)))]
    totals: list[float] = []
    for some in _batched(tasks, 4 * executor.workers):
        totals += [total for done in executor.map(Planner.foresee, planner, some) for total in done.value]
        report(len(totals) / count)
    return np.array(totals)
