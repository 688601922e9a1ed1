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

_LOAD_FACTORS = np.array([0.6, 0.8, 1.0, 1.2, 1.4])
_LOAD_WEIGHTS = (1, 4, 6, 4, 1)


def pgp(
    *,
    capital_costs: Sequence[float] = (320, 190, 95, 55),
    operating_costs: Sequence[float] = (12, 34, 70, 130),
    durations: Sequence[float] = (8.0, 4.0, 0.9),
    loads: Sequence[float] = (50, 30, 20),
    market_price: float = 400.0,
    budget: float = 22000.0,
    min_capacity: float = 90.0,
    name: str = "pgp",
) -> Problem:
    """Power generation planning: build capacity, then dispatch it to the steps of a load duration curve.

    The two lists of costs have one entry for each technology; `durations` and the mean `loads` have one
    for each step. Load that capacity cannot meet is bought at `market_price`.
    """
    capital = arguments.positive_list("capital_costs", capital_costs)
    operating = arguments.positive_list("operating_costs", operating_costs, len(capital))
    hours = arguments.positive_list("durations", durations)
    means = arguments.positive_list("loads", loads, len(hours))
    arguments.check_not_negative(market_price=market_price, budget=budget, min_capacity=min_capacity)
    if budget < (cheapest := min_capacity * capital.min()):
        raise InputError(
            f"instance.budget is {budget:g}, but instance.min_capacity costs at least {cheapest:g}"
        )
    technologies, steps = np.arange(len(capital)), np.arange(len(hours))
    step, technology = np.divmod(np.arange(len(hours) * len(capital)), len(capital))

    plan = Blueprint()
    first, second = plan.first, plan.second
    built = first.columns(numbered("capacity", technologies), capital)
    first.put(first.rows(["budget"], upper=budget), built, capital)
    first.put(first.rows(["min_capacity"], lower=min_capacity), built)
    output = second.columns(numbered("dispatch", step, technology), hours[step] * operating[technology])
    bought = second.columns(numbered("buy", steps), hours * market_price)
    available = second.rows(numbered("available", technologies), upper=0.0)
    load = second.equations(numbered("load", steps))
    second.put([available[technology], load[step]], output)
    second.put(load, bought)
    plan.technology.put(available, built, -1.0)
    plan.feed("rhs", plan.variables(Discrete(mean * _LOAD_FACTORS, _LOAD_WEIGHTS) for mean in means), load)
    return plan.problem(name)


def diamond(*, name: str = "diamond") -> Problem:
    """One decision, two random right-hand sides, and a random cost that cuts into a diamond of duals."""
    plan = Blueprint()
    x = plan.first.columns(["x"], -0.75, upper=5.0)
    y = plan.second.columns(numbered("y", np.arange(5)), [-1, 3, 1, 1, 0])
    rows = plan.second.equations(numbered("balance", np.arange(2)))
    plan.second.put(rows[:, None], y, [[-1, 1, -1, 1, 1], [-1, 1, 1, -1, 0]])
    plan.technology.put(rows, x, [-0.5, -0.25])
    omega = plan.variables(Continuous(stats.uniform(low, width)) for low, width in ((0, 3), (-1, 1), (0, 1)))
    plan.feed("cost", omega[0], columns=y[4])
    plan.feed("rhs", omega[1:], rows)
    return plan.problem(name)
