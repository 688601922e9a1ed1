"""Writing to the terminal. Nothing here reads markup, so users' names stay text."""

from __future__ import annotations

import os
import shlex
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TextIO

from rich import progress as bars
from rich.console import Console

from sdexp.errors import SdexpWarning
from sdexp.reports.plain_text import printable
from sdexp.results import Progress

_PHASES = {"replicate": "Replications", "decide": "Decision", "validate": "Validation", "value": "Value"}
_LINE_SECONDS = 10.0


def _write(stream: TextIO, text: str) -> None:
    """One write for all the lines, so that those of parallel jobs do not mix."""
    try:
        print(printable(text + "\n"), end="", file=stream, flush=True)
    except BrokenPipeError:  # the reader has gone, as `head` does; the run's files are still wanted
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def say(*lines: str) -> None:
    _write(sys.stdout, "\n".join(lines))


def complain(text: str) -> None:
    _write(sys.stderr, text)


def shell_command(*words: str) -> str:
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def own_command(*overrides: str) -> str:
    """A command that works whether or not this environment is activated."""
    return shell_command(sys.executable, "-m", "sdexp", *overrides)


@contextmanager
def plain_warnings() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("default", SdexpWarning)
        warnings.showwarning = lambda message, *where, **more: complain(f"warning: {message}")
        yield


class ProgressLines:
    """Progress for a log file: a line as each phase starts and ends, and one every few seconds between."""

    def __init__(self, prefix: str = "", clock: Callable[[], float] = time.monotonic) -> None:
        self._prefix, self._clock = prefix, clock
        self._start = self._last = clock()
        self._shown: Progress | None = None

    def __call__(self, step: Progress) -> None:
        now, shown = self._clock(), self._shown
        starts = shown is None or shown.phase != step.phase
        ends = step.done == step.total and (shown is None or shown.done != step.done)
        if starts or ends or now - self._last >= _LINE_SECONDS:
            self._last, self._shown = now, step
            count = f"{step.done}/{step.total}" if step.total else str(step.done)
            phase = _PHASES.get(step.phase, step.phase)
            say(f"{self._prefix}{now - self._start:6.1f} s  {phase} {count}  {step.detail}".rstrip())


@contextmanager
def progress(prefix: str = "") -> Iterator[Callable[[Progress], None]]:
    """A progress callback: bars on a terminal, else lines. Jobs that share the terminal give a prefix."""
    terminal = Console()
    if prefix or not sys.stdout.isatty() or terminal.is_dumb_terminal:
        yield ProgressLines(prefix)
        return
    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeElapsedColumn(),
        bars.TextColumn("{task.fields[detail]}", markup=False),
    )
    with bars.Progress(*columns, console=terminal, transient=True, refresh_per_second=4) as display:
        bar = display.add_task("Starting", total=None, detail="")

        def update(step: Progress) -> None:
            phase = _PHASES.get(step.phase, step.phase)
            task = display.tasks[0]
            task.total, task.finished_time = step.total, None  # `update` cannot go back to an unknown total
            display.update(bar, description=phase, completed=step.done, detail=printable(step.detail))

        yield update
