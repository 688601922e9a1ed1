"""What a run writes down about itself: `run.json`, and in a sweep how it ended.

The names of the fields are the keys in the files.
"""

from __future__ import annotations

import secrets
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import Any

from sdexp.errors import InputError
from sdexp.experiment.context import Origin, Point
from sdexp.reports.files import read_json, write_json
from sdexp.storage.runs import RUN_RECORD, is_set_aside, latest

RECORD_FORMAT = 1
_ENDING_FORMAT = 1
_ENDING_FILE = ".job.json"
# An id has to be unique among all the runs of an MLflow store, whichever machines they came from.
_ID_BYTES = 16


class RunStatus(StrEnum):
    """How far a run got. In capitals, these are MLflow's statuses too."""

    RUNNING = "running"
    FINISHED = "finished"  # it has a result, which has a status of its own
    FAILED = "failed"
    KILLED = "killed"


@dataclass
class RunRecord:
    """`run.json`: what is needed to resume a run, or to log it later. Written before the work starts."""

    name: str
    config: dict[str, Any]  # as plain data, with interpolations resolved
    origin: Origin
    overrides: list[str]
    versions: dict[str, str]  # of Python, sdexp and the packages that it rests on
    store: str | None  # the tracking URI, with any file path made absolute; None if it is not tracked
    resumed: str | None = None  # the folder of the run that it goes on from
    sweep: str | None = None  # the name of its sweep
    job: int | None = None  # its number in the sweep
    fingerprint: str | None = None  # the problem's, once that is built
    limits: list[dict[str, Any]] = field(default_factory=list)  # and all its limits, whoever gave them
    status: RunStatus = RunStatus.RUNNING
    error: str | None = None
    started: float = field(default_factory=time.time)
    ended: float | None = None
    id: str = field(default_factory=lambda: secrets.token_hex(_ID_BYTES))
    config_name: str = "config"  # with the overrides and `config_dir`, this is its command
    config_dir: str | None = None
    format: int = RECORD_FORMAT

    @property
    def experiment(self) -> str:
        """The name of the MLflow experiment that the run belongs to."""
        return str(self.config["tracking"]["experiment"])

    @property
    def final_status(self) -> RunStatus:
        """The status once the run's process is gone: one that never ended its record was killed outright."""
        return RunStatus.KILLED if self.status is RunStatus.RUNNING else self.status

    @staticmethod
    def exists(folder: Path) -> bool:
        """Whether the folder is that of a run from the command line. The library writes no record."""
        return (latest(folder) / RUN_RECORD).is_file()

    @classmethod
    def read(cls, folder: Path) -> RunRecord:
        """The folder's record, or an InputError if it is damaged or of another format."""
        path = latest(folder) / RUN_RECORD
        stored = read_json(path, RECORD_FORMAT)
        try:
            record = cls(**stored)
            record.status = RunStatus(record.status)
        except (TypeError, ValueError) as error:
            raise InputError(f"{path} is damaged: {error}") from error
        return record

    def write(self, folder: Path) -> None:
        """Write the record, or replace the one that is there."""
        # Not strict, because a generator's argument may be infinite.
        write_json(latest(folder) / RUN_RECORD, asdict(self), strict=False)

    def end(self, folder: Path, status: RunStatus, error: str | None = None) -> None:
        """Note how and when the run ended, and write the record."""
        self.status = status
        self.error = error
        self.ended = time.time()
        self.write(folder)


def run_folders(folder: Path) -> list[Path]:
    """The folder itself if it is a run's; else those of the runs below it."""
    return [folder] if RunRecord.exists(folder) else runs_below(folder)


def runs_below(folder: Path) -> list[Path]:
    """The folders that have a record, without those of the runs that were set aside for another."""
    places = {path.parent for path in folder.rglob(RUN_RECORD) if not is_set_aside(path.parent)}
    return sorted({place.parent if latest(place.parent) == place else place for place in places})


@dataclass(frozen=True)
class RunEnding:
    """How a run of a sweep ended. Each leaves this for the summary, also one that has no record."""

    sweep: str
    job: int  # its number in the sweep
    error: str | None
    viewing: str | None  # how to look at it in MLflow
    format: int = _ENDING_FORMAT
    points: Sequence[Point] = ()  # if its task gives an answer

    def write(self, folder: Path) -> None:
        """Leave this in the run's folder, as a hidden file."""
        write_json(folder / _ENDING_FILE, asdict(self))


def read_endings(folder: Path) -> dict[Path, RunEnding]:
    """The endings that were left below a sweep's folder, by the folder of their run."""
    endings = {}
    for path in folder.rglob(_ENDING_FILE):
        with suppress(InputError, TypeError):  # a file of the user's
            endings[path.parent] = RunEnding(**read_json(path, _ENDING_FORMAT))
    return endings
