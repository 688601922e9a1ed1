"""One run from its configuration to its end: its record, its task, and its tracking.

The library takes seconds to import. So it is imported inside functions here, after whatever should not wait.
"""

from __future__ import annotations

import warnings
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from sdexp.errors import SdexpWarning
from sdexp.experiment import console
from sdexp.experiment.config import schema
from sdexp.experiment.config.default_method import settle_method
from sdexp.experiment.config.resume import ORIGIN_KEY
from sdexp.experiment.context import Origin, RunContext, Sweep
from sdexp.experiment.failures import explain
from sdexp.experiment.folder import clear_results
from sdexp.experiment.lineage import require_another_folder, resume_command
from sdexp.experiment.record import RunEnding, RunRecord, RunStatus
from sdexp.experiment.recorded_paths import note_place
from sdexp.experiment.tracking.content import versions
from sdexp.experiment.tracking.location import store_uri
from sdexp.experiment.tracking.recorder import RECORDER
from sdexp.runtime.imports import importing
from sdexp.settings import check_choice

if TYPE_CHECKING:
    from sdexp.model.problem import Problem

_RESULT_TASKS = ("solve", "value", "evaluate")
_TASKS_ON_THE_STORE = ("report", "log")


def conduct_run(composed: DictConfig, *, origin: Origin, sweep: Sweep | None = None) -> float | None:
    """Hydra's task function. It returns the objective, which is what an optimising sweeper asks for.

    In a sweep it raises no error, because Hydra would report only the first. It leaves a `RunEnding` instead.
    """
    # Unresolved, because a folder's name may hold `${`.
    hydra_config: Any = OmegaConf.to_container(HydraConfig.get())
    folder = Path(hydra_config["runtime"]["output_dir"])
    number = int(hydra_config["job"]["num"]) if sweep else 0

    run: _RecordedRun | None = None
    objective: float | None = None
    failure: str | None = None
    with console.plain_warnings():
        try:
            if sweep:
                console.say("", f"Job {number}: {sweep.label(number)}")
            values = schema.plain_values(composed)
            if sweep:  # a job's folder is not known before it starts
                require_another_folder(values["resume"], folder, "hydra.sweep.dir")
            settle_method(values, hydra_config["overrides"]["task"])
            context = RunContext(
                folder=folder,
                overrides=hydra_config["overrides"]["task"],
                origin=values["instance"].pop(ORIGIN_KEY, origin),
                sweep=sweep,
                number=number,
            )
            if values["task"]["name"] in _RESULT_TASKS:
                run = _RecordedRun(values, context)
                objective = run.conduct()
            else:
                _do_utility_task(values, context)
        except Exception as error:
            if sweep is None:
                raise
            failure = explain(error)
            console.complain(f"error in job {number}: {failure}")
    if sweep:
        viewing_line = run.viewing_line if run else None
        RunEnding(sweep=sweep.name, job=number, error=failure, viewing=viewing_line).write(folder)
    return objective


