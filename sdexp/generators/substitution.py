"""BAA: ordering products when a better one may stand in for a lesser."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from sdexp.generators import arguments
from sdexp.generators.blueprint import Blueprint, numbered
from sdexp.model.distributions import Discrete
from sdexp.model.problem import Problem

_QUANTILES = np.maximum(0.0, 100 + 50 * ndtri((np.arange(50) + 0.5) / 50))
_HALVES = (np.append(_QUANTILES[2::2], _QUANTILES[-1]), _QUANTILES[1::2])


def baa(
    *,
    products: int = 2,
    order_cost: float = 2.0,
    revenue: float = 4.0,
    leftover_cost: float = 0.2,
    shortage_cost: float = 0.0,
    shortage_base: float = 10.0,
    order_limit: float = 217.0,
    thinned: bool = True,
    name: str = "baa",
) -> Problem:
    """Order each product, then serve demand j from any product i ≤ j. The defaults give `baa99`.

    Product i has the grade k = products + 1 − i. A unit of it costs `order_cost`·k; a unit of its demand
    earns `revenue`·k if served, and costs `shortage_base` + `shortage_cost`·k if not. Demands take 50
    quantiles of Normal(100, 50²); if `thinned`, odd and even products take alternate ones, 25 each.
    """
    arguments.check_counts(products=products)
    arguments.check_not_negative(
        order_cost=order_cost,
        revenue=revenue,
        leftover_cost=leftover_cost,
        shortage_cost=shortage_cost,
        shortage_base=shortage_base,
        order_limit=order_limit,
    )
    arguments.check_flags(thinned=thinned)
    arguments.check_size(products * (products + 5) // 2)
    each = np.arange(products)
    grade = products - each
    product, customer = np.triu_indices(products)

    plan = Blueprint()
    second = plan.second
    order = plan.first.columns(numbered("order", each), order_cost * grade, upper=order_limit)
    sale = second.columns(numbered("sale", product, customer), -revenue * grade[customer])
    leftover = second.columns(numbered("leftover", each), leftover_cost)
    shortage = second.columns(numbered("shortage", each), shortage_base + shortage_cost * grade)
    demand = second.equations(numbered("demand", each))
    stock = second.equations(numbered("stock", each))
    second.put(demand[customer], sale)
    second.put(demand, shortage)
    second.put(stock[product], sale)
    second.put(stock, leftover)
    plan.technology.put(stock, order, -1.0)
    plan.feed(
        "rhs", plan.variables(Discrete(_HALVES[i % 2] if thinned else _QUANTILES) for i in each), demand
    )
    return plan.problem(name)
