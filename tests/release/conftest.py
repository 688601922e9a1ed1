import itertools
import shlex
import sys

import pytest

from sdexp.experiment.cli import main
from tests.release.support import PACKAGE, Outcome


@pytest.fixture(autouse=True)
def _checkout(tmp_path, monkeypatch):
    """An empty working directory with `instances/`, as the examples expect."""
    (tmp_path / "instances").symlink_to(PACKAGE.parent / "instances")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))  # a command adds the user's folders to it
    monkeypatch.delenv("HYDRA_FULL_ERROR", raising=False)


@pytest.fixture
def cli(capsys, tmp_path):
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
