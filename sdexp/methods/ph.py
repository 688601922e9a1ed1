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

from sdexp.engines.highs import Model, SolverStatus
from sdexp.engines.osqp_program import ProximalProgram
from sdexp.errors import NO_DECISION, InfeasibleError
from sdexp.methods.base import Finding, Job, Method, State
from sdexp.methods.frozen import sample_problem
from sdexp.model.extensive import Program, extensive_form
from sdexp.model.problem import Problem
from sdexp.model.samplers import merge_repeats
from sdexp.model.types import Floats
from sdexp.runtime.clock import Clock

_BLOCK_COLUMNS = 4000  # small scenarios are solved several to a program, which saves calls
_CHECK_EVERY = 10  # iterations between bounds, and between changes of the penalty
_IMBALANCE = 5.0


class _Block:
    """Some scenarios side by side, each with its own copy of the first stage."""

    def __init__(self, problem: Problem, outcomes: Floats) -> None:
        forms = [extensive_form(problem, outcome[None], np.ones(1)) for outcome in outcomes]
        names = ("cost", "lower", "upper", "row_lower", "row_upper")
        vectors = {name: np.concatenate([getattr(form, name) for form in forms]) for name in names}
        self._program = Program(matrix=sparse.block_diag([form.matrix for form in forms], "csr"), **vectors)
        self._problem, self._shape = problem, (len(forms), len(forms[0].cost))
        self._lp, self._rho = Model(self._program), 0.0

    def _cost(self, prices: Floats) -> Floats:
        cost = self._program.cost.reshape(self._shape).copy()
        cost[:, : prices.shape[1]] += prices
        return cost.ravel()

    def pull(self, prices: Floats, centre: Floats, rho: float) -> Floats | None:
        """Each scenario's decision under its prices and the penalty. Only a new penalty refactorises."""
        if rho != self._rho:
            quadratic = self._problem.quadratic
            hessian = sparse.csr_array(
                rho * sparse.eye_array(len(centre)) + (0 if quadratic is None else quadratic)
            )
            hessian.resize((self._shape[1],) * 2)
            program = replace(
                self._program, quadratic=sparse.kron(sparse.eye_array(self._shape[0]), hessian, "csr")
            )
            self._qp, self._rho = ProximalProgram(program, 1e-5), rho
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


def _is_exact(problem: Problem, options: Mapping[str, Any]) -> bool:
    """A distribution not much larger than one sample is less work than all the replications."""
    count = problem.distribution.scenarios
    return count is not None and count <= 5 * options["sample_size"]


def replicate(job: Job, index: int, state: State | None, clock: Clock) -> tuple[Finding, None]:
    problem, exact, size = job.problem, _is_exact(job.problem, job.options), job.options["sample_size"]
    outcomes, weights = (
        problem.distribution.enumerate() if exact else merge_repeats(job.stream(index).draw(size))
    )
    sample, size = sample_problem(job, outcomes, weights), len(weights) if exact else size
    each = max(_BLOCK_COLUMNS // (problem.first.columns + problem.second.columns), 1)
    blocks = [
        (slice(at, at + each), _Block(problem, outcomes[at : at + each]))
        for at in range(0, len(weights), each)
    ]
    centre, rho, prices = job.start.x, job.start.rho, np.zeros((len(weights), problem.first.columns))
    best, reason = sample.evaluate_feasible(centre), "iteration limit"
    values = [best.total]

    def lagrangian() -> float:
        tangent = np.zeros(len(centre)) if problem.quadratic is None else problem.quadratic @ centre
        # Prices at the very edge of what keeps a scenario bounded cross it by rounding, so draw them back.
        for share in (1.0, 0.999, 0.99, 0.9):
            least = np.concatenate([block.least(share * prices[rows] + tangent) for rows, block in blocks])
            if np.isfinite(least).all():
                break
        return float(weights @ least - 0.5 * tangent @ centre)

    bound, copies = lagrangian(), np.tile(centre, (len(weights), 1))
    for iteration in range(1, job.options["max_iterations"] + 1):
        for rows, block in blocks:
            if not clock.expired and (pulled := block.pull(prices[rows], centre, rho)) is not None:
                copies[rows] = pulled
        moved, centre = np.linalg.norm(weights @ copies - centre), weights @ copies
        prices += rho * (copies - centre)
        if iteration % _CHECK_EVERY and iteration < job.options["max_iterations"] and not clock.expired:
            continue
        best = min(best, sample.evaluate_feasible(centre), key=lambda tangents: tangents.total)
        bound = max(bound, lagrangian())
        values.append(best.total)
        if best.total - bound <= job.settings.tolerance.epsilon * job.start.magnitude(best.total):
            reason = "gap closed"
            break
        if clock.expired:
            reason = "time limit"
            break
        apart = np.sqrt(weights @ ((copies - centre) ** 2).sum(axis=1))
        rho *= 2.0 if apart > _IMBALANCE * moved else 0.5 if moved > _IMBALANCE * apart else 1.0
    return Finding(
        best.x,
        min(bound, best.total),
        size,
        reason,
        limited=reason != "gap closed",
        whole_support=exact,
        value=best.total,
        lp_solves=sample.recourse.solves + iteration * len(weights),
        cuts=sample.region.cuts,
        trace={"sample_size": [size] * len(values), "estimate": values},
    ), None


METHODS = [
    Method(
        "ph",
        replicate,
        options={"sampler": None, "sample_size": 200, "max_iterations": 300},
        accepts=frozenset({"random matrix or bounds", "quadratic", "continuous"}),
        exact=_is_exact,
    )
]
