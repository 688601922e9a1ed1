"""The charts that only a policy has: its bounds over time, and fan charts of its states and their values."""

from __future__ import annotations

import math
import statistics
from collections.abc import Iterator
from typing import Any

from sdexp.records import Interval, PolicyRecord, StateProfile
from sdexp.reports.html.axes import Axis
from sdexp.reports.html.svg import BLUE, GREEN, GREY, ORANGE, PURPLE, Chart, Gallery, LegendEntry, thinned
from sdexp.reports.numbers import count, ends, finite, interval, known, number, rough
from sdexp.reports.policy_rows import learned_process
from sdexp.reports.terms import bound, cost_or_profit, objective_name, optimistic_side, shortened

_OPEN_STATES = 4
_MOST_STATES = 24  # with those under the fold, to keep the page small
_MOST_POINTS = 400  # of a line: about one to a pixel
_MOST_COSTS = 40
_DOT_RADIUS = 3
_LONGEST_NAME = 40
_LEVELS = ("0.05", "0.25", "0.5", "0.75", "0.95")

# Early bounds and costs can be off by orders of magnitude, and would flatten the rest. The axis takes those
# within this many times the usual distance from the final bound, or else within this share of it.
_REACH = 5
_EARLY_SHARE = 0.1  # of the time, whose many milestones say nothing of that usual distance
_LEAST_REACH = 0.01
# A fan's axis covers this share of its values' size at least, so that rounding does not look like spread.
_LEAST_SPREAD = 1e-3

_Costs = list[tuple[float, Interval]]  # by wall seconds


def bounds_over_time(result: PolicyRecord) -> Chart | None:
    """The bound as a line, and the policy's cost wherever that was measured."""
    history = result.history
    bounds = [(each.wall_seconds, value) for each in history if (value := finite(each.bound)) is not None]
    costs = [(each.wall_seconds, cost) for each in history if (cost := known(each.objective))]
    if len(bounds) < 2:
        return None
    final = known(result.objective)
    if final and (not costs or costs[-1][1] != final):
        costs.append((max(result.wall_seconds, bounds[-1][0]), final))
    costs = thinned(costs, _MOST_COSTS)

    values = [value for _, value in bounds] + [end for _, cost in costs for end in ends(cost)]
    on_axis = _settled(bounds, costs)
    caption = f"No policy beats the {optimistic_side(result)} bound, which is proven."
    if result.instance.get("has_laws"):
        caption = "The bound is that of a sample of the laws. Only the last cost is for the laws themselves."
    if any(cost.half_width for _, cost in costs):
        caption += " Upright lines are 95% intervals."
    x = Axis("wall seconds", [seconds for seconds, _ in (*bounds, *costs)])
    y = Axis(objective_name(result), on_axis)
    if min(values) < y.span[0] or max(values) > y.span[1]:
        caption += " Early values lie off the chart."
    chart = Chart("Bounds over time", caption, x, y)

    chart.line(thinned(bounds, _MOST_POINTS), ORANGE)
    side = optimistic_side(result)
    chart.legend.append(LegendEntry(ORANGE, f"{side} bound: {interval(bound(result, side))}"))
    chart.line([(seconds, cost.mean) for seconds, cost in costs], f"{BLUE} thin")
    for seconds, cost in costs:
        if not y.span[0] <= cost.mean <= y.span[1]:
            continue
        chart.line([(seconds, end) for end in ends(cost)], f"{BLUE} whisker")
        chart.dot(seconds, cost.mean, BLUE, f"{interval(cost)} after {rough(seconds)} s", _DOT_RADIUS)
    if costs:
        chart.legend.append(LegendEntry(BLUE, f"the policy's {cost_or_profit(result)}: {interval(final)}"))
    return chart


