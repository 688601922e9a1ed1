"""Text, JSON and CSV files that a reader sees whole or not at all; and a result's own among them."""

from __future__ import annotations

import csv
import io
import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from sdexp.errors import InputError
from sdexp.runtime.atomic import replace_contents

RESULT = "result.json"
DECISION = "decision.csv"
REPLICATIONS = "replications.csv"

_REPLICATION_COLUMNS = ("sample_size", "bound", "cpu_seconds", "stop_reason", "lp_solves")


def write_whole(path: Path, text: str) -> None:
    """An error names `path`, and leaves no partial file."""
    replace_contents(path, text.encode("utf-8", errors="backslashreplace"))


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a CSV file in which no text is one that a spreadsheet would run as a formula."""
    # This loads NumPy and SciPy, which a refused command never needs.
    from sdexp.formats.tables.formula_guard import text_cell

    text = io.StringIO()
    writer = csv.writer(text)
    for row in [header, *rows]:
        writer.writerow([text_cell(cell) if isinstance(cell, str) else cell for cell in row])
    write_whole(path, text.getvalue())


def write_frames(folder: Path, frames: Mapping[str, Any]) -> list[Path]:
    """Write each DataFrame as NAME.csv, with its index first. A missing number is an empty cell."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = []
    for name, frame in frames.items():
        keys = frame.index if frame.index.nlevels > 1 else ((key,) for key in frame.index)
        rows = (
            [*map(str, key), *(cell if cell == cell else None for cell in cells)]
            for key, cells in zip(keys, frame.to_numpy(object).tolist(), strict=True)
        )
        paths.append(folder / f"{name}.csv")
        write_csv(paths[-1], [*frame.index.names, *frame.columns], rows)
    return paths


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
    write_csv(folder / DECISION, ["name", "value"], result["decision"].items())
    if "replications" not in result:
        return
    rows = []
    for index, replication in enumerate(result["replications"]):
        figures = [replication[column] for column in _REPLICATION_COLUMNS]
        rows.append([index, *figures])
    write_csv(folder / REPLICATIONS, ["replication", *_REPLICATION_COLUMNS], rows)
