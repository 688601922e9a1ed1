"""Summing up a sweep from what its runs left in their folders: a table, `summary.csv` and a comparison."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from sdexp.errors import InputError
from sdexp.experiment import console
from sdexp.experiment.context import Point, Sweep
from sdexp.experiment.failures import explain
from sdexp.experiment.records.lineage import resume_command
from sdexp.experiment.records.record import RunRecord, RunStatus, read_endings, runs_below
from sdexp.experiment.tracking.content import metrics, parameters
from sdexp.experiment.tracking.recorder import RECORDER
from sdexp.messages import warn
from sdexp.records import RESULT_FORMAT, Interval
from sdexp.reports.comparison.writing import COMPARISON_FILES, write_comparison
from sdexp.reports.files import csv_file, read_json
from sdexp.reports.numbers import interval, number
from sdexp.reports.terms import shortened
from sdexp.reports.text import plain, summary
from sdexp.storage.ownership import write_files
from sdexp.storage.runs import DECISION, RESULT, latest

_TABLE = "summary.csv"
SUMMARY_FILES = (_TABLE, *COMPARISON_FILES)
_SHOWN_VARIABLES = 4  # in the terminal
_STORED_VARIABLES = 10_000  # so that a spreadsheet can open the file
_FIGURE_HEADINGS = ("lower bound", "upper bound", "gap", "samples", "CPU s")
# The figures of `summary.csv`, under the names that they have in MLflow.
_CSV_METRICS = (
    "objective",
    "objective.half_width",
    "lower_bound",
    "lower_bound.half_width",
    "upper_bound",
    "upper_bound.half_width",
    "pessimistic_gap",
    "pessimistic_gap_relative",
    "expected_cost",
    "cvar",
    "sample_size",
    "cpu_seconds.total",
    "wall_seconds",
    "optimality_gap",
    "optimality_gap_relative",
)


@dataclass
class _Row:
    """What is known of one run of the sweep, or of one point of its answer."""

    number: int
    label: str
    status: RunStatus | None = None  # None if it left nothing
    error: str | None = None
    folder: Path | None = None
    record: RunRecord | None = None
    result: dict[str, Any] | None = None
    viewing_line: str | None = None
    points: Sequence[Point] = ()
    without_result: str = "done"  # the status of a finished row that has none
    figures: dict[str, Any] = field(default_factory=dict)  # those of a `Point`

    @property
    def decision(self) -> dict[str, float]:
        return self.result["decision"] if self.result else {}

    @property
    def status_text(self) -> str:
        """A finished run shows its result's status."""
        if self.status is None:
            return "not run"
        if self.status is not RunStatus.FINISHED:
            return self.status.value
        return self.result["status"] if self.result else self.without_result

    def cells(self) -> dict[str, str]:
        """For the terminal, by heading: its result's limits, or its answer's figures."""
        if self.result:
            return summary.limit_cells(self.result)
        return {
            key: each if isinstance(each, str) else interval(Interval(**each))
            for key, each in self.figures.items()
        }

    def values(self) -> dict[str, Any]:
        """For `summary.csv`, by heading."""
        if self.result:
            return {point.key: point.value for point in metrics(self.result | {"decision": {}})}
        values: dict[str, Any] = {}
        for key, each in self.figures.items():
            is_word = isinstance(each, str)
            values |= {key: each} if is_word else {key: each["mean"], f"{key}.half_width": each["half_width"]}
        return values

    def by_point(self) -> list[_Row]:
        """A row for each point of its answer, or else itself."""
        return [
            replace(
                self,
                label=f"{self.label} {each['label']}".strip(),
                result=each["result"],
                without_result=each["status"],
                figures=each.get("figures", {}),
            )
            for each in self.points
        ] or [self]


def summarise_sweep(sweep: Sweep, folder: Path, unended: RunStatus) -> bool:
    """Print and write the summary. True if every run succeeded.

    `unended` is the status to give a run that never ended its own record.
    """
    rows = _gather(sweep, folder, unended)
    variables = _by_spread(rows)
    paths = [_write_summary_csv(rows, variables, folder), *_write_comparison(rows, folder)]
    viewing_lines = dict.fromkeys(row.viewing_line for row in rows if row.viewing_line)  # each once, in order
    console.say(
        "",
        f"Sweep {sweep.name}",
        *_table(rows, variables),
        *_unfinished_lines(rows),
        *console.files_written(paths),
        *(f"MLflow: {line}" for line in viewing_lines),
    )
    return all(row.status is RunStatus.FINISHED for row in rows)


