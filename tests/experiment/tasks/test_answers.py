"""A folder of scenarios on the command line, and the tasks that answer questions about its decisions."""

from pathlib import Path
from types import SimpleNamespace

import pytest

import sdexp
from sdexp.experiment.tasks import answers
from tests.experiment.commands import read_csv
from tests.formats.scenarios import farm

FARM = (
    "instance=scenarios",
    "instance.path=seasons",
    "instance.first_stage=acres[wheat],acres(c*",
    "instance.probabilities=[0.2,0.5,0.3]",
    "workers=1",
    "tracking=none",
)


@pytest.fixture(autouse=True)
def _seasons(empty_directory):
    Path("seasons").mkdir()
    for name, season in farm.SEASONS.items():
        farm.write(season, Path("seasons", f"{name}.lp"))
    Path("present.csv").write_text("name,value\nacres(wheat),50\nacres(corn),50\n")


@pytest.fixture
def solved(cli):
    return cli(*FARM, "hydra.run.dir=new")


def test_a_folder_is_solved_and_its_report_has_the_scenarios(solved):
    assert solved.result["objective"]["mean"] == pytest.approx(farm.optimum())
    assert "taken as the whole truth" in solved.out
    page = Path("new/report.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("The worst scenarios", ">dry<", "shadow prices", "whole truth"))


def test_explain(solved, cli):
    assert "The worst scenarios" in cli(*FARM, "task=explain", "task.decision=new", "hydra.run.dir=x").out
    scenarios = read_csv("x/scenarios.csv")
    assert [row["scenario"] for row in scenarios] == list(farm.SEASONS)
    assert sum(float(row["probability"]) * float(row["total"]) for row in scenarios) == pytest.approx(
        farm.optimum()
    )
    assert "feed" in read_csv("x/prices.csv")[0] and "buy" in read_csv("x/recourse.csv")[0]
    assert "shadow prices" in Path("x/report.html").read_text(encoding="utf-8")


def test_compare(solved, cli):
    for decisions in ("present.csv,new", "[present.csv,new]", "{present:present.csv,new:new}"):
        outcome = cli(*FARM, "task=compare", f"task.decisions={decisions}", "hydra.run.dir=x")
        assert "'new' is better than 'present'" in outcome.out
        [difference] = read_csv("x/differences.csv")
        present, new = (float(row["mean"]) for row in read_csv("x/costs.csv"))
        assert (new, float(difference["mean"])) == pytest.approx((farm.optimum(), new - present))


def test_crossvalidate_and_a_table_as_a_sample(cli):
    assert "on those not seen" in cli(*FARM, "task=crossvalidate", "task.folds=3", "hydra.run.dir=x").out
    assert len(read_csv("x/folds.csv")) == len(read_csv("x/decisions.csv")) == 3
    assert "only 3 scenarios" in cli(*FARM, "task=crossvalidate").err
    sampled = cli(*FARM, "task=evaluate", "task.decision=present.csv", "task.as_sample=true")
    assert sampled.result["objective"]["half_width"] > 0


def test_a_sweep_shows_each_jobs_answer(solved, cli):
    def swept(name, *words):
        outcome = cli("-m", *FARM, f"task={name}", *words, "seed=0,1", f"hydra.sweep.dir={name}")
        assert outcome.status == 0, outcome.err
        return outcome.out.partition("\nSweep ")[2], read_csv(f"{name}/summary.csv")

    table, rows = swept("compare", "task.decisions=[present.csv,new]")
    present, new = (float(row["mean"]) for row in read_csv("compare/1/costs.csv"))
    assert [row["overrides"] for row in rows[2:]] == ["seed=1 decision=present", "seed=1 decision=new"]
    assert [float(row["objective"]) for row in rows] == pytest.approx([present, farm.optimum()] * 2)
    assert (float(rows[3]["difference"]), rows[3]["verdict"]) == (pytest.approx(new - present), "better")
    assert "better" in table and "lower bound" not in table

    table, rows = swept("explain", "task.decision=present.csv")
    assert [float(row["objective"]) for row in rows] == pytest.approx([present] * 2)
    assert "acres(wheat)" in table

    table, rows = swept("crossvalidate", "task.folds=3")
    days = read_csv("crossvalidate/1/scenarios.csv")
    for kind in ("seen", "unseen"):
        mean = sum(float(day["probability"]) * float(day[kind]) for day in days)
        assert float(rows[1][kind]) == pytest.approx(mean)
    assert "excess" in table


def test_the_two_steps_of_explain_share_one_time_limit(cli, monkeypatch):
    """Each step takes all the time that it is given."""
    limits = []

    def using_up_its_limit(call):
        def slow(*arguments, time_limit, **more):
            limits.append(time_limit)
            return call(*arguments, **more)

        return slow

    monkeypatch.setattr("sdexp.explain", using_up_its_limit(sdexp.explain))
    monkeypatch.setattr("sdexp.evaluate", using_up_its_limit(sdexp.evaluate))
    monkeypatch.setattr(answers, "time", SimpleNamespace(time=lambda: sum(limits)))
    assert cli(*FARM, "task=explain", "task.decision=present.csv", "time_limit=1000").status == 0
    assert limits == pytest.approx([300, 350], rel=0.05) and sum(limits) <= 1000
