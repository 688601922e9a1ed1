"""Every test of the command line runs in an empty directory of its own."""

import pytest

from sdexp.experiment.cli import main
from tests.experiment.commands import Outcome
from tests.experiment.fixtures import empty_directory, empty_store  # noqa: F401


@pytest.fixture
def cli(capsys, compiled):
    """Run a command in this process."""

    def run(*words):
        status = main([str(word) for word in words])
        return Outcome(status, *capsys.readouterr())

    return run
