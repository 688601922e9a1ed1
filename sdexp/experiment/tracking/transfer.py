"""Copying run folders into MLflow, and finished runs out of it."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any

from mlflow.entities import Metric, Param, RunTag
from mlflow.exceptions import MlflowException

from sdexp.errors import InputError
from sdexp.experiment.folder import ARTIFACTS, RESULT, RunRecord, read_json
from sdexp.experiment.tracking import content
from sdexp.experiment.tracking.location import sqlite_path
from sdexp.experiment.tracking.store import ensure_experiment, open_store
from sdexp.results import RESULT_FORMAT


def log(uri: str, experiment: str, folder: str, status: str) -> dict[str, Any]:
    """Bring the folder's MLflow run up to date, creating it if need be. Doing so twice changes nothing."""
    path = Path(folder)
    record = RunRecord.read(path)
    result = read_json(path / RESULT, RESULT_FORMAT) if status == "finished" else None
    client = open_store(uri)
    experiment_id = ensure_experiment(client, uri, experiment)
    tags = content.tags(record, path, result)
    known = client.search_runs([experiment_id], f"tags.`{content.ID_TAG}` = '{record.id}'", max_results=1)
    run = known[0] if known else client.create_run(experiment_id, int(1000 * record.started), tags)
    run_id = run.info.run_id
    if run.info.status != "FINISHED":
        now = int(1000 * (record.ended or record.started))
        client.log_batch(
            run_id,
            [Metric(key, value, now, step) for key, value, step in content.metrics(result)] if result else [],
            [Param(*item) for item in content.parameters(record).items()],
            [RunTag(*item) for item in tags.items()],
        )
        for name in ARTIFACTS if result else ():
            if (path / name).is_file():
                client.log_artifact(run_id, str(path / name))
        if status != "running":
            client.set_terminated(run_id, status.upper(), now if record.ended else None)
    return {"experiment_id": experiment_id}


def fetch(uri: str, experiment: str) -> dict[str, Any]:
    """The experiment's finished runs, oldest first, and why any of them could not be read."""
    database = sqlite_path(uri)
    if database is not None and not database.is_file():
        raise InputError(f"there is no store at {database}; run something first, or set tracking.uri")
    client = open_store(uri)
    found = client.get_experiment_by_name(experiment)
    if found is None:
        names = ", ".join(item.name for item in client.search_experiments())
        raise InputError(f"tracking.experiment is {experiment!r}; the store has {names}")
    runs, skipped, token = [], [], None
    while True:
        page = client.search_runs(
            [found.experiment_id], "attributes.status = 'FINISHED'", order_by=["start_time"], page_token=token
        )
        for run in page:
            try:
                if run.data.tags.get(content.FORMAT_TAG) != content.TRACKING_FORMAT:
                    raise InputError("this version of sdexp did not log it")
                with tempfile.TemporaryDirectory() as scratch:
                    copy = client.download_artifacts(run.info.run_id, RESULT, scratch)
                    result = read_json(Path(copy), RESULT_FORMAT)
                runs.append({"name": run.info.run_name, "params": run.data.params, "result": result})
            except (InputError, MlflowException, OSError) as error:
                skipped.append(f"the run {run.info.run_name!r} is left out: {error}")
        if not (token := page.token):
            return {"runs": runs, "skipped": skipped}
