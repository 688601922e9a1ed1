"""Text, JSON and CSV files that a reader sees whole or not at all; and a result's own among them."""

from __future__ import annotations

import csv
import io
import json
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from sdexp.errors import CheckpointError, InputError
from sdexp.storage.ownership import own, remove, write_files
from sdexp.storage.runs import (
    DECISION,
    LIMITS,
    POLICY,
    REPLICATIONS,
    RESULT,
    RUN_RECORD,
    RunFolder,
    checkpoints,
    mark_of,
    stored_mark,
)
from sdexp.storage.signatures import Kind

_REPLICATION_COLUMNS = ("sample_size", "bound", "cpu_seconds", "stop_reason", "lp_solves")
LIMIT_COLUMNS = (
    "limit",
    "kind",
    "side",
    "target",
    "achieved",
    "half_width",
    "met",
    "shadow_price",
    "given_up",
    "given_up_share",
)


def is_workbook(path: Path) -> bool:
    """Whether `save` is asked for one, and not for a folder."""
    suffix = "" if path.is_dir() else path.suffix.lower()
    if suffix in (".xls", ".xlsm", ".xlsb", ".ods"):
        raise InputError(f"{path}: sdexp writes workbooks only as .xlsx")
    return suffix == ".xlsx"


def text_file(text: str) -> bytes:
    """UTF-8, with what that cannot hold spelled out."""
    return text.encode("utf-8", errors="backslashreplace")


def csv_file(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    """A CSV file in which no text is one that a spreadsheet would run as a formula."""
    # This loads NumPy and SciPy, which a refused command never needs.
    from sdexp.formats.tables.formula_guard import text_cell

    text = io.StringIO()
    writer = csv.writer(text)
    for row in [header, *rows]:
        writer.writerow([text_cell(cell) if isinstance(cell, str) else cell for cell in row])
    return text_file(text.getvalue())


def write_frames(frames: Mapping[Path, Any], kind: Kind, others: Mapping[Path, bytes]) -> list[Path]:
    """Write each DataFrame as a CSV file, with its index first, together with the `others`.

    A missing number is an empty cell. For a frame that is None, an earlier answer's file is removed.
    """
    files, stale = {}, []
    for path, frame in frames.items():
        if frame is None:
            stale.append(path)
            continue
        keys = frame.index if frame.index.nlevels > 1 else ((key,) for key in frame.index)
        rows = (
            [*map(str, key), *(cell if cell == cell else None for cell in cells)]
            for key, cells in zip(keys, frame.to_numpy(object).tolist(), strict=True)
        )
        files[path] = csv_file([*frame.index.names, *frame.columns], rows)
    written = write_files({**files, **others}, kind)
    remove(path for path, its_kind in own(stale).items() if its_kind is kind)
    return written


def json_file(values: dict[str, Any], strict: bool = True) -> bytes:
    """`strict` refuses NaN and infinity, which JSON does not have."""
    return text_file(json.dumps(values, indent=1, ensure_ascii=False, allow_nan=not strict) + "\n")


def write_json(path: Path, values: dict[str, Any], strict: bool = True) -> None:
    """Write the whole file or none of it."""
    write_files({path: json_file(values, strict)})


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


def write_result(folder: Path, result: dict[str, Any], policy: bytes | None) -> None:
    """Write a result's `to_dict()` as JSON, with its tables and any policy."""
    files = {folder / DECISION: csv_file(["name", "value"], result["decision"].items())}
    if "replications" in result:
        rows = [
            [index, *(replication[column] for column in _REPLICATION_COLUMNS)]
            for index, replication in enumerate(result["replications"])
        ]
        files[folder / REPLICATIONS] = csv_file(["replication", *_REPLICATION_COLUMNS], rows)
    if result.get("limits"):
        files[folder / LIMITS] = csv_file(LIMIT_COLUMNS, map(limit_cells, result["limits"]))
    if policy is not None:
        files[folder / POLICY] = _marked(policy, result)
    write_files({**files, folder / RESULT: json_file(result)}, Kind.of_result(result))


def limit_cells(limit: dict[str, Any]) -> list[Any]:
    """The scenarios that are given up are counted. `result.json` names them."""
    achieved = limit["achieved"] or {}
    cells = {"achieved": achieved.get("mean"), "half_width": achieved.get("half_width")}
    cells |= {"limit": limit["name"], "given_up": len(limit["given_up"])}
    return [(limit | cells)[column] for column in LIMIT_COLUMNS]


def _marked(policy: bytes, result: dict[str, Any]) -> bytes:
    """The zip, with a comment that tells which result it belongs to."""
    file = io.BytesIO(policy)
    with zipfile.ZipFile(file, "a") as archive:
        archive.comment = mark_of(result).encode()
    return file.getvalue()


def read_policy(path: Path, result: dict[str, Any]) -> bytes:
    """The bytes of this result's policy, and never those of another's."""
    try:
        data = path.read_bytes()
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            mark = archive.comment
    except FileNotFoundError:
        raise CheckpointError(f"there is no {path}, which holds the policy of this result") from None
    except OSError as error:
        raise CheckpointError(f"{path} cannot be read: {error.strerror}") from error
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise CheckpointError(f"{path} is damaged: {error}") from error
    if mark != mark_of(result).encode():
        raise CheckpointError(f"{path} is not the policy that was saved with the result beside it")
    return data


def save_result(folder: Path, result: dict[str, Any], policy: bytes | None) -> None:
    """As `write_result`, but another run with checkpoints or a record there is set aside."""
    run = RunFolder(folder, Kind.of_result(result))
    run.expect(policy=policy is not None, limits=bool(result.get("limits")))
    if stored_mark(folder) == mark_of(result):  # the other files there are this result's own
        write_result(folder, result, policy)
        run.drop_unfinished()
        return
    run.begin()
    write_result(run.work, result, policy)
    run.move_up(keep_earlier=bool(own([folder / RUN_RECORD, *checkpoints(folder)])))
