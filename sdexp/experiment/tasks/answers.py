"""The tasks that end in tables and a page: explain, compare, crossvalidate, frontier and simulate."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import sdexp
from sdexp.errors import InputError, UnsupportedError
from sdexp.experiment import console
from sdexp.experiment.config.overrides import split
from sdexp.experiment.config.schema import Config
from sdexp.experiment.context import Point, RunContext
from sdexp.experiment.records.paths import RecordedPaths
from sdexp.experiment.records.record import RunRecord
from sdexp.experiment.tasks.arguments import pricing_arguments, solving_arguments, working_arguments
from sdexp.experiment.tasks.instances import build_instance, with_two_stages
from sdexp.experiment.tasks.outputs import report_name
from sdexp.model.multistage.problem import MultistageProblem
from sdexp.model.problem import Problem
from sdexp.model.two_stages import require_two_stages
from sdexp.records import Interval, LimitLevel
from sdexp.reports.limit_rows import verdict
from sdexp.reports.text import problem_lines
from sdexp.storage.runs import RESULT

if TYPE_CHECKING:
    from sdexp.answers import Answer

# Of the time limit of `explain`: for the cost in its report, which comes first.
_EVALUATING_SHARE = 0.3
_SOLVING_SHARE = 0.5  # of what that leaves: writing the scenarios can take as long as solving them
_LEAST_SOLVING_SHARE = 0.2  # of the limit, however late it is


def explain(config: Config, context: RunContext) -> list[Point]:
    """Write a decision's scenarios, recourse and prices, and its report."""
    from sdexp.reports.html.pages import report_page  # which a solve need not wait for

    problem = with_two_stages(build_instance(config.instance, context.origin, config.limits), "explain")
    decision = sdexp.read_decision(config.task.decision)
    console.say(*problem_lines.heading(f"Explaining {config.task.decision} on", problem))
    pricing = pricing_arguments(config, context)
    working = working_arguments(config, context)
    limit = working["time_limit"]
    began = time.time()
    with console.progress(context.prefix) as show_progress:
        if limit is not None:
            pricing["time_limit"] = _EVALUATING_SHARE * limit
        evaluation = sdexp.evaluate(
            problem, decision, protocol=config.protocol, progress=show_progress, **pricing
        )
        if limit is not None:
            left = limit - (time.time() - began)
            working["time_limit"] = max(_SOLVING_SHARE * left, _LEAST_SOLVING_SHARE * limit)
        explanation = sdexp.explain(
            problem, evaluation, sample_size=config.task.scenarios, progress=show_progress, **working
        )
    _save(explanation, config, context, report_page(evaluation, explanation))
    return [Point(label="", status=evaluation.status, result=evaluation.to_dict())]


def compare(config: Config, context: RunContext) -> list[Point]:
    """Write the decisions' costs and their differences."""
    from sdexp.answers.comparison import interval_in  # which needs pandas

    problem = build_instance(config.instance, context.origin, config.limits)
    read = sdexp.read_decision if isinstance(problem, Problem) else _read_contender
    decisions = {name: read(path) for name, path in _named_paths(config.task.decisions).items()}
    console.say(*problem_lines.heading(f"Comparing {len(decisions)} decisions on", problem))
    with console.progress(context.prefix) as show_progress:
        comparison = sdexp.compare(
            problem,
            decisions,
            paths=config.task.paths,
            as_sample=config.task.as_sample,
            progress=show_progress,
            **pricing_arguments(config, context),
        )
    _save(comparison, config, context)
    points, first = [], comparison.costs.index[0]
    for name, cost in comparison.costs.iterrows():
        figures: dict[str, Any] = {"objective": interval_in(cost) if cost["feasible"] else None}
        figures |= {"difference": "", "verdict": ""}
        if name != first:
            against = comparison.differences.xs(name).loc[first]
            figures |= {"difference": interval_in(against), "verdict": against["verdict"]}
        points.append(_point(f"decision={name}", figures, comparison.levels.get(name, ())))
    return points


def _read_contender(word: str) -> Any:
    """The name of a plan, a run's folder or its result, or a decision's file."""
    from sdexp.analysis.policies.common_paths import PLANS  # which a solve need not wait for

    if word in PLANS:
        return word
    path = Path(word).expanduser()
    return sdexp.load_result(path) if path.is_dir() or path.name == RESULT else sdexp.read_decision(word)


