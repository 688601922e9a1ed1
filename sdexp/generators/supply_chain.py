"""SCFT: three months of a supply chain with random demands and freight rates.

Each product has, in each month, a row for each site: what comes in less what goes out. So a column has one
+1 and one −1 at most, and the recourse is a network. Products share no capacity.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdexp.generators import arguments
from sdexp.generators.blueprint import Blueprint, StageBlueprint
from sdexp.generators.supply_map import SupplyMap, draw_map
from sdexp.model.distributions import Discrete
from sdexp.model.problem import Problem
from sdexp.model.types import Bools, Floats, Ints

_NOTE = "Synthetic: generated from a seeded map, so its optimum is not that of the library's sgsc or lgsc."

# Month 1 is the first stage, and certain. The others are the recourse, with spreads this much larger.
_LAST_MONTH = 3
_SPREAD_GROWTH = {2: 1.0, 3: 1.25}
# A random number is its mean times 1 + spread · score. The scores have mean 0 and variance 1, and are skewed.
_SCORES = np.array([-4, -2, 1, 4, 14]) / np.sqrt(19.75)
_SCORE_WEIGHTS = (4, 5, 4, 2, 1)
# Up to this spread, even the last month's lowest score leaves demands and freight rates positive.
_MAX_SPREAD = 0.8

# A product's value, and each customer's mean demand for it, are drawn uniformly from these ranges.
_VALUE_RANGE = (0.8, 1.5)
_MEAN_DEMAND_RANGE = (50, 250)

# The costs of one unit of a product of value 1.
_PRODUCTION_COST = 20.0
_HOLDING_COST = 1.0
_UNMET_DEMAND_COST = 200.0
_BUY_IN_COST = 250.0
# What each unit that is shipped costs beside its freight, whatever its value.
_HANDLING_COST = 0.5

# These are multiples of a facility's throughput in a month of mean demands.
_PRODUCTION_CAPACITY = 1.1
_OPENING_STOCK = 0.6
_SAFETY_STOCK = 0.1

# A product ships by road in three months and by rail in two.
_COLUMNS_PER_LINK = 5


class _Mode(NamedTuple):
    """A mode of transport. Freight for a unit is a fixed part plus a part for distance."""

    name: str
    fixed_rate: float
    distance_rate: float


_ROAD = _Mode("road", fixed_rate=6.0, distance_rate=40.0)
_RAIL = _Mode("rail", fixed_rate=2.0, distance_rate=8.0)


@dataclass(frozen=True)
class _Product:
    """One product's data."""

    number: int  # from 1
    value: float  # scales its costs, but for freight and handling
    mean_demand: Floats  # of each customer
    throughput: Floats  # of each facility, at the mean demands


@dataclass(frozen=True)
class _Month:
    """What all products share in one month."""

    number: int  # from 1
    demand_spread: float = 0.0
    freight_index: Ints | None = None  # where in ω the relative change of the random freight rates is


class _Arrivals(NamedTuple):
    """Columns that bring goods to sites, one to each."""

    sites: Ints
    columns: Ints


def scft(
    *,
    plants: int = 2,
    centres: int = 3,
    customers: int = 6,
    links: int | None = 14,
    products: int = 1,
    demand_spread: float = 0.6,
    freight_spread: float = 0.2,
    random_freight_share: float = 0.1,
    seed: int = 0,
    name: str = "scft",
) -> Problem:
    """Plan the first month's production, stock and shipments; the next two months are the recourse.

    Later demands are independent. In each later month one index moves all the random freight rates.

    Args:
        plants: The number of plants, which make the products.
        centres: The number of distribution centres, which the plants supply.
        customers: The number of customers, whom the centres supply.
        links: The number of links from a supplier to a client. None gives each site about two suppliers.
        products: The number of products.
        demand_spread: Each demand's coefficient of variation in the second month, at most 0.8. It is a
            quarter larger in the third.
        freight_spread: The same for the random freight rates.
        random_freight_share: The share of the links whose freight rates are random.
        seed: Fixes the map, the products' values and the mean demands.
        name: The problem's name.
    """
    arguments.check_counts(plants=plants, centres=centres, customers=customers, products=products)
    arguments.check_counts(least=0, seed=seed)
    arguments.check_not_negative(most=_MAX_SPREAD, demand_spread=demand_spread, freight_spread=freight_spread)
    arguments.check_not_negative(most=1, random_freight_share=random_freight_share)
    clients = centres + customers  # each needs a supplier
    possible_links = centres * (plants + customers)
    if links is None:
        links = min(2 * clients, possible_links)
    arguments.check_between("links", links, least=clients, most=possible_links, why="with these sites")
    arguments.check_size(max(possible_links, _COLUMNS_PER_LINK * links * products))

    rng = np.random.default_rng(seed)
    chain = draw_map(plants, centres, customers, links, rng)
    has_random_rate = _draw_links_with_random_rates(links, random_freight_share, rng)
    goods = [_draw_product(index + 1, chain, rng) for index in range(products)]

    model = Blueprint()
    plans = [_ProductPlan(model, chain, has_random_rate, product) for product in goods]
    for plan in plans:
        plan.add_month(_Month(number=1))
    for number, growth in _SPREAD_GROWTH.items():
        freight_index = None
        if freight_spread and has_random_rate.any():
            index_law = Discrete(growth * freight_spread * _SCORES, _SCORE_WEIGHTS)
            freight_index = model.add_random_variables([index_law])
        for plan in plans:
            plan.add_month(_Month(number, growth * demand_spread, freight_index))
    return model.problem(name, note=_NOTE)


def _draw_links_with_random_rates(links: int, share: float, rng: np.random.Generator) -> Bools:
    """That share of the links, to the nearest whole number, and at least one unless the share is zero."""
    count = np.ceil(share * links - 0.5)
    if share > 0:
        count = max(count, 1)
    return rng.permutation(links) < count


