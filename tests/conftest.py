import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of public SMPS problems. Tests that need it skip when SDEXP_DATA is not set."""
    folder = os.environ.get("SDEXP_DATA")
    if not folder:
        pytest.skip("SDEXP_DATA is not set")
    return Path(folder).resolve()
