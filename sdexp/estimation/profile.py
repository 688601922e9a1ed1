"""The distribution of a decision's cost, from the recourse values that validation saw."""

from __future__ import annotations

import numpy as np

from sdexp.estimation.intervals import Estimate, mean_of
from sdexp.estimation.validation import Validation
from sdexp.model.scaling import Units
from sdexp.model.types import Floats
from sdexp.results import CostProfile, Interval

_QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
_BINS = 40


def in_units(estimate: Estimate, units: Units) -> Interval:
    width = float(abs(units.cost) * estimate.half_width)
    return Interval(units.objective(estimate.mean), None if np.isnan(width) else width)


def _quantiles(values: Floats, weights: Floats | None, levels: object) -> Floats:
    return np.quantile(values.ravel(), levels, weights=weights, method="inverted_cdf")  # type: ignore[call-overload]


def value_at_risk(validation: Validation, level: float) -> float:
    """Of the recourse cost."""
    return float(_quantiles(validation.values, validation.weights, level))


def cost_profile(validation: Validation, first_cost: float, level: float, units: Units) -> CostProfile:
    assert validation.cost is not None
    threshold, weights = value_at_risk(validation, level), validation.weights
    tails = first_cost + threshold + np.maximum(validation.values - threshold, 0.0) / (1 - level)
    cvar = mean_of(tails.mean(axis=1)) if weights is None else Estimate(float(weights @ tails))
    totals = units.constant + units.cost * (first_cost + validation.values.ravel())
    low, high = float(totals.min()), float(totals.max())
    pad = 1e-6 * max(abs(low), abs(high), 1e-3) if high - low <= 1e-9 * max(abs(low), abs(high)) else 0.0
    counts, edges = np.histogram(totals, _BINS, (low - pad, high + pad), weights=weights)
    return CostProfile(
        mean=in_units(validation.cost, units),
        level=level,
        cvar=in_units(cvar, units),
        quantiles=dict(
            zip(map(str, _QUANTILES), _quantiles(totals, weights, _QUANTILES).tolist(), strict=True)
        ),
        histogram_edges=edges.tolist(),
        histogram_shares=(counts / counts.sum()).tolist(),
    )
