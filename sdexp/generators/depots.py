"""Stocking: many items in depots of limited space, with shared trucks between them."""

from __future__ import annotations

import numpy as np
from scipy import stats

from sdexp.generators import arguments
from sdexp.generators.blueprint import Blueprint
from sdexp.model.distributions import Continuous
from sdexp.model.problem import Problem
from sdexp.model.types import Floats, Ints

# Each item's figures are uniform between these.
_UNIT_COSTS = (4.0, 60.0)
_VOLUMES = (0.4, 2.2)
_SHORTAGE_MARKUPS = (2.0, 3.0)  # a unit short costs this many times a unit stocked
_MEAN_DEMANDS = (8.0, 80.0)  # at each depot
_MOVING_COST = 1.2

# A demand is its mean times a weighted sum of three independent factors: its own, its item's and the
# market's. So an item's demands move together enough that trucks cannot pool the risk away.
_FACTOR_WEIGHTS = (0.55, 0.35, 0.1)
_FACTOR_LOG_SPREAD = 0.8  # factors are lognormal with a mean of one


def stocking(
    *,
    items: int = 250,
    depots: int = 4,
    scenarios: int = 20,
    space: float = 0.9,
    trucks: float = 0.06,
    continuous: bool = False,
    seed: int = 0,
    name: str = "stocking",
) -> Problem:
    """Stock each item at each depot; then move stock to the next depot of a ring, or fall short.

    The items compete for each depot's space, and for the truck that leaves it.

    Args:
        items: The number of items.
        depots: The number of depots, at least two.
        scenarios: The number of equally likely draws of the demands.
        space: Each depot's room, as a multiple of the volume of its mean demand.
        trucks: The room on the truck that leaves it, likewise.
        continuous: If true, demands follow the law itself, and `scenarios` is not used.
        seed: Fixes the items and the draws. The items are the same with either value of `continuous`.
        name: The problem's name.
    """
    arguments.check_counts(items=items, scenarios=scenarios)
    arguments.check_counts(least=2, depots=depots)
    arguments.check_counts(least=0, seed=seed)
    arguments.check_not_negative(space=space, trucks=trucks)
    arguments.check_flags(continuous=continuous)
    arguments.check_size(3 * items * depots)
    if not continuous:
        arguments.check_table(scenarios, items * depots)

    shape = (items, depots)
    rng = np.random.default_rng(seed)
    unit_cost = rng.uniform(*_UNIT_COSTS, size=(items, 1))
    volume = rng.uniform(*_VOLUMES, size=(items, 1))
    shortage_cost = unit_cost * rng.uniform(*_SHORTAGE_MARKUPS, size=shape)
    mean_demand = rng.uniform(*_MEAN_DEMANDS, size=shape)
    mean_volume = (volume * mean_demand).sum(axis=0)  # (depots,)

    model = Blueprint()
    first = model.first
    stock = first.add_column_table("stock", shape, cost=unit_cost)
    first.put(first.add_row_table("space", (depots,), upper=space * mean_volume), stock, volume)

    second = model.second
    moved = second.add_column_table("move", shape, cost=_MOVING_COST)
    short = second.add_column_table("short", shape, cost=shortage_cost)
    second.put(second.add_row_table("truck", (depots,), upper=trucks * mean_volume), moved, volume)

    # For each item and depot: stock + arrivals − departures + shortage ≥ demand.
    demand_rows = second.add_row_table("demand", shape, lower=0.0)
    model.technology.put(demand_rows, stock)
    second.put(demand_rows, np.roll(moved, 1, axis=1))
    second.put(demand_rows, moved, -1.0)
    second.put(demand_rows, short)

    if continuous:
        _add_demand_law(model, demand_rows, mean_demand)
    else:
        (demands,) = model.add_scenarios(_draw_demands(rng, scenarios, mean_demand))
        model.make_random("rhs", demands, rows=demand_rows)
    return model.problem(name, note="Synthetic: seeded items and demands.")


def _factors(items: int, depots: int) -> list[tuple[float, tuple[int, int]]]:
    """The weight and the shape of each kind of factor. The shapes broadcast to (items, depots)."""
    return list(zip(_FACTOR_WEIGHTS, [(items, depots), (items, 1), (1, 1)], strict=True))


def _add_demand_law(model: Blueprint, rows: Ints, mean_demand: Floats) -> None:
    """Make the factors the random variables."""
    law = Continuous(stats.lognorm(_FACTOR_LOG_SPREAD, scale=np.exp(-(_FACTOR_LOG_SPREAD**2) / 2)))
    for weight, shape in _factors(*mean_demand.shape):
        factors = model.add_random_variables([law] * (shape[0] * shape[1]))
        model.make_random("rhs", factors.reshape(shape), rows=rows, loadings=weight * mean_demand)


def _draw_demands(rng: np.random.Generator, scenarios: int, mean_demand: Floats) -> Floats:
    """A sample of that same law, of the shape (scenarios, items, depots)."""
    demands = np.zeros((scenarios, *mean_demand.shape))
    for weight, shape in _factors(*mean_demand.shape):
        factors = rng.lognormal(-(_FACTOR_LOG_SPREAD**2) / 2, _FACTOR_LOG_SPREAD, size=(scenarios, *shape))
        demands += weight * mean_demand * factors
    return demands