def _draw_product(number: int, chain: SupplyMap, rng: np.random.Generator) -> _Product:
    value = rng.uniform(*_VALUE_RANGE)
    mean_demand = rng.uniform(*_MEAN_DEMAND_RANGE, size=len(chain.customers)).round()
    return _Product(number, value, mean_demand, throughput=chain.throughput(mean_demand))


class _ProductPlan:
    """Adds one product's columns and rows to a model, month by month.

    In each step, `rows` holds the month's row of each site.
    """

    def __init__(self, model: Blueprint, chain: SupplyMap, has_random_rate: Bools, product: _Product) -> None:
        self._model = model
        self._chain = chain
        self._has_random_rate = has_random_rate  # of each link
        self._product = product
        self._due_next_month: list[_Arrivals] = []

    def add_month(self, month: _Month) -> None:
        stage = self._stage(month)
        rows = self._add_rows(month)
        self._receive_from_last_month(month, rows)

        self._add_production(month, rows)
        self._due_next_month = [self._add_stock(month, rows)]
        self._add_costly_supply("unmet", month, rows, self._chain.customers, _UNMET_DEMAND_COST)

        # Road freight arrives within the month; rail takes one, so none leaves in the last.
        every_link = np.ones_like(self._chain.has_rail)
        by_road = self._add_shipments(_ROAD, month, rows, every_link)
        stage.put(rows[by_road.sites], by_road.columns)
        if month.number < _LAST_MONTH:
            self._due_next_month.append(self._add_shipments(_RAIL, month, rows, self._chain.has_rail))

        if month.number > 1:
            self._add_costly_supply("buy_in", month, rows, self._chain.facilities, _BUY_IN_COST)
            self._make_demands_random(month, rows)

    def _stage(self, month: _Month) -> StageBlueprint:
        return self._model.first if month.number == 1 else self._model.second

    def _names(self, stem: str, month: _Month, *sites: Ints) -> list[str]:
        """Such as `road_plant1_centre2_p1_m3`, along the arrays of sites."""
        site_names = self._chain.names
        places = ["_".join(site_names[site] for site in place) for place in zip(*sites, strict=True)]
        return [f"{stem}_{place}_p{self._product.number}_m{month.number}" for place in places]

    def _add_rows(self, month: _Month) -> Ints:
        """A facility's goods must balance, and a customer's must cover the demand."""
        opening_balance: Floats | float = 0.0
        certain_demand: Floats | float = 0.0
        if month.number == 1:
            opening_balance = -_OPENING_STOCK * self._product.throughput
            certain_demand = self._product.mean_demand
        stage = self._stage(month)
        balance_names = self._names("balance", month, self._chain.facilities)
        demand_names = self._names("demand", month, self._chain.customers)
        balance_rows = stage.add_equations(balance_names, rhs=opening_balance)
        demand_rows = stage.add_rows(demand_names, lower=certain_demand)
        return np.append(balance_rows, demand_rows)

    def _receive_from_last_month(self, month: _Month, rows: Ints) -> None:
        """Last month's stock and rail freight come in. What the first stage left comes through T."""
        matrix = self._model.technology if month.number == 2 else self._stage(month)
        for arrivals in self._due_next_month:
            matrix.put(rows[arrivals.sites], arrivals.columns)

    def _add_production(self, month: _Month, rows: Ints) -> None:
        stage = self._stage(month)
        plants = self._chain.plants
        made = stage.add_columns(
            self._names("make", month, plants),
            cost=_PRODUCTION_COST * self._product.value,
            upper=_PRODUCTION_CAPACITY * self._product.throughput[plants],
        )
        stage.put(rows[plants], made)

    def _add_stock(self, month: _Month, rows: Ints) -> _Arrivals:
        """What each facility holds at the month's end."""
        stage = self._stage(month)
        facilities = self._chain.facilities
        stock = stage.add_columns(
            self._names("stock", month, facilities),
            cost=_HOLDING_COST * self._product.value,
            lower=_SAFETY_STOCK * self._product.throughput,
        )
        stage.put(rows[facilities], stock, -1.0)
        return _Arrivals(facilities, stock)

    def _add_costly_supply(self, stem: str, month: _Month, rows: Ints, sites: Ints, cost: float) -> None:
        """Let each of these sites make up any shortfall at a high price, so that recourse is complete."""
        stage = self._stage(month)
        supplied = stage.add_columns(self._names(stem, month, sites), cost=cost * self._product.value)
        stage.put(rows[sites], supplied)

    def _add_shipments(self, mode: _Mode, month: _Month, rows: Ints, served: Bools) -> _Arrivals:
        """What leaves by this mode along each link that it serves."""
        stage = self._stage(month)
        origin = self._chain.origin[served]
        destination = self._chain.destination[served]
        rates = mode.fixed_rate + mode.distance_rate * self._chain.length[served]
        names = self._names(mode.name, month, origin, destination)
        shipped = stage.add_columns(names, cost=rates + _HANDLING_COST)
        stage.put(rows[origin], shipped, -1.0)
        if month.freight_index is not None:
            varies = self._has_random_rate[served]
            self._model.make_random(
                "cost", month.freight_index, columns=shipped[varies], loadings=rates[varies]
            )
        return _Arrivals(destination, shipped)

    def _make_demands_random(self, month: _Month, rows: Ints) -> None:
        factors = 1 + month.demand_spread * _SCORES
        laws = [Discrete(mean * factors, _SCORE_WEIGHTS) for mean in self._product.mean_demand]
        demands = self._model.add_random_variables(laws)
        self._model.make_random("rhs", demands, rows=rows[self._chain.customers])
