"""One command through Hydra: show its configuration, run it, or sweep."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from hydra._internal.hydra import Hydra
from hydra.types import RunMode
from omegaconf import DictConfig

from sdexp.errors import InputError
from sdexp.experiment import console
from sdexp.experiment.config import schema
from sdexp.experiment.config.composer import compose_sweep, open_hydra, planned_runs, with_first_options
from sdexp.experiment.config.overrides import escape, prepare, quote, split, unquote
from sdexp.experiment.config.resume import register_earlier
from sdexp.experiment.lifecycle import run_job
from sdexp.experiment.tracking.location import store_uri
from sdexp.experiment.tracking.recorder import RECORDER


@dataclass(frozen=True)
class _Command:
    hydra: Hydra
    config_name: str
    overrides: list[str]
    config: DictConfig
    origin: dict[str, Any]

    def pin_folder(self, kind: str) -> tuple[Path, list[str]]:
        """The folder, and overrides that keep Hydra to it: its pattern gives a new name each time."""
        name = str(self.config.hydra[kind].dir)
        resume = self.config.get("resume")
        if resume and Path(resume).resolve() == Path(name).resolve():
            raise InputError(f"resume leaves {resume} as it is, so hydra.{kind}.dir must be another folder")
        folder, overrides = (
            Path(name).absolute(),
            [*self.overrides, f"hydra.{kind}.dir={quote(escape(name))}"],
        )
        if "${" in str(folder):  # Hydra would read it as an interpolation when it saves its own files
            overrides.append("hydra.output_subdir=null")
        return folder, overrides


def _run(command: _Command) -> int:
    values = schema.plain(command.config)
    store_uri(schema.check(values).tracking.uri)  # a refused command leaves no folder behind
    _, overrides = command.pin_folder("run")
    errors: list[Exception] = []

    def task(config: DictConfig) -> None:
        try:
            run_job(config, origin=command.origin)
        except Exception as error:  # kept from Hydra, which would add a line of its own to the message
            errors.append(error)

    command.hydra.run(command.config_name, task, overrides)
    if errors:
        raise errors[0]
    return 0


def _sweep(command: _Command) -> int:
    import psutil

    from sdexp.experiment.sweep import end_local_jobs, plan, summarise

    folder, overrides = command.pin_folder("sweep")
    launcher = command.config.hydra.launcher
    jobs = planned_runs(command.hydra, command.config, command.overrides)
    sweep = plan(launcher, jobs, folder)
    console.say(f"Sweep{f' of {len(jobs)} jobs' if len(jobs) > 1 else ''} in {folder}")
    before = set(psutil.Process().children(recursive=True))
    try:
        task = partial(run_job, origin=command.origin, sweep=sweep)
        command.hydra.multirun(
            command.config_name,
            task,
            [*with_first_options(command.hydra, command.config, overrides), "hydra.mode=MULTIRUN"],
        )
    except BaseException as error:
        end_local_jobs(before)
        lost = "killed" if isinstance(error, KeyboardInterrupt) else "failed"
        if launcher._target_.endswith("SlurmLauncher"):
            lost = "running"
            console.complain("Jobs that were submitted to SLURM go on; scancel ends them.")
        if any(folder.glob("*/*")):
            summarise(sweep, folder, lost)
        raise
    return 0 if summarise(sweep, folder, "failed") else 1


def launch(arguments: Namespace) -> int:
    """Carry out a parsed command line, and return its exit status."""
    typed = dict(map(split, arguments.overrides))
    resume = unquote(typed.get("resume") or "null")
    config_dir = arguments.config_dir and str(Path(arguments.config_dir).absolute())
    origin = {"directory": str(Path.cwd()), "config_dir": config_dir}
    may_sweep = (
        arguments.multirun
        or arguments.config_name != "config"
        or bool({"experiment", "hydra.mode"} & set(typed))
    )
    with open_hydra(config_dir) as hydra:
        name = arguments.config_name
        if resume != "null":
            name = register_earlier(Path(resume).expanduser(), name)
        overrides = prepare(arguments.overrides, may_sweep, absolute=resume != "null")
        if arguments.cfg:
            hydra.show_cfg(name, overrides, arguments.cfg, arguments.package, arguments.resolve)
            return 0
        if arguments.info:
            hydra.show_info(arguments.info, name, overrides)
            return 0
        config = compose_sweep(hydra, name, overrides) if may_sweep else None
        sweeping = config is not None and (arguments.multirun or config.hydra.mode == RunMode.MULTIRUN)
        if config is None or not sweeping:
            config = hydra.compose_config(name, overrides, RunMode.RUN)
        try:
            return (_sweep if sweeping else _run)(_Command(hydra, name, overrides, config, origin))
        finally:
            RECORDER.close()
