"""The tables of a comparison. A published row follows the run that it corresponds to."""

from __future__ import annotations

import statistics
from collections.abc import Callable
from typing import Any

from sdexp.reports.numbers import MISSING, interval, number, percent
from sdexp.reports.runs import Run
from sdexp.reports.tables import Row, Table
from sdexp.reports.verdict import VALUE_NAMES, is_unsafe, risk_weight

Problems = dict[str, list[Run]]
Figures = dict[str, Any]
_MOST_SETTINGS = 12  # beyond this the table of times would be too wide to read


def as_estimate(pair: list[float]) -> dict[str, float]:
    return {"mean": pair[0], "half_width": pair[1]}


def _source(figures: Figures, table: str = "") -> str:
    return f"published{f', table {table}' if table else ''}{' †' if figures['caveat'] else ''}"


def _status(run: Run) -> str:
    flags = ["limit"] * (run.result["status"] == "limit") + ["infeasible"] * is_unsafe(run.result)
    return f" ({', '.join(flags)})" if flags else ""


def _table(
    title: str,
    header: list[str],
    problems: Problems,
    ours: Callable[[Run], list[str] | None],
    theirs: Callable[[Figures], list[str] | None] = lambda figures: None,
    notes: tuple[str, ...] = (),
) -> Table:
    """Columns of figures that no run fills are left out."""
    rows = []
    for problem, runs in problems.items():
        first = True
        for run in runs:
            if cells := ours(run):
                rows.append(
                    Row([problem if first else "", run.setting + _status(run), *cells], opens_group=first)
                )
                first = False
                if run.published and (cells := theirs(run.published)):
                    rows.append(Row(["", *cells], published=True))
    header = ["instance", "run", *header]
    kept = [k for k in range(len(header)) if k < 2 or any(row.cells[k] not in (MISSING, "") for row in rows)]
    rows = [Row([row.cells[k] for k in kept], row.published, row.opens_group) for row in rows]
    return Table(title, [header[k] for k in kept], rows, 2, list(notes))


def _bounds(run: Run) -> list[str]:
    get = run.result.get
    estimates = map(interval, (run.bound("lower"), run.bound("upper"), get("average_objective")))
    gaps = number(get("average_gap"), 3), number(get("pessimistic_gap"), 3)
    return [*estimates, *gaps, percent(get("pessimistic_gap_relative"))]


def _published_bounds(figures: Figures) -> list[str] | None:
    if "lower" not in figures:
        return None
    (lower, below), (upper, above) = figures["lower"], figures["upper"]
    gap = upper + above - (lower - below)
    estimates = [interval(as_estimate(figures[side])) for side in ("lower", "upper")]
    gaps = number(upper - lower, 3), number(gap, 3), percent(gap / abs(upper))
    return [_source(figures, figures["table"]), *estimates, "", *gaps]


def _spread(mean: float | None, std: float | None) -> str:
    return number(mean, 3) + (f" ({number(std, 2)})" if std else "")


def _effort(run: Run) -> list[str]:
    result, cpu = run.result, run.result["cpu_seconds"]
    seconds = [replication["cpu_seconds"] for replication in result.get("replications", [])]
    each = (
        _spread(statistics.fmean(seconds), statistics.stdev(seconds) if seconds[1:] else 0)
        if seconds
        else MISSING
    )
    times = cpu.get("compromise"), cpu.get("validate"), cpu["total"], result["wall_seconds"]
    size = _spread(run.sample_size, result.get("sample_size", {}).get("std"))
    return [size, each, *(number(time, 3) for time in times), number(sum(result["lp_solves"].values()))]


def _published_total(figures: Figures) -> str:
    if "cpu_over" in figures:
        return f"over {number(figures['cpu_over'])}"
    return number(figures["cpu"], 3) if "cpu" in figures else ""


def _published_effort(figures: Figures) -> list[str] | None:
    size, each = (number(figures[key], 3) if key in figures else "" for key in ("sample_size", "cpu_each"))
    cells = [size, each, "", "", _published_total(figures), "", ""]
    return [_source(figures), *cells] if any(cells) else None


def _value(run: Run) -> list[str] | None:
    return [interval(run.result[key]) for key in VALUE_NAMES] if "vss" in run.result else None


def _risk(run: Run) -> list[str] | None:
    cost = run.result["cost"]
    if not cost or "risk" not in run.result:
        return None
    estimates = cost["mean"], cost["cvar"], run.result["objective"]
    return [number(risk_weight(run.result)), number(cost["level"]), *map(interval, estimates)]


def _times(problems: Problems) -> list[Table]:
    settings = list(dict.fromkeys(run.setting for runs in problems.values() for run in runs))
    if len(problems) < 2 or not 2 <= len(settings) <= _MOST_SETTINGS:
        return []
    rows = []
    for problem, runs in problems.items():
        ours = {run.setting: number(run.result["cpu_seconds"]["total"], 3) + _status(run) for run in runs}
        rows.append(Row([problem, *(ours.get(setting, MISSING) for setting in settings)], opens_group=True))
        theirs = {run.setting: run.published for run in runs if run.published}
        cells = [_published_total(theirs.get(setting, {})) for setting in settings]
        if any(cells):
            rows.append(Row([_source(next(iter(theirs.values()))), *cells], published=True))
    return [Table("Total CPU seconds", ["instance", *settings], rows, 1)]


def comparison_tables(problems: Problems) -> list[Table]:
    bounds = ["lower bound", "upper bound", "average decision", "average gap", "pessimistic gap", "relative"]
    effort = ["sample size", "a replication", "deciding", "validating", "total", "wall", "LP solves"]
    about_bounds = (
        "± is half of a 95% interval; a figure without it is exact, and ± ? has no interval. The pessimistic "
        "gap runs between the far ends of the two intervals."
    )
    about_effort = (
        "Times are CPU seconds, except wall. Standard deviations over replications are in brackets."
    )
    tables = [
        _table("Bounds on the optimum", bounds, problems, _bounds, _published_bounds, (about_bounds,)),
        _table("Sample sizes and times", effort, problems, _effort, _published_effort, (about_effort,)),
        *_times(problems),
        _table("What the uncertainty is worth", [name for name, _ in VALUE_NAMES.values()], problems, _value),
    ]
    if any(risk_weight(run.result) for runs in problems.values() for run in runs):
        tables.append(
            _table("Mean against risk", ["weight", "level", "mean", "CVaR", "objective"], problems, _risk)
        )
    return [table for table in tables if table.rows]
