"""The tasks that solve nothing, and are not tracked: describe, export, report and log."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path

import sdexp
from sdexp.errors import InputError
from sdexp.experiment import console
from sdexp.experiment.config.overrides import split
from sdexp.experiment.config.schema import Config
from sdexp.experiment.context import RunContext
from sdexp.experiment.folder import RunRecord, run_folders, write_json
from sdexp.experiment.instances import build_instance
from sdexp.experiment.tracking.location import store_uri
from sdexp.experiment.tracking.recorder import RECORDER
from sdexp.reports import summary


def _list_files(paths: list[Path]) -> None:
    console.say("", "Wrote", *(f"  {path}" for path in paths))


def describe(config: Config, job: RunContext) -> None:
    problem = build_instance(config.instance, job.origin)
    facts = sdexp.describe(problem)
    console.say(*summary.heading("Instance", problem), *summary.description(facts))
    count = facts["scenarios"]
    size = {
        "scenarios": count if count is not None and count < 10**300 else None,  # JSON readers use doubles
        "scenarios_log10": None if count is None else math.log10(count),
    }
    path = job.folder / "description.json"
    write_json(path, {"format": 1, **facts, **size})
    _list_files([path])


def export(config: Config, job: RunContext) -> None:
    problem, task = build_instance(config.instance, job.origin), config.task
    if task.format == "smps":
        console.say(*summary.heading("Exporting", problem, " as SMPS"))
        _list_files(sdexp.write_smps(problem, job.folder))
        return
    console.say(*summary.heading("Exporting", problem, " as an extensive form"))
    path = job.folder / "extensive.mps"
    sdexp.write_extensive(problem, path, sample_size=task.sample_size, sampler=task.sampler, seed=config.seed)
    _list_files([path])


def report(config: Config, job: RunContext) -> None:
    from sdexp.reports import write_comparison

    experiment = config.tracking.experiment
    runs = RECORDER.fetch(store_uri(config.tracking.uri), experiment)
    if not runs:
        raise InputError(f"the experiment {experiment!r} has no finished run; set tracking.experiment")
    console.say(f"Comparing the finished runs of {experiment}: {len(runs)}")
    _list_files(write_comparison(runs, job.folder, experiment))


def log(config: Config, job: RunContext) -> None:
    """Each run goes where it was meant to, unless the command says otherwise."""
    folders = run_folders(Path(config.task.folder).absolute())
    if not folders:
        raise InputError(f"task.folder: {config.task.folder} holds no run")
    experiment_given = any(split(override)[0] == "tracking.experiment" for override in job.overrides)
    for folder in folders:
        record = RunRecord.read(folder)
        uri = store_uri(config.tracking.uri or record.store)
        experiment = config.tracking.experiment if experiment_given else record.experiment
        status = "killed" if record.status == "running" else record.status
        viewing = RECORDER.log(folder, status, uri, experiment)
        console.say(f"Logged {folder} as {status}")
    console.say(f"MLflow: {viewing}")


TASKS: dict[str, Callable[[Config, RunContext], None]] = {
    "describe": describe,
    "export": export,
    "report": report,
    "log": log,
}
