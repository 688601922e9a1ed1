"""Chaining: which plant may make which product."""

from __future__ import annotations

import numpy as np
from scipy import stats

from sdexp.generators import arguments
from sdexp.generators.blueprint import Blueprint, numbered
from sdexp.model.distributions import Continuous
from sdexp.model.problem import Problem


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
    """Open at most `links` product-plant links so that the expected shortfall is least.

    Demands are normal, truncated two standard deviations either side of the mean, and at zero.
    `link_i_j` lets plant j make product i; without `integer` a link may be partly open.
    """
    arguments.check_counts(products=products, plants=plants)
    arguments.check_counts(0, links=links)
    arguments.check_positive(capacity=capacity, demand_mean=demand_mean, demand_std=demand_std)
    arguments.check_flags(integer=integer)
    arguments.check_size(2 * products * plants)
    product, plant = np.divmod(np.arange(products * plants), plants)

    plan = Blueprint()
    second = plan.second
    link = plan.first.columns(numbered("link", product, plant), upper=1.0, integer=integer)
    plan.first.put(plan.first.rows(["budget"], upper=links), link)
    made = second.columns(numbered("make", product, plant))
    shortfall = second.columns(numbered("shortfall", np.arange(products)), 1.0)
    demand = second.rows(numbered("demand", np.arange(products)), lower=0.0)
    load = second.rows(numbered("capacity", np.arange(plants)), upper=capacity)
    allowed = second.rows(numbered("allowed", product, plant), upper=0.0)
    second.put([demand[product], load[plant], allowed], made)
    second.put(demand, shortfall)
    plan.technology.put(allowed, link, -capacity)
    law = stats.truncnorm(max(-2.0, -demand_mean / demand_std), 2.0, demand_mean, demand_std)
    plan.feed("rhs", plan.variables([Continuous(law)] * products), demand)
    return plan.problem(name)
