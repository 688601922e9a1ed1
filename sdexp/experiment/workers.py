"""How a command uses local workers. Each takes seconds to import, which is most of a small run."""

from __future__ import annotations

import joblib

from sdexp.experiment.config.schema import Config
from sdexp.experiment.context import RunContext
from sdexp.runtime.spares import start_early

# At the start, this process and MLflow's are importing, each on a core of its own.
_BUSY_CORES = 2


def start_workers(config: Config, context: RunContext) -> None:
    """Where cores are idle, let the workers import while this process does. Even a short run gains then."""
    if context.sweep is not None or config.parallel.address is not None:
        return
    cores = joblib.cpu_count()
    count = min(config.workers or cores, config.replications)
    if cores > _BUSY_CORES and count > 1:
        start_early(count, "sdexp.api")


def choose_workers(config: Config, context: RunContext) -> int | None:
    """The `workers` to give the library: the user's number, or a sweep's share of the cores, or None."""
    if config.workers:
        return config.workers
    if context.sweep is not None:
        return context.sweep.workers
    return None
