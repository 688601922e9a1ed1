"""Progressive hedging (§2.3), on a sample or on a small distribution itself.

Each scenario keeps its own copy of the decision, and prices pull the copies together. Prices that average
to zero give a lower bound: the mean of the scenarios' LPs with those prices added.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from sdexp.algorithms.start import Start
from sdexp.engines.highs import Model, SolverStatus
from sdexp.engines.osqp_program import ProximalProgram
from sdexp.errors import NO_DECISION, InfeasibleError
from sdexp.methods.base import Finding, Job, Method, State
from sdexp.model.extensive import Program, extensive_form
from sdexp.model.problem import Problem
from sdexp.model.samplers import merge_repeats
from sdexp.model.types import Floats
from sdexp.results import StopReason
from sdexp.runtime.clock import Clock
from sdexp.runtime.deadline import OutOfTimeError
from sdexp.settings import Settings

_EXACT_SAMPLES = 5  # a distribution up to this many samples large is less work than all the replications
_BLOCK_COLUMNS = 4000  # small scenarios are solved several to a program, which saves calls
_QP_ACCURACY = 1e-5  # the bound and the decision's cost come from LPs, so neither rests on this
_CHECK_EVERY = 10  # iterations between bounds, and between changes of the penalty
_IMBALANCE = 5.0  # of the copies' disagreement and their mean's movement, at which the penalty changes
# Prices at the very edge of what keeps a scenario bounded cross it by rounding, so they are drawn back.
_PRICE_SHARES = (1.0, 0.999, 0.99, 0.9)


def replicate(job: Job, index: int, state: State | None, clock: Clock) -> tuple[Finding, None]:
    """Hedge until the best of the copies' means is within ε of the best Lagrangian bound."""
    exact = _is_exact(job.problem, job.options)
    if exact:
        outcomes, weights = job.problem.distribution.enumerate()
        size = len(weights)
    else:
        size = job.options["sample_size"]
        outcomes, weights = merge_repeats(job.stream(index).draw(size))
    epsilon = _epsilon(job.settings, exact)
    sample = job.sample_problem(outcomes, weights)
    hedging = _Hedging(job.problem, outcomes, weights, job.start)

    best = sample.evaluate_feasible(hedging.centre)
    bound = -np.inf
    values = [best.total]
    reason = StopReason.ITERATION_LIMIT
    iteration = 0
    try:
        bound = hedging.lagrangian_bound()
        for iteration in range(1, job.options["max_iterations"] + 1):
            hedging.iterate(clock)
            if iteration % _CHECK_EVERY and iteration < job.options["max_iterations"] and not clock.expired:
                continue
            best = min(best, sample.evaluate_feasible(hedging.centre), key=lambda tangents: tangents.total)
            bound = max(bound, hedging.lagrangian_bound())
            values.append(best.total)
            if best.total - bound <= epsilon * job.start.magnitude(best.total):
                reason = StopReason.GAP_CLOSED
                break
            if clock.expired:
                reason = StopReason.TIME_LIMIT
                break
            hedging.balance_penalty()
    except OutOfTimeError:
        reason = StopReason.TIME_LIMIT

    finding = Finding(
        x=best.x,
        bound=min(bound, best.total),
        sample_size=size,
        stop_reason=reason,
        limited=reason != StopReason.GAP_CLOSED,
        whole_support=exact,
        value=best.total,
        lp_solves=sample.recourse.solves + iteration * len(weights),
        cuts=sample.region.cuts,
        trace={"sample_size": [size] * len(values), "estimate": values},
    )
    return finding, None


def _epsilon(settings: Settings, exact: bool) -> float:
    """The tolerance's, unless a target asks for more. A sample's own gap counts in the optimality gap."""
    if exact:
        return min(settings.tolerance.epsilon, settings.exact_target or np.inf)
    return settings.sample_epsilon if settings.aims_at_optimality_gap else settings.tolerance.epsilon


def _is_exact(problem: Problem, options: Mapping[str, Any]) -> bool:
    count = problem.distribution.scenarios
    return count is not None and count <= _EXACT_SAMPLES * options["sample_size"]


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

    def iterate(self, clock: Clock) -> None:
        """Solve the scenarios apart, average their copies, and raise each price by its copy's excess."""
        for span, block in self._blocks:
            copies = None if clock.expired else block.pull(self._prices[span], self.centre, self._rho)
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


METHODS = [
    Method(
        "ph",
        replicate,
        options={"sampler": None, "sample_size": 200, "max_iterations": 300},
        accepts=frozenset({"random matrix or bounds", "quadratic", "continuous"}),
        exact=_is_exact,
    )
]
