"""Round a run: say why a problem has no optimum, and weight the samples where plain samples would mislead."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

from sdexp.diagnosis.explain import (
    infeasible_error,
    proved_infeasible,
    proved_unbounded,
    require_an_optimum,
    samples_can_mislead,
    unbounded_recourse_error,
    unproved_ray_error,
)
from sdexp.diagnosis.units import as_solved
from sdexp.driver.choose import first_samples
from sdexp.driver.disasters import MOST_COSTLY, MissedDisastersError, in_words
from sdexp.driver.ledger import Ledger
from sdexp.driver.run import run
from sdexp.driver.standard_form import StandardForm
from sdexp.driver.store import Checkpointing, stored_request
from sdexp.engines.workspace import Workspace
from sdexp.errors import InfeasibleError, NoDecisionError, UnboundedError
from sdexp.estimation.validation import can_enumerate
from sdexp.methods import METHODS
from sdexp.methods.extensive import is_solvable
from sdexp.methods.saa import TILTS, size_for
from sdexp.model.big_m import has_big_switches
from sdexp.model.importance import Mixture
from sdexp.model.problem import Problem
from sdexp.model.steering import steering_mixture
from sdexp.results import Result, Status
from sdexp.runtime.clock import Clock
from sdexp.runtime.executors import Executor
from sdexp.settings import Settings

_MOST_RESTARTS = 3
_WEIGHTED = (
    "Rare outcomes make up a real part of the cost, so SAA ran, on samples that are weighted toward them."
)
_STEERING_SIZES = (1024, 8192, 65536)  # that are tried in turn, while a sample is still unbounded


class _Attempt(NamedTuple):
    """The arguments of one run, and what the user must be told of it."""

    settings: Settings
    options: Mapping[str, Any]
    checkpointing: Checkpointing
    notes: list[str]


def run_with_diagnosis(
    problem: Problem,
    settings: Settings,
    options: Mapping[str, Any],
    checkpointing: Checkpointing,
    executor: Executor,
    clock: Clock,
    ledger: Ledger,
) -> Result:
    """`run`, whose errors name the conflict or the ray in the user's own problem."""
    require_an_optimum(problem, settings, clock)
    for attempt in _attempts(problem, settings, options, checkpointing):
        try:
            result = _run_hedged(problem, attempt, executor, clock, ledger)
        except InfeasibleError:
            raise infeasible_error(problem, clock) from None
        except NoDecisionError as error:
            raise proved_infeasible(problem, clock) or error from None
        except UnboundedError:
            proof = proved_unbounded(problem, settings, clock)
            if proof:
                raise proof from None
            continue

        has_no_recourse = result.objective is None and result.feasibility is not None
        proof = proved_infeasible(problem, clock) if has_no_recourse else None
        if proof:
            raise proof
        return replace(result, protocol=settings.protocol)
    raise unproved_ray_error(problem)


@contextmanager
def naming_the_recourse_ray(problem: Problem, settings: Settings, clock: Clock) -> Iterator[None]:
    """For work on a given decision, in which only the recourse can be unbounded."""
    try:
        yield
    except UnboundedError:
        raise unbounded_recourse_error(problem, settings, clock) from None


def _run_hedged(
    problem: Problem, attempt: _Attempt, executor: Executor, clock: Clock, ledger: Ledger
) -> Result:
    """`run`, and again on weighted samples for as long as its own miss a disaster."""
    dearest = []
    for restarts in itertools.count(1):
        try:
            result = run(problem, *attempt[:3], executor, clock, ledger)
            break
        except MissedDisastersError as missed:
            attempt = _weighted(problem, attempt, missed.mixture)
            attempt = attempt._replace(settings=replace(attempt.settings, hedges=restarts < _MOST_RESTARTS))
            dearest.append(
                f"{in_words(problem, missed.dearest)} The decision keeps their share of the cost near 0%."
            )
    is_named = any(note.startswith(MOST_COSTLY) for note in result.notes)
    is_hedged = result.status == Status.CONVERGED and not is_named
    return replace(result, notes=[*attempt.notes, *dearest[:is_hedged], *result.notes])


def _weighted(problem: Problem, attempt: _Attempt, mixture: Mixture) -> _Attempt:
    """SAA, on samples from the mixture. Another method's checkpoints do not serve it."""
    settings, options, checkpointing, notes = attempt
    if settings.method != "saa":
        settings = replace(settings, method="saa", options={})
        options = METHODS["saa"].settle_options(settings) | first_samples(problem, "saa")
        checkpointing = replace(checkpointing, resume=None)
    options = {**options, TILTS: mixture.state(), "sample_size": size_for(mixture, options["sample_size"])}
    return _Attempt(settings, options, checkpointing, list(dict.fromkeys([*notes, _WEIGHTED])))


def _with_big_ms_whole(problem: Problem, asked: _Attempt) -> _Attempt:
    """Cuts cannot be trusted beside a big M that presolve has left, so samples go to HiGHS whole."""
    settings = asked.settings
    if "sampler" not in asked.options or not problem.has_integers:
        return asked
    if not has_big_switches(StandardForm.of(problem, settings).plain.problem):
        return asked
    is_saa = "solver" in asked.options
    whole = settings if is_saa else replace(settings, method="saa", options={})
    options = asked.options if is_saa else METHODS["saa"].settle_options(whole)
    if not is_solvable(problem, options["sample_size"]):
        return asked
    note = "No bound limits a big M, which would spoil the cuts, so SAA solved each sample's extensive form."
    return _Attempt(whole, {**options, "solver": "extensive"}, asked.checkpointing, [*asked.notes, note])


def _attempts(
    problem: Problem,
    settings: Settings,
    options: Mapping[str, Any],
    checkpointing: Checkpointing,
) -> Iterator[_Attempt]:
    """The run that was asked for, and then those that cannot miss what bounds the problem.

    All replications begin again: to draw only the unbounded samples anew would bias the bound.
    """
    asked = _Attempt(settings, options, checkpointing, notes=[])
    asked = _with_big_ms_whole(problem, asked)
    stored = stored_request(checkpointing.resume) if checkpointing.resume and settings.method == "saa" else {}
    if tilts := stored.get(TILTS):
        asked = _weighted(problem, asked, Mixture.restored(problem.distribution, tilts))
    yield asked
    if not samples_can_mislead(problem, settings) or "sampler" not in options:
        return
    unsaved = replace(checkpointing, folder=None, resume=None)  # checkpoints belong to the method asked for
    reason = f"A sample of this problem can miss the rare outcomes that bound it, so method={settings.method}"

    if can_enumerate(Workspace(as_solved(problem, settings), "auto")):
        whole = replace(settings, method="lshaped", options={})
        note = f"{reason} gave way to the L-shaped method, over the whole distribution."
        yield _Attempt(whole, METHODS["lshaped"].settle_options(whole), unsaved, [note])
        return

    note = f"{reason} gave way to SAA under protocol=certified, on weighted samples that hold those outcomes."
    for size in sorted({max(least, options.get("sample_size", 0)) for least in _STEERING_SIZES}):
        weighted = replace(settings, method="saa", protocol="certified", options={"sample_size": size})
        yield _Attempt(
            weighted,
            METHODS["saa"].settle_options(weighted)
            | {TILTS: steering_mixture(as_solved(problem, settings)).state()},
            unsaved,
            [note],
        )
