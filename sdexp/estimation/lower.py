"""The lower bound on the optimum, from the replications' bounds on their own samples."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sdexp.estimation.batches import Simulator
from sdexp.estimation.control import build_control
from sdexp.estimation.control_mean import ControlMean
from sdexp.estimation.intervals import Estimate, mean_of
from sdexp.model.types import Floats

_CAP_QUANTILE = 0.75  # of the samples' dearest prices: a quarter of the samples hold an outcome that dear


def controlled_bound(
    simulator: Simulator,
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

    Args:
        bounds, decisions, exports: each replication's bound, decision and exported vertices.
        sample_of: draws a replication's sample again, given its position.
        negligible: an error in the controls' expectations that is not worth refining.
        key: names the outcomes from which those expectations are estimated.
    """
    halves = np.arange(len(bounds)) % 2
    residuals = bounds.copy()  # each bound, less its sample's mean price
    means = []
    lp_solves = 0
    for half in (0, 1):
        others = np.flatnonzero(halves != half).tolist()
        vertices = [exported for index in others if (exported := exports[index]) is not None]
        control = build_control(simulator, decisions[others].mean(axis=0), vertices, key, half)
        dearest = [control.price(sample_of(index))[1].max() for index in others]
        control = replace(control, cap=float(np.quantile(dearest, _CAP_QUANTILE, method="lower")))
        for index in np.flatnonzero(halves == half).tolist():
            residuals[index] -= control.price(sample_of(index))[1].mean()
        means.append(ControlMean(simulator, control, key, half))
        lp_solves += control.lp_solves

    shares = np.bincount(halves) / len(halves)
    while True:
        corrected = mean_of(residuals + np.array([mean.estimate.mean for mean in means])[halves])
        expectation = means[0].estimate.times(shares[0]).plus(means[1].estimate.times(shares[1]))
        if not expectation.half_width > max(0.5 * corrected.half_width, negligible):
            break
        refined = [mean.refine() for mean in means]
        if not any(refined):
            break
    return Estimate(corrected.mean, math.hypot(corrected.half_width, expectation.half_width)), lp_solves
