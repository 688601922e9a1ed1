"""A problem whose true expected cost is a formula, so that any decision's excess cost is known."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.optimize import minimize_scalar

import sdexp
from sdexp import Problem


class KnownCosts(NamedTuple):
    """A separable problem: each decision has an expected cost of its own, which is convex."""

    problem: Problem
    costs: list[Callable[[float], float]]
    largest: float = 1e5  # every best decision lies below this
    settings: Mapping[str, Any] = MappingProxyType({})  # that the costs are for

    def cost(self, decision: dict[str, float]) -> float:
        """The true expected cost."""
        return sum(cost(value) for cost, value in zip(self.costs, decision.values(), strict=True))

    def optimum(self) -> float:
        """The least that `cost` can be."""
        search = {"bounds": (0.0, self.largest), "method": "bounded", "options": {"xatol": 1e-10}}
        least = {cost: float(minimize_scalar(cost, **search).fun) for cost in set(self.costs)}
        return sum(least[cost] for cost in self.costs)


def normal_shortage(supply: Any, mean: float, deviation: float) -> Any:
    """E max(demand − supply, 0)."""
    z = (supply - mean) / deviation
    return deviation * (stats.norm.pdf(z) - z * stats.norm.sf(z))


def newsvendors(name: str, laws: list[Any], penalty: float) -> Problem:
    """Each unit costs 1 beforehand, and `penalty` if it is short."""
    ones, identity = np.ones(len(laws)), np.eye(len(laws))
    random = dict(enumerate(laws))
    return sdexp.build_problem(ones, penalty * ones, identity, identity, random=random, name=name)
