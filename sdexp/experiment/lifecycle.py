"""One run from its configuration to its end: its record, its task, and its tracking.

The library takes seconds to import. So it is imported inside functions here, after whatever should not wait.
"""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from sdexp.errors import SdexpError
from sdexp.experiment import console
from sdexp.experiment.config import schema
from sdexp.experiment.config.resume import ORIGIN_KEY
from sdexp.experiment.context import Origin, Point, RunContext, Sweep
from sdexp.experiment.failures import explain
from sdexp.experiment.records.lineage import require_another_folder, resume_command
from sdexp.experiment.records.paths import note_place
from sdexp.experiment.records.record import RunEnding, RunRecord, RunStatus
from sdexp.experiment.tasks.outputs import claim, hydra_files, is_a_runs, outputs
from sdexp.experiment.tracking.content import versions
from sdexp.experiment.tracking.location import store_uri
from sdexp.experiment.tracking.recorder import RECORDER
from sdexp.runtime.imports import importing
from sdexp.settings import check_choice
from sdexp.storage.ownership import write_files
from sdexp.storage.runs import RunFolder, set_aside

if TYPE_CHECKING:
    from sdexp.model.multistage.problem import MultistageProblem
    from sdexp.model.problem import Problem

_TASKS_ON_THE_STORE = ("report", "log")


def conduct_run(
    composed: DictConfig, *, origin: Origin, hydra_subfolder: str | None, sweep: Sweep | None = None
) -> float | None:
    """Hydra's task function. It returns the objective, which is what an optimising sweeper asks for.

    In a sweep it raises no error, because Hydra would report only the first. It leaves a `RunEnding` instead.
    """
    # Unresolved, because a folder's name may hold `${`.
    hydra_config: Any = OmegaConf.to_container(HydraConfig.get())
    folder = Path(hydra_config["runtime"]["output_dir"])
    number = int(hydra_config["job"]["num"]) if sweep else 0
    hydras = hydra_files(composed, hydra_subfolder)

    claimed: RunFolder | None = None
    run: _RecordedRun | None = None
    objective: float | None = None
    failure: str | None = None
    points: list[Point] = []
    with console.plain_warnings():
        try:
            if sweep:
                console.say("", f"Job {number}: {sweep.label(number)}")
                require_another_folder(composed.get("resume"), folder, "hydra.sweep.dir")
            claimed = claim(OmegaConf.select(composed, "task.name"), folder, hydras)
            values = schema.plain_values(composed)
            context = RunContext(
                folder=folder,
                overrides=hydra_config["overrides"]["task"],
                origin=values["instance"].pop(ORIGIN_KEY, origin),
                sweep=sweep,
                number=number,
            )
            if claimed:
                record = _new_record(
                    values, context, hydra_config["job"]["config_name"], origin["config_dir"]
                )
                run = _RecordedRun(record, context, claimed, hydras)
                objective = run.conduct()
            else:
                points = _do_utility_task(values, context, hydras)
        except Exception as error:
            if sweep is None:
                raise
            failure = explain(error)
            console.complain(f"error in job {number}: {failure}")
            if claimed and run is None:
                _make_way(claimed)
    if sweep:
        viewing_line = run.viewing_line if run else None
        with suppress(OSError, SdexpError):  # the summary then does without
            RunEnding(sweep.name, number, error=failure, viewing=viewing_line, points=points).write(folder)
    return objective


def _make_way(folder: RunFolder) -> None:
    """A sweep's folders are read together. So a job without a result sets an earlier one's aside."""
    with suppress(OSError, SdexpError):
        folder.begin()
        if aside := folder.move_up(keep_earlier=True):
            console.complain(f"The run that was in {folder.folder} is now in {aside}")


