"""Facility location: open sites of fixed capacity, and then serve a random demand from them."""

from __future__ import annotations

import numpy as np

from sdexp.generators import arguments
from sdexp.generators.blueprint import Blueprint
from sdexp.model.problem import Problem

# Uniform between these.
_MEAN_DEMANDS = (5.0, 35.0)
_RELATIVE_CAPACITIES = (0.5, 1.5)
_CHARGE_FACTORS = (0.8, 1.2)

_CHARGE = 30.0  # times the square root of a site's capacity, so that large sites are cheaper for each unit
_CARRIAGE = 10.0  # for a unit, along one side of the square
_SHORTAGE_COST = 40.0

# A demand is its mean times two lognormal factors, its own and the market's, with these spreads.
_OWN_SPREAD = 0.3
_MARKET_SPREAD = 0.15


def facility(
    *,
    sites: int = 20,
    customers: int = 40,
    scenarios: int = 100,
    capacity: float = 3.0,
    seed: int = 0,
    name: str = "facility",
) -> Problem:
    """Open some sites in a square; then ship to the customers at a cost by distance, or fall short.

    Args:
        sites: The number of places where a facility can be opened.
        customers: The number of customers.
        scenarios: The number of equally likely draws of the demands.
        capacity: That of all sites together, as a multiple of the mean demand.
        seed: Fixes the map, the sites and the draws.
        name: The problem's name.
    """
    arguments.check_counts(sites=sites, customers=customers, scenarios=scenarios)
    arguments.check_counts(least=0, seed=seed)
    arguments.check_positive(capacity=capacity)
    arguments.check_size((sites + 1) * customers)
    arguments.check_table(scenarios, customers)

    rng = np.random.default_rng(seed)
    distances = np.linalg.norm(rng.random((sites, 1, 2)) - rng.random((customers, 2)), axis=2)
    mean_demand = rng.uniform(*_MEAN_DEMANDS, customers)
    sizes = rng.uniform(*_RELATIVE_CAPACITIES, sites)
    capacities = capacity * mean_demand.sum() * sizes / sizes.sum()
    charges = _CHARGE * np.sqrt(capacities) * rng.uniform(*_CHARGE_FACTORS, sites)

    model = Blueprint()
    opened = model.first.add_column_table("open", (sites,), cost=charges, upper=1.0, integer=True)

    second = model.second
    shipped = second.add_column_table("ship", (sites, customers), cost=_CARRIAGE * distances)
    short = second.add_column_table("short", (customers,), cost=_SHORTAGE_COST)
    capacity_rows = second.add_row_table("capacity", (sites,), upper=0.0)
    second.put(capacity_rows[:, None], shipped)
    model.technology.put(capacity_rows, opened, -capacities)
    demand_rows = second.add_row_table("demand", (customers,), lower=0.0)
    second.put(demand_rows, shipped)
    second.put(demand_rows, short)

    own = rng.lognormal(-(_OWN_SPREAD**2) / 2, _OWN_SPREAD, (scenarios, customers))
    market = rng.lognormal(-(_MARKET_SPREAD**2) / 2, _MARKET_SPREAD, (scenarios, 1))
    (demands,) = model.add_scenarios(mean_demand * own * market)
    model.make_random("rhs", demands, rows=demand_rows)
    return model.problem(name, note="Synthetic: seeded sites and demands.")
