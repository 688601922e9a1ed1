"""Opening an MLflow store, also when several runs find it missing at once."""

from __future__ import annotations

import os
import sqlite3
import tempfile
from pathlib import Path

from mlflow import MlflowClient
from mlflow.exceptions import MlflowException

from sdexp.errors import SdexpError
from sdexp.experiment.tracking.location import engine_uri, sqlite_path, sqlite_uri
from sdexp.experiment.tracking.relocation import PLACEMENT_TAG, artifact_root, relocate

# Without this, the UI opens the experiment on its pages for language models, and not on the runs.
_EXPERIMENT_TAGS = {"mlflow.experimentKind": "custom_model_development"}


def open_store(uri: str, *, reading: bool = False) -> MlflowClient:
    """A client of the store. A SQLite file is created if it is missing, and relocated if it has moved.

    For `reading`, a store that has moved but cannot be written is opened as it is.
    """
    database = sqlite_path(uri)
    if database is None:
        return MlflowClient(uri)
    if not _is_made(database):
        _create_database(database)
    client = MlflowClient(engine_uri(uri))  # first, so that MLflow has checked its tables
    try:
        relocate(database)
    except sqlite3.OperationalError as error:
        if not reading:
            raise SdexpError(f"its paths could not be brought up to date: {error}") from error
    return client


def ensure_experiment(client: MlflowClient, uri: str, name: str) -> str:
    """The id of the experiment of this name, which is created if it is missing."""
    experiment = client.get_experiment_by_name(name)
    if experiment is None:
        # A server places artifacts itself; beside a SQLite file, we have to.
        database = sqlite_path(uri)
        artifacts = artifact_root(database).as_uri() if database else None
        tags = _EXPERIMENT_TAGS | ({PLACEMENT_TAG: "beside the store"} if database else {})
        try:
            return client.create_experiment(name, artifact_location=artifacts, tags=tags)
        except MlflowException:
            experiment = client.get_experiment_by_name(name)  # another run may have been first
            if experiment is None:
                raise
    if experiment.lifecycle_stage != "active":
        raise MlflowException(f"the experiment {name!r} is deleted; restore it, or set tracking.experiment")
    return str(experiment.experiment_id)


def _create_database(database: Path) -> None:
    """Migrate a draft and link it into place, so that the store is whole or absent, whoever dies or races."""
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore  # slow, and needless for a server

    database.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".mlflow-draft-", dir=database.parent) as scratch:
        draft = Path(scratch) / database.name
        store = SqlAlchemyStore(engine_uri(sqlite_uri(draft)), artifact_root(database).as_uri())
        store.engine.dispose()
        try:
            os.link(draft, database)
        except OSError:  # another run was first, or the file system has no hard links
            if not _is_made(database):
                draft.replace(database)


def _is_made(database: Path) -> bool:
    return database.exists() and database.stat().st_size > 0