class _RecordedRun:
    """A run whose task ends in a result. However it ends, its record and MLflow say so."""

    def __init__(
        self, record: RunRecord, context: RunContext, folder: RunFolder, hydras: dict[str, bytes]
    ) -> None:
        self._record = record
        self._context = context
        self._folder = folder
        self._hydras = hydras
        # A single command that is refused for its input is no run; in a sweep it is a failed one.
        self._counts_as_run = context.sweep is not None
        self.viewing_line: str | None = None  # how to look at it in MLflow, once it has ended

    def conduct(self) -> float | None:
        """Do the task, and end the record. Returns the objective's mean, if the result has one."""
        context = self._context
        try:
            result = self._do_task()
        except KeyboardInterrupt:
            if context.sweep is None and self._folder.has_begun:
                console.complain(f"\nTo go on from here:\n  {resume_command(context.folder)}")
            self._end(RunStatus.KILLED)
            raise
        except Exception as error:
            self._end(RunStatus.FAILED, explain(error))
            raise
        self._end(RunStatus.FINISHED)
        if self.viewing_line and context.sweep is None:
            console.say(f"MLflow: {self.viewing_line}")
        objective = result["objective"]
        return objective["mean"] if objective else None

    def _do_task(self) -> dict[str, Any]:
        context = self._context
        if self._counts_as_run or not self._folder.replaces_another:
            self._move_in()  # before the slow imports: from here on it can be resumed
        config = schema.check(self._record.config)

        # The recorder does its own importing while this process does.
        if self._record.store is not None:
            RECORDER.start()
        with importing():
            from sdexp.experiment.tasks import results
            from sdexp.experiment.tasks.instances import build_instance

        _check_method(config)
        problem = build_instance(config.instance, context.origin, config.limits)
        library_call = results.prepare(config, context, problem, self._folder)
        self._begin(config, problem)
        return results.carry_out(library_call, context, self._folder)

    def _move_in(self) -> None:
        """From here on the folder stands for this run, though any earlier one's files are still there."""
        folder = self._folder
        folder.begin()
        note_place(folder.folder)
        self._record.write(folder.folder)
        write_files({folder.work / name: content for name, content in self._hydras.items()})

    def _begin(self, config: schema.Config, problem: Problem | MultistageProblem) -> None:
        """The input has been read: complete the record, and show the run in MLflow."""
        folder = self._context.folder
        if not self._folder.has_begun:
            self._move_in()
        self._record.name = _run_name(problem.name, config, self._context)
        self._record.fingerprint = problem.fingerprint
        self._record.limits = [limit.facts() for limit in getattr(problem, "limits", ())]
        self._record.write(folder)
        self._counts_as_run = True
        RECORDER.begin(folder, self._record)

    def _end(self, status: RunStatus, error: str | None = None) -> None:
        """A command that is no run stays out of MLflow, and leaves an earlier run's folder as it was."""
        folder = self._context.folder
        if not self._folder.has_begun:
            return
        with suppress(OSError, SdexpError):  # a full disk must not hide the reason for the end
            self._record.end(folder, status, error)
        try:
            if status is RunStatus.FINISHED:
                self._take_over()
            elif self._context.sweep:
                _make_way(self._folder)
        finally:
            if self._counts_as_run:
                self.viewing_line = RECORDER.finish(folder, self._record)

    def _take_over(self) -> None:
        try:
            self._folder.move_up()
        except (OSError, SdexpError) as error:
            raise SdexpError(f"{explain(error)}. This run's result is in {self._folder.work}") from error
        console.say("", f"{self._context.prefix}Files:  {self._folder.folder}")


def _new_record(
    values: dict[str, Any], context: RunContext, config_name: str, config_dir: str | None
) -> RunRecord:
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
        config_name=config_name,
        config_dir=config_dir,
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
    from sdexp.solvers.methods import METHODS

    check_choice("method", config.method.get("name"), METHODS)
    method = METHODS[config.method["name"]]
    schema.check_keys("method.", config.method_options, method.options)


def _do_utility_task(values: dict[str, Any], context: RunContext, hydras: dict[str, bytes]) -> list[Point]:
    """Do a task that has no result, and so needs neither a record nor tracking. An answer has points."""
    folder = context.folder
    try:
        config = schema.check(values)
        if config.task.name in _TASKS_ON_THE_STORE:
            RECORDER.start()
        else:
            _check_method(config)

        from sdexp.experiment.tasks.utilities import TASKS

        points = TASKS[config.task.name](config, context)
    except BaseException:
        if context.sweep:
            set_aside(folder, outputs(values["task"]["name"], folder)[1])
        raise
    if not is_a_runs(folder):
        write_files({folder / name: content for name, content in hydras.items()})
    return points or []
