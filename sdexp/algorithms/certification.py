"""Solve a frozen sample with a proven bound, whatever its first stage.

With their default options and continuous recourse, SD and SAA end here.
"""

from __future__ import annotations

import numpy as np

from sdexp.algorithms.bundle import solve_by_bundle
from sdexp.algorithms.certificate import Certificate, StoppingCriteria
from sdexp.algorithms.frozen_sample import SampleProblem
from sdexp.algorithms.integer.sample import solve_integer
from sdexp.algorithms.start import Start
from sdexp.model.types import Floats
from sdexp.results import StopReason
from sdexp.runtime.clock import Clock
from sdexp.runtime.deadline import OutOfTimeError

_RELAXATION_SHARE = 0.3  # of the time: the integer search needs the rest
TRIAL_ROUNDS = 20


def certify(
    sample: SampleProblem, start: Start, x: Floats, criteria: StoppingCriteria, clock: Clock
) -> Certificate:
    """Solve from x, and again for as long as the decision fails one of the start's trial outcomes."""
    found = _solve(sample, start, x, criteria, clock)
    try:
        for _ in range(TRIAL_ROUNDS):
            # A sample can miss the rare outcome that has no recourse; the trials seldom do.
            failed = start.trials[np.isinf(sample.recourse.solve(start.trials, found.x).values)]
            if not len(failed) or clock.expired:
                break
            sample.region = sample.region.with_cuts(sample.recourse.feasibility_cuts(failed, found.x))
            found = _solve(sample, start, found.x, criteria, clock)
    except OutOfTimeError:
        found.stop_reason = StopReason.TIME_LIMIT
    return found


def _solve(
    sample: SampleProblem, start: Start, x: Floats, criteria: StoppingCriteria, clock: Clock
) -> Certificate:
    if not sample.problem.first.integer.any():
        return solve_by_bundle(sample, start, x, criteria, clock)
    relaxed = solve_by_bundle(sample, start, x, criteria, clock.share(_RELAXATION_SHARE))
    return solve_integer(sample, start, relaxed, criteria, clock)
