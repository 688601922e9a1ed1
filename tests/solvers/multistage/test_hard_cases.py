"""Problems at the edges: with parts missing, with no optimum, or with integers."""

import numpy as np
import pytest

import sdexp
from sdexp.errors import InfeasibleError, UnboundedError
from tests.formats.scenarios.periods.depot import lp
from tests.multistage.tree import tree_optimum
from tests.solvers.multistage.models import DAYS, stocked, strict_shop, whole

METHODS = ["sddp", "nested", "extensive"]


@pytest.mark.parametrize("method", METHODS)
def test_one_period(method):
    result = sdexp.solve(stocked([DAYS]), method, workers=1)
    assert result.objective.mean == pytest.approx((0.25 + 2.5 + 16) / 3)


def test_no_states_and_no_rows():
    problem = sdexp.from_periods(lambda t, least: lp({"x": (1, least, np.inf)}), [range(1, 6)] * 30, {}, {})
    result = sdexp.solve(problem, workers=1)
    assert (result.lower_bound.mean, result.objective.mean) == pytest.approx((90, 90))


def test_a_free_state_with_gains_needs_no_bound():
    def trade(period, need):
        limit = 0 if period == 5 else np.inf
        columns = {
            "before": (0, 0, 0),
            "stock": (0, -limit, limit),
            "buy": (11 + period / 4, 0, np.inf),
            "sell": (-9, 0, np.inf),
        }
        return lp(columns, {"need": ({"before": 1, "buy": 1, "sell": -1, "stock": -1}, need, need)})

    problem = stocked([[-3, 0.5, 2]] * 6, trade)
    assert sdexp.solve(problem, workers=1).objective.mean == pytest.approx(tree_optimum(problem))


def test_a_rare_peak_is_provided_for_on_a_long_horizon():
    days = [{"need": need, "price": 1.0} for need in (1, 1.7, 2.3, 3.1, 4.2)]
    problem = stocked([days] * 30, strict_shop, start=7, probabilities=[[0.25] * 3 + [0.24999, 1e-5]] * 30)
    result = sdexp.solve(problem, tol="loose", workers=1)
    assert np.isfinite(sdexp.simulate(problem, result, [[days[-1]] * 30], workers=1).totals[0])


@pytest.mark.parametrize("method", METHODS)
def test_an_infeasible_problem_names_its_period_scenario_and_row(method):
    with pytest.raises(InfeasibleError, match=r"(?s)in period 2, scenario 'busy'.*row 'need'.*buy <= 4"):
        sdexp.solve(stocked([DAYS] * 3, strict_shop, start=5), method, workers=1)


@pytest.mark.parametrize("method", METHODS)
def test_an_unbounded_problem_names_what_grows(method):
    def hoard(period, price):
        columns = {"before": (0, 0, 0), "stock": (0, 0, np.inf), "buy": (price, -np.inf, np.inf)}
        return lp(columns, {"keep": ({"before": 1, "buy": 1, "stock": -1}, 0, 0)})

    with pytest.raises(UnboundedError, match=r"is unbounded: in period 1, scenario 'low'.*'buy' rises"):
        sdexp.solve(stocked([[9], {"low": 1, "high": 8}, [2, 3]], hoard), method, workers=1)


def test_integers_raise_the_bound_above_the_relaxations():
    def batches(period, need):
        columns = {"before": (0, 0, 0), "stock": (1, 0, 10), "make": (1, 0, np.inf), "open": (12, 0, 1)}
        rows = {
            "need": ({"before": 1, "make": 1, "stock": -1}, need, need),
            "setup": ({"make": 1, "open": -20}, -np.inf, 0),
        }
        return lp(columns, rows)

    periods = [[3, 6]] * 4
    problem = stocked(periods, lambda t, need: whole(batches(t, need), "open") if t else batches(t, need))
    result = sdexp.solve(problem, "sddp", workers=1)
    relaxed, optimum = tree_optimum(stocked(periods, batches)), tree_optimum(problem)
    assert relaxed + 0.2 * (optimum - relaxed) < result.lower_bound.mean <= optimum + 1e-6
    assert result.objective.mean + result.objective.half_width >= optimum - 1e-6
    opened = sdexp.simulate(problem, result, 20, workers=1).values["open"].unstack()
    assert set(opened.to_numpy()[:, 1:].ravel()) == {0, 1}


@pytest.mark.parametrize("method", METHODS)
def test_a_bound_that_is_nearly_whole_is_that_number(method):
    def build(period, most):
        return whole(lp({"up": (-1, 0, most), "down": (1, 1.0000001, 5)}), "up", "down")

    problem = sdexp.from_periods(build, [[2.9999999], [2.9999999, 4.999]], {}, {})
    assert sdexp.solve(problem, method, workers=1).objective.mean == pytest.approx(2 - 3 - 3.5)
