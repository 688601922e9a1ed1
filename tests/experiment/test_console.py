"""Progress on the terminal."""

from types import SimpleNamespace

from sdexp.records import Progress
from sdexp.reports.text.progress import ProgressLines


def test_progress_lines_are_throttled(capsys, monkeypatch):
    seconds = iter(range(100))
    monkeypatch.setattr("sdexp.reports.text.progress.time", SimpleNamespace(monotonic=seconds.__next__))
    show = ProgressLines(print)
    for done in range(1, 26):
        show(Progress("replicate", done, 25))
    counts = [line.split()[-1] for line in capsys.readouterr().out.splitlines()]
    assert counts == ["1/25", "11/25", "21/25", "25/25"]
