"""Runs side by side, as a page, a CSV file and LaTeX tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sdexp.errors import InputError
from sdexp.reports.compared_runs import RunsByProblem, all_runs, by_problem
from sdexp.reports.comparison_csv import write_comparison_csv
from sdexp.reports.comparison_plots import comparison_charts
from sdexp.reports.comparison_tables import comparison_tables
from sdexp.reports.files import write_whole
from sdexp.reports.numbers import count
from sdexp.reports.pages import write_page
from sdexp.reports.published import credit
from sdexp.reports.tables import latex_fragment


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

    folder = Path(folder).expanduser()
    folder.mkdir(parents=True, exist_ok=True)
    page_path = folder / "comparison.html"
    csv_path = folder / "comparison.csv"
    latex_path = folder / "comparison.tex"
    write_page(
        page_path,
        "comparison.html",
        title=title,
        subtitle=_subtitle(problems),
        tables=tables,
        charts=charts,
        notes=notes,
    )
    write_comparison_csv(csv_path, problems)
    write_whole(latex_path, latex_fragment(title, tables, notes).encode(errors="replace").decode())
    return [page_path, csv_path, latex_path]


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
