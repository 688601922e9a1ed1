"""An interior-point method for masters with one epigraph column for each of many groups of cuts.

    minimise  c·x + ½ x·Q x + (ρ/2)|x − centre|² + Σ_g weight_g · max_{j in g}(offset_j + slope_j·(link x))

It works in the step d = x − centre, on which the region puts G d ≥ h and E d = e. Each cut has a slack,
which is its distance below its group's epigraph column, and a dual λ. Each row of G has a slack s and a
dual μ, and the rows of E have prices y. With H = Q + ρ I, the central path is where, for some τ > 0,

    (1)  H d + c + Q centre + linkᵀ Σ_j λ_j slope_j − Gᵀμ − Eᵀy = 0
    (2)  Σ_{j in g} λ_j = weight_g,  for each group
    (3)  G d − s = h
    (4)  E d = e
    (5)  slack × dual = τ × share,  for each cut and each row of G.

The epigraph columns are eliminated from Newton's equations, which leaves one system the size of x.
An iteration is then a matrix product over the cuts, where a general solver must factorise a row for each.
That system is dense for a narrow first stage, and a wide one's is solved in the space of its rows and cuts.
Nothing rests on its accuracy: callers evaluate its point, and turn its multipliers into a bound by an LP.
"""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sdexp.engines.interior_columns import ColumnSpace
from sdexp.engines.interior_kernel import centre_slopes, longest_step
from sdexp.engines.interior_rows import RowSpace
from sdexp.model.region import Region
from sdexp.model.types import Floats, Ints
from sdexp.runtime.deadline import check_deadline

# Newton's system is dense in the columns where that is faster.
_NARROW_COLUMNS = 200  # up to this many it always is
_COLUMNS_PER_RANK = 1.5  # and up to this many for each dense row that the other form would have
_MOST_RANK_OF_ROWS = 500  # the region's rows count as dense ones up to this number
_CELLS_PER_NONZERO = 8  # a quadratic cost this full is as good as dense already

# The region's rows divide one share of the central path. But thousands of tiny shares hold the path so near
# their limits that the steps stall, so a wide master's rows count as at most this many.
_MOST_SHARERS = 30

# The start.
_FIRST_REACH = 0.1  # the step is guessed to be at most this share of the centre's typical entry
_LEAST_STEEPNESS = 1e-9  # keeps the first slacks positive when the objective is flat
_LEAST_RHO = 1e-300  # in place of ρ = 0, as a divisor
_LEAST_ROW_SHARE = 0.1  # the rows' first duals are as large as if their share were at least this

# A warm start, which only a wide master takes: a narrow one's iterations are too cheap to be worth a stall.
_GAINS_PER_RISE = 3  # the cuts' first slacks are this many times what the last master gained
_ROW_RISES = 10  # and the rows together start with a gap this many times wider, as their duals are guesses
_MOST_OFF_PATH = 10  # a row's slack × dual may start at this many times its share
_MAX_WARM_ITERATIONS = 40  # after which it starts again, cold

# A step.
_TO_BOUNDARY = 0.99  # the share of the way that a step may go, so that slacks and duals stay positive
_MOST_CENTRING = 0.4  # of the gap: among thousands of cuts a few block any predictor, but not its corrector
_LEAST_AIM = 0.1  # of the accuracy: a smaller gap is not needed, and makes Newton's equations ill-conditioned

# The end.
_DEFAULT_ACCURACY = 1e-9  # on the duality gap, in a standardised problem
_GRADIENT_TOLERANCE = 1e-9  # on (1), relative to the objective's steepness
_MOST_STEEPNESS = 100.0  # a steeper objective does not loosen that tolerance any further
_FEASIBILITY_TOLERANCE = 1e-10  # on (3) and (4), relative to the step
_SPENT_GAP = 1e-5  # of the accuracy: once the gap is this small, the residuals are not waited for
_ROUGH_GAINS = 10  # a rough answer's gap may be this many times the gain that is enough
_MAX_ITERATIONS = 80  # after which the best point so far is the answer


