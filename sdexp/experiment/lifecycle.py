"""One job from its configuration to its end: the record, the task, and tracking."""

from __future__ import annotations

import warnings
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from sdexp.errors import SdexpWarning
from sdexp.experiment import console
from sdexp.experiment.config import schema
from sdexp.experiment.context import RunContext, Sweep
from sdexp.experiment.failures import explain
from sdexp.experiment.folder import RunRecord, clear_results, write_json
from sdexp.experiment.tracking.content import versions
from sdexp.experiment.tracking.location import store_uri
from sdexp.experiment.tracking.recorder import RECORDER
from sdexp.runtime.imports import importing
from sdexp.settings import check_choice

_SOLVING_TASKS = ("solve", "value", "evaluate")


@dataclass(frozen=True)
class Ending:
    """How a job of a sweep ended, as it leaves it in its folder for the summary."""

    sweep: str
    job: int
    error: str | None
    viewing: str | None  # how to look at it in MLflow
    format: int = 1

    FILE = ".job.json"


def resume_command(folder: Path) -> str:
    return console.own_command(f"resume={folder}")


def _check_method(config: schema.Config) -> None:
    from sdexp.methods import METHODS

    check_choice("method", config.method.get("name"), METHODS)
    schema.check_keys("method.", config.method_options, METHODS[config.method["name"]].options)


def _new_record(values: dict[str, Any], job: RunContext) -> RunRecord:
    tracking, resume = values["tracking"], values["resume"]
    return RunRecord(
        name=(job.sweep and job.sweep.label(job.number)) or job.folder.name,
        config=values,
        origin=job.origin,
        overrides=job.overrides,
        versions=versions(),
        store=store_uri(tracking["uri"]) if tracking["name"] == "mlflow" else None,
        resumed=str(Path(resume).absolute()) if resume else None,
        sweep=job.sweep.name if job.sweep else None,
        job=job.number if job.sweep else None,
    )


def _run_name(instance: str, config: schema.Config, job: RunContext) -> str:
    """Short enough for MLflow's list of runs, such as `retail sd loose seed=2`."""
    task = config.task.name
    words = [instance, config.method["name"] if task == "solve" else task, config.tol.tolerance().name]
    varied = job.sweep.label(job.number).split(" ") if job.sweep else []
    return " ".join(words + [word for word in varied if word and word.rpartition("=")[2] not in words])


class _RecordedRun:
    """A job that solves. Its record is on disk before the slow imports, so it can be resumed from then on."""

    def __init__(self, values: dict[str, Any], job: RunContext) -> None:
        self.job, self.record = job, _new_record(values, job)
        self.viewing: str | None = None
        # A single command that is refused for its input is no run; in a sweep it is a failed one.
        self._tracked = job.sweep is not None
        self._replaces = RunRecord.exists(job.folder)

    def _work(self) -> dict[str, Any]:
        job, record = self.job, self.record
        config = schema.check(record.config)
        if not self._replaces:
            record.write(job.folder)
        if record.store is not None:
            RECORDER.start()
        with importing():
            from sdexp.experiment.workers import start_workers

            start_workers(config, job)
            from sdexp.experiment import result_tasks
            from sdexp.experiment.instances import build_instance

        _check_method(config)
        problem = build_instance(config.instance, job.origin)
        work = result_tasks.prepare(config, job, problem)
        if self._replaces:
            warnings.warn(f"this run replaces the one in {job.folder}", SdexpWarning, stacklevel=2)
            clear_results(job.folder)
        record.name = _run_name(problem.name, config, job)
        record.fingerprint = problem.fingerprint
        record.write(job.folder)
        self._tracked = True
        RECORDER.begin(job.folder, record)
        return result_tasks.carry_out(work, job)

    def _end(self, status: str, error: str | None = None) -> None:
        if self._tracked or not self._replaces:
            with suppress(OSError):  # a full disk must not hide the reason for the end
                self.record.end(self.job.folder, status, error)
        if self._tracked:
            self.viewing = RECORDER.finish(self.job.folder, self.record)

    def run(self) -> float | None:
        try:
            result = self._work()
        except KeyboardInterrupt:
            if self.job.sweep is None:
                console.complain(f"\nTo go on from here:\n  {resume_command(self.job.folder)}")
            self._end("killed")
            raise
        except Exception as error:
            self._end("failed", explain(error))
            raise
        console.say("", f"{self.job.prefix}Files:  {self.job.folder}")
        self._end("finished")
        if self.viewing and self.job.sweep is None:
            console.say(f"MLflow: {self.viewing}")
        return result["objective"] and result["objective"]["mean"]


def _other_task(values: dict[str, Any], job: RunContext) -> None:
    config = schema.check(values)
    if config.task.name in ("report", "log"):
        RECORDER.start()
    else:
        _check_method(config)

    from sdexp.experiment.utility_tasks import TASKS

    TASKS[config.task.name](config, job)


def run_job(composed: DictConfig, *, origin: dict[str, Any], sweep: Sweep | None = None) -> float | None:
    """Hydra's task function. It returns the objective, which is what an optimising sweeper asks for.

    In a sweep it raises no error, because Hydra would report only the first.
    """
    # Unresolved, because a folder's name may hold `${`.
    hydra: Any = OmegaConf.to_container(HydraConfig.get())
    folder, number = Path(hydra["runtime"]["output_dir"]), int(hydra["job"]["num"]) if sweep else 0
    run, objective, failure = None, None, None
    with console.plain_warnings():
        try:
            if sweep:
                console.say("", f"Job {number}: {sweep.label(number)}")
            values = schema.plain(composed)
            origin = values["instance"].pop("_origin_", origin)
            job = RunContext(folder, hydra["overrides"]["task"], origin, sweep, number)
            if values["task"]["name"] in _SOLVING_TASKS:
                run = _RecordedRun(values, job)
                objective = run.run()
            else:
                _other_task(values, job)
        except Exception as error:
            if sweep is None:
                raise
            failure = explain(error)
            console.complain(f"error in job {number}: {failure}")
    if sweep:
        ending = Ending(sweep.name, number, failure, run.viewing if run else None)
        write_json(folder / Ending.FILE, asdict(ending))
    return objective
