"""The files of a run's folder, and how they are written and read."""

from __future__ import annotations

import json
import shutil
from pathlib import Path
from typing import Any

from sdexp.errors import InputError
from sdexp.reports.files import write_csv, write_whole

RESULT = "result.json"
REPORT = "report.html"
CHECKPOINTS = "checkpoints"
_DECISION = "decision.csv"
_REPLICATIONS = "replications.csv"
# All that a finished run may have to show. MLflow keeps a copy of each.
ARTIFACTS = (RESULT, _DECISION, _REPLICATIONS, REPORT)

_REPLICATION_COLUMNS = ("sample_size", "bound", "cpu_seconds", "stop_reason", "lp_solves")


def write_json(path: Path, values: dict[str, Any], strict: bool = True) -> None:
    """Write the whole file or none of it. `strict` refuses NaN and infinity, which JSON does not have."""
    write_whole(path, json.dumps(values, indent=1, ensure_ascii=False, allow_nan=not strict) + "\n")


def read_json(path: Path, expected_format: int) -> dict[str, Any]:
    """The file's values, or an InputError if it is damaged or its key `format` is not the expected one."""
    try:
        values = json.loads(path.read_text(encoding="utf-8"))
    except ValueError as error:
        raise InputError(f"{path} is damaged: {error}") from error
    found = values.get("format") if isinstance(values, dict) else None
    if found != expected_format:
        raise InputError(f"{path} has format {found}, but this version of sdexp reads {expected_format}")
    return dict(values)


def write_result(folder: Path, result: dict[str, Any]) -> None:
    """Write a result's `to_dict()` as JSON, and its decision and any replications as tables."""
    write_json(folder / RESULT, result)
    write_csv(folder / _DECISION, ["name", "value"], result["decision"].items())
    if "replications" not in result:
        return
    rows = []
    for index, replication in enumerate(result["replications"]):
        figures = [replication[column] for column in _REPLICATION_COLUMNS]
        rows.append([index, *figures])
    write_csv(folder / _REPLICATIONS, ["replication", *_REPLICATION_COLUMNS], rows)


def clear_results(folder: Path) -> None:
    """Remove what an earlier run left in a folder that is used again."""
    for name in ARTIFACTS:
        (folder / name).unlink(missing_ok=True)
    shutil.rmtree(folder / CHECKPOINTS, ignore_errors=True)
