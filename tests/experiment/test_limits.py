"""Limits on the command line: given, changed, swept, recorded and resumed."""

from pathlib import Path

import pytest

import sdexp
from tests.experiment.commands import read_csv, read_json, tracked_runs
from tests.limits import shop

SHOP = ("instance=model", "instance.path=shop.yaml", "workers=1")
SERVICE = "limits: [{chance: need_*, probability: 0.75, name: service}]"


def described(cli, *words):
    outcome = cli(*SHOP, "task=describe", "hydra.run.dir=out", *words)
    assert outcome.status == 0, outcome.err
    limits = read_json("out/description.json")["limits"]
    assert all(limit["name"] in outcome.out for limit in limits)
    return {limit["name"]: limit["target"] for limit in limits}


@pytest.mark.parametrize(
    ("words", "targets"),
    [
        ([], {"service": 0.75}),
        (["limits.service.probability=50%"], {"service": 0.5}),
        (["+limits.0.probability=1"], {"service": 1}),
        (["limits.service=null", "limits.b.cvar=objective", "limits.b.at_most=70"], {"b": 70}),
        (["limits.m.mean=stock_a,stock_b", "limits.m.at_most=9"], {"service": 0.75, "m": 9}),
        (["limits=[{mean:{stock_a:2},at_least:1}]"], {"service": 0.75, "Mean(stock_a)": 1}),
    ],
)
def test_a_command_adds_to_the_instances_limits_or_changes_them(cli, words, targets):
    shop.model_file(Path(), SERVICE)
    assert described(cli, *words) == targets


def test_a_config_file_lists_limits_as_a_model_file_does(cli):
    shop.model_file(Path())
    Path("mine/experiment").mkdir(parents=True)
    Path("mine/experiment/safe.yaml").write_text(f"# @package _global_\n{SERVICE}")
    mine = ("experiment=safe", "limits.0.probability=0.5", "--config-dir", "mine")
    assert described(cli, *mine) == {"service": 0.5}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([*SHOP, "limits.servise.probability=0.9"], "The problem's own are 'service'"),
        ([*SHOP, "limits.service.probability=90"], "limits.service: probability is 90.0"),
        ([*SHOP, "limits.service.at_most=3"], "limits.service.at_most: unknown key"),
        (["instance=hydro", "limits.a.mean=x", "limits.a.at_most=3"], "two stages only"),
        ([*SHOP, "task=export", "limits.b.cvar=objective", "limits.b.at_most=3"], "'b' cannot be written"),
    ],
)
def test_a_faulty_limit_is_refused(cli, words, message):
    shop.model_file(Path(), SERVICE)
    outcome = cli(*words, "tracking=none")
    assert outcome.status != 0 and message in outcome.err


@pytest.mark.usefixtures("empty_store")
def test_a_sweep_shows_and_records_what_each_level_achieves(cli):
    shop.model_file(Path(), SERVICE)
    outcome = cli("-m", *SHOP, "limits.service.probability=0.7,1", "hydra.sweep.dir=sweep")
    assert outcome.status == 0, outcome.err
    assert "price of service" in outcome.out
    rows = read_csv("sweep/summary.csv")
    assert [float(row["objective"]) for row in rows] == pytest.approx([70, 80])
    assert [float(row["limits.service.achieved"]) for row in rows] == pytest.approx([0.75, 1])
    run = tracked_runs()[0].data
    assert (run.params["limits.service.target"], run.metrics["limits.service.achieved"]) == ("0.7", 0.75)


def test_a_resumed_run_keeps_its_limits(cli):
    shop.model_file(Path(), lp=shop.RUSH_LP)
    first = cli(*SHOP, "tracking=none", "limits.rush.mean=rush_*", "limits.rush.at_most=0")
    again = cli(f"resume={first.folder}")
    assert [each.result["objective"]["mean"] for each in (first, again)] == pytest.approx([80, 80])
    assert read_json(again.folder / "run.json")["limits"][0]["name"] == "rush"
    assert read_csv(again.folder / "limits.csv")[0]["met"] == "True"


def test_a_comparison_lies_beside_a_run_with_limits_and_spares_a_users_file(cli):
    shop.model_file(Path(), SERVICE)
    common = (*SHOP, "tracking=none", "hydra.run.dir=run")
    compare = (*common, "task=compare", "task.decisions={a:run,b:run}")
    assert cli(*common).status == 0
    outcome = cli(*compare)
    assert outcome.status == 0, outcome.err
    assert [len(read_csv(f"run/{name}.csv")) for name in ("limits", "comparison_limits")] == [1, 2]

    Path("run/comparison_limits.csv").write_text("mine")
    outcome = cli(*compare)
    assert "comparison_limits.csv has been changed" in outcome.err and "Comparing" not in outcome.out


def test_a_sweep_of_comparisons_says_which_decision_misses_a_limit(cli):
    shop.model_file(Path(), "limits: [{mean: stock_a, at_most: 99, name: shelf}]")
    decision = sdexp.solve(sdexp.read_model("shop.yaml"), workers=1).decision
    for name, stock in (("fits", 90), ("spills", 120)):
        lines = (f"{column},{value}\n" for column, value in (decision | {"stock_a": stock}).items())
        Path(f"{name}.csv").write_text("name,value\n" + "".join(lines))
    cli("-m", *SHOP, "task=compare", "task.decisions=fits.csv,spills.csv", "hydra.sweep.dir=sweep")
    rows = read_csv("sweep/summary.csv")
    assert [float(row["limits.shelf.achieved"]) for row in rows] == pytest.approx([90, 120])
    assert [(row["limits.shelf.met"], row["verdict"]) for row in rows] == [("yes", ""), ("NO", "worse")]


def test_a_sweep_of_frontiers_has_a_row_for_each_point(cli):
    shop.model_file(Path(), "limits: [{mean: stock_a, at_most: 99, name: shelf}]")
    outcome = cli("-m", *SHOP, "task=frontier", "task.targets=[30,40],[50]", "hydra.sweep.dir=sweep")
    assert outcome.status == 0, outcome.err
    rows = read_csv("sweep/summary.csv")
    assert [(row["job"], row["overrides"].split()[-1], row["status"]) for row in rows] == [
        ("0", "target=30", "infeasible"),
        ("0", "target=40", "converged"),
        ("1", "target=50", "converged"),
    ]
    assert [row["objective"] and float(row["objective"]) for row in rows] == ["", *[pytest.approx(80)] * 2]
    assert "price of shelf" in outcome.out
