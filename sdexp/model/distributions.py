"""The law of ω: independent blocks, each sampled by inverse transform so that any sampler serves it.

A block is `Discrete` or `Continuous`. Each has a `dimension`; a `size`, which is its number of outcomes or
None; and a `mean`, `std`, `low` and `high` of shape (dimension,).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sdexp.errors import InputError
from sdexp.model.guide_table import MOST_OUTCOMES, GuideTable, QuantileFunction
from sdexp.model.labels import Labels, as_labels
from sdexp.model.types import Floats, Ints

# The main axis only orders the outcomes, and any order gives the right law, so a rough one will do.
_POWER_ITERATIONS = 8
# Keeps an axis that has vanished from being divided by zero.
_LEAST_AXIS_LENGTH = 1e-300
# A normal's quantile at this level lies one standard deviation above its median.
_ONE_DEVIATION_LEVEL = 0.84


class Discrete:
    """Finitely many outcomes of one variable (`values` is 1-D) or of several together (one row each).

    Probabilities default to equal, and are normalised. Outcomes of probability zero are dropped.
    `labels` has a phrase for each outcome, such as "scenario 'B'", by which messages name it.
    """

    def __init__(
        self, values: ArrayLike, probabilities: ArrayLike | None = None, labels: Sequence[str] | None = None
    ) -> None:
        table = np.array(values, dtype=float)
        if table.ndim == 1:
            table = table[:, None]
        if table.ndim != 2 or not len(table):
            raise InputError("a discrete distribution needs at least one outcome, one to a row")
        weights = np.ones(len(table)) if probabilities is None else np.array(probabilities, dtype=float)
        _check_outcomes(table, weights)
        if labels is not None and len(labels) != len(table):
            raise InputError(f"{len(table)} outcomes were given with {len(labels)} labels")

        possible = weights > 0
        self.values: Floats = table[possible]  # (outcomes, dimension)
        self.probabilities: Floats = weights[possible] / weights.sum()
        self.labels: Labels | None = None  # one for each of `values`
        if labels is not None:
            self.labels = as_labels(labels).at(np.flatnonzero(possible))
        self.dimension: int = table.shape[1]
        self.size: int | None = len(self.values)
        self.mean: Floats = self.probabilities @ self.values
        self.std: Floats = np.sqrt(self.probabilities @ (self.values - self.mean) ** 2)
        self.low: Floats = self.values.min(axis=0)
        self.high: Floats = self.values.max(axis=0)

    def with_values(self, values: Floats) -> Discrete:
        """The same outcomes, with other variables: `values` has a row for each."""
        return Discrete(values, self.probabilities, self.labels)

    @cached_property
    def _order(self) -> Ints:
        scores = (self.values - self.mean) / np.where(self.std > 0, self.std, 1.0)
        return np.argsort(_along_main_axis(scores), kind="stable")

    @cached_property
    def quantile_function(self) -> QuantileFunction:
        """Outcomes in order along their main axis, so that a stratified sample is spread over them."""
        cumulative = np.cumsum(self.probabilities[self._order])
        return QuantileFunction(values=self.values[self._order], steps=cumulative[:-1])

    def rows_at(self, uniforms: Floats) -> Ints:
        """Which of `values` `transform` gives."""
        return self._order[self._places(uniforms)]

    def _places(self, uniforms: Floats) -> Ints:
        """In the quantile function. A long table's rows are often equally likely, and need no search."""
        steps = self.quantile_function.steps
        if len(steps) <= MOST_OUTCOMES:
            return np.searchsorted(steps, uniforms, side="right")
        places = np.clip((uniforms * (len(steps) + 1)).astype(int), 1, len(steps) - 1)
        is_off = (uniforms < steps[places - 1]) | (uniforms >= steps[places])
        places[is_off] = np.searchsorted(steps, uniforms[is_off], side="right")
        return places

    def transform(self, uniforms: Floats) -> Floats:
        """Turn (count,) points of the unit interval into (count, dimension) outcomes."""
        return self.quantile_function.values[self._places(uniforms)]

    def extreme(self, direction: Floats) -> Floats:
        """The outcome that goes furthest in `direction`. Both have the shape (dimension,)."""
        return self.values[np.argmax(self.values @ direction)]


