"""The charts of a frontier and of a comparison."""

from __future__ import annotations

from collections.abc import Sequence

from sdexp.records import Interval
from sdexp.reports.html.axes import Axis, RowAxis
from sdexp.reports.html.svg import BLUE, GREY, Chart
from sdexp.reports.numbers import ends, interval
from sdexp.reports.terms import shortened

_LONGEST_LABEL = 24


def frontier_chart(x_label: str, y_label: str, points: Sequence[tuple[float, float, str]]) -> Chart:
    """Each point is its safety, its cost and a tip."""
    xs, ys, _ = zip(*points, strict=True)
    chart = Chart(
        "The frontier", "Each dot is the best plan for one row.", Axis(x_label, xs), Axis(y_label, ys)
    )
    chart.line(zip(xs, ys, strict=True), f"{BLUE} thin")
    for x, y, tip in points:
        chart.dot(x, y, BLUE, tip)
    return chart


def intervals_chart(
    title: str, caption: str, label: str, estimates: Sequence[tuple[str, Interval]], with_zero: bool = False
) -> Chart:
    """A row for each estimate."""
    x = Axis(label, [end for _, each in estimates for end in ends(each)] + [0.0] * with_zero)
    chart = Chart(title, caption, x, RowAxis([shortened(name, _LONGEST_LABEL) for name, _ in estimates]))
    if with_zero:
        chart.vertical_line(0.0, f"{GREY} dashed")
    for row, (name, estimate) in enumerate(estimates):
        chart.interval(estimate, row, BLUE, f"{name}: {interval(estimate)}")
    return chart
