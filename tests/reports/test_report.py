import pytest

import sdexp
from sdexp.records import CostProfile, Interval, Replication
from sdexp.reports import write_report
from sdexp.results import Evaluation, ValueResult
from tests.reports.samples import HOSTILE, VALUE, Page, instance, result


@pytest.fixture
def page(tmp_path):
    def page(*kind, **changes):
        write_report(result(*kind, **changes), tmp_path / "report.html")
        return Page(tmp_path / "report.html")

    return page


def test_the_decision_comes_first_and_the_effort_under_a_fold(page):
    report = page()
    assert ["south", "-3", ""] in report.rows
    assert len(report.charts) == 6
    assert report.inert
    assert all(words in report.unfolded for words in ("Bounds on the optimum", "Distribution of the cost"))
    for words in (
        "CPU",
        "LP solves",
        "engine",
        "Convergence",
        "Vertex stability",
        "window",
        "2 replications",
    ):
        assert words in report.text and words not in report.unfolded


def test_an_evaluation_has_no_charts_of_a_solver(page):
    assert page(Evaluation).charts == ["Distribution of the cost", "Where the time went"]


def test_a_value_result_has_the_plan_for_the_means_beside_its_own(page):
    assert ["north", "10", "12.5", ""] in page(ValueResult, **VALUE).rows


def test_a_compromise_that_was_not_chosen_is_still_the_one_drawn(page):
    assert "The decision is the average" not in page().text
    report = page(compromise_decision={"north": 13.0, "south": -3.0})
    assert "north: 13 against 12.4" in report.text
    assert "The decision is the average" in report.text


def test_names_stay_text(page):
    names = instance(name=HOSTILE[0], note=HOSTILE[3])
    report = page(decision=dict.fromkeys(HOSTILE, 1.0), instance=names, notes=HOSTILE)
    assert report.inert
    assert all([name, "1", ""] in report.rows for name in HOSTILE)


def test_a_long_decision_leads_with_its_largest_entries(page):
    report = page(decision={f"x{k}": float(k % 2 * k) for k in range(600)})
    assert "600 variables, 300 of them not zero" in report.text
    assert report.rows[report.rows.index(["variable", "value", ""]) + 1] == ["x599", "599", ""]
    assert "x598 0" in report.text and "x598" not in report.unfolded


@pytest.mark.parametrize("value", [0.0, 1e-12, -3e17])
def test_a_result_without_any_spread(page, value):
    point = Interval(value)
    report = page(
        objective=point,
        lower_bound=point,
        upper_bound=point,
        pessimistic_gap=0.0,
        decision={"x": value},
        cost=CostProfile(point, 0.95, point, {"0.05": value, "0.95": value}, [value, value], [1.0]),
        replications=[
            Replication(1, value, 0.0, "exact", 1, {"sample_size": [1, 1], "estimate": [value] * 2})
        ],
    )
    assert "it is optimal" in report.text
    assert {"Convergence", "Distribution of the cost"} <= set(report.charts)
    assert "nan" not in report.source


@pytest.mark.parametrize(
    ("method", "is_compared", "words"),
    [("auto", False, "without trying the compromise"), ("sd", True, "on common outcomes the compromise")],
)
def test_the_caption_says_how_the_average_was_chosen(tmp_path, method, is_compared, words):
    solved = sdexp.solve(sdexp.generators.retail(), method, "loose", replications=3, workers=1)
    assert solved.compromise_compared is is_compared
    stored = solved.to_dict() | {"decision": solved.average_decision}
    write_report(stored, tmp_path / "report.html")
    report = Page(tmp_path / "report.html")
    assert words in report.text and "Vertex stability" in report.charts

    del stored["compromise_compared"]
    write_report(stored, tmp_path / "report.html")
    assert "The decision is the average." in Page(tmp_path / "report.html").text
