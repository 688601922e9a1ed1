"""The charts of one run. Each has a function that returns None if the result holds nothing for it."""

from __future__ import annotations

import math

from sdexp.records import EvaluationRecord, PolicyRecord, ResultRecord
from sdexp.reports.html.axes import Axis, RowAxis
from sdexp.reports.html.policy_plots import bounds_over_time
from sdexp.reports.html.svg import BLUE, GREY, ORANGE, PINK, Chart, LegendEntry, thinned
from sdexp.reports.numbers import ends, interval, known, number, percent, rough
from sdexp.reports.terms import (
    PHASE_NAMES,
    cost_or_profit,
    decision_or_policy,
    decision_side,
    is_exact,
    largest_first,
    objective_name,
    optimistic_side,
    outcome_or_path,
)

# These keep a page small, however large the run.
_MOST_TRACES = 30
_MOST_TRACE_POINTS = 120
_MOST_DOTS = 1500
# More lines or dots than this are drawn faintly, so that one can see where they crowd.
_MOST_BOLD_TRACES = 3
_MOST_BOLD_DOTS = 50
_SMALL_DOT_RADIUS = 3

_TIME_BAR = 0.27  # half its height, in rows
# An axis runs on to this multiple of its longest bar.
_TIME_AXIS_END = 1.05
_HISTOGRAM_AXIS_END = 1.06

# Estimates from this first share of a sample rest on a few outcomes. On the axis they would flatten the rest.
_EARLY_SHARE = 0.15
# The axis of differences between decisions reaches this share of the largest entry at least, so that a
# solver's rounding does not look like disagreement.
_LEAST_DIFFERENCE = 1e-6
# Time outside every phase gets a bar if it is more than this share of the total.
_NOTABLE_REST = 0.01

_Trace = list[tuple[float, float]]  # one replication's (sample size, value), in the order of its iterations


def result_charts(result: EvaluationRecord) -> list[Chart]:
    """Those that bear on the decision."""
    if isinstance(result, PolicyRecord):
        charts = [bounds_over_time(result), _distribution(result)]
    else:
        charts = [_distribution(result), _bounds(result) if isinstance(result, ResultRecord) else None]
    return [chart for chart in charts if chart]


def effort_charts(result: EvaluationRecord) -> list[Chart]:
    """Those that show how the solver got there."""
    charts = [_time(result)]
    if isinstance(result, ResultRecord) and not isinstance(result, PolicyRecord):
        charts += [_convergence(result), _stability(result), _compromise(result)]
    return [chart for chart in charts if chart]


def _bounds(result: ResultRecord) -> Chart | None:
    """The intervals of the bounds, one above the other. Exact bounds need no picture."""
    candidates = {
        "upper bound": known(result.upper_bound),
        "lower bound": known(result.lower_bound),
        "average decision": known(result.average_objective),
    }
    estimates = {name: estimate for name, estimate in candidates.items() if estimate}
    if not any(estimate.half_width for estimate in estimates.values()):
        return None
    x = Axis(objective_name(result), [end for estimate in estimates.values() for end in ends(estimate)])
    chart = Chart("Bounds on the optimum", _bounds_caption(result), x, RowAxis(list(estimates)))
    colours = {f"{decision_side(result)} bound": BLUE, f"{optimistic_side(result)} bound": ORANGE}
    for row, (name, estimate) in enumerate(estimates.items()):
        chart.interval(estimate, row, colours.get(name, GREY), interval(estimate))
    return chart


def _bounds_caption(result: ResultRecord) -> str:
    caption = "Bars are 95% intervals."
    caption += f" The {decision_side(result)} bound is this decision's own {cost_or_profit(result)}."
    singles = [replication.bound for replication in result.replications if replication.bound is not None]
    if len(singles) > 1:
        caption += f" On their own, the replications gave {number(min(singles))} to {number(max(singles))}."
    return caption


def _time(result: EvaluationRecord) -> Chart | None:
    """CPU seconds by phase, if more than one phase took any."""
    by_phase = dict(result.cpu_seconds)
    total = by_phase.pop("total")
    bars = {PHASE_NAMES.get(phase, phase): seconds for phase, seconds in by_phase.items() if seconds}
    rest = total - sum(bars.values())
    if rest > _NOTABLE_REST * total:
        bars["the rest"] = rest
    if len(bars) < 2:
        return None
    wall = rough(result.wall_seconds)
    caption = f"{rough(total)} CPU seconds over all workers, in {wall} seconds of wall time."
    x = Axis("CPU seconds", [0, _TIME_AXIS_END * max(bars.values())], tight=True)
    chart = Chart("Where the time went", caption, x, RowAxis(list(bars)))
    for row, seconds in enumerate(bars.values()):
        chart.box((0, seconds), (row - _TIME_BAR, row + _TIME_BAR), f"{BLUE} pale", f"{rough(seconds)} s")
    return chart


def _convergence(result: ResultRecord) -> Chart | None:
    """Each replication's estimate as it went, against the decision's validated objective."""
    traces = _traces(result, "estimate")
    if not traces:
        return None
    on_axis = [value for trace in traces for value in _settled_values(trace)]
    objective = known(result.objective)
    if objective:
        on_axis.append(objective.mean)
    label, caption = "replications", "Each line is one replication's estimate at its incumbent."
    if is_exact(result):
        label, caption = (
            "the incumbent",
            f"The {objective_name(result)} of the solver's decision, as it went.",
        )
    caption += " Early values may lie off the chart."
    chart = _trace_chart(result, "Convergence", caption, traces, Axis(objective_name(result), on_axis))
    chart.legend.append(LegendEntry(ORANGE, label))
    if objective:
        chart.horizontal_line(objective.mean, f"{BLUE} dashed")
        chart.legend.append(LegendEntry(BLUE, "the decision, validated"))
    return chart