def _check_outcomes(table: Floats, weights: Floats) -> None:
    if weights.shape != (len(table),):
        raise InputError(f"{len(table)} outcomes were given with {weights.size} probabilities")
    if not np.isfinite(table).all():
        raise InputError("the outcomes of a discrete distribution must be finite numbers")
    if not np.isfinite(weights).all() or (weights < 0).any() or weights.sum() <= 0:
        raise InputError("probabilities must be finite, not negative, and not all zero")


def _along_main_axis(points: Floats) -> Floats:
    """Where each row lies along the rows' first principal axis, which the power method finds.

    The products use einsum, which unlike BLAS sums in the same order whatever the number of threads.
    """
    dimension = points.shape[1]
    axis = np.ones(dimension)
    if dimension > 1:
        for _ in range(_POWER_ITERATIONS):
            projections = np.einsum("ij,j->i", points, axis)
            axis = np.einsum("ij,i->j", points, projections)
            axis /= max(np.abs(axis).max(), _LEAST_AXIS_LENGTH)
    return np.einsum("ij,j->i", points, axis)


class Continuous:
    """One variable that follows a frozen `scipy.stats` distribution, such as `norm(100, 20)`.

    If its variance is not finite, `std` is that of a normal with the same upper spread of quantiles.
    """

    dimension = 1
    size: int | None = None

    def __init__(self, law: Any) -> None:
        self.law = law
        self.mean: Floats = np.array([law.mean()], dtype=float)
        if self.mean.shape != (1,) or not np.isfinite(self.mean[0]):
            raise InputError(
                "a distribution must be of one variable, with valid parameters and a finite mean"
            )
        std = float(law.std())
        if not math.isfinite(std):
            std = law.ppf(_ONE_DEVIATION_LEVEL) - law.ppf(0.5)
        self.std: Floats = np.array([std])
        low, high = law.support()
        self.low: Floats = np.array([low], dtype=float)
        self.high: Floats = np.array([high], dtype=float)

    def transform(self, uniforms: Floats) -> Floats:
        """Turn (count,) points of the open unit interval into (count, 1) outcomes."""
        return np.asarray(self.law.ppf(uniforms), dtype=float)[:, None]

    def extreme(self, direction: Floats) -> Floats:
        """The end of the support that `direction` points to. It may be infinite."""
        return self.high if direction[0] > 0 else self.low


Block = Discrete | Continuous


class _Batch(NamedTuple):
    """Blocks that are transformed in one call."""

    blocks: Ints
    places: Ints  # of their variables, in ω
    transform: Callable[[Floats], Floats]  # from (count, blocks) to (count, places)


def _by_one_block(block: Block, uniforms: Floats) -> Floats:
    """Transform each column of `uniforms` as this block does, and put the outcomes side by side."""
    count, blocks = uniforms.shape
    return block.transform(uniforms.ravel()).reshape(count, blocks * block.dimension)


