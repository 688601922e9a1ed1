"""What a task is told about the job that it runs in."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Sweep:
    """What the jobs of a sweep share. It travels with them to other processes."""

    name: str
    labels: list[str]  # for each job, the overrides that set it apart; empty if not known beforehand
    workers: int | None  # each job's share of the cores; None if it has the machine to itself

    def label(self, job: int) -> str:
        return self.labels[job] if job < len(self.labels) else ""


@dataclass(frozen=True)
class RunContext:
    folder: Path
    overrides: list[str]
    origin: dict[str, Any]  # "directory" for the instance's relative paths, and "config_dir"
    sweep: Sweep | None = None
    number: int = 0

    @property
    def prefix(self) -> str:
        """Marks the lines of a job that shares the terminal with others."""
        return f"[job {self.number}] " if self.sweep and self.sweep.workers else ""