class _RecordedRun:
    """A run whose task ends in a result. However it ends, its record and MLflow say so."""

    def __init__(self, values: dict[str, Any], context: RunContext) -> None:
        self._context = context
        self._record = _new_record(values, context)
        self._replaces_another = RunRecord.exists(context.folder)
        # A single command that is refused for its input is no run; in a sweep it is a failed one.
        self._counts_as_run = context.sweep is not None
        self.viewing_line: str | None = None  # how to look at it in MLflow, once it has ended

    def conduct(self) -> float | None:
        """Do the task, and end the record. Returns the objective's mean, if the result has one."""
        context = self._context
        try:
            result = self._do_task()
        except KeyboardInterrupt:
            if context.sweep is None:
                console.complain(f"\nTo go on from here:\n  {resume_command(context.folder)}")
            self._end(RunStatus.KILLED)
            raise
        except Exception as error:
            self._end(RunStatus.FAILED, explain(error))
            raise
        console.say("", f"{context.prefix}Files:  {context.folder}")
        self._end(RunStatus.FINISHED)
        if self.viewing_line and context.sweep is None:
            console.say(f"MLflow: {self.viewing_line}")
        objective = result["objective"]
        return objective["mean"] if objective else None

    def _do_task(self) -> dict[str, Any]:
        context = self._context
        config = schema.check(self._record.config)
        if not self._replaces_another:
            note_place(context.folder)
            self._record.write(context.folder)  # before the slow imports: from here on it can be resumed

        # The recorder and the workers do their own importing while this process does.
        if self._record.store is not None:
            RECORDER.start()
        with importing():
            from sdexp.experiment.workers import start_workers

            start_workers(config, context)
            from sdexp.experiment import result_tasks
            from sdexp.experiment.instances import build_instance

        _check_method(config)
        problem = build_instance(config.instance, context.origin)
        library_call = result_tasks.prepare(config, context, problem)
        self._begin(config, problem)
        return result_tasks.carry_out(library_call, context)

    def _begin(self, config: schema.Config, problem: Problem) -> None:
        """The input has been read: take the folder over, complete the record, and show the run in MLflow."""
        folder = self._context.folder
        if self._replaces_another:
            warnings.warn(f"this run replaces the one in {folder}", SdexpWarning, stacklevel=2)
            clear_results(folder)
            note_place(folder)
        self._record.name = _run_name(problem.name, config, self._context)
        self._record.fingerprint = problem.fingerprint
        self._record.write(folder)
        self._counts_as_run = True
        RECORDER.begin(folder, self._record)

    def _end(self, status: RunStatus, error: str | None = None) -> None:
        """A command that is no run stays out of MLflow, and leaves an earlier run's record as it was."""
        folder = self._context.folder
        if self._counts_as_run or not self._replaces_another:
            with suppress(OSError):  # a full disk must not hide the reason for the end
                self._record.end(folder, status, error)
        if self._counts_as_run:
            self.viewing_line = RECORDER.finish(folder, self._record)


def _new_record(values: dict[str, Any], context: RunContext) -> RunRecord:
    """The record as far as it is known before the problem is built."""
    tracking = values["tracking"]
    resume = values["resume"]
    return RunRecord(
        name=context.label or context.folder.name,
        config=values,
        origin=context.origin,
        overrides=context.overrides,
        versions=versions(),
        store=store_uri(tracking["uri"]) if tracking["name"] == "mlflow" else None,
        resumed=str(Path(resume).absolute()) if resume else None,
        sweep=context.sweep.name if context.sweep else None,
        job=context.number if context.sweep else None,
    )


def _run_name(instance: str, config: schema.Config, context: RunContext) -> str:
    """Short enough for MLflow's list of runs, such as `retail sd loose seed=2`."""
    action = config.method["name"] if config.task.name == "solve" else config.task.name
    words = [instance, action, config.tol.tolerance().name]
    not_yet_said = []
    for override in context.label.split(" "):
        value = override.rpartition("=")[2]
        if override and value not in words:
            not_yet_said.append(override)
    return " ".join(words + not_yet_said)


def _check_method(config: schema.Config) -> None:
    """The part of the configuration's check that needs the library: the method's name and its keys."""
    from sdexp.methods import METHODS

    check_choice("method", config.method.get("name"), METHODS)
    method = METHODS[config.method["name"]]
    schema.check_keys("method.", config.method_options, method.options)


def _do_utility_task(values: dict[str, Any], context: RunContext) -> None:
    """Do a task that has no result, and so needs neither a record nor tracking."""
    config = schema.check(values)
    if config.task.name in _TASKS_ON_THE_STORE:
        RECORDER.start()
    else:
        _check_method(config)

    from sdexp.experiment.utility_tasks import TASKS

    TASKS[config.task.name](config, context)
