"""Where a run looks for disasters: at pilot decisions before it samples, and again at the decision itself."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdexp.diagnosis.wording import outcome_of_blocks
from sdexp.driver.replicate import Replications
from sdexp.driver.standard_form import StandardForm
from sdexp.engines.workspace import Workspace
from sdexp.errors import SdexpError
from sdexp.estimation.batches import Simulator
from sdexp.estimation.disasters.findings import Disaster, Findings
from sdexp.estimation.disasters.search import SAMPLE, find_disasters
from sdexp.estimation.intervals import Estimate
from sdexp.estimation.validation import can_enumerate
from sdexp.methods import METHODS, saa
from sdexp.methods.base import Job
from sdexp.model.importance import Mixture, flattenings
from sdexp.model.problem import Problem
from sdexp.model.risk import emphasis_of
from sdexp.model.samplers import Purpose, draw_sample, generator
from sdexp.model.types import Floats
from sdexp.runtime.clock import Clock
from sdexp.runtime.deadline import OutOfTimeError, deadline_in
from sdexp.settings import TOLERANCES, Settings

MOST_COSTLY = "The rare outcomes that matter most"  # how the note on it begins
OPEN_DISASTERS = "A limit on time or work came before the cost of rare outcomes was known to the tolerance."

_TIME_SHARE = 0.2  # of what a time limit leaves,
_GRACE = 1.0  # and so many seconds more
_MOST_PILOTS = 5
_PILOT_SIZE = 128  # outcomes, and
_PILOT_SIZE_EACH = 16  # more for each tilt
_INTEGER_DIVISOR = 4  # of both
_DEEP_FLOOR = 10  # times the objective: a recourse cost that cannot fall so far has no windfall that matters


class MissedDisastersError(Exception):
    """The samples miss something that matters, so the run must begin again with this `mixture`."""

    def __init__(self, mixture: Mixture, dearest: Disaster) -> None:
        super().__init__()
        self.mixture = mixture
        self.dearest = dearest


def look_at(
    form: StandardForm, sampled: Workspace, settings: Settings, x: Floats, clock: Clock, *key: int
) -> Findings:
    """Those of the problem that is `sampled`, at one decision. Under risk they are the plain one's."""
    workspace = form.plain if form.has_risk else sampled
    epsilon = settings.finest_epsilon / emphasis_of(form.objective.problem)
    rng = generator(settings.seed, Purpose.SEARCH, *key)
    with deadline_in(_TIME_SHARE * max(clock.remaining, 0.0) + _GRACE):
        return find_disasters(workspace, x[: form.given.first.columns], epsilon, rng)


def will_enumerate(form: StandardForm, clock: Clock) -> bool:
    """Then nothing need be sought. Under a time limit, enumeration may give way to a sample."""
    return clock.deadline == np.inf and can_enumerate(form.objective)


def aware(
    simulator: Simulator, form: StandardForm, settings: Settings, decisions: Sequence[Floats], *key: int
) -> Simulator:
    """The simulator whose samples hold the disasters of each of these decisions. `classic` seeks none."""
    for number, x in enumerate(decisions if settings.certified else ()):
        simulator = simulator.knowing(
            look_at(form, simulator.workspace, settings, x, simulator.clock, *key, number)
        )
    return simulator


class Exposure(NamedTuple):
    """What a decision's disasters mean for a run's figures, in standard units."""

    simulator: Simulator  # whose samples hold them
    unseen: float = 0.0  # their cost that the replications' samples did not hold; inf if that matters
    windfalls: float = 0.0  # the gain that those missed, so that their bounds may be too high


def exposure_of(
    form: StandardForm,
    job: Job,
    replications: Replications,
    x: Floats,
    simulator: Simulator,
    may_begin_again: bool,
    *key: int,
) -> Exposure:
    """If the run may begin again, it does so rather than keep samples that miss something that matters."""
    settings = job.settings
    is_listed = replications.findings[0].whole_support or (
        will_enumerate(form, simulator.clock) and not settings.hedges
    )
    if is_listed or not settings.certified:
        return Exposure(simulator)
    findings = look_at(form, job, settings, x, simulator.clock, 0, *key)
    sizes = [finding.sample_size for finding in replications.findings]
    size = max(min(sizes), SAMPLE)
    missed = findings.missed_by(simulator.mixture, size)
    if missed and may_begin_again:
        raise MissedDisastersError(findings.completing(simulator.mixture, size), missed[0])
    unseen = np.inf if missed else findings.unseen(simulator.mixture, max(sum(sizes), 1))
    emphasis = emphasis_of(job.problem)
    windfalls = sum(disaster.cost for disaster in missed if disaster.sign < 0)
    return Exposure(simulator.knowing(findings), emphasis * unseen, windfalls)


