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
from pathlib import Path
from typing import TextIO

from rich import progress as bars
from rich.console import Console

from sdexp.errors import SdexpWarning
from sdexp.reports.plain_text import printable
from sdexp.results import Progress

ShowProgress = Callable[[Progress], None]

_PHASE_TITLES = {
    "replicate": "Replications",
    "decide": "Decision",
    "validate": "Validation",
    "value": "Value",
}
# Seconds between lines of progress: a log should show that the run is alive, and stay short.
_LINE_SECONDS = 10.0
# Often enough for the bar to look live; each redrawing takes time from the run.
_REDRAWS_PER_SECOND = 4


def say(*lines: str) -> None:
    """Write lines to standard output, with any control character spelled out."""
    _write(sys.stdout, "\n".join(lines))


def complain(text: str) -> None:
    """Like `say`, to standard error."""
    _write(sys.stderr, text)


def _write(stream: TextIO, text: str) -> None:
    """One write for all the lines, so that those of parallel runs do not mix."""
    try:
        print(printable(text + "\n"), end="", file=stream, flush=True)
    except BrokenPipeError:  # the reader has gone, as `head` does; the run's files are still wanted
        nowhere = os.open(os.devnull, os.O_WRONLY)
        os.dup2(nowhere, stream.fileno())


def files_written(paths: list[Path]) -> list[str]:
    """The lines that list what a task or a sweep wrote."""
    return ["", "Wrote", *(f"  {path}" for path in paths)]


def shell_command(*words: str) -> str:
    """The words as one line, quoted so that it can be pasted into this system's shell."""
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def own_command(*overrides: str) -> str:
    """An sdexp command that works whether or not this environment is activated."""
    return shell_command(sys.executable, "-m", "sdexp", *overrides)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Within this context a warning is shown as its message alone, without the code that raised it."""
    with warnings.catch_warnings():
        warnings.simplefilter("default", SdexpWarning)
        warnings.showwarning = lambda message, *where, **more: complain(f"warning: {message}")
        yield


@contextmanager
def progress(prefix: str = "") -> Iterator[ShowProgress]:
    """A progress callback: a bar on a terminal, else lines. Runs that share the terminal give a prefix."""
    terminal = Console()
    if prefix or not sys.stdout.isatty() or terminal.is_dumb_terminal:
        yield ProgressLines(prefix)
    else:
        with _progress_bar(terminal) as show_progress:
            yield show_progress


class ProgressLines:
    """Progress for a log file: a line as each phase starts and ends, and one every few seconds between."""

    def __init__(self, prefix: str = "", clock: Callable[[], float] = time.monotonic) -> None:
        self._prefix = prefix
        self._clock = clock
        self._started_at = clock()
        self._shown: Progress | None = None  # the step on the latest line
        self._shown_at = self._started_at

    def __call__(self, step: Progress) -> None:
        now = self._clock()
        if not self._deserves_line(step, now):
            return
        self._shown = step
        self._shown_at = now
        elapsed = now - self._started_at
        count = f"{step.done}/{step.total}" if step.total else str(step.done)
        say(f"{self._prefix}{elapsed:6.1f} s  {_phase_title(step)} {count}  {step.detail}".rstrip())

    def _deserves_line(self, step: Progress, now: float) -> bool:
        shown = self._shown
        if shown is None or shown.phase != step.phase:
            return True
        phase_just_ended = step.done == step.total and shown.done != step.done
        return phase_just_ended or now - self._shown_at >= _LINE_SECONDS


@contextmanager
def _progress_bar(terminal: Console) -> Iterator[ShowProgress]:
    """One bar that serves each phase in turn, and is erased at the end."""
    display = bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeElapsedColumn(),
        bars.TextColumn("{task.fields[detail]}", markup=False),
        console=terminal,
        transient=True,
        refresh_per_second=_REDRAWS_PER_SECOND,
    )
    with display:
        bar = display.add_task("Starting", total=None, detail="")

        def show_progress(step: Progress) -> None:
            state = display.tasks[0]
            state.total = step.total  # set here, because `update` cannot go back to an unknown total
            state.finished_time = None
            display.update(
                bar, description=_phase_title(step), completed=step.done, detail=printable(step.detail)
            )

        yield show_progress


def _phase_title(step: Progress) -> str:
    if step.phase == "replicate" and step.total == 1:  # as in an exact solve
        return "Solving"
    return _PHASE_TITLES.get(step.phase, step.phase)
