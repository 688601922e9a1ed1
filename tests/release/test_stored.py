"""Run folders and an MLflow store that the release wrote still open, resume, and take new runs.

If one of these fails, users' files no longer work. Migrate the files on reading; never remake the fixtures.
"""

import csv
import gzip
import json
import os
import shutil
import sqlite3
import subprocess
import sys
import zipfile
from contextlib import closing
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import pytest
from packaging.version import Version

import sdexp
from tests.release.support import BAA99_OPTIMUM, brackets, flatten, read_json

STORED = Path(__file__).parent / "stored"
ORIGINAL_DIRECTORY = "/tmp/project"  # where the release ran; its files name it in absolute paths
FINISHED = ("sd", "rcsd", "saa", "lshaped")
STORE = Path("outputs/mlflow.db")
# Another processor or BLAS rounds differently, and the masters are solved only to their own tolerances.
ACROSS_MACHINES = {"rel": 1e-5, "abs": 1e-7}


class TrackedRun(NamedTuple):
    name: str
    status: str
    tags: dict
    params: dict
    metrics: list  # of (key, step, value)


@pytest.fixture(autouse=True)
def _relocated(tmp_path):
    """Copy the stored files to `outputs/`, and point the absolute paths in each `run.json` there."""
    shutil.copytree(STORED, tmp_path / "outputs")
    for path in (tmp_path / "outputs").glob("*/run.json"):
        text = path.read_text(encoding="utf-8")
        path.write_text(text.replace(ORIGINAL_DIRECTORY, tmp_path.as_posix()), encoding="utf-8")


def load_store(directory):
    """Load the stored database, as if the release had written it in this directory."""
    installed = Version(metadata.version("mlflow"))
    writer = Version(read_json(STORED / "sd/run.json")["versions"]["mlflow"])
    if installed < writer:
        pytest.skip(f"MLflow {installed} cannot read the tables of MLflow {writer}")
    script = gzip.decompress((STORED / "mlflow.sql.gz").read_bytes()).decode()
    with closing(sqlite3.connect(STORE)) as database:
        database.execute("PRAGMA synchronous = OFF")
        database.executescript(script.replace(ORIGINAL_DIRECTORY, directory))
    # MLflow refuses the tables of an older MLflow until its user has run this.
    if installed > writer:
        upgrade = [sys.executable, "-m", "mlflow", "db", "upgrade", f"sqlite:///{STORE.absolute()}"]
        subprocess.run(upgrade, check=True, env=os.environ | {"MLFLOW_DISABLE_TELEMETRY": "true"})


@pytest.fixture
def old_store(tmp_path):
    """The stored database, with its paths pointed at the copy."""
    load_store(tmp_path.as_posix())


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def numbers(result):
    """The decision, the bounds, and what each replication found."""
    found = flatten({key: result[key] for key in ("decision", "objective", "lower_bound", "upper_bound")})
    for index, replication in enumerate(result["replications"]):
        for key in ("sample_size", "bound"):
            found[f"replication {index} {key}"] = replication[key]
    return found


def stop_reasons(result):
    return [replication["stop_reason"] for replication in result["replications"]]


def checkpoints(name):
    """What the release recorded of each replication, read without sdexp."""
    records = []
    for path in sorted((STORED / name / "checkpoints").glob("replication-*")):
        with zipfile.ZipFile(path) as archive:
            records.append(json.loads(archive.read(archive.namelist()[0]))["state"])
    return records


def cpu_seconds(replications):
    """Any new work on a replication would add to these."""
    return [replication["cpu_seconds"] for replication in replications]


def tracked_runs(store=STORE):
    """The store's runs by the id in their `run.json`, read without sdexp."""
    runs = {}
    with closing(sqlite3.connect(store)) as database:
        for run, name, status in database.execute("SELECT run_uuid, name, status FROM runs").fetchall():
            tags = dict(database.execute("SELECT key, value FROM tags WHERE run_uuid = ?", [run]))
            params = dict(database.execute("SELECT key, value FROM params WHERE run_uuid = ?", [run]))
            rows = database.execute("SELECT key, step, value FROM metrics WHERE run_uuid = ?", [run])
            metrics = sorted(rows)
            runs[tags["sdexp.id"]] = TrackedRun(name, status, tags, params, metrics)
    return runs