class Cuts(NamedTuple):
    """Lower bounds offset + slope·(link x), each on its own group's term of the objective."""

    groups: Ints  # (cuts,) ascending, and every group has a cut
    offsets: Floats  # (cuts,)
    slopes: Floats  # (cuts, tenders)


class Minimiser(NamedTuple):
    """A master's answer."""

    x: Floats
    multipliers: Floats  # of the cuts; each group's sum to 1


@dataclass
class WarmStart:
    """What one master of a series leaves for the next. `solve_multicut` reads it, and then overwrites it."""

    row_duals: Floats | None = None  # μ; None before the first
    prices: Floats | None = None  # y
    gain: float = 0.0  # how far the model fell from the centre to the answer


class _Point(NamedTuple):
    """The method's variables, or a direction in them. The epigraph columns are implied by the slacks."""

    step: Floats  # d
    prices: Floats  # y
    slack: Floats  # of the cuts, and then s
    dual: Floats  # λ, and then μ


class _Residuals(NamedTuple):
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


class _StepProblem:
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
        tender_rhos: Floats | None,
    ) -> None:
        tenders = link.shape[0]
        self.is_wide = len(centre) > _NARROW_COLUMNS
        self.tender_rhos = tender_rhos
        # Newton's matrix takes them as it takes the cuts: as rows of a root, which come first in `spread`.
        tender_root = np.zeros((0, tenders)) if tender_rhos is None else np.diag(np.sqrt(tender_rhos))
        self.fixed_rows = len(tender_root)
        rank = min(self.fixed_rows + len(cuts.groups) - len(weights), tenders)  # of that root
        space = ColumnSpace if _is_narrow(region, quadratic, rank) else RowSpace
        self.space = space(region, centre, quadratic, rho, link)
        self.constraints = self.space.constraints
        self.cost = cost if quadratic is None else cost + quadratic @ centre
        self.link = link
        self.link_transposed = link.T.tocsr() if sparse.issparse(link) else link.T
        self.weights = weights
        self.groups = cuts.groups
        self.slopes = cuts.slopes
        self.starts = np.searchsorted(cuts.groups, np.arange(len(weights) + 1))  # of each group's cuts
        self._firsts = self.starts[:-1]

        # The two parts of an array of slacks or duals.
        self.cuts = slice(None, len(cuts.groups))
        self.rows = slice(len(cuts.groups), None)

        # Each cut's value at the centre, from the highest of its group.
        self.heights = cuts.offsets + cuts.slopes @ (link @ centre)
        self.heights -= np.maximum.reduceat(self.heights, self._firsts)[cuts.groups]

        # The central path is weighted, so that an outcome of tiny probability is no harder than another.
        rows = len(self.constraints.floors)
        sharers = max(len(weights), min(rows, _MOST_SHARERS) if self.is_wide else rows)
        self.shares = np.append(weights[cuts.groups], np.full(rows, 1.0 / sharers))
        self.total_share = self.shares.sum()

        # The objective's typical slope. A centre outside the region has to climb the proximal term.
        outside = np.append(self.constraints.floors, np.abs(self.constraints.targets))
        self.violation = outside.max(initial=0.0)
        mean_square = np.einsum("ij,ij->", cuts.slopes, cuts.slopes) / max(cuts.slopes.size, 1)
        self.steepness = np.sqrt(mean_square) + np.abs(self.cost).mean() + _LEAST_STEEPNESS
        self.steepness = max(self.steepness, rho * self.violation)

        # Room for `centre_slopes`, which each iteration overwrites.
        self.mean_slopes = np.empty((len(weights), cuts.slopes.shape[1]))
        self.spread = np.empty((self.fixed_rows + len(cuts.groups), tenders))
        self.spread[: self.fixed_rows] = tender_root

    def group_sums(self, by_cut: Floats) -> Floats:
        """Add up one number for each cut into one for each group."""
        return np.add.reduceat(by_cut, self._firsts)

    def curve(self, step: Floats) -> Floats:
        """H d."""
        if self.tender_rhos is None:
            return self.space.hessian @ step
        return self.space.hessian @ step + self.link_transposed @ (self.tender_rhos * (self.link @ step))

    def gain(self, step: Floats) -> float:
        """How far the linear part of the objective falls over a step."""
        heights = np.maximum.reduceat(self.heights + self.slopes @ (self.link @ step), self._firsts)
        return -float(self.cost @ step + self.weights @ heights)

    def slope_sum(self, by_cut: Floats) -> Floats:
        """linkᵀ Σ_j by_cut_j slope_j, which has the shape of x."""
        return self.link_transposed @ (by_cut @ self.slopes)


