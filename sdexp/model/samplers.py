"""Streams of outcomes: Monte Carlo, Latin hypercube and scrambled Sobol."""

from __future__ import annotations

import warnings
from enum import IntEnum

import numpy as np
from scipy.stats import qmc

from sdexp.model.distributions import Distribution
from sdexp.model.types import Floats

_EDGE = 2.0**-31  # half a cell of SciPy's Sobol grid: keeps every point inside the open cube


class Purpose(IntEnum):
    """What a random stream is for. Streams of different purposes, or indices, are independent."""

    REPLICATION = 0
    BOOTSTRAP = 1
    VALIDATION = 2
    CONTROL_MEAN = 3
    PILOT = 4
    SCREENING = 5
    VALUE = 6


def generator(seed: int, purpose: Purpose, *index: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(purpose), *index)))


class Stream:
    """Successive outcomes. Under `mc` and `sobol` they do not depend on how the draws are split up.

    Under `lhs` each draw is a Latin hypercube of its own.
    """

    def __init__(self, distribution: Distribution, sampler: str, rng: np.random.Generator) -> None:
        self._distribution, self._sampler, self._rng = distribution, sampler, rng
        self._width = len(distribution.blocks)
        self._sobol = None
        if sampler == "sobol" and self._width:
            self._sobol = qmc.Sobol(min(self._width, qmc.Sobol.MAXDIM), rng=rng)

    def skip(self, count: int) -> None:
        """Pass over outcomes of an `mc` or `sobol` stream without forming them."""
        if self._sobol is not None and count:
            self._sobol.fast_forward(count)
        plain = self._width - (0 if self._sobol is None else self._sobol.d)
        self._rng.bit_generator.advance(count * plain)  # type: ignore[attr-defined]

    def draw(self, count: int) -> Floats:
        """The next `count` outcomes, one to a row."""
        if self._sobol is not None:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "The balance properties")
                points = self._sobol.random(count) + _EDGE
            if self._width > points.shape[1]:
                points = np.hstack([points, self._rng.random((count, self._width - points.shape[1]))])
        elif self._sampler == "lhs" and self._width:
            points = qmc.LatinHypercube(self._width, rng=self._rng).random(count)
        else:
            points = self._rng.random((count, self._width))
        return self._distribution.transform(np.clip(points, 1e-16, 1 - 1e-16))


def merge_repeats(outcomes: Floats) -> tuple[Floats, Floats]:
    """The distinct outcomes of a sample, in order of first appearance, and the share of each."""
    _, first, counts = np.unique(outcomes, axis=0, return_index=True, return_counts=True)
    order = np.argsort(first)
    return outcomes[first[order]], counts[order] / len(outcomes)


def corner_outcomes(distribution: Distribution, tail: float = 0.0, count: int = 32) -> Floats:
    """Possible outcomes at the edge of the support: all low, all high, and random mixtures of the two.

    The outcomes in which a decision has recourse form a convex set, so these are the likeliest to fail.
    A variable with no end takes an ordinary value or, if `tail` is given, that far quantile.
    """
    rng = generator(0, Purpose.PILOT, 0, 0)
    directions = rng.standard_normal((count, distribution.dimension))
    directions[0], directions[1] = -1.0, 1.0
    directions /= np.where(distribution.std > 0, distribution.std, 1.0)
    typical = Stream(distribution, "mc", rng).draw(count)
    if tail:
        low, high = distribution.transform(np.outer([tail, 1 - tail], np.ones(len(distribution.blocks))))
        typical = np.where(directions > 0, high, low)
    return merge_repeats(
        np.array([distribution.extreme(*pair) for pair in zip(directions, typical, strict=True)])
    )[0]
