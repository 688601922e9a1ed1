import pytest

import sdexp
from sdexp.reports import write_report
from sdexp.results import CostProfile, Evaluation, Feasibility, Interval, Replication, Status, ValueResult
from tests.reports.samples import HOSTILE, VALUE, Page, instance, result

NO_GAP = {"pessimistic_gap": None, "pessimistic_gap_relative": None, "average_gap": None}
EXACT = {"objective": Interval(100), "upper_bound": Interval(100), "cost": None}


@pytest.fixture
def page(tmp_path):
    def page(*kind, **changes):
        write_report(result(*kind, **changes), tmp_path / "report.html")
        return Page(tmp_path / "report.html")

    return page


def test_a_full_report(page):
    report = page()
    assert "expected cost is between 99.50 and 100.50 (a 95% interval)" in report.text
    assert "With about 95% confidence, no other decision saves more than 2.5 (2.5%)" in report.text
    assert "nine outcomes out of ten the cost lies between 70 and 130" in report.text
    assert ["south", "−3", ""] in report.rows
    assert len(report.charts) == 6
    assert report.inert


@pytest.mark.parametrize(
    ("changes", "said", "unsaid"),
    [
        (
            {
                "instance": instance(sense="max"),
                "lower_bound": Interval(100, 0.5),
                "upper_bound": Interval(101, 1),
            },
            "upper bound on the optimum 101.0 ± 1.0",
            "cost",
        ),
        ({"instance": instance(sense="max")}, "no other decision gains more", "saves"),
        (EXACT | {"lower_bound": Interval(100), "pessimistic_gap": 0.0}, "It is optimal", "With about"),
        (EXACT | {"lower_bound": Interval(97.5)}, "The bounds are exact: no other", "It is optimal"),
        (EXACT, "is 100, with no sampling error. With about 95%", "It is optimal"),
        (NO_GAP | {"lower_bound": None}, "no bound on the optimum", "no other decision"),
        ({"lower_bound": Interval(-float("inf"), 0)}, "no bound on the optimum", "no other decision"),
        (
            NO_GAP | {"lower_bound": Interval(99, None)},
            "One replication gives no interval",
            "no other decision",
        ),
        ({"pessimistic_gap": -1.0}, "The bounds cross", "no other decision"),
        ({"protocol": "classic"}, "can be too hopeful", "With about"),
        ({"feasibility": Feasibility(False, 2048, 0.0, None)}, "infeasible in an extreme", "2,048 sampled"),
        ({"status": Status.LIMIT}, "before it converged", "not safe"),
        (
            {"risk": {"weight": 0.3, "level": 0.95}},
            "30% to the mean of the worst 5% of outcomes, 140.0",
            "expected",
        ),
        (
            NO_GAP
            | {"objective": None, "upper_bound": None, "cost": None}
            | {"feasibility": Feasibility(True, 8, 0.125, None)},
            "infeasible with probability 12.5%",
            "no other decision",
        ),
        ({"notes": ["Costs are random."], "replications": []}, "Costs are random.", "Convergence"),
    ],
)
def test_the_words_fit_the_result(page, changes, said, unsaid):
    text = page(**changes).text
    assert said in text
    assert unsaid not in text
    assert "None" not in text


@pytest.mark.parametrize(
    ("method", "words"), [("sd", "no other decision saves"), ("lshaped", "It is optimal")]
)
def test_a_solved_problem(tmp_path, method, words):
    solved = sdexp.solve(sdexp.generators.baa(), method, "loose", replications=4, workers=1)
    write_report(solved, tmp_path / "report.html")
    report = Page(tmp_path / "report.html")
    assert "expected cost is −238." in report.text
    assert words in report.text
    assert ("Vertex stability" in report.charts) == (method == "sd")


def test_an_evaluation_claims_nothing_about_the_optimum(page):
    report = page(Evaluation)
    assert "given, not optimised" in report.text
    assert "gap" not in report.text
    assert report.charts == ["Where the time went", "Distribution of the cost"]
    risky = page(Evaluation, objective=Interval(120, 0.5), risk={"weight": 0.5, "level": 0.95})
    assert "risk-adjusted cost is between 119" in risky.text


def test_a_value_result(page):
    report = page(ValueResult, **VALUE)
    assert "not for the means, gains 12.00 ± 0.30" in report.text
    assert ["north", "10", "12.5", ""] in report.rows
    assert "means is infeasible" in page(ValueResult, **VALUE | {"eev": None, "vss": None}).text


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
    assert "Of 600 entries, 300 are not zero" in report.text
    assert report.rows[1] == ["x599", "599", ""]
    assert "x598 0" in report.text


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
    assert "It is optimal" in report.text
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
    assert words in Page(tmp_path / "report.html").text

    del stored["compromise_compared"]
    write_report(stored, tmp_path / "report.html")
    assert "The decision is the average." in Page(tmp_path / "report.html").text
