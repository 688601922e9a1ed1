"""Where a sampled run looks for disasters: at pilot decisions before it samples, and at its own."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdexp.errors import SdexpError
from sdexp.estimation.batches import Simulator
from sdexp.estimation.disasters.disaster import Disasters
from sdexp.estimation.disasters.search import SAMPLE
from sdexp.model.risk import emphasis_of
from sdexp.model.types import Floats
from sdexp.runtime.budget import optional, seconds_left, time_share, unhurried
from sdexp.runtime.ledger import Account
from sdexp.sampling.importance import TRUE_LAW, Mixture, flattenings
from sdexp.sampling.samplers import Purpose, draw_sample, generator
from sdexp.settings import TOLERANCES
from sdexp.solvers.methods import METHODS
from sdexp.solvers.run import Run
from sdexp.solvers.sampled.replicate import Replications
from sdexp.solvers.sampled.saa import solve_sample
from sdexp.solvers.validation.rare_outcomes import (
    SEARCH_TIME,
    MissedDisastersError,
    disasters_at,
    in_words,
    will_enumerate,
)

_MOST_PILOTS = 5
_PILOT_SIZE = 128  # outcomes, and
_PILOT_SIZE_EACH = 16  # more for each tilt
_INTEGER_DIVISOR = 4  # of both
_DEEP_FLOOR = 10  # times the objective: a recourse cost that cannot fall so far has no windfall that matters
# Sequential sampling is judged by its optimality gap, which no control variate narrows.
_SEQUENTIAL_PRICING = 0.25  # So it gives that of the decision's cost only this share of the usual work.


class Exposure(NamedTuple):
    """What a decision's disasters mean for a run's figures, in standard units."""

    simulator: Simulator  # for its validation, whose samples hold them
    unseen: float = 0.0  # their cost that the replications' samples did not hold; inf if that matters
    windfalls: float = 0.0  # the gain that those missed, so that their bounds may be too high


def exposure_of(run: Run, replications: Replications, x: Floats, attempt: int) -> Exposure:
    """If the run may begin again, it does so rather than keep samples that miss something that matters."""
    settings = run.job.settings
    simulator = run.simulator(_SEQUENTIAL_PRICING if settings.is_sequential else 1.0)
    if not settings.certified or (will_enumerate(run.form) and not run.plan.reweightings):
        return Exposure(simulator)
    disasters = disasters_at(run.form, run.job, settings, x, 0, run.level, attempt)
    sizes = [each.sample_size for each in replications.solutions]
    size = max(min(sizes), SAMPLE)
    missed = disasters.missed_by(simulator.mixture, size)
    if missed and run.plan.reweightings and seconds_left() > run.ledger.wall_seconds():
        raise MissedDisastersError(
            disasters.completing(simulator.mixture, size), in_words(run.form.given, missed[0])
        )
    unseen = np.inf if missed else disasters.unseen(simulator.mixture, max(sum(sizes), 1))
    windfalls = sum(disaster.cost for disaster in missed if disaster.sign < 0)
    return Exposure(simulator.with_disasters(disasters), emphasis_of(run.job.problem) * unseen, windfalls)


def search_at_pilots(run: Run) -> None:
    """Raise `MissedDisastersError` if plain samples will not do.

    What is costly depends on the decision. So a small sample is solved, and tilted toward what its decision
    is exposed to, until nothing more is found. A windfall shows only at a decision that is placed to take it.
    """
    job = run.job
    law = job.problem.distribution
    pilot = _Pilot(run)
    mixture = TRUE_LAW
    dearest = []
    with run.ledger.timed(Account.SOLVE), optional(), suppress(SdexpError), time_share(*SEARCH_TIME):
        if job.start.floor < -_DEEP_FLOOR * job.start.magnitude(job.problem.first_cost(job.start.x)):
            flat = Mixture.of(law, flattenings(law, range(len(law.blocks))))
            with suppress(SdexpError):  # far outcomes may have no recourse, or no bound
                windfalls = pilot.disasters(flat, is_weighted=False).windfalls()
                dearest += windfalls.missed_by(mixture, SAMPLE)[:1]
                mixture = windfalls.completing(mixture, SAMPLE)
        for _ in range(_MOST_PILOTS):
            disasters = pilot.disasters(mixture)
            size = mixture.sample_size(SAMPLE)
            if not (missed := disasters.missed_by(mixture, size)):
                break
            dearest += missed[:1]
            mixture = disasters.completing(mixture, size)
    if dearest:
        raise MissedDisastersError(mixture, in_words(run.form.given, dearest[0]))


class _Pilot:
    """Solves small samples, and looks at their decisions."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._count = 0

    def disasters(self, mixture: Mixture, is_weighted: bool = True) -> Disasters:
        """Unweighted, the decision takes the mixture for the truth."""
        run = self._run
        settings = run.job.settings
        self._count += 1
        size = _PILOT_SIZE + _PILOT_SIZE_EACH * len(mixture.tilts) * is_weighted
        size //= _INTEGER_DIVISOR if run.job.problem.has_integers else 1
        rng = generator(settings.seed, Purpose.SEARCH, self._count)
        outcomes, weights = draw_sample(run.job.problem.distribution, size, rng, mixture)
        if not is_weighted:
            weights = np.full(len(weights), 1 / len(weights))
        job = replace(run.job, options={**METHODS["saa"].options, **run.job.options})
        if not (mixture and is_weighted):  # a rough decision shows what is rare
            job = replace(
                job, settings=replace(settings, tolerance=TOLERANCES["loose"], target_optimality_gap=None)
            )
        solution = solve_sample(job, run.job.on(outcomes, weights), size)
        with unhurried():
            disasters = disasters_at(run.form, run.job, settings, solution.x, self._count)
        run.ledger.lp_solves[Account.VALIDATE] += solution.lp_solves + disasters.lp_solves
        return disasters
