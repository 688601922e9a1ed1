"""SCFT: three months of a supply chain with random demands and freight rates.

Sites are numbered plants first, then centres, then customers. Plants and centres are the facilities.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from sdexp.generators import arguments
from sdexp.generators.blueprint import Blueprint
from sdexp.model.distributions import Discrete
from sdexp.model.problem import Problem
from sdexp.model.types import Bools, Floats, Ints

_NOTE = "Synthetic: generated from a seeded map, so its optimum is not that of the library's sgsc or lgsc."
_MONTHS = 3
_SCORES = np.array([-4, -2, 1, 4, 14]) / np.sqrt(19.75)  # with these weights: mean 0, variance 1, and skewed
_WEIGHTS = (4, 5, 4, 2, 1)
# Costs are for one unit of a product of value 1; freight is a fixed part plus a part for distance.
_PRODUCTION, _HOLDING, _THROUGHPUT, _UNMET, _BOUGHT_IN = 20.0, 1.0, 0.5, 200.0, 250.0
_ROAD, _RAIL = (6.0, 40.0), (2.0, 8.0)


@dataclass(frozen=True)
class _Map:
    sites: list[str]
    plants: int
    facilities: int
    origin: Ints  # of each link
    destination: Ints
    length: Floats
    has_rail: Bools

    def throughput(self, demand: Floats) -> Floats:
        """What passes through each site, if each draws equally on its incoming links."""
        flow = np.append(np.zeros(self.facilities), demand)
        share = 1 / np.bincount(self.destination)[self.destination]
        for tier in (self.origin >= self.plants, self.origin < self.plants):
            np.add.at(flow, self.origin[tier], (flow[self.destination] * share)[tier])
        return flow


def _draw_map(plants: int, centres: int, customers: int, links: int, rng: np.random.Generator) -> _Map:
    """Every site gets its nearest supplier, every supplier a client, then sites their second nearest, ..."""
    counts = {"plant": plants, "centre": centres, "customer": customers}
    points = rng.random((sum(counts.values()), 2))
    tiers = np.split(np.arange(len(points)), [plants, plants + centres])
    candidates = []
    for suppliers, clients in (tiers[:2], tiers[1:]):
        lengths = cdist(points[suppliers], points[clients])
        rank = lengths.argsort(axis=0).argsort(axis=0).astype(float)
        idle = np.flatnonzero(rank.min(axis=1) > 0)
        rank[idle, lengths[idle].argmin(axis=1)] = 0.5
        candidates.append(
            [a.ravel() for a in np.broadcast_arrays(suppliers[:, None], clients, lengths, rank)]
        )
    origin, destination, length, rank = (np.concatenate(part) for part in zip(*candidates, strict=True))
    kept = np.sort(np.lexsort((length, rank))[:links])
    return _Map(
        sites=[f"{kind}{i + 1}" for kind, count in counts.items() for i in range(count)],
        plants=plants,
        facilities=plants + centres,
        origin=origin[kept],
        destination=destination[kept],
        length=length[kept],
        has_rail=length[kept].argsort().argsort() >= links // 4,
    )


class _Product:
    """Adds one product's columns and rows to a plan, month by month. Products share no capacity."""

    def __init__(self, plan: Blueprint, chain: _Map, number: int, rng: np.random.Generator) -> None:
        self.plan, self.chain, self.number = plan, chain, number
        self.value = rng.uniform(0.8, 1.5)
        self.demand = rng.uniform(50, 250, len(chain.sites) - chain.facilities).round()
        self.flow = chain.throughput(self.demand)[: chain.facilities]
        self.carried: list[tuple[Ints, Ints]] = []  # (sites, columns) that reach next month's rows

    def _names(self, stem: str, month: int, *sites: Ints) -> list[str]:
        places = ("_".join(self.chain.sites[i] for i in key) for key in zip(*sites, strict=True))
        return [f"{stem}_{place}_p{self.number}_m{month + 1}" for place in places]

    def add_month(self, month: int, spread: float, freight_index: Ints | None, spot: Bools) -> None:
        plan, chain, value = self.plan, self.chain, self.value
        stage = plan.second if month else plan.first
        facilities, customers = np.split(np.arange(len(chain.sites)), [chain.facilities])
        plants = facilities[: chain.plants]
        # Each row is what comes in less what goes out, so a column has one +1 and one −1 at most.
        balance = stage.equations(self._names("balance", month, facilities), 0 if month else -0.6 * self.flow)
        demand = stage.rows(self._names("demand", month, customers), lower=0 if month else self.demand)
        row = np.append(balance, demand)
        for sites, columns in self.carried:
            (plan.technology if month == 1 else stage).put(row[sites], columns)

        made = stage.columns(
            self._names("make", month, plants), _PRODUCTION * value, 0, 1.1 * self.flow[plants]
        )
        stock = stage.columns(self._names("stock", month, facilities), _HOLDING * value, 0.1 * self.flow)
        stage.put(row[plants], made)
        stage.put(balance, stock, -1.0)
        stage.put(demand, stage.columns(self._names("unmet", month, customers), _UNMET * value))
        self.carried = [(facilities, stock)]

        # Road freight arrives within the month; rail takes one, so none leaves in the last.
        modes = {"road": (_ROAD, np.ones_like(spot)), "rail": (_RAIL, chain.has_rail & (month < _MONTHS - 1))}
        for mode, ((fixed, by_distance), used) in modes.items():
            origin, destination = chain.origin[used], chain.destination[used]
            rate = fixed + by_distance * chain.length[used]
            shipped = stage.columns(self._names(mode, month, origin, destination), rate + _THROUGHPUT)
            stage.put(row[origin], shipped, -1.0)
            if mode == "road":
                stage.put(row[destination], shipped)
            else:
                self.carried.append((destination, shipped))
            if freight_index is not None:
                plan.feed("cost", freight_index, columns=shipped[spot[used]], loadings=rate[spot[used]])
        if month:
            stage.put(balance, stage.columns(self._names("buy_in", month, facilities), _BOUGHT_IN * value))
            factors = 1 + spread * _SCORES
            plan.feed(
                "rhs", plan.variables(Discrete(mean * factors, _WEIGHTS) for mean in self.demand), demand
            )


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

    Later demands are independent. In each later month one index moves the freight rates of
    `random_freight_share` of the links. The spreads are coefficients of variation in the second month, and
    are a quarter larger in the third. `links=None` gives each site about two suppliers.
    """
    arguments.check_counts(plants=plants, centres=centres, customers=customers, products=products)
    arguments.check_counts(0, seed=seed)
    arguments.check_not_negative(0.8, demand_spread=demand_spread, freight_spread=freight_spread)
    arguments.check_not_negative(1, random_freight_share=random_freight_share)
    least, most = centres + customers, centres * (plants + customers)
    links = min(2 * least, most) if links is None else links
    arguments.check_between("links", links, least, most, "with these sites")
    arguments.check_size(max(most, 5 * links * products))
    rng = np.random.default_rng(seed)
    chain = _draw_map(plants, centres, customers, links, rng)
    spot = rng.permutation(links) < np.ceil(random_freight_share * links - 0.5).clip(random_freight_share > 0)

    plan = Blueprint()
    goods = [_Product(plan, chain, number + 1, rng) for number in range(products)]
    for month in range(_MONTHS):
        growth = 0.75 + 0.25 * month
        index = None
        if month and spot.any() and freight_spread:
            index = plan.variables([Discrete(growth * freight_spread * _SCORES, _WEIGHTS)])
        for product in goods:
            product.add_month(month, growth * demand_spread, index, spot)
    return plan.problem(name, _NOTE)