def _settled(bounds: list[tuple[float, float]], costs: _Costs) -> list[float]:
    """The values that the axis must hold: the last of each kind, and those that are not far from them."""
    last = bounds[-1][1]
    final = [last, *(ends(costs[-1][1]) if costs else ())]
    start = bounds[0][0] + _EARLY_SHARE * max(bounds[-1][0] - bounds[0][0], 0.0)
    late = [value for seconds, value in bounds if seconds >= start] or [last]
    usual = statistics.median_low(abs(value - last) for value in late)
    reach = max(_REACH * max(usual, *(abs(value - last) for value in final)), _LEAST_REACH * abs(last))
    others = [value for _, value in bounds] + [end for _, cost in costs for end in ends(cost)]
    return [*final, *(value for value in others if abs(value - last) <= reach)]


def state_gallery(result: PolicyRecord) -> Gallery:
    """Two charts for each state that lasts over several periods: its level, and its value. Then two for each
    series of a learned process: its past runs, and its fitted paths.
    """
    states = [state for state in result.states if len(state.periods) > 1]
    pairs = [list(_state_charts(result, state)) for state in states[:_MOST_STATES]]
    series = [list(_series_charts(each)) for each in learned_process(result.instance).get("series", ())]
    title = count(len(pairs) - _OPEN_STATES, "more state")
    if len(states) > len(pairs):
        title += f", of {len(states):,} in all"
    shown, folded = [*pairs[:_OPEN_STATES], *series], pairs[_OPEN_STATES:]
    return Gallery(
        [each for pair in shown for each in pair], [each for pair in folded for each in pair], title
    )


def _series_charts(series: dict[str, Any]) -> Iterator[Chart]:
    """On one scale, so that the eye can compare them."""
    xs, fans = series["periods"], (series["history"], series["fitted"])
    values = [value for fan in fans for line in (*fan["quantiles"].values(), *fan["paths"]) for value in line]
    label = "mean in the period" if series["is_mean"] else "value"
    for fan, title, noun, colour in zip(
        fans, ("History", "Fitted"), ("runs", "paths"), (GREY, PURPLE), strict=True
    ):
        caption = f"A few {noun}, and the band that holds nine in ten."
        x = Axis("period", xs, tight=True, whole=True)
        chart = Chart(f"{title}: {shortened(series['name'], _LONGEST_NAME)}", caption, x, Axis(label, values))
        chart.band(xs, fan["quantiles"]["0.05"], fan["quantiles"]["0.95"], colour)
        for path in fan["paths"]:
            chart.line(zip(xs, path, strict=True), f"{colour} thin")
        chart.line(zip(xs, fan["quantiles"]["0.5"], strict=True), f"{ORANGE} dashed")
        chart.legend.append(LegendEntry(ORANGE, "median"))
        yield chart


def _state_charts(result: PolicyRecord, state: StateProfile) -> Iterator[Chart]:
    name = shortened(state.name, _LONGEST_NAME)
    caption = "As it enters each period. The bands hold half of the paths, and nine in ten."
    yield from _fan(state.periods, state.quantiles, name, "level", caption, BLUE)
    caption = f"What one more unit adds to the {objective_name(result)} from that period on."
    yield from _fan(state.periods, state.prices, f"Value of {name}", "shadow price", caption, GREEN)


def _fan(
    periods: list[int], quantiles: dict[str, list[float]], title: str, label: str, caption: str, colour: str
) -> Iterator[Chart]:
    """Nothing, if fewer than two periods have figures."""
    columns = zip(periods, *(quantiles.get(level, ()) for level in _LEVELS), strict=False)
    points = thinned([point for point in columns if all(map(math.isfinite, point))], _MOST_POINTS)
    if len(points) < 2:
        return
    xs, lowest, low, median, high, highest = zip(*points, strict=True)
    middle = (min(lowest) + max(highest)) / 2
    y = Axis(label, [*lowest, *highest, *(middle * (1 + sign * _LEAST_SPREAD) for sign in (-1, 1))])
    chart = Chart(title, caption, Axis("period", xs, tight=True, whole=True), y)
    chart.band(xs, lowest, highest, colour, f"nine in ten: {number(min(lowest))} to {number(max(highest))}")
    chart.band(xs, low, high, colour, f"half: {number(min(low))} to {number(max(high))}")
    chart.line(zip(xs, median, strict=True), colour)
    chart.legend.append(LegendEntry(colour, "median"))
    yield chart
