"""Progressive hedging (§2.3), on a sample or on a small distribution itself.

Each scenario keeps its own copy of the decision, and prices pull the copies together. Prices that average
to zero give a lower bound: the mean of the scenarios' LPs with those prices added.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from sdexp.cuts.oracle import Oracle
from sdexp.cuts.solution import GapTolerance, Solution
from sdexp.cuts.start import Start
from sdexp.engines.highs.model import Model, SolverStatus
from sdexp.engines.qp.osqp_program import ProximalProgram
from sdexp.engines.workspace import Table
from sdexp.errors import NO_DECISION, InfeasibleError
from sdexp.model.extensive import extensive_form
from sdexp.model.problem import Problem
from sdexp.model.program import Program
from sdexp.model.types import Floats
from sdexp.records import StopReason
from sdexp.runtime.budget import time_is_up
from sdexp.runtime.runner import Bounds

_BLOCK_COLUMNS = 4000  # small scenarios are solved several to a program, which saves calls
_QP_ACCURACY = 1e-5  # the bound and the decision's cost come from LPs, so neither rests on this
_CHECK_EVERY = 10  # iterations between bounds, and between changes of the penalty
_IMBALANCE = 5.0  # of the copies' disagreement and their mean's movement, at which the penalty changes
# Prices at the very edge of what keeps a scenario bounded cross it by rounding, so they are drawn back.
_PRICE_SHARES = (1.0, 0.999, 0.99, 0.9)


class ProgressiveHedging:
    """A `Solver`. It hedges until the best of the copies' means is within ε of the best Lagrangian bound."""

    def __init__(self, table: Table, start: Start, tolerance: GapTolerance, most_iterations: int) -> None:
        self._start = start
        self._tolerance = tolerance
        self._most_iterations = most_iterations
        self._oracle = Oracle(table)
        self._oracle.take(len(table.weights), groups=1)
        self._hedging = _Hedging(table.problem, table.outcomes, table.weights, start)
        self._best = self._oracle.evaluate_feasible(self._hedging.centre)
        self._bound = -np.inf
        self._values: list[float] = []
        self._iterations = 0

    def step(self) -> StopReason | None:
        """Some iterations, and then the bounds. The first step has only those."""
        hedging = self._hedging
        if self._values:
            if self._iterations:
                hedging.balance_penalty()
            for _ in range(min(_CHECK_EVERY, self._most_iterations - self._iterations)):
                hedging.iterate()
                self._iterations += 1
                if time_is_up():
                    break
            self._best = min(
                self._best, self._oracle.evaluate_feasible(hedging.centre), key=lambda at: at.total
            )
        self._bound = max(self._bound, hedging.lagrangian_bound())
        self._values.append(self._best.total)
        bounds = self.bounds()
        if bounds.upper - bounds.lower <= bounds.tolerance:
            return StopReason.GAP_CLOSED
        return StopReason.ITERATION_LIMIT if self._iterations >= self._most_iterations else None

    def bounds(self) -> Bounds:
        """Proven, on its table."""
        value = self._best.total
        wanted = self._tolerance.at(value, self._start.magnitude(value))
        return Bounds(
            min(self._bound, value), value, wanted, self._iterations, position=f"iteration {self._iterations}"
        )

    def state(self) -> None:
        """It begins again."""

    def answer(self, reason: StopReason) -> Solution:
        """Each scenario's QP counts as an LP."""
        oracle = self._oracle
        return Solution(
            x=self._best.x,
            value=self._best.total,
            bound=self.bounds().lower,
            stop_reason=reason,
            values=self._values,
            lp_solves=oracle.lp_solves + self._iterations * oracle.count,
            feasibility_cuts=oracle.region.cuts,
        )


