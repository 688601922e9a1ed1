"""The master that `method.py` states, as the data and the residuals of its equations (1) to (5)."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sdexp.engines.interior.columns import ColumnSpace
from sdexp.engines.interior.kernel import max_in_groups, sum_groups
from sdexp.engines.interior.rows import RowSpace
from sdexp.engines.interior.slopes import Differences
from sdexp.model.region import Region
from sdexp.model.types import Floats, Ints

# Newton's system is dense in the columns where that is faster.
_NARROW_COLUMNS = 200  # up to this many it always is
_COLUMNS_PER_RANK = 1.5  # and up to this many for each dense row that the other form would have
_MOST_RANK_OF_ROWS = 500  # the region's rows count as dense ones up to this number
_CELLS_PER_NONZERO = 8  # a quadratic cost this full is as good as dense already

# The region's rows divide one share of the central path. But thousands of tiny shares hold the path so near
# their limits that the steps stall, so a wide master's rows count as at most this many.
_MOST_SHARERS = 30

# No more groups than columns have a kink at the answer. Where they are far more, the sum is nearly smooth.
_GROUPS_PER_COLUMN = 4
_LEAST_MANY_GROUPS = 100  # beyond those

_LEAST_STEEPNESS = 1e-9  # keeps the first slacks positive when the objective is flat


class Cuts(NamedTuple):
    """Lower bounds offset + slope·(link x), each on its own group's term of the objective."""

    groups: Ints  # (cuts,) ascending, and every group has a cut
    offsets: Floats  # (cuts,)
    slopes: Floats  # (cuts, tenders)


class Point(NamedTuple):
    """The method's variables, or a direction in them. The epigraph columns are implied by the slacks."""

    step: Floats  # d
    prices: Floats  # y
    slack: Floats  # of the cuts, and then s
    dual: Floats  # λ, and then μ


class Residuals(NamedTuple):
    """How far a point is from optimal."""

    gradient: Floats  # the left side of (1)
    unmet_weights: Floats  # weight − Σ λ, of (2)
    inequalities: Floats  # G d − h − s, of (3)
    equalities: Floats  # e − E d, of (4)
    gap: Any  # Σ slack × dual, of (5), as a NumPy scalar


def _is_narrow(region: Region, quadratic: Any, rank: int) -> bool:
    """Is a matrix in the square of the columns small, or no larger than what the master holds anyway?"""
    columns = len(region.lower)
    if quadratic is not None and columns**2 <= _CELLS_PER_NONZERO * quadratic.size:
        return True
    return columns <= max(_NARROW_COLUMNS, _COLUMNS_PER_RANK * (rank + min(region.rows, _MOST_RANK_OF_ROWS)))


class StepProblem:
    """The master in terms of the step d: the data of equations (1) to (5)."""

    def __init__(
        self,
        region: Region,
        cost: Floats,
        quadratic: Any,
        link: Any,
        cuts: Cuts,
        weights: Floats,
        centre: Floats,
        rho: float,
    ) -> None:
        tenders = link.shape[0]
        self.is_wide = len(centre) > _NARROW_COLUMNS
        self.has_many_groups = len(weights) >= _GROUPS_PER_COLUMN * len(centre) + _LEAST_MANY_GROUPS
        rank = min(len(cuts.groups) - len(weights), tenders)  # of what the cuts add to Newton's matrix
        space = ColumnSpace if _is_narrow(region, quadratic, rank) else RowSpace
        self.link = link
        self.link_transposed = link.T.tocsr() if sparse.issparse(link) else link.T
        self.space = space(region, centre, quadratic, rho, self.link_transposed)
        self.constraints = self.space.constraints
        self.cost = cost if quadratic is None else cost + quadratic @ centre
        self.weights = weights
        self.groups = cuts.groups
        self.starts = np.searchsorted(cuts.groups, np.arange(len(weights) + 1))  # of each group's cuts

        # The two parts of an array of slacks or duals.
        self.cuts = slice(None, len(cuts.groups))
        self.rows = slice(len(cuts.groups), None)

        # Each cut's value at the centre, from the highest of its group.
        self.heights = cuts.offsets + cuts.slopes @ (link @ centre)
        self.heights -= self.group_maxima(self.heights)[cuts.groups]

        # The central path is weighted, so that an outcome of tiny probability is no harder than another.
        rows = len(self.constraints.floors)
        sharers = max(len(weights), min(rows, _MOST_SHARERS) if self.is_wide else rows)
        if self.has_many_groups:  # a share as small as a group's would let the rows block bold steps
            sharers = max(rows, 1)
        self.shares = np.append(weights[cuts.groups], np.full(rows, 1.0 / sharers))
        self.total_share = self.shares.sum()

        # The objective's typical slope. A centre outside the region has to climb the proximal term.
        outside = np.append(self.constraints.floors, np.abs(self.constraints.targets))
        self.violation = outside.max(initial=0.0)
        mean_square = np.einsum("ij,ij->", cuts.slopes, cuts.slopes) / max(cuts.slopes.size, 1)
        self.steepness = np.sqrt(mean_square) + np.abs(self.cost).mean() + _LEAST_STEEPNESS
        self.steepness = max(self.steepness, rho * self.violation)

        # From here on, each group's slope at the centre is a part of the cost.
        highest = np.zeros(len(weights), int)
        is_highest = self.heights == 0
        highest[cuts.groups[is_highest]] = np.flatnonzero(is_highest)
        self.slopes = Differences(cuts.slopes, cuts.groups, highest, may_list=space is ColumnSpace)
        self.cost = self.cost + self.link_transposed @ (weights @ self.slopes.bases)

    def group_sums(self, by_cut: Floats) -> Floats:
        """Add up one number for each cut into one for each group."""
        sums = np.empty(len(self.weights))
        sum_groups(by_cut, self.starts, sums)
        return sums

    def group_maxima(self, by_cut: Floats) -> Floats:
        """The largest of one number for each cut, in each group."""
        maxima = np.empty(len(self.weights))
        max_in_groups(by_cut, self.starts, maxima)
        return maxima

    def gain(self, step: Floats) -> float:
        """How far the linear part of the objective falls over a step."""
        heights = self.group_maxima(self.heights + self.slopes.times(self.link @ step))
        return -float(self.cost @ step + self.weights @ heights)

    def slope_sum(self, by_cut: Floats) -> Floats:
        """linkᵀ Σ_j by_cut_j slope_j, which has the shape of x."""
        return self.link_transposed @ self.slopes.combined(by_cut)


def residuals_at(problem: StepProblem, point: Point) -> Residuals:
    """Evaluate equations (1) to (5) at a point."""
    constraints = problem.constraints
    cut_duals = point.dual[problem.cuts]
    gradient = (
        problem.space.hessian @ point.step
        + problem.cost
        + problem.slope_sum(cut_duals)
        - constraints.inequalities_transposed @ point.dual[problem.rows]
        - constraints.equalities_transposed @ point.prices
    )
    return Residuals(
        gradient=gradient,
        unmet_weights=problem.weights - problem.group_sums(cut_duals),
        inequalities=constraints.inequalities @ point.step - constraints.floors - point.slack[problem.rows],
        equalities=constraints.targets - constraints.equalities @ point.step,
        gap=point.slack @ point.dual,
    )
