"""The paths of a multistage problem, and samples of the periods that have laws, as tables of scenarios."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from sdexp.model.matrices import listed
from sdexp.model.multistage.law import Law
from sdexp.model.multistage.period import Period
from sdexp.model.multistage.problem import MultistageProblem
from sdexp.model.types import Floats, Ints
from sdexp.sampling.samplers import Purpose, Stream, corner_outcomes, generator, merge_repeats

_OWN_SIZE = 256  # of the table that a problem is made with
_CORNERS = 64
_CORNER_WEIGHT = 1e-12  # a corner must be served, but adds nothing to a cost


def with_outcomes(period: Period, outcomes: Floats, weights: Floats | None = None) -> Period:
    """Its scenarios are these outcomes of its law."""
    assert period.law is not None
    table, count = period.law.at(outcomes), len(outcomes)
    weights = np.ones(count) if weights is None else weights
    return replace(
        period.with_numbers(period.numbers_with(table[0]), table),
        chances=sparse.csr_array(weights[None] / weights.sum()),
        names=tuple(range(count)),
        signatures=(None,) * count,
    )


def sampled(period: Period, size: int = _OWN_SIZE, rng: np.random.Generator | None = None) -> Period:
    """Scrambled Sobol points, and the corners of a bounded law, which are the hardest outcomes to serve."""
    law = period.law
    if law is None:
        return period
    outcomes = Stream(law.distribution, "sobol", rng or generator(0, Purpose.PILOT)).draw(size)
    corners = corner_outcomes(law.distribution, count=_CORNERS)
    is_end = (corners == law.distribution.low) | (corners == law.distribution.high)
    # Where an entry vanishes, a corner can be infeasible though every outcome beside it is feasible.
    is_entry = np.isin(period.places, period.parts(np.arange(len(period.numbers))).entries)
    is_never_zero = is_entry & law.at(outcomes).all(axis=0)
    corners = corners[is_end.any(axis=1) & law.at(corners)[:, is_never_zero].all(axis=1)]
    weights = np.append(np.full(size, 1 / size), np.full(len(corners), _CORNER_WEIGHT))
    sample = with_outcomes(period, *merge_repeats(np.vstack([outcomes, corners]), weights))
    if len(period.places) and period.places[-1] == len(period.numbers) - 1:
        # No decision depends on the objective's constant, so the sample may as well have its true mean.
        sample.table[:, -1] += law.mean[-1] - (sample.chances @ sample.table[:, -1])[0]
    return sample


def every_path(problem: MultistageProblem) -> tuple[Ints, Floats]:
    """Their scenarios, as (paths, periods), and their probabilities."""
    paths, futures, probabilities = np.zeros((1, 0), int), np.zeros(1, int), np.ones(1)
    for number, period in enumerate(problem.periods):
        parents, scenarios, chances = listed(period.chances, futures)
        paths = np.column_stack([paths[parents], scenarios])
        futures, probabilities = problem.futures_of(number)[scenarios], probabilities[parents] * chances
    return paths, probabilities


def outcomes_of_paths(law: Law, number: int, count: int, seed: int) -> Floats:
    """In the period of that number. They are independent, and more paths begin with the same ones."""
    return Stream(law.distribution, "mc", generator(seed, Purpose.SIMULATION, number)).draw(count)


def sample_of_paths(problem: MultistageProblem, count: int, seed: int) -> MultistageProblem:
    """Scenario k of a period with laws is that of path k."""
    periods = (
        with_outcomes(period, outcomes_of_paths(period.law, number, count, seed)) if period.law else period
        for number, period in enumerate(problem.periods)
    )
    return replace(problem, periods=tuple(periods), build=None)


def sample_of(problem: MultistageProblem, size: int, seed: int) -> MultistageProblem:
    """Each period's is independent of the others', and of those of another size."""
    periods = (
        sampled(period, size, generator(seed, Purpose.REPLICATION, size, number))
        for number, period in enumerate(problem.periods)
    )
    return replace(problem, periods=tuple(periods), build=None)
