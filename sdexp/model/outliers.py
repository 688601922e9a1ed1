"""Values of one block of ω that are both too rare for a plain sample to hold, and far from all others."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from sdexp.model.distributions import Block, Discrete, Distribution
from sdexp.model.types import Floats

_RARE_VALUE = 1e-3  # a discrete value with less probability
# A continuous variable's tails are tried at these quantiles, each of which stands for this much probability.
_TAIL_LEVELS = np.array([1e-6, 1e-8])
_TAIL_MASSES = np.array([1e-5, 1e-7])
_FAR = 6.0  # standard deviations from the mean, which a normal's tails do not reach at those levels
_FEW_SIGHTINGS = 3  # outcomes that a sample holds less often than this do not show in its variance


class Outlier(NamedTuple):
    """One such value, or a piece of a tail."""

    block: int
    value: Floats
    probability: float
    deviations: float  # of its furthest variable


# Every weighted batch asks for them, and a distribution never changes.
_KNOWN: WeakKeyDictionary[Distribution, tuple[Outlier, ...]] = WeakKeyDictionary()


def outliers(law: Distribution) -> tuple[Outlier, ...]:
    """Those that move the mean most come first."""
    if law not in _KNOWN:
        _KNOWN[law] = tuple(_find_outliers(law))
    return _KNOWN[law]


def _find_outliers(law: Distribution) -> list[Outlier]:
    found = []
    for number, block in enumerate(law.blocks):
        values, probabilities = _rare_values(block)
        spread = np.where(block.std > 0, block.std, np.inf)
        deviations = (np.abs(values - block.mean) / spread).max(axis=1, initial=0.0)
        for at in np.flatnonzero(deviations > _FAR):
            found.append(Outlier(number, values[at], float(probabilities[at]), float(deviations[at])))
    return sorted(found, key=lambda outlier: -outlier.probability * outlier.deviations)


def each_alone(law: Distribution, tried: Sequence[Outlier], usual: Floats | None = None) -> Floats:
    """A `usual` outcome, by default the median one, and then that one with each of these in its place."""
    outcomes = np.tile(law.median() if usual is None else usual, (1 + len(tried), 1))
    for outcome, outlier in zip(outcomes[1:], tried, strict=True):
        outcome[law.slices[outlier.block]] = outlier.value
    return outcomes


def unseen_costs(tried: Sequence[Outlier], added: Floats, draws: int) -> Floats:
    """Each outlier's part in the mean that so many plain draws would miss, if it has this `added` cost.

    The dearest are missed, as far as they are too rare even together. The others' part is zero.
    """
    chances = np.array([outlier.probability for outlier in tried])
    dearest_first = np.argsort(-added, kind="stable")
    is_unseen = np.empty(len(tried), bool)
    is_unseen[dearest_first] = draws * np.cumsum(chances[dearest_first]) <= _FEW_SIGHTINGS
    return np.where(is_unseen, chances * added, 0.0)


def _rare_values(block: Block) -> tuple[Floats, Floats]:
    if isinstance(block, Discrete):
        is_rare = block.probabilities < _RARE_VALUE
        return block.values[is_rare], block.probabilities[is_rare]
    return block.transform(np.append(_TAIL_LEVELS, 1 - _TAIL_LEVELS)), np.tile(_TAIL_MASSES, 2)