def _gather(sweep: Sweep, folder: Path, unended: RunStatus) -> list[_Row]:
    """A row for each run, in order: from the plan, then from its ending, then from its record.

    A folder that is used again may also hold the runs of another sweep. Those are left out.
    """
    rows = {number: _Row(number, label) for number, label in enumerate(sweep.labels)}

    for run_folder, ending in read_endings(folder).items():
        if ending.sweep == sweep.name:
            rows[ending.job] = _Row(
                number=ending.job,
                label=sweep.label(ending.job),
                status=RunStatus.FAILED if ending.error else RunStatus.FINISHED,
                error=ending.error,
                folder=run_folder,
                viewing_line=ending.viewing,
                points=ending.points,
            )

    for run_folder in runs_below(folder):
        try:
            record = RunRecord.read(run_folder)
        except InputError:  # a file of the user's
            continue
        if record.sweep != sweep.name or record.job is None:
            continue
        row = rows.setdefault(record.job, _Row(record.job, label=""))
        left_no_ending = row.folder is None
        if left_no_ending and unended is not RunStatus.RUNNING:
            row.viewing_line = _end_lost_run(run_folder, record, unended)
        row.folder = run_folder
        row.record = record
        row.status = RunStatus.FAILED if row.error else record.status
        row.error = row.error or record.error
        if row.status is RunStatus.FINISHED:
            row.result = read_json(latest(run_folder) / RESULT, RESULT_FORMAT)

    return [each for number in sorted(rows) for each in rows[number].by_point()]


def _end_lost_run(folder: Path, record: RunRecord, status: RunStatus) -> str | None:
    """End the record of a run whose process died, and log it, since its recorder may have died with it."""
    if record.status is RunStatus.RUNNING:
        error = "its process ended early" if status is RunStatus.FAILED else None
        record.end(folder, status, error)
    return RECORDER.finish(folder, record)


def _by_spread(rows: list[_Row]) -> list[str]:
    """The variables of all runs, with those first in which the runs differ most."""
    values = defaultdict(list)
    for row in rows:
        for name, value in row.decision.items():
            values[name].append(value or 0.0)
    return sorted(values, key=lambda name: min(values[name]) - max(values[name]))


def _leading(rows: list[_Row], variables: list[str], most: int) -> list[str]:
    """So many of them, in the models' own order."""
    chosen = set(variables[:most])
    return list(dict.fromkeys(name for row in rows for name in row.decision if name in chosen))


def _table(rows: list[_Row], variables: list[str]) -> list[str]:
    shown = _leading(rows, variables, _SHOWN_VARIABLES)
    further = [row.cells() for row in rows]
    headings = list(dict.fromkeys(heading for cells in further for heading in cells))
    bounds = _FIGURE_HEADINGS if any(row.result for row in rows) else ()
    lines = [["job", "overrides", "status", *bounds, *headings, *map(shortened, shown)]]
    for row, cells in zip(rows, further, strict=True):
        figures = summary.result_cells(row.result) if row.result else [""] * len(bounds)
        figures += [cells.get(heading, "") for heading in headings]
        figures += [number(row.decision[name]) if name in row.decision else "" for name in shown]
        lines.append([str(row.number), row.label, row.status_text, *figures])
    if len(shown) == len(variables):
        return plain.table(lines)
    rest = (
        "all"
        if len(variables) <= _STORED_VARIABLES
        else f"{_STORED_VARIABLES:,}, and each job's {DECISION} all"
    )
    note = f"Of {len(variables):,} variables, these {len(shown)} differ most. {_TABLE} has {rest}."
    return [*plain.table(lines), note]


def _unfinished_lines(rows: list[_Row]) -> list[str]:
    """Why each failed run failed, and how to go on with each killed one."""
    lines = []
    for row in rows:
        if row.status is RunStatus.FAILED:
            lines.append(f"job {row.number} failed: {row.error}")
        elif row.status is RunStatus.KILLED and row.folder:
            lines.append(f"job {row.number} goes on with: {resume_command(row.folder)}")
    return lines


def _write_summary_csv(rows: list[_Row], variables: list[str], folder: Path) -> Path:
    path = folder / _TABLE
    found = [row.values() for row in rows]
    further = (
        key
        for row, values in zip(rows, found, strict=True)
        for key in values
        if row.figures or key.startswith("limits.")
    )
    keys = list(dict.fromkeys([*_CSV_METRICS, *further]))
    names = _leading(rows, variables, _STORED_VARIABLES)
    header = ["job", "overrides", "instance", "method", "status", *keys, "folder", "error"]
    header += [f"decision.{name}" for name in names]
    lines = (
        [*_csv_cells(row, [*map(values.get, keys)]), *map(row.decision.get, names)]
        for row, values in zip(rows, found, strict=True)
    )
    write_files({path: csv_file(header, lines)})
    return path


def _csv_cells(row: _Row, figures: list[Any]) -> list[Any]:
    instance = None
    method = None
    if row.result:
        instance = row.result["instance"]["name"]
        method = row.result.get("method")
    return [row.number, row.label, instance, method, row.status_text, *figures, row.folder, row.error]


def _write_comparison(rows: list[_Row], folder: Path) -> list[Path]:
    """Compare the runs that have a result, and return the files. A failure is only a warning."""
    runs: list[dict[str, Any]] = [
        {"name": row.record.name, "params": parameters(row.record), "result": row.result}
        for row in rows
        if row.result and row.record
    ]
    if not runs:
        return []
    try:
        return write_comparison(runs, folder, runs[0]["params"]["tracking.experiment"])
    except Exception as error:
        warn(f"the comparison was not written: {explain(error)}")
        return []
