"""The proximal master QP of (3.4), with checked answers and fallbacks."""

from __future__ import annotations

import logging
from typing import NamedTuple

import daqp
import numpy as np
from scipy import sparse

from sdexp.engines.highs import SolverStatus, solve_program
from sdexp.engines.interior import Cuts, solve_multicut
from sdexp.errors import NO_DECISION, InfeasibleError
from sdexp.model.extensive import Program
from sdexp.model.region import Region
from sdexp.model.types import Floats

# DAQP needs a positive definite Hessian, so the epigraph column gets a little curvature. That is a
# monotone change of the model's value: the answer is exact for a ρ that differs by under this share.
_CURVATURE = 1e-3
_EQUALITY = 5  # DAQP's flag
_TOLERANCES = {"daqp": 1e-8, "highs": 1e-6, "osqp": 1e-6}
_ORDERS = {"auto": ("warm", "daqp", "highs"), "highs": ("highs", "daqp"), "osqp": ("osqp", "daqp", "highs")}
_log = logging.getLogger(__name__)


class _Qp(NamedTuple):
    """Minimise cost·z + ½ z·hessian z. Bounds are for the columns first, then for the rows."""

    hessian: Floats
    cost: Floats
    matrix: Floats
    lower: Floats
    upper: Floats

    def holds(self, z: Floats, multipliers: Floats, tolerance: float) -> bool:
        """Check the optimality conditions. A multiplier is positive on an upper bound."""
        size, levels = len(z), np.concatenate([z, self.matrix @ z])
        tolerance *= 1.0 + np.abs(z).max()
        if not np.maximum(self.lower - levels, levels - self.upper).max() <= tolerance:
            return False
        scale = np.abs(multipliers).max() + self.cost[-1]
        gradient = self.hessian @ z + self.cost + multipliers[:size] + multipliers[size:] @ self.matrix
        slack = np.where(multipliers > 0, self.upper - levels, levels - self.lower)
        binding = np.abs(multipliers) > 1e-7 * scale
        return bool(
            np.abs(gradient).max() <= 1e-5 * scale and slack[binding].max(initial=0) <= 100 * tolerance
        )


def _daqp(qp: _Qp, start: Floats | None = None) -> tuple[Floats, Floats] | None:
    sense = (qp.lower == qp.upper) * np.intc(_EQUALITY)
    z, _, flag, info = daqp.solve(
        qp.hessian, qp.cost, qp.matrix, qp.upper, qp.lower, sense, primal_tol=1e-11, dual_start=start
    )
    return (np.asarray(z), np.asarray(info["lam"])) if flag > 0 else None


def _highs(qp: _Qp) -> tuple[Floats, Floats] | None:
    size, matrix, hessian = len(qp.cost), sparse.csr_array(qp.matrix), sparse.csr_array(qp.hessian)
    sides = qp.lower[:size], qp.upper[:size], matrix, qp.lower[size:], qp.upper[size:]
    answer = solve_program(Program(qp.cost, *sides, quadratic=hessian))
    if answer.status != SolverStatus.OPTIMAL or answer.x is None or answer.row_duals is None:
        return None
    reduced = qp.hessian @ answer.x + qp.cost - answer.row_duals @ qp.matrix
    return answer.x, -np.append(reduced, answer.row_duals)


def _osqp(qp: _Qp) -> tuple[Floats, Floats] | None:
    from sdexp.engines.osqp_program import ProximalProgram  # OSQP is slow to import, and rarely chosen here

    size = len(qp.cost)
    sides = qp.lower[:size], qp.upper[:size], sparse.csr_array(qp.matrix), qp.lower[size:], qp.upper[size:]
    return ProximalProgram(Program(qp.cost, *sides, quadratic=sparse.csr_array(qp.hessian)), 1e-8).solve(
        qp.cost
    )


