"""Distributions by name: those of SMPS, and any of SciPy's."""

from __future__ import annotations

import math
from typing import Any

from scipy import stats

from sdexp.errors import InputError
from sdexp.formats.text import unknown
from sdexp.model.arrays import block_of
from sdexp.model.distributions import Block, Discrete

SMPS_LAWS = ("UNIFORM", "NORMAL", "LOGNORM", "BETA", "GAMMA")


def smps_law(name: str, first: float, second: float) -> Block:
    """The law that a line's two numbers describe. One with no spread is a single outcome."""
    if name == "UNIFORM":
        if second < first:
            raise InputError(f"the uniform law's upper end, {second:g}, is below its lower end, {first:g}")
        return block_of(stats.uniform(first, second - first)) if second > first else Discrete([first])
    if name in ("NORMAL", "LOGNORM"):
        if second < 0:
            raise InputError(f"the variance {second:g} is negative")
        if name == "NORMAL":
            return block_of(stats.norm(first, math.sqrt(second))) if second else Discrete([first])
        if first + second / 2 > 46:  # the mean would pass 1e20
            raise InputError(
                "a lognormal law takes the mean and spread of the logarithm; these are too large"
            )
        median = math.exp(first)
        return block_of(stats.lognorm(math.sqrt(second), scale=median)) if second else Discrete([median])
    if first <= 0 or second <= 0:
        raise InputError(f"both parameters of a {name.lower()} law must be positive")
    return block_of(stats.beta(first, second) if name == "BETA" else stats.gamma(second, scale=first))


def scipy_families() -> dict[str, Any]:
    """SciPy's laws of one variable whose parameters are all single numbers."""
    kinds = (stats.rv_continuous, stats.rv_discrete)
    found = vars(stats).items()
    return {name: family for name, family in found if isinstance(family, kinds) and name != "poisson_binom"}


def parameter_names(family: Any) -> list[str]:
    """A SciPy family's parameters, in the order that it takes them."""
    shapes = (family.shapes or "").replace(",", " ").split()
    return [*shapes, "loc", "scale"] if isinstance(family, stats.rv_continuous) else [*shapes, "loc"]


def scipy_law(name: str, parameters: list[float]) -> Block:
    if (family := scipy_families().get(name.lower())) is None:
        raise unknown("distribution", name, scipy_families())
    if len(parameters) != len(names := parameter_names(family)):
        raise InputError(f"{name} takes {len(names)} numbers: {', '.join(names)}")
    return block_of(family(*parameters))
