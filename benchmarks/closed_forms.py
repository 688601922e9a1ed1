"""The problems of the coverage study that have a formula for their cost, by name."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import stats

import sdexp
from benchmarks import disasters
from benchmarks.known_costs import KnownCosts, newsvendors, normal_shortage


def _adequacy() -> KnownCosts:
    """Three areas buy firm capacity, against a normal load and generating units that fail."""
    mean_loads, deviation, lost_load = (1020.0, 1044.0, 1068.0), 40.0, 1000.0
    units, unit_size, outage = 12, 100.0, 0.04
    areas = len(mean_loads)
    all_units = areas * units

    # The columns are each unit's output and then each area's unserved load. The rows are the areas' balances.
    recourse = np.hstack([np.kron(np.eye(areas), np.ones(units)), np.eye(areas)])
    second_cost = np.concatenate([np.zeros(all_units), np.full(areas, lost_load)])
    loads = {("rhs", area): stats.norm(mean, deviation) for area, mean in enumerate(mean_loads)}
    availability = {unit_size: 1 - outage, 0.0: outage}
    unit_rows = {("rhs", areas + unit): availability for unit in range(all_units)}
    problem = sdexp.build_problem(
        np.ones(areas),
        second_cost,
        np.eye(areas + all_units, areas),
        np.vstack([recourse, np.eye(all_units, all_units + areas)]),
        senses=[">="] * areas + ["<="] * all_units,
        random=loads | unit_rows,
        name="adequacy",
    )

    running = np.arange(units + 1)
    chances = stats.binom.pmf(running, units, 1 - outage)

    def area_cost(mean_load: float) -> Callable[[float], float]:
        def cost(firm: float) -> float:
            unserved = normal_shortage(firm + unit_size * running, mean_load, deviation)
            return firm + lost_load * float(chances @ unserved)

        return cost

    return KnownCosts(problem, [area_cost(mean) for mean in mean_loads])


def _surges() -> KnownCosts:
    """Each of 25 sites rarely needs eleven times its usual demand."""
    sites, demands, penalty = 25, {10.0: 0.998, 110.0: 0.002}, 2000.0

    def cost(stock: float) -> float:
        return stock + penalty * sum(chance * max(demand - stock, 0) for demand, chance in demands.items())

    return KnownCosts(newsvendors("surges", [demands] * sites, penalty), [cost] * sites)


def _lognormal() -> KnownCosts:
    """One newsvendor with a heavy tail: the demand's deviation is three times its mean."""
    median, sigma, penalty = 100.0, 1.5, 20.0
    law = stats.lognorm(sigma, scale=median)

    def cost(order: float) -> float:
        if order <= 0:
            return penalty * float(law.mean())
        z = np.log(order / median) / sigma
        return order + penalty * float(law.mean() * stats.norm.sf(z - sigma) - order * stats.norm.sf(z))

    return KnownCosts(newsvendors("lognormal", [law], penalty), [cost])


def _normal() -> KnownCosts:
    """Twenty newsvendors with normal demands, where nothing is rare."""
    means, penalty = np.linspace(50.0, 240.0, 20), 4.0
    spread = 0.25  # the deviation over the mean

    def product_cost(mean: float) -> Callable[[float], float]:
        return lambda order: order + penalty * float(normal_shortage(order, mean, spread * mean))

    laws = [stats.norm(mean, spread * mean) for mean in means]
    return KnownCosts(newsvendors("normal", laws, penalty), [product_cost(mean) for mean in means])


_BUILDERS = {
    "adequacy": _adequacy,
    "surges": _surges,
    "lognormal": _lognormal,
    "normal": _normal,
    **disasters.BUILDERS,
}
NAMES = tuple(_BUILDERS)


@cache
def closed_form(name: str) -> KnownCosts:
    """One of `NAMES`."""
    return _BUILDERS[name]()
