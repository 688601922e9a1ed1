"""The tasks that end in a result: solve, value and evaluate."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

from sdexp import api
from sdexp.api.finishing import not_saved
from sdexp.errors import SdexpError
from sdexp.experiment import console
from sdexp.experiment.config.schema import Config
from sdexp.experiment.context import RunContext
from sdexp.experiment.failures import explain
from sdexp.experiment.records.lineage import checkpoint_source
from sdexp.experiment.tasks.arguments import pricing_arguments, solving_arguments
from sdexp.experiment.tasks.instances import with_two_stages
from sdexp.formats import read_decision
from sdexp.messages import warn
from sdexp.model.multistage.problem import MultistageProblem
from sdexp.model.problem import Problem
from sdexp.reports.files import write_result
from sdexp.reports.text import problem_lines, summary
from sdexp.reports.text.progress import ShowProgress
from sdexp.results import Evaluation
from sdexp.storage.runs import REPORT, RunFolder

# A call of `sdexp.api` that has every argument but `progress`.
LibraryCall = Callable[[ShowProgress], Evaluation]


def prepare(
    config: Config, context: RunContext, problem: Problem | MultistageProblem, folder: RunFolder
) -> LibraryCall:
    """Read the task's input, say what is about to be done, and return the call that does it.

    Nothing is written yet, so the input may come from a folder that this run is about to replace.
    """
    has_limits = isinstance(problem, Problem) and bool(problem.limits)
    folder.expect(policy=isinstance(problem, MultistageProblem), limits=has_limits)
    if config.task.name == "evaluate":
        return _prepare_evaluation(config, context, with_two_stages(problem, "evaluate"))
    return _prepare_solution(config, context, problem, folder)


def carry_out(library_call: LibraryCall, context: RunContext, folder: RunFolder) -> dict[str, Any]:
    """Make the call; write and show its result, and return that as plain data."""
    with console.progress(context.prefix) as show_progress:
        result = library_call(show_progress)
    try:
        write_result(folder.work, result.to_dict(), result.policy_bytes())
        _write_report(result, folder.work / REPORT)
    except (OSError, SdexpError) as error:
        raise not_saved(result, folder.folder, error) from error
    finally:  # on a full disk, the screen is all that the user gets
        console.say(*(context.prefix + line for line in ["", *summary.format_summary(result).split("\n")]))
    return result.to_dict()


def _prepare_solution(
    config: Config, context: RunContext, problem: Problem | MultistageProblem, folder: RunFolder
) -> LibraryCall:
    """For solve and value, which take the same arguments."""
    entry_point: Callable[..., Evaluation] = api.value if config.task.name == "value" else api.solve
    arguments = solving_arguments(config, context)
    details = f": method={arguments['method']} {_main_settings(config, problem)}"
    lines = problem_lines.heading(f"{context.prefix}Solving", problem, details)
    resume = checkpoint_source(config.resume) if config.resume else None
    if resume:
        lines.append(f"  going on from {resume}")
    if config.start:
        lines.append(f"  starting from {config.start}")
    console.say(*lines)

    def solve(show_progress: ShowProgress) -> Evaluation:
        return entry_point(
            problem,
            folder=folder,
            resume=resume,
            start=config.start,
            checkpoint_seconds=config.checkpoint_seconds,
            progress=show_progress,
            **arguments,
        )

    return solve


def _prepare_evaluation(config: Config, context: RunContext, problem: Problem) -> LibraryCall:
    arguments = pricing_arguments(config, context)
    decision = read_decision(config.task.decision)
    verb = f"{context.prefix}Evaluating {config.task.decision} on"
    console.say(*problem_lines.heading(verb, problem, f": {_main_settings(config, problem)}"))

    def evaluate(show_progress: ShowProgress) -> Evaluation:
        return api.evaluate(
            problem,
            decision=decision,
            protocol=config.protocol,
            as_sample=config.task.as_sample,
            optimality_gap=config.task.optimality_gap,
            progress=show_progress,
            **arguments,
        )

    return evaluate


def _main_settings(config: Config, problem: Problem | MultistageProblem) -> str:
    """The settings that a heading names, as they would be typed."""
    protocol = f" protocol={config.protocol}" if isinstance(problem, Problem) else ""
    words = f"tol={config.tol.tolerance().name}{protocol} seed={config.seed}"
    if config.risk.weight:
        words += f" risk.weight={config.risk.weight:g} risk.level={config.risk.level:g}"
    return words


def _write_report(result: Evaluation, path: Path) -> None:
    """A report that cannot be written is only a warning, since the result is on disk already."""
    try:
        result.write_report(path)
    except Exception as error:
        warn(f"{path.name} was not written, but the result is safe: {explain(error)}")
