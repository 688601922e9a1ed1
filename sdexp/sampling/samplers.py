"""Streams of outcomes: Monte Carlo, Latin hypercube and scrambled Sobol.

A run's `seed` becomes a random generator in `generator`, and a `Stream` turns that into outcomes.
"""

from __future__ import annotations

import warnings
from enum import IntEnum
from weakref import WeakKeyDictionary

import numpy as np
from scipy.stats import qmc

from sdexp.model.distributions import Distribution
from sdexp.model.types import Floats
from sdexp.sampling.importance import TRUE_LAW, Mixture

# Half a cell of SciPy's Sobol grid: added to every point, it keeps them inside the open cube.
_HALF_SOBOL_CELL = 2.0**-31
# No uniform comes nearer than this to 0 or 1, where an unbounded law's quantile is infinite.
_MARGIN = 1e-16
# A run asks for its corners many times, and each of them is a scan of every table.
_CORNERS: WeakKeyDictionary[Distribution, dict[tuple[float, int], Floats]] = WeakKeyDictionary()


class Purpose(IntEnum):
    """What a random stream is for. Streams of different purposes, or indices, are independent."""

    REPLICATION = 0
    BOOTSTRAP = 1
    VALIDATION = 2
    CONTROL_MEAN = 3
    PILOT = 4
    SCREENING = 5
    VALUE = 6
    GAP_ESTIMATE = 7
    SEARCH = 8
    TRAINING = 9
    SIMULATION = 10
    LIMITS = 11


def generator(seed: int, purpose: Purpose, *index: int) -> np.random.Generator:
    """The random numbers that `seed` gives to one purpose and index, such as a replication's number."""
    key = (int(purpose), *index)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def read_sobol_tables() -> None:
    """SciPy does this on first use. If Ctrl-C falls within it, they stay half read for every later run."""
    qmc.Sobol(2, scramble=False)


