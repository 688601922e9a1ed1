"""Problems in which rare outcomes make up much of the cost, each with a formula for any decision's cost."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

import sdexp
from benchmarks.known_costs import KnownCosts, newsvendors, normal_shortage

_NODES = (np.arange(20_000) + 0.5) / 20_000  # for a mean over a uniform load


def _units(
    *,
    sites: int = 1,
    units: int,
    size: float = 100.0,
    outage: float,
    load: tuple[float, float],
    prices: tuple[float, float, float, float],
    place: str = "rhs",
    is_integer: bool = False,
    risk: tuple[float, float] = (0.0, 0.95),
) -> KnownCosts:
    """Each site buys a reserve, against a uniform load and units that fail.

    `prices` are of the reserve, and of energy from a unit, from the reserve, and not at all. `place` is where
    in the model a failure shows. If `is_integer`, what is lost is lost in whole blocks of 10.
    """
    reserve_price, energy, own_energy, lost_load = prices
    block = 10.0 if is_integer else 1.0
    # A site's columns are its units' output, the reserve's and the lost load. Its rows limit the first two
    # kinds, and then meet the load. Its decisions are the reserve, and a column that is fixed at 1.
    width = units + 2
    recourse = np.vstack([np.eye(units + 1, width), [*np.ones(units + 1), block]])
    technology = np.zeros((width, 2))
    technology[units, 0] = -1
    sides = np.append(np.full(units, 0.0 if place == "technology" else size), [0, 0])

    random: dict[Any, Any] = {}
    for site in range(sites):
        first = site * width
        random["rhs", first + width - 1] = stats.uniform(load[0], load[1] - load[0])
        for unit in range(first, first + units):
            target, working, failed = {
                "rhs": (("rhs", unit), size, 0.0),
                "bound": (("upper", unit), size, 0.0),
                "technology": (("technology", unit, 2 * site + 1), -size, 0.0),
                "matrix": (("recourse", first + width - 1, unit), 1.0, 0.0),
                "cost": (("cost", unit), energy, 2 * lost_load),
            }[place]
            random[target] = {working: 1 - outage, failed: outage}
    problem = sdexp.build_problem(
        np.tile([reserve_price, 0.0], sites),
        np.tile([*[energy] * units, own_energy, block * lost_load], sites),
        np.kron(np.eye(sites), technology),
        np.kron(np.eye(sites), recourse),
        np.tile(sides, sites),
        (["<="] * (units + 1) + [">="]) * sites,
        first_bounds=[(0, None), (1, 1)] * sites,
        second_bounds=[*[(0, size)] * units, (0, None), (0, None)] * sites,
        second_integer=[*[False] * (units + 1), is_integer] * sites,
        random=random,
    )

    failures = np.arange(units + 1)[:, None]
    chances = stats.binom.pmf(failures, units, outage) / len(_NODES) * np.ones(len(_NODES))
    loads = load[0] + (load[1] - load[0]) * _NODES

    def cost(reserve: float) -> float:
        working = size * (units - failures)
        lost = np.maximum(loads - working - reserve, 0.0)
        lost = block * np.ceil(lost / block) if is_integer else lost
        served = np.maximum(loads - lost, 0.0)
        costs = lost_load * lost + energy * served + (own_energy - energy) * np.maximum(served - working, 0.0)
        weight, level = risk
        objective = (chances * costs).sum()
        if weight:  # of one site alone
            threshold = np.quantile(costs.ravel(), level, weights=chances.ravel(), method="inverted_cdf")
            cvar = threshold + (chances * np.maximum(costs - threshold, 0.0)).sum() / (1 - level)
            objective += weight * (cvar - objective)
        return reserve_price * reserve + float(objective)

    settings = {"risk_weight": risk[0], "risk_level": risk[1]} if risk[0] else {}
    return KnownCosts(problem, [cost, lambda one: 0.0] * sites, largest=load[1], settings=settings)


def _pooled_loads(count: int, penalty: float) -> KnownCosts:
    """One capacity serves the sum of some normal loads."""
    recourse = np.eye(count + 1)
    recourse[count, :count] = -1
    laws = dict.fromkeys(range(count), stats.norm(100, 10))
    problem = sdexp.build_problem(
        [1], [0] * count + [penalty], np.eye(count + 1)[:, count:], recourse, random=laws
    )
    return KnownCosts(
        problem, [lambda x: x + penalty * float(normal_shortage(x, 100 * count, 10 * count**0.5))]
    )


def _high_penalty() -> KnownCosts:
    """One newsvendor, whose shortage costs ten thousand times the order."""
    problem = newsvendors("high_penalty", [stats.norm(100, 20)], 1e4)
    return KnownCosts(problem, [lambda order: order + 1e4 * float(normal_shortage(order, 100, 20))])


def _peaker() -> KnownCosts:
    """A plant pays for itself only when two rivals are both out, and the price soars."""
    outage, price, demand = 1e-3, 3e6, 50.0
    # Its sales are limited by its size, by what each rival leaves, and by a uniform demand.
    problem = sdexp.build_problem(
        [1],
        [-price],
        [[-1], [0], [0]],
        [[1], [1], [1]],
        senses="<=",
        constant=200.0,
        random={row: {0.0: 1 - outage, demand: outage} for row in (1, 2)}
        | {("upper", 0): stats.uniform(0, demand)},
    )
    return KnownCosts(
        problem,
        [lambda x: 200 + x - price * outage**2 * (min(x, demand) - min(x, demand) ** 2 / (2 * demand))],
    )


_feeders = partial(_units, units=2, size=200.0, outage=5e-4, load=(80.0, 120.0), prices=(1.0, 5.0, 6.0, 1e7))
_three = partial(_units, units=3, outage=0.02, load=(70.0, 100.0), prices=(0.1, 20.0, 40.0, 3e4))

BUILDERS: dict[str, Callable[[], KnownCosts]] = {
    "two_feeders": _feeders,
    "three_units": _three,
    "four_units": partial(_units, units=4, outage=0.01, load=(150.0, 200.0), prices=(0.05, 20.0, 40.0, 3e4)),
    "ten_loads": partial(_pooled_loads, 10, 1e6),
    "high_penalty": _high_penalty,
    "in_bounds": partial(_feeders, place="bound"),
    "in_technology": partial(_feeders, place="technology"),
    "in_matrix": partial(_three, place="matrix"),
    "in_costs": partial(_feeders, place="cost"),
    "four_at_once": partial(_feeders, units=4, outage=0.02, prices=(1.0, 5.0, 6.0, 2e7)),
    "five_of_twenty": partial(
        _units, units=20, outage=0.005, load=(1550.0, 1600.0), prices=(1.0, 0.1, 0.2, 1e8)
    ),
    "twelve_sites": partial(_feeders, sites=12),
    "integer_recourse": partial(_feeders, is_integer=True),
    "cvar": partial(_feeders, prices=(1.0, 5.0, 6.0, 1e6), risk=(0.5, 0.95)),
    "peaker": _peaker,
}
