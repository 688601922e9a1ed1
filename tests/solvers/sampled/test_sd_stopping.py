"""SD's leap to the sample size that its rule forecasts, and the end of the published rule."""

import numpy as np
import pytest
from scipy import stats

import sdexp
from sdexp import build_problem
from sdexp.solvers.run import prepare
from sdexp.solvers.sampled.replicate import replicate
from sdexp.solvers.sampled.sd.solver import outcomes
from tests.runs import PROBLEMS, in_this_process, numbers, plan_of

SETTINGS = {"method": "sd", "tol": 5e-6, "replications": 4, "workers": 1}


def solve(**settings):
    return sdexp.solve(PROBLEMS["fixed costs"], **SETTINGS | settings)


def iterated_shares(result):
    return np.array([each.trace["sample_size"][-1] / each.sample_size for each in result.replications])


def test_a_leap_ends_near_the_size_that_iterating_reaches(request):
    iterated = solve()
    request.getfixturevalue("dear_lps")
    leapt = solve()
    assert (iterated_shares(iterated) == 1).all()
    assert (iterated_shares(leapt) < 0.6).all()
    assert leapt.sample_size.mean == pytest.approx(iterated.sample_size.mean, rel=0.25)
    assert leapt.status == "converged"
    assert abs(leapt.objective.mean - iterated.objective.mean) <= leapt.pessimistic_gap


def test_no_leap_passes_off_a_limit_on_the_sample_as_convergence(dear_lps):
    result = solve(max_samples=1200, replications=2)
    assert result.status == "limit"
    assert (iterated_shares(result) == 1).all()


def test_a_resumed_run_keeps_the_forecast_size(dear_lps, tmp_path):
    first = solve(replications=2, folder=tmp_path)
    assert numbers(solve(replications=2, checkpoint_seconds=0, folder=tmp_path / "paused")) == numbers(first)
    looser = solve(replications=2, resume=tmp_path, tol="tight")
    assert looser.sample_size.mean == first.sample_size.mean


def test_the_published_rule_ends_with_every_outcome_priced_exactly():
    size = 6
    laws = dict.fromkeys(range(size), stats.uniform(50, 100))
    problem = build_problem(np.ones(size), np.full(size, 3), np.eye(size), np.eye(size), random=laws)
    run = prepare(problem, plan_of(problem, "sd", protocol="classic"), *in_this_process())
    for index, solution in enumerate(replicate(run).solutions):
        orders = np.array(list(run.form.named(solution.x).values()))
        shortages = np.maximum(outcomes(run.job, index, solution.sample_size) - orders, 0)
        cost = orders.sum() + 3 * shortages.mean(axis=0).sum()
        assert run.form.units.objective(solution.bound) == pytest.approx(cost, rel=1e-9)
