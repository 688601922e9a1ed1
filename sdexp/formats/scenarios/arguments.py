"""The random arguments of a user's `build`: their independent laws, and how values of those make its call."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np
from scipy import stats

from sdexp.errors import InputError
from sdexp.formats.messages import located
from sdexp.model.blocks import block_of, block_of_law
from sdexp.model.distributions import Block
from sdexp.model.types import Floats

# Takes a value for each variable to an argument, or to a part of one.
Maker = Callable[[Floats], Any]


class Arguments:
    """Each block is of one variable. An argument is a number, or an array, Series or dictionary of them."""

    def __init__(self, laws: Mapping[str, Any]) -> None:
        if not isinstance(laws, Mapping) or not laws or not all(isinstance(key, str) for key in laws):
            raise InputError(
                "the laws must map build's arguments to distributions, as in {'demand': norm(9, 2)}"
            )
        self.blocks: list[Block] = []
        self.names: list[str] = []  # of the variables, such as "demand[2]"
        self._makers = {key: self._maker(key, law) for key, law in laws.items()}

    def at(self, point: Floats) -> dict[str, Any]:
        """The keywords of a call, with a value for each variable."""
        return {key: make(point) for key, make in self._makers.items()}

    def _maker(self, name: str, law: Any) -> Maker:
        if _is_one_law(law):
            return self._variable(name, law)
        if hasattr(law, "iloc"):
            return self._series(name, law)
        if hasattr(law, "cov"):
            return self._normal_vector(name, law)
        if isinstance(law, Mapping):
            by_key = {key: self._maker(f"{name}[{key!r}]", item) for key, item in law.items()}
            return lambda point: {key: make(point) for key, make in by_key.items()}
        if isinstance(law, Real):
            return lambda point: law
        members = _members(law) if hasattr(law, "ppf") else law
        if not isinstance(members, list | tuple | np.ndarray):
            raise InputError(
                f"{name} is a {type(law).__name__}; give a law such as scipy.stats.norm(100, 20), "
                "or a list, array, Series or dictionary of them"
            )
        makers = [self._maker(f"{name}[{position}]", member) for position, member in enumerate(members)]
        return lambda point: np.array([make(point) for make in makers])

    def _variable(self, name: str, law: Any) -> Maker:
        position = len(self.blocks)
        with located(name):
            self.blocks.append(block_of_law(law))
        self.names.append(name)
        return lambda point: float(point[position])

    def _series(self, name: str, laws: Any) -> Maker:
        if laws.ndim > 1:
            raise InputError(f"{name} is a DataFrame; for a table of outcomes, use from_scenarios")
        if all(isinstance(item, Real) for item in laws):
            raise InputError(
                f"{name} is a Series of numbers, which could mean several things. Pass its .tolist() for "
                "equally likely values, or {value: probability}; what is certain needs no law"
            )
        each = [self._maker(f"{name}[{key!r}]", item) for key, item in laws.items()]
        return lambda point: type(laws)([make(point) for make in each], index=laws.index)

    def _normal_vector(self, name: str, law: Any) -> Maker:
        """A multivariate normal is its mean, plus a root of its covariance times independent normals."""
        if not type(law).__name__.startswith("multivariate_normal"):
            raise InputError(
                f"{name}: of the joint laws only multivariate_normal is taken; use from_scenarios"
            )
        variances, axes = np.linalg.eigh(law.cov)
        root = axes * np.sqrt(np.maximum(variances, 0.0))
        positions = slice(len(self.blocks), len(self.blocks) + len(root))
        self.blocks += [block_of(stats.norm())] * len(root)
        self.names += [name] * len(root)
        return lambda point: law.mean + root @ point[positions]


def _is_one_law(law: Any) -> bool:
    """A law of one variable: SciPy's, a list of equally likely values, or probabilities by value."""
    if hasattr(law, "ppf"):
        parameters = [*getattr(law, "args", ()), *getattr(law, "kwds", {}).values()]
        return not any(np.ndim(parameter) for parameter in parameters)
    if isinstance(law, Mapping):
        return bool(law) and all(isinstance(each, Real) for item in law.items() for each in item)
    is_listed = isinstance(law, list | tuple | range) or (isinstance(law, np.ndarray) and law.ndim == 1)
    return is_listed and all(isinstance(each, Real) for each in law)


def _members(law: Any) -> list[Any]:
    """A law whose parameters are arrays, as the laws along their first axis."""
    arrays = np.broadcast_arrays(*law.args, *law.kwds.values())
    positional = arrays[: len(law.args)]
    named = dict(zip(law.kwds, arrays[len(law.args) :], strict=True))
    return [
        law.dist(*(array[k] for array in positional), **{key: array[k] for key, array in named.items()})
        for k in range(len(arrays[0]))
    ]
