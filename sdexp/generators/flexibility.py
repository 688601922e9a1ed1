"""Chaining: which plant may make which product."""

from __future__ import annotations

import numpy as np
from scipy import stats

from sdexp.generators import arguments
from sdexp.generators.blueprint import Blueprint, numbered
from sdexp.model.distributions import Continuous
from sdexp.model.problem import Problem

# A demand lies within this many standard deviations of its mean.
_TRUNCATION = 2.0


def chaining(
    *,
    products: int = 10,
    plants: int = 10,
    links: int = 20,
    capacity: float = 100.0,
    demand_mean: float = 100.0,
    demand_std: float = 40.0,
    integer: bool = True,
    name: str = "chaining",
) -> Problem:
    """Open links between products and plants so that the expected shortfall is least.

    `link_i_j` lets plant j make product i. Demands are independent and normal, truncated two standard
    deviations either side of the mean, and at zero.

    Args:
        products: The number of products.
        plants: The number of plants.
        links: The most links that may be open.
        capacity: How much each plant can make, of all products together.
        demand_mean: The mean of each product's demand, before truncation.
        demand_std: Its standard deviation, before truncation.
        integer: If false, a link may be partly open.
        name: The problem's name.
    """
    arguments.check_counts(products=products, plants=plants)
    arguments.check_counts(least=0, links=links)
    arguments.check_positive(capacity=capacity, demand_mean=demand_mean, demand_std=demand_std)
    arguments.check_flags(integer=integer)
    arguments.check_size(2 * products * plants)
    product, plant = np.divmod(np.arange(products * plants), plants)  # of each link

    model = Blueprint()
    first = model.first
    opened = first.add_columns(numbered("link", product, plant), upper=1.0, integer=integer)
    first.put(first.add_rows(["budget"], upper=links), opened)

    second = model.second
    made = second.add_columns(numbered("make", product, plant))
    shortfall = second.add_columns(numbered("shortfall", np.arange(products)), cost=1.0)

    # For each product: made + shortfall ≥ demand.
    demand_rows = second.add_rows(numbered("demand", np.arange(products)), lower=0.0)
    second.put(demand_rows[product], made)
    second.put(demand_rows, shortfall)
    demands = model.add_random_variables([_demand_law(demand_mean, demand_std)] * products)
    model.make_random("rhs", demands, rows=demand_rows)

    # For each plant: made ≤ capacity.
    capacity_rows = second.add_rows(numbered("capacity", np.arange(plants)), upper=capacity)
    second.put(capacity_rows[plant], made)

    # For each link: made ≤ capacity · opened.
    allowed = second.add_rows(numbered("allowed", product, plant), upper=0.0)
    second.put(allowed, made)
    model.technology.put(allowed, opened, -capacity)
    return model.problem(name)


def _demand_law(mean: float, std: float) -> Continuous:
    lowest_score = max(-_TRUNCATION, -mean / std)
    return Continuous(stats.truncnorm(lowest_score, _TRUNCATION, mean, std))
