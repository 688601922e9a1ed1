"""The files of a run's folder."""

from __future__ import annotations

import json
import secrets
import shutil
import time
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from sdexp.errors import InputError
from sdexp.reports.files import write_csv, write_whole

RECORD_FORMAT = 1
RECORD = "run.json"
RESULT = "result.json"
REPORT = "report.html"
CHECKPOINTS = "checkpoints"
_DECISION = "decision.csv"
_REPLICATIONS = "replications.csv"
ARTIFACTS = (RESULT, _DECISION, _REPLICATIONS, REPORT)


def write_json(path: Path, values: dict[str, Any], strict: bool = True) -> None:
    write_whole(path, json.dumps(values, indent=1, ensure_ascii=False, allow_nan=not strict) + "\n")


def read_json(path: Path, expected_format: int) -> dict[str, Any]:
    try:
        values = json.loads(path.read_text(encoding="utf-8"))
    except ValueError as error:
        raise InputError(f"{path} is damaged: {error}") from error
    found = values.get("format") if isinstance(values, dict) else None
    if found != expected_format:
        raise InputError(f"{path} has format {found}, but this version of sdexp reads {expected_format}")
    return dict(values)


def write_result(folder: Path, result: dict[str, Any]) -> None:
    write_json(folder / RESULT, result)
    write_csv(folder / _DECISION, ["name", "value"], result["decision"].items())
    if "replications" in result:
        columns = ["sample_size", "bound", "cpu_seconds", "stop_reason", "lp_solves"]
        rows = ([k, *(row[key] for key in columns)] for k, row in enumerate(result["replications"]))
        write_csv(folder / _REPLICATIONS, ["replication", *columns], rows)


def clear_results(folder: Path) -> None:
    """Remove what an earlier run left in a folder that is used again."""
    for name in ARTIFACTS:
        (folder / name).unlink(missing_ok=True)
    shutil.rmtree(folder / CHECKPOINTS, ignore_errors=True)


@dataclass
class RunRecord:
    """`run.json`: what is needed to resume a run, or to log it later. Written before the work starts."""

    name: str
    config: dict[str, Any]
    origin: dict[str, Any]  # "directory" for the instance's relative paths, and "config_dir"
    overrides: list[str]
    versions: dict[str, str]
    store: str | None  # the tracking URI, with any file path made absolute
    resumed: str | None = None
    sweep: str | None = None
    job: int | None = None  # its number in the sweep
    fingerprint: str | None = None
    status: str = "running"  # then "finished", "failed" or "killed"
    error: str | None = None
    started: float = field(default_factory=time.time)
    ended: float | None = None
    id: str = field(default_factory=lambda: secrets.token_hex(16))
    format: int = RECORD_FORMAT

    @property
    def experiment(self) -> str:
        return str(self.config["tracking"]["experiment"])

    @staticmethod
    def exists(folder: Path) -> bool:
        return (folder / RECORD).is_file()

    @classmethod
    def read(cls, folder: Path) -> RunRecord:
        try:
            return cls(**read_json(folder / RECORD, RECORD_FORMAT))
        except TypeError as error:
            raise InputError(f"{folder / RECORD} is damaged: {error}") from error

    def write(self, folder: Path) -> None:
        write_json(folder / RECORD, asdict(self), strict=False)  # a generator's argument may be infinite

    def end(self, folder: Path, status: str, error: str | None = None) -> None:
        self.status, self.error, self.ended = status, error, time.time()
        self.write(folder)


def run_folders(folder: Path) -> list[Path]:
    """The folder itself if it is a run's; else those of the runs below it."""
    return [folder] if RunRecord.exists(folder) else sorted(path.parent for path in folder.rglob(RECORD))
