"""The scenarios' probabilities, however the user gives them."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from sdexp.errors import InputError
from sdexp.formats.messages import shown
from sdexp.formats.randomness import check_weights
from sdexp.model.types import Floats


def weights_of(names: Sequence[Hashable], probabilities: Any) -> Floats:
    """One for each scenario. They may be counts, so a sum far from 1 is only warned of."""
    if probabilities is None:
        return np.ones(len(names))
    if isinstance(probabilities, Mapping) or hasattr(probabilities, "iloc"):
        probabilities = _in_order(names, dict(probabilities.items()))
    try:
        weights = np.array(list(probabilities), float)
    except (TypeError, ValueError):
        raise InputError(
            f"probabilities is {shown(probabilities)}; give a number for each scenario"
        ) from None
    if weights.shape != (len(names),):
        raise InputError(f"there are {len(names):,} scenarios, but {weights.size:,} probabilities")
    for k in np.flatnonzero(~(np.isfinite(weights) & (weights >= 0))).tolist():
        raise InputError(f"the probability of scenario {names[k]!r} is {weights[k]}")
    check_weights(weights, "the scenarios' probabilities")
    return weights


def _in_order(names: Sequence[Hashable], by_name: dict[Hashable, Any]) -> list[Any]:
    known = set(names)
    for name in names:
        if name not in by_name:
            raise InputError(f"probabilities has none for scenario {name!r}")
    for name in by_name:
        if name not in known:
            raise InputError(f"probabilities names {name!r}, which is no scenario")
    return [by_name[name] for name in names]