class Stream:
    """Successive outcomes of `distribution`, by the `sampler` "mc", "lhs" or "sobol".

    Under `mc` and `sobol` they do not depend on how the draws are split up. Under `lhs` each draw is a
    Latin hypercube of its own. Those of a `mixture` with tilts count only with their weights.
    """

    def __init__(
        self, distribution: Distribution, sampler: str, rng: np.random.Generator, mixture: Mixture = TRUE_LAW
    ) -> None:
        self._mixture = mixture
        self._distribution = distribution
        self._sampler = sampler
        self._rng = rng
        self._blocks = len(distribution.blocks) + bool(
            mixture
        )  # each takes one uniform, and so does the tilt
        self._sobol = None
        self._plain_blocks = self._blocks  # those that no Sobol sequence serves
        if sampler == "sobol" and self._blocks:
            self._sobol = qmc.Sobol(min(self._blocks, qmc.Sobol.MAXDIM), rng=rng)
            self._plain_blocks -= self._sobol.d

    @property
    def depends_on_splits(self) -> bool:
        """Whether two draws give other outcomes than one of both their sizes."""
        return self._sampler == "lhs"

    def skip(self, count: int) -> None:
        """Pass over outcomes of an `mc` or `sobol` stream without forming them."""
        if self._sobol is not None and count:
            self._sobol.fast_forward(count)
        self._rng.bit_generator.advance(count * self._plain_blocks)  # type: ignore[attr-defined]

    def draw(self, count: int) -> Floats:
        """The next `count` outcomes, one to a row."""
        return self.draw_weighted(count)[0]

    def draw_weighted(self, count: int) -> tuple[Floats, Floats]:
        """The same, and their likelihood ratios, whose mean is 1 in expectation."""
        points = self.draw_points(count)
        return self._distribution.transform(points), self._mixture.weights(points)

    def draw_points(self, count: int) -> Floats:
        """The next outcomes as (count, blocks) points of the unit cube."""
        uniforms = self._uniforms(count)
        return np.clip(self._mixture.tilted(uniforms) if self._mixture else uniforms, _MARGIN, 1 - _MARGIN)

    def _uniforms(self, count: int) -> Floats:
        """The next (count, blocks) points of the unit cube."""
        if self._sobol is not None:
            return self._sobol_uniforms(self._sobol, count)
        if self._sampler == "lhs" and self._blocks:
            return qmc.LatinHypercube(self._blocks, rng=self._rng).random(count)
        return self._rng.random((count, self._blocks))

    def _sobol_uniforms(self, sobol: qmc.Sobol, count: int) -> Floats:
        """Sobol points, with Monte Carlo for any blocks beyond the sequence's last dimension."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")  # of a count that is no power of 2
            points = sobol.random(count) + _HALF_SOBOL_CELL
        if self._plain_blocks:
            return np.hstack([points, self._rng.random((count, self._plain_blocks))])
        return points


def sampled_range(distribution: Distribution) -> tuple[Floats, Floats]:
    """The least and the most that a stream can draw of each variable, even where its law has no end."""
    if np.isfinite(distribution.low).all() and np.isfinite(distribution.high).all():
        return distribution.low, distribution.high
    ends = distribution.tails(_MARGIN)
    low = np.where(np.isfinite(distribution.low), distribution.low, ends[0])
    high = np.where(np.isfinite(distribution.high), distribution.high, ends[1])
    return low, high


def draw_sample(
    distribution: Distribution, size: int, rng: np.random.Generator, mixture: Mixture
) -> tuple[Floats, Floats]:
    """Distinct outcomes, and weights that sum to 1."""
    return merge_repeats(*Stream(distribution, "sobol", rng, mixture).draw_weighted(size))


def merge_repeats(outcomes: Floats, weights: Floats | None = None) -> tuple[Floats, Floats]:
    """The distinct outcomes of a sample, in order of first appearance, and the share of each."""
    # Each outcome is compared as one string of bytes, which is far quicker than number by number.
    padded = np.column_stack([outcomes + 0.0, np.zeros(len(outcomes))])  # with no −0.0, and never empty
    strings = np.ascontiguousarray(padded).view(f"V{padded.itemsize * padded.shape[1]}").ravel()
    _, first_seen, kinds = np.unique(strings, return_index=True, return_inverse=True)
    totals = np.bincount(kinds, weights)
    order = np.argsort(first_seen)
    return outcomes[first_seen[order]], totals[order] / totals.sum()


def corner_outcomes(distribution: Distribution, tail: float = 0.0, count: int = 32) -> Floats:
    """Up to `count` possible outcomes at the edge of the support: all low, all high, and random mixtures.

    The outcomes in which a decision has recourse form a convex set, so these are the likeliest to fail.
    A variable with no end takes an ordinary value or, if `tail` is given, that far quantile.
    They are the same for every run, whatever its seed.
    """
    is_bounded = np.isfinite([distribution.low, distribution.high]).all()
    key = (0.0 if is_bounded else tail, count)
    known = _CORNERS.setdefault(distribution, {})
    if key not in known:
        known[key] = _corners(distribution, *key)
    return known[key].copy()


def _corners(distribution: Distribution, tail: float, count: int) -> Floats:
    rng = generator(0, Purpose.PILOT, 0, 0)
    directions = rng.standard_normal((count, distribution.dimension))
    directions[0] = -1.0
    directions[1] = 1.0
    directions /= np.where(distribution.std > 0, distribution.std, 1.0)

    if tail:
        low, high = distribution.tails(tail)
        fallbacks = np.where(directions > 0, high, low)
    else:
        fallbacks = Stream(distribution, "mc", rng).draw(count)

    corners = [
        distribution.extreme(direction, otherwise=fallback)
        for direction, fallback in zip(directions, fallbacks, strict=True)
    ]
    distinct, _ = merge_repeats(np.array(corners))
    return distinct
