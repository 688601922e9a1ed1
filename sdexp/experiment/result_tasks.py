"""The tasks that end in a result: solve, value and evaluate. Here config keys become library arguments."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sdexp import api
from sdexp.errors import SdexpWarning
from sdexp.experiment import console
from sdexp.experiment.config.resume import checkpoint_source
from sdexp.experiment.config.schema import Config
from sdexp.experiment.console import ShowProgress
from sdexp.experiment.context import RunContext
from sdexp.experiment.failures import explain
from sdexp.experiment.folder import REPORT, write_result
from sdexp.experiment.workers import choose_workers
from sdexp.formats import read_decision
from sdexp.model.problem import Problem
from sdexp.reports import summary
from sdexp.results import Evaluation

# A call of `sdexp.api` that has every argument but `progress`.
LibraryCall = Callable[[ShowProgress], Evaluation]


def prepare(config: Config, context: RunContext, problem: Problem) -> LibraryCall:
    """Read the task's input, say what is about to be done, and return the call that does it.

    Nothing is written yet, so the input may come from a folder that this run is about to replace.
    """
    workers = choose_workers(config, context)
    if config.task.name == "evaluate":
        return _prepare_evaluation(config, context, problem, workers)
    return _prepare_solution(config, context, problem, workers)


def carry_out(library_call: LibraryCall, context: RunContext) -> dict[str, Any]:
    """Make the call; write and show its result, and return that as plain data."""
    with console.progress(context.prefix) as show_progress:
        result = library_call(show_progress).to_dict()
    try:
        write_result(context.folder, result)
        _write_report(result, context.folder / REPORT)
    finally:  # on a full disk, the screen is all that the user gets
        console.say(*(context.prefix + line for line in summary.result_lines(result)))
    return result


def _prepare_solution(
    config: Config, context: RunContext, problem: Problem, workers: int | None
) -> LibraryCall:
    """For solve and value, which take the same arguments."""
    method = config.method["name"]
    details = f": method={method} {_main_settings(config)}"
    lines = summary.heading(f"{context.prefix}Solving", problem, details)
    resume = checkpoint_source(config.resume) if config.resume else None
    if resume:
        lines.append(f"  going on from {resume}")
    console.say(*lines)

    def solve(show_progress: ShowProgress) -> Evaluation:
        entry_point = api.value if config.task.name == "value" else api.solve
        return entry_point(
            problem,
            method=method,
            tol=config.tol.tolerance(),
            protocol=config.protocol,
            replications=config.replications,
            seed=config.seed,
            workers=workers,
            address=config.parallel.address,
            time_limit=config.time_limit,
            target_gap=config.target_gap,
            risk_weight=config.risk.weight,
            risk_level=config.risk.level,
            master_solver=config.master.solver,
            recourse_solver=config.recourse.solver,
            folder=context.folder,
            resume=resume,
            checkpoint_seconds=config.checkpoint_seconds,
            progress=show_progress,
            **config.method_options,
        )

    return solve


def _prepare_evaluation(
    config: Config, context: RunContext, problem: Problem, workers: int | None
) -> LibraryCall:
    decision = read_decision(Path(config.task.decision))
    verb = f"{context.prefix}Evaluating {config.task.decision} on"
    console.say(*summary.heading(verb, problem, f": {_main_settings(config)}"))

    def evaluate(show_progress: ShowProgress) -> Evaluation:
        return api.evaluate(
            problem,
            decision=decision,
            tol=config.tol.tolerance(),
            protocol=config.protocol,
            seed=config.seed,
            workers=workers,
            address=config.parallel.address,
            time_limit=config.time_limit,
            risk_weight=config.risk.weight,
            risk_level=config.risk.level,
            recourse_solver=config.recourse.solver,
            progress=show_progress,
        )

    return evaluate


def _main_settings(config: Config) -> str:
    """The settings that a heading names, as they would be typed."""
    words = f"tol={config.tol.tolerance().name} protocol={config.protocol} seed={config.seed}"
    if config.risk.weight:
        words += f" risk.weight={config.risk.weight:g} risk.level={config.risk.level:g}"
    return words


def _write_report(result: dict[str, Any], path: Path) -> None:
    """A report that cannot be written is only a warning, since the result is on disk already."""
    try:
        from sdexp.reports import write_report

        write_report(result, path)
    except Exception as error:
        message = f"{path.name} was not written, but the result is safe: {explain(error)}"
        warnings.warn(message, SdexpWarning, stacklevel=2)
