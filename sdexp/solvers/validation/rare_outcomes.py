"""The search for disasters at a decision: costly outcomes that are too rare for a plain sample."""

from __future__ import annotations

from collections.abc import Sequence

from sdexp.diagnosis.wording import outcome_of_blocks
from sdexp.engines.workspace import Workspace
from sdexp.estimation.batches import Simulator
from sdexp.estimation.disasters.disaster import Disaster, Disasters
from sdexp.estimation.disasters.search import SAMPLE, find_disasters
from sdexp.estimation.intervals import Estimate
from sdexp.estimation.validation import can_enumerate
from sdexp.model.problem import Problem
from sdexp.model.risk import emphasis_of
from sdexp.model.types import Floats
from sdexp.runtime.budget import has_time_limit, time_share
from sdexp.sampling.importance import TRUE_LAW, Mixture
from sdexp.sampling.samplers import Purpose, generator
from sdexp.settings import Settings
from sdexp.solvers.standard_form import StandardForm

OPEN_DISASTERS = "A limit on time or work came before the cost of rare outcomes was known to the tolerance."

SEARCH_TIME = (0.2, 1.0)  # the share of what a time limit leaves, and the grace


class MissedDisastersError(Exception):
    """The samples miss something that matters, so the run must begin again with this `mixture`."""

    def __init__(self, mixture: Mixture, dearest: str) -> None:
        super().__init__()
        self.mixture = mixture
        self.dearest = dearest  # in words


def disasters_at(
    form: StandardForm, sampled: Workspace, settings: Settings, x: Floats, *key: int
) -> Disasters:
    """Those of the problem that is `sampled`, at one decision. Under risk they are the plain one's."""
    workspace = form.plain if form.has_risk else sampled
    epsilon = settings.finest_epsilon / emphasis_of(form.objective.problem)
    rng = generator(settings.seed, Purpose.SEARCH, *key)
    with time_share(*SEARCH_TIME):
        return find_disasters(workspace, x[: form.given.first.columns], epsilon, rng)


def will_enumerate(form: StandardForm) -> bool:
    """Then nothing need be sought. Under a time limit, enumeration may give way to a sample."""
    return not has_time_limit() and can_enumerate(form.plain if form.is_at_corners else form.objective)


def with_disasters_at(
    simulator: Simulator, form: StandardForm, settings: Settings, decisions: Sequence[Floats], *key: int
) -> Simulator:
    """The simulator whose samples hold the disasters of each of these decisions. `classic` seeks none."""
    for number, x in enumerate(decisions if settings.certified else ()):
        simulator = simulator.with_disasters(
            disasters_at(form, simulator.workspace, settings, x, *key, number)
        )
    return simulator


def note_on_the_dearest(form: StandardForm, disasters: Disasters | None, cost: Estimate | None) -> list[str]:
    """Of those that a plain sample would miss, if any. `cost` is the decision's, in standard units."""
    missed = [] if disasters is None else disasters.missed_by(TRUE_LAW, SAMPLE)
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
    chance = f"a probability of about {disaster.probability:.2g}"
    return f"The rare outcomes that matter most have {chance}. In one of them, {outcome}."
