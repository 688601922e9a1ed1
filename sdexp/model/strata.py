"""Weighted samples that hold the rare outcomes that bound a problem, or that make up much of its cost.

Some blocks' outcomes are split into strata, and every stratum is drawn from, with its own probability as its
weight. So a weighted mean is unbiased, as a plain sample's is.

Far from the origin, sides and bounds no longer count: only the costs and the matrices do. The blocks of ω
that move those are the *steering* ones, on which it depends whether a problem is bounded.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from enum import StrEnum
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sdexp.model.distributions import Block, Discrete, Distribution
from sdexp.model.outliers import outliers
from sdexp.model.problem import Kind, Problem
from sdexp.model.samplers import Stream
from sdexp.model.types import Floats, Ints

STEERING: tuple[Kind, ...] = ("cost", "technology", "matrix")

_STRATA_PER_OUTCOME = 4  # a sample may have this many strata for each outcome that was asked for
_MOST_FOR_OUTLIERS = 1024  # outcomes, which hold those of 682 blocks
_MOST_RARE_PARTS = 16  # of one block
_RARE_DRAWS = 8  # a value is rare if a plain sample would hold it less often than this
_TAIL_EDGES = (1e-16, 1e-7, 1e-5, 1e-3)  # of the strata at each end of a continuous variable
_CONTINUOUS_PARTS = 2 * (len(_TAIL_EDGES) - 1)


class _Part(NamedTuple):
    """Some of a block's outcomes: those between two of its quantiles."""

    probability: float
    block: Block
    low: float = 0.0
    high: float = 1.0

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """One outcome from each of `count` equally likely pieces, in random order."""
        uniforms = (rng.permutation(count) + rng.random(count)) / count
        return self.block.transform(self.low + (self.high - self.low) * uniforms)


def blocks_moving(problem: Problem, kinds: Iterable[Kind]) -> list[int]:
    """The numbers of the distribution's blocks on which an entry of these kinds depends."""
    law = problem.distribution
    moves = np.zeros(law.dimension, bool)
    for kind in kinds:
        moves[problem.random[kind].loadings.indices] = True
    return [number for number, where in enumerate(law.slices) if moves[where].any()]


def steering_blocks(problem: Problem) -> list[int]:
    """Their numbers, among the distribution's blocks."""
    return blocks_moving(problem, STEERING)


def steering_law(problem: Problem) -> Distribution:
    """The distribution of the steering blocks alone."""
    return Distribution(problem.distribution.blocks[number] for number in steering_blocks(problem))


def least_steering_probability(problem: Problem) -> float:
    """That of the steering blocks' rarest scenario; zero if one of them is continuous."""
    blocks = steering_law(problem).blocks
    return math.prod(block.probabilities.min() if isinstance(block, Discrete) else 0.0 for block in blocks)


def steering_outcomes(problem: Problem) -> tuple[Floats, Floats]:
    """An outcome for each scenario of the steering blocks, and its probability. The other blocks rest."""
    law = problem.distribution
    values, probabilities = steering_law(problem).enumerate()
    outcomes = np.tile(law.median(), (len(values), 1))
    outcomes[:, _steering_variables(problem)] = values
    return outcomes, probabilities


