"""Runs of the command line, measured from outside."""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import psutil

from benchmarks.support import interval, percent
from sdexp import Interval


def run_command(*arguments: str, folder: Path) -> tuple[float, float, dict[str, Any]]:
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
    seconds = time.perf_counter() - began
    if process.returncode:
        raise SystemExit(f"sdexp {' '.join(arguments)} failed")
    results = sorted(folder.rglob("result.json"), key=lambda path: path.stat().st_mtime)
    return seconds, peak / 2**20, json.loads(results[-1].read_text(encoding="utf-8")) if results else {}


@cache
def command_row(*arguments: str) -> dict[str, Any]:
    """A command that several tables show is run once."""
    with tempfile.TemporaryDirectory() as folder:
        seconds, peak, result = run_command(*arguments, folder=Path(folder))
        size = sum(path.stat().st_size for path in Path(folder).rglob("*.ckpt")) / 2**20
    return {
        "command": f"`{' '.join(arguments)}`",
        "status": result["status"],
        **{
            side: interval(result[f"{side}_bound"] and Interval(**result[f"{side}_bound"]))
            for side in ("lower", "upper")
        },
        "gap": percent(result["pessimistic_gap_relative"]),
        "optimality gap": percent(result["optimality_gap_relative"]),
        "outcomes": f"{result['sample_size']['mean']:,.0f}",
        "CPU s": f"{result['cpu_seconds']['total']:,.0f}",
        "wall s": f"{seconds:,.0f}",
        "largest process, MB": f"{peak:,.0f}",
        "checkpoints, MB": f"{size:,.0f}",
    }
