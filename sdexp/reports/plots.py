"""The charts of one run. Each function returns None if the result holds nothing for it."""

from __future__ import annotations

from sdexp.reports.numbers import ends, interval, known, number, percent
from sdexp.reports.svg import Axis, Chart, Rows
from sdexp.reports.verdict import Result, minimises, noun, objective_name

_MOST_TRACES, _MOST_POINTS, _MOST_DOTS = 30, 120, 1500
_PHASES = {"solve": "solving", "certify": "certifying", "compromise": "deciding", "validate": "validating"}

Trace = list[tuple[float, float]]


def _bounds(result: Result) -> Chart | None:
    keys = {
        "upper_bound": "upper bound",
        "lower_bound": "lower bound",
        "average_objective": "average decision",
    }
    estimates = {name: result[key] for key, name in keys.items() if known(result.get(key))}
    if not any(estimate["half_width"] for estimate in estimates.values()):
        return None
    singles = [run["bound"] for run in result["replications"] if run["bound"] is not None][:_MOST_DOTS]
    own, other = ("upper", "lower") if minimises(result) else ("lower", "upper")
    caption = f"Bars are 95% intervals. The {own} bound is this decision's own {noun(result)}."
    if len(singles) > 1:
        caption += f" On their own, the replications gave {number(min(singles))} to {number(max(singles))}."
    x = Axis(objective_name(result), [end for estimate in estimates.values() for end in ends(estimate)])
    chart = Chart("Bounds on the optimum", caption, x, Rows(list(estimates)))
    for row, (name, estimate) in enumerate(estimates.items()):
        style = {f"{own} bound": "c0", f"{other} bound": "c1"}.get(name, "grey")
        chart.box(ends(estimate), (row - 0.17, row + 0.17), f"{style} pale", interval(estimate))
        chart.dot(estimate["mean"], row, style, interval(estimate))
    return chart


def _traces(result: Result, series: str) -> list[Trace]:
    traces = []
    for run in result.get("replications", [])[:_MOST_TRACES]:
        pairs = zip(run["trace"].get("sample_size", []), run["trace"].get(series, []), strict=False)
        points = [(x, y) for x, y in pairs if x is not None and y is not None]
        if len(points) > 1:
            traces.append([*points[: -1 : len(points) // _MOST_POINTS + 1], points[-1]])
    return traces


def _trace_chart(result: Result, title: str, caption: str, traces: list[Trace], y: Axis) -> Chart:
    if len(result["replications"]) > _MOST_TRACES:
        caption += f" The first {_MOST_TRACES} replications are shown."
    sizes = [x for trace in traces for x, _ in trace]
    if all(trace[0][0] == trace[-1][0] for trace in traces):  # the sample was fixed
        traces = [[(k / (len(trace) - 1), y) for k, (_, y) in enumerate(trace)] for trace in traces]
        x = Axis("share of the iterations", [0, 1], tight=True)
    else:
        x = Axis("sample size", [0, max(sizes)], tight=True)
    chart = Chart(title, caption, x, y)
    for trace in traces:
        chart.line(trace, "c1 thin" if len(traces) > 3 else "c1")
    return chart


def _convergence(result: Result) -> Chart | None:
    if not (traces := _traces(result, "estimate")):
        return None
    # The first estimates rest on a few outcomes, and would flatten the rest.
    values = [y for trace in traces for x, y in trace[1:] if x >= 0.15 * trace[-1][0]]
    objective = known(result["objective"])
    y = Axis(objective_name(result), [*values, objective["mean"]] if objective else values)
    caption = "Each line is one replication's estimate at its incumbent. Early values may lie off the chart."
    chart = _trace_chart(result, "Convergence", caption, traces, y)
    chart.legend.append(("c1", "replications"))
    if objective:
        chart.rule("c0 dashed", y=objective["mean"])
        chart.legend.append(("c0", "the decision, validated"))
    return chart


def _stability(result: Result) -> Chart | None:
    if not (traces := _traces(result, "stability")):
        return None
    y = Axis("stability ratio", [1.0, *(y for trace in traces for _, y in trace)])
    caption = "How much of the recourse value the older dual solutions explain. At 1, new ones add nothing."
    return _trace_chart(result, "Vertex stability", caption, traces, y)


def _compromise(result: Result) -> Chart | None:
    if not (average := result.get("average_decision")):
        return None
    compromise = result.get("compromise_decision") or result["decision"]
    entries = [(name, value, value - average[name]) for name, value in compromise.items()]
    entries = sorted(entries, key=lambda entry: -abs(entry[2]))[:_MOST_DOTS]
    size = max(abs(value) for value in compromise.values())
    reach = max(abs(entries[0][2]), 1e-6 * size) or 1.0
    caption = "One dot for each entry of the decision. Where the two agree, the replications do too."
    if result["compromise_distance"] is not None:
        caption += f" They differ by at most {percent(result['compromise_distance'])} of the largest entry."
    if compromise != result["decision"]:
        caption += " The decision is the average: on common outcomes the compromise was no better."
    x = Axis("compromise decision", [value for _, value, _ in entries])
    chart = Chart("Compromise against average", caption, x, Axis("compromise − average", [-reach, reach]))
    chart.rule("grey", y=0)
    for name, value, difference in entries:
        tip = f"{name}: {number(value)} against {number(average[name])}"
        chart.dot(value, difference, "c0 pale" if len(entries) > 50 else "c0", tip, 3)
    return chart


def _distribution(result: Result) -> Chart | None:
    cost = result["cost"]
    if not cost or not any(shares := cost["histogram_shares"]):
        return None
    edges, worst = cost["histogram_edges"], percent(1 - cost["level"])
    marks = [("c1", "mean", cost["mean"]), ("c3", f"mean of the worst {worst}", cost["cvar"])]
    marks = [mark for mark in marks if known(mark[2])]
    x = Axis(noun(result), [*edges, *(estimate["mean"] for _, _, estimate in marks)])
    y = Axis("% of outcomes", [0, 106 * max(shares)], tight=True)
    caption = f"The decision's total {noun(result)}, over the outcomes that validated it."
    chart = Chart(f"Distribution of the {noun(result)}", caption, x, y)
    for low, high, share in zip(edges, edges[1:], shares, strict=False):
        chart.box(
            (low, high), (0, 100 * share), "c0 pale", f"{number(low)} to {number(high)}: {percent(share)}"
        )
    for style, name, estimate in marks:
        chart.rule(f"{style} dashed", x=estimate["mean"])
        chart.legend.append((style, f"{name}: {interval(estimate)}"))
    return chart


def _time(result: Result) -> Chart | None:
    seconds = dict(result["cpu_seconds"])
    total = seconds.pop("total")
    phases = {_PHASES.get(key, key): spent for key, spent in seconds.items() if spent}
    if (rest := total - sum(phases.values())) > 0.01 * total:
        phases["the rest"] = rest
    if len(phases) < 2:
        return None
    wall = number(result["wall_seconds"], 3)
    caption = f"{number(total, 3)} CPU seconds over all workers, in {wall} seconds of wall time."
    x = Axis("CPU seconds", [0, 1.05 * max(phases.values())], tight=True)
    chart = Chart("Where the time went", caption, x, Rows(list(phases)))
    for row, spent in enumerate(phases.values()):
        chart.box((0, spent), (row - 0.27, row + 0.27), "c0 pale", f"{number(spent, 3)} s")
    return chart


def run_charts(result: Result) -> list[Chart]:
    draws = (_bounds, _time, _convergence, _stability, _compromise, _distribution)
    return [chart for draw in draws if (chart := draw(result))]
