"""Which method a run takes, and which it takes instead if that one meets a setback."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from sdexp.diagnosis.explain import proved_unbounded, samples_can_mislead, unproved_ray_error
from sdexp.diagnosis.units import as_solved
from sdexp.engines.workspace import Workspace
from sdexp.errors import NO_DECISION_YET, NoDecisionError, UnboundedError, UnsupportedError
from sdexp.estimation.validation import can_enumerate
from sdexp.model.cost_spread import at_mean_costs
from sdexp.model.problem import Problem
from sdexp.model.worst_case import MOST_SCENARIOS, worst_law
from sdexp.presolve.big_m import has_big_switches
from sdexp.presolve.steps import Treatment
from sdexp.runtime.budget import time_is_up
from sdexp.runtime.checkpoints import State
from sdexp.sampling.boundedness import bounding_mixture
from sdexp.sampling.importance import Mixture
from sdexp.settings import AUTO, Settings
from sdexp.solvers.job import ENLARGEMENT, TILTS
from sdexp.solvers.methods import METHODS, objection, require_accepted, shown_count
from sdexp.solvers.selector.suitability import (
    against_extensive,
    blocks_to_price,
    is_affordable,
    why_extensive,
)
from sdexp.solvers.standard_form import StandardForm
from sdexp.solvers.validation.rare_outcomes import MissedDisastersError
from sdexp.solvers.validation.verify import UnsoundAnswerError

# For the same work, a few large samples give a better decision and a smaller optimality gap than many small
# ones. An integer decision is the best of theirs and not their average, so there a few more pay.
_SEQUENTIAL_REPLICATIONS = 6
_SEQUENTIAL_INTEGER_REPLICATIONS = 10
_FIRST_ENLARGEMENT = 4  # of SD's sample
_FIRST_SAMPLE = 1024  # SAA's

_EXACT_METHODS = ("lshaped", "extensive", "branch_and_price")
_HEDGED_SAMPLES = 5  # a distribution of up to so many samples is less work for `ph` than its replications
_REWEIGHTINGS = 3
# While a sample is still unbounded, the next is so many times larger, up to this size.
_BOUNDING_GROWTH = 8
_LARGEST_BOUNDING_SAMPLE = 65536

_WEIGHTED = (
    "Rare outcomes make up a real part of the cost, so SAA ran, on samples that are weighted toward them."
)


class Choice(NamedTuple):
    """What `auto` would do."""

    method: str
    reason: str  # one sentence


@dataclass(frozen=True)
class Plan:
    """What a run is to do."""

    settings: Settings  # its method is `auto` only if that is to solve exactly
    options: Mapping[str, Any]  # that method's, settled
    exact_method: str | None = None  # with which the whole distribution is solved; None if it is sampled
    notes: tuple[str, ...] = ()
    treatment: Treatment = Treatment.USUAL
    reweightings: int = 0  # how often it may yet begin again, on samples that hold the disasters it missed
    dearest_disaster: str = ""  # the first that made it do so, in words
    follows_a_ray: bool = False  # a sample of the method that was asked for has been unbounded


def choose(problem: Problem, has_risk: bool = False) -> Choice:
    """Solve exactly where that is affordable, and else sample. Risk ties the second stage's blocks."""
    count = problem.distribution.scenarios
    if count is None or objection(METHODS["lshaped"], problem) or not is_affordable(problem, count):
        cause = "A distribution is continuous"
        if count is not None:
            cause = f"There are {shown_count(count)} scenarios, too many to solve exactly"
        if against_sd := objection(METHODS["sd"], problem):
            return Choice("saa", f"{cause}, so auto samples, with SAA since {against_sd}.")
        return Choice("sd", f"{cause}, so auto samples, with SD.")

    scenarios = "the one scenario" if count == 1 else f"all {count:,} scenarios"
    solves = f"so auto solves {scenarios} " + (
        "to a MILP solver's gap" if problem.needs_a_search else "exactly"
    )
    if not has_risk and blocks_to_price(problem, count):
        cause = "The integer recourse falls into blocks with few solutions"
        return Choice("branch_and_price", f"{cause}, {solves}, by branch and price.")
    if for_extensive := why_extensive(problem, count):
        return Choice("extensive", f"{for_extensive}, {solves}, as one extensive form.")
    return Choice("lshaped", f"The table is small enough, {solves}, by the L-shaped method.")


