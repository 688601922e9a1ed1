"""Which of the compromise and the average becomes the decision."""

import pytest
from scipy import stats

import sdexp
from sdexp.driver import decision

SETTINGS = {"tol": "loose", "replications": 4, "workers": 1}


def newsvendor(demand):
    return sdexp.build_problem([1], [3], [[1]], [[1]], random={0: demand})


@pytest.mark.parametrize("demand", [list(range(50, 150)), stats.uniform(50, 100)], ids=["exact", "sampled"])
@pytest.mark.parametrize("spoiled", ["compromise", "average"])
def test_the_cheaper_of_the_two_is_taken(monkeypatch, demand, spoiled):
    sound = getattr(decision, f"{spoiled}_decision")
    monkeypatch.setattr(decision, f"{spoiled}_decision", lambda *given: 0.6 * sound(*given))
    result = sdexp.solve(newsvendor(demand), **SETTINGS)
    assert result.decision["x0"] == pytest.approx(50 + 200 / 3, abs=2)
    assert result.decision == (
        result.average_decision if spoiled == "compromise" else result.compromise_decision
    )


def test_classic_keeps_the_compromise(monkeypatch):
    sound = decision.compromise_decision
    monkeypatch.setattr(decision, "compromise_decision", lambda *given: 0.6 * sound(*given))
    result = sdexp.solve(newsvendor(stats.uniform(50, 100)), protocol="classic", **SETTINGS)
    assert result.decision == result.compromise_decision
    assert result.compromise_distance == pytest.approx(0.4, abs=0.05)
    assert result.average_objective.mean < result.objective.mean