def survey(form: StandardForm, job: Job, clock: Clock) -> int:
    """Raise `MissedDisastersError` if plain samples will not do. Otherwise return the LPs that this took.

    What is costly depends on the decision. So a small sample is solved, and tilted toward what its decision
    is exposed to, until nothing more is found. A windfall shows only at a decision that is placed to take it.
    """
    law = job.problem.distribution
    pilot = _Pilot(form, job, clock.share(_TIME_SHARE))
    mixture = Mixture()
    dearest = []
    with suppress(OutOfTimeError, SdexpError), deadline_in(pilot.clock.remaining + _GRACE):
        if job.start.floor < -_DEEP_FLOOR * job.start.magnitude(job.problem.first_cost(job.start.x)):
            flat = Mixture.of(law, flattenings(law, range(len(law.blocks))))
            with suppress(SdexpError):  # far outcomes may have no recourse, or no bound
                windfalls = pilot.findings(flat, is_weighted=False).windfalls()
                dearest += windfalls.missed_by(mixture, SAMPLE)[:1]
                mixture = windfalls.completing(mixture, SAMPLE)
        for _ in range(_MOST_PILOTS):
            findings = pilot.findings(mixture)
            size = saa.size_for(mixture, SAMPLE)
            if not (missed := findings.missed_by(mixture, size)):
                break
            dearest += missed[:1]
            mixture = findings.completing(mixture, size)
    if dearest:
        raise MissedDisastersError(mixture, dearest[0])
    return pilot.lp_solves


class _Pilot:
    """Solves small samples, and looks at their decisions."""

    def __init__(self, form: StandardForm, job: Job, clock: Clock) -> None:
        self._form = form
        own = {key: value for key, value in job.options.items() if key == "solver"}
        self._job = replace(job, options={**METHODS["saa"].options, **own})
        self.clock = clock
        self._count = 0
        self.lp_solves = 0

    def findings(self, mixture: Mixture, is_weighted: bool = True) -> Findings:
        """Unweighted, the decision takes the mixture for the truth."""
        job = self._job
        self._count += 1
        size = _PILOT_SIZE + _PILOT_SIZE_EACH * len(mixture.tilts) * is_weighted
        size //= _INTEGER_DIVISOR if job.problem.has_integers else 1
        rng = generator(job.settings.seed, Purpose.SEARCH, self._count)
        outcomes, weights = draw_sample(job.problem.distribution, size, rng, mixture)
        if not is_weighted:
            weights = np.full(len(weights), 1 / len(weights))
        if not (mixture and is_weighted):  # a rough decision shows what is rare
            job = replace(
                job, settings=replace(job.settings, tolerance=TOLERANCES["loose"], target_optimality_gap=None)
            )
        finding = saa.solve_sample(job, outcomes, weights, size, self.clock)
        findings = look_at(
            self._form, self._form.objective, self._job.settings, finding.x, Clock(), self._count
        )
        self.lp_solves += finding.lp_solves + findings.lp_solves
        return findings


def note_on_the_dearest(form: StandardForm, findings: Findings | None, cost: Estimate | None) -> list[str]:
    """Of those that a plain sample would miss, if any. `cost` is the decision's, in standard units."""
    missed = [] if findings is None else findings.missed_by(Mixture(), SAMPLE)
    if not missed or cost is None:
        return []
    size = abs(form.units.objective(cost.mean) / form.units.cost)
    share = f"{float(f'{100 * missed[0].cost / size:.2g}'):g}%" if size else "all"
    noun = "cost" if form.given.sense == "min" else "profit"
    verb = "make up" if missed[0].sign * form.given.sign > 0 else "take away"
    return [f"{in_words(form.given, missed[0])} They {verb} about {share} of the expected {noun}."]


def in_words(problem: Problem, disaster: Disaster) -> str:
    """A sentence, in the user's names."""
    outcome = outcome_of_blocks(problem, disaster.outcome, disaster.members)
    return f"{MOST_COSTLY} have a probability of about {disaster.probability:.2g}. In one of them, {outcome}."
