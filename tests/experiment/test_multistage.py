"""A multistage solve is a run like any other."""

import copy
import pickle
import runpy
from pathlib import Path

import pandas as pd
import pytest

import sdexp
from tests.experiment.commands import UNTRACKED, read_csv, read_json, store, tracked_runs, watching
from tests.reports.samples import Page

SIZES = {"periods": 3, "scenarios": 3, "items": 1}
TRACKED = ("instance=inventory", *(f"instance.{key}={value}" for key, value in SIZES.items()), "workers=1")
STOCK = (*TRACKED, "tracking=none")


@pytest.fixture(scope="module")
def problem():
    return sdexp.generators.inventory(**SIZES)


@pytest.fixture(scope="module")
def optimum(problem):
    return sdexp.solve(problem, "extensive", workers=1).objective.mean


@pytest.mark.parametrize("method", ["auto", "sddp", "nested", "extensive"])
def test_each_method_leaves_a_policy_and_its_report(cli, problem, optimum, method):
    done = cli(*STOCK, f"method={method}")
    assert done.after("Solving inventory:") == f"method={method} tol=nominal seed=0"
    assert done.after("  minimise;").startswith("3 periods of up to")
    assert "a policy for 3 periods" in done.out
    result = sdexp.load_result(done.folder)
    assert result.status == "converged"
    assert result.lower_bound.mean == pytest.approx(optimum, rel=1e-3)
    assert result.policy.fingerprint == problem.fingerprint
    assert f"Value of {result.states[0].name}" in Page(done.folder / "report.html").charts


def test_a_loaded_a_copied_and_a_pickled_policy_are_the_solved_one(problem, optimum):
    result = sdexp.solve(problem, workers=1, folder="run")
    for twin in (sdexp.load_result("run"), copy.deepcopy(result), pickle.loads(pickle.dumps(result))):
        assert twin.policy.value(0, None).value == pytest.approx(optimum, rel=1e-6)


def test_describe_gives_the_tree_and_the_methods(cli, problem):
    done = cli(*STOCK, "task=describe", "hydra.run.dir=out")
    assert (done.after("  paths"), done.after("  sddp")) == (f"{problem.paths:.0f}", "applies")
    assert "nested Benders" in done.after("The tree has")
    assert done.after("  lshaped").startswith("no: ")
    assert read_json("out/description.json")["fingerprint"] == problem.fingerprint


@pytest.mark.parametrize(
    "words",
    [
        "task=export",
        "task=crossvalidate",
        "task=evaluate task.decision=x.csv",
        "task=explain task.decision=x.csv",
    ],
)
def test_a_task_for_two_stages_says_so_by_name(cli, words):
    done = cli(*STOCK, *words.split())
    assert done.status == 1
    assert done.err.startswith(f"error: {words.split()[0]} takes two stages only, and 'inventory' is")


def test_value_and_compare_agree_on_the_rolling_plan(cli, problem):
    valued = cli(*STOCK, "task=value", "hydra.run.dir=run")
    assert valued.status == 0, valued.err
    assert "the rolling plan's mean (EEV)" in valued.out
    done = cli(*STOCK, "task=compare", "task.decisions=run,rolling,foresight", "hydra.run.dir=compared")
    assert done.status == 0, done.err
    result, found = sdexp.load_result("run"), pd.read_csv("compared/differences.csv")
    assert found["mean"][:2].tolist() == pytest.approx([result.vss.mean, -result.evpi.mean])
    assert result.evpi.mean > 0


def test_simulate_takes_the_instance_from_the_run(cli, problem):
    cli(*STOCK, "hydra.run.dir=run")
    done = cli("task=simulate", "task.run=run", "task.paths=20", "seed=3", "workers=1", "hydra.run.dir=paths")
    assert done.status == 0, done.err
    expected = sdexp.simulate(problem, sdexp.load_result("run"), 20, seed=3, workers=1)
    totals = [float(list(row.values())[-1]) for row in read_csv("paths/totals.csv")]
    assert totals == pytest.approx(list(expected.totals))
    assert len(read_csv("paths/values.csv")) == len(read_csv("paths/prices.csv")) == 20 * 3


def test_a_sweep_of_simulations_shows_their_means(cli):
    cli(*STOCK, "hydra.run.dir=run")
    cli("-m", *STOCK, "task=simulate", "task.run=run", "task.paths=5,20", "hydra.sweep.dir=x")
    means = [pd.read_csv(f"x/{job}/totals.csv")["total"].mean() for job in (0, 1)]
    assert [float(row["objective"]) for row in read_csv("x/summary.csv")] == pytest.approx(means)


HISTORY = """\
import pulp
import sdexp

def shop(month, demand):
    model = pulp.LpProblem()
    before, stock, left, lost = (model.add_variable(name, 0) for name in ("before", "stock", "left", "lost"))
    model += left + 4 * lost + 0.1 * stock
    model += before - left + lost == demand
    model += stock >= left
    return model

def problem():
    months = [[10, 14, 9, 12], [11, 17, 8, 13]]
    return sdexp.from_periods(shop, months, {"before": "stock"}, initial=10, process="history")
"""


