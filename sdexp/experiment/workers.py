"""How a command uses local workers. Each takes seconds to import, which is most of a small run."""

from __future__ import annotations

from typing import TYPE_CHECKING

import joblib

from sdexp.experiment.config.schema import Config
from sdexp.experiment.context import RunContext
from sdexp.runtime.processes import start_early
from sdexp.settings import TOLERANCES

if TYPE_CHECKING:
    from sdexp.model.problem import Problem

_BUSY_CORES = 2  # at the start, this process and MLflow's are importing too
_BRIEF_WORK = 6000  # replications × the second stage's nonzeros


def start_workers(config: Config, job: RunContext) -> None:
    """Where cores are idle, let the workers import while this process does."""
    cores = joblib.cpu_count()
    count = min(config.workers or cores, config.replications)
    if cores > _BUSY_CORES and count > 1 and job.sweep is None and config.parallel.address is None:
        start_early(count, "sdexp.api")


def _is_brief(config: Config, problem: Problem) -> bool:
    return (
        (config.task.name, config.method["name"], config.protocol) == ("solve", "sd", "certified")
        and config.tol.epsilon >= TOLERANCES["nominal"].epsilon
        and not (config.target_gap or config.method_options.get("min_samples"))
        and not (problem.first.integer.any() or problem.quadratic is not None)
        and config.replications * (problem.second.matrix.nnz + len(problem.entries)) <= _BRIEF_WORK
    )


def choose_workers(config: Config, job: RunContext, problem: Problem) -> int | None:
    """None is all cores. With no idle one, a run of a few seconds is over sooner in this process."""
    if config.workers:
        return config.workers
    if job.sweep is not None:
        return job.sweep.workers
    crowded = config.parallel.address is None and joblib.cpu_count() <= _BUSY_CORES
    return 1 if crowded and _is_brief(config, problem) else None
