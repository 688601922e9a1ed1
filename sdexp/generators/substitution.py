"""BAA: ordering products when a better one may stand in for a lesser."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from sdexp.generators import arguments
from sdexp.generators.blueprint import Blueprint, numbered
from sdexp.model.distributions import Discrete
from sdexp.model.problem import Problem

# The demands of the public problems baa99 and baa99-20: equally likely quantiles of a normal, cut at zero.
_DEMAND_MEAN = 100
_DEMAND_STD = 50
_DEMAND_POINTS = 50
_DEMAND_LEVELS = (np.arange(_DEMAND_POINTS) + 0.5) / _DEMAND_POINTS
_DEMANDS = np.maximum(0.0, _DEMAND_MEAN + _DEMAND_STD * ndtri(_DEMAND_LEVELS))
# baa99 gives each of its two products half of them. Both halves end with the largest.
_ODD_PRODUCT_DEMANDS = np.append(_DEMANDS[2::2], _DEMANDS[-1])
_EVEN_PRODUCT_DEMANDS = _DEMANDS[1::2]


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

    Product i has the grade k = products + 1 − i. Demands are independent, and take 50 quantiles of
    Normal(100, 50²), cut at zero.

    Args:
        products: The number of products.
        order_cost: A unit of a product costs this times k.
        revenue: A unit of a product's demand earns this times k, whichever product serves it.
        leftover_cost: The cost of a unit that is left unsold.
        shortage_cost: A unit of demand that is not served costs `shortage_base` plus this times k.
        shortage_base: The part of that cost which is the same for every grade.
        order_limit: The most that may be ordered of each product.
        thinned: If true, odd and even products take alternate quantiles, 25 each.
        name: The problem's name.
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
    sales = products * (products + 1) // 2
    arguments.check_size(sales + 2 * products)
    each_product = np.arange(products)
    grade = products - each_product
    supplied, demanded = np.triu_indices(products)  # the two products of each sale

    model = Blueprint()
    order_costs = order_cost * grade
    ordered = model.first.add_columns(numbered("order", each_product), cost=order_costs, upper=order_limit)

    second = model.second
    shortage_costs = shortage_base + shortage_cost * grade
    sold = second.add_columns(numbered("sale", supplied, demanded), cost=-revenue * grade[demanded])
    leftover = second.add_columns(numbered("leftover", each_product), cost=leftover_cost)
    shortage = second.add_columns(numbered("shortage", each_product), cost=shortage_costs)

    # For each product's demand: sold + shortage = demand.
    demand_rows = second.add_equations(numbered("demand", each_product))
    second.put(demand_rows[demanded], sold)
    second.put(demand_rows, shortage)
    demands = model.add_random_variables(_demand_law(index + 1, thinned) for index in range(products))
    model.make_random("rhs", demands, rows=demand_rows)

    # For each product's stock: sold + leftover = ordered.
    stock_rows = second.add_equations(numbered("stock", each_product))
    second.put(stock_rows[supplied], sold)
    second.put(stock_rows, leftover)
    model.technology.put(stock_rows, ordered, -1.0)
    return model.problem(name)


def _demand_law(product: int, thinned: bool) -> Discrete:
    """The demand for a product, counted from 1."""
    if not thinned:
        return Discrete(_DEMANDS)
    return Discrete(_ODD_PRODUCT_DEMANDS if product % 2 else _EVEN_PRODUCT_DEMANDS)
