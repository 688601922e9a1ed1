"""Take a measurement in a fresh process, so that its CPU time and peak memory are its own. Unix only."""

from __future__ import annotations

import multiprocessing
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, TypeVar

from sdexp.errors import SdexpError

_Figures = TypeVar("_Figures")


@dataclass(frozen=True)
class Unfinished:
    """A measurement that gave no figures."""

    reason: str
    out_of_time: bool = False  # it used up its `cpu_limit`


def in_own_process(measure: Callable[..., _Figures], *arguments: Any) -> _Figures | Unfinished:
    """What `measure(*arguments)` returns in a new interpreter, or why it did not."""
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_report, args=(sender, measure, arguments))
    process.start()
    sender.close()  # so that the child's death ends the wait
    try:
        return receiver.recv()
    except EOFError:
        process.join()
        if process.exitcode == -signal.SIGPROF:
            return Unfinished("stopped", out_of_time=True)
        return Unfinished(f"crashed with exit code {process.exitcode}")
    except BaseException:
        process.kill()
        raise
    finally:
        process.join()
        receiver.close()


def _report(sender: Connection, measure: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
    try:
        sender.send(measure(*arguments))
    except SdexpError as error:
        sender.send(Unfinished(type(error).__name__))
        print(error, file=sys.stderr)


@contextmanager
def cpu_limit(seconds: float) -> Iterator[None]:
    """End this process if the block uses that much CPU.

    A solver's own limit counts wall time, which on a busy machine would stop it too soon. The timer's signal
    has no handler, so it acts even within native code.
    """
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def cpu_time() -> float:
    """This process's CPU seconds. Within a `cpu_limit`, `time.process_time` moves only in coarse ticks."""
    usage = _usage()
    return usage.ru_utime + usage.ru_stime


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage would start from the parent's peak
        kilobytes = status.read_text().partition("VmHWM:")[2].split()[0]
        return int(kilobytes) / 2**10
    return _usage().ru_maxrss / 2**20  # macOS counts bytes


def _usage() -> Any:
    import resource  # Windows has none, and must still import the other benchmarks

    return resource.getrusage(resource.RUSAGE_SELF)
