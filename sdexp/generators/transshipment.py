"""RETAIL: order-up-to levels for retailers who may ship stock to each other."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import stats
from scipy.special import ndtr

from sdexp.generators import arguments
from sdexp.generators.blueprint import Blueprint, numbered
from sdexp.model.distributions import Block, Continuous, Discrete
from sdexp.model.problem import Problem

_GRID = np.linspace(-3.890592, 3.890592, 50)


def _demand(mean: float, std: float, continuous: bool) -> Block:
    if continuous:
        # A negative demand would leave the second stage infeasible.
        return Continuous(stats.truncnorm(-mean / std, np.inf, mean, std))
    return Discrete(np.maximum(0.0, mean + std * _GRID), np.diff(ndtr(_GRID), prepend=0.0))


def retail(
    *,
    locations: int = 7,
    holding_cost: float = 1.0,
    transshipment_cost: float = 0.1,
    shortage_cost: float = 4.0,
    means: Sequence[float] = (100, 200, 150, 170, 180, 170, 170),
    deviations: Sequence[float] = (20, 50, 30, 50, 40, 30, 50),
    continuous: bool = False,
    name: str = "retail",
) -> Problem:
    """Choose stock levels, then pay for holding, transshipment and shortage.

    `means` and `deviations` of demand repeat along the locations. Each demand is a normal on 50 points,
    or, if `continuous`, a normal truncated at zero.
    """
    arguments.check_counts(locations=locations)
    arguments.check_not_negative(
        holding_cost=holding_cost, transshipment_cost=transshipment_cost, shortage_cost=shortage_cost
    )
    arguments.check_flags(continuous=continuous)
    arguments.check_size(locations * (locations + 3))
    centres = arguments.positive_list("means", means)
    spreads = arguments.positive_list("deviations", deviations, len(centres))
    each = np.arange(locations)
    origin, destination = np.nonzero(~np.eye(locations, dtype=bool))

    plan = Blueprint()
    second = plan.second
    level = plan.first.columns(numbered("level", each))
    held = second.columns(numbered("held", each), holding_cost)
    sold = second.columns(numbered("sold", each))
    reorder = second.columns(numbered("reorder", each))
    shortage = second.columns(numbered("shortage", each), shortage_cost)
    shipped = second.columns(numbered("ship", origin, destination), transshipment_cost)
    stock = second.equations(numbered("stock", each))
    demand = second.equations(numbered("demand", each))
    restock = second.equations(numbered("restock", each))
    system = second.equations(["system"])
    second.put(stock, [sold, held])
    second.put(stock[origin], shipped)
    second.put(demand, [sold, shortage])
    second.put(demand[destination], shipped)
    second.put(restock, [held, reorder])
    second.put(system, [shortage, reorder])
    plan.technology.put([stock, restock], level, -1.0)
    kinds = [_demand(mean, std, continuous) for mean, std in zip(centres, spreads, strict=True)]
    demands = plan.variables(kinds[i % len(kinds)] for i in each)
    plan.feed("rhs", demands, demand)
    plan.feed("rhs", demands, system)
    return plan.problem(name)
