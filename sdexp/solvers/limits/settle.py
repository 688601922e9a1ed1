"""What a plan really costs and achieves. It is worked out afresh, from the definitions."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdexp.errors import SolverError, UnboundedError
from sdexp.model.labels import as_text
from sdexp.model.risk import mean_cvar_parts
from sdexp.model.types import Bools, Floats
from sdexp.records import Interval, LimitLevel
from sdexp.solvers.limits.feasibility import HOLDS
from sdexp.solvers.limits.form import SHARE_ROUNDING, Limited, Plan
from sdexp.solvers.limits.stages import Ask
from sdexp.solvers.limits.table import LimitedTable
from sdexp.solvers.limits.waivers import TIE

_BUDGET_ROUNDING = 1e-12  # relative: a budget is the sum of a solution, and must not cut that off
_WASTE = 1e-8  # relative: less than this is an LP's rounding
_DUST = 1e-10  # in standard units
_CAP_TOLERANCE = 1e-6  # of a cap's side, or of one standard unit


class Settled(NamedTuple):
    """Each scenario under a plan, in standard units."""

    plan: Plan
    costs: Floats  # of its recourse; inf if it has none
    quantities: Floats  # (scenarios, caps) with the decision's own part
    can_hold: Bools  # (scenarios, chances) also those that are waived only to save cost


def forgiving(budgets: Floats) -> Floats:
    """Budgets as the LPs take them."""
    return budgets + _BUDGET_ROUNDING * (1 + np.abs(budgets))


def settle(table: LimitedTable, plan: Plan) -> Settled:
    """Every scenario does its cheapest within the plan. A waiver that saves nothing is taken back."""
    limited, pricer = table.limited, table.pricer
    x = plan.x[: limited.plain.first.columns]
    plan, budgets = plan._replace(waived=plan.waived.copy()), forgiving(plan.budgets)
    priced = pricer.price(Ask.COST, x, ~plan.waived, budgets)
    for chance in np.flatnonzero(plan.waived.any(axis=0)).tolist():
        among = np.flatnonzero(plan.waived[:, chance] & np.isfinite(priced.values))
        held = ~plan.waived[among] | (np.arange(len(limited.chances)) == chance)
        again = pricer.price(Ask.COST, x, held, budgets[among], among)
        is_idle = again.values - priced.values[among] <= TIE * (1 + np.abs(priced.values[among]))
        if is_idle.any():
            plan.waived[among[is_idle], chance] = False
            priced.measures[among[is_idle]] = again.measures[is_idle]
    quantities = np.empty((len(priced.values), len(limited.caps)))
    quantities[:, limited.is_of_objective] = (limited.plain.first_cost(x) + priced.values)[:, None]
    own = np.array([quantity.first @ x for quantity in limited.quantities])[~limited.is_of_objective]
    quantities[:, ~limited.is_of_objective] = own + priced.measures

    can_hold = ~plan.waived
    for chance, waived in enumerate(plan.waived.T):
        among = np.flatnonzero(waived)
        held = can_hold[among] | (np.arange(len(limited.chances)) == chance)
        can_hold[among, chance] = pricer.price(Ask.OWN_SHORTFALL, x, held, among=among).values <= HOLDS
    return Settled(plan, priced.values, quantities, can_hold)


def without_waste(table: LimitedTable, settled: Settled) -> Settled:
    """Of a scenario's cheapest ways, that which takes least of the caps. Else their levels are arbitrary."""
    limited, plan = table.limited, settled.plan
    if not len(limited.budgeted) or np.isinf(settled.costs).any():
        return settled
    x, most = plan.x[: limited.plain.first.columns], np.column_stack([plan.budgets, settled.costs])
    try:
        least = table.pricer.price(Ask.WASTE, x, ~plan.waived, forgiving(most))
    except (SolverError, UnboundedError):
        return settled
    is_wasteful = least.values < plan.budgets.sum(axis=1) - _WASTE * (1 + np.abs(plan.budgets).sum(axis=1))
    if not is_wasteful.any():
        return settled
    budgets = np.where(is_wasteful[:, None], least.measures, plan.budgets)
    found = settle(table, plan._replace(budgets=budgets))
    return found if (found.costs <= settled.costs + _WASTE * (1 + np.abs(settled.costs))).all() else settled


def mean_cvar(values: Floats, weights: Floats, weight: float, level: float) -> float:
    """(1 − weight) · mean + weight · CVaR."""
    if weight and level == 1:
        return float((1 - weight) * weights @ values + weight * values.max())
    if weight:
        values = mean_cvar_parts(values, weights, weight, level)
    return float(weights @ values)


def objective_of(limited: Limited, settled: Settled, weights: Floats) -> float:
    """In standard units."""
    settings, x = limited.settings, settled.plan.x[: limited.plain.first.columns]
    return limited.plain.first_cost(x) + mean_cvar(
        settled.costs, weights, settings.risk_weight, settings.risk_level
    )


def levels_of(limited: Limited, settled: Settled, weights: Floats) -> Floats:
    """What each limit achieves, in the user's units. A cap's is NaN if a scenario has no recourse."""
    levels = np.full(len(limited.limits), np.nan)
    levels[limited.chances] = 1 - weights @ ~settled.can_hold
    for place, quantity, values in zip(limited.caps, limited.quantities, settled.quantities.T, strict=True):
        limit = limited.limits[place]
        if np.isfinite(values).all():
            level = mean_cvar(values, weights, float(limit.kind == "cvar"), limit.level)
            levels[place] = quantity.offset + quantity.scale * (level if abs(level) > _DUST else 0.0)
    return levels


def are_met(limited: Limited, levels: Floats) -> Bools:
    """To within the solvers' rounding."""
    slacks = np.full(len(levels), 2 * SHARE_ROUNDING)
    scales = np.abs([quantity.scale for quantity in limited.quantities])
    slacks[limited.caps] = _CAP_TOLERANCE * scales * np.maximum(np.abs(limited.sides), 1.0)
    return np.array([limit.sign for limit in limited.limits]) * (levels - limited.targets) <= slacks


def limit_levels(
    limited: Limited, settled: Settled, weights: Floats, names: Sequence[Hashable], prices: Floats
) -> list[LimitLevel]:
    """A result's `limits`, for a table that is the whole truth."""
    levels = levels_of(limited, settled, weights)
    waived = np.zeros((len(limited.limits), len(weights)), bool)
    waived[limited.chances] = settled.plan.waived.T
    achieved = [None if np.isnan(level) else Interval(float(f"{level:.12g}")) for level in levels]
    shares = [float(f"{weights @ own:.12g}") for own in waived]
    records = level_records(limited, achieved, are_met(limited, levels), prices, shares)
    return [
        replace(record, given_up=[as_text(names[scenario]) for scenario in np.flatnonzero(own).tolist()])
        for record, own in zip(records, waived, strict=True)
    ]


def level_records(
    limited: Limited,
    achieved: Iterable[Interval | None],
    met: Iterable[bool],
    prices: Iterable[float],
    given_up_shares: Iterable[float],
) -> list[LimitLevel]:
    """From each limit's figures, in the user's order and units. A price that is not known is NaN."""
    figures = zip(limited.limits, achieved, met, prices, given_up_shares, strict=True)
    return [
        LimitLevel(
            name=limit.name,
            kind=limit.kind,
            side=limit.side,
            target=limit.target,
            achieved=level,
            met=bool(is_met),
            shadow_price=None if np.isnan(price) else float(price) + 0.0,
            given_up_share=float(share),
        )
        for limit, level, is_met, price, share in figures
    ]
