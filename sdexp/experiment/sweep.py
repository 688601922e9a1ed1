"""A sweep as a whole: sharing the cores before it, and summing it up after."""

from __future__ import annotations

import secrets
import warnings
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import joblib
import psutil
from omegaconf import DictConfig

from sdexp.errors import SdexpWarning
from sdexp.experiment import console
from sdexp.experiment.config.overrides import split, unquote
from sdexp.experiment.context import Sweep
from sdexp.experiment.failures import explain
from sdexp.experiment.folder import RESULT, RunRecord, read_json, run_folders
from sdexp.experiment.lifecycle import Ending, resume_command
from sdexp.experiment.tracking.content import metrics, parameters
from sdexp.experiment.tracking.recorder import RECORDER
from sdexp.reports import plain_text, summary
from sdexp.reports.files import write_csv
from sdexp.results import RESULT_FORMAT

_COLUMNS = (
    *("objective", "objective.half_width", "lower_bound", "lower_bound.half_width"),
    *("upper_bound", "upper_bound.half_width", "pessimistic_gap", "pessimistic_gap_relative"),
    *("expected_cost", "cvar", "sample_size", "cpu_seconds.total", "wall_seconds"),
)


def plan(launcher: DictConfig, jobs: list[list[str]], folder: Path) -> Sweep:
    cores, count = joblib.cpu_count(), len(jobs) or joblib.cpu_count()
    kind = launcher._target_.rpartition(".")[2]
    at_once = 1  # one after another, or each in a cluster's allocation of its own
    if kind == "JoblibLauncher":
        at_once = min(count, joblib.effective_n_jobs(launcher.n_jobs))
    elif kind == "LocalLauncher":  # submitit's, which starts them all
        at_once = count
    common = set.intersection(*map(set, jobs)) if len(jobs) > 1 else set()
    varied = [[split(item) for item in job if item not in common] for job in jobs]
    labels = [" ".join(f"{key}={unquote(value)}" for key, value in job) for job in varied]
    name = f"{folder.name}-{secrets.token_hex(2)}"  # a folder may be used again
    return Sweep(name, labels, max(1, cores // at_once) if at_once > 1 else None)


def end_local_jobs(before: set[psutil.Process]) -> None:
    """End what the launcher started on this machine. submitit's jobs would ignore SIGTERM."""
    started = set(psutil.Process().children(recursive=True)) - before
    for process in started:
        with suppress(psutil.Error):
            # Python's resource trackers have to outlive the others, to clean up after them.
            if process.pid != RECORDER.pid and "resource_tracker" not in " ".join(process.cmdline()):
                process.kill()


@dataclass
class _Row:
    label: str
    status: str = "not run"
    error: str | None = None
    folder: Path | None = None
    record: RunRecord | None = None
    result: dict[str, Any] | None = None
    viewing: str | None = None


def _gather(sweep: Sweep, folder: Path, lost: str) -> dict[int, _Row]:
    """What each job left. One that never ended its own record is given the status `lost`."""
    rows = {number: _Row(label) for number, label in enumerate(sweep.labels)}
    for path in folder.rglob(Ending.FILE):
        ending = Ending(**read_json(path, Ending.format))
        if ending.sweep == sweep.name:
            status = "failed" if ending.error else "done"
            row = _Row(sweep.label(ending.job), status, ending.error, path.parent, viewing=ending.viewing)
            rows[ending.job] = row
    for path in run_folders(folder):
        record = RunRecord.read(path)
        if record.sweep != sweep.name or record.job is None:
            continue
        row = rows.setdefault(record.job, _Row(""))
        if row.folder is None and lost != "running":  # its recorder may have died with it
            if record.status == "running":
                record.end(path, lost, "its process ended early" if lost == "failed" else None)
            row.viewing = RECORDER.finish(path, record)
        row.folder, row.record, row.status, row.error = path, record, record.status, record.error
        if record.status == "finished":
            row.result = read_json(path / RESULT, RESULT_FORMAT)
            row.status = row.result["status"]
    return dict(sorted(rows.items()))


def _table(rows: dict[int, _Row]) -> list[str]:
    lines = [["job", "overrides", "status", "lower bound", "upper bound", "gap", "samples", "CPU s"]]
    for number, row in rows.items():
        figures = [""] * 5
        if result := row.result:
            side = "upper_bound" if result["instance"]["sense"] == "min" else "lower_bound"
            bounds = {side: result["objective"], **result}  # an evaluation bounds the optimum from one side
            figures = [
                summary.interval(bounds.get("lower_bound")),
                summary.interval(bounds.get("upper_bound")),
                summary.percent(result.get("pessimistic_gap_relative")),
                f"{result['sample_size']['mean']:,.0f}" if "sample_size" in result else "",
                f"{result['cpu_seconds']['total']:,.1f}",
            ]
        lines.append([str(number), row.label, row.status, *figures])
    return plain_text.table(lines)


def _write_files(rows: dict[int, _Row], folder: Path) -> list[Path]:
    lines = []
    runs: list[dict[str, Any]] = []
    for number, row in rows.items():
        figures = {key: value for key, value, _ in metrics(row.result)} if row.result else {}
        names = [row.result["instance"]["name"], row.result.get("method")] if row.result else [None, None]
        lines.append(
            [number, row.label, *names, row.status, *map(figures.get, _COLUMNS), row.folder, row.error]
        )
        if row.result and row.record:
            runs.append({"name": row.record.name, "params": parameters(row.record), "result": row.result})
    paths = [folder / "summary.csv"]
    write_csv(
        paths[0], ["job", "overrides", "instance", "method", "status", *_COLUMNS, "folder", "error"], lines
    )
    if runs:
        try:
            from sdexp.reports import write_comparison

            paths += write_comparison(runs, folder, runs[0]["params"]["tracking.experiment"])
        except Exception as error:
            warnings.warn(f"the comparison was not written: {explain(error)}", SdexpWarning, stacklevel=2)
    return paths


def summarise(sweep: Sweep, folder: Path, lost: str) -> bool:
    """Print and write the summary. True if every job succeeded."""
    rows = _gather(sweep, folder, lost)
    paths = _write_files(rows, folder)
    lines = ["", f"Sweep {sweep.name}", *_table(rows)]
    for number, row in rows.items():
        if row.status == "failed":
            lines.append(f"job {number} failed: {row.error}")
        elif row.status == "killed" and row.folder:
            lines.append(f"job {number} goes on with: {resume_command(row.folder)}")
    lines += ["", "Wrote", *(f"  {path}" for path in paths)]
    lines += [f"MLflow: {line}" for line in dict.fromkeys(row.viewing for row in rows.values()) if line]
    console.say(*lines)
    return all(row.result or row.status == "done" for row in rows.values())
