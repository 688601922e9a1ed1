import os
import signal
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
