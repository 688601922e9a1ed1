"""Runs side by side, as a page, a CSV file and LaTeX tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sdexp.errors import InputError
from sdexp.reports.compared_runs import RunsByProblem, all_runs, by_problem
from sdexp.reports.comparison_csv import comparison_csv
from sdexp.reports.comparison_plots import comparison_charts
from sdexp.reports.comparison_tables import comparison_tables
from sdexp.reports.numbers import count
from sdexp.reports.pages import page
from sdexp.reports.published import credit
from sdexp.reports.tables import latex_fragment
from sdexp.storage.ownership import write_files

COMPARISON_FILES = ("comparison.html", "comparison.csv", "comparison.tex")


def write_comparison(runs: Sequence[Mapping[str, Any]], folder: str | Path, title: str) -> list[Path]:
    """Write `comparison.html`, `comparison.csv` and `comparison.tex` to `folder`, and return their paths.

    Each run is a dictionary of its "name", its "params" and its "result". The params are its flat config,
    as in `{"seed": 1}`; runs are labelled by those in which they differ. The result is as for `write_report`.
    """
    if not runs:
        raise InputError("there is no finished run to compare")
    problems = by_problem(runs)
    tables = comparison_tables(problems)
    charts = comparison_charts(problems)
    notes = _notes(problems)

    subtitle = _subtitle(problems)
    contents = [
        page("comparison.html", title=title, subtitle=subtitle, tables=tables, charts=charts, notes=notes),
        comparison_csv(problems),
        latex_fragment(title, tables, notes).encode(errors="replace"),
    ]
    paths = [Path(folder).expanduser() / name for name in COMPARISON_FILES]
    return write_files(dict(zip(paths, contents, strict=True)))


def _subtitle(problems: RunsByProblem) -> str:
    runs = all_runs(problems)
    protocols = " and ".join(sorted({run.result.protocol for run in runs}))
    return f"{count(len(runs), 'run')} of {count(len(problems), 'instance')} · {protocols} protocol"


def _notes(problems: RunsByProblem) -> list[str]:
    """The source of the published figures, their caveats, and the problems' own notes, each once."""
    notes = []
    if any(run.published for run in all_runs(problems)):
        notes.append(credit())
    for problem, runs in problems.items():
        for run in runs:
            if run.published and run.published.caveat:
                notes.append(f"† {problem}: {run.published.caveat}")
    for problem, runs in problems.items():
        about_problem = runs[0].result.instance.get("note")
        if about_problem:
            notes.append(f"{problem}: {about_problem}")
    return list(dict.fromkeys(notes))
