"""Copying run folders into MLflow, and finished runs out of it. This runs in the recorder process."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mlflow import MlflowClient, entities
from mlflow.exceptions import MlflowException
from mlflow.store.artifact.local_artifact_repo import LocalArtifactRepository

from sdexp.errors import InputError
from sdexp.experiment.records.paths import RecordedPaths
from sdexp.experiment.records.record import RunRecord, RunStatus
from sdexp.experiment.tracking import content
from sdexp.experiment.tracking.location import sqlite_path
from sdexp.experiment.tracking.messages import FetchRequest, LogRequest, Request
from sdexp.experiment.tracking.relocation import artifact_root
from sdexp.experiment.tracking.store import ensure_experiment, open_store
from sdexp.records import RESULT_FORMAT
from sdexp.reports.files import read_json
from sdexp.storage.runs import REPORT, RESULT, latest, result_files
from sdexp.storage.signatures import Kind, has_policy

# MLflow counts time in milliseconds.
_MILLISECONDS_PER_SECOND = 1000


def answer(request: Request) -> dict[str, Any]:
    """Carry out a request, and return the reply that its class describes."""
    if isinstance(request, LogRequest):
        return _log(request)
    return _fetch(request)


def _log(request: LogRequest) -> dict[str, Any]:
    """Bring the folder's MLflow run up to date, creating it if need be. Doing so twice changes nothing."""
    folder = Path(request.folder)
    record = RunRecord.read(folder)
    record.resumed = RecordedPaths(folder, record).resumed()
    files = latest(folder)
    result = read_json(files / RESULT, RESULT_FORMAT) if request.status is RunStatus.FINISHED else None
    tags = content.tags(record, folder, result)

    client = open_store(request.uri)
    experiment_id = ensure_experiment(client, request.uri, request.experiment)
    run = _find_or_create_run(client, experiment_id, record, tags)
    if run.info.status != "FINISHED":
        run_id = run.info.run_id
        _log_values(client, run_id, record, result, tags)
        if result:
            _log_artifacts(client, run, files, result)
        if request.status is not RunStatus.RUNNING:
            end_time = _timestamp(record.ended) if record.ended else None
            client.set_terminated(run_id, request.status.value.upper(), end_time)
    return {"experiment_id": experiment_id}


def _timestamp(seconds: float) -> int:
    return int(_MILLISECONDS_PER_SECOND * seconds)


def _find_or_create_run(
    client: MlflowClient, experiment_id: str, record: RunRecord, tags: dict[str, str]
) -> entities.Run:
    known = client.search_runs([experiment_id], f"tags.`{content.ID_TAG}` = '{record.id}'", max_results=1)
    if known:
        return known[0]
    return client.create_run(experiment_id, start_time=_timestamp(record.started), tags=tags)


def _log_values(
    client: MlflowClient, run_id: str, record: RunRecord, result: dict[str, Any] | None, tags: dict[str, str]
) -> None:
    """Log the metrics, the parameters and the tags, in one batch."""
    timestamp = _timestamp(record.ended or record.started)
    points = content.metrics(result) if result else []
    client.log_batch(
        run_id,
        metrics=[entities.Metric(point.key, point.value, timestamp, point.step) for point in points],
        params=[entities.Param(key, value) for key, value in content.parameters(record).items()],
        tags=[entities.RunTag(key, value) for key, value in tags.items()],
    )


def _log_artifacts(client: MlflowClient, run: entities.Run, folder: Path, result: dict[str, Any]) -> None:
    location = run.info.artifact_uri
    for name in (
        *result_files(Kind.of_result(result), has_policy(result), bool(result.get("limits"))),
        REPORT,
    ):
        if not (folder / name).is_file():
            continue
        # The client remembers a location by the run's id, which a store shares with its copies.
        if location.startswith("file:"):
            LocalArtifactRepository(location).log_artifact(str(folder / name))
        else:
            client.log_artifact(run.info.run_id, str(folder / name))


def _fetch(request: FetchRequest) -> dict[str, Any]:
    """The experiment's finished runs, oldest first, and why any of them could not be read."""
    database = sqlite_path(request.uri)
    if database is not None and not database.is_file():
        raise InputError(f"there is no store at {database}; run something first, or set tracking.uri")
    client = open_store(request.uri, reading=True)
    experiment = client.get_experiment_by_name(request.experiment)
    if experiment is None:
        names = ", ".join(other.name for other in client.search_experiments())
        raise InputError(f"tracking.experiment is {request.experiment!r}; the store has {names}")

    runs = []
    skipped = []
    for run in _finished_runs(client, experiment.experiment_id):
        try:
            result = _read_result(client, run, database)
            runs.append({"name": run.info.run_name, "params": run.data.params, "result": result})
        except (InputError, MlflowException, OSError) as error:
            skipped.append(f"the run {run.info.run_name!r} is left out: {error}")
    return {"runs": runs, "skipped": skipped}


def _finished_runs(client: MlflowClient, experiment_id: str) -> Iterator[entities.Run]:
    """Oldest first. MLflow hands them out a page at a time."""
    token = None
    while True:
        page = client.search_runs(
            [experiment_id], "attributes.status = 'FINISHED'", order_by=["start_time"], page_token=token
        )
        yield from page
        token = page.token
        if not token:
            return


def _read_result(client: MlflowClient, run: entities.Run, database: Path | None) -> dict[str, Any]:
    if run.data.tags.get(content.FORMAT_TAG) != content.TRACKING_FORMAT:
        raise InputError("this version of sdexp did not log it")
    if database is not None:  # a read-only store that has moved still names its old place
        beside = artifact_root(database) / run.info.run_id / "artifacts" / RESULT
        if beside.is_file():
            return read_json(beside, RESULT_FORMAT)
    with tempfile.TemporaryDirectory() as scratch:
        copy = client.download_artifacts(run.info.run_id, RESULT, scratch)
        return read_json(Path(copy), RESULT_FORMAT)
