"""From a result, or the contents of its `result.json`, to the record that every report reads."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from pathlib import Path
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

from sdexp.errors import InputError
from sdexp.messages import located
from sdexp.records import (
    RESULT_FORMAT,
    EvaluationRecord,
    PolicyRecord,
    PolicyValueRecord,
    ResultRecord,
    Status,
    ValueRecord,
)
from sdexp.reports.files import read_json
from sdexp.storage.runs import RESULT, finished_file
from sdexp.storage.signatures import Kind, has_policy

# An `Evaluation` or any kind of `Result`; or the dictionary that `result.json` holds.
AnyResult = EvaluationRecord | Mapping[str, Any]

_CLASSES = {Kind.EVALUATION: EvaluationRecord, Kind.SOLVE: ResultRecord, Kind.VALUE: ValueRecord}
_POLICY_CLASSES = _CLASSES | {Kind.SOLVE: PolicyRecord, Kind.VALUE: PolicyValueRecord}


def as_record(result: AnyResult) -> EvaluationRecord:
    """The record of the result's kind, holding what `result.json` would.

    That file stores null for a number that is not finite. It comes back as None where the field may be None,
    and as NaN elsewhere. An object takes the same way, so that it gives the same report as its file.
    """
    stored = result.to_dict() if isinstance(result, EvaluationRecord) else result
    if not isinstance(stored, Mapping):
        raise InputError(
            f"a report needs a result or the contents of result.json, not a {type(result).__name__}"
        )
    return _record((_POLICY_CLASSES if has_policy(stored) else _CLASSES)[Kind.of_result(stored)], stored)


def result_file(path: Path) -> Path:
    """The `result.json` of a run's folder, or the file itself."""
    if path.suffix.lower() == ".xlsx" and not path.is_dir():
        raise InputError(
            f"{path} is a workbook, which does not hold a whole result. Save that to a folder to load it "
            "again, or take its decision with read_decision"
        )
    is_folder = path.is_dir() if path.exists() else path.suffix != ".json"
    file = finished_file(path, RESULT) if is_folder else path
    if not file.is_file():
        raise InputError(f"there is no {file}")
    return file


def read_record(file: Path) -> EvaluationRecord:
    """From a `result.json`."""
    stored = read_json(file, RESULT_FORMAT)
    with located(file):
        return as_record(stored)


@cache
def _annotations(kind: Any) -> dict[str, Any]:
    return get_type_hints(kind)


def _record(kind: Any, stored: Mapping[str, Any]) -> Any:
    """An instance of the dataclass `kind`. Keys that are not its fields are passed over."""
    values = {}
    for field in fields(kind):
        if field.name in stored:
            values[field.name] = _value(_annotations(kind)[field.name], stored[field.name])
        elif field.default is MISSING and field.default_factory is MISSING:
            raise InputError(f"these are not the contents of a result.json: {field.name!r} is missing")
    return kind(**values)


def _value(annotation: Any, stored: Any) -> Any:
    """A JSON value, as the type that its field declares."""
    if stored is None:
        return math.nan if annotation is float else None
    if annotation is Status and stored in list(Status):
        return Status(stored)
    if not isinstance(stored, list | dict):
        return stored
    if isinstance(annotation, UnionType):  # always `X | None`
        annotation = get_args(annotation)[0]
    if is_dataclass(annotation) and isinstance(stored, dict):
        return _record(annotation, stored)
    if get_origin(annotation) is list:
        (item_type,) = get_args(annotation)
        return [_value(item_type, item) for item in stored]
    if get_origin(annotation) is dict and isinstance(stored, dict):
        _, item_type = get_args(annotation)
        return {key: _value(item_type, item) for key, item in stored.items()}
    return stored
