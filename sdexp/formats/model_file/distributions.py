"""The distributions of a model file."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from typing import Any

from scipy import stats

from sdexp.errors import InputError
from sdexp.formats.laws import parameter_names, scipy_families, smps_law
from sdexp.formats.model_file.yaml_tree import Node
from sdexp.formats.randomness import check_probabilities
from sdexp.formats.text import located, unknown
from sdexp.model.arrays import block_of
from sdexp.model.distributions import Block, Discrete


def _variance(std: float) -> float:
    if std < 0:
        raise InputError(f"std is {std:g}; it cannot be negative")
    return std**2


def _lognormal(mean: float, std: float) -> Block:
    if mean <= 0:
        raise InputError(
            "a lognormal's mean must be positive; it is that of the variable, not of its logarithm"
        )
    variance = math.log1p(_variance(std) / mean / mean)
    return smps_law("LOGNORM", math.log(mean) - variance / 2, variance)


def _triangular(low: float, mode: float, high: float) -> Block:
    if not low <= mode <= high or low == high:
        raise InputError("a triangular law needs low <= mode <= high, with low below high")
    return block_of(stats.triang((mode - low) / (high - low), low, high - low))


_LAWS: dict[str, tuple[tuple[str, ...], Callable[..., Block]]] = {
    "normal": (("mean", "std"), lambda mean, std: smps_law("NORMAL", mean, _variance(std))),
    "uniform": (("low", "high"), lambda low, high: smps_law("UNIFORM", low, high)),
    "lognormal": (("mean", "std"), _lognormal),
    "triangular": (("low", "mode", "high"), _triangular),
    "exponential": (("mean",), lambda mean: smps_law("GAMMA", mean, 1.0)),
    "gamma": (("shape", "scale"), lambda shape, scale: smps_law("GAMMA", scale, shape)),
    "poisson": (("mean",), lambda mean: block_of(stats.poisson(mean))),
}


def read_law(item: Node, fields: dict[str, Node], other_keys: Collection[str]) -> Block:
    """The law that `fields` describe: one of the above, `discrete`, or any of SciPy's by its own name."""
    name = fields["distribution"].text().lower()
    if name == "discrete":
        item.check_keys(fields, ["distribution", "values"], ["probabilities", *other_keys])
        return _discrete(item, fields)
    families = scipy_families()
    optional: list[str] = []
    if name in _LAWS:
        needed, make = list(_LAWS[name][0]), _LAWS[name][1]
    elif name in families:
        optional = [key for key in parameter_names(families[name]) if key in ("loc", "scale")]
        needed, make = parameter_names(families[name])[: -len(optional)], _frozen(families[name])
    else:
        raise fields["distribution"].error(unknown("distribution", name, ["discrete", *_LAWS, *families]))
    item.check_keys(fields, ["distribution", *map(str.lower, needed)], [*optional, *other_keys])
    values = {key: fields[key.lower()].number() for key in needed + optional if key.lower() in fields}
    with located(item):
        return make(**values)


def _frozen(family: Any) -> Callable[..., Block]:
    return lambda **parameters: block_of(family(**parameters))


def _discrete(item: Node, fields: dict[str, Node]) -> Block:
    values = [value.number() for value in fields["values"].items()]
    listed = fields.get("probabilities")
    probabilities = None if listed is None else [value.number() for value in listed.items()]
    with located(item):
        law = Discrete(values, probabilities)
        if probabilities is not None:
            check_probabilities(probabilities, "this entry", str(item))
    return law
