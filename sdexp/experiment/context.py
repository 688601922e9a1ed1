"""What passes between a task and the run that it is part of, beyond its configuration."""

from __future__ import annotations

import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NotRequired, TypedDict


class Origin(TypedDict):
    """Where an instance was first given, so that a run can be resumed from any directory."""

    directory: str  # the instance's relative paths start here
    config_dir: str | None  # `--config-dir`, which may hold the module of a user's generator


class Point(TypedDict):
    """A row of an answer in the summary of a sweep: a frontier's point, a compared decision, or all of it."""

    label: str  # such as `target=0.9`; empty for the only row
    status: str
    result: dict[str, Any] | None
    figures: NotRequired[dict[str, Any]]  # by heading: a word, or an estimate as in `result.json`


@dataclass(frozen=True)
class Sweep:
    """What the runs of a sweep share. It travels with them to other processes."""

    name: str
    labels: list[str]  # for each run, the overrides that set it apart; empty if not known beforehand
    workers: int | None  # each run's share of the cores; None if it has the machine to itself

    def label(self, number: int) -> str:
        """The overrides that set a run apart, such as `method=saa seed=2`; empty if they are not known."""
        return self.labels[number] if number < len(self.labels) else ""


@dataclass(frozen=True)
class RunContext:
    """Where a run writes, what it was started with, and its place in a sweep."""

    folder: Path
    overrides: list[str]  # as Hydra received them
    origin: Origin
    sweep: Sweep | None = None
    number: int = 0  # its place in the sweep
    began: float = field(default_factory=time.time)

    @property
    def label(self) -> str:
        """The overrides that set this run apart in its sweep; empty for a single run."""
        return self.sweep.label(self.number) if self.sweep else ""

    @property
    def prefix(self) -> str:
        """Marks the lines of a run that shares the terminal with others."""
        shares_terminal = self.sweep is not None and self.sweep.workers is not None
        return f"[job {self.number}] " if shares_terminal else ""
