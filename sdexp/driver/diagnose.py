"""Round a run: say why a problem has no optimum, and use strata where plain samples would mislead."""

from __future__ import annotations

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
from sdexp.driver.ledger import Ledger
from sdexp.driver.run import run
from sdexp.driver.standard_form import StandardForm
from sdexp.driver.store import Checkpointing, stored_method
from sdexp.driver.tails import has_costly_tails
from sdexp.engines.workspace import Workspace
from sdexp.errors import InfeasibleError, NoDecisionError, UnboundedError
from sdexp.estimation.validation import can_enumerate
from sdexp.methods import METHODS
from sdexp.methods.extensive import is_solvable
from sdexp.methods.saa import STRATIFIED
from sdexp.model.big_m import has_big_switches
from sdexp.model.problem import Problem
from sdexp.model.strata import Strata
from sdexp.results import Result
from sdexp.runtime.clock import Clock
from sdexp.runtime.executors import Executor
from sdexp.settings import Settings

_STRATIFIED_SIZES = (512, 4096, 32768)  # that are tried in turn, while a sample is still unbounded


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
    for attempt in _attempts(problem, settings, options, checkpointing, clock):
        try:
            result = run(
                problem, attempt.settings, attempt.options, attempt.checkpointing, executor, clock, ledger
            )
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
        notes = [*attempt.notes, *result.notes]
        return replace(result, protocol=settings.protocol, notes=notes)
    raise unproved_ray_error(problem)


@contextmanager
def naming_the_recourse_ray(problem: Problem, settings: Settings, clock: Clock) -> Iterator[None]:
    """For work on a given decision, in which only the recourse can be unbounded."""
    try:
        yield
    except UnboundedError:
        raise unbounded_recourse_error(problem, settings, clock) from None


def _with_costly_tails(problem: Problem, asked: _Attempt, clock: Clock) -> _Attempt | None:
    """Where `auto` samples, it does so by strata if rare outcomes matter. A resumed SD stays SD."""
    settings = asked.settings
    resume = asked.checkpointing.resume
    is_resumed_sd = resume is not None and stored_method(resume) == "sd"
    if not settings.is_steered or is_resumed_sd or not has_costly_tails(problem, settings, clock):
        return None
    weighted = replace(settings, method="saa", options={})
    options = METHODS["saa"].settle_options(weighted) | first_samples(problem, "saa")
    note = "Very rare outcomes make up a real part of the cost, so SAA ran instead, on weighted samples."
    return _Attempt(weighted, options | {STRATIFIED: Strata.OUTLIERS.value}, asked.checkpointing, [note])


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
    clock: Clock,
) -> Iterator[_Attempt]:
    """The run that was asked for, and then those that cannot miss what bounds the problem.

    All replications begin again: to draw only the unbounded samples anew would bias the bound.
    """
    asked = _Attempt(settings, options, checkpointing, notes=[])
    yield _with_big_ms_whole(problem, _with_costly_tails(problem, asked, clock) or asked)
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
    for size in sorted({max(least, options.get("sample_size", 0)) for least in _STRATIFIED_SIZES}):
        weighted = replace(settings, method="saa", protocol="certified", options={"sample_size": size})
        yield _Attempt(
            weighted,
            METHODS["saa"].settle_options(weighted) | {STRATIFIED: Strata.STEERING.value},
            unsaved,
            [note],
        )