def _settled_values(trace: _Trace) -> list[float]:
    final_size, _ = trace[-1]
    return [value for size, value in trace[1:] if size >= _EARLY_SHARE * final_size]


def _stability(result: ResultRecord) -> Chart | None:
    """The ratio by which SD's stopping rule judges its pool of vertices."""
    traces = _traces(result, "stability")
    if not traces:
        return None
    ratios = [ratio for trace in traces for _, ratio in trace]
    caption = "How much of the recourse value the older dual solutions explain. At 1, new ones add nothing."
    return _trace_chart(result, "Vertex stability", caption, traces, Axis("stability ratio", [1.0, *ratios]))


def _traces(result: ResultRecord, series: str) -> list[_Trace]:
    """One series of `Replication.trace`, from each replication that has two finite points of it or more."""
    traces = []
    for replication in result.replications[:_MOST_TRACES]:
        sizes = replication.trace.get("sample_size", [])
        values = replication.trace.get(series, [])
        points = [point for point in zip(sizes, values, strict=False) if all(map(math.isfinite, point))]
        if len(points) > 1:
            traces.append(thinned(points, _MOST_TRACE_POINTS))
    return traces


def _trace_chart(result: ResultRecord, title: str, caption: str, traces: list[_Trace], y: Axis) -> Chart:
    if len(result.replications) > _MOST_TRACES:
        caption += f" The first {_MOST_TRACES} replications are shown."
    if all(map(_has_fixed_sample, traces)):
        traces = [_by_share_of_iterations(trace) for trace in traces]
        x = Axis("share of the iterations", [0, 1], tight=True)
    else:
        largest = max(size for trace in traces for size, _ in trace)
        x = Axis("sample size", [0, largest], tight=True)
    chart = Chart(title, caption, x, y)
    style = f"{ORANGE} thin" if len(traces) > _MOST_BOLD_TRACES else ORANGE
    for trace in traces:
        chart.line(trace, style)
    return chart


def _has_fixed_sample(trace: _Trace) -> bool:
    first_size, _ = trace[0]
    final_size, _ = trace[-1]
    return first_size == final_size


def _by_share_of_iterations(trace: _Trace) -> _Trace:
    return [(index / (len(trace) - 1), value) for index, (_, value) in enumerate(trace)]


def _compromise(result: ResultRecord) -> Chart | None:
    """Entry by entry, how far the compromise decision lies from the replications' average."""
    compromise = result.compromise_decision
    average = result.average_decision
    if not compromise or not average or len(result.replications) == 1:
        return None
    differences = {name: value - average[name] for name, value in compromise.items()}
    shown = largest_first(differences)[:_MOST_DOTS]
    largest_difference = abs(differences[shown[0]])
    largest_entry = max(map(abs, compromise.values()))
    reach = max(largest_difference, _LEAST_DIFFERENCE * largest_entry) or 1.0

    x = Axis("compromise decision", [compromise[name] for name in shown])
    y = Axis("compromise − average", [-reach, reach])
    chart = Chart("Compromise against average", _compromise_caption(result), x, y)
    chart.horizontal_line(0, GREY)
    style = f"{BLUE} pale" if len(shown) > _MOST_BOLD_DOTS else BLUE
    for name in shown:
        tip = f"{name}: {number(compromise[name])} against {number(average[name])}"
        chart.dot(compromise[name], differences[name], style, tip, _SMALL_DOT_RADIUS)
    return chart


def _compromise_caption(result: ResultRecord) -> str:
    caption = "One dot for each variable of the decision. Where the two agree, the replications do too."
    if result.compromise_distance is not None:
        caption += f" They differ by at most {percent(result.compromise_distance)} of the largest value."
    if result.compromise_decision != result.decision:
        caption += f" {_why_the_average(result)}"
    return caption


def _why_the_average(result: ResultRecord) -> str:
    if result.compromise_compared is None:
        return "The decision is the average."
    if result.compromise_compared:
        return "The decision is the average: on common outcomes the compromise did not prove better."
    return (
        "The decision is the average, which auto takes without trying the compromise, since its "
        "optimality gap needs no further outcomes."
    )


def _distribution(result: EvaluationRecord) -> Chart | None:
    """A histogram of the decision's cost, with lines at its mean and its CVaR."""
    cost = result.cost
    if cost is None or not any(share > 0 for share in cost.histogram_shares):
        return None
    tail = "worst case" if cost.level == 1 else f"mean of the worst {percent(1 - cost.level)}"
    candidates = {LegendEntry(ORANGE, "mean"): cost.mean, LegendEntry(PINK, tail): cost.cvar}
    lines = {entry: estimate for entry, estimate in candidates.items() if known(estimate)}
    noun, outcome = cost_or_profit(result), outcome_or_path(result)
    edges = cost.histogram_edges

    x = Axis(noun, [*edges, *(estimate.mean for estimate in lines.values())])
    y = Axis(f"% of {outcome}s", [0, 100 * _HISTOGRAM_AXIS_END * max(cost.histogram_shares)], tight=True)
    caption = f"The {decision_or_policy(result)}'s total {noun}, from one {outcome} to another."
    chart = Chart(f"Distribution of the {noun}", caption, x, y)
    for low, high, share in zip(edges, edges[1:], cost.histogram_shares, strict=False):
        tip = f"{number(low)} to {number(high)}: {percent(share)}"
        chart.box((low, high), (0, 100 * share), f"{BLUE} pale", tip)
    for (colour, name), estimate in lines.items():
        chart.vertical_line(estimate.mean, f"{colour} dashed")
        chart.legend.append(LegendEntry(colour, f"{name}: {interval(estimate)}"))
    return chart
