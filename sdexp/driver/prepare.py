"""Prepare: standardise the problem, find the start, and read the checkpoints of an earlier run."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from sdexp.algorithms.start import Start, find_start
from sdexp.driver.presolve import Treatment
from sdexp.driver.saved import SavedReplication, load_replications, request_of
from sdexp.driver.standard_form import StandardForm
from sdexp.driver.store import RUN, Checkpoint, Checkpointing, Store
from sdexp.methods import METHODS
from sdexp.methods.base import Job
from sdexp.model.problem import Problem
from sdexp.runtime.checkpoints import encode
from sdexp.settings import Settings, Tolerance


@dataclass(frozen=True)
class Prepared:
    """A run that is ready for its replications."""

    form: StandardForm
    job: Job  # at the tolerance asked for, or at the one that an earlier run had tightened to
    level: int  # how many tightenings lie between those two
    first_request: dict[str, Any]  # the tolerance and options asked for
    store: Store
    saved: list[SavedReplication]  # one for each replication; `replicate` keeps them up to date

    @property
    def notes(self) -> list[str]:
        """What the user should read, whatever the tolerance."""
        notes = list(self.store.warnings)
        if self.job.settings.method == "sd" and self.form.given.has_random("cost"):
            notes.append("The second-stage costs are random, so SD ran in its random-cost form, RCSD.")
        return notes + _on_unlinked_decisions(self.form.given)

    def save_level(self, job: Job, level: int) -> None:
        """Write the run's own checkpoint: how far it has tightened."""
        record = {
            "identity": self.store.stamp,
            "request": self.first_request,
            "stage": level,
            "tolerance": asdict(job.settings.tolerance),
            "options": dict(job.options),
            "is_steered": job.settings.is_steered,
        }
        self.store.save(RUN, encode(record))


def _on_unlinked_decisions(problem: Problem) -> list[str]:
    """The answer is right for the model, but the model has most likely lost a row."""
    first = problem.first
    is_linked = np.zeros(first.columns, bool)
    is_linked[problem.technology.indices] = True
    is_linked[problem.random["technology"].columns] = True
    if not is_linked.any():
        return ["No row ties the decision to the second stage, so chance has no say in it. Is a row missing?"]
    is_linked[first.matrix.indices] = True
    if problem.quadratic is not None:
        is_linked[problem.quadratic.indices] = True
    loose = np.flatnonzero(~is_linked & (first.lower < first.upper))
    if not len(loose):
        return []
    others = f", or {len(loose) - 1:,} more decisions," if len(loose) > 1 else ""
    return [f"No row ties {first.column_names[loose[0]]!r}{others} to anything. Is a row missing?"]


def prepare(
    problem: Problem, settings: Settings, options: Mapping[str, Any], checkpointing: Checkpointing
) -> Prepared:
    """`options` are the method's, already settled."""
    store = Store(checkpointing, _identity(problem, settings, options))
    earlier = store.load(RUN)
    form = StandardForm.of(problem, settings, _treatment(earlier))
    store.form = form.mark
    standard = form.objective.problem
    whole_support = METHODS[settings.method].exact(standard, options)
    saved = load_replications(store, 1 if whole_support else settings.replications)

    start = _start(standard, settings, whole_support)
    job = Job(
        problem=standard, solver=settings.recourse_solver, settings=settings, options=options, start=start
    )
    first_request = request_of(job)
    level = 0
    if earlier and settings.may_tighten and earlier.record["request"] == first_request:
        # Go on with the tightening that was under way.
        tightened = replace(settings, tolerance=Tolerance(**earlier.record["tolerance"]))
        job = replace(job, settings=tightened, options=earlier.record["options"])
        level = earlier.record["stage"]
    return Prepared(form, job, level, first_request, store, saved)


def prepare_again(failed: Prepared, form: StandardForm) -> Prepared:
    """The same run from its beginning, in another standard form."""
    standard = form.objective.problem
    whole_support = solves_whole_support(failed.job)
    start = _start(standard, failed.job.settings, whole_support)
    job = replace(failed.job, problem=standard, start=start)
    failed.store.form = form.mark
    saved = [SavedReplication()] * (1 if whole_support else job.settings.replications)
    return replace(failed, form=form, job=job, saved=saved)


def solves_whole_support(job: Job) -> bool:
    """If so, one replication is all there is."""
    return METHODS[job.settings.method].exact(job.problem, job.options)


def _start(standard: Problem, settings: Settings, whole_support: bool) -> Start:
    """An exact solve soon leaves its start behind, so a rough one will do."""
    return find_start(standard, settings.recourse_solver, rough=whole_support)


def _treatment(earlier: Checkpoint | None) -> Treatment:
    """A resumed run keeps its own, so that its checkpoints serve."""
    if earlier is None:
        return Treatment.USUAL
    return Treatment.SCALING_ONLY if earlier.form is None else Treatment(earlier.form["treatment"])


def _identity(problem: Problem, settings: Settings, options: Mapping[str, Any]) -> dict[str, Any]:
    """What must be the same for a checkpoint to serve."""
    return {
        "instance": problem.fingerprint,
        "method": settings.method,
        "protocol": settings.protocol,
        "seed": int(settings.seed),
        "risk.weight": float(settings.risk_weight),
        "risk.level": float(settings.risk_level) if settings.risk_weight else None,
        "method.sampler": options.get("sampler"),
    }