def first_plan(problem: Problem, asked: Settings, earlier: State | None, keeps_replications: bool) -> Plan:
    """A named method stands. For `auto`, so does that of the `earlier` run, which is resumed."""
    solved = problem if asked.risk_weight or problem.limits else at_mean_costs(problem)
    plan = _named(solved, asked)
    if asked.risk_weight and asked.risk_level == 1:
        solved = as_solved(problem, asked)
        plan = _for_the_worst_case(problem, solved, asked)
    elif asked.method == AUTO:
        plan = _automatic(solved, asked, earlier, keeps_replications)
    require_accepted(METHODS[plan.settings.method], solved, plan.options)
    if plan.exact_method is None and problem.has_integers and not problem.limits:
        plan = _with_big_ms_whole(problem, plan)
    if earlier is None:
        return plan
    if plan.settings.method == "saa" and (tilts := earlier["request"].get(TILTS)):
        if asked.method == AUTO:  # which may have come to SAA by way of SD, with larger samples
            plan = replace(plan, options={**plan.options, "sample_size": earlier["request"]["sample_size"]})
        plan = _weighted(problem, plan, Mixture.restored(problem.distribution, tilts))
    treatment = Treatment(earlier["identity"]["form"]["treatment"])  # so that its arrays serve
    return replace(plan, treatment=treatment)


def _named(problem: Problem, settings: Settings) -> Plan:
    method = settings.method
    options = METHODS[method].settle_options(settings)
    count = problem.distribution.scenarios
    is_exact = method in _EXACT_METHODS
    if method == "ph" and count is not None:
        is_exact = count <= _HEDGED_SAMPLES * options["sample_size"]
    return Plan(settings, options, method if is_exact else None)


def _for_the_worst_case(problem: Problem, solved: Problem, asked: Settings) -> Plan:
    """No sample can be trusted to hold the worst outcome, so every one of those `solved` is tried."""
    worst_law(problem)  # refuses, if there is none
    count = solved.distribution.scenarios
    if count is None or ((asked.risk_weight < 1 or problem.limits) and count > MOST_SCENARIOS):
        beside = "limits" if problem.limits else "the mean"
        raise UnsupportedError(
            f"a mix of {beside} and the worst case (risk_level=1) needs scenarios that can all be listed, "
            f"and {'a law here is continuous' if count is None else f'there are {shown_count(count)}'}. "
            f"Give {'' if problem.limits else 'risk_weight=1, '}a table of scenarios, or a risk_level below 1"
        )
    if asked.method not in (AUTO, *_EXACT_METHODS):
        raise UnsupportedError(
            f"method={asked.method} cannot prove a worst case (risk_level=1). "
            "These methods do: auto, lshaped, extensive"
        )
    notes = []
    if count != problem.distribution.scenarios:
        where = "one extreme outcome" if count == 1 else f"one of {count:,} extreme outcomes"
        notes.append(f"Every decision is worst in {where}, so the worst case is exact.")
    if asked.method != AUTO:
        return replace(_named(solved, asked), notes=tuple(notes))
    choice = choose(solved, has_risk=True)
    if choice.method not in _EXACT_METHODS:
        choice = Choice("lshaped", f"A sample may miss the worst, so auto solves all {count:,} scenarios.")
    return Plan(asked, {}, choice.method, (choice.reason, *notes))


def _automatic(problem: Problem, asked: Settings, earlier: State | None, keeps_replications: bool) -> Plan:
    choice = choose(problem, bool(asked.risk_weight))
    is_exact = choice.method in _EXACT_METHODS
    stored = None if earlier is None else earlier["identity"]["method"]
    if stored == AUTO and not is_exact:  # another version chose by other thresholds
        return Plan(asked, {}, "lshaped", ("The earlier run's exact solve goes on.",))
    if stored in METHODS and stored != AUTO:
        choice = Choice(stored, f"The earlier run used method={stored}, so this one goes on with it.")
    elif is_exact:
        return Plan(asked, {}, choice.method, (choice.reason,))

    settings = _for_method(choice.method, asked)
    is_own_sampling = asked.certified and (earlier is None or earlier["is_sequential"])
    is_sequential = is_own_sampling and asked.target_gap is None
    count = asked.replications
    if not keeps_replications and earlier is not None and earlier["replications"]:
        count = earlier["replications"]
    elif not keeps_replications and is_sequential:
        is_best_of_them = problem.has_integers and not problem.limits
        count = _SEQUENTIAL_INTEGER_REPLICATIONS if is_best_of_them else _SEQUENTIAL_REPLICATIONS
    plan = _named(problem, replace(settings, replications=count, is_sequential=is_sequential and count > 1))
    return replace(
        plan,
        options={**plan.options, **(_first_samples(problem, choice.method) if is_sequential else {})},
        notes=(choice.reason,),
        reweightings=_REWEIGHTINGS if is_own_sampling else 0,
    )


