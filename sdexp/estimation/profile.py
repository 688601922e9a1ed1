"""The distribution of a decision's cost, from the recourse values that validation saw."""

from __future__ import annotations

import numpy as np

from sdexp.estimation.intervals import BlindSpot, Estimate, batch_means, mean_of
from sdexp.estimation.validation import Validation
from sdexp.model.risk import mean_cvar_parts
from sdexp.model.types import Floats
from sdexp.presolve.scaling import Units
from sdexp.records import CostProfile, Interval

_QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
_BINS = 40
_SAME_COST = 1e-9  # relative: costs that differ by less are one value
# Its histogram reaches this share of it to either side, or of `_LEAST_PADDED` if it is nearer to zero.
_PADDING = 1e-6
_LEAST_PADDED = 1e-3


def _cvar(validation: Validation, first_cost: float, level: float) -> Estimate:
    """The mean of VaR + (cost − VaR)⁺ / (1 − level)."""
    tails = first_cost + mean_cvar_parts(validation.values, validation.weights, 1.0, level)
    if validation.weights is None:
        return mean_of(tails.mean(axis=1)).widened(BlindSpot())
    if tails.ndim > 1:
        return mean_of(batch_means(tails, validation.weights)).widened(BlindSpot())
    return Estimate(float(validation.weights @ tails))


def _histogram_range(totals: Floats) -> tuple[float, float]:
    low = float(totals.min())
    high = float(totals.max())
    size = max(abs(low), abs(high))
    padding = _PADDING * max(size, _LEAST_PADDED) if high - low <= _SAME_COST * size else 0.0
    return low - padding, high + padding


def cost_profile(validation: Validation, first_cost: float, level: float, units: Units) -> CostProfile:
    """The mean, CVaR at `level`, quantiles and histogram of a feasible decision, in the user's units."""
    assert validation.cost is not None
    totals = units.constant + units.cost * (first_cost + validation.values.ravel())
    weights = None if validation.weights is None else validation.weights.ravel()
    cvar = _cvar(validation, first_cost, level).in_units(units)
    return profile_of(totals, weights, validation.cost.in_units(units), level, cvar)


def profile_of(
    totals: Floats, weights: Floats | None, mean: Interval, level: float, cvar: Interval
) -> CostProfile:
    """From total costs in the user's units, whose mean and CVaR have been estimated."""
    counts, edges = np.histogram(totals, _BINS, _histogram_range(totals), weights=weights)
    quantiles = np.quantile(totals, _QUANTILES, weights=weights, method="inverted_cdf")
    return CostProfile(
        mean=mean,
        level=level,
        cvar=cvar,
        quantiles=dict(zip(map(str, _QUANTILES), quantiles.tolist(), strict=True)),
        histogram_edges=edges.tolist(),
        histogram_shares=(counts / counts.sum()).tolist(),
    )
