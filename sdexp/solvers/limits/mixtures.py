"""Plans that keep the caps, as mixtures of passes: Dantzig and Wolfe's master.

A pass at some multipliers keeps a cap only by luck. But passes that agree on the integers can be averaged,
decisions and recourse alike, and the best average that keeps the caps is a plan with a known cost.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sdexp.cuts.masters.shared import TOLERANCE
from sdexp.engines.highs.model import solve_program
from sdexp.errors import SolverError
from sdexp.model.program import Program
from sdexp.model.types import Floats
from sdexp.solvers.limits.form import Plan
from sdexp.solvers.limits.optimality import Prices
from sdexp.solvers.limits.stages import Ask

CAP_ROUNDING = 1e-8  # in standard units, by which a plan may pass a cap that it cannot keep otherwise
_TIGHT = {"primal_feasibility_tolerance": 0.1 * TOLERANCE, "dual_feasibility_tolerance": TOLERANCE}


class Slacks(NamedTuple):
    """The columns by which the limits' rows may give."""

    entries: Floats  # (limits, slacks)
    cost: float  # of a unit of each
    most: float = np.inf


class Point(NamedTuple):
    """A plan that leaves every scenario feasible."""

    plan: Plan
    value: float
    levels: Floats  # by cap
    magnitude: float  # that tolerances are relative to


class Mixture(NamedTuple):
    """The best average of some points."""

    best: Point | None  # None if no average keeps the caps
    prices: Prices  # at which a pass could do better
    shares: Floats  # of the points


def mix(points: Sequence[Point], sides: Floats) -> Mixture:
    """They have the same integer decisions and waivers."""
    values = np.array([point.value for point in points])
    is_capped = np.isfinite(sides)
    excesses = (np.array([point.levels for point in points]) - sides).T[is_capped]
    multipliers = np.zeros(len(sides))
    if (excesses[:, values.argmin()] <= 0).all():
        shares = (np.arange(len(points)) == values.argmin()).astype(float)
        return Mixture(points[int(values.argmin())], Prices(Ask.LAGRANGIAN, multipliers), shares)

    shares, duals = _solve(values - values.min(), excesses, slack=0.0)
    if shares is None:
        nearest, duals = _solve(np.zeros(len(points)), excesses, slack=np.inf)
        if nearest is None:
            raise SolverError("HiGHS failed on a mixture of plans; look for very large or very small numbers")
        multipliers[is_capped] = duals / (duals.max() or 1.0)
        if (least := (excesses @ nearest).max()) <= CAP_ROUNDING:
            shares, duals = _solve(values - values.min(), excesses - least - TOLERANCE, slack=0.0)
        if shares is None:
            return Mixture(None, Prices(Ask.LEVELS, multipliers), nearest)
    multipliers[is_capped] = duals
    return Mixture(_average(points, shares), Prices(Ask.LAGRANGIAN, multipliers), shares)


def _average(points: Sequence[Point], shares: Floats) -> Point:
    used = [point for point, share in zip(points, shares, strict=True) if share]
    x, budgets, value, levels, magnitude = (
        np.tensordot(shares[shares > 0], np.array(parts), axes=1)
        for parts in zip(*((each.plan.x, each.plan.budgets, *each[1:]) for each in used), strict=True)
    )
    return Point(Plan(x, used[0].plan.waived, budgets), float(value), levels, float(magnitude))


def _solve(values: Floats, excesses: Floats, slack: float) -> tuple[Floats | None, Floats]:
    """The shares, and the caps' multipliers. A last column lets all caps give, by at most `slack`."""
    caps = len(excesses)
    shares, duals = best_shares(values, excesses, 0.0, Slacks(np.ones((caps, 1)), 1.0, slack), **_TIGHT)
    return None if shares is None else shares / shares.sum(), np.maximum(duals, 0.0)


def best_shares(
    costs: Floats, excesses: Floats, room: float, slacks: Slacks, **tolerances: float
) -> tuple[Floats | None, Floats]:
    """The master LP: shares that sum to one, with excesses·shares ≤ room + slacks; and those rows' prices.

    `excesses` is (limits, columns). The shares are None if HiGHS finds none.
    """
    limits, count = excesses.shape
    extra = slacks.entries.shape[1]
    program = Program(
        cost=np.append(costs, np.full(extra, slacks.cost)),
        lower=np.zeros(count + extra),
        upper=np.append(np.full(count, np.inf), np.full(extra, slacks.most)),
        matrix=sparse.csc_array(np.block([[excesses, -slacks.entries], [np.ones(count), np.zeros(extra)]])),
        row_lower=np.append(np.full(limits, -np.inf), 1.0),
        row_upper=np.append(np.full(limits, room), 1.0),
    )
    answer = solve_program(program, presolve="off", **tolerances)
    if answer.x is None or answer.row_duals is None:
        return None, np.zeros(limits)
    return np.maximum(answer.x[:count], 0.0), -answer.row_duals[:limits]
