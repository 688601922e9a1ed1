"""Pricing a period's scenarios from its pool: the highest piece in each, at many states."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from sdexp.engines.compiled import kernel
from sdexp.engines.period.arrays import BLOCK, padded
from sdexp.engines.period.heights import add_products
from sdexp.engines.scans import bits_of
from sdexp.model.types import Floats, Ints
from sdexp.runtime.budget import check_deadline

_POINTS_AT_ONCE = 512
_PRICES_AT_ONCE = 500_000_000  # of one piece in one scenario at one state, between two looks at the clock

# From values, to their weights and what to add to their sums.
Weigh = Callable[[Floats], tuple[Floats, Floats]]


class Pieces(NamedTuple):
    """Functions below a period's value, each of which is affine in the state and in the scenario.

    Piece p is offsets[p] + slopes[p]·state + Σ factor[l] gradients[p]·scenarios[l, k] in scenario k. The
    first factor is 1, and the others are the states that are `multiplied` by a random entry.
    """

    offsets: Floats
    slopes: Floats
    gradients: Floats
    scenarios: Floats  # (factors, scenarios, coordinates)
    multiplied: Ints
    chances: Floats


@kernel
def _best_pieces(
    terms: Floats,  # (factors, scenarios, pieces)
    multiplied: Ints,
    slopes: Floats,  # (states, pieces), padded
    points: Floats,  # padded
    heights: Floats,  # (BLOCK,) room to work in
    mixed: Floats,  # likewise
    best: Floats,  # (points, scenarios) receives the highest value
    winners: Ints,  # and its piece; it holds zeros
) -> None:
    """A block of pieces stays in the processor's cache while all the points are priced with it."""
    for start in range(0, terms.shape[2], BLOCK):
        stop = min(start + BLOCK, terms.shape[2])
        for i in range(len(points)):
            heights[:] = 0.0
            add_products(heights, slopes, start, stop, points[i])
            for scenario in range(terms.shape[1]):
                own, rest = terms[0, scenario, start:stop], heights
                for factor, state in enumerate(multiplied):
                    term, amount = terms[factor + 1, scenario, start:stop], points[i, state]
                    if factor:
                        for k in range(len(term)):
                            mixed[k] += amount * term[k]
                    else:
                        for k in range(len(term)):
                            mixed[k] = heights[k] + amount * term[k]
                    rest = mixed
                if not start:
                    best[i, scenario] = rest[0] + own[0]
                level = best[i, scenario]
                top = np.int64(0)
                for k in range(len(own)):  # the bits of a negative number are negative
                    top = max(top, (bits_of(rest[k] + own[k] - level) & -BLOCK) | k)
                if top >= BLOCK:
                    winner = top & (BLOCK - 1)
                    best[i, scenario] = rest[winner] + own[winner]
                    winners[i, scenario] = start + winner


@kernel
def _average(
    pieces: Pieces,
    terms: Floats,
    weights: Floats,  # (points, scenarios), or one row for all
    best: Floats,
    winners: Ints,
    means: Floats,
    slopes: Floats,
    wins: Ints,
) -> None:
    for i in range(len(best)):
        for scenario, chance in enumerate(weights[i % len(weights)]):
            winner = winners[i, scenario]
            wins[winner] += 1
            means[i] += chance * best[i, scenario]
            for j in range(slopes.shape[1]):
                slopes[i, j] += chance * pieces.slopes[winner, j]
            for factor, state in enumerate(pieces.multiplied):
                slopes[i, state] += chance * terms[factor + 1, scenario, winner]


def _highest_pieces(pieces: Pieces, points: Floats) -> Iterator[tuple[slice, Floats, Floats, Ints]]:
    """For some points at a time: the pieces' terms, and the highest value and its piece in each scenario."""
    terms = pieces.scenarios @ pieces.gradients.T
    terms[0] += pieces.offsets
    across, wide = np.ascontiguousarray(padded(pieces.slopes).T), padded(points)
    step = max(min(_PRICES_AT_ONCE // terms.size, _POINTS_AT_ONCE), 1)
    for first in range(0, len(points), step):
        check_deadline()
        part = slice(first, first + step)
        best = np.empty((len(wide[part]), len(pieces.chances)))
        winners = np.zeros(best.shape, np.int32)
        _best_pieces(
            terms, pieces.multiplied, across, wide[part], np.empty(BLOCK), np.empty(BLOCK), best, winners
        )
        yield part, terms, best, winners


def price_each(pieces: Pieces, points: Floats) -> tuple[Floats]:
    """The highest piece's value, as (points, scenarios)."""
    return (np.concatenate([best for _, _, best, _ in _highest_pieces(pieces, points)]),)


def price_with(
    pieces: Pieces, points: Floats, scenarios: Ints, weigh: Weigh | None = None
) -> tuple[Floats, Floats, Floats, Ints]:
    """At each point: the highest pieces' expected value, its slopes, and the value in its own scenario.

    The last array, of one row, says how often each piece was the highest. `weigh` replaces the chances.
    """
    means, slopes, own = np.zeros(len(points)), np.zeros(points.shape), np.empty(len(points))
    weights, wins = pieces.chances[None], np.zeros(len(pieces.offsets), int)
    for part, terms, best, winners in _highest_pieces(pieces, points):
        if weigh:
            weights, means[part] = weigh(best)
        _average(pieces, terms, weights, best, winners, means[part], slopes[part], wins)
        own[part] = best[np.arange(len(best)), scenarios[part]]
    return means, slopes, own, wins[None]
