"""Where runs are tracked, and how to look at them."""

from __future__ import annotations

import os
import sys
import sysconfig
from pathlib import Path
from urllib.parse import quote, unquote

from sdexp.errors import InputError
from sdexp.experiment.console import shell_command
from sdexp.experiment.tracking.content import hide_password

_SQLITE = "sqlite:///"
_DEFAULT = Path("outputs/mlflow.db")
# Looking at runs needs none of MLflow's job runners, which take more than a gigabyte.
_UI_SETTINGS = {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}


def sqlite_uri(path: Path) -> str:
    # Only these two mean something else in a database URL.
    return _SQLITE + "".join(quote(c) if c in "%?" else c for c in path.absolute().as_posix())


def sqlite_path(uri: str) -> Path | None:
    return Path(unquote(uri.removeprefix(_SQLITE).partition("?")[0])) if uri.startswith(_SQLITE) else None


def store_uri(given: str | None) -> str:
    """`tracking.uri` in a form that means the same from any directory."""
    if given is None:
        return sqlite_uri(_DEFAULT)
    if path := sqlite_path(given):
        return sqlite_uri(path) + "".join(given.partition("?")[1:])
    if given.endswith((".db", ".sqlite")) and "://" not in given:
        return sqlite_uri(Path(given))
    if given.startswith("file:") or ("://" not in given and given != "databricks"):
        raise InputError(
            f"tracking.uri is {given!r}; it accepts a server (http://host:5000) or a database "
            "(sqlite:///runs.db). MLflow no longer keeps runs in a plain folder"
        )
    return given


def viewing_line(uri: str, experiment_id: str) -> str:
    """The address of the experiment on a server, or the command that starts one for a database."""
    if uri.startswith(("http://", "https://")):
        return f"{hide_password(uri).rstrip('/')}/#/experiments/{experiment_id}/runs"
    script = Path(sysconfig.get_path("scripts")) / "mlflow"
    program = [str(script)] if script.is_file() else [sys.executable, "-m", "mlflow"]
    settings = [f"{name}={os.environ.get(name, value)}" for name, value in _UI_SETTINGS.items()]
    prefix = [] if os.name == "nt" else ["env", *settings]
    return shell_command(*prefix, *program, "ui", "--backend-store-uri", hide_password(uri), "--workers", "1")