def run_id(folder):
    return read_json(Path(folder) / "run.json")["id"]


def header(path):
    return path.read_text(encoding="utf-8").splitlines()[0].split(",")


@pytest.mark.parametrize("name", FINISHED)
def test_a_finished_run_resumes_to_the_same_numbers_with_no_new_work(name, cli):
    before = contents(f"outputs/{name}")
    stored = read_json(STORED / name / "result.json")
    resumed = cli(f"resume=outputs/{name} tracking=none")

    assert resumed.err == ""
    found, expected = numbers(resumed.result), numbers(stored)
    if name == "sd":  # its replications stand, but the bound that is made of them is today's
        for figure in ("lower_bound.mean", "lower_bound.half_width"):
            assert found.pop(figure) == pytest.approx(expected.pop(figure), abs=0.5)
    assert found == pytest.approx(expected, **ACROSS_MACHINES)
    assert stop_reasons(resumed.result) == stop_reasons(stored)
    assert cpu_seconds(resumed.result["replications"]) == cpu_seconds(checkpoints(name))
    assert contents(f"outputs/{name}") == before

    # The new folder has all that a script could read from the old one.
    assert stored.keys() <= resumed.result.keys()
    filled = {key: value for key, value in stored.items() if value is not None}  # a null may gain a value
    assert flatten(filled).keys() <= flatten(resumed.result).keys()
    assert stored["replications"][0].keys() <= resumed.result["replications"][0].keys()
    assert read_json(STORED / name / "run.json").keys() <= read_json(resumed.folder / "run.json").keys()
    for table in ("decision.csv", "replications.csv"):
        columns = header(STORED / name / table)
        assert header(resumed.folder / table)[: len(columns)] == columns


def test_an_interrupted_run_resumes_to_the_numbers_of_an_unbroken_one(cli):
    finished, paused = checkpoints("interrupted")
    assert paused["finding"] is None
    resumed = cli("resume=outputs/interrupted tracking=none")

    assert resumed.err == ""
    unbroken = read_json(STORED / "unbroken.json")
    assert resumed.result["replications"][0]["cpu_seconds"] == finished["cpu_seconds"]
    assert stop_reasons(resumed.result) == stop_reasons(unbroken)

    # SD amplifies rounding, so another processor takes another path through the same outcomes. Each
    # replication's bound is then still within ε/10 of its sample's optimum.
    assert resumed.result["decision"] == pytest.approx(unbroken["decision"], rel=0.01)
    assert resumed.result["objective"]["mean"] == pytest.approx(unbroken["objective"]["mean"], rel=0.002)
    for ours, theirs in zip(resumed.result["replications"], unbroken["replications"], strict=True):
        assert ours["sample_size"] == theirs["sample_size"]
        assert ours["bound"] == pytest.approx(theirs["bound"], rel=0.002)

    # Wherever an unbroken run gives the release's very numbers, so must the resumed one.
    problem = sdexp.generators.retail()
    fresh = sdexp.solve(problem, "sd", "loose", replications=3, min_samples=600, workers=1).to_dict()
    if numbers(fresh) == pytest.approx(numbers(unbroken), rel=1e-12):
        assert numbers(resumed.result) == pytest.approx(numbers(unbroken), rel=1e-9)


def test_an_interrupted_replication_goes_on_from_its_outcomes(cli):
    """The first had finished and the second had paused. Only one that begins afresh keeps to this limit."""
    result = cli("resume=outputs/interrupted method.max_samples=8 tracking=none").result
    assert [replication["sample_size"] for replication in result["replications"]] == [640, 256, 8]


