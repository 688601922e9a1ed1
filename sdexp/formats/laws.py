"""Distributions by name: those of SMPS, and any of SciPy's."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import stats

from sdexp.errors import InputError
from sdexp.formats.text import unknown
from sdexp.model.distributions import Block, Continuous, Discrete

SMPS_LAWS = ("UNIFORM", "NORMAL", "LOGNORM", "BETA", "GAMMA")


def smps_law(name: str, first: float, second: float) -> Block:
    """The law that a line's two numbers describe. One with no spread is a single outcome."""
    if name == "UNIFORM":
        if second < first:
            raise InputError(f"the uniform law's upper end, {second:g}, is below its lower end, {first:g}")
        return _checked(stats.uniform(first, second - first)) if second > first else Discrete([first])
    if name in ("NORMAL", "LOGNORM"):
        if second < 0:
            raise InputError(f"the variance {second:g} is negative")
        if name == "NORMAL":
            return _checked(stats.norm(first, math.sqrt(second))) if second else Discrete([first])
        if first + second / 2 > 46:  # the mean would pass 1e20
            raise InputError(
                "a lognormal law takes the mean and spread of the logarithm; these are too large"
            )
        median = math.exp(first)
        return _checked(stats.lognorm(math.sqrt(second), scale=median)) if second else Discrete([median])
    if first <= 0 or second <= 0:
        raise InputError(f"both parameters of a {name.lower()} law must be positive")
    return _checked(stats.beta(first, second) if name == "BETA" else stats.gamma(second, scale=first))


def _checked(law: Any) -> Continuous:
    with np.errstate(all="ignore"):
        return Continuous(law)


def scipy_family(name: str) -> Any:
    kinds = (stats.rv_continuous, stats.rv_discrete)
    families = {key: family for key, family in vars(stats).items() if isinstance(family, kinds)}
    if name.lower() not in families:
        raise unknown("distribution", name, families)
    return families[name.lower()]


def parameter_names(family: Any) -> list[str]:
    """A SciPy family's parameters, in the order that it takes them."""
    shapes = (family.shapes or "").replace(",", " ").split()
    return [*shapes, "loc", "scale"] if isinstance(family, stats.rv_continuous) else [*shapes, "loc"]


def scipy_law(name: str, parameters: list[float]) -> Block:
    family = scipy_family(name)
    if len(parameters) != len(names := parameter_names(family)):
        raise InputError(f"{name} takes {len(names)} numbers: {', '.join(names)}")
    return _checked(family(*parameters))
