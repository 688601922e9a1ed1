"""What every phase of a run shares: the problem in standard form, the workers, the clock and the accounts."""

from __future__ import annotations

import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from sdexp.engines.workspace import Workspace
from sdexp.errors import SdexpWarning, UnsupportedError
from sdexp.estimation.batches import Bench
from sdexp.estimation.validation import can_enumerate, least_size
from sdexp.model.problem import Problem
from sdexp.model.risk import with_cvar
from sdexp.model.scaling import standardise
from sdexp.model.types import Floats
from sdexp.results import Progress
from sdexp.runtime.clock import Clock
from sdexp.runtime.executors import Executor
from sdexp.settings import Settings

MAX_FIRST_COLUMNS = 5000  # the masters are dense in the first stage


def summarise(problem: Problem) -> dict[str, Any]:
    return {
        "name": problem.name,
        "sense": problem.sense,
        "random_variables": problem.distribution.dimension,
        "first_stage": {"columns": problem.first.columns, "rows": problem.first.rows},
        "second_stage": {"columns": problem.second.columns, "rows": problem.second.rows},
        "fingerprint": problem.fingerprint,
        "note": problem.note,
    }


class Run:
    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        executor: Executor,
        time_limit: float | None,
        progress: Callable[[Progress], None] | None,
    ) -> None:
        if problem.first.columns > MAX_FIRST_COLUMNS:
            raise UnsupportedError(
                f"the first stage has {problem.first.columns:,} columns, "
                f"and the limit is {MAX_FIRST_COLUMNS:,}; "
                "task=export task.format=mps writes a sampled extensive form for another solver"
            )
        self._began, self._cpu_began = time.time(), time.process_time()
        self.problem, self.settings, self.executor, self._progress = (
            problem,
            settings,
            executor,
            progress,
        )
        self.clock = Clock(np.inf if time_limit is None else self._began + time_limit)
        scaled, self.units = standardise(problem)
        # `plain` prices the cost itself; `workspace` prices the objective, which risk may have rewritten.
        self.plain = self.workspace = Workspace(scaled, settings.recourse_solver)
        if settings.risk_weight:
            rewritten = with_cvar(scaled, settings.risk_weight, settings.risk_level)
            self.workspace = Workspace(rewritten, settings.recourse_solver)
        if not can_enumerate(self.plain):
            least_size(settings.risk_level)  # refuses now, and not after the replications
        self.cpu = dict.fromkeys(("solve", "certify", "compromise", "validate"), 0.0)
        self.lp_solves: Counter[str] = Counter(solve=0, validate=0)
        self.notes: list[str] = []

    def adopt(self, workspace: Workspace) -> None:
        """Use this holder of the same problem from now on, so that workers are sent only one."""
        if self.plain is self.workspace:
            self.plain = workspace
        self.workspace = workspace

    def bench(self, workspace: Workspace | None = None, share: float = 1.0) -> Bench:
        """`share` is its part of the remaining time."""
        return Bench(workspace or self.workspace, self.executor, self.settings.seed, self.clock.share(share))

    def report(self, phase: str, done: int, total: int | None, detail: str = "") -> None:
        if self._progress:
            self._progress(Progress(phase, done, total, detail))

    def warn(self, message: str) -> None:
        """Tell the user now, and again in the result."""
        self.notes.append(message)
        warnings.warn(message, SdexpWarning, stacklevel=2)

    def _cpu_seconds(self) -> float:
        return time.process_time() - self._cpu_began + self.executor.worker_cpu_seconds

    @contextmanager
    def timed(self, phase: str) -> Iterator[None]:
        before = self._cpu_seconds()
        yield
        self.cpu[phase] += self._cpu_seconds() - before

    def tidy(self, x: Floats) -> Floats:
        """Take the solvers' dust off a decision, before it is validated."""
        stage = self.workspace.problem.first
        for bound in (stage.lower, stage.upper):
            x = np.where(np.abs(x - bound) < 1e-9, bound, x)
        return np.where(stage.integer, x.round(), x)

    def named(self, x: Floats) -> dict[str, float]:
        """A decision in the user's units and names."""
        stage = self.problem.first
        values = np.array([float(f"{value:.13g}") for value in x[: stage.columns] * self.units.columns])
        return dict(
            zip(stage.column_names, (np.clip(values, stage.lower, stage.upper) + 0.0).tolist(), strict=True)
        )

    def accounts(self) -> dict[str, Any]:
        """The fields that every kind of result has in common."""
        return {
            "instance": summarise(self.problem),
            "protocol": self.settings.protocol,
            "risk": {"weight": self.settings.risk_weight, "level": self.settings.risk_level},
            "lp_solves": dict(self.lp_solves),
            "cpu_seconds": {"total": self._cpu_seconds(), **self.cpu},
            "wall_seconds": time.time() - self._began,
            "notes": list(dict.fromkeys(self.notes)),
        }
