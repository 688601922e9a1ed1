"""The whole solve: a pass at the tolerance asked for, then tighter ones until a target gap is met."""

from __future__ import annotations

import time
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from sdexp.algorithms.start import find_start
from sdexp.driver.replications import load_slots, replicate, request_of
from sdexp.driver.run import Run
from sdexp.driver.solving import conclude
from sdexp.driver.store import RUN, Store
from sdexp.methods import METHODS
from sdexp.methods.base import Job
from sdexp.results import Result
from sdexp.runtime.checkpoints import encode
from sdexp.settings import Tolerance

_SOLVING_SHARE = 0.8  # of a time limit: the rest is for validation
_MOST_STAGES = 12


def _identity(run: Run, options: dict[str, Any]) -> dict[str, Any]:
    """What must be the same for a checkpoint to serve."""
    settings = run.settings
    return {
        "instance": run.problem.fingerprint,
        "method": settings.method,
        "protocol": settings.protocol,
        "seed": int(settings.seed),
        "risk.weight": float(settings.risk_weight),
        "risk.level": float(settings.risk_level) if settings.risk_weight else None,
        "method.sampler": options.get("sampler"),
    }


def _tighter(job: Job, result: Result) -> Job:
    """The next tolerance, with at least twice the outcomes."""
    options = {
        key: 2 * value if key in ("sample_size", "iterations") else value
        for key, value in job.options.items()
    }
    if "min_samples" in options:
        options["min_samples"] = int(2 * result.sample_size.mean)
    return replace(
        job, settings=replace(job.settings, tolerance=job.settings.tolerance.tighter()), options=options
    )


def solve_run(
    run: Run, options: dict[str, Any], folder: Path | None, resume: Path | None, pause: float
) -> Result:
    settings, problem, method = run.settings, run.workspace.problem, METHODS[run.settings.method]
    store, exact = Store(folder, resume, _identity(run, options), run.warn), method.exact(problem, options)
    earlier = store.load(RUN)
    slots = load_slots(store, 1 if exact else settings.replications)
    with run.timed("solve"):
        job = Job(
            problem,
            settings.recourse_solver,
            settings,
            options,
            find_start(problem, settings.recourse_solver),
        )
    first, stage = request_of(job), 0
    if earlier and settings.target_gap is not None and earlier[0]["request"] == first:
        record = earlier[0]  # go on with the tightening that was under way
        job = replace(
            job,
            settings=replace(settings, tolerance=Tolerance(**record["tolerance"])),
            options=record["options"],
        )
        stage = record["stage"]
    if settings.method == "sd" and run.problem.has_random("cost"):
        run.notes.append("The second-stage costs are random, so SD ran in its random-cost form, RCSD.")

    while True:
        began, standing = time.time(), len(run.notes)
        progress = {"stage": stage, "tolerance": asdict(job.settings.tolerance), "options": dict(job.options)}
        store.save(RUN, encode({"identity": store.identity, "request": first, **progress}))
        run.adopt(job)
        with run.timed("solve"):
            replicate(run, job, slots, store, run.clock.share(_SOLVING_SHARE), pause)
        result = conclude(run, job, slots, stage)
        gap, target = result.pessimistic_gap_relative, settings.target_gap
        if target is None or (gap is not None and gap <= target):
            return result
        capped = result.sample_size.mean >= job.options.get("max_samples", 200_000)
        if (
            exact
            or capped
            or gap is None
            or stage + 1 >= _MOST_STAGES
            or run.clock.remaining < time.time() - began
        ):
            missed = f"The target gap of {target:g} was not met before a limit ended the run."
            return replace(result, status="limit", notes=[*result.notes, missed])
        run.report("decide", 1, 1, f"the gap is {gap:.3%}: tightening")
        del run.notes[standing:]
        job, stage = _tighter(job, result), stage + 1
