"""The proximal master QP of (3.4), with checked answers and fallbacks."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from sdexp.engines.highs.feasibility import require_feasible
from sdexp.engines.interior.method import solve_multicut
from sdexp.engines.interior.problem import Cuts
from sdexp.engines.interior.start import WarmStart
from sdexp.engines.qp.solvers import Qp, QpAnswer, solve_by_daqp, solve_by_highs, solve_by_osqp
from sdexp.model.matrices import as_dense
from sdexp.model.region import Region
from sdexp.model.types import Floats

# DAQP needs a positive definite Hessian, so the epigraph column gets a little curvature. That is a
# monotone change of the model's value: the answer is exact for a ρ that differs by under this share.
_CURVATURE = 1e-3
_LEAST_STEEPNESS = 1e-9  # times ρ: what the pieces are divided by when all are flat

# For each choice of the master's solver, the solvers that are tried in turn.
_SOLVER_ORDERS = {
    "auto": ("daqp", "highs"),
    "daqp": ("daqp", "highs"),
    "highs": ("highs", "daqp"),
    "osqp": ("osqp", "daqp", "highs"),
}
# How far each solver's answer may break a constraint. Those that are asked for more are held to more.
_TOLERANCES = {"daqp": 1e-8, "highs": 1e-6, "osqp": 1e-6, "interior": 1e-8}

# Those solvers are given a dense QP. A master that is too large for them goes to the interior-point method.
QUICK_COLUMNS = 300  # beyond this many, that method is faster, and so "auto" tries it first
_MOST_DENSE_COLUMNS = 1000  # beyond this many, it is the only one
_MOST_DENSE_CELLS = 2_000_000  # likewise, of the region's rows × columns

# A piece with a smaller share of the multipliers is not active, and gets exactly zero.
_LEAST_MULTIPLIER = 1e-9
_LEAST_INTERIOR_MULTIPLIER = 1e-6  # larger, as an interior point leaves every multiplier positive


_log = logging.getLogger(__name__)


class ProximalMaster:
    """Minimises max_j(heights_j + slopes_j·s) + ½ s·Q s + (ρ/2)|s|² over the steps s from a centre.

    Each affine function in the maximum is a *piece*. `quadratic` is Q, and `solver` is the one to try first.
    """

    def __init__(self, columns: int, quadratic: sparse.csr_array | None, solver: str = "auto") -> None:
        self._columns = columns
        self._quadratic = quadratic
        self._solvers = _SOLVER_ORDERS[solver]
        self._dense_columns = QUICK_COLUMNS if solver == "auto" else _MOST_DENSE_COLUMNS
        self.reset()

    @cached_property
    def _plain_hessian(self) -> Floats:
        """Of the dense QP, without Q."""
        return np.diag(np.append(np.ones(self._columns), _CURVATURE))

    def reset(self) -> None:
        """Forget the warm starts."""
        self._region_multipliers = np.zeros(0)  # of the last answer's bounds and rows
        self._interior_start = WarmStart()

    def solve(
        self, region: Region, centre: Floats, rho: float, heights: Floats, slopes: Floats, start: Floats
    ) -> tuple[Floats, Floats]:
        """Return the minimising decision, and the pieces' multipliers, which sum to 1.

        `heights` is (pieces,), at the centre, and `slopes` is (pieces, columns). `start` is a guess at the
        multipliers. Raises InfeasibleError if the region is empty.
        """
        if not fits_densely(region, self._dense_columns):
            x, multipliers = self._solve_by_interior_point(region, centre, rho, heights, slopes)
            if region.violation(x) <= _TOLERANCES["interior"] * (1.0 + np.abs(x - centre).max()):
                return x, multipliers
            feasible = require_feasible(region)
            if not fits_densely(region, _MOST_DENSE_COLUMNS):
                return feasible, multipliers  # a poor decision costs time, and one outside is unsound
        qp = self._formulate(region, centre, rho, heights, slopes)
        for solver, answer in self._answers(qp, len(heights), start):
            if answer is not None and qp.is_solved_by(answer, _TOLERANCES[solver]):
                return self._accept(answer, region, centre, len(heights))
            _log.debug("the answer of %s to a master failed its check", solver)
        require_feasible(region)
        return self._solve_by_interior_point(region, centre, rho, heights, slopes)

    def _formulate(self, region: Region, centre: Floats, rho: float, heights: Floats, slopes: Floats) -> Qp:
        """The QP in the step and one epigraph column, under the region's rows and then the pieces.

        The objective is divided by ρ, and the pieces by their steepest slope.
        """
        size = len(centre)  # and so the number of the epigraph column
        rows = region.rows
        steepest = max(float(np.sqrt((slopes * slopes).sum(axis=1).max())), _LEAST_STEEPNESS * rho)

        matrix = np.zeros((rows + len(heights), size + 1))
        matrix[:rows, :size] = as_dense(region.matrix)
        matrix[rows:, :size] = slopes / steepest
        matrix[rows:, size] = -1.0

        upper = np.full(size + 1 + len(matrix), np.inf)
        lower = -upper
        lower[:size] = region.lower - centre
        upper[:size] = region.upper - centre
        region_rows = slice(size + 1, size + 1 + rows)
        levels = region.matrix @ centre
        lower[region_rows] = region.row_lower - levels
        upper[region_rows] = region.row_upper - levels
        upper[region_rows.stop :] = (heights.max() - heights) / steepest

        cost = np.zeros(size + 1)
        cost[size] = steepest / rho
        hessian = self._plain_hessian
        if self._quadratic is not None:
            hessian = hessian.copy()
            hessian[:size, :size] += self._quadratic.toarray() / rho
        return Qp(hessian, cost, matrix, lower, upper)

    def _answers(self, qp: Qp, pieces: int, start: Floats) -> Iterator[tuple[str, QpAnswer | None]]:
        """Each solver's name and answer, computed only when the one before has been refused."""
        warm_start_fits = len(self._region_multipliers) + pieces == len(qp.lower)
        if self._solvers[0] == "daqp" and warm_start_fits:
            yield "daqp", solve_by_daqp(qp, np.concatenate([self._region_multipliers, start]))
        cold: dict[str, Callable[[Qp], QpAnswer | None]] = {
            "daqp": solve_by_daqp,
            "highs": solve_by_highs,
            "osqp": solve_by_osqp,
        }
        for solver in self._solvers:
            yield solver, cold[solver](qp)

    def _accept(self, answer: QpAnswer, region: Region, centre: Floats, pieces: int) -> tuple[Floats, Floats]:
        """Keep the answer's warm start. Return its decision and the pieces' multipliers, less rounding."""
        first_piece = len(answer.multipliers) - pieces
        self._region_multipliers = answer.multipliers[:first_piece]
        multipliers = np.maximum(answer.multipliers[first_piece:], 0.0)
        multipliers[multipliers < _LEAST_MULTIPLIER * multipliers.sum()] = 0.0
        x = np.minimum(np.maximum(centre + answer.z[:-1], region.lower), region.upper)
        return x, multipliers / multipliers.sum()

    def _solve_by_interior_point(
        self, region: Region, centre: Floats, rho: float, heights: Floats, slopes: Floats
    ) -> tuple[Floats, Floats]:
        """This always gives a point, so it is also the last resort. The pieces are one group of cuts."""
        cuts = Cuts(groups=np.zeros(len(heights), int), offsets=heights - slopes @ centre, slopes=slopes)
        # The slopes already hold Q·centre, which the interior-point method adds by itself.
        cost = np.zeros(len(centre)) if self._quadratic is None else -(self._quadratic @ centre)
        found = solve_multicut(
            region=region,
            cost=cost,
            quadratic=self._quadratic,
            link=sparse.eye_array(len(centre), format="csr"),
            cuts=cuts,
            weights=np.ones(1),
            centre=centre,
            rho=rho,
            warm_start=self._interior_start,
        )
        multipliers = np.where(found.multipliers > _LEAST_INTERIOR_MULTIPLIER, found.multipliers, 0.0)
        return found.x, multipliers / multipliers.sum()


def fits_densely(region: Region, most_columns: int) -> bool:
    """Whether a master over the region is small enough to be a dense QP."""
    columns = len(region.lower)
    return columns <= most_columns and region.rows * columns <= _MOST_DENSE_CELLS
