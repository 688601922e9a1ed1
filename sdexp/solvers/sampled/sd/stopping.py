"""SD's in-sample stopping rule (§3.3.2): a pre-test, a stable pool, then a bootstrap of the master's gap.

It says that more outcomes would change little *near the incumbent*. It misleads when a large ρ keeps the
candidates close, or when rare outcomes have not been drawn yet; certification and validation guard that.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sdexp.model.types import Floats
from sdexp.sampling.samplers import Purpose, generator
from sdexp.settings import Settings
from sdexp.solvers.sampled.sd.iteration import Decomposition, MasterStep

_PRETEST_GAP = 0.01  # relative, between the model's values at the candidate and the incumbent
_LEAST_MEAN = 0.95  # of the ratios (3.16) in a window
_MOST_VARIANCE = 2e-6  # the dissertation prints 1e-5; its authors' program uses this
_RESAMPLES = 50
_PASS_SHARE = 0.95  # of the resamples, whose gap must be within the tolerance
_WAIT_DIVISOR = 50  # a bootstrap is dear, so after one that failed the next waits for 1/50 more outcomes

# The bootstrap's gap shrinks as ρ grows, so the published rule stops whenever ρ happens to wander high.
# Under `certified` it is judged at this fixed ρ, and the sample size depends on the problem and ε alone.
_CERTIFIED_RHO = 30.0  # times the problem's own curvature
_USUAL_IMBALANCE = 10.0  # beyond this, the curvature is scaled up by the excess: see `Start.imbalance`
# ρ can instead stay low for good, and then that rule all but never stops. So after this many windows
# `classic` is judged at no less than that fixed ρ.
_PATIENT_WINDOWS = 8

# Each outcome may need a dual solution of its own, and then the ratios level off below their least mean for
# good. Certification solves every outcome's LP, so `certified` waits for them only this long.
_LEVELLING_WINDOWS = 2  # the first holds the ratios of a nearly empty pool
_WIDE_TENDER = 200
_WIDE_OUTCOMES = 512  # at least, with a wider tender than that
_NARROW_OUTCOMES = 4096  # with any other, whose pool is likelier to fill

# Where only the noise in the slope keeps the gap open, the gap falls as 1/n, so the size that meets the rule
# can be forecast. `certified` then stops iterating, and leaves the further outcomes to certification.
LONGEST_LEAP = 4  # times the sample so far, so that the incumbent is still a good start
# In units of `Recourse.effort`, about a second. A leap leaves a rougher start, so it must save at least this.
_LEAST_SAVING = 1e7
_OTHER_GAP_SHARE = 0.25  # of the tolerance, which the rest of the gap may fill
_FORECAST_BOOTSTRAPS = 8
_FORECAST_SHARE = 0.9  # the rule is tried often, so it is first met when about this share would pass


class _Gaps(NamedTuple):
    """The master's gap on each resample, in two parts."""

    from_slope: Floats  # |Δ|²/2ρ
    other: Floats


