"""`python -m sdexp`, and the `sdexp` command."""

from typing import NoReturn

from sdexp.experiment.cli import main
from sdexp.runtime.exiting import run_as_process


def command() -> NoReturn:
    """Run the command line, and exit with its status."""
    run_as_process(main)


if __name__ == "__main__":
    command()