def solve_multicut(
    region: Region,
    cost: Floats,
    quadratic: Any,
    link: Any,
    cuts: Cuts,
    weights: Floats,
    centre: Floats,
    rho: float,
    accuracy: float = _DEFAULT_ACCURACY,
    seconds: float = np.inf,
    *,
    warm_start: WarmStart | None = None,
    tender_rhos: Floats | None = None,
    enough_gain: float = np.inf,
) -> Minimiser:
    """Mehrotra's predictor and corrector, until the duality gap is below `accuracy` or `seconds` are over.

    The arguments are the terms of the objective above. `quadratic` may be None. It and `link`, which is
    (tenders, columns), are dense or sparse. `weights` is (groups,). The centre need not lie in the region.
    `tender_rhos` are the weights of a second proximal term, on link·x: they add linkᵀ diag(those) link to H.
    It settles for a rough answer if that lies more than `enough_gain` below the objective at the centre.
    """
    end = time.monotonic() + seconds
    problem = _StepProblem(region, cost, quadratic, link, cuts, weights, centre, rho, tender_rhos)
    point = None if warm_start is None else _warm_point(problem, warm_start, accuracy)
    finished = False
    if point is not None:
        point, finished = _follow_path(problem, point, accuracy, _MAX_WARM_ITERATIONS, end, enough_gain)
    if point is None or not finished:
        cold = _starting_point(problem, centre, rho)
        point, _ = _follow_path(problem, cold, accuracy, _MAX_ITERATIONS, end, enough_gain)
    if warm_start is not None and problem.is_wide:
        warm_start.row_duals = point.dual[problem.rows]
        warm_start.prices = point.prices
        warm_start.gain = abs(problem.gain(point.step))
    cut_duals = point.dual[problem.cuts]
    return Minimiser(
        x=np.clip(centre + point.step, region.lower, region.upper),
        multipliers=cut_duals / problem.group_sums(cut_duals)[cuts.groups],
    )


def _follow_path(
    problem: _StepProblem, point: _Point, accuracy: float, iterations: int, end: float, enough_gain: float
) -> tuple[_Point, bool]:
    """The best point on the way, and whether no other start need be tried. `end` is on `time.monotonic`."""
    best = point
    best_error = np.inf
    for _ in range(iterations):
        residuals = _residuals(problem, point)
        error = _error(problem, point, residuals, accuracy)
        if error < best_error:
            best = point
            best_error = error
        if _is_finished(error, residuals.gap, accuracy) or time.monotonic() > end:
            return best, not np.isnan(error)
        if _has_gained(problem, point, residuals, enough_gain):
            return point, True
        check_deadline()
        newton = _NewtonEquations(problem, point, residuals)
        predictor = newton.direction(aim=-point.dual)  # straight for τ = 0
        corrector = newton.direction(aim=_corrected_aim(problem, point, predictor, residuals.gap, accuracy))
        point = _take_step(point, corrector)
    return best, False


