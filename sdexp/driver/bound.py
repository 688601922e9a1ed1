"""Bound: a sample's optimum lies on average below the true one, so the replications' mean bounds it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sdexp.driver.precision import STEERED_BOUND_PRICING, negligible_error
from sdexp.driver.replicate import Replications
from sdexp.estimation.batches import Simulator
from sdexp.estimation.intervals import BlindSpot, Estimate, mean_of
from sdexp.estimation.lower import controlled_bound
from sdexp.methods import METHODS
from sdexp.methods.base import Job
from sdexp.methods.saa import TILTS
from sdexp.model.scaling import Units
from sdexp.model.types import Floats
from sdexp.runtime.deadline import OutOfTimeError

_TIME_SHARE = 0.4  # of what is left: the decision and its validation are still to come


@dataclass(frozen=True)
class LowerBound:
    """On the optimum, in standard units."""

    estimate: Estimate | None
    lp_solves: int = 0
    notes: tuple[str, ...] = ()

    def widened(self, by: float) -> LowerBound:
        """For windfalls that the samples missed."""
        return (
            self
            if self.estimate is None or not by
            else replace(self, estimate=self.estimate.widened(BlindSpot(by)))
        )

    def at_99_percent(self) -> LowerBound:
        """With the interval that misses once in a hundred."""
        return self if self.estimate is None else replace(self, estimate=self.estimate.at_99_percent())


def bound(
    job: Job,
    replications: Replications,
    units: Units,
    paired_gap: float | None,
    simulator: Simulator,
    level: int,
) -> LowerBound:
    """The mean of the replications' bounds: under `certified`, with each sample's luck taken out."""
    if replications.is_only_the_start:
        return LowerBound(None)
    findings = replications.findings
    bounds = np.array([finding.bound for finding in findings])
    if not np.isfinite(bounds).all():
        note = "A replication ended with no finite bound, so there is no bound on the optimum."
        return LowerBound(None, notes=(note,))
    if findings[0].whole_support:
        return LowerBound(Estimate(float(bounds[0])))
    if len(bounds) == 1:
        note = (
            "With one replication the bound on the optimum has no interval, and there is no pessimistic gap."
        )
        return LowerBound(mean_of(bounds), notes=(note,))
    if not job.settings.certified:
        return LowerBound(mean_of(bounds, student=False))
    if TILTS in job.options:  # the controls below are for outcomes of equal weight
        return LowerBound(mean_of(bounds).widened(BlindSpot()))

    def sample_of(position: int) -> Floats:
        method = METHODS[job.settings.method]
        return method.outcomes(job, replications.indices[position], findings[position].sample_size)

    if job.settings.is_steered:
        simulator = replace(simulator, pricing_share=STEERED_BOUND_PRICING)
    try:
        estimate, lp_solves = controlled_bound(
            simulator.within(_TIME_SHARE),
            bounds=bounds,
            decisions=np.array([finding.x for finding in findings]),
            exports=[finding.vertices for finding in findings],
            sample_of=sample_of,
            negligible=0.5 * negligible_error(job, units, float(bounds.mean()), paired_gap),
            key=level,
        )
    except OutOfTimeError:
        note = "The time limit left no room to narrow the bound on the optimum: it is the replications' mean."
        return LowerBound(mean_of(bounds), notes=(note,))
    return LowerBound(estimate.widened(BlindSpot()), lp_solves)
