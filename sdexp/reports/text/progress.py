"""Progress as the work goes on: a bar in a terminal or a notebook, and lines anywhere else."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from html import escape
from typing import TextIO

from rich import progress as bars
from rich.console import Console

from sdexp.records import Phase, Progress
from sdexp.reports.text.plain import printable

ShowProgress = Callable[[Progress], None]

_PHASE_TITLES = {
    Phase.REPLICATE: "Replications",
    Phase.DECIDE: "Decision",
    Phase.VALIDATE: "Validation",
    Phase.VALUE: "Value",
    Phase.EXPLAIN: "Scenarios",
    Phase.FOLD: "Folds",
    Phase.POINT: "Points",
    Phase.TRAIN: "Training",
    Phase.SIMULATE: "Simulation",
}
# Seconds between lines of progress: a log should show that the run is alive, and stay short.
_LINE_SECONDS = 10.0
# Often enough for the bar to look live; each redrawing takes time from the run.
_REDRAWS_PER_SECOND = 4


@contextmanager
def progress_on(stream: TextIO, say: Callable[[str], None]) -> Iterator[ShowProgress]:
    """A bar if the stream is a terminal's or a notebook's. If not, `say` is given a line now and then."""
    terminal = Console(file=stream, force_jupyter=False)
    if _is_in_a_notebook():
        with _notebook_bar() as show_progress:
            yield show_progress
    elif stream.isatty() and not terminal.is_dumb_terminal:
        with _terminal_bar(terminal) as show_progress:
            yield show_progress
    else:
        yield ProgressLines(say)


class ProgressLines:
    """Progress for a log file: a line as each phase starts and ends, and one every few seconds between."""

    def __init__(self, say: Callable[[str], None]) -> None:
        self._say = say
        self._started_at = time.monotonic()
        self._shown: Progress | None = None  # the step on the latest line
        self._shown_at = self._started_at

    def __call__(self, step: Progress) -> None:
        now = time.monotonic()
        if not self._deserves_line(step, now):
            return
        self._shown = step
        self._shown_at = now
        self._say(f"{now - self._started_at:6.1f} s  {_in_words(step)}")

    def _deserves_line(self, step: Progress, now: float) -> bool:
        shown = self._shown
        if shown is None or shown.phase != step.phase:
            return True
        phase_just_ended = step.done == step.total and shown.done != step.done
        return phase_just_ended or now - self._shown_at >= _LINE_SECONDS


@contextmanager
def _terminal_bar(terminal: Console) -> Iterator[ShowProgress]:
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


def _is_in_a_notebook() -> bool:
    """IPython in a terminal has no kernel."""
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


@contextmanager
def _notebook_bar() -> Iterator[ShowProgress]:
    """Plain HTML, which needs no widgets. It too is erased at the end."""
    from IPython.display import HTML, display

    handle = display(HTML("<progress></progress> Starting"), display_id=True)
    drawn_at = 0.0

    def show_progress(step: Progress) -> None:
        nonlocal drawn_at
        if time.monotonic() - drawn_at < 1 / _REDRAWS_PER_SECOND:
            return
        drawn_at = time.monotonic()
        is_countable = step.total is not None and step.total > 1
        share = f' value="{step.done}" max="{step.total}"' if is_countable else ""
        handle.update(HTML(f"<progress{share}></progress> {escape(_in_words(step))}"))

    try:
        yield show_progress
    finally:
        handle.update(HTML(""))


def _in_words(step: Progress) -> str:
    count = f"{step.done}/{step.total}" if step.total else str(step.done)
    return f"{_phase_title(step)} {count}  {step.detail}".rstrip()


def _phase_title(step: Progress) -> str:
    if step.phase == Phase.REPLICATE and step.total == 1:  # as in an exact solve
        return "Solving"
    return _PHASE_TITLES[step.phase]
