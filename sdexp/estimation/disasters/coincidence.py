"""From one outcome in which several things go wrong at once, to a tilt that draws all those like it.

Other blocks may make it worse, or take a member's place, as any three of twenty units can. Each such block
gets a *score* for its bins, and is tilted exponentially by it, as far as the cross-entropy method says.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdexp.estimation.disasters.disaster import Disaster
from sdexp.estimation.disasters.effects import Effects
from sdexp.model.types import Bools, Floats, Ints
from sdexp.sampling.importance import Mixture, Tilt

_INVOLVED = 0.02  # of the largest: a block that changes the coincidence by less is left as it is
_INNER_SCORE = 2.0  # normal deviations, between which an ordered block's slope is taken

_STRENGTHS = np.append(0.0, 2.0 ** np.arange(-4, 14, 0.25))  # of the tilts, over the scores' widest range
_FIRST_DIVERGENCES = (2.0, 5.0, 9.0, 14.0, 20.0, 28.0)  # of the first round's tilts from the true law
_ROUND_SIZES = (72, 48, 48)
_DEEPEST = 0.9  # of the way to its highest score: no block is tilted further, so that the tilt stays broad
_HOPELESS = 1e-30  # as its probability


def _scores_at(points: Ints, blocks: Ints, scores: Floats) -> Floats:
    """(points, those blocks), from their (blocks, bins) `scores`."""
    return scores[np.arange(len(blocks)), points[:, blocks]]


class Coincidence(NamedTuple):
    """It is at hand in a point whose blocks' scores add up to `level`."""

    blocks: Ints
    scores: Floats  # (those blocks, bins)
    level: float
    disaster: Disaster | None  # None if no tilt drew it

    def is_at_hand(self, points: Ints) -> Bools:
        """For each point."""
        return _scores_at(points, self.blocks, self.scores).sum(axis=1) >= self.level

    def undone(self, points: Ints, usual: Ints, rng: np.random.Generator) -> Ints:
        """The points, with some of these blocks put back to their usual bins where it is at hand."""
        bins = points[:, self.blocks]
        scores = np.maximum(_scores_at(points, self.blocks, self.scores), 0.0)
        if scores.sum(axis=1).max(initial=0.0) < self.level:
            return points
        order = rng.permutation(len(self.blocks))
        is_kept = np.empty(bins.shape, bool)
        is_kept[:, order] = (np.cumsum(scores[:, order], axis=1) < self.level) | (scores[:, order] == 0)
        points = points.copy()
        points[:, self.blocks] = np.where(is_kept, bins, usual[self.blocks])
        return points


def fit_coincidence(
    effects: Effects, core: Ints, known: Sequence[Coincidence], rng: np.random.Generator, most_probes: int
) -> Coincidence:
    """`core` is a point in which every block is usual but for those that must coincide.

    An outcome in which a `known` coincidence is at hand counts toward that one alone.
    """
    grid = effects.binned.grid
    sign = float(np.sign(effects.residuals(core[None])[0]))
    blocks, scores = _scores(effects, core, sign, most_probes)
    family = _Family(effects, blocks, scores)
    level = family.totals(core[None])[0]

    tilts = family.first_tilts()
    drawn: list[Tilt] = []
    points = np.zeros((0, len(core)), int)
    for size in _ROUND_SIZES:
        drawn += [tilt._replace(share=size / len(tilts)) for tilt in tilts]
        points = np.vstack([points, grid.draw(Mixture.of(grid.law, tilts, true_share=0.0), size, rng)])
        chances = Mixture.of(grid.law, drawn, true_share=0.0).weights(grid.uniforms(points)) / len(points)
        excesses = np.maximum(sign * effects.residuals(points) - effects.threshold, 0.0)
        for other in known:
            excesses[other.is_at_hand(points)] = 0.0
        if not chances @ excesses > _HOPELESS:
            return Coincidence(blocks, scores, level, None)
        tilts = [family.fitted(points, chances * excesses)]

    hits = excesses > 0
    disaster = Disaster(
        tilt=tilts[0],
        outcome=grid.outcomes(core[None])[0],
        members=tuple(np.flatnonzero(core != grid.usual).tolist()),
        sign=sign,
        blocks=tuple(blocks.tolist()),
        points=grid.uniforms(points[hits])[:, blocks],
        chances=chances[hits],
        excesses=excesses[hits],
    )
    typical_level = np.quantile(
        family.totals(points[hits]), 0.1, weights=(chances * excesses)[hits], method="inverted_cdf"
    )
    return Coincidence(blocks, scores, min(level, float(typical_level)), disaster)


