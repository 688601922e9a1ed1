import itertools
import shlex

import pytest

from sdexp.experiment.cli import main
from tests.experiment.fixtures import empty_directory, empty_store  # noqa: F401
from tests.release.support import PACKAGE, Outcome


@pytest.fixture(autouse=True)
def _checkout(empty_directory, tmp_path):  # noqa: F811
    """An empty working directory with `instances/`, as the examples expect."""
    (tmp_path / "instances").symlink_to(PACKAGE.parent / "instances")


@pytest.fixture
def cli(capsys, tmp_path, compiled):
    """Run `python -m sdexp ARGUMENTS` in this process, and require success.

    The run or sweep gets a new folder, unless the arguments name one with `hydra.run.dir`.
    """
    numbers = itertools.count()

    def run(arguments):
        words = shlex.split(arguments)
        named = [word.partition("=")[2] for word in words if word.startswith("hydra.run.dir=")]
        folder = named[0] if named else f"outputs/run-{next(numbers)}"
        if not named:
            words += [f"hydra.run.dir={folder}", f"hydra.sweep.dir={folder}"]
        status = main(words)
        out, err = capsys.readouterr()
        assert status == 0, err
        return Outcome(out, err, tmp_path / folder)

    return run
