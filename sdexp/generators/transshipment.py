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

# The normal demands of the seven retailers in the public problem `retail`.
_PUBLIC_MEANS = (100, 200, 150, 170, 180, 170, 170)
_PUBLIC_DEVIATIONS = (20, 50, 30, 50, 40, 30, 50)
# There, each demand lies on an even grid over the central 99.99% of a normal.
_LARGEST_SCORE = 3.890592
_DEMAND_POINTS = 50
_DEMAND_SCORES = np.linspace(-_LARGEST_SCORE, _LARGEST_SCORE, _DEMAND_POINTS)
# Each point has the normal's mass between the point below and itself.
_DEMAND_PROBABILITIES = np.diff(ndtr(_DEMAND_SCORES), prepend=0.0)
# Held, sold, reorder and shortage.
_COLUMNS_PER_LOCATION = 4


def retail(
    *,
    locations: int = 7,
    holding_cost: float = 1.0,
    transshipment_cost: float = 0.1,
    shortage_cost: float = 4.0,
    means: Sequence[float] = _PUBLIC_MEANS,
    deviations: Sequence[float] = _PUBLIC_DEVIATIONS,
    continuous: bool = False,
    name: str = "retail",
) -> Problem:
    """Choose stock levels, then pay for holding, transshipment and shortage.

    Args:
        locations: The number of retailers.
        holding_cost: The cost of a unit that is left in stock.
        transshipment_cost: The cost of shipping a unit between any two retailers.
        shortage_cost: The cost of a unit of demand that is not met.
        means: The means of the independent normal demands. The list repeats along the locations.
        deviations: Their standard deviations, one for each mean.
        continuous: If true, a demand is a normal truncated at zero; if false, a normal on 50 points.
        name: The problem's name.
    """
    arguments.check_counts(locations=locations)
    arguments.check_not_negative(
        holding_cost=holding_cost, transshipment_cost=transshipment_cost, shortage_cost=shortage_cost
    )
    arguments.check_flags(continuous=continuous)
    shipments = locations * (locations - 1)
    arguments.check_size(shipments + _COLUMNS_PER_LOCATION * locations)
    demand_laws = _demand_laws(means, deviations, locations, continuous)
    retailers = np.arange(locations)
    origin, destination = np.nonzero(~np.eye(locations, dtype=bool))  # of each shipment

    model = Blueprint()
    level = model.first.add_columns(numbered("level", retailers))
    demands = model.add_random_variables(demand_laws)

    second = model.second
    held = second.add_columns(numbered("held", retailers), cost=holding_cost)
    sold = second.add_columns(numbered("sold", retailers))
    reorder = second.add_columns(numbered("reorder", retailers))
    shortage = second.add_columns(numbered("shortage", retailers), cost=shortage_cost)
    shipped = second.add_columns(numbered("ship", origin, destination), cost=transshipment_cost)

    # For each retailer: sold + held + shipped out = level.
    stock_rows = second.add_equations(numbered("stock", retailers))
    second.put(stock_rows, [sold, held])
    second.put(stock_rows[origin], shipped)
    model.technology.put(stock_rows, level, -1.0)

    # For each retailer: sold + shortage + shipped in = demand.
    demand_rows = second.add_equations(numbered("demand", retailers))
    second.put(demand_rows, [sold, shortage])
    second.put(demand_rows[destination], shipped)
    model.make_random("rhs", demands, rows=demand_rows)

    # For each retailer: held + reorder = level.
    restock_rows = second.add_equations(numbered("restock", retailers))
    second.put(restock_rows, [held, reorder])
    model.technology.put(restock_rows, level, -1.0)

    # Over all retailers: shortage + reorder = demand.
    system_row = second.add_equations(["system"])
    second.put(system_row, [shortage, reorder])
    model.make_random("rhs", demands, rows=system_row)
    return model.problem(name)


def _demand_laws(
    means: Sequence[float], deviations: Sequence[float], locations: int, continuous: bool
) -> list[Block]:
    """One law for each location, going round the two lists."""
    checked_means = arguments.positive_list("means", means)
    checked_deviations = arguments.positive_list("deviations", deviations, len(checked_means))
    laws = [
        _demand_law(mean, std, continuous)
        for mean, std in zip(checked_means, checked_deviations, strict=True)
    ]
    return [laws[location % len(laws)] for location in range(locations)]


def _demand_law(mean: float, std: float, continuous: bool) -> Block:
    """A normal that stops at zero: a negative demand would leave the second stage infeasible."""
    if continuous:
        return Continuous(stats.truncnorm(-mean / std, np.inf, mean, std))
    return Discrete(np.maximum(0.0, mean + std * _DEMAND_SCORES), _DEMAND_PROBABILITIES)