@pytest.mark.parametrize("name", ["sd", "rcsd"])
def test_a_run_goes_on_at_a_tighter_tolerance_with_more_replications(name, cli):
    stored = read_json(STORED / name / "result.json")
    resumed = cli(f"resume=outputs/{name} tol=tight replications=4 time_limit=null tracking=none")
    result = resumed.result

    assert resumed.err == ""
    assert (result["status"], result["tolerance"]["name"]) == ("converged", "tight")
    assert len(result["replications"]) == 4
    for earlier, later in zip(stored["replications"], result["replications"], strict=False):
        assert later["sample_size"] > earlier["sample_size"]
        assert later["trace"]["estimate"][0] == earlier["trace"]["estimate"][0]
    assert result["objective"]["mean"] == pytest.approx(stored["objective"]["mean"], rel=0.01)


def test_a_run_of_the_command_line_resumes_from_python():
    problem = sdexp.generators.baa()
    result = sdexp.solve(problem, "sd", "loose", replications=3, workers=1, resume="outputs/sd").to_dict()
    assert cpu_seconds(result["replications"]) == cpu_seconds(checkpoints("sd"))
    assert brackets(result, BAA99_OPTIMUM)


def test_the_folders_are_logged_as_the_release_logged_them(cli, old_store):
    released = tracked_runs()
    cli("task=log task.folder=outputs tracking.uri=sqlite:///new/mlflow.db")
    logged = tracked_runs("new/mlflow.db")

    assert logged.keys() == {*released, run_id("outputs/lshaped")}
    for key, run in released.items():
        assert (logged[key].name, logged[key].status) == (run.name, run.status)
        assert run.params.items() <= logged[key].params.items()
        assert run.tags.items() <= logged[key].tags.items()
        assert set(run.metrics) <= set(logged[key].metrics)
    assert len(list(Path("new/mlartifacts").rglob("result.json"))) == len(FINISHED)


def test_the_old_store_takes_new_runs_and_reports_on_all(cli, old_store):
    released = tracked_runs()
    artifacts = contents("outputs/mlartifacts")
    assert sorted(run.status for run in released.values()) == ["FINISHED", "FINISHED", "FINISHED", "KILLED"]

    new = cli("resume=outputs/sd replications=4")
    assert new.err == ""
    cli("task=log task.folder=outputs")  # adds only the run that was not tracked
    runs = tracked_runs()
    assert runs.keys() == {*released, run_id(new.folder), run_id("outputs/lshaped")}
    assert runs[run_id(new.folder)].status == "FINISHED"
    assert {key: runs[key] for key in released} == released
    assert artifacts.items() <= contents("outputs/mlartifacts").items()

    report = cli("task=report tracking.experiment=sdexp")
    assert report.err == ""
    with (report.folder / "comparison.csv").open(encoding="utf-8", newline="") as file:
        lower_bounds = sorted(float(row["lower_bound"]) for row in csv.DictReader(file))
    results = [new.result, *(read_json(STORED / name / "result.json") for name in FINISHED)]
    assert lower_bounds == sorted(result["lower_bound"]["mean"] for result in results)
    for name in ("comparison.html", "comparison.tex"):
        assert "diamond" in (report.folder / name).read_text(encoding="utf-8")


def test_the_old_project_works_after_a_move(cli, tmp_path):
    """The stored files as they are, with the paths of the directory where the release ran."""
    shutil.copytree(STORED, "outputs", dirs_exist_ok=True)
    load_store(ORIGINAL_DIRECTORY)
    old_place = contents(ORIGINAL_DIRECTORY)

    cli("task=log task.folder=outputs")  # adds the run that was not tracked
    names = (*FINISHED, "interrupted")
    folders = {key: run.tags["folder"] for key, run in tracked_runs().items()}
    assert folders == {run_id(f"outputs/{name}"): str(tmp_path / "outputs" / name) for name in names}
    with closing(sqlite3.connect(STORE)) as database:
        assert ORIGINAL_DIRECTORY not in "".join(database.iterdump())
        locations = dict(
            database.execute("SELECT run_uuid, artifact_uri FROM runs WHERE status = 'FINISHED'")
        )
    assert len(locations) == len(FINISHED)
    for run, location in locations.items():
        artifacts = tmp_path / "outputs/mlartifacts" / run / "artifacts"
        assert location == artifacts.as_uri() and (artifacts / "result.json").is_file()
    assert contents(ORIGINAL_DIRECTORY) == old_place
