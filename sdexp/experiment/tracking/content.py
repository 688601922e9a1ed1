"""What is stored in MLflow for a run: its parameters, tags and metrics."""

from __future__ import annotations

import platform
import re
from collections.abc import Iterator
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from sdexp import __version__
from sdexp.experiment.folder import RunRecord

TRACKING_FORMAT = "1"  # raise it when a stored name or its meaning changes
FORMAT_TAG = "sdexp.format"
ID_TAG = "sdexp.id"

_PACKAGES = ("numpy", "scipy", "highspy", "daqp", "osqp", "numba", "hydra-core", "mlflow")
_FIGURES = (
    *("objective", "lower_bound", "upper_bound", "average_objective", "compromise_distance"),
    *("average_gap", "pessimistic_gap", "pessimistic_gap_relative"),
    *("sample_size", "lp_solves", "cpu_seconds", "wall_seconds"),
    *("ev", "eev", "wait_and_see", "vss", "evpi"),
)
_LONGEST_KEY, _LONGEST_VALUE = 250, 5000


def versions() -> dict[str, str]:
    found = {"sdexp": __version__, "python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


def hide_password(text: str) -> str:
    return re.sub(r"(://[^/:@\s]*):[^/\s]*@", r"\1:***@", text)


def _flatten(values: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _stored(values: dict[str, Any]) -> dict[str, str]:
    """Keys and values within MLflow's alphabet and lengths."""
    return {
        re.sub(r"[^\w.\- ]", "_", key)[:_LONGEST_KEY]: hide_password(str(value))[:_LONGEST_VALUE]
        for key, value in _flatten(values)
    }


def parameters(record: RunRecord) -> dict[str, str]:
    return _stored(record.config)


def tags(record: RunRecord, folder: Path, result: dict[str, Any] | None) -> dict[str, str]:
    values = {
        FORMAT_TAG: TRACKING_FORMAT,
        ID_TAG: record.id,
        "mlflow.source.name": "sdexp",
        "mlflow.runName": record.name,
        "seed": record.config.get("seed"),
        "fingerprint": record.fingerprint,
        "version": record.versions,
        "folder": folder,
        "overrides": " ".join(record.overrides),
        "sweep": record.sweep,
        "resumed": record.resumed,
        "error": record.error,
    }
    if result is not None:
        values |= {key: result.get(key) for key in ("status", "method", "engine")}
        values["instance"] = result["instance"]["name"]
    return _stored({key: value for key, value in values.items() if value is not None})


def metrics(result: dict[str, Any]) -> Iterator[tuple[str, float, int]]:
    """Key, value and step. A figure that the result does not have is left out."""
    figures = {key: result.get(key) for key in _FIGURES}
    if result["cost"]:
        figures |= {"expected_cost": result["cost"]["mean"], "cvar": result["cost"]["cvar"]}
    points = [(key.removesuffix(".mean"), value, 0) for key, value in _flatten(figures)]
    replications = result.get("replications", [])
    for step, replication in enumerate(replications):
        for key in ("bound", "sample_size", "cpu_seconds", "lp_solves"):
            points.append((f"replication.{key}", replication[key], step))
    trace = dict(next((item["trace"] for item in replications if item["trace"]), {}))
    steps = trace.pop("sample_size", [])
    for key, series in trace.items():
        points += [(f"trace.{key}", value, int(step)) for value, step in zip(series, steps, strict=False)]
    return ((key, float(value), step) for key, value, step in points if value is not None)