def _scores(effects: Effects, core: Ints, sign: float, most_probes: int) -> tuple[Ints, Floats]:
    """The blocks that are involved, and their scores, which are zero in their usual bins.

    Near its edge, putting a member back shows only a part of that member's weight. So the scores are taken
    where every involved block is at its worst.
    """
    grid = effects.binned.grid
    members = np.flatnonzero(core != grid.usual)

    def interplay(point: Ints, blocks: Ints, bins: Ints) -> Floats:
        own = effects.table[blocks, bins] - effects.table[blocks, point[blocks]]
        table = np.zeros(grid.chances.shape)
        table[blocks, bins] = sign * (effects.binned.changes(point, blocks, bins) - own)
        return table

    probed = (
        np.append(members, effects.blocks[:most_probes]),
        np.append(grid.usual[members], effects.bins[:most_probes]),
    )
    near = interplay(core, *probed)
    gains = near.max(axis=1)
    least = _INVOLVED * sign * effects.residuals(core[None])[0]
    blocks = np.union1d(members, np.flatnonzero(np.ptp(near, axis=1) > max(least, _INVOLVED * gains.max())))

    deep = core.copy()
    worsening = blocks[gains[blocks] > least]
    deep[worsening] = near[worsening].argmax(axis=1)
    inner = np.abs(grid.normal_scores[:, :, None] - [-_INNER_SCORE, _INNER_SCORE]).argmin(axis=1)
    is_probed = np.where(grid.is_ordered[:, None], False, grid.chances > 0)
    for bins in (*inner.T, grid.usual):
        is_probed[grid.blocks, bins] = True
    is_probed[np.setdiff1d(grid.blocks, blocks)] = False
    far = interplay(deep, *np.nonzero(is_probed))

    scores = np.zeros((len(blocks), grid.counts.max()))
    for row, block in enumerate(blocks):
        if grid.is_ordered[block]:  # a shift of its normal score, which suits heavy tails too
            z = grid.normal_scores[block]
            slope = _slope(z, far[block], *inner[block]) or _slope(
                z, far[block], grid.usual[block], deep[block]
            )
            scores[row] = z * (slope or _slope(z, near[block], grid.usual[block], core[block]))
        else:
            scores[row] = max(far[block], near[block], key=np.ptp)
    return blocks, scores - _scores_at(grid.usual[None], blocks, scores).T


def _slope(z: Floats, costs: Floats, one: int, other: int) -> float:
    rise = costs[other] - costs[one]
    return (
        float(rise / (z[other] - z[one]))
        if abs(rise) > _INVOLVED**3 * np.abs(costs).max() and z[other] != z[one]
        else 0.0
    )


class _Family:
    """The exponential tilts of some blocks by their scores, on a grid of strengths."""

    def __init__(self, effects: Effects, blocks: Ints, scores: Floats) -> None:
        self._grid = effects.binned.grid
        self._blocks = blocks
        self._chances = self._grid.chances[blocks]
        self._scores = scores
        highest = np.where(self._chances > 0, scores, -np.inf).max(axis=1, keepdims=True)
        self._below = np.minimum(scores - highest, 0.0) / max(
            np.ptp(scores, axis=1).max(), np.finfo(float).tiny
        )
        laws = np.array([self._tilted(np.full(len(blocks), strength)) for strength in _STRENGTHS])
        self._means = (laws * scores).sum(axis=2)  # (strengths, blocks), which rise with the strength
        self._deepest = self._means[0] + _DEEPEST * (highest[:, 0] - self._means[0])
        ratios = np.divide(laws, self._chances, out=np.ones(laws.shape), where=laws > 0)
        self._divergences = (laws * np.log(ratios)).sum(axis=(1, 2))

    def _tilted(self, strengths: Floats) -> Floats:
        laws = self._chances * np.exp(strengths[:, None] * self._below)
        return laws / laws.sum(axis=1, keepdims=True)

    def _tilt(self, targets: Floats) -> Tilt:
        """The one in which each block has this mean score."""
        targets = np.minimum(targets, self._deepest)
        strengths = [
            np.interp(target, means, _STRENGTHS) for target, means in zip(targets, self._means.T, strict=True)
        ]
        laws = zip(self._blocks.tolist(), self._tilted(np.array(strengths)), strict=True)
        return Tilt({block: law[: self._grid.counts[block]] for block, law in laws})

    def _alike(self, place: float, along: Floats) -> Floats:
        """The blocks' mean scores at the one strength at which `along` is at this place."""
        return np.array([np.interp(place, along, means) for means in self._means.T])

    def totals(self, points: Ints) -> Floats:
        """Each point's score."""
        return _scores_at(points, self._blocks, self._scores).sum(axis=1)

    def first_tilts(self) -> list[Tilt]:
        """From mild to strong."""
        return [self._tilt(self._alike(each, self._divergences)) for each in _FIRST_DIVERGENCES]

    def fitted(self, points: Ints, masses: Floats) -> Tilt:
        """Cross-entropy: the tilt with the points' mean scores. Few points cannot tell many blocks apart."""
        masses = masses / masses.sum()
        own = masses @ _scores_at(points, self._blocks, self._scores)
        alike = self._alike(own.sum(), self._means.sum(axis=1))
        trust = 1 / (1 + len(own) * (masses @ masses))
        return self._tilt(trust * own + (1 - trust) * alike)
