"""Integer recourse, as in the integer L-shaped method (Laporte and Louveaux, 1993).

Cuts come from the LP relaxation. Once a node holds every column that the second stage sees, what integrality
adds to the objective is one number, the *premium*. Each scenario's MILP raises a lower bound on it, so a
decision that is beaten needs only some of them (Angulo, Ahmed and Dey, 2016).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from sdexp.cuts.oracle import Oracle
from sdexp.engines.choice import milp_effort
from sdexp.engines.highs.model import SolverStatus
from sdexp.engines.workspace import Table
from sdexp.model.coupling import linking_columns
from sdexp.model.risk import RiskProblem, mean_cvar_parts, value_at_risk, without_risk
from sdexp.model.simplified import with_continuous_recourse
from sdexp.model.types import Bools, Floats, Ints
from sdexp.runtime.executors import Executor

# A decision's MILPs are solved in about this many rounds, between which a better one may take its turn.
_ROUNDS = 16
_LEAST_ROUND = 4
_MOST_ROUND = 256
_TASKS = 8  # in one round, for the workers


class _Depth(IntEnum):
    """How far a scenario has been solved. Most of a hard MILP's work lies in the last of its gap."""

    LP = 0
    BOUNDED = 1  # by a quick search
    SOLVED = 2


class _Task(NamedTuple):
    x: Floats
    scenarios: Ints
    depth: _Depth  # to take them to


def _deepen(table: Table, task: _Task) -> tuple[Floats, Bools]:
    """A lower bound on each scenario's cost, and whether that is the cost itself."""
    recourse = table.recourse()
    outcomes = table.outcomes[task.scenarios]
    if task.depth == _Depth.SOLVED:
        return recourse.solve(outcomes, task.x).values, np.ones(len(outcomes), bool)
    answers = [recourse.quick_search(outcome, task.x) for outcome in outcomes]
    are_exact = np.array([answer.status == SolverStatus.OPTIMAL for answer in answers])
    objectives = np.array([answer.objective for answer in answers])
    bounds = np.array([answer.bound for answer in answers])
    return np.where(are_exact, objectives, bounds), are_exact


@dataclass
class _Evaluation:
    """What is known of one decision's recourse."""

    costs: Floats  # a lower bound on each scenario's
    depths: Ints
    relaxed: float  # the objective's second-stage part, with every scenario at its LP's cost


