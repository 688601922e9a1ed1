"""What each task shows and writes."""

import time
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import highspy
import pytest

import sdexp
from tests.experiment.commands import BAA99, BAA99_OPTIMUM, QUICK, SAMPLED, UNTRACKED, read_csv, read_json

NAMES = ("<script>alert(1)</script>", "=1+1", "[bold]x[/bold]", "${x}", "склад\x1b[2J")


def oddly_named():
    problem = sdexp.generators.retail(locations=len(NAMES))
    return replace(
        problem, name="[red]${y}", note="A [/note].", first=replace(problem.first, column_names=NAMES)
    )


def test_solve_writes_and_shows_its_result(cli):
    outcome = cli(*BAA99, "method=sd", "seed=4")
    result = outcome.result
    assert result["seed"] == 4 and result["tolerance"]["name"] == "loose"
    assert result["objective"]["mean"] == pytest.approx(BAA99_OPTIMUM, rel=0.01)
    decision = read_csv(outcome.folder / "decision.csv")
    assert {row["name"]: float(row["value"]) for row in decision} == result["decision"]
    sizes = [int(row["sample_size"]) for row in read_csv(outcome.folder / "replications.csv")]
    assert sizes == [item["sample_size"] for item in result["replications"]] and len(sizes) == 3
    assert (outcome.folder / "report.html").is_file()
    shown, plus_minus, *_ = outcome.after("  lower bound").split()
    assert plus_minus == "±" and float(shown) == round(
        result["lower_bound"]["mean"], len(shown.partition(".")[2])
    )
    assert all(word in outcome.out for word in ("Solving baa99", "Replications 3/3", "CVaR", "feasible"))
    assert "\x1b" not in outcome.out and not Path("outputs/mlflow.db").exists()


def test_one_replication_has_no_interval(cli):
    assert "no interval" in cli(*SAMPLED, "replications=1").after("  lower bound")


def test_names_stay_text(cli):
    Path("mine/instance").mkdir(parents=True)
    Path("mine/instance/odd.yaml").write_text("_target_: tests.experiment.tasks.test_tasks.oddly_named\n")
    odd = ("--config-dir", "mine", "instance=odd", "tracking=none", *QUICK)
    outcome = cli(*odd)
    assert tuple(outcome.result["decision"]) == NAMES
    assert all(text in outcome.out for text in (*NAMES[:4], "склад\\x1b[2J", "[red]${y}", "A [/note]."))
    assert not any(row["name"].startswith("=") for row in read_csv(outcome.folder / "decision.csv"))
    assert NAMES[0] not in (outcome.folder / "report.html").read_text(encoding="utf-8")
    evaluated = cli(*odd, "task=evaluate", f"task.decision={outcome.folder / 'decision.csv'}")
    assert evaluated.result["decision"] == pytest.approx(outcome.result["decision"])


def test_evaluate_prices_a_decision(cli):
    solved = cli(*BAA99, "method=extensive")
    outcome = cli(*BAA99, "task=evaluate", f"task.decision={solved.folder / 'decision.csv'}")
    assert outcome.result["objective"]["mean"] == pytest.approx(BAA99_OPTIMUM, abs=1e-3)
    assert "95% quantile" in outcome.out


def test_value_shows_what_the_uncertainty_is_worth(cli):
    outcome = cli(*BAA99, "task=value", "method=extensive")
    result = outcome.result
    assert result["vss"]["mean"] == pytest.approx(result["eev"]["mean"] - BAA99_OPTIMUM, abs=1e-2)
    assert "(VSS)" in outcome.out and "(EVPI)" in outcome.out


def test_describe_counts_astronomically_many_scenarios(cli):
    outcome = cli("instance=baa99_256", "task=describe", "hydra.run.dir=x")
    assert outcome.after("  scenarios") == "about 10^434.9"  # 50 ** 256
    assert outcome.after("  sd ") == "applies" and outcome.after("  extensive").startswith("no: ")
    assert read_json("x/description.json")["scenarios_log10"] == pytest.approx(434.94, abs=0.01)


def test_an_exported_extensive_form_solves_in_highs(cli):
    cli("instance=baa99", "task=export", "task.format=mps", "task.sample_size=1024", "hydra.run.dir=x")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel("x/extensive.mps")
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(BAA99_OPTIMUM, rel=0.02)


def test_a_failing_report_does_not_lose_the_result(cli, monkeypatch):
    monkeypatch.setattr("sdexp.Result.write_report", lambda *arguments: 1 / 0)
    outcome = cli(*UNTRACKED)
    assert outcome.result["status"] == "converged"
    assert outcome.err.startswith("warning: report.html was not written")


def test_dask_gets_the_address(cli, monkeypatch):
    def solve(problem, **settings):
        raise sdexp.SdexpError(f"called with {settings['address']}")

    monkeypatch.setattr("sdexp.api.solve", solve)
    outcome = cli(*UNTRACKED, "parallel=dask", "parallel.address=tcp://scheduler.invalid:8786")
    assert outcome.err == "error: called with tcp://scheduler.invalid:8786\n"


@pytest.mark.parametrize(("spent", "left"), [(2000, 13000), (60000, 10000)])
def test_reading_counts_toward_a_third_of_the_time_limit(cli, spent, left, monkeypatch):
    def solve(problem, time_limit, **settings):
        raise sdexp.SdexpError(str(time_limit))

    monkeypatch.setattr("sdexp.api.solve", solve)
    later = SimpleNamespace(time=lambda: time.time() + spent)
    monkeypatch.setattr("sdexp.experiment.tasks.arguments.time", later)
    outcome = cli(*UNTRACKED, "time_limit=15000")
    assert float(outcome.err.removeprefix("error:")) == pytest.approx(left, rel=0.01)


def test_compile_says_where_the_code_is_kept(cli):
    outcome = cli("task=compile", "workers=1")
    assert (outcome.status, outcome.err) == (0, "")
    assert list(Path(outcome.after("They are in")).glob("*.kernel"))
