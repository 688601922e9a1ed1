"""How a result shows and stores its limits."""

import json

import pytest

import sdexp
from sdexp.errors import SdexpError
from sdexp.records import Interval, LimitLevel
from sdexp.reports.text.summary import format_summary
from tests.experiment.commands import read_csv
from tests.reports.samples import instance, result

DAYS = [f"day {number}" for number in range(1, 10)]
LIMITS = [
    LimitLevel("<b>service", "chance", "at_least", 0.9, Interval(0.91, 0), True, 250.0, DAYS, 0.09),
    LimitLevel("=unserved", "mean", "at_most", 3, Interval(3.5, 0.25), False, -12.5),
    LimitLevel("budget", "cvar", "at_most", 12800, Interval(12790, 40), False),
]


def limited(limits=LIMITS):
    return result(limits=limits, instance=instance(limits=[{"name": "budget", "level": 0.99}]))


def test_every_view_has_each_limit(tmp_path):
    found = limited()
    for text in (repr(found), format_summary(found)):
        lines = [" ".join(line.split()) for line in text.splitlines()]
        assert "<b>service probability at least 90% 91% yes 2.5 a point" in lines
        assert "=unserved mean at most 3 3.50 ± 0.25 NO -12.5" in lines
        assert "budget CVaR at 99% at most 12,800 12,790 ± 40 not surely –" in lines
        assert lines[1].endswith("does NOT meet 1 limit: =unserved.")
        assert lines[2].endswith("with enough confidence, to meet 1 limit: budget.")
        assert "gives up 9 scenarios (9%): day 1, day 2" in text and "day 9" not in text
    found.write_report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "day 9" in page
    for html in (page, found._repr_html_()):
        assert "&lt;b&gt;service" in html and "<b>service" not in html


def test_a_sampled_probability_has_its_interval_in_per_cent():
    limit = LimitLevel("service", "chance", "at_least", 0.9995, Interval(0.99962, 0.00011), True)
    assert "at least 99.95%  99.962% ± 0.011%" in repr(limited([limit]))


def test_limits_are_stored_and_give_way_with_their_result(tmp_path):
    limited().save(tmp_path)
    assert sdexp.load_result(tmp_path).limits == LIMITS
    service, unserved, _ = read_csv(tmp_path / "limits.csv")
    assert (service["achieved"], service["shadow_price"], service["given_up"]) == ("0.91", "250.0", "9")
    assert (unserved["limit"], unserved["half_width"], unserved["met"]) == ("'=unserved", "0.25", "False")

    result(wall_seconds=7.0).save(tmp_path)
    assert not (tmp_path / "limits.csv").exists()
    stored = json.loads((tmp_path / "result.json").read_text())
    del stored["limits"]
    (tmp_path / "result.json").write_text(json.dumps(stored))
    assert sdexp.load_result(tmp_path).limits == []


def test_a_users_own_limits_csv_is_left_alone(tmp_path):
    (tmp_path / "limits.csv").write_text("mine")
    result().save(tmp_path)
    with pytest.raises(SdexpError, match=r"limits\.csv"):
        result(limits=LIMITS, wall_seconds=7.0).save(tmp_path)
    assert (tmp_path / "limits.csv").read_text() == "mine"
    assert sdexp.load_result(tmp_path).limits == []
