"""The tasks that end in a result: solve, value and evaluate."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from sdexp import api
from sdexp.errors import SdexpWarning
from sdexp.experiment import console
from sdexp.experiment.config.resume import checkpoint_source
from sdexp.experiment.config.schema import Config
from sdexp.experiment.context import RunContext
from sdexp.experiment.failures import explain
from sdexp.experiment.folder import REPORT, write_result
from sdexp.experiment.workers import choose_workers
from sdexp.formats import read_decision
from sdexp.model.problem import Problem
from sdexp.reports import summary
from sdexp.results import Evaluation

Work = Callable[..., Evaluation]  # takes `progress`


def prepare(config: Config, job: RunContext, problem: Problem) -> Work:
    """Say what is about to be done, and return the library call that does it."""
    tolerance = config.tol.tolerance()
    shared: dict[str, Any] = {
        "tol": tolerance,
        "protocol": config.protocol,
        "seed": config.seed,
        "workers": choose_workers(config, job, problem),
        "address": config.parallel.address,
        "time_limit": config.time_limit,
        "risk_weight": config.risk.weight,
        "risk_level": config.risk.level,
        "recourse_solver": config.recourse.solver,
    }
    details = f"tol={tolerance.name} protocol={config.protocol} seed={config.seed}"
    if config.risk.weight:
        details += f" risk.weight={config.risk.weight:g} risk.level={config.risk.level:g}"
    if config.task.name == "evaluate":
        decision = read_decision(Path(config.task.decision))
        verb = f"{job.prefix}Evaluating {config.task.decision} on"
        console.say(*summary.heading(verb, problem, f": {details}"))
        return partial(api.evaluate, problem, decision, **shared)
    method = config.method["name"]
    lines = summary.heading(f"{job.prefix}Solving", problem, f": method={method} {details}")
    resume = checkpoint_source(config.resume) if config.resume else None
    console.say(*lines, *([f"  going on from {resume}"] if resume else []))
    return partial(
        api.value if config.task.name == "value" else api.solve,
        problem,
        method=method,
        replications=config.replications,
        target_gap=config.target_gap,
        master_solver=config.master.solver,
        folder=job.folder,
        resume=resume,
        checkpoint_seconds=config.checkpoint_seconds,
        **shared,
        **config.method_options,
    )


def _write_report(result: dict[str, Any], path: Path) -> None:
    try:
        from sdexp.reports import write_report

        write_report(result, path)
    except Exception as error:
        message = f"{path.name} was not written, but the result is safe: {explain(error)}"
        warnings.warn(message, SdexpWarning, stacklevel=2)


def carry_out(work: Work, job: RunContext) -> dict[str, Any]:
    """Do the work; write and show its result."""
    with console.progress(job.prefix) as progress:
        result = work(progress=progress).to_dict()
    try:
        write_result(job.folder, result)
        _write_report(result, job.folder / REPORT)
    finally:  # on a full disk, the screen is all that the user gets
        console.say(*(job.prefix + line for line in summary.closing(result)))
    return result
