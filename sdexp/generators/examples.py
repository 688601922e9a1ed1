"""Two problems small enough to check by hand."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import stats

from sdexp.errors import InputError
from sdexp.generators import arguments
from sdexp.generators.blueprint import Blueprint, numbered
from sdexp.model.distributions import Continuous, Discrete
from sdexp.model.problem import Problem

# The default technologies of `pgp`: the dearer one is to build, the cheaper it is to run.
_CAPITAL_COSTS = (320, 190, 95, 55)
_OPERATING_COSTS = (12, 34, 70, 130)
# Its default load duration curve, from base load to peak.
_DURATIONS = (8.0, 4.0, 0.9)
_MEAN_LOADS = (50, 30, 20)
# A load is its mean times one of these factors, with binomial weights.
_LOAD_FACTORS = np.array([0.6, 0.8, 1.0, 1.2, 1.4])
_LOAD_WEIGHTS = (1, 4, 6, 4, 1)

# The data of `diamond`, from the dissertation's appendix E.
_DIAMOND_FIRST_COST = -0.75
_DIAMOND_UPPER_BOUND = 5.0
_DIAMOND_SECOND_COSTS = (-1, 3, 1, 1, 0)  # the last is random
_DIAMOND_TECHNOLOGY = (-0.5, -0.25)
_DIAMOND_RECOURSE = (
    (-1, 1, -1, 1, 1),
    (-1, 1, 1, -1, 0),
)
_DIAMOND_COST_RANGE = (0, 3)
_DIAMOND_RHS_RANGES = ((-1, 0), (0, 1))


def pgp(
    *,
    capital_costs: Sequence[float] = _CAPITAL_COSTS,
    operating_costs: Sequence[float] = _OPERATING_COSTS,
    durations: Sequence[float] = _DURATIONS,
    loads: Sequence[float] = _MEAN_LOADS,
    market_price: float = 400.0,
    budget: float = 22000.0,
    min_capacity: float = 90.0,
    name: str = "pgp",
) -> Problem:
    """Power generation planning: build capacity, then dispatch it to the steps of a load duration curve.

    Args:
        capital_costs: For each technology, the cost of a unit of capacity.
        operating_costs: For each technology, the cost of running a unit for a unit of time.
        durations: For each step of the curve, how long it lasts.
        loads: For each step, its mean load. A load takes five values, from 60% to 140% of that.
        market_price: The cost, for a unit of time, of a unit of load that capacity cannot meet.
        budget: The most that the capacity may cost.
        min_capacity: The least capacity to build, of all technologies together.
        name: The problem's name.
    """
    capital_cost = arguments.positive_list("capital_costs", capital_costs)
    operating_cost = arguments.positive_list("operating_costs", operating_costs, len(capital_cost))
    duration = arguments.positive_list("durations", durations)
    mean_loads = arguments.positive_list("loads", loads, len(duration))
    arguments.check_not_negative(market_price=market_price, budget=budget, min_capacity=min_capacity)
    least_budget = min_capacity * capital_cost.min()
    if budget < least_budget:
        raise InputError(
            f"instance.budget is {budget:g}, but instance.min_capacity costs at least {least_budget:g}"
        )
    technologies = np.arange(len(capital_cost))
    steps = np.arange(len(duration))
    step, technology = np.divmod(np.arange(len(steps) * len(technologies)), len(technologies))  # all pairs

    model = Blueprint()
    first = model.first
    capacity = first.add_columns(numbered("capacity", technologies), cost=capital_cost)
    first.put(first.add_rows(["budget"], upper=budget), capacity, capital_cost)
    first.put(first.add_rows(["min_capacity"], lower=min_capacity), capacity)

    second = model.second
    dispatch_costs = duration[step] * operating_cost[technology]
    dispatched = second.add_columns(numbered("dispatch", step, technology), cost=dispatch_costs)
    bought = second.add_columns(numbered("buy", steps), cost=duration * market_price)

    # For each technology: dispatched ≤ capacity.
    available = second.add_rows(numbered("available", technologies), upper=0.0)
    second.put(available[technology], dispatched)
    model.technology.put(available, capacity, -1.0)

    # For each step: dispatched + bought = load.
    load_rows = second.add_equations(numbered("load", steps))
    second.put(load_rows[step], dispatched)
    second.put(load_rows, bought)
    load_laws = [Discrete(mean * _LOAD_FACTORS, _LOAD_WEIGHTS) for mean in mean_loads]
    model.make_random("rhs", model.add_random_variables(load_laws), rows=load_rows)
    return model.problem(name)


def diamond(*, name: str = "diamond") -> Problem:
    """One decision, two random right-hand sides, and a random cost that cuts into a diamond of duals.

    Args:
        name: The problem's name.
    """
    model = Blueprint()
    x = model.first.add_columns(["x"], cost=_DIAMOND_FIRST_COST, upper=_DIAMOND_UPPER_BOUND)
    y_names = numbered("y", np.arange(len(_DIAMOND_SECOND_COSTS)))
    y = model.second.add_columns(y_names, cost=_DIAMOND_SECOND_COSTS)

    balance = model.second.add_equations(numbered("balance", np.arange(len(_DIAMOND_RECOURSE))))
    model.second.put(balance[:, None], y, _DIAMOND_RECOURSE)
    model.technology.put(balance, x, _DIAMOND_TECHNOLOGY)

    cost = model.add_random_variables([_uniform(*_DIAMOND_COST_RANGE)])
    sides = model.add_random_variables(_uniform(low, high) for low, high in _DIAMOND_RHS_RANGES)
    model.make_random("cost", cost, columns=y[-1])
    model.make_random("rhs", sides, rows=balance)
    return model.problem(name)


def _uniform(low: float, high: float) -> Continuous:
    return Continuous(stats.uniform(low, high - low))
