"""Large linear extensive forms, which `auto` gives to the interior-point method, against HiGHS."""

from dataclasses import replace

import numpy as np
import pytest

import sdexp
from sdexp import generators
from sdexp.engines.barrier import solve as barrier
from sdexp.errors import InfeasibleError, UnboundedError
from sdexp.model.distributions import Discrete, Distribution
from sdexp.model.worst_case import with_law
from sdexp.solvers.exact import extensive
from tests.disguised import in_other_units
from tests.problems import PROBLEMS, optimum

STOCKING = generators.stocking(items=90, depots=4, scenarios=12, space=0.5)


@pytest.fixture
def proofs(monkeypatch):
    """For each LP that the interior-point method is offered, whether it has solved it."""
    seen = []

    def noted(*given):
        answer = barrier.solve_by_barrier(*given)
        seen.append(answer is not None)
        return answer

    monkeypatch.setattr(extensive, "solve_by_barrier", noted)
    return seen


def with_chances(problem, chances):
    return with_law(problem, Distribution([Discrete(problem.distribution.enumerate()[0], chances)]))


def values(result):
    return np.array(list(result.decision.values()))


CASES = {
    "plain": (STOCKING, {}),
    "cvar": (STOCKING, {"risk_weight": 0.5, "risk_level": 0.75}),
    "worst case": (STOCKING, {"risk_weight": 1, "risk_level": 1}),
    "rare scenarios": (with_chances(STOCKING, np.logspace(0, -6, 12)), {}),
    "wild units": (in_other_units(STOCKING, np.random.default_rng(0), 5)[0], {}),
    "full depots": (replace(STOCKING, first=replace(STOCKING.first, row_lower=STOCKING.first.row_upper)), {}),
}


@pytest.mark.parametrize("name", CASES)
def test_it_agrees_with_highs_which_a_named_method_keeps(name, proofs):
    problem, risk = CASES[name]
    ours = sdexp.solve(problem, workers=1, **risk)
    theirs = sdexp.solve(problem, "extensive", workers=1, **risk)
    assert proofs == [True]
    assert ours.status == "converged"
    best = theirs.objective.mean
    assert ours.lower_bound.mean <= best + 1e-12 * abs(best)
    assert [ours.lower_bound.mean, ours.objective.mean] == pytest.approx([best, best], rel=1e-8)
    measured = sdexp.evaluate(problem, ours.decision, workers=1, **risk)
    assert ours.objective.mean == pytest.approx(measured.objective.mean, rel=1e-10)
    assert ours.cost.cvar.mean == pytest.approx(measured.cost.cvar.mean, rel=1e-7)


def test_what_is_not_stocked_is_exactly_zero():
    ours, vertex = (values(sdexp.solve(STOCKING, method, workers=1)) for method in ("auto", "extensive"))
    assert np.count_nonzero(vertex == 0) > 20
    assert not ((ours > 0) & (ours < 1e-3)).any()
    assert np.count_nonzero(ours == 0) == pytest.approx(np.count_nonzero(vertex == 0), abs=2)


def test_caps_have_their_shadow_prices(proofs):
    roomy = generators.stocking(items=90, depots=4, scenarios=12, space=2)
    problem = roomy.requiring(sdexp.Mean("short*", at_most=2000), sdexp.Mean("move*", at_most=1e6))
    ours, theirs = (sdexp.solve(problem, method, workers=1) for method in ("auto", "extensive"))
    assert proofs == [True]
    assert ours.objective.mean == pytest.approx(theirs.objective.mean, rel=1e-8)
    assert ours.limits[0].shadow_price == pytest.approx(theirs.limits[0].shadow_price, rel=1e-5)
    assert ours.limits[0].shadow_price != 0
    assert ours.limits[1].shadow_price == 0


@pytest.mark.parametrize("pattern", ["short*", "move*"])
def test_a_cap_that_can_be_no_tighter_is_priced_by_loosening_it(pattern, proofs):
    roomy = generators.stocking(items=90, depots=4, scenarios=12, space=20)
    none, some = (roomy.requiring(sdexp.Mean(pattern, at_most=most)) for most in (0, 0.01))
    ours, looser = sdexp.solve(none, workers=1), sdexp.solve(some, "extensive", workers=1)
    assert proofs == [True]
    slope = (looser.objective.mean - ours.objective.mean) / 0.01
    assert ours.limits[0].shadow_price == pytest.approx(slope, rel=1e-4)


def test_infeasibility_and_unboundedness_are_still_explained():
    first, second = STOCKING.first, STOCKING.second
    never_short = np.where(np.char.startswith(second.column_names, "short"), 0.0, second.upper)
    with pytest.raises(InfeasibleError, match="demand"):
        sdexp.solve(replace(STOCKING, second=replace(second, upper=never_short)), workers=1)
    paid_to_stock = replace(first, cost=-first.cost, row_upper=np.full(first.rows, np.inf))
    with pytest.raises(UnboundedError, match="stock"):
        sdexp.solve(replace(STOCKING, first=paid_to_stock), workers=1)


@pytest.mark.parametrize("name", [name for name, each in PROBLEMS.items() if not each.has_integers])
def test_small_problems_of_every_kind(name, monkeypatch, proofs):
    monkeypatch.setattr(barrier, "_LEAST_NONZEROS", 0)
    problem = PROBLEMS[name]
    result = sdexp.solve(problem, workers=1)
    best = pytest.approx(optimum(problem), rel=1e-7)
    assert result.lower_bound.mean == best
    assert result.upper_bound.mean == best
    assert all(proofs) or problem.quadratic is not None or not problem.second.rows