class ScenarioMilps:
    """The MILPs of a table. Decisions that agree in the `linking` columns share them."""

    def __init__(self, table: Table, executor: Executor) -> None:
        self._problem = table.problem
        self._table = replace(table, problem=without_risk(table.problem))
        self._executor = executor
        self._lps = Oracle(
            replace(self._table, problem=with_continuous_recourse(self._table.problem)), executor
        )
        self._lps.take(len(table.weights), groups=1)
        self.linking = linking_columns(table.problem)
        self._evaluations: dict[bytes, _Evaluation] = {}

        count = len(table.weights)
        self._round = int(np.clip(count // _ROUNDS, _LEAST_ROUND, _MOST_ROUND))
        self._premiums = np.zeros(count)  # each scenario's, weighted and summed over the decisions
        self._tries = np.zeros(count)
        self._effort = milp_effort(table.problem.second)
        self.work_each = count * self._effort  # of one decision's MILPs
        self.solves = 0

    @property
    def work(self) -> int:
        """So far, in units of `Recourse.effort`."""
        return self.solves * self._effort

    def _key(self, x: Floats) -> bytes:
        return (x[self.linking] + 0.0).tobytes()  # adding zero turns −0 into 0

    def premium(self, x: Floats) -> float:
        """As far as it is proven; inf if a scenario has no integer recourse."""
        evaluation = self._evaluations.get(self._key(x))
        if evaluation is None:
            return 0.0
        if np.isinf(evaluation.costs).any():
            return np.inf
        return max(self._second_stage_part(evaluation.costs) - evaluation.relaxed, 0.0)

    def is_finished(self, x: Floats) -> bool:
        """Is the premium known exactly?"""
        evaluation = self._evaluations.get(self._key(x))
        if evaluation is None:
            return False
        return bool(evaluation.depths.min() == _Depth.SOLVED or np.isinf(evaluation.costs).any())

    def solve_round(self, x: Floats) -> None:
        """Take some more of a decision's MILPs further: those that have added most at other decisions."""
        evaluation = self._evaluation(x)
        if self.is_finished(x):
            return
        depth = evaluation.depths.min()
        shallow = np.flatnonzero(evaluation.depths == depth)
        usual_premiums = self._premiums[shallow] / np.maximum(self._tries[shallow], 1.0)
        chosen = shallow[np.argsort(-usual_premiums, kind="stable")[: self._round]]
        plain_x = x[: self._table.problem.first.columns]
        parts = np.array_split(chosen, min(_TASKS, len(chosen)))
        tasks = [_Task(plain_x, part, _Depth(depth + 1)) for part in parts]
        answers = [done.value for done in self._executor.map(_deepen, self._table, tasks)]
        bounds, are_exact = (np.concatenate(arrays) for arrays in zip(*answers, strict=True))
        costs = np.where(are_exact, bounds, np.maximum(bounds, evaluation.costs[chosen]))

        self._premiums[chosen] += self._table.weights[chosen] * (costs - evaluation.costs[chosen])
        self._tries[chosen] += depth == _Depth.LP
        evaluation.costs[chosen] = costs
        evaluation.depths[chosen] = np.where(are_exact, _Depth.SOLVED, _Depth.BOUNDED)
        self.solves += len(chosen)

    def _evaluation(self, x: Floats) -> _Evaluation:
        key = self._key(x)
        if key not in self._evaluations:
            count = len(self._table.weights)
            relaxed = self._lps.evaluate(x[: self._table.problem.first.columns])
            if relaxed.total == np.inf:
                evaluation = _Evaluation(np.full(count, np.inf), np.full(count, _Depth.SOLVED), np.inf)
            else:
                costs = relaxed.costs
                evaluation = _Evaluation(costs, np.full(count, _Depth.LP), self._second_stage_part(costs))
            self._evaluations[key] = evaluation
        return self._evaluations[key]

    def finished_decision(self, x: Floats) -> tuple[Floats, float, Floats]:
        """A feasible decision with its best CVaR threshold, its objective, and each scenario's plain cost."""
        costs = self._evaluations[self._key(x)].costs
        plain = self._table.problem
        plain_x = x[: plain.first.columns]
        if isinstance(self._problem, RiskProblem):
            x = np.append(plain_x, value_at_risk(costs, self._table.weights, self._problem.level))
        return x, float(plain.first_cost(plain_x)) + self._second_stage_part(costs), costs

    def _second_stage_part(self, costs: Floats) -> float:
        """The mean, or its mix with the CVaR. Either rises with every scenario's cost."""
        weights = self._table.weights
        problem = self._problem
        if isinstance(problem, RiskProblem):
            costs = mean_cvar_parts(costs, weights, problem.weight, problem.level)
        return float(weights @ costs)

    def state(self) -> dict[str, Any]:
        """What a checkpoint keeps."""
        evaluations = self._evaluations.values()
        return {
            "decisions": np.array([np.frombuffer(key) for key in self._evaluations]),
            "costs": np.array([evaluation.costs for evaluation in evaluations]),
            "depths": np.array([evaluation.depths for evaluation in evaluations]),
            "relaxed": np.array([evaluation.relaxed for evaluation in evaluations]),
            "solves": self.solves,
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Take in the MILPs that an earlier search solved."""
        rows = zip(state["decisions"], state["costs"], state["depths"], state["relaxed"], strict=True)
        for decision, costs, depths, relaxed_part in rows:
            self._evaluations[decision.tobytes()] = _Evaluation(costs.copy(), depths.copy(), relaxed_part)
        self.solves = state["solves"]
