"""Runs side by side, as a page, a CSV file and LaTeX tables."""

from __future__ import annotations

from collections import defaultdict
from itertools import cycle
from pathlib import Path
from typing import Any, NamedTuple

from sdexp.errors import InputError
from sdexp.reports import published
from sdexp.reports.comparison_tables import Problems, as_estimate, comparison_tables
from sdexp.reports.files import write_csv
from sdexp.reports.numbers import Estimate, count, ends, interval, known
from sdexp.reports.pages import write_page
from sdexp.reports.runs import Run, by_problem
from sdexp.reports.svg import Axis, Chart
from sdexp.reports.tables import Table, escape_latex, latex
from sdexp.reports.verdict import VALUE_NAMES, objective_name

_SIDES = ("lower", "upper")
_COLOURS = ("c0", "c1", "c2", "c3", "c4", "c5")
_PUBLISHED = "published"


class _Point(NamedTuple):
    sample_size: float
    label: str
    bounds: dict[str, Estimate | None]


def _points(runs: list[Run]) -> dict[str, list[_Point]]:
    series = defaultdict(list)
    for run in runs:
        if not run.sample_size:
            continue
        series[run.series].append(
            _Point(run.sample_size, run.setting, {s: known(run.bound(s)) for s in _SIDES})
        )
        if run.published and "lower" in run.published and not run.published["caveat"]:
            size = run.published.get("sample_size", run.sample_size)
            point = _Point(size, _PUBLISHED, {side: as_estimate(run.published[side]) for side in _SIDES})
            if point not in (points := series[f"{_PUBLISHED} {run.method}"]):
                points.append(point)
    return {name: sorted(points, key=lambda point: point.sample_size) for name, points in series.items()}


def _chart(problem: str, runs: list[Run], colours: dict[str, str]) -> Chart | None:
    series = _points(runs)
    points = [point for line in series.values() for point in line]
    values = [end for point in points for bound in point.bounds.values() if bound for end in ends(bound)]
    if len(points) < 2 or not values:
        return None
    x = Axis("sample size", [point.sample_size * room for point in points for room in (0.9, 1.1)], log=True)
    y = Axis(objective_name(runs[0].result), values)
    chart = Chart(problem, "", x, y)
    low, high = x.span
    for index, (name, line) in enumerate(series.items()):
        colour = colours.get(name, "grey")
        chart.legend.append((colour, name))
        for side, look in zip(_SIDES, ("dashed", ""), strict=True):
            # Marks at one sample size are moved apart a little, so that each interval can be seen.
            shift = (high / low) ** (
                0.03 * (index + (side == "upper") / 2 - len(series) / 2) / len(series) ** 0.5
            )
            marks = [(p.sample_size * shift, bound, p.label) for p in line if (bound := p.bounds[side])]
            chart.line([(size, bound["mean"]) for size, bound, _ in marks], f"{colour} {look}")
            for size, bound, label in marks:
                chart.line([(size, end) for end in ends(bound)], f"{colour} whisker")
                tip = f"{label}: {side} bound {interval(bound)}"
                chart.dot(size, bound["mean"], f"{colour} {'hollow' if look else ''}", tip, 3.5)
    return chart


def _record(problem: str, run: Run) -> dict[str, Any]:
    """One row of the CSV file, at full precision."""
    result, figures = run.result, run.published or {}
    record = {
        "instance": problem,
        "setting": run.setting,
        "run": run.name,
        "sense": result["instance"]["sense"],
    }
    record |= {key: result.get(key) for key in ("method", "protocol", "seed", "status")}
    record |= {"tolerance": result.get("tolerance", {}).get("name"), "sample_size": run.sample_size}
    record |= {"risk_weight": result.get("risk", {}).get("weight")}
    estimates = {f"{side}_bound": run.bound(side) for side in _SIDES}
    estimates |= {key: result.get(key) for key in ("objective", "average_objective", *VALUE_NAMES)}
    estimates |= {f"outcome_{key}": (result["cost"] or {}).get(key) for key in ("mean", "cvar")}
    estimates |= {f"published_{s}_bound": as_estimate(figures[s]) if s in figures else None for s in _SIDES}
    for key, estimate in estimates.items():
        record |= {
            key: estimate and estimate["mean"],
            f"{key}_half_width": estimate and estimate["half_width"],
        }
    record |= {key: result.get(key) for key in ("average_gap", "pessimistic_gap", "pessimistic_gap_relative")}
    record |= {"cpu_seconds": result["cpu_seconds"]["total"], "wall_seconds": result["wall_seconds"]}
    record |= {"infeasible_share": (result["feasibility"] or {}).get("infeasible_share")}
    return record | {
        f"published_{key}": figures.get(key) for key in ("table", "sample_size", "cpu", "caveat")
    }


def _notes(problems: Problems) -> list[str]:
    notes = [
        f"† {problem}: {run.published['caveat']}"
        for problem, runs in problems.items()
        for run in runs
        if run.published and run.published["caveat"]
    ]
    if any(run.published for runs in problems.values() for run in runs):
        notes.insert(0, published.credit())
    for problem, runs in problems.items():
        if note := runs[0].result["instance"].get("note"):
            notes.append(f"{problem}: {note}")
    return list(dict.fromkeys(notes))


def _write_latex(path: Path, title: str, tables: list[Table], notes: list[str]) -> None:
    opening = f"% {escape_latex(title)}\n% Needs \\usepackage{{booktabs,longtable}}.\n{{\\footnotesize"
    parts = [opening, *map(latex, tables), *(rf"\noindent {escape_latex(note)}\par" for note in notes), "}\n"]
    path.write_text("\n\n".join(parts), encoding="utf-8", errors="replace")


def write_comparison(runs: list[dict[str, Any]], folder: Path, title: str) -> list[Path]:
    """Each run is {"name": text, "params": its flat config, "result": `to_dict()` of its result}."""
    if not runs:
        raise InputError("there is no finished run to compare")
    problems, folder = by_problem(runs), Path(folder)
    tables, notes = comparison_tables(problems), _notes(problems)
    series = dict.fromkeys(run.series for group in problems.values() for run in group)
    colours = dict(zip(series, cycle(_COLOURS)))
    charts = [chart for problem, group in problems.items() if (chart := _chart(problem, group, colours))]
    records = [_record(problem, run) for problem, group in problems.items() for run in group]
    protocols = " and ".join(sorted({run["result"]["protocol"] for run in runs}))

    folder.mkdir(parents=True, exist_ok=True)
    page, sheet, source = paths = [folder / f"comparison.{ending}" for ending in ("html", "csv", "tex")]
    subtitle = f"{count(len(runs), 'run')} of {count(len(problems), 'instance')} · {protocols} protocol"
    write_page(
        page, "comparison.html", title=title, subtitle=subtitle, tables=tables, charts=charts, notes=notes
    )
    write_csv(sheet, list(records[0]), [list(record.values()) for record in records])
    _write_latex(source, title, tables, notes)
    return paths
