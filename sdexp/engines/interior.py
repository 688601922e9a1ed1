"""An interior-point method for masters with one epigraph column for each of many groups of cuts.

    minimise  c·x + ½ x·Q x + (ρ/2)|x − centre|² + Σ_g weight_g · max_{j in g}(offset_j + slope_j·(link x))

The epigraph columns are eliminated from Newton's equations, which leaves one dense system the size of x.
An iteration is then a matrix product over the cuts, where a general solver must factorise a row for each.
Nothing rests on its accuracy: callers evaluate its point, and turn its multipliers into a bound by an LP.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from sdexp.engines.interior_kernel import centre_slopes, longest_step
from sdexp.model.coupling import compact
from sdexp.model.region import Region
from sdexp.model.types import Floats, Ints

_MAX_ITERATIONS = 80
_FAR = 1e12  # a bound beyond this is no bound


class Cuts(NamedTuple):
    groups: Ints  # ascending, and every group has a cut
    offsets: Floats
    slopes: Floats


class Minimiser(NamedTuple):
    x: Floats
    multipliers: Floats  # of the cuts; each group's sum to 1


def _constraints(region: Region, centre: Floats) -> tuple[Any, Floats, Floats, Floats]:
    """For the step d: inequalities G d ≥ h, and equalities E d = e with orthonormal rows."""
    rows = np.vstack([np.eye(len(centre)), region.matrix])
    levels = rows @ centre
    lower = np.append(region.lower, region.row_lower) - levels
    upper = np.append(region.upper, region.row_upper) - levels
    used, equal = rows.any(axis=1), upper - lower <= 1e-11
    below, above = (used & ~equal & (np.abs(side) < _FAR) for side in (lower, upper))
    inequalities = np.vstack([rows[below], -rows[above]])
    equalities, sides = rows[used & equal], lower[used & equal]
    if len(sides):
        left, singular, right = np.linalg.svd(equalities, full_matrices=False)
        rank = singular > 1e-10 * singular[0]
        equalities, sides = right[rank], (sides @ left[:, rank]) / singular[rank]
    if inequalities.size > 30_000:
        inequalities = compact(sparse.csr_array(inequalities))
    return inequalities, np.append(lower[below], -upper[above]), equalities, sides


def _cholesky(matrix: Floats) -> Floats:
    """The lower factor of a semidefinite matrix, whose diagonal is raised as little as it takes."""
    diagonal = matrix.diagonal().copy()
    for lift in 10.0 ** np.arange(-15, 3, 2):
        np.fill_diagonal(matrix, diagonal * (1 + lift) + lift * 1e-12)
        factor, failed = lapack.dpotrf(matrix.T, lower=True, clean=False)  # .T is LAPACK's own order
        if not failed:
            break
    return factor


def _add_weighted_square(matrix: Floats, rows: Any, weights: Floats) -> None:
    """Add rowsᵀ·diag(weights)·rows in place."""
    square = (rows.T * weights) @ rows
    if sparse.issparse(square):
        square = square.tocoo()
        matrix[square.row, square.col] += square.data
    else:
        matrix += square


def _newton_system(
    matrix: Floats, equalities: Floats, projector: Floats
) -> Callable[[Floats, Floats], tuple[Floats, Floats]]:
    """A solver for matrix·d − Eᵀy = rhs and E d = miss. `projector` is EᵀE, and `matrix` is overwritten."""
    if not len(equalities):
        factor = _cholesky(matrix)
        return lambda rhs, miss: (lapack.dpotrs(factor, rhs, lower=True)[0], miss)
    firmness = float(np.median(matrix.diagonal()))  # makes the matrix definite where only E pins d down
    matrix += firmness * projector
    factor = _cholesky(matrix)
    halves = blas.dtrsm(1.0, factor, equalities.T, lower=True)
    schur = _cholesky(halves.T @ halves)

    def both(rhs: Floats, miss: Floats) -> tuple[Floats, Floats]:
        half = blas.dtrsv(factor, rhs + firmness * (miss @ equalities), lower=True)
        prices = lapack.dpotrs(schur, miss - half @ halves, lower=True)[0]
        return blas.dtrsv(factor, half + halves @ prices, lower=True, trans=True), prices

    return both


def solve_multicut(
    region: Region,
    cost: Floats,
    quadratic: Floats | None,
    link: Any,
    cuts: Cuts,
    weights: Floats,
    centre: Floats,
    rho: float,
    accuracy: float = 1e-9,
) -> Minimiser:
    """Mehrotra's predictor and corrector, until the duality gap is below `accuracy`."""
    groups, slopes, count = cuts.groups, cuts.slopes, len(cuts.groups)
    starts = np.searchsorted(groups, np.arange(len(weights) + 1))
    heights = cuts.offsets + slopes @ (link @ centre)
    heights -= np.maximum.reduceat(heights, starts[:-1])[groups]
    rows, sides, equalities, targets = _constraints(region, centre)
    projector, transposed = equalities.T @ equalities, link.T.tocsr() if sparse.issparse(link) else link.T
    hessian = rho * np.eye(len(centre)) + (0.0 if quadratic is None else quadratic)
    cost = cost if quadratic is None else cost + quadratic @ centre
    means, spread = np.empty((len(weights), slopes.shape[1])), np.empty(slopes.shape)

    # The central path is weighted, so that an outcome of tiny probability is no harder than another.
    shares = np.append(weights[groups], np.full(len(sides), 1.0 / max(len(weights), len(sides))))
    steepness = (
        np.sqrt(np.einsum("ij,ij->", slopes, slopes) / max(slopes.size, 1)) + np.abs(cost).mean() + 1e-9
    )
    reach = min(0.1 * max(np.abs(centre).mean(), 1.0), steepness / max(rho, 1e-300))
    step, prices = np.zeros(len(centre)), np.zeros(len(targets))
    slack = np.append(steepness * reach - heights, np.maximum(-sides, reach))
    dual = shares / slack
    dual[:count] *= (weights / np.add.reduceat(dual[:count], starts[:-1]))[groups]
    dual[count:] *= steepness * reach * max(1.0, 0.1 / shares[-1])
    best, best_error = (step, dual), np.inf

    for _ in range(_MAX_ITERATIONS):
        gradient = (
            hessian @ step + cost + transposed @ (dual[:count] @ slopes) - dual[count:] @ rows
        ) - prices @ equalities
        broken, miss = rows @ step - sides - slack[count:], targets - equalities @ step
        gap = slack @ dual
        infeasibility = np.abs(np.append(broken, miss)).max(initial=0.0) / (1 + np.abs(step).max())
        error = max(
            gap / accuracy, np.abs(gradient).max() / (1e-9 * min(steepness, 100.0)), infeasibility / 1e-10
        )
        if error < best_error:
            best, best_error = (step, dual), error
        if not error > 1 or gap < 1e-5 * accuracy:
            break
        ratio = dual / slack
        totals = np.add.reduceat(ratio[:count], starts[:-1])
        root = spread[: centre_slopes(slopes, starts, ratio, means, spread)]
        matrix = transposed @ np.ascontiguousarray((transposed @ (root.T @ root)).T)
        matrix += hessian
        _add_weighted_square(matrix, rows, ratio[count:])
        newton = _newton_system(matrix, equalities, projector)
        unmet = weights - np.add.reduceat(dual[:count], starts[:-1])

        aim = -dual  # the wanted change of slack × dual, over slack
        for corrector in (False, True):
            lift = (np.add.reduceat(aim[:count], starts[:-1]) - unmet) / totals
            pull = transposed @ ((aim[:count] - ratio[:count] * lift[groups]) @ slopes)
            move, repricing = newton((aim[count:] - ratio[count:] * broken) @ rows - gradient - pull, miss)
            tender = link @ move
            slack_change = np.append((lift + means @ tender)[groups] - slopes @ tender, rows @ move + broken)
            dual_change = aim - ratio * slack_change
            length = min(longest_step(slack, slack_change), longest_step(dual, dual_change))
            if not corrector:
                length = min(length, 1.0)
                shrink = ((slack + length * slack_change) @ (dual + length * dual_change) / gap) ** 2
                centred = max(shrink * gap, 0.1 * min(accuracy, gap)) / shares.sum() * shares
                aim = (centred - min(1.0, 2 * length) * slack_change * dual_change) / slack - dual
        length = min(1.0, 0.99 * length)
        step, prices = step + length * move, prices + length * repricing
        slack, dual = slack + length * slack_change, dual + length * dual_change

    step, dual = best
    multipliers = dual[:count] / np.add.reduceat(dual[:count], starts[:-1])[groups]
    return Minimiser(np.clip(centre + step, region.lower, region.upper), multipliers)