def _warm_point(problem: _StepProblem, last: WarmStart, accuracy: float) -> _Point | None:
    """No step, and the last duals, with a gap about as wide as the last gain; None if those do not fit."""
    constraints = problem.constraints
    if last.row_duals is None or last.prices is None:
        return None
    if len(last.row_duals) != len(constraints.floors) or len(last.prices) != len(constraints.targets):
        return None
    rise = max(_GAINS_PER_RISE * last.gain, accuracy)
    cut_slack = rise - problem.heights
    cut_dual = problem.shares[problem.cuts] / cut_slack
    cut_dual *= (problem.weights / problem.group_sums(cut_dual))[problem.groups]

    # A row that binds at the centre gets the slack that puts its last dual on the path.
    least_share = _ROW_RISES / max(len(problem.weights), len(constraints.floors))
    on_path = rise * np.maximum(problem.shares[problem.rows], least_share)
    likely_dual = np.maximum(last.row_duals, np.sqrt(on_path * problem.steepness))
    row_slack = np.maximum(-constraints.floors, on_path / likely_dual)
    row_dual = np.clip(last.row_duals, on_path / row_slack, _MOST_OFF_PATH * on_path / row_slack)
    step = np.zeros(len(problem.cost))
    return _Point(step, last.prices, np.append(cut_slack, row_slack), np.append(cut_dual, row_dual))


def _starting_point(problem: _StepProblem, centre: Floats, rho: float) -> _Point:
    """No step; slacks as large as a likely step would change them by; and duals that satisfy (2)."""
    constraints = problem.constraints
    proximal_reach = problem.steepness / max(rho, _LEAST_RHO)
    reach = min(_FIRST_REACH * max(np.abs(centre).mean(), 1.0), proximal_reach)
    reach = max(reach, problem.violation)
    rise = problem.steepness * reach  # of the objective, over such a step
    slack = np.append(rise - problem.heights, np.maximum(-constraints.floors, reach))
    dual = problem.shares / slack
    dual[problem.cuts] *= (problem.weights / problem.group_sums(dual[problem.cuts]))[problem.groups]
    dual[problem.rows] *= rise * max(1.0, _LEAST_ROW_SHARE / problem.shares[-1])
    return _Point(np.zeros(len(centre)), np.zeros(len(constraints.targets)), slack, dual)


def _residuals(problem: _StepProblem, point: _Point) -> _Residuals:
    """Evaluate equations (1) to (5) at a point."""
    constraints = problem.constraints
    cut_duals = point.dual[problem.cuts]
    gradient = (
        problem.curve(point.step)
        + problem.cost
        + problem.slope_sum(cut_duals)
        - constraints.inequalities_transposed @ point.dual[problem.rows]
        - constraints.equalities_transposed @ point.prices
    )
    return _Residuals(
        gradient=gradient,
        unmet_weights=problem.weights - problem.group_sums(cut_duals),
        inequalities=constraints.inequalities @ point.step - constraints.floors - point.slack[problem.rows],
        equalities=constraints.targets - constraints.equalities @ point.step,
        gap=point.slack @ point.dual,
    )


def _error(problem: _StepProblem, point: _Point, residuals: _Residuals, accuracy: float) -> float:
    """The worst of the gap, the gradient and the infeasibility, each as a multiple of its tolerance."""
    violation = np.abs(np.concatenate([residuals.inequalities, residuals.equalities])).max(initial=0.0)
    infeasibility = violation / (1 + np.abs(point.step).max())
    gradient_tolerance = _GRADIENT_TOLERANCE * min(problem.steepness, _MOST_STEEPNESS)
    return max(
        residuals.gap / accuracy,
        np.abs(residuals.gradient).max() / gradient_tolerance,
        infeasibility / _FEASIBILITY_TOLERANCE,
    )


def _is_finished(error: float, gap: float, accuracy: float) -> bool:
    """Whether every tolerance is met, or the error is NaN, or the gap is spent."""
    return not error > 1 or gap < _SPENT_GAP * accuracy


def _has_gained(problem: _StepProblem, point: _Point, residuals: _Residuals, enough: float) -> bool:
    """Whether the point is a rough answer, with multipliers that give a bound, and gains enough."""
    if enough == np.inf or _error(problem, point, residuals, _ROUGH_GAINS * enough) > 1:
        return False
    return problem.gain(point.step) - 0.5 * float(point.step @ problem.curve(point.step)) > enough