class Master:
    """Minimises max_j(heights_j + slopes_j·s) + ½ s·Q s + (ρ/2)|s|² over the steps s from a centre."""

    def __init__(self, columns: int, quadratic: sparse.csr_array | None, solver: str = "auto") -> None:
        self._quadratic = None if quadratic is None else quadratic.toarray()
        self._order = _ORDERS["auto" if solver == "daqp" else solver]
        self._hessian = np.diag(np.append(np.ones(columns), _CURVATURE))
        self._region_multipliers = np.zeros(0)

    def reset(self) -> None:
        self._region_multipliers = np.zeros(0)

    def solve(
        self, region: Region, centre: Floats, rho: float, heights: Floats, slopes: Floats, start: Floats
    ) -> tuple[Floats, Floats]:
        """Return the minimiser and the pieces' multipliers, which sum to 1. `start` is a guess at those."""
        qp = self._formulate(region, centre, rho, heights, slopes)
        fixed = len(qp.lower) - len(heights)
        for attempt in self._order:
            if attempt == "warm":
                if len(self._region_multipliers) != fixed:
                    continue
                attempt, answer = "daqp", _daqp(qp, np.concatenate([self._region_multipliers, start]))
            else:
                answer = {"daqp": _daqp, "highs": _highs, "osqp": _osqp}[attempt](qp)
            if answer and qp.holds(*answer, _TOLERANCES[attempt]):
                self._region_multipliers, weights = answer[1][:fixed], np.maximum(answer[1][fixed:], 0.0)
                weights[weights < 1e-9 * weights.sum()] = 0.0
                return np.minimum(
                    np.maximum(centre + answer[0][:-1], region.lower), region.upper
                ), weights / weights.sum()
            _log.debug("the answer of %s to a master failed its check", attempt)
        require_feasible(region)
        cuts = Cuts(np.zeros(len(heights), int), heights - slopes @ centre, slopes)
        # The slopes already hold Q·centre, which the interior-point method adds by itself.
        cost = np.zeros(len(centre)) if self._quadratic is None else -self._quadratic @ centre
        found = solve_multicut(
            region, cost, self._quadratic, np.eye(len(centre)), cuts, np.ones(1), centre, rho
        )
        weights = np.where(found.multipliers > 1e-6, found.multipliers, 0.0)
        return found.x, weights / weights.sum()

    def _formulate(self, region: Region, centre: Floats, rho: float, heights: Floats, slopes: Floats) -> _Qp:
        """The objective is divided by ρ, and the pieces by their steepest slope."""
        size, rows = len(centre), len(region.matrix)
        steepest = max(float(np.sqrt((slopes * slopes).sum(axis=1).max())), 1e-9 * rho)
        matrix = np.zeros((rows + len(heights), size + 1))
        matrix[:rows, :size], matrix[rows:, :size], matrix[rows:, size] = (
            region.matrix,
            slopes / steepest,
            -1.0,
        )
        levels = region.matrix @ centre
        lower, upper = np.full(size + 1 + len(matrix), -np.inf), np.full(size + 1 + len(matrix), np.inf)
        lower[:size], upper[:size] = region.lower - centre, region.upper - centre
        own = slice(size + 1, size + 1 + rows)
        lower[own], upper[own] = region.row_lower - levels, region.row_upper - levels
        upper[own.stop :] = (heights.max() - heights) / steepest
        cost, hessian = np.zeros(size + 1), self._hessian
        cost[size] = steepest / rho
        if self._quadratic is not None:
            hessian = hessian.copy()
            hessian[:size, :size] += self._quadratic / rho
        return _Qp(hessian, cost, matrix, lower, upper)


def require_feasible(region: Region) -> Floats:
    """Some point of the region."""
    answer = solve_program(region.program(np.zeros(len(region.lower))))
    if answer.x is not None:
        return answer.x
    if len(region.cuts):
        raise InfeasibleError(NO_DECISION)
    raise InfeasibleError("the first stage is infeasible: its rows and bounds contradict each other")


def project(region: Region, x: Floats) -> Floats:
    """The nearest point of the region."""
    if region.violation(x) <= 1e-11:
        return x
    return Master(len(x), None).solve(region, x, 1.0, np.zeros(1), np.zeros((1, len(x))), np.ones(1))[0]
