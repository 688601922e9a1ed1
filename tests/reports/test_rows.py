"""Every view of a result says the same of it."""

import re
from pathlib import Path

import pytest

import sdexp
from sdexp.records import Feasibility, Interval, Replication, Status
from sdexp.reports import format_summary, write_report
from sdexp.results import Evaluation, ValueResult
from tests.reports.samples import EXACT, VALUE, Page, instance, result

NO_GAP = {"pessimistic_gap": None, "pessimistic_gap_relative": None, "average_gap": None}
NO_COST = NO_GAP | {"objective": None, "upper_bound": None, "cost": None}
MAXIMISED = {
    "instance": instance(sense="max"),
    "lower_bound": Interval(100, 0.5),
    "upper_bound": Interval(101, 1),
}
OF_SAMPLING = re.compile("replication|window|protocol|certified|sample|confidence|interval|±", re.I)
STORED = sorted((Path(__file__).parents[1] / "release").glob("stored*/*/result.json"))


@pytest.fixture
def views(tmp_path):
    def views(shown):
        """The words of `print`, the summary, the notebook view and the page."""
        write_report(shown, tmp_path / "report.html")
        (tmp_path / "notebook.html").write_text(shown._repr_html_(), encoding="utf-8")
        pages = [Page(tmp_path / name).text for name in ("notebook.html", "report.html")]
        return [" ".join(text.split()) for text in (str(shown), format_summary(shown), *pages)]

    return views


@pytest.mark.parametrize(
    ("changes", "said", "unsaid"),
    [
        (
            {},
            "expected cost 100.00 ± 0.50 of this decision (the upper bound): between 99.50 and 100.50",
            "profit",
        ),
        (
            {},
            "pessimistic gap 2.5 (2.5%) no other decision saves more, with about 95% confidence",
            "optimality",
        ),
        ({}, "nine times in ten the cost is between 70 and 130", "warning"),
        (MAXIMISED, "upper bound 101.0 ± 1.0 no decision has a higher expected profit", "cost"),
        (MAXIMISED, "no other decision gains more", "saves"),
        (EXACT, "optimality gap none it is optimal", "no other decision"),
        (
            EXACT | {"lower_bound": Interval(97.5), "pessimistic_gap": 2.5},
            "optimality gap 2.5 (2.5%) no other decision saves more than this",
            "it is optimal",
        ),
        ({"objective": Interval(100), "upper_bound": Interval(100)}, "with about 95%", "it is optimal"),
        (NO_GAP | {"lower_bound": None}, "no bound on the optimum", "no other decision"),
        ({"lower_bound": Interval(-float("inf"), 0)}, "no bound on the optimum", "no other decision"),
        (
            NO_GAP | {"lower_bound": Interval(99, None)},
            "99 ± ? one replication gives no",
            "no other decision",
        ),
        ({"pessimistic_gap": -1.0}, "The bounds cross", "no other decision"),
        ({"protocol": "classic"}, "can be too hopeful", "with about"),
        ({"status": Status.LIMIT}, "before it converged", "not safe"),
        (
            {"risk": {"weight": 0.3, "level": 0.95}},
            "CVaR at 95% 140.0 ± 2.0 with weight 30%",
            "lower expected",
        ),
        ({"feasibility": Feasibility(False, 2048, 0.0, None)}, "INFEASIBLE in an extreme", "2,048 sampled"),
        (
            {"feasibility": Feasibility(False, 64, 0.25, None)},
            "INFEASIBLE in 25% of 64 sampled",
            "fail, with",
        ),
        (
            NO_COST | {"feasibility": Feasibility(True, 8, 0.125, None)},
            "INFEASIBLE with probability 12.5%",
            "no other decision",
        ),
        ({"notes": ["Costs are random."], "replications": []}, "Costs are random.", "Convergence"),
        ({"kind": Evaluation}, "a given decision", "gap"),
        ({"kind": Evaluation, "optimality_gap": 3.0}, "optimality gap 3 no other decision saves", "bound"),
        ({"kind": ValueResult, **VALUE}, "(VSS) 12.00 ± 0.30", "infeasible"),
        (
            {"kind": ValueResult, **VALUE, "eev": None, "vss": None},
            "for the means is infeasible",
            "gain from p",
        ),
    ],
)
def test_the_words_fit_the_result(views, changes, said, unsaid):
    for text in views(result(**changes)):
        assert said in text
        assert unsaid not in text and "None" not in text


@pytest.mark.parametrize("method", ["auto", "lshaped", "ph"])
def test_an_exact_solve_says_nothing_of_sampling(views, method):
    problem = sdexp.generators.stocking(items=2, scenarios=4)
    solved = sdexp.solve(problem, method, protocol="classic", workers=1)
    for text in views(solved):
        assert "optimality gap" in text and not OF_SAMPLING.findall(text)


@pytest.mark.parametrize("method", ["saa", "ph"])
def test_one_sample_is_not_taken_for_an_exact_solve(method):
    one = {"lower_bound": Interval(99, None), "replications": [Replication(4, 99, 1.0, "gap closed")]}
    assert "in 1 replication" in format_summary(result(**EXACT | NO_GAP | one | {"method": method}))


def test_what_the_releases_stored_is_shown(views):
    assert {file.parts[-3] for file in STORED} == {"stored", "stored_a442413"}
    for file in STORED:
        stored = sdexp.load_result(file)
        printed, summary, _, page = views(stored)
        is_exact = stored.method == "lshaped"
        assert ("it is optimal" in printed) == is_exact
        assert [not OF_SAMPLING.search(text) for text in (summary, page)] == [is_exact] * 2
