"""Every view of a multistage result speaks of a policy, its periods and its paths."""

import csv
import math
import re

import pytest

from sdexp.experiment.tracking.content import metrics
from sdexp.records import Feasibility, Interval, Milestone, Status
from sdexp.reports import format_summary, write_comparison, write_report
from sdexp.reports.text.summary import result_cells
from tests.reports.samples import HOSTILE, Page, policy_result, result, state

TWO_STAGE_WORDS = re.compile(
    r"replicat|window|protocol|(first|second)[ -]stage|outcome|pessimistic|recourse", re.I
)
EXACT = {
    "objective": Interval(100),
    "lower_bound": Interval(100),
    "upper_bound": Interval(100),
    "pessimistic_gap": 0.0,
    "feasibility": Feasibility(True, 64, 0.0, 0.0),
}
CASES = {
    "sampled": {},
    "nested": {"method": "nested", **EXACT},
    "extensive": {"method": "extensive", "history": [], "cuts": 0, "states": [], "decision": {}, **EXACT},
    "infeasible": {
        "status": Status.LIMIT,
        "objective": None,
        "upper_bound": None,
        "cost": None,
        "optimality_gap": None,
        "feasibility": Feasibility(False, 200, 0.05, None),
    },
    "no bound": {
        "lower_bound": None,
        "optimality_gap": None,
        "history": [Milestone(1, 0.1, 0.1, None, None)],
    },
    "lucky sample": {"pessimistic_gap": -0.1},
}


@pytest.fixture
def page_of(tmp_path):
    def write(given):
        write_report(given, tmp_path / "page.html")
        return Page(tmp_path / "page.html")

    return write


@pytest.mark.parametrize("sense", ["min", "max"])
@pytest.mark.parametrize("case", CASES)
def test_no_view_speaks_of_two_stages(case, sense, page_of):
    given = policy_result(sense, **CASES[case])
    page = page_of(given)
    for text in (str(given), given._repr_html_(), format_summary(given), page.text):
        assert "a policy for 12 periods" in text
        assert not TWO_STAGE_WORDS.search(text)
        assert not re.search(r"\b(nan|None)\b|do not rely", text)
    assert page_of(given.to_dict()).source == page.source


def test_the_figures_are_the_policys():
    text = " ".join(format_summary(policy_result()).split())
    assert "expected cost 100.00 ± 0.50 of this policy" in text
    assert "optimality gap 0.4 (0.4%) no other policy saves more, with about 95% confidence" in text
    assert "lower bound 99.7 no policy has a lower expected cost" in text
    assert "upper_before 0 to 11 30 to 81 -8.1 to -3" in text
    assert "trained on 320 paths cuts kept 1,234" in text
    unsafe = str(policy_result(**CASES["infeasible"]))
    assert "This policy is not safe to use: a period is INFEASIBLE in 5% of 200 sampled paths." in unsafe


def test_the_page_has_the_bounds_the_spread_and_two_fans_for_each_state(page_of):
    page = page_of(policy_result())
    fans = ["upper_before", "Value of upper_before", "lower_before", "Value of lower_before"]
    assert page.charts[:6] == ["Bounds over time", "Distribution of the cost", *fans]
    assert page.source.count("<polygon") == 2 * len(fans)


def test_wild_early_bounds_lie_off_the_axis(page_of):
    page = page_of(policy_result())
    chart = page.source.partition('aria-label="Bounds over time"')[2].partition("</figure>")[0]
    ticks = [float(tick) for tick in re.findall(r'text-anchor="end">([^<]+)<', chart)]
    assert 90 < min(ticks) < 99.7 < 100 < max(ticks) < 105
    assert "Early values lie off the chart" in chart
    assert "e+" not in chart.partition("<polyline")[2].partition("/>")[0]


def test_dozens_of_states_are_folded_and_capped(page_of):
    page = page_of(policy_result(states=[state(f"tank{k}", range(2000)) for k in range(60)]))
    assert "Value of tank3" in page.unfolded
    assert "Value of tank4" not in page.unfolded
    assert "20 more states, of 60 in all" in page.text
    assert "Value of tank23" in page.charts
    assert "tank24" not in page.charts
    assert ["tank59", "0 to 1,999", "30 to 2,069", "-206.9 to -3"] in page.rows
    assert len(page.source) < 1_500_000


def test_a_state_of_one_period_or_with_no_prices_has_a_row_and_no_empty_chart(page_of):
    unpriced = state("whole")
    unpriced.prices.update({level: [math.nan] * 12 for level in unpriced.prices})
    page = page_of(policy_result(states=[state("once", [3]), unpriced]))
    assert ["once", "3", "33 to 73", "-7.3 to -3.3"] in page.rows
    assert [title for title in page.charts if "once" in title or "whole" in title] == ["whole"]


def test_names_of_states_stay_text(page_of):
    page = page_of(policy_result(states=[state(name) for name in HOSTILE]))
    assert page.inert
    assert set(HOSTILE) <= set(page.charts)


def test_policies_are_compared_by_their_optimality_gaps(tmp_path):
    custom = {"name": "custom", "epsilon": 0.01, "window": 256}
    results = [policy_result(), policy_result(tolerance=custom), policy_result(**CASES["nested"])]
    runs = [{"name": "a", "params": {}, "result": each.to_dict()} for each in results]
    html, sheet, _ = write_comparison(runs, tmp_path, "valleys")
    page = Page(html)
    assert page.rows[0] == ["instance", "run", "lower bound", "upper bound", "optimality gap"]
    assert page.rows[2] == ["", "SDDP tol=0.01", "99.7", "100.00 ± 0.50", "0.4%"]
    assert not TWO_STAGE_WORDS.search(page.text)
    assert [row["method"] for row in csv.DictReader(sheet.read_text().splitlines())] == [
        "sddp",
        "sddp",
        "nested",
    ]
    assert result_cells(results[0]) == ["99.7", "100.00 ± 0.50", "0.4%", "320", "8"]

    write_comparison([*runs, {"name": "b", "params": {}, "result": result()}], tmp_path, "both")
    assert Page(html).rows[0][-3:] == ["pessimistic gap", "relative", "optimality gap"]


def test_mlflow_gets_the_history_as_series():
    points = {(key, step): value for key, value, step in metrics(policy_result().to_dict())}
    assert (points["cuts", 0], points["lower_bound", 0]) == (1234, 99.7)
    assert (points["history.bound", 1], points["history.paths", 1]) == (94, 16)
    assert [step for key, step in points if key == "history.objective"] == [0, 19, 39]
    assert points["history.objective.half_width", 39] == 0.5
    assert not [key for key, _ in points if key.startswith("replication")]