def stratified_sample(problem: Problem, size: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """At least `size` outcomes, and weights that sum to 1.

    If the steering blocks have few scenarios, each is a stratum. Otherwise each rare part of a block is.
    """
    scenarios = steering_law(problem).scenarios
    if scenarios is None or scenarios > _STRATA_PER_OUTCOME * size:
        return sample_by_rare_parts(problem.distribution, steering_blocks(problem), size, rng)
    values, probabilities = steering_law(problem).enumerate()
    counts = _draws(probabilities, size)
    outcomes = Stream(problem.distribution, "sobol", rng).draw(int(counts.sum()))
    outcomes[:, _steering_variables(problem)] = np.repeat(values, counts, axis=0)
    return _shuffled(outcomes, np.repeat(probabilities / counts, counts), rng)


def sample_with_outliers(problem: Problem, size: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """As `stratified_sample`, by the rare parts of the blocks that have outliers."""
    law = problem.distribution
    numbers = list(dict.fromkeys(outlier.block for outlier in outliers(law)))
    # Those whose outliers weigh most come first.
    return sample_by_rare_parts(law, numbers[: most_blocks(size)], size, rng)


def most_blocks(size: int) -> int:
    """How many can have all their rare parts in a sample of this size."""
    return _STRATA_PER_OUTCOME * size // _CONTINUOUS_PARTS


def size_for_outliers(law: Distribution) -> int:
    """The least size at which a sample holds the outliers of every block, as far as that can be afforded."""
    blocks = len({outlier.block for outlier in outliers(law)})
    return min(math.ceil(blocks * _CONTINUOUS_PARTS / _STRATA_PER_OUTCOME), _MOST_FOR_OUTLIERS)


class Strata(StrEnum):
    """What a weighted sample is sure to hold. Checkpoints store the text."""

    STEERING = "steering"
    OUTLIERS = "outliers"

    def draw(self, problem: Problem, size: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """At least `size` outcomes, and weights that sum to 1."""
        sampler = stratified_sample if self == Strata.STEERING else sample_with_outliers
        return sampler(problem, size, rng)


def _steering_variables(problem: Problem) -> Ints:
    law = problem.distribution
    places = np.arange(law.dimension)
    return np.concatenate([places[:0], *(places[law.slices[number]] for number in steering_blocks(problem))])


def _shuffled(outcomes: Floats, weights: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """So that no run of neighbours, which a master may take as one group, has a vanishing weight."""
    order = rng.permutation(len(weights))
    return outcomes[order], weights[order]


def _draws(probabilities: Floats, size: int) -> Ints:
    """For each stratum. A rare one may be what decides, so it gets at least an equal share."""
    return np.ceil(size * np.maximum(probabilities, 1 / len(probabilities))).astype(int)


def sample_by_rare_parts(
    law: Distribution, numbers: list[int], size: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """A stratum is the first block that takes a rare part, with that part; and the last is that none does."""
    most = min(_STRATA_PER_OUTCOME * size // max(len(numbers), 1), _MOST_RARE_PARTS)
    splits = [_split(law.blocks[number], size, most) for number in numbers]

    probabilities = []
    none_so_far = 1.0
    for common, rare in splits:
        probabilities += [none_so_far * part.probability for part in rare]
        none_so_far *= common.probability
    probabilities.append(none_so_far)
    counts = _draws(np.array(probabilities), size)

    outcomes = Stream(law, "sobol", rng).draw(int(counts.sum()))
    stretches = iter(pairwise([0, *np.cumsum(counts).tolist()]))
    end = 0
    for number, (common, rare) in zip(numbers, splits, strict=True):
        for part in rare:
            start, end = next(stretches)
            outcomes[start:end, law.slices[number]] = part.draw(end - start, rng)
        outcomes[end:, law.slices[number]] = common.draw(len(outcomes) - end, rng)
    return _shuffled(outcomes, np.repeat(probabilities / counts, counts), rng)


def _split(block: Block, size: int, most: int) -> tuple[_Part, list[_Part]]:
    """A block's common part, and at most so many rare ones."""
    if isinstance(block, Discrete):
        return _split_values(block, size, most)
    if most < _CONTINUOUS_PARTS:
        return _Part(1.0, block, _TAIL_EDGES[0], 1 - _TAIL_EDGES[0]), []
    rare = []
    for outer, inner in pairwise(_TAIL_EDGES):
        rare.append(_Part(inner - outer, block, outer, inner))
        rare.append(_Part(inner - outer, block, 1 - inner, 1 - outer))
    edge = _TAIL_EDGES[-1]
    return _Part(1 - 2 * edge, block, edge, 1 - edge), rare


def _split_values(block: Discrete, size: int, most: int) -> tuple[_Part, list[_Part]]:
    """Of too many rare values, those furthest from the mean are taken. One value always stays common."""
    distances = (np.abs(block.values - block.mean) / np.where(block.std > 0, block.std, math.inf)).max(axis=1)
    furthest_first = np.argsort(-distances, kind="stable")[:-1]
    chosen = furthest_first[block.probabilities[furthest_first] * size < _RARE_DRAWS][:most]
    rare = [_Part(block.probabilities[k], Discrete(block.values[[k]])) for k in chosen]
    others = np.delete(block.probabilities, chosen)
    return _Part(others.sum(), Discrete(np.delete(block.values, chosen, axis=0), others)), rare