class _Hedging:
    """The scenarios' copies of the decision, their mean (the centre), their prices and the penalty ρ."""

    def __init__(self, problem: Problem, outcomes: Floats, weights: Floats, start: Start) -> None:
        self._quadratic = problem.quadratic
        self._weights = weights
        each = max(_BLOCK_COLUMNS // (problem.first.columns + problem.second.columns), 1)
        spans = [slice(at, at + each) for at in range(0, len(weights), each)]
        self._blocks = [(span, _Block(problem, outcomes[span])) for span in spans]
        self.centre = start.x
        self._copies = np.tile(start.x, (len(weights), 1))
        self._prices = np.zeros(self._copies.shape)
        self._rho = start.curvature
        self._moved = 0.0  # the centre, in the last iteration

    def iterate(self) -> None:
        """Solve the scenarios apart, average their copies, and raise each price by its copy's excess."""
        for span, block in self._blocks:
            copies = None if time_is_up() else block.pull(self._prices[span], self.centre, self._rho)
            if copies is not None:
                self._copies[span] = copies
        centre = self._weights @ self._copies
        self._moved = float(np.linalg.norm(centre - self.centre))
        self.centre = centre
        self._prices += self._rho * (self._copies - centre)

    def balance_penalty(self) -> None:
        """A larger ρ brings the copies together, and a smaller one lets the centre travel."""
        apart = np.sqrt(self._weights @ ((self._copies - self.centre) ** 2).sum(axis=1))
        if apart > _IMBALANCE * self._moved:
            self._rho *= 2.0
        elif self._moved > _IMBALANCE * apart:
            self._rho *= 0.5

    def lagrangian_bound(self) -> float:
        """A quadratic cost is replaced by its tangent at the centre."""
        centre = self.centre
        tangent = np.zeros(len(centre)) if self._quadratic is None else self._quadratic @ centre
        for share in _PRICE_SHARES:
            optima = [block.least(share * self._prices[span] + tangent) for span, block in self._blocks]
            least = np.concatenate(optima)
            if np.isfinite(least).all():
                break
        return float(self._weights @ least - 0.5 * tangent @ centre)


class _Block:
    """Some scenarios side by side, each with its own copy of the first stage."""

    def __init__(self, problem: Problem, outcomes: Floats) -> None:
        forms = [extensive_form(problem, outcome[None], np.ones(1)) for outcome in outcomes]
        self._program = Program(
            cost=np.concatenate([form.cost for form in forms]),
            lower=np.concatenate([form.lower for form in forms]),
            upper=np.concatenate([form.upper for form in forms]),
            matrix=sparse.block_diag([form.matrix for form in forms], "csr"),
            row_lower=np.concatenate([form.row_lower for form in forms]),
            row_upper=np.concatenate([form.row_upper for form in forms]),
        )
        self._problem = problem
        self._shape = (len(forms), len(forms[0].cost))  # scenarios, and the columns of each
        self._lp = Model(self._program)
        self._rho = 0.0  # of the factorised QP

    def _cost(self, prices: Floats) -> Floats:
        cost = self._program.cost.reshape(self._shape).copy()
        cost[:, : prices.shape[1]] += prices
        return cost.ravel()

    def _penalised(self, rho: float) -> Program:
        scenarios, columns = self._shape
        quadratic = 0 if self._problem.quadratic is None else self._problem.quadratic
        hessian = sparse.csr_array(rho * sparse.eye_array(self._problem.first.columns) + quadratic)
        hessian.resize((columns, columns))
        return replace(self._program, quadratic=sparse.kron(sparse.eye_array(scenarios), hessian, "csr"))

    def pull(self, prices: Floats, centre: Floats, rho: float) -> Floats | None:
        """Each scenario's decision under its prices and the penalty. Only a new penalty refactorises."""
        if rho != self._rho:
            self._qp = ProximalProgram(self._penalised(rho), _QP_ACCURACY)
            self._rho = rho
        answer = self._qp.solve(self._cost(prices - rho * centre))
        return None if answer is None else answer[0].reshape(self._shape)[:, : len(centre)]

    def least(self, prices: Floats) -> Floats:
        """Each scenario's LP optimum under its prices."""
        cost = self._cost(prices)
        self._lp.set_cost(cost)
        answer = self._lp.solve()
        if answer.status == SolverStatus.INFEASIBLE:
            raise InfeasibleError(NO_DECISION)
        if answer.x is None or answer.status != SolverStatus.OPTIMAL:
            return np.full(len(prices), -np.inf)
        return (cost * answer.x).reshape(self._shape).sum(axis=1)
