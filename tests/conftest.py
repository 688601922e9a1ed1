import os
import signal
import sys
from pathlib import Path

import pytest


def pytest_configure():
    """Let every child of a test begin with its signals at their defaults, as in a terminal.

    A shell starts a background job with SIGINT ignored. Children inherit an ignored signal, but not a
    handler, so this process goes on ignoring it by a handler that does nothing.
    """
    for kind in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(kind) is signal.SIG_IGN:
            signal.signal(kind, lambda number, frame: None)


@pytest.fixture(scope="session")
def data():
    """The folder of public SMPS problems. Tests that need it skip when SDEXP_DATA is not set."""
    folder = os.environ.get("SDEXP_DATA")
    if not folder:
        pytest.skip("SDEXP_DATA is not set")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def compiled():
    """Every kernel is in the cache, so no run says that it compiles."""
    from sdexp.api.compiling import compile_kernels

    compile_kernels(workers=1)


@pytest.fixture(scope="session", autouse=True)
def _one_signature_each():
    """An array of another type or order would be compiled for again, even after `task=compile`."""
    yield
    from tests.engines.kernels import entry_kernels

    for each in entry_kernels() if "sdexp.engines.compiler" in sys.modules else ():
        most = 2 if each.function.__name__ == "solve_runs" else 1  # dense and sparse
        assert not each.entry or len(each.entry.signatures) <= most, each.function


class Clock:
    """The time that budgets read. It stands still, so nothing depends on the machine's speed.

    A test sets `now`, or has it leap past every limit at the readings whose numbers are in `leaps`.
    """

    def __init__(self):
        self.now = 0.0
        self.readings = 0
        self.leaps = ()

    def monotonic(self):
        self.now += 1e4 * (self.readings in self.leaps)
        self.readings += 1
        return self.now


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    monkeypatch.setattr("sdexp.runtime.budget.time", clock)
    return clock


@pytest.fixture
def dear_lps(monkeypatch):
    """Each LP counts as a hundred times its work, so that a small problem is treated as a large one."""
    from sdexp.engines import recourse

    effort_of = recourse.effort_of
    monkeypatch.setattr(recourse, "effort_of", lambda *given: 100 * effort_of(*given))
