"""The tasks that are not tracked: describe, export, report, log and compile, and those of `answers.py`."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path

import sdexp
from sdexp.errors import InputError
from sdexp.experiment import console
from sdexp.experiment.config.overrides import split
from sdexp.experiment.config.resume import recall_password
from sdexp.experiment.config.schema import Config
from sdexp.experiment.context import Point, RunContext
from sdexp.experiment.records.paths import RecordedPaths
from sdexp.experiment.records.record import RunRecord, run_folders
from sdexp.experiment.tasks import answers
from sdexp.experiment.tasks.instances import build_instance, with_two_stages
from sdexp.experiment.tasks.outputs import DESCRIPTION
from sdexp.experiment.tracking.location import store_uri
from sdexp.experiment.tracking.recorder import RECORDER
from sdexp.reports.files import write_json
from sdexp.reports.text import problem_lines

_DESCRIPTION_FORMAT = 1
# JSON readers use doubles, so a count of scenarios from this size on is given by its logarithm alone.
_TOO_LARGE_FOR_JSON = 10**300


def describe(config: Config, context: RunContext) -> None:
    """Show the instance's sizes and which methods apply to it, and write that as `description.json`."""
    problem = build_instance(config.instance, context.origin, config.limits)
    facts = sdexp.describe(problem)
    console.say(*problem_lines.heading("Instance", problem), *problem_lines.description(facts))

    description = {"format": _DESCRIPTION_FORMAT, **facts}
    counted = "paths" if "periods" in facts else "scenarios"
    amount = facts[counted]  # None if there are infinitely many
    description[f"{counted}_log10"] = None if amount is None else math.log10(amount)
    if amount is not None and amount >= _TOO_LARGE_FOR_JSON:
        description[counted] = None
    path = context.folder / DESCRIPTION
    write_json(path, description)
    console.say(*console.files_written([path]))


def export(config: Config, context: RunContext) -> None:
    """Write the instance as SMPS files, or its extensive form as one MPS file."""
    problem = with_two_stages(build_instance(config.instance, context.origin, config.limits), "export")
    task = config.task
    if task.format == "smps":
        console.say(*problem_lines.heading("Exporting", problem, " as SMPS"))
        paths = sdexp.write_smps(problem, context.folder)
    else:
        console.say(*problem_lines.heading("Exporting", problem, " as an extensive form"))
        path = context.folder / "extensive.mps"
        sdexp.write_extensive(
            problem, path, sample_size=task.sample_size, sampler=task.sampler, seed=config.seed
        )
        paths = [path]
    console.say(*console.files_written(paths))


def report(config: Config, context: RunContext) -> None:
    """Write a comparison of the finished runs of an MLflow experiment."""
    from sdexp.reports import write_comparison

    experiment = config.tracking.experiment
    runs = RECORDER.fetch(store_uri(config.tracking.uri), experiment)
    if not runs:
        raise InputError(f"the experiment {experiment!r} has no finished run; set tracking.experiment")
    console.say(f"Comparing the finished runs of {experiment}: {len(runs)}")
    paths = write_comparison(runs, context.folder, experiment)
    console.say(*console.files_written(paths))


def log(config: Config, context: RunContext) -> None:
    """Log earlier runs to MLflow. Each goes where it was meant to, unless the command says otherwise."""
    folders = run_folders(Path(config.task.folder).absolute())
    if not folders:
        raise InputError(f"task.folder: {config.task.folder} holds no run")
    typed = dict(map(split, context.overrides))
    for folder in folders:
        record = RunRecord.read(folder)
        uri = store_uri(config.tracking.uri or RecordedPaths(folder, record).store())
        recall_password(folder, uri)
        experiment = config.tracking.experiment if "tracking.experiment" in typed else record.experiment
        viewing_line = RECORDER.log(folder, status=record.final_status, uri=uri, experiment=experiment)
        console.say(f"Logged {folder} as {record.final_status}")
    console.say(f"MLflow: {viewing_line}")


def compile_all(config: Config, context: RunContext) -> None:
    """Compile every kernel for this machine, so that no solve has to."""
    from sdexp.api.compiling import compile_kernels

    console.say("Compiling the solvers for this machine")
    console.say(f"They are in {compile_kernels(config.workers)}")


TASKS: dict[str, Callable[[Config, RunContext], list[Point] | None]] = {
    "describe": describe,
    "export": export,
    "report": report,
    "log": log,
    "compile": compile_all,
    "explain": answers.explain,
    "compare": answers.compare,
    "crossvalidate": answers.crossvalidate,
    "frontier": answers.frontier,
    "simulate": answers.simulate,
}
