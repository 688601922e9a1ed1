"""The cost of a decision on weighted samples, for a problem whose rare outcomes are known to decide it."""

from __future__ import annotations

import numpy as np

from sdexp.estimation.batches import BATCHES, Simulator, measure_all
from sdexp.estimation.intervals import Estimate, batch_means, skewed_mean_of
from sdexp.estimation.validation import KEPT_FAILURES, RecourseCost, Validation, share_ruled_out
from sdexp.model.samplers import Purpose, corner_outcomes, generator
from sdexp.model.strata import Strata
from sdexp.model.types import Floats
from sdexp.results import Feasibility


def validate_stratified(simulator: Simulator, x: Floats, strata: Strata, size: int, *key: int) -> Validation:
    """Independent stratified samples of this size are the batches."""
    problem = simulator.problem
    generators = (generator(simulator.seed, Purpose.VALIDATION, *key, batch) for batch in range(BATCHES))
    samples, weights_by_batch = zip(*(strata.draw(problem, size, rng) for rng in generators), strict=True)
    sampled = np.vstack(samples)
    outcomes = np.vstack([corner_outcomes(problem.distribution), sampled])
    measured = measure_all(simulator, RecourseCost(x), outcomes)
    if measured is None:
        return Validation.unfinished()

    failures = outcomes[np.isinf(measured[:, 0])][:KEPT_FAILURES]
    values = measured[-len(sampled) :, 0].reshape(BATCHES, -1)
    weights = np.array(weights_by_batch) / BATCHES
    feasibility = Feasibility(
        exact=False,
        outcomes=values.size,
        infeasible_share=float(weights[np.isinf(values)].sum()),
        infeasible_share_below=None if len(failures) else share_ruled_out(BATCHES * size),
    )
    cost = None
    if not len(failures):
        recourse = skewed_mean_of(batch_means(values, weights))
        cost = Estimate(float(problem.first_cost(x))).plus(recourse)
    return Validation(cost, values, weights, feasibility, failures, lp_solves=len(outcomes))