class Distribution:
    """Independent blocks side by side. Each block takes one uniform and gives `dimension` entries of ω.

    `slices[k]` is where in ω block k lies. `mean`, `std`, `low` and `high` have the shape (dimension,).
    """

    def __init__(self, blocks: Iterable[Block] = ()) -> None:
        self.blocks: tuple[Block, ...] = tuple(blocks)
        edges = np.cumsum([0, *(block.dimension for block in self.blocks)]).tolist()
        self.slices = [slice(start, stop) for start, stop in pairwise(edges)]
        self.dimension: int = edges[-1]
        self.mean = _joined(block.mean for block in self.blocks)
        self.std = _joined(block.std for block in self.blocks)
        self.low = _joined(block.low for block in self.blocks)
        self.high = _joined(block.high for block in self.blocks)

    @cached_property
    def scenarios(self) -> int | None:
        """How many joint outcomes there are, or None if a block is continuous."""
        sizes = [block.size for block in self.blocks if block.size is not None]
        return math.prod(sizes) if len(sizes) == len(self.blocks) else None

    def transform(self, uniforms: Floats) -> Floats:
        """Turn (count, blocks) points of the open unit cube into (count, dimension) outcomes."""
        if len(self._batches) == 1:  # which saves two copies
            return self._batches[0].transform(uniforms)
        outcomes = np.empty((len(uniforms), self.dimension))
        for batch in self._batches:
            outcomes[:, batch.places] = batch.transform(uniforms.take(batch.blocks, axis=1))
        return outcomes

    def tails(self, share: float) -> Floats:
        """Two outcomes: every block at the quantile `share`, and every block at 1 − `share`."""
        return self.transform(np.outer([share, 1 - share], np.ones(len(self.blocks))))

    def median(self) -> Floats:
        """The outcome in which every block is at its median."""
        outcome: Floats = self.transform(np.full((1, len(self.blocks)), 0.5))[0]
        return outcome

    @cached_property
    def _batches(self) -> list[_Batch]:
        """Each call has a cost of its own, so blocks that can share one do."""
        guided: dict[int, QuantileFunction] = {}
        alike: dict[tuple[bool, int], list[int]] = {}
        members: dict[Any, dict[int, int]] = {}  # of a law whose parameters are arrays: positions by block
        for number, block in enumerate(self.blocks):
            if isinstance(block, Continuous) and getattr(block.law, "position", None) is not None:
                members.setdefault(block.law.whole, {})[number] = block.law.position
            elif isinstance(block, Continuous):
                alike.setdefault((True, id(block.law)), []).append(number)
            elif block.dimension == 1 and len(block.values) <= MOST_OUTCOMES:
                guided[number] = block.quantile_function
            else:
                alike[False, number] = [number]

        def batch(numbers: list[int], transform: Callable[[Floats], Floats]) -> _Batch:
            places = np.r_[tuple(self.slices[number] for number in numbers)]
            return _Batch(np.array(numbers), places, transform)

        batches = [batch(each, partial(_by_one_block, self.blocks[each[0]])) for each in alike.values()]
        for law, positions in members.items():
            batches.append(batch(list(positions), partial(law.quantiles_of, list(positions.values()))))
        if guided:
            batches.append(batch(list(guided), GuideTable(list(guided.values())).transform))
        return batches

    def enumerate(self) -> tuple[Floats, Floats]:
        """Every outcome, one to a row, and its probability. The caller has checked that they are few."""
        if self.scenarios is None:
            raise InputError("a continuous distribution cannot be enumerated")
        outcomes = np.empty((self.scenarios, self.dimension))
        probabilities = np.ones(self.scenarios)
        # A scenario's number has one digit for each block, the first block's lowest, that picks its outcome.
        numbers = np.arange(self.scenarios)
        for block, where in zip(self.blocks, self.slices, strict=True):
            assert isinstance(block, Discrete)
            numbers, digits = np.divmod(numbers, len(block.values))
            outcomes[:, where] = block.values[digits]
            probabilities *= block.probabilities[digits]
        return outcomes, probabilities

    def extreme(self, direction: Floats, otherwise: Floats) -> Floats:
        """The possible outcome that goes furthest in `direction`.

        A block with no end that way, or that the direction ignores, keeps its entries from `otherwise`.
        """
        outcome = otherwise.copy()
        for block, where in zip(self.blocks, self.slices, strict=True):
            if not direction[where].any():
                continue
            end = block.extreme(direction[where])
            if np.isfinite(end).all():
                outcome[where] = end
        return outcome


def _joined(vectors: Iterable[Floats]) -> Floats:
    """The vectors end to end. There may be none."""
    return np.concatenate([np.zeros(0), *vectors])
