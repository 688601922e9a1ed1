"""Where runs are tracked, and how to look at them."""

from __future__ import annotations

import os
import sys
import sysconfig
from pathlib import Path
from urllib.parse import quote, unquote

from sdexp.errors import InputError
from sdexp.experiment.console import shell_command
from sdexp.experiment.tracking.passwords import masked

_SQLITE = "sqlite:///"
_DEFAULT_DATABASE = Path("outputs/mlflow.db")
# Looking at runs needs none of MLflow's job runners, which take more than a gigabyte.
_UI_SETTINGS = {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}


def sqlite_uri(path: Path) -> str:
    """The URL of a SQLite file, with its path made absolute."""
    text = path.absolute().as_posix()
    for character in "%?":  # only these two mean something else in a database URL
        text = text.replace(character, quote(character))
    return _SQLITE + text


def sqlite_path(uri: str) -> Path | None:
    """The file that a SQLite URL names; None for any other store."""
    if not uri.startswith(_SQLITE):
        return None
    quoted_path = uri.removeprefix(_SQLITE).partition("?")[0]
    return Path(unquote(quoted_path))


def with_database(uri: str, database: Path) -> str:
    """A SQLite URL with the same options, for another file."""
    _, mark, query = uri.partition("?")
    return sqlite_uri(database) + mark + query


def engine_uri(uri: str) -> str:
    """The URL as the installed SQLAlchemy needs it. Before 2.1, only SQLite itself decodes a path."""
    database = sqlite_path(uri)
    if database is None or "%" not in uri:
        return uri
    from sqlalchemy import make_url  # slow, and seldom needed

    if make_url(uri).database == database.as_posix():
        return uri
    options = uri.partition("?")[2]
    # With the driver named, MLflow does not take `file:` for the start of a folder that it should make.
    return f"sqlite+pysqlite:///{database.absolute().as_uri()}?uri=true&{options}".removesuffix("&")


def store_uri(given: str | None) -> str:
    """`tracking.uri` in a form that means the same from any directory, or an InputError."""
    if given is None:
        return sqlite_uri(_DEFAULT_DATABASE)
    database = sqlite_path(given)
    if database is not None:
        return with_database(given, database)

    is_bare_path = "://" not in given and given != "databricks"
    if is_bare_path and given.endswith((".db", ".sqlite")):
        return sqlite_uri(Path(given))
    if is_bare_path or given.startswith("file:"):
        raise InputError(
            f"tracking.uri is {given!r}; it accepts a server (http://host:5000) or a database "
            "(sqlite:///runs.db). MLflow no longer keeps runs in a plain folder"
        )
    return given


def viewing_line(uri: str, experiment_id: str) -> str:
    """The address of the experiment on a server, or the command that starts one for a database."""
    shown_uri = masked(engine_uri(uri))
    if uri.startswith(("http://", "https://")):
        return f"{shown_uri.rstrip('/')}/#/experiments/{experiment_id}/runs"
    return shell_command(*_mlflow_program(), "ui", "--backend-store-uri", shown_uri, "--workers", "1")


def _mlflow_program() -> list[str]:
    """The words that start this environment's MLflow, with `_UI_SETTINGS` where there is an `env`."""
    script = Path(sysconfig.get_path("scripts")) / "mlflow"
    program = [str(script)] if script.is_file() else [sys.executable, "-m", "mlflow"]
    if os.name == "nt":
        return program
    settings = [f"{name}={os.environ.get(name, value)}" for name, value in _UI_SETTINGS.items()]
    return ["env", *settings, *program]
