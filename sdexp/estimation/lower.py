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

_FOLDS = 3  # the fewest in which no two need judge each other
_PRICING_BUDGETS = 2  # for all the controls' expectations together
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
    it. The replications are dealt into folds, and each is judged by a control built from the next, so the
    correction has mean zero. The error in each control's expectation is part of the half-width.

    No two folds judge each other. Where their samples happened to be alike, both would be corrected too far
    in the same direction, which the spread between them cannot show.

    The control is capped at the dearest price that samples commonly hold. Uncapped, it would charge every
    replication for a rare disaster that none of them saw, and so none could hedge against: the bounds would
    agree closely on a value above the optimum. Capped, an unseen disaster only leaves the bound low.

    Args:
        bounds, decisions, exports: each replication's bound, decision and exported vertices.
        sample_of: draws a replication's sample again, given its position.
        negligible: an error in the controls' expectations that is not worth refining.
        key: names the outcomes from which those expectations are estimated.
    """
    fold_count = min(_FOLDS, len(bounds))
    fold_of = np.arange(len(bounds)) % fold_count
    pricing = replace(simulator, pricing_share=simulator.pricing_share * _PRICING_BUDGETS / fold_count)
    residuals = bounds.copy()  # each bound, less its sample's mean price
    means = []
    lp_solves = 0
    for fold in range(fold_count):
        judges = np.flatnonzero(fold_of == (fold + 1) % fold_count).tolist()
        vertices = [exported for index in judges if (exported := exports[index]) is not None]
        if len(bounds) == 2 and fold == 1:  # its judge is judged by it: a pilot stands in
            vertices = []
        control = build_control(simulator, decisions[judges].mean(axis=0), vertices, key, fold)
        dearest = [control.price(sample_of(index))[1].max() for index in judges]
        control = replace(control, cap=float(np.quantile(dearest, _CAP_QUANTILE, method="lower")))
        for index in np.flatnonzero(fold_of == fold).tolist():
            residuals[index] -= control.price(sample_of(index))[1].mean()
        means.append(ControlMean(pricing, control, key, fold))
        lp_solves += control.lp_solves

    shares = np.bincount(fold_of) / len(fold_of)
    while True:
        corrected = mean_of(residuals + np.array([mean.estimate.mean for mean in means])[fold_of])
        errors = shares * [mean.estimate.half_width for mean in means]
        expectation_error = math.hypot(*errors)
        if not expectation_error > max(0.5 * corrected.half_width, negligible):
            break
        refined = [mean.refine() for mean in means]
        if not any(refined):
            break
    return Estimate(corrected.mean, math.hypot(corrected.half_width, expectation_error)), lp_solves