class _NewtonEquations:
    """Equations (1) to (5), linearised at a point and factorised.

    (5) gives each dual's change from its slack's: Δdual = aim − ratio × Δslack, with ratio = dual / slack.
    (2) then gives each epigraph column's change from Δd. What is left of (1) has the matrix

        H + linkᵀ Σ_j ratio_j (slope_j − mean_g)(slope_j − mean_g)ᵀ link + Gᵀ diag(ratio) G,

    where mean_g is the mean slope of the cut's group, weighted by the ratios.
    """

    def __init__(self, problem: _StepProblem, point: _Point, residuals: _Residuals) -> None:
        self._problem = problem
        self._residuals = residuals
        self._ratio = point.dual / point.slack
        self._group_ratios = problem.group_sums(self._ratio[problem.cuts])
        room = problem.spread[problem.fixed_rows :]
        filled = centre_slopes(problem.slopes, problem.starts, self._ratio, problem.mean_slopes, room)
        root = problem.spread[: problem.fixed_rows + filled]
        self._system = problem.space.factorise(root, self._ratio[problem.rows])

    def direction(self, aim: Floats) -> _Point:
        """Newton's direction. `aim` is the wanted change of each slack × dual, over the slack."""
        problem = self._problem
        residuals = self._residuals
        constraints = problem.constraints
        cut_aim = aim[problem.cuts]

        # How each epigraph column and each dual would change if d did not.
        lift = (problem.group_sums(cut_aim) - residuals.unmet_weights) / self._group_ratios
        cut_change = cut_aim - self._ratio[problem.cuts] * lift[problem.groups]
        row_change = aim[problem.rows] - self._ratio[problem.rows] * residuals.inequalities

        # The changes of d and y, from (1) and (4).
        rhs = constraints.inequalities_transposed @ row_change
        rhs -= residuals.gradient
        rhs -= problem.slope_sum(cut_change)
        step, prices, moves = self._system.solve(rhs, residuals.equalities)

        # The changes of the slacks and duals follow.
        tender = problem.link @ step
        epigraph = lift + problem.mean_slopes @ tender
        cut_slack = epigraph[problem.groups] - problem.slopes @ tender
        row_slack = moves + residuals.inequalities
        slack = np.concatenate([cut_slack, row_slack])
        return _Point(step, prices, slack, aim - self._ratio * slack)


def _corrected_aim(
    problem: _StepProblem, point: _Point, predictor: _Point, gap: float, accuracy: float
) -> Floats:
    """Mehrotra's aim: the further the predictor gets, the smaller is τ, and the more its error counts."""
    primal = min(longest_step(point.slack, predictor.slack), 1.0)
    dual = min(longest_step(point.dual, predictor.dual), 1.0)
    predicted_gap = (point.slack + primal * predictor.slack) @ (point.dual + dual * predictor.dual)
    centring = min((predicted_gap / gap) ** 2, _MOST_CENTRING)
    wanted_gap = max(centring * gap, _LEAST_AIM * min(accuracy, gap))
    on_path = wanted_gap / problem.total_share * problem.shares  # the right side of (5)
    second_order = min(1.0, 2 * min(primal, dual)) * predictor.slack * predictor.dual
    return (on_path - second_order) / point.slack - point.dual


def _take_step(point: _Point, direction: _Point) -> _Point:
    """Go the whole way along `direction`, or stop just short of the boundary."""
    to_boundary = min(longest_step(point.slack, direction.slack), longest_step(point.dual, direction.dual))
    length = min(1.0, _TO_BOUNDARY * to_boundary)
    return _Point(
        step=point.step + length * direction.step,
        prices=point.prices + length * direction.prices,
        slack=point.slack + length * direction.slack,
        dual=point.dual + length * direction.dual,
    )
