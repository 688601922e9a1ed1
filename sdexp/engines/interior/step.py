"""One iteration of the interior-point method. The equations' numbers are those in `method.py`."""

from __future__ import annotations

import numpy as np

from sdexp.engines.interior.kernel import longest_step
from sdexp.engines.interior.problem import Point, Residuals, StepProblem
from sdexp.model.types import Floats

_TO_BOUNDARY = 0.99  # the share of the way that a step may go, so that slacks and duals stay positive
_MOST_CENTRING = 0.4  # of the gap: among thousands of cuts a few block any predictor, but not its corrector
_LEAST_AIM = 0.1  # of the accuracy: a smaller gap is not needed, and makes Newton's equations ill-conditioned

# A bold step.
_OVERRUN_GROUPS = 0.02  # the share of the groups whose boundaries it may cross
_KEPT_SLACK = 0.5  # such a group's slacks end at this share of their old size or more; at 1 the gap can grow


def next_point(
    problem: StepProblem, point: Point, residuals: Residuals, accuracy: float, is_bold: bool
) -> Point:
    """Mehrotra's predictor and corrector. The last steps are plain, since bold ones disturb (1)."""
    newton = _NewtonEquations(problem, point, residuals)
    predictor = newton.direction(aim=-point.dual)  # straight for τ = 0
    corrector = newton.direction(aim=_corrected_aim(problem, point, predictor, residuals.gap, accuracy))
    if is_bold and residuals.gap > accuracy:
        return _bold_step(problem, point, corrector)
    return _plain_step(point, corrector)


class _NewtonEquations:
    """Equations (1) to (5), linearised at a point and factorised.

    (5) gives each dual's change from its slack's: Δdual = aim − ratio × Δslack, with ratio = dual / slack.
    (2) then gives each epigraph column's change from Δd. What is left of (1) has the matrix

        H + linkᵀ Σ_j ratio_j (slope_j − mean_g)(slope_j − mean_g)ᵀ link + Gᵀ diag(ratio) G,

    where mean_g is the mean slope of the cut's group, weighted by the ratios.
    """

    def __init__(self, problem: StepProblem, point: Point, residuals: Residuals) -> None:
        self._problem = problem
        self._residuals = residuals
        self._ratio = point.dual / point.slack
        self._group_ratios = problem.group_sums(self._ratio[problem.cuts])
        root, square = problem.slopes.squares(problem.starts, self._ratio)
        self._system = problem.space.factorise(root, square, self._ratio[problem.rows])

    def direction(self, aim: Floats) -> Point:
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
        rises = problem.slopes.times(problem.link @ step)
        epigraph = lift + problem.group_sums(self._ratio[problem.cuts] * rises) / self._group_ratios
        cut_slack = epigraph[problem.groups] - rises
        row_slack = moves + residuals.inequalities
        slack = np.concatenate([cut_slack, row_slack])
        return Point(step, prices, slack, aim - self._ratio * slack)


def _corrected_aim(
    problem: StepProblem, point: Point, predictor: Point, gap: float, accuracy: float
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


def _plain_step(point: Point, direction: Point) -> Point:
    """Go the whole way along `direction`, or stop just short of the boundary."""
    to_boundary = min(longest_step(point.slack, direction.slack), longest_step(point.dual, direction.dual))
    return _moved(point, direction, min(1.0, _TO_BOUNDARY * to_boundary))


def _bold_step(problem: StepProblem, point: Point, direction: Point) -> Point:
    """Go as far as the rows and nearly all groups allow, and bring the other groups back inside.

    Among thousands of groups a few always block a plain step early. But a group's slacks can all be raised
    with its epigraph column, and its duals shared out anew, at little harm to (1) since its weight is small.
    """
    cuts = problem.cuts
    falls = np.maximum(-direction.slack / point.slack, -direction.dual / point.dual)
    group_falls = problem.group_maxima(falls[cuts])
    usual_fall = np.quantile(group_falls, 1 - _OVERRUN_GROUPS, method="higher")
    length = _TO_BOUNDARY / max(usual_fall, falls[problem.rows].max(initial=0.0), _TO_BOUNDARY)
    moved = _moved(point, direction, length)

    is_overrun = length * group_falls > _TO_BOUNDARY
    shortfalls = problem.group_maxima(_KEPT_SLACK * point.slack[cuts] - moved.slack[cuts])
    moved.slack[cuts] += np.where(is_overrun, np.maximum(shortfalls, 0.0), 0.0)[problem.groups]

    duals = np.maximum(moved.dual[cuts], (1 - _TO_BOUNDARY) * point.dual[cuts])
    scales = problem.group_sums(moved.dual[cuts]) / problem.group_sums(duals)
    moved.dual[cuts] = duals * scales[problem.groups]
    return moved


def _moved(point: Point, direction: Point, length: float) -> Point:
    return Point(
        step=point.step + length * direction.step,
        prices=point.prices + length * direction.prices,
        slack=point.slack + length * direction.slack,
        dual=point.dual + length * direction.dual,
    )