def _for_method(method: str, settings: Settings) -> Settings:
    """With those of the user's options that it shares."""
    shared = {key: value for key, value in settings.options.items() if key in METHODS[method].options}
    return replace(settings, method=method, options=shared)


def _first_samples(problem: Problem, method: str) -> dict[str, int]:
    """The options for the first level. An integer search grows hard with its sample."""
    if problem.has_integers:
        return {}
    return {ENLARGEMENT: _FIRST_ENLARGEMENT} if method == "sd" else {"sample_size": _FIRST_SAMPLE}


def _instead(plan: Plan, method: str, note: str, **options: Any) -> Plan:
    """With another method, or the same one with these options changed."""
    if plan.settings.method != method:
        settings = _for_method(method, plan.settings)
        plan = replace(plan, settings=settings, options=METHODS[method].settle_options(settings))
    return replace(plan, options={**plan.options, **options}, notes=tuple(dict.fromkeys([*plan.notes, note])))


def _with_big_ms_whole(problem: Problem, plan: Plan) -> Plan:
    """Cuts cannot be trusted beside a big M that presolve has left, so samples go to HiGHS whole."""
    standard = StandardForm.of(problem, plan.settings).plain.problem
    if not has_big_switches(standard.first, standard.second):
        return plan
    note = "No bound limits a big M, which would spoil the cuts, so SAA solved each sample's extensive form."
    whole = _instead(
        plan, plan.settings.method if "solver" in plan.options else "saa", note, solver="extensive"
    )
    return plan if against_extensive(problem, whole.options["sample_size"]) else whole


def _weighted(problem: Problem, plan: Plan, mixture: Mixture) -> Plan:
    """SAA, on samples from the mixture."""
    plan = _instead(
        plan, "saa", _WEIGHTED, **(_first_samples(problem, "saa") if "solver" not in plan.options else {})
    )
    size = mixture.sample_size(plan.options["sample_size"])
    return replace(plan, options={**plan.options, TILTS: mixture.state(), "sample_size": size})


Setback = MissedDisastersError | UnboundedError | UnsoundAnswerError


def next_plan(problem: Problem, plan: Plan, setback: Setback) -> Plan:
    """What to begin again with. If there is nothing, it raises the error that the user is to see."""
    if isinstance(setback, MissedDisastersError):
        plan = replace(plan, dearest_disaster=plan.dearest_disaster or setback.dearest)
        return replace(_weighted(problem, plan, setback.mixture), reweightings=plan.reweightings - 1)
    if isinstance(setback, UnboundedError):
        proof = proved_unbounded(problem, plan.settings)
        if proof:
            raise proof from None
        return _with_what_bounds_it(problem, plan)

    form = StandardForm.of(problem, plan.settings, plan.treatment).more_thorough(plan.settings)
    if form is None:
        raise setback
    if time_is_up():  # more time may find a sound answer, so the error is no verdict
        raise NoDecisionError(NO_DECISION_YET) from setback
    return replace(plan, treatment=form.treatment)


def _with_what_bounds_it(problem: Problem, plan: Plan) -> Plan:
    """A method that cannot miss the rare outcomes which bound the problem.

    All replications begin again: to draw only the unbounded samples anew would bias the bound.
    """
    settings = plan.settings
    size = plan.options.get("sample_size", 0)
    is_largest = size >= _LARGEST_BOUNDING_SAMPLE or problem.has_chances  # whose search grows hard
    is_last = plan.exact_method in _EXACT_METHODS or (plan.follows_a_ray and is_largest)
    if is_last or not samples_can_mislead(problem, settings):
        raise unproved_ray_error(problem) from None
    if plan.follows_a_ray:
        return replace(plan, options={**plan.options, "sample_size": _BOUNDING_GROWTH * size})

    reason = f"A sample of this problem can miss the rare outcomes that bound it, so method={settings.method}"
    solved = as_solved(problem, settings)
    if can_enumerate(Workspace(solved, "auto")):
        note = f"{reason} gave way to the L-shaped method, over the whole distribution."
        return replace(_instead(plan, "lshaped", note), exact_method="lshaped", follows_a_ray=True)
    note = f"{reason} gave way to SAA under protocol=certified, on weighted samples that hold those outcomes."
    settings = replace(
        settings, method="saa", protocol="certified", options={"sample_size": max(size, _FIRST_SAMPLE)}
    )
    options = {**METHODS["saa"].settle_options(settings), TILTS: bounding_mixture(solved).state()}
    return replace(
        plan,
        settings=settings,
        options=options,
        exact_method=None,
        notes=(*plan.notes, note),
        follows_a_ray=True,
    )
