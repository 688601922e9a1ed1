"""Going on from a run that finished, was interrupted, or was killed."""

import os
import shlex
import shutil
import signal
from pathlib import Path

import pytest

from tests.experiment.commands import (
    QUICK,
    UNTRACKED,
    alive,
    family,
    finish,
    read_json,
    start,
    tracked_statuses,
    wait_for,
)

LONG = ("instance=retail14", "tol=tight", "replications=500", "checkpoint_seconds=0.2")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def numbers(result):
    return [result[key] for key in ("decision", "lower_bound", "upper_bound", "sample_size")]


def wait_for_checkpoint(folder):
    return wait_for(lambda: list(Path(folder).glob("checkpoints/[!.]*")))


def test_the_folder_alone_is_enough_from_any_directory(cli, monkeypatch):
    cli("instance=baa99", "task=export", "hydra.run.dir=plain")
    Path("plain").rename("é, ${x}")
    model = ("instance=smps", "instance.path=é, ${x}", "tracking=none", *QUICK)
    first = cli(*model, "seed=7", "protocol=classic", "method.min_samples=70")
    fresh = cli(*model, "seed=7", "protocol=classic", "method.min_samples=70", "replications=4")
    before = contents(first.folder)
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")

    more = cli(f"resume={first.folder}", "replications=4")
    assert numbers(more.result) == numbers(fresh.result)
    tighter = cli(f"resume={more.folder}", "tol=nominal").result
    assert (tighter["seed"], tighter["protocol"], len(tighter["replications"])) == (7, "classic", 4)
    assert tighter["sample_size"]["mean"] > more.result["sample_size"]["mean"]
    assert contents(first.folder) == before


def test_what_cannot_be_resumed_is_refused(cli):
    folder = cli(*UNTRACKED).folder
    assert "must be another folder" in cli(f"resume={folder}", f"hydra.run.dir={folder}").err
    other = cli(f"resume={folder}", "instance=retail")
    assert other.status == 1 and other.err.count("error") == 1
    (folder / "run.json").write_text("{")
    assert "run.json is damaged" in cli(f"resume={folder}").err


def test_a_run_without_checkpoints_stands_for_the_one_it_resumed(cli):
    first = cli(*UNTRACKED)
    second = cli(f"resume={first.folder}")
    shutil.rmtree(second.folder / "checkpoints")
    assert cli(f"resume={second.folder}").after("  going on from") == str(first.folder)
    shutil.rmtree(first.folder / "checkpoints")
    afresh = cli(f"resume={first.folder}")
    assert "starts afresh" in afresh.err and numbers(afresh.result) == numbers(first.result)


@pytest.mark.parametrize(("kind", "send"), [(signal.SIGINT, os.killpg), (signal.SIGTERM, os.kill)])
def test_a_signal_ends_everything_and_says_how_to_go_on(cli, kind, send):
    process = start(*LONG, "workers=2", "hydra.run.dir=a run")
    wait_for_checkpoint("a run")
    wait_for(tracked_statuses)
    children = family(process)
    send(process.pid, kind)
    outcome = finish(process)

    assert outcome.status == 128 + kind and "Traceback" not in outcome.err
    wait_for(lambda: not any(map(alive, children)), 20)
    assert tracked_statuses() == ["KILLED"]
    (line,) = (line for line in outcome.err.splitlines() if "resume=" in line)
    resumed = cli(*shlex.split(line)[3:], *QUICK, "tracking=none")
    assert resumed.result["instance"]["name"] == "retail14"


def test_a_run_killed_outright_is_marked_and_resumes_to_the_same_numbers(cli):
    process = start(*LONG, "workers=1", "hydra.run.dir=x")
    wait_for_checkpoint("x")
    process.kill()
    finish(process)
    assert read_json("x/run.json")["status"] == "running"
    wait_for(lambda: "KILLED" in tracked_statuses())
    short = ("replications=2", "tracking=none", "workers=1")
    assert numbers(cli("resume=x", *short).result) == numbers(cli(*LONG, *short).result)


def stored_files(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.parametrize("lost", ["*", "replication-0003.ckpt"])
def test_a_run_that_died_early_is_not_resumed_into_the_folder_that_it_stands_for(cli, lost):
    """It died before it had copied any checkpoint, or the last one."""
    cli(*UNTRACKED, "hydra.run.dir=a")
    cli("resume=a", "hydra.run.dir=b")
    for path in Path("b/checkpoints").glob(lost):
        path.unlink()
    Path("alias").symlink_to("a")
    before = stored_files("a")
    for name in ("a", "alias"):
        refused = cli("resume=b", f"hydra.run.dir={name}")
        assert stored_files("a") == before
        assert refused.status == 1 and "hydra.run.dir must be another folder" in refused.err


def test_two_folders_can_take_turns(cli):
    first = cli(*UNTRACKED, "hydra.run.dir=a").result
    cli("resume=a", "hydra.run.dir=b")
    assert numbers(cli("resume=b", "hydra.run.dir=a").result) == numbers(first)


def test_a_job_of_a_sweep_does_not_replace_the_run_that_it_resumes(cli):
    cli(*UNTRACKED, "hydra.run.dir=sweep/0")
    before = stored_files("sweep/0/checkpoints")
    record = read_json("sweep/0/run.json")
    refused = cli("-m", "resume=sweep/0", "tol=loose,nominal", "hydra.sweep.dir=sweep")
    assert stored_files("sweep/0/checkpoints") == before and read_json("sweep/0/run.json") == record
    assert refused.status == 1 and "must be another folder" in refused.err
    assert read_json("sweep/1/run.json")["status"] == "finished"
