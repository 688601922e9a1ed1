"""The release's import paths whose modules live elsewhere."""

import pytest

from sdexp import reports
from sdexp.algorithms import start


def test_the_old_paths_give_the_same_objects():
    from sdexp.experiment.reports import write_comparison, write_report
    from sdexp.methods.start import Start, find_start

    assert (write_comparison, write_report) == (reports.write_comparison, reports.write_report)
    assert (Start, find_start) == (start.Start, start.find_start)


def test_other_paths_are_still_unknown():
    with pytest.raises(ModuleNotFoundError):
        import sdexp.methods.nothing  # noqa: F401
