"""The usual cost, and what each block adds to it alone, as in Dantzig and Glynn's additive model."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sdexp.estimation.disasters.binned_cost import BinnedCost
from sdexp.estimation.disasters.disaster import Disaster
from sdexp.model.types import Bools, Floats, Ints
from sdexp.sampling.importance import TRUE_LAW, Tilt

_PLAIN_OUTCOMES = 128
_TRIMMED = 0.15  # of those, at either end, before their spread is measured
_FAR = 4.0  # spreads from the usual cost: the usual outcomes end here
_INTERPLAY = 3.0  # times the blocks' own effects
_ROUNDING = 1e-6  # of the usual cost, or of the unit
# A tilt toward one block's disaster: by its cost, by its probability, and for the next decision's sake flat.
_BLEND = (0.5, 0.3, 0.2)


class Effects:
    """`table` is (blocks, bins): what a block adds there, with all others in their usual bins."""

    def __init__(self, binned: BinnedCost, rng: np.random.Generator, most_probes: int) -> None:
        grid = binned.grid
        self.binned = binned
        self.usual_cost = float(binned.costs(grid.usual[None])[0])
        plain = binned.costs(grid.draw(TRUE_LAW, _PLAIN_OUTCOMES, rng))
        plain = np.append(plain[~np.isnan(plain)], np.nan_to_num(self.usual_cost))
        plain = np.clip(plain, *np.quantile(plain, [_TRIMMED, 1 - _TRIMMED]))
        self.spread = float(np.sqrt(np.mean((plain - plain[-1]) ** 2)))
        self.threshold = _FAR * self.spread + _ROUNDING * max(abs(plain[-1]), 1.0)

        # Of bins that lie in order, the two ends are tried, and the rest only if an end is far off.
        is_probed = np.where(grid.is_ordered[:, None], False, grid.chances > 0)
        is_probed[:, 0] = True
        is_probed[grid.blocks, grid.counts - 1] = True
        self.blocks, self.bins = (each[:most_probes] for each in np.nonzero(is_probed))
        self.table = np.zeros(grid.chances.shape)
        self.table[self.blocks, self.bins] = binned.changes(grid.usual, self.blocks, self.bins)
        for block in np.flatnonzero(grid.is_ordered).tolist():
            self._fill_in(block, is_far=np.abs(self.table[block]).max() > self.threshold)

    def _fill_in(self, block: int, is_far: bool) -> None:
        grid = self.binned.grid
        bins = np.arange(grid.counts[block])
        if is_far:
            self.table[block, bins] = self.binned.changes(grid.usual, np.full_like(bins, block), bins)
        else:
            known = np.array([0, grid.usual[block], bins[-1]])
            self.table[block, bins] = np.interp(bins, known, self.table[block, known])

    def residuals(self, points: Ints) -> Floats:
        """What the blocks' own effects do not explain of each point's cost."""
        effects = self.table[self.binned.grid.blocks, points]
        return np.nan_to_num(self.binned.costs(points) - self.usual_cost - effects.sum(axis=1))

    def is_suspicious(self, points: Ints) -> Bools:
        """Ordinary interplay between blocks is not much larger than their own effects."""
        own = np.abs(self.table[self.binned.grid.blocks, points]).sum(axis=1)
        return np.abs(self.residuals(points)) > np.maximum(_INTERPLAY * own, self.threshold)

    def disasters(self) -> Iterator[Disaster]:
        """Those that one block brings."""
        grid = self.binned.grid
        for sign in (1.0, -1.0):
            excesses = np.maximum(sign * self.table - self.threshold, 0.0)
            for block in np.flatnonzero((grid.chances * excesses).any(axis=1)).tolist():
                chances = grid.chances[block, : grid.counts[block]]
                excess = excesses[block, : len(chances)]
                parts = np.array(
                    [chances * excess, chances * (excess > 0), np.arange(len(chances)) != grid.usual[block]]
                )
                typical = grid.usual.copy()
                typical[block] = parts[0].argmax()
                bins = np.flatnonzero(excess)
                yield Disaster(
                    tilt=Tilt({block: _BLEND @ (parts / parts.sum(axis=1, keepdims=True))}),
                    outcome=grid.outcomes(typical[None])[0],
                    members=(block,),
                    sign=sign,
                    blocks=(block,),
                    points=grid.middles[block, bins, None],
                    chances=chances[bins],
                    excesses=excess[bins],
                )
