"""What reaches MLflow, also when the store is new, down or silent."""

import os
import shlex
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest

from sdexp.experiment.tracking import recorder
from tests.experiment.commands import (
    SMALL,
    family,
    finish,
    read_json,
    reserved_port,
    start,
    store,
    tracked_runs,
    wait_for,
)


def test_a_run_is_logged_whole(cli, monkeypatch):
    Path("é ${x} #%41 100%?").mkdir()
    monkeypatch.chdir("é ${x} #%41 100%?")
    outcome = cli(*SMALL, "seed=5", "instance.name=<b>[=1+1]", "tracking.experiment=a, b")
    result = outcome.result
    command = shlex.split(outcome.after("MLflow:"))
    assert outcome.err == "" and [path.name for path in Path().iterdir()] == ["outputs"]
    assert Path(command[3]).is_file() and command[4:6] == ["ui", "--backend-store-uri"]
    uri = command[6]
    (run,) = tracked_runs(uri, "a, b")
    params = run.data.params
    metrics = run.data.metrics
    tags = run.data.tags

    assert run.info.status == "FINISHED"
    assert (params["method.name"], params["tol.epsilon"], params["replications"]) == ("sd", "0.01", "3")
    assert metrics["lower_bound"] == result["lower_bound"]["mean"]
    assert metrics["upper_bound.half_width"] == result["upper_bound"]["half_width"]
    assert metrics["pessimistic_gap"] == result["pessimistic_gap"]
    assert metrics["cpu_seconds.total"] == result["cpu_seconds"]["total"]
    assert (tags["seed"], tags["instance"], tags["sdexp.format"]) == ("5", "<b>[=1+1]", "1")
    assert tags["fingerprint"] == result["instance"]["fingerprint"] and "version.highspy" in tags

    def series(key):
        history = store(uri).get_metric_history(run.info.run_id, key)
        return [point.value for point in sorted(history, key=lambda point: point.step)]

    assert series("replication.bound") == [item["bound"] for item in result["replications"]]
    assert series("trace.estimate")[-1] == result["replications"][0]["trace"]["estimate"][-1]
    artifacts = {item.path for item in store(uri).list_artifacts(run.info.run_id)}
    assert artifacts == {"result.json", "decision.csv", "replications.csv", "report.html"}


def test_eight_runs_start_at_once_on_a_new_store():
    processes = [start(*SMALL, "replications=2", f"seed={seed}") for seed in range(8)]
    outcomes = [finish(process) for process in processes]
    assert [outcome.err for outcome in outcomes] == [""] * 8
    assert len({outcome.folder for outcome in outcomes}) == 8
    logged = sorted((run.data.tags["seed"], run.info.status) for run in tracked_runs())
    assert logged == [(str(seed), "FINISHED") for seed in range(8)]


def test_a_kill_during_the_stores_creation_does_no_harm(cli):
    process = start(*SMALL)
    wait_for(lambda: list(Path().glob("outputs/.mlflow-draft-*/mlflow.db")))
    for victim in [*family(process), process]:
        victim.kill()
    finish(process)
    assert not Path("outputs/mlflow.db").exists()
    assert cli(*SMALL).err == ""
    assert [run.info.status for run in tracked_runs()] == ["FINISHED"]


@pytest.fixture
def serve():
    """Start an MLflow server on a port that the test has reserved."""
    servers = []

    def healthy(port):
        with suppress(OSError), build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}/health"):
            return True

    def run(holder):
        port = holder.getsockname()[1]
        holder.close()
        words = f"-m mlflow server --backend-store-uri sqlite:///server.db --workers 1 --port {port}"
        offline = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false", "MLFLOW_MODEL_CATALOG_URI": ""}
        server = subprocess.Popen([sys.executable, *words.split()], env=os.environ | offline, process_group=0)
        servers.append(server)
        assert wait_for(lambda: healthy(port) or server.poll() is not None) and server.poll() is None

    yield run
    for server in servers:
        os.killpg(server.pid, signal.SIGKILL)
        server.wait()


def test_a_server_that_was_down_gets_the_run_later(cli, serve):
    holder = reserved_port()
    uri = f"http://127.0.0.1:{holder.getsockname()[1]}"
    missed = cli(*SMALL, f"tracking.uri={uri}", "tracking.experiment=late")
    assert missed.result["status"] == "converged" and "was not tracked" in missed.err

    serve(holder)
    command = shlex.split(missed.err.splitlines()[-1])[3:]
    assert cli(*command).after("MLflow:").startswith(f"{uri}/#/experiments/")
    assert cli(*command).status == 0  # and a second time adds nothing
    assert cli(*SMALL, "seed=1", f"tracking.uri={uri}", "tracking.experiment=late").err == ""
    late, direct = tracked_runs(uri, "late")
    assert (late.info.status, direct.info.status) == ("FINISHED", "FINISHED")
    assert read_json(store(uri).download_artifacts(late.info.run_id, "result.json", ".")) == missed.result


def test_a_server_that_never_answers_is_given_up(cli, monkeypatch):
    monkeypatch.setattr(recorder, "_SERVER_WAIT", 1.0)
    with reserved_port() as holder:
        holder.listen()
        outcome = cli(*SMALL, f"tracking.uri=http://ann:secret@127.0.0.1:{holder.getsockname()[1]}")
    assert outcome.result["status"] == "converged"
    assert "no answer in 1 s" in outcome.err and "task=log" in outcome.err and "secret" not in outcome.err
