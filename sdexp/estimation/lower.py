"""The lower bound on the optimum, from the replications' bounds on their own samples."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sdexp.estimation.batches import Bench
from sdexp.estimation.control import ControlMean, build_control
from sdexp.estimation.intervals import Estimate, mean_of
from sdexp.model.types import Floats


def controlled_bound(
    bench: Bench,
    bounds: Floats,
    decisions: Floats,
    exports: Sequence[dict[str, Any] | None],
    sample_of: Callable[[int], Floats],
    negligible: float,
    key: int,
) -> tuple[Estimate, int]:
    """Take each sample's luck out of its bound. Returns the estimate, and the LPs that it took.

    The luck is how much cheaper or dearer the sample is than the distribution, as a control variate prices
    it. Each half of the replications is judged by a control built from the other half, so the correction
    has mean zero. The error in each control's expectation is part of the half-width.

    The control is capped at the dearest price that samples commonly hold. Uncapped, it would charge every
    replication for a rare disaster that none of them saw, and so none could hedge against: the bounds would
    agree closely on a value above the optimum. Capped, an unseen disaster only leaves the bound low.
    """
    corrected, halves, means, solves = bounds.copy(), np.arange(len(bounds)) % 2, [], 0
    for half in (0, 1):
        others = np.flatnonzero(halves != half).tolist()
        vertices = [exported for index in others if (exported := exports[index]) is not None]
        control = build_control(bench, decisions[others].mean(axis=0), vertices, key, half)
        dearest = [control.price(sample_of(index))[1].max() for index in others]
        control = replace(control, cap=float(np.quantile(dearest, 0.75, method="lower")))
        for index in np.flatnonzero(halves == half):
            corrected[index] -= control.price(sample_of(int(index)))[1].mean()
        means.append(ControlMean(bench, control, key, half))
        solves += control.lp_solves

    def expectation() -> Estimate:
        shares = np.bincount(halves) / len(halves)
        parts = [
            Estimate(*(share * np.array(mean.estimate))) for share, mean in zip(shares, means, strict=True)
        ]
        return parts[0].plus(parts[1])

    def spread() -> Estimate:
        return mean_of(corrected + np.array([mean.estimate.mean for mean in means])[halves])

    while expectation().half_width > max(0.5 * spread().half_width, negligible):
        if not any([mean.refine() for mean in means]):  # noqa: C419 (both are to be refined)
            break
    return Estimate(spread().mean, math.hypot(spread().half_width, expectation().half_width)), solves
