"""The law of ω: independent blocks, each sampled by inverse transform so that any sampler serves it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sdexp.errors import InputError
from sdexp.model.types import Floats, Ints

_CELLS = 1024


class Discrete:
    """Finitely many outcomes of one variable (`values` is 1-D) or of several together (one row each).

    Probabilities default to equal, and are normalised. Outcomes of probability zero are dropped.
    """

    def __init__(self, values: ArrayLike, probabilities: ArrayLike | None = None) -> None:
        table = np.array(values, dtype=float)
        if table.ndim == 1:
            table = table[:, None]
        if table.ndim != 2 or not len(table):
            raise InputError("a discrete distribution needs at least one outcome, one to a row")
        weights = np.ones(len(table)) if probabilities is None else np.array(probabilities, dtype=float)
        if weights.shape != (len(table),):
            raise InputError(f"{len(table)} outcomes were given with {weights.size} probabilities")
        if not np.isfinite(table).all():
            raise InputError("the outcomes of a discrete distribution must be finite numbers")
        if not np.isfinite(weights).all() or (weights < 0).any() or weights.sum() <= 0:
            raise InputError("probabilities must be finite, not negative, and not all zero")
        self.values: Floats = table[weights > 0]  # (outcomes, dimension)
        self.probabilities: Floats = weights[weights > 0] / weights.sum()
        self.dimension: int = table.shape[1]
        self.size: int | None = len(self.values)
        self.mean: Floats = self.probabilities @ self.values
        self.std: Floats = np.sqrt(self.probabilities @ (self.values - self.mean) ** 2)
        self.low: Floats = self.values.min(axis=0)
        self.high: Floats = self.values.max(axis=0)

    @cached_property
    def _ladder(self) -> tuple[Floats, Floats]:
        """Outcomes in order along their main axis, so that a stratified sample is spread over them."""
        standard = (self.values - self.mean) / np.where(self.std > 0, self.std, 1.0)
        axis = np.ones(self.dimension)
        for _ in range(8 if self.dimension > 1 else 0):
            # einsum, unlike BLAS, sums in the same order whatever the number of threads.
            axis = np.einsum("ij,i->j", standard, np.einsum("ij,j->i", standard, axis))
            axis /= max(np.abs(axis).max(), 1e-300)
        order = np.argsort(np.einsum("ij,j->i", standard, axis), kind="stable")
        return self.values[order], np.cumsum(self.probabilities[order])[:-1]

    @cached_property
    def _guide(self) -> Ints:
        """The outcome of each of the unit interval's equal cells, or −1 if it has more: it saves a search."""
        ends = np.searchsorted(self._ladder[1], np.arange(_CELLS + 2) / _CELLS, side="right")
        return np.where(ends[:-1] == ends[1:], ends[:-1], -1)

    def transform(self, uniforms: Floats) -> Floats:
        values, steps = self._ladder
        if len(uniforms) < _CELLS or 8 * len(steps) > _CELLS:
            return values[np.searchsorted(steps, uniforms, side="right")]
        index = self._guide[(uniforms * _CELLS).astype(np.intp)]
        unsure = np.flatnonzero(index < 0)
        index[unsure] = np.searchsorted(steps, uniforms[unsure], side="right")
        return values.take(index, axis=0)

    def extreme(self, direction: Floats) -> Floats:
        return self.values[np.argmax(self.values @ direction)]


class Continuous:
    """One variable that follows a frozen `scipy.stats` distribution, such as `norm(100, 20)`."""

    dimension = 1
    size: int | None = None

    def __init__(self, law: Any) -> None:
        self.law = law
        self.mean: Floats = np.array([law.mean()], dtype=float)
        if self.mean.shape != (1,) or not np.isfinite(self.mean[0]):
            raise InputError(
                "a distribution must be of one variable, with valid parameters and a finite mean"
            )
        spread = float(law.std())
        self.std: Floats = np.array([spread if math.isfinite(spread) else law.ppf(0.84) - law.ppf(0.5)])
        self.low, self.high = (np.array([end], dtype=float) for end in law.support())

    def transform(self, uniforms: Floats) -> Floats:
        return np.asarray(self.law.ppf(uniforms), dtype=float)[:, None]

    def extreme(self, direction: Floats) -> Floats:
        return self.high if direction[0] > 0 else self.low


Block = Discrete | Continuous


class Distribution:
    """Independent blocks side by side. Each block takes one uniform and gives `dimension` entries of ω."""

    def __init__(self, blocks: Iterable[Block] = ()) -> None:
        self.blocks: tuple[Block, ...] = tuple(blocks)
        ends = np.cumsum([0, *(block.dimension for block in self.blocks)])
        self.slices = [slice(int(a), int(b)) for a, b in zip(ends[:-1], ends[1:], strict=True)]  # noqa: RUF007
        self.dimension = int(ends[-1])
        self.mean, self.std, self.low, self.high = (
            np.concatenate([np.zeros(0), *(getattr(block, name) for block in self.blocks)])
            for name in ("mean", "std", "low", "high")
        )

    @cached_property
    def scenarios(self) -> int | None:
        """How many joint outcomes there are, or None if a block is continuous."""
        sizes = [block.size for block in self.blocks if block.size is not None]
        return math.prod(sizes) if len(sizes) == len(self.blocks) else None

    def transform(self, uniforms: Floats) -> Floats:
        """Turn (count, blocks) points of the open unit cube into (count, dimension) outcomes."""
        outcomes = np.empty((self.dimension, len(uniforms)))
        for block, where, column in zip(self.blocks, self.slices, uniforms.T.copy(), strict=True):
            outcomes[where] = block.transform(column).T
        return np.ascontiguousarray(outcomes.T)

    def enumerate(self) -> tuple[Floats, Floats]:
        """Every outcome with its probability. The caller has checked that `scenarios` is small."""
        if self.scenarios is None:
            raise InputError("a continuous distribution cannot be enumerated")
        outcomes, probabilities = np.empty((self.scenarios, self.dimension)), np.ones(self.scenarios)
        rest = np.arange(self.scenarios)
        for block, where in zip(self.blocks, self.slices, strict=True):
            assert isinstance(block, Discrete)
            rest, index = np.divmod(rest, len(block.values))
            outcomes[:, where] = block.values[index]
            probabilities *= block.probabilities[index]
        return outcomes, probabilities

    def extreme(self, direction: Floats, otherwise: Floats) -> Floats:
        """The possible outcome that goes furthest in `direction`.

        A block with no end that way, or that the direction ignores, keeps its entries from `otherwise`.
        """
        outcome = otherwise.copy()
        for block, where in zip(self.blocks, self.slices, strict=True):
            if direction[where].any() and np.isfinite(end := block.extreme(direction[where])).all():
                outcome[where] = end
        return outcome
