"""Whole commands: the headline, start-up, limits, resuming and more workers."""

from __future__ import annotations

import json
import pickle
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

import sdexp
from benchmarks.support import Effort, Rows, instance, interval, percent, warm_up
from sdexp import Interval


def _command(*arguments: str, folder: Path) -> tuple[float, float, dict[str, Any]]:
    """Run the command line. Returns its wall seconds, the peak MB of its largest process, and its result."""
    began, peak = time.perf_counter(), 0
    process = psutil.Popen([sys.executable, "-m", "sdexp", *arguments], cwd=folder, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(
                peak, *(each.memory_info().rss for each in (process, *process.children(recursive=True)))
            )
        with suppress(psutil.TimeoutExpired):
            process.wait(0.25)
    seconds, results = (
        time.perf_counter() - began,
        sorted(folder.rglob("result.json"), key=lambda path: path.stat().st_mtime),
    )
    return seconds, peak / 2**20, json.loads(results[-1].read_text(encoding="utf-8")) if results else {}


def _row(*arguments: str) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        seconds, peak, result = _command(*arguments, folder=Path(folder))
        size = sum(path.stat().st_size for path in Path(folder).rglob("*.ckpt")) / 2**20
    return {
        "command": f"`{' '.join(arguments)}`",
        "status": result["status"],
        **{
            side: interval(result[f"{side}_bound"] and Interval(**result[f"{side}_bound"]))
            for side in ("lower", "upper")
        },
        "gap": percent(result["pessimistic_gap_relative"]),
        "outcomes": f"{result['sample_size']['mean']:,.0f}",
        "CPU s": f"{result['cpu_seconds']['total']:,.0f}",
        "wall s": f"{seconds:,.0f}",
        "largest process, MB": f"{peak:,.0f}",
        "checkpoints, MB": f"{size:,.0f}",
    }


def headline(effort: Effort) -> Rows:
    warm_up()
    yield (
        _row("instance=retail14", "tol=loose")
        if effort.quick
        else _row("instance=retail140", "method=sd", "tol=tight")
    )


def limits(effort: Effort) -> Rows:
    warm_up()
    yield _row("instance=baa99_20", f"target_gap={0.01 if effort.quick else 0.001}")
    yield _row("instance=retail140", "tol=tight", f"time_limit={5 if effort.quick else 60}")


def startup(effort: Effort) -> Rows:
    warm_up()
    with tempfile.TemporaryDirectory() as folder:
        for label, arguments in (
            ("`--help`", ["--help"]),
            ("no arguments, new MLflow store", []),
            ("no arguments", []),
        ):
            yield {"command": label, "wall s": f"{_command(*arguments, folder=Path(folder))[0]:.1f}"}


def resume(effort: Effort) -> Rows:
    warm_up()
    problem, count = instance("retail" if effort.quick else "ssn"), effort.replications(6)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        runs = {
            "loose": sdexp.solve(problem, tol="loose", replications=count, folder=folder / "loose"),
            "resumed to nominal": sdexp.solve(
                problem, replications=count, resume=folder / "loose", folder=folder / "next"
            ),
            "fresh nominal": sdexp.solve(problem, replications=count, folder=folder / "fresh"),
        }
    loose, resumed, fresh = (result.cpu_seconds["total"] for result in runs.values())
    yield {f"{label}, CPU s": f"{result.cpu_seconds['total']:.1f}" for label, result in runs.items()} | {
        "both over fresh": f"{(loose + resumed) / fresh:.2f}"
    }


def workers(effort: Effort) -> Rows:
    """The caller's own CPU time is the part that no number of workers shortens."""
    warm_up()
    problem, walls = instance("retail" if effort.quick else "ssn"), []
    for count in (1, 2):
        with tempfile.TemporaryDirectory() as folder:
            began = time.process_time()
            result = sdexp.solve(problem, replications=effort.replications(8), workers=count, folder=folder)
            serial, sizes = (
                time.process_time() - began,
                [path.stat().st_size for path in Path(folder).rglob("rep*")],
            )
        walls.append(result.wall_seconds)
        yield {
            "workers": count,
            "wall s": f"{walls[-1]:.1f}",
            "speed-up": f"{walls[0] / walls[-1]:.2f}",
            "caller's CPU s": f"{serial:.1f}",
            "longest replication, s": f"{max(each.cpu_seconds for each in result.replications):.1f}",
            "validation CPU s": f"{result.cpu_seconds['validate']:.1f}",
            "problem, kB": f"{len(pickle.dumps(problem)) / 1e3:.0f}",
            "checkpoint, MB": f"{max(sizes) / 1e6:.1f}",
        }
