"""SD's in-sample stopping rule (§3.3.2): a stable pool, a pre-test, then a bootstrap of the master's gap.

It says that more outcomes would change little *near the incumbent*. It misleads when a large ρ keeps the
candidates close, or when rare outcomes have not been drawn yet; certification and validation guard that.
"""

from __future__ import annotations

from bisect import bisect_right
from typing import Any

import numpy as np

from sdexp.model.types import Floats
from sdexp.pools.shortlist import Selection

OLD_SHARE = 0.9  # of the outcomes: the pool's members found up to then are its older ones
PRETEST_GAP = 0.01
_LEAST_MEAN, _MOST_VARIANCE = 0.95, 2e-6  # the dissertation prints 1e-5; its authors' program uses this
_RESAMPLES, _PASS_SHARE = 50, 0.95


class Stability:
    """The ratio (3.16): how much of the recourse's value above a floor the older members account for."""

    def __init__(self, floor: float) -> None:
        self._floor = floor
        self.sizes: list[int] = []
        self.ratios: list[float] = []

    def record(self, selection: Selection) -> None:
        size = len(selection.values)
        floor = self._floor if self._floor > -np.inf else min(float(selection.old_values.min()), 0.0)
        whole, old = (
            float(values.sum()) - size * floor for values in (selection.values, selection.old_values)
        )
        self.sizes.append(size)
        self.ratios.append(max(old, 0.0) / whole if whole > 1e-9 * size else 1.0)

    def holds(self, window: int) -> bool:
        """Over the last `window` outcomes."""
        if self.sizes[-1] < window:
            return False
        recent = np.array(self.ratios[bisect_right(self.sizes, self.sizes[-1] - window) :])
        return bool(recent.mean() >= _LEAST_MEAN and recent.var() <= _MOST_VARIANCE)

    def state(self) -> dict[str, Any]:
        return {"sizes": np.array(self.sizes), "ratios": np.array(self.ratios)}

    def restore(self, state: dict[str, Any]) -> None:
        self.sizes, self.ratios = state["sizes"].tolist(), state["ratios"].tolist()


def bootstrap_holds(
    multipliers: Floats,
    terms: Floats,
    slopes: Floats,
    link: Any,
    step: Floats,
    rho: float,
    decrease: float,
    tolerance: float,
    rng: np.random.Generator,
) -> bool:
    """Is the master's primal-dual gap (3.18, 3.19) within `tolerance` on nearly every resample?

    `terms` (minorants, outcomes) and `slopes` (outcomes, tender) are from `Minorants.by_outcome` at the
    incumbent. `decrease` is what the master gains from its `step`, proximal term included. The multipliers
    stay dual feasible under resampling, so the dual value needs no QP: a change Δ in the combined slope
    moves it by Δ·step − |Δ|²/2ρ.
    """
    size = terms.shape[1]
    draws = rng.integers(size, size=(_RESAMPLES, size)) + size * np.arange(_RESAMPLES)[:, None]
    weights = np.bincount(draws.ravel(), minlength=draws.size).reshape(draws.shape) / size
    heights, original = weights @ terms.T, terms.mean(axis=1)
    change = ((weights - 1 / size) @ slopes) @ link
    gaps = heights.max(axis=1) - heights @ multipliers - (original.max() - original @ multipliers) + decrease
    gaps += (change * change).sum(axis=1) / (2 * rho) - change @ step
    return bool((gaps <= tolerance).mean() >= _PASS_SHARE)
