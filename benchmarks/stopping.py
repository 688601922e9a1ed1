"""Every run can be stopped: each method on each of a folder's problems, under a time limit and under Ctrl-C.

    python -m benchmarks.stopping FOLDER

Each subfolder is one problem, as SMPS files or a `model.yaml`. The runs are commands, made one at a time and
measured from outside, so their seconds include starting Python and reading. It needs POSIX signals.
"""

from __future__ import annotations

import argparse
import json
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import cycle
from pathlib import Path
from typing import Any, NamedTuple

import psutil

import sdexp
from benchmarks.support import print_table, warm_up
from sdexp.experiment.interruption import Interruption

METHODS = ("auto", "sd", "saa", "lshaped", "extensive", "ph", "sa")  # rcsd and saa_lhs run the same code
_WORKERS = (1, None, 2)  # which the runs under Ctrl-C take in turn
_TIME_LIMIT = 15.0
_LATEST_PRESS = 8.0  # seconds into a run: Ctrl-C is pressed at a random moment up to then
_HUNG_SECONDS = 60  # past its limit or its Ctrl-C, after which a run is killed
_POLL_SECONDS = 0.05
_INTERRUPTED = 128 + signal.SIGINT  # the exit status


class _Command(NamedTuple):
    process: subprocess.Popen[bytes]
    folder: Path  # its working directory, which holds its `stderr`


@contextmanager
def _started(arguments: Sequence[str]) -> Iterator[_Command]:
    """A command in a process group of its own, as a terminal would start it."""
    with tempfile.TemporaryDirectory() as name, (Path(name) / "stderr").open("w") as stderr:
        command = [sys.executable, "-m", "sdexp", "tracking=none", *arguments]
        process = subprocess.Popen(
            command, cwd=name, stdout=subprocess.DEVNULL, stderr=stderr, start_new_session=True
        )
        try:
            yield _Command(process, Path(name))
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


def _ends_within(command: _Command, seconds: float) -> bool:
    with suppress(subprocess.TimeoutExpired):
        command.process.wait(seconds)
    return command.process.returncode is not None


def _survivors(command: _Command) -> int:
    """The living processes of its group."""
    count = 0
    for process in psutil.process_iter():
        with suppress(OSError, psutil.Error):
            is_ours = os.getpgid(process.pid) == command.process.pid
            count += is_ours and process.status() != psutil.STATUS_ZOMBIE
    return count


def _ending(command: _Command) -> str:
    """The status and what was known by then, or else the error's first words."""
    if command.process.returncode:
        lines = (command.folder / "stderr").read_text(encoding="utf-8").splitlines() or [""]
        return lines[-1].removeprefix("error: ").partition(":")[0] or f"exit {command.process.returncode}"
    result = json.loads(next(command.folder.rglob("result.json")).read_text(encoding="utf-8"))
    bounds = sum(result[side] is not None for side in ("lower_bound", "upper_bound"))
    return f"{result['status']}, {('no bound', 'one bound', 'both bounds')[bounds]}"


def _under_a_limit(arguments: Sequence[str], seconds: float) -> dict[str, str]:
    began = time.perf_counter()
    with _started([*arguments, f"time_limit={seconds}"]) as command:
        has_ended = _ends_within(command, seconds + _HUNG_SECONDS)
        wall = time.perf_counter() - began
        return {"wall s": f"{wall:.1f}", "ended": _ending(command) if has_ended else "HUNG"}


def _under_ctrl_c(arguments: Sequence[str], after: float) -> str:
    """The seconds from Ctrl-C to the exit. It is pressed `after` seconds into the run's own work."""
    with _started(arguments) as command:
        while not any(command.folder.rglob("checkpoints")) and not _ends_within(command, _POLL_SECONDS):
            pass
        if _ends_within(command, after):
            return "ended before"
        os.killpg(command.process.pid, signal.SIGINT)
        pressed = time.perf_counter()
        if not _ends_within(command, _HUNG_SECONDS):
            return "HUNG"
        words = [f"{time.perf_counter() - pressed:.1f}"]
        if command.process.returncode != _INTERRUPTED:
            words.append(f"EXIT {command.process.returncode}")
        if _survivors(command):
            words.append("LEFT A PROCESS")
        return ", ".join(words)


def _instance(folder: Path) -> tuple[sdexp.Problem, list[str]]:
    """A folder's problem, and the arguments that name it."""
    model = folder / "model.yaml"
    if model.exists():
        return sdexp.read_model(model), ["instance=model", f"instance.path={model}"]
    return sdexp.read_smps(folder), ["instance=smps", f"instance.path={folder}"]


def sweep(
    folders: Sequence[Path], methods: Sequence[str], time_limit: float, latest_press: float
) -> Iterator[dict[str, Any]]:
    """One row for each problem, and each of the methods that takes it."""
    turns = cycle(_WORKERS)
    for folder in folders:
        problem, instance = _instance(folder.absolute())
        objections = sdexp.describe(problem)["methods"]
        for method in (method for method in methods if objections[method] is None):
            arguments = [*instance, f"method={method}"]
            row = {"problem": folder.name, "method": method, **_under_a_limit(arguments, time_limit)}
            moments = random.Random(f"{folder.name} {method}")
            workers = next(turns)
            row["workers"] = workers or "default"
            pressed = [*arguments, f"workers={workers or 'null'}"]
            row["Ctrl-C s"] = _under_ctrl_c(pressed, moments.uniform(0, latest_press))
            yield row | {"load": f"{os.getloadavg()[0]:.1f}"}


def main() -> None:
    """Print the table, and save it under outputs/benchmarks."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.stopping", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", metavar="PROBLEM", help="leave out the other problems")
    parser.add_argument("--methods", nargs="+", default=METHODS, metavar="METHOD")
    parser.add_argument("--time-limit", type=float, default=_TIME_LIMIT, metavar="SECONDS")
    parser.add_argument(
        "--latest-press", type=float, default=_LATEST_PRESS, metavar="SECONDS", help="of Ctrl-C"
    )
    arguments = parser.parse_args()
    names = arguments.only or sorted(path.name for path in arguments.folder.iterdir() if path.is_dir())
    folders = [arguments.folder / name for name in names]
    warm_up()
    with Interruption():  # so that SIGTERM too ends the command that is under way
        print_table(
            sweep(folders, arguments.methods, arguments.time_limit, arguments.latest_press), "stopping"
        )


if __name__ == "__main__":
    main()
