"""Knowing by their contents the files that no record lists: checkpoints, and what release 0.1.0 wrote."""

from __future__ import annotations

import csv
import io
import json
import re
from collections.abc import Mapping
from enum import StrEnum
from pathlib import Path
from typing import Any, NamedTuple


class Kind(StrEnum):
    """What a file is part of. It is only replaced by a file of the same kind, or if either is `ANY`."""

    ANY = "output"
    SOLVE = "solve"
    VALUE = "value run"
    EVALUATION = "evaluation"
    EXPLANATION = "explanation"
    COMPARISON = "comparison"
    CROSSVALIDATION = "crossvalidation"
    SIMULATION = "simulation"
    FRONTIER = "frontier"

    @classmethod
    def of_result(cls, stored: Mapping[str, Any]) -> Kind:
        """`result.json` does not name its kind, but each kind has a field that the simpler ones lack."""
        if "vss" in stored:
            return cls.VALUE
        return cls.SOLVE if "method" in stored else cls.EVALUATION


def has_policy(stored: Mapping[str, Any]) -> bool:
    """Whether these are the contents of a multistage run's `result.json`."""
    return "cuts" in stored


class _Signature(NamedTuple):
    name: str  # a pattern for the file's name
    start: bytes  # and for its first bytes
    kind: Kind = Kind.ANY
    witness: str | None = None  # a file that must lie beside it, and was written with it or after it


CHECKPOINT_NAME = re.compile(r"(run|start)\.ckpt|replication-\d{4,}\.ckpt")
_CHECKPOINT_START = re.compile(rb"(?s)PK\x03\x04.{26}state\.json")  # a zip whose first member has this name
_HYDRA = rb"(?s)hydra:\n.*\n  job:\n    name: sdexp\n"
_SIGNATURES = (
    _Signature(r"result\.json", rb'\{\n "format": 1,\n "status": "\w+",\n "instance": \{'),
    _Signature(r"decision\.csv", rb"name,value\r?\n"),
    _Signature(
        r"replications\.csv", rb"replication,sample_size,bound,cpu_seconds,stop_reason,lp_solves\r?\n"
    ),
    _Signature(r"run\.json", rb'(?s)\{\n "name": .*\n "versions": \{\n  "sdexp": '),
    _Signature(r"\.place\.json", rb'\{\n "format": 1,\n "project": '),
    _Signature(r"\.job\.json", rb'\{\n "sweep": '),
    _Signature(r"description\.json", rb'\{\n "format": 1,\n "name": .*\n "sense": '),
    _Signature(r"(hydra|multirun)\.yaml", _HYDRA),
    _Signature(r"(config|overrides)\.yaml", rb"", witness="hydra.yaml"),
    _Signature(r"summary\.csv", rb"job,overrides,instance,method,status,objective,objective\.half_width,"),
    _Signature(r"comparison\.csv", rb"instance,setting,run,sense,method,", witness="comparison.tex"),
    _Signature(r"comparison\.tex", rb"% .*\n% Needs \\usepackage\{booktabs,longtable\}\.\n"),
    _Signature(r"families\.csv", rb"stage,family,columns,expected\r\n", Kind.EXPLANATION),
    _Signature(
        r"scenarios\.csv", rb"scenario,probability,total,feasible\r\n", Kind.EXPLANATION, "families.csv"
    ),
    _Signature(r"(recourse|prices)\.csv", rb"scenario.*\r\n", Kind.EXPLANATION, "families.csv"),
    _Signature(r"costs\.csv", rb"decision,mean,half_width,worst,", Kind.COMPARISON, "differences.csv"),
    _Signature(r"differences\.csv", rb"decision,against,mean,half_width,better_share,", Kind.COMPARISON),
    _Signature(r"folds\.csv", rb"fold,scenarios,seen,unseen,infeasible,status\r\n", Kind.CROSSVALIDATION),
    _Signature(r"scenarios\.csv", rb"scenario,probability,fold,seen,", Kind.CROSSVALIDATION, "folds.csv"),
    _Signature(r"decisions\.csv", rb"fold,.*\r\n", Kind.CROSSVALIDATION, "folds.csv"),
    _Signature(r".*", rb"(\*.*\n)?\* The extensive form of (all|a sample of) \d+ outcomes"),
    _Signature(r".*", rb"(?s)<!DOCTYPE html>.*>Written by sdexp 0\.1\.0</footer>\n</body>\n</html>\Z"),
)
_READ_BYTES = 1 << 24  # more than any page has
_SAME_TIME = 2.0  # seconds between files that were written, or copied, together
_ENDED_BY_THE_RECORD = ("result.json", "replications.csv", "report.html")  # a run writes `run.json` last


def is_checkpoint(path: Path) -> bool:
    """A checkpoint is written too often to be recorded, and no one edits it."""
    if not CHECKPOINT_NAME.fullmatch(path.name):
        return False
    with path.open("rb") as file:
        return bool(_CHECKPOINT_START.match(file.read(64)))


def released_kind(path: Path) -> Kind | None:
    """The kind of a file that looks as release 0.1.0 left it; None for any other."""
    if path.is_symlink() or not path.is_file():
        return None
    with path.open("rb") as file:
        content = file.read(_READ_BYTES)
    for name, start, kind, witness in _SIGNATURES:
        if not (re.fullmatch(name, path.name) and re.match(start, content)):
            continue
        if witness and not (released_kind(path.with_name(witness)) and _is_no_newer(path, witness)):
            return None
        if path.name in _ENDED_BY_THE_RECORD and not _is_no_newer(path, "run.json"):
            return None
        return (
            _kind_of_result(path)
            if path.name in ("result.json", "decision.csv", "replications.csv")
            else kind
        )
    return None


def _is_no_newer(path: Path, other_name: str) -> bool:
    other = path.with_name(other_name)
    return not other.exists() or path.stat().st_mtime <= other.stat().st_mtime + _SAME_TIME


def _kind_of_result(path: Path) -> Kind | None:
    """The kind of the result that the file is part of. A decision must still be that result's."""
    try:
        stored = json.loads(path.with_name("result.json").read_bytes())
        if path.name == "decision.csv":
            _, *rows = csv.reader(io.StringIO(path.read_bytes().decode(), newline=""))
            found = [(name.lstrip("'"), value) for name, value in rows]
            if found != [(name.lstrip("'"), str(value)) for name, value in stored["decision"].items()]:
                return None
        return Kind.of_result(stored)
    except (AttributeError, KeyError, OSError, TypeError, ValueError, csv.Error):
        return None