class InSampleRule:
    """The rule for the replication numbered `index`."""

    def __init__(self, settings: Settings, index: int) -> None:
        self._settings = settings
        self._index = index
        self.next_test = 0  # the sample size before which no bootstrap is tried

    def sufficient_size(self, sd: Decomposition, most_forecast: int) -> int | None:
        """The sample's size if it meets the rule; else a forecast size, if one is sure; else None.

        It makes the three tests, the cheapest first.
        """
        size = len(sd)
        if size < self.next_test:
            return None
        magnitude = sd.start.magnitude(sd.estimate)
        if -sd.predicted > _PRETEST_GAP * magnitude:
            return None
        if not self._pool_is_stable(sd):
            return None
        self.next_test = size + size // _WAIT_DIVISOR
        rng = generator(self._settings.seed, Purpose.BOOTSTRAP, self._index, size)
        bootstrap = _Bootstrap(sd, self._test_rho(sd), rng)
        gaps = bootstrap.gaps()
        allowed = self._settings.tolerance.epsilon * magnitude
        if (gaps.from_slope + gaps.other <= allowed).mean() >= _PASS_SHARE:
            return size

        shortest = math.ceil(_LEAST_SAVING / sd.recourse.effort)
        leaps = range(size + shortest, min(LONGEST_LEAP * size, most_forecast) + 1)
        if _forecast([gaps], size, allowed) not in leaps:
            return None
        forecast = _forecast([bootstrap.gaps() for _ in range(_FORECAST_BOOTSTRAPS)], size, allowed)
        return forecast if forecast in leaps else None

    def _pool_is_stable(self, sd: Decomposition) -> bool:
        """Have new members added little, and steadily little, over the last window of outcomes?"""
        window = self._settings.tolerance.window
        if len(sd) < window:
            return False
        ratios = sd.stability.recent(window)
        if ratios.mean() < _LEAST_MEAN:
            return self._pool_is_futile(sd)
        return bool(ratios.var() <= _MOST_VARIANCE)

    def _pool_is_futile(self, sd: Decomposition) -> bool:
        """Given that its older members still price the sample poorly, will they always?"""
        least = _WIDE_OUTCOMES if sd.recourse.coupling.width > _WIDE_TENDER else _NARROW_OUTCOMES
        patience = max(_LEVELLING_WINDOWS * self._settings.tolerance.window, least)
        return self._settings.certified and len(sd) >= patience

    def _test_rho(self, sd: Decomposition) -> float:
        """The proximal weight at which the gap is judged."""
        curvature = sd.start.curvature * max(sd.start.imbalance / _USUAL_IMBALANCE, 1.0)
        fixed = _CERTIFIED_RHO * curvature
        if self._settings.certified:
            return fixed
        if len(sd) > _PATIENT_WINDOWS * self._settings.tolerance.window:
            return max(sd.weight.rho, fixed)
        return sd.weight.rho


def _resampling_weights(size: int, rng: np.random.Generator) -> Floats:
    """(resamples, outcomes): each outcome's share of a sample drawn from the outcomes with replacement."""
    draws = rng.integers(size, size=(_RESAMPLES, size)) + size * np.arange(_RESAMPLES)[:, None]
    return np.bincount(draws.ravel(), minlength=draws.size).reshape(draws.shape) / size


def _forecast(bootstraps: list[_Gaps], size: int, allowed: float) -> int:
    """The size at which the gap will be within what is allowed; 0 if more than noise keeps it open."""
    from_slope, other = np.hstack(bootstraps)
    if not np.quantile(other, _PASS_SHARE) < _OTHER_GAP_SHARE * allowed:
        return 0
    return math.ceil(size * np.quantile(from_slope, _FORECAST_SHARE) / allowed)


class _Bootstrap:
    """The master's primal-dual gap (3.18, 3.19) on resamples of the outcomes.

    The multipliers stay dual feasible under resampling, so the dual value needs no QP: a change Δ in the
    combined slope moves it by Δ·step − |Δ|²/2ρ.
    """

    def __init__(self, sd: Decomposition, rho: float, rng: np.random.Generator) -> None:
        if rho == sd.weight.rho:
            master = MasterStep(sd.candidate, sd.minorants.multipliers, sd.predicted)
        else:
            master = sd.solve_master(rho)
        self._sd = sd
        self._rho = rho
        self._rng = rng
        self._step = master.x - sd.incumbent
        self._own_gap = -master.predicted - 0.5 * rho * float(self._step @ self._step)  # on the sample itself
        self._terms = sd.minorants.by_outcome(master.multipliers, sd.lists.slopes, sd.incumbent)

    def gaps(self) -> _Gaps:
        """On new resamples."""
        terms = self._terms
        size = len(self._sd)
        weights = _resampling_weights(size, self._rng)

        # At the incumbent: how far the minorants' combination lies below the highest of them.
        heights = weights @ terms.values.T
        shortfalls = heights.max(axis=1) - heights @ terms.multipliers
        own_heights = terms.values.mean(axis=1)
        own_shortfall = own_heights.max() - own_heights @ terms.multipliers

        change = ((weights - 1 / size) @ terms.slopes) @ self._sd.recourse.coupling.link
        return _Gaps(
            from_slope=(change * change).sum(axis=1) / (2 * self._rho),
            other=shortfalls - own_shortfall + self._own_gap - change @ self._step,
        )
