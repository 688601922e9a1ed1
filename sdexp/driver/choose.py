"""Choose: which method `auto` stands for, from the problem's shape or from the run that is resumed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from sdexp.algorithms.integer.suitability import has_too_many_tenders, is_mostly_integers, is_searchable
from sdexp.driver.store import stored_method, was_steered
from sdexp.engines.recourse import choose_engine, effort_of
from sdexp.methods import METHODS, objection, shown_count
from sdexp.methods.auto import COURSE, Course
from sdexp.methods.extensive import is_solvable
from sdexp.methods.sd import ENLARGEMENT
from sdexp.model.coupling import Coupling
from sdexp.model.extensive import extensive_nonzeros
from sdexp.model.problem import Problem
from sdexp.settings import AUTO, Settings

# Sampling solves thousands of outcomes too, so a table of up to this many is always solved exactly,
_ALWAYS_EXACT = 20_000
_EXACT_EFFORT = 1e8  # and a larger one if its scenarios × an LP's effort are within this.
# Integer recourse that no tree suits is solved whole up to this many scenarios, or this many nonzeros.
_WHOLE_MILP_SCENARIOS = 2000
_WHOLE_MILP_NONZEROS = 300_000
_BASIC_VARIABLES = 5e8  # either way its bases must fit in memory: scenarios × rows

_SMALL_NONZEROS = 5_000  # an extensive form that HiGHS solves before decomposition has set out
# Cuts learn a tender slowly if it is wider than this, and than this many times the scenarios.
_WIDE_TENDER = 200
_TENDER_PER_SCENARIO = 2

# For the same work, a few large samples give a better decision and a smaller optimality gap than many small
# ones. An integer decision is the best of theirs and not their average, so there a few more pay.
_STEERED_REPLICATIONS = 6
_STEERED_INTEGER_REPLICATIONS = 10
_FIRST_ENLARGEMENT = 4  # of SD's sample
_FIRST_SAMPLE = 1024  # SAA's


class Choice(NamedTuple):
    """What `auto` would do."""

    method: str
    reason: str  # one sentence


class Plan(NamedTuple):
    """What a run is to do."""

    settings: Settings  # its method is `auto` only if that is to solve exactly
    options: Mapping[str, Any]  # that method's, settled
    notes: list[str]


def choose(problem: Problem) -> Choice:
    """Solve exactly where that is affordable, and else sample."""
    count = problem.distribution.scenarios
    if count is None:
        return _sampling(problem, "A distribution is continuous")
    if not _is_affordable(problem, count):
        return _sampling(problem, f"There are {shown_count(count)} scenarios, too many to solve exactly")
    return _exact(problem, count)


def plan(problem: Problem, settings: Settings, resume: Path | None, keeps_replications: bool = False) -> Plan:
    """A named method stands. For `auto`, so does the one that a resumed run has stored."""
    options = METHODS[settings.method].settle_options(settings)
    if settings.method != AUTO:
        return Plan(settings, options, [])
    choice = choose(problem)
    is_exact = choice.method in tuple(Course)
    stored = None if resume is None else stored_method(resume)
    if stored == AUTO and not is_exact:  # another version chose by other thresholds
        return Plan(
            settings, {COURSE: Course.DECOMPOSITION.value}, ["The earlier run's exact solve goes on."]
        )
    if stored in METHODS and stored != AUTO:
        choice = Choice(stored, f"The earlier run used method={stored}, so this one goes on with it.")
    elif is_exact:
        return Plan(settings, {COURSE: str(choice.method)}, [choice.reason])

    method = METHODS[choice.method]
    given = {key: value for key, value in settings.options.items() if key in method.options}
    chosen = replace(settings, method=method.name, options=given)
    options = method.settle_options(chosen)
    goes_on_unsteered = resume is not None and stored is not None and not was_steered(resume)
    chosen = replace(chosen, hedges=settings.certified and not goes_on_unsteered)
    if goes_on_unsteered or settings.target_gap is not None or not settings.certified:
        return Plan(chosen, options, [choice.reason])

    replications = _STEERED_INTEGER_REPLICATIONS if problem.has_integers else _STEERED_REPLICATIONS
    if keeps_replications:
        replications = settings.replications
    steered = replace(chosen, replications=replications, is_steered=replications > 1)
    return Plan(steered, {**options, **first_samples(problem, method.name)}, [choice.reason])


def first_samples(problem: Problem, method: str) -> dict[str, int]:
    """The options for a steered run's first level. An integer search grows hard with its sample."""
    if problem.has_integers:
        return {}
    return {ENLARGEMENT: _FIRST_ENLARGEMENT} if method == "sd" else {"sample_size": _FIRST_SAMPLE}


def _is_affordable(problem: Problem, count: int) -> bool:
    if objection(METHODS[Course.DECOMPOSITION], problem) or count * problem.second.rows > _BASIC_VARIABLES:
        return False
    if has_too_many_tenders(problem):
        is_modest = (
            count <= _WHOLE_MILP_SCENARIOS or extensive_nonzeros(problem, count) <= _WHOLE_MILP_NONZEROS
        )
        return is_modest and (is_solvable(problem) or is_searchable(problem))
    if problem.second.integer.any():
        return count <= _ALWAYS_EXACT
    return count <= _ALWAYS_EXACT or count * effort_of(problem, choose_engine(problem)) <= _EXACT_EFFORT


def _exact(problem: Problem, count: int) -> Choice:
    scenarios = "the one scenario" if count == 1 else f"all {count:,} scenarios"
    exactly = "to a MILP solver's gap" if problem.has_integers else "exactly"
    whole = f"so auto solves {scenarios} {exactly}, as one extensive form."
    if is_solvable(problem):
        if has_too_many_tenders(problem):
            reason = f"The second stage has integers, and depends on decisions that are not binary, {whole}"
            return Choice(Course.EXTENSIVE, reason)
        if extensive_nonzeros(problem, count) <= _SMALL_NONZEROS:
            return Choice(Course.EXTENSIVE, f"The problem is small, {whole}")
        if is_mostly_integers(problem, count):
            return Choice(Course.EXTENSIVE, f"The scenarios are small beside the integer decisions, {whole}")
        width = Coupling(problem).width
        if problem.quadratic is None and width > max(_WIDE_TENDER, _TENDER_PER_SCENARIO * count):
            return Choice(Course.EXTENSIVE, f"The first stage is too wide for cuts to learn quickly, {whole}")
    reason = f"The table is small enough, so auto solves {scenarios} {exactly}, by the L-shaped method."
    return Choice(Course.DECOMPOSITION, reason)


def _sampling(problem: Problem, cause: str) -> Choice:
    against_sd = objection(METHODS["sd"], problem)
    if against_sd:
        return Choice("saa", f"{cause}, so auto samples, with SAA since {against_sd}.")
    return Choice("sd", f"{cause}, so auto samples, with SD.")
