"""A sample's optimum lies on average below the true one, so the replications' mean bounds that."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sdexp.estimation.intervals import BlindSpot, Estimate, mean_of
from sdexp.estimation.lower import controlled_bound
from sdexp.model.types import Floats
from sdexp.runtime.budget import optional, time_share
from sdexp.runtime.ledger import Account
from sdexp.solvers.job import TILTS
from sdexp.solvers.run import Run
from sdexp.solvers.sampled.methods import SAMPLED_METHODS
from sdexp.solvers.sampled.replicate import Replications
from sdexp.solvers.validation.cost import TIME_BEFORE_VALIDATION
from sdexp.solvers.validation.precision import is_a_later_look, negligible_error

# Sequential sampling is judged by its optimality gap, which no control variate narrows.
_SEQUENTIAL_PRICING = 0.04  # So it gives this bound's only this share of the usual work.


class LowerBound(NamedTuple):
    """On the optimum, in standard units."""

    estimate: Estimate | None
    note: str = ""


def bound_the_optimum(
    run: Run, replications: Replications, gap: float | None, windfalls: float
) -> LowerBound:
    """`gap` is the gap estimate, and `windfalls` the gain that the samples have missed."""
    estimate, note = _mean_bound(run, replications, gap)
    if estimate is not None and windfalls:
        estimate = estimate.widened(BlindSpot(windfalls))
    if estimate is not None and is_a_later_look(run.job, run.level):
        estimate = estimate.at_99_percent()
    return LowerBound(estimate, note)


def _mean_bound(run: Run, replications: Replications, gap: float | None) -> LowerBound:
    """Under `certified`, with each sample's luck taken out."""
    job = run.job
    solutions = replications.solutions
    bounds = np.array([each.bound for each in solutions])
    if replications.is_only_the_start:
        return LowerBound(None)
    if not np.isfinite(bounds).all():
        return LowerBound(
            None, "A replication ended with no finite bound, so there is no bound on the optimum."
        )
    if len(bounds) == 1:
        note = (
            "With one replication the bound on the optimum has no interval, and there is no pessimistic gap."
        )
        return LowerBound(mean_of(bounds), note)
    if not job.settings.certified:
        return LowerBound(mean_of(bounds, student=False))
    if TILTS in job.options:  # the controls below are for outcomes of equal weight
        return LowerBound(mean_of(bounds).widened(BlindSpot()))

    def sample_of(position: int) -> Floats:
        method = SAMPLED_METHODS[job.settings.method]
        return method.outcomes(job, replications.indices[position], solutions[position].sample_size)

    with optional(), time_share(*TIME_BEFORE_VALIDATION):
        estimate, lp_solves = controlled_bound(
            run.simulator(_SEQUENTIAL_PRICING if job.settings.is_sequential else 1.0),
            bounds=bounds,
            decisions=np.array([each.x for each in solutions]),
            exports=[each.vertices for each in solutions],
            sample_of=sample_of,
            negligible=0.5 * negligible_error(job, run.form.units, float(bounds.mean()), gap),
            key=run.level,
        )
        run.ledger.lp_solves[Account.VALIDATE] += lp_solves
        return LowerBound(estimate.widened(BlindSpot()))
    note = "The time limit left no room to narrow the bound on the optimum: it is the replications' mean."
    return LowerBound(mean_of(bounds), note)
