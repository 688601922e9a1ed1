"""Each point of a frontier is the optimum of its own problem."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sdexp
from sdexp.errors import InfeasibleError, InputError
from sdexp.experiment.cli import main
from sdexp.records import StopReason
from sdexp.solvers.selector import attempts
from tests.experiment.fixtures import empty_directory, empty_store  # noqa: F401
from tests.limits import shop

SERVICE = sdexp.Chance("need_*", 0.75, name="service")


@pytest.fixture
def plain(tmp_path):
    return sdexp.read_model(shop.model_file(tmp_path))


def facility(is_sized):
    problem = sdexp.generators.facility(sites=4, customers=6, scenarios=30)
    if not is_sized:
        return problem
    return sdexp.Problem(problem.name, problem.first.relaxed(), problem.second)


@pytest.mark.parametrize("method", ["auto", "lshaped"])
def test_a_service_level_costs_what_its_days_need(plain, method):
    curve = sdexp.frontier(plain.requiring(SERVICE), [1, 0.25, 0.75, 0.5], method=method, workers=1)
    assert curve.points["objective"].to_dict() == pytest.approx({0.25: 30, 0.5: 50, 0.75: 70, 1: 80})
    assert curve.points["shadow_price"][0.5] == pytest.approx(80)
    assert curve.decisions.loc[0.5].to_dict() == pytest.approx({"stock_a": 30, "stock_b": 20})
    assert curve.results[0.75].limits[0].target == 0.75


@pytest.mark.parametrize("is_sized", [True, False])
def test_each_cap_has_the_optimum_of_the_extensive_form(is_sized):
    problem, targets = facility(is_sized), [0.5, 2, 5, 20]
    capped = problem.requiring(sdexp.Mean("short*", at_most=1))
    points = sdexp.frontier(capped, targets, method="lshaped", workers=1).points
    for target in targets:
        alone = sdexp.solve(problem.requiring(sdexp.Mean("short*", at_most=target)), "extensive", workers=1)
        assert points["objective"][target] == pytest.approx(alone.objective.mean, rel=1e-6)


def test_a_search_that_gave_way_is_not_tried_at_the_other_targets(monkeypatch):
    searches = []
    monkeypatch.setattr(attempts, "why_extensive", lambda *_: None)
    monkeypatch.setattr(
        attempts,
        "slower_than_extensive",
        lambda *_: searches.append(1) or (lambda _: StopReason.SEARCH_BUDGET),
    )
    problem, targets = facility(is_sized=True), [0.5, 2, 5]
    curve = sdexp.frontier(problem.requiring(sdexp.Mean("short*", at_most=1)), targets, workers=1)
    assert len(searches) == 1
    for target in targets:
        alone = sdexp.solve(problem.requiring(sdexp.Mean("short*", at_most=target)), "extensive", workers=1)
        assert curve.points["objective"][target] == pytest.approx(alone.objective.mean, rel=1e-6)


@pytest.mark.parametrize("is_sized", [True, False])
@pytest.mark.parametrize("level", [0.8, 1])
def test_each_weight_has_the_optimum_of_the_extensive_form(is_sized, level):
    problem, weights = facility(is_sized), [0, 0.3, 0.6, 1]
    points = sdexp.frontier(
        problem, risk_weight=weights, risk_level=level, method="lshaped", workers=1
    ).points
    for weight in weights:
        alone = sdexp.solve(problem, "extensive", risk_weight=weight, risk_level=level, workers=1)
        assert points.loc[weight, ["objective", "bound"]].tolist() == pytest.approx(
            [alone.objective.mean] * 2, rel=1e-6
        )


def test_later_points_reuse_the_cuts_of_earlier_ones():
    problem = sdexp.generators.grid(zones=2, hours=6, scenarios=12)
    settings = {"method": "lshaped", "risk_level": 0.75, "workers": 1}
    warm = sdexp.frontier(problem, risk_weight=[0.3, 0.35], **settings).results[0.35]
    assert (
        warm.lp_solves["solve"] < 0.7 * sdexp.solve(problem, risk_weight=0.35, **settings).lp_solves["solve"]
    )


def test_targets_out_of_reach_are_marked_and_explained(plain):
    problem = plain.requiring(SERVICE, sdexp.Mean("stock_*", at_most=60, name="room"))
    curve = sdexp.frontier(problem, [0.5, 0.75, 1], limit="service", workers=1)
    assert curve.points["status"].tolist() == ["converged", "infeasible", "infeasible"]
    assert np.isnan(curve.points["objective"][1.0])
    assert "cannot be met" in str(curve)
    with pytest.raises(InfeasibleError, match="cannot be met"):
        sdexp.frontier(problem, [0.75, 1], limit="service", workers=1)


def test_the_defaults_surround_a_chance_or_span_the_weights(plain, tmp_path):
    assert sdexp.frontier(plain.requiring(SERVICE), workers=1).points.index[[0, 5, 9]].tolist() == [
        0.5,
        0.75,
        0.95,
    ]
    assert len(sdexp.frontier(shop.with_rush(tmp_path), workers=1).points) == 11


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"targets": [0.5]}, "2 limits, so name one"),
        ({"targets": [0.5], "limit": "servce"}, "service"),
        ({"targets": [90, 95], "limit": "service"}, "write 0.9"),
        ({"targets": 0.9, "limit": "service"}, "list of numbers"),
        ({"limit": "room"}, "needs a list of targets"),
        ({"targets": [0.5], "risk_weight": [0, 1]}, "either"),
        ({"risk_weight": [0, 2]}, "risk_weight"),
    ],
)
def test_a_bad_range_is_refused(plain, arguments, message):
    with pytest.raises(InputError, match=message):
        sdexp.frontier(plain.requiring(SERVICE, sdexp.Mean("stock_*", at_most=99, name="room")), **arguments)


def test_a_limits_name_stays_text_in_the_plot(plain):
    curve = sdexp.frontier(plain.requiring(sdexp.Chance("need_*", 0.5, name="<b>")), [0.5, 1], workers=1)
    curve.write_report("page.html")
    page = Path("page.html").read_text(encoding="utf-8")
    assert page.count("<circle") == 2
    assert "<b>" not in page + curve._repr_html_()


@pytest.mark.usefixtures("empty_store")
def test_the_task_writes_its_tables_and_its_plot(tmp_path, capsys):
    model = shop.model_file(tmp_path, 'limits: [{chance: "need_*", probability: 0.75}]\n')
    command = [
        "task=frontier",
        "instance=model",
        f"instance.path={model}",
        "task.targets=[0.5,1]",
        "workers=1",
    ]
    assert main(command) == 0, capsys.readouterr().err
    (points,) = tmp_path.rglob("points.csv")
    assert pd.read_csv(points)["objective"].tolist() == pytest.approx([50, 80])
    assert "<svg" in points.with_name("report.html").read_text(encoding="utf-8")


def test_a_level_that_the_table_is_too_short_for_leaves_the_other_points(plain):
    problem = plain.requiring(sdexp.Chance("need_a", 0.5, confidence=0.9))
    curve = sdexp.frontier(problem, [0.5, 0.9], workers=1)  # since 0.5**4 < 1 - 0.9 < 0.9**4
    assert curve.points["status"].tolist() == ["converged", "infeasible"]
    assert curve.decisions["stock_a"][0.5] == pytest.approx(40)
    assert "needs 22 rows" in str(curve)