def test_crossvalidate_takes_a_history(cli):
    Path("shop.py").write_text(HISTORY)
    words = ("instance=python", "instance.path=shop.py", "workers=1", "hydra.run.dir=x")
    done = cli(*words, "task=crossvalidate", "task.folds=2")
    assert done.status == 0, done.err
    expected = sdexp.crossvalidate(runpy.run_path("shop.py")["problem"](), 2, workers=1)
    assert pd.read_csv("x/scenarios.csv")["unseen"].tolist() == pytest.approx(
        list(expected.scenarios["unseen"])
    )


def test_simulate_says_what_it_lacks(cli, problem):
    sdexp.solve(problem, workers=1, folder="python")
    cli(*UNTRACKED, "hydra.run.dir=two")
    simulate = ("task=simulate", "task.paths=5", "workers=1")
    assert "holds a decision for two stages" in cli(*simulate, "task.run=two").err
    assert "name its problem with instance=" in cli(*simulate, "task.run=python").err
    assert "'baa99' has two stages" in cli(*simulate, "task.run=python", "instance=baa99").err
    assert "takes no time_limit" in cli(*simulate, "task.run=python", "time_limit=5").err
    assert cli(*simulate, "task.run=python", *STOCK).status == 0
    Path("python/policy.zip").unlink()
    assert "there is no python/policy.zip" in cli(*simulate, "task.run=python", *STOCK).err


def test_a_users_policy_file_stops_the_run_before_its_work(cli):
    Path("out").mkdir()
    Path("out/policy.zip").write_bytes(b"insurance")
    done = cli(*STOCK, "hydra.run.dir=out")
    assert "policy.zip is not a file of sdexp's" in done.err
    assert not Path("out/checkpoints").exists()
    assert Path("out/policy.zip").read_bytes() == b"insurance"


def test_a_run_that_met_its_limit_goes_on(cli, optimum):
    first = cli(*STOCK, "method=sddp", "method.max_iterations=1", "tol=1e-7")
    assert first.result["status"] == "limit"
    second = cli(f"resume={first.folder}", "method.max_iterations=null").result
    assert second["status"] == "converged"
    assert second["lower_bound"]["mean"] == pytest.approx(optimum, rel=1e-6)
    assert second["history"][0]["bound"] == first.result["lower_bound"]["mean"]


def test_an_interrupted_run_resumes(cli, optimum):
    def interrupt(step):
        if Path("first/checkpoints/replication-0001.ckpt").exists():
            raise KeyboardInterrupt

    with watching(interrupt):
        stopped = cli(*STOCK, "method=sddp", "tol=1e-7", "checkpoint_seconds=0", "hydra.run.dir=first")
    assert "resume=" in stopped.err
    assert read_json("first/run.json")["status"] == "killed"
    resumed = cli("resume=first")
    assert "going on from" in resumed.out
    assert resumed.result["lower_bound"]["mean"] == pytest.approx(optimum, rel=1e-3)


@pytest.mark.usefixtures("empty_store")
def test_a_sweep_is_summed_up_tracked_and_reported(cli, problem, optimum):
    done = cli("-m", *TRACKED, "method=sddp,nested", "hydra.sweep.dir=sweep")
    assert done.status == 0, done.err
    objectives = [float(row["objective"]) for row in read_csv("sweep/summary.csv")]
    assert objectives == pytest.approx([optimum] * 2, rel=1e-3)

    run = tracked_runs()[0].info.run_id
    series = sorted(store().get_metric_history(run, "history.bound"), key=lambda point: point.step)
    history = read_json("sweep/0/result.json")["history"]
    assert [point.value for point in series] == [
        each["bound"] for each in history if each["bound"] is not None
    ]
    (artifacts,) = Path("outputs/mlartifacts").glob(f"{run}/artifacts")
    assert sdexp.load_result(artifacts).policy.fingerprint == problem.fingerprint

    assert cli("task=report", "hydra.run.dir=both").status == 0
    assert [row["method"] for row in read_csv("both/comparison.csv")] == ["sddp", "nested"]


@pytest.mark.usefixtures("empty_store")
def test_a_value_runs_policy_goes_wherever_its_result_does(cli, problem):
    sweep = ("-m", "task=value", "hydra.sweep.dir=sweep")
    assert cli(*sweep, *TRACKED).status == 0
    assert cli(*sweep, *STOCK, "method=sd").status == 1  # which sets the earlier run aside
    for folder in ("sweep/0/earlier-1", f"outputs/mlartifacts/{tracked_runs()[0].info.run_id}/artifacts"):
        assert sdexp.load_result(folder).policy.fingerprint == problem.fingerprint