def crossvalidate(config: Config, context: RunContext) -> list[Point]:
    """Write the folds, the scenarios and each fold's decision."""
    problem = build_instance(config.instance, context.origin, config.limits)
    if isinstance(problem, MultistageProblem) and problem.record is None:
        require_two_stages(problem, "task=crossvalidate", "It takes many only with process='history'")
    console.say(*problem_lines.heading("Cross-validating", problem))
    with console.progress(context.prefix) as show_progress:
        validation = sdexp.crossvalidate(
            problem,
            config.task.folds,
            shuffle=config.task.shuffle,
            progress=show_progress,
            **solving_arguments(config, context),
        )
    _save(validation, config, context)
    figures = {"seen": validation.seen, "unseen": validation.unseen, "excess": validation.excess}
    return [_point("", figures, validation.levels)]


def frontier(config: Config, context: RunContext) -> list[Point]:
    """Write each point's figures and decision, and the plot."""
    problem = build_instance(config.instance, context.origin, config.limits)
    console.say(*problem_lines.heading("Tracing the frontier of", problem))
    arguments, task = solving_arguments(config, context), config.task
    has_limits = isinstance(problem, Problem) and problem.limits
    if task.weights is not None or not (has_limits or config.risk.weight):
        arguments["risk_weight"] = task.weights
    with console.progress(context.prefix) as show_progress:
        traced = sdexp.frontier(problem, task.targets, limit=task.limit, progress=show_progress, **arguments)
    _save(traced, config, context)
    key, results = traced.points.index.name, {at: each.to_dict() for at, each in traced.results.items()}
    return [
        Point(label=f"{key}={at:.12g}", status=status, result=results.get(at))
        for at, status in traced.points["status"].items()
    ]


def simulate(config: Config, context: RunContext) -> list[Point]:
    """Write what a stored policy costs, decides and pays along sampled paths."""
    if config.time_limit is not None:
        raise InputError("task=simulate takes no time_limit; for a shorter run, lower task.paths")
    run = config.task.run
    result = sdexp.load_result(run)
    if not isinstance(result, sdexp.PolicyResult):
        raise UnsupportedError(
            f"task=simulate takes the policy of a multistage run, and {run} holds a decision for two stages. "
            "Use task=explain or task=evaluate"
        )
    problem = _simulated_instance(config, context)
    console.say(*problem_lines.heading(f"Simulating {run} on", problem))
    working = working_arguments(config, context)
    arguments = {key: working[key] for key in ("seed", "workers", "address")}
    with console.progress(context.prefix) as show_progress:
        simulation = sdexp.simulate(problem, result, config.task.paths, progress=show_progress, **arguments)
    _save(simulation, config, context)
    return [_point("", {"objective": simulation.mean})]


def _simulated_instance(config: Config, context: RunContext) -> MultistageProblem:
    """The command's own, if it has chosen one. If not, that of the run."""
    problem = build_instance(config.instance, context.origin, config.limits)
    is_typed = any(split(override)[0].partition(".")[0] == "instance" for override in context.overrides)
    run = Path(config.task.run).expanduser()
    folder = run if run.is_dir() else run.parent
    if isinstance(problem, Problem) and not is_typed:
        if not RunRecord.exists(folder):
            raise InputError(f"{folder} was not written by a command, so name its problem with instance=")
        record = RunRecord.read(folder)
        paths = RecordedPaths(folder, record)
        problem = build_instance(paths.arguments(record.config["instance"]), paths.origin(), config.limits)
    if isinstance(problem, Problem):
        raise UnsupportedError(
            f"task=simulate takes a multistage problem, and {problem.name!r} has two stages"
        )
    return problem


def _point(
    label: str, figures: Mapping[str, Interval | str | None], levels: Sequence[LimitLevel] = ()
) -> Point:
    """A figure is None where an outcome is infeasible."""
    status = "infeasible" if None in figures.values() else "done"
    figures = dict(figures)
    for level in levels:
        figures[f"limits.{level.name}.achieved"] = level.achieved
        figures[f"limits.{level.name}.met"] = verdict(level)
    stored = {
        heading: each if isinstance(each, str) else asdict(each) if each and math.isfinite(each.mean) else ""
        for heading, each in figures.items()
    }
    return Point(label=label, status=status, result=None, figures=stored)


def _save(answer: Answer, config: Config, context: RunContext, page: bytes | None = None) -> None:
    """Write its tables and its page, and show it."""
    report = {context.folder / report_name(config.task.name): page or answer.page()}
    paths = answer.write_files(context.folder, report)
    console.say("", str(answer), *console.files_written(paths))


def _named_paths(given: Any) -> dict[str, str]:
    """From a mapping of names to paths, or a list of paths, or one."""
    if isinstance(given, dict):
        return {str(name): str(path) for name, path in given.items()}
    paths = [str(path) for path in given] if isinstance(given, list) else [str(given)]
    for names in ([Path(path).stem for path in paths], paths):
        if len(set(names)) == len(paths):
            return dict(zip(names, paths, strict=True))
    raise InputError(f"task.decisions names a file twice: {', '.join(paths)}")
