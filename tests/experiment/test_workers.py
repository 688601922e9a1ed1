"""When a command starts workers."""

import joblib
import pytest

from sdexp import api
from sdexp.errors import SolverError
from sdexp.experiment import workers


@pytest.mark.parametrize(
    ("cores", "words", "early", "given"),
    [
        (2, [], None, None),
        (2, ["workers=2"], None, 2),
        (8, [], 8, None),
        (8, ["replications=3"], 3, None),
        (8, ["workers=1"], None, 1),
    ],
)
def test_workers_start_early_only_where_cores_are_idle(cli, monkeypatch, cores, words, early, given):
    seen = {"early": None}

    def solve(problem, workers, **settings):
        seen["given"] = workers
        raise SolverError("far enough")

    monkeypatch.setattr(joblib, "cpu_count", lambda: cores)
    monkeypatch.setattr(workers, "start_early", lambda count, module: seen.update(early=count))
    monkeypatch.setattr(api, "solve", solve)
    cli("tracking=none", *words)
    assert seen == {"early": early, "given": given}
