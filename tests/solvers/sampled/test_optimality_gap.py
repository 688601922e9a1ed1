"""The optimality gap against true excess costs, and the runs that go on until it is small."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from scipy import stats

import sdexp
from sdexp.errors import InputError
from sdexp.estimation.paired import Term, alpha_at, upper_limit
from sdexp.model.building.arrays import build_problem
from sdexp.runtime.budget import time_limit
from sdexp.solvers.job import SampleSolution
from sdexp.solvers.run import prepare
from sdexp.solvers.sampled import gap_estimate, sequential
from sdexp.solvers.sampled.decide import Decision
from sdexp.solvers.sampled.methods import SAMPLED_METHODS
from sdexp.solvers.sampled.replicate import Replications
from sdexp.solvers.sampled.solve import solve_level
from tests.problems import DEMANDS, PROBLEMS, as_maximisation, newsvendor, optimum
from tests.runs import PROBLEMS as SAMPLED
from tests.runs import in_this_process, plan_of

LAW = stats.norm(100, 20)
NEWSVENDOR = newsvendor(LAW)


def cost(order):
    z = (order - 100) / 20
    return order + 3 * 20 * (stats.norm.pdf(z) - z * stats.norm.sf(z))


def excess(result):
    [order] = result.decision.values()
    return cost(order) - cost(LAW.ppf(2 / 3))


def solve(problem=NEWSVENDOR, method="auto", tol="loose", **settings):
    return sdexp.solve(problem, method, tol, **{"workers": 1} | settings)


def rough(problem=NEWSVENDOR, **settings):
    return solve(problem, "saa", **{"sample_size": 16, "replications": 5, "sampler": "mc"} | settings)


def test_the_limit_is_students_and_all_looks_share_one_alpha():
    values = np.array([1.0, 2.0, 4.0, 5.0])
    expected = stats.ttest_1samp(values, 0, alternative="less").confidence_interval(0.975).high
    assert upper_limit([Term.of(values)], alpha_at(0)) == pytest.approx(expected)
    assert sum(map(alpha_at, range(100_000))) == pytest.approx(0.05, rel=1e-4)


@pytest.mark.parametrize(
    ("is_integer", "found", "decision", "tested"),
    [
        (False, [1, 2, 6], 3, [4, 3.5, 1.5]),
        (False, [0] * 11 + [12], 1, [1] * 10),  # a long run's later samples only take part
        (True, [1, 2, 6], 2, [2, 1, 2]),
        (True, [1, 2, 6, 2], 2, [2, 2, 2, 2]),
    ],
)
def test_no_sample_tests_a_decision_that_it_had_a_part_in(is_integer, found, decision, tested, monkeypatch):
    problem = newsvendor(LAW, first_integer=is_integer)
    run = prepare(problem, plan_of(problem, "saa"), *in_this_process())
    measure = mock.Mock(wraps=gap_estimate.RecourseCost)
    monkeypatch.setattr(gap_estimate, "RecourseCost", measure)
    solutions = [SampleSolution(np.array([x], float), 0.0, 8, "optimal") for x in found]
    replications = Replications(list(range(len(found))), solutions, [0.0] * len(found), len(found))
    gap_estimate.estimate_gap(
        run, replications, Decision(np.array([decision], float), runner_up=np.ones(1)), 0.0
    )
    assert [call.args[0].item() for call in measure.call_args_list] == pytest.approx(tested)


@pytest.mark.parametrize(
    "name", ["maximisation", "random costs", "random matrix", "infeasible recourse", "mixed"]
)
def test_it_bounds_the_excess_under_risk(name):
    problem, risk_weight = PROBLEMS[name], 0.5
    result = rough(problem, risk_weight=risk_weight, risk_level=0.8, replications=8)
    true_excess = problem.sign * (result.objective.mean - optimum(problem, weight=risk_weight, level=0.8))
    assert true_excess - 1e-6 <= result.optimality_gap
    assert result.optimality_gap_relative == pytest.approx(result.optimality_gap / abs(result.objective.mean))


def test_a_maximisation_has_the_same_gap():
    assert rough(as_maximisation(NEWSVENDOR)).optimality_gap == pytest.approx(rough().optimality_gap)


def test_an_exact_solve_gives_its_proven_gap_and_may_stop_at_the_target():
    problem = sdexp.generators.grid(zones=2, hours=24, scenarios=6)
    result = solve(problem, "lshaped", target_optimality_gap=0.02)
    assert result.optimality_gap == pytest.approx(result.upper_bound.mean - result.lower_bound.mean)
    assert result.status == "converged"
    assert 1e-6 < result.optimality_gap_relative <= 0.02


def test_without_proven_bounds_on_two_samples_there_is_none():
    assert solve(method="sd", protocol="classic", replications=2, max_samples=16).optimality_gap is None
    assert rough(replications=1).optimality_gap is None
    with pytest.raises(InputError, match="needs protocol=certified"):
        solve(protocol="classic", target_optimality_gap=0.01)
    with pytest.raises(InputError, match="target_optimality_gap is 0"):
        solve(target_optimality_gap=0)


@pytest.mark.parametrize("method", ["sd", "saa"])
def test_samples_grow_until_the_target_is_met(method):
    settings = {"method": method, "replications": 4, "sampler": "mc"}
    first = solve(**settings)
    target = first.optimality_gap_relative / 5
    result = solve(**settings, target_optimality_gap=target)
    assert result.status == "converged"
    assert result.optimality_gap_relative <= target
    assert result.sample_size.mean >= 2 * first.sample_size.mean


def test_auto_takes_few_large_samples():
    problem = SAMPLED["feasibility cuts"]
    result = solve(problem)
    assert (result.status, len(result.replications)) == ("converged", 6)
    assert result.optimality_gap_relative <= 0.01
    assert len(solve(problem, replications=3).replications) == 3


def test_auto_certifies_smaller_samples_when_there_is_no_time_to_solve_large_ones(clock):
    job = prepare(NEWSVENDOR, plan_of(NEWSVENDOR, "auto"), *in_this_process()).job

    def size_within(seconds):
        with time_limit(seconds):
            return SAMPLED_METHODS["sd"].replicate(job, 0, None, lambda bounds: None)[0].sample_size

    assert size_within(1e4) == 4 * size_within(1e-12)


def test_auto_sees_through_rare_surges():
    sites = np.eye(5)
    demands = {site: {10: 0.998, 110: 0.002} for site in range(5)} | {5: stats.uniform(0, 1)}
    rows = np.vstack([sites, np.ones(5)])
    problem = build_problem([1] * 5, [2000] * 5, rows, rows, random=demands)
    result = solve(problem)
    assert result.status == "converged"
    assert list(result.decision.values()) == pytest.approx([110] * 5, rel=0.01)


def test_auto_begins_no_level_past_its_budget_of_work_unless_the_user_sets_the_target():
    run = prepare(NEWSVENDOR, plan_of(NEWSVENDOR, "auto"), *in_this_process())
    wide = replace(solve_level(run), optimality_gap=10.0, optimality_gap_relative=0.1)
    dear = replace(wide, replications=[replace(each, lp_solves=10**9) for each in wide.replications])
    assert sequential.next_level(run, wide, last_seconds=1.0) is not None
    assert sequential.next_level(run, dear, last_seconds=1.0) is None
    aimed = replace(run.job, settings=replace(run.job.settings, target_optimality_gap=0.01))
    assert sequential.next_level(run.with_job(aimed, 0), dear, last_seconds=1.0) is not None


def test_auto_passes_that_budget_only_for_a_level_that_is_forecast_to_meet_the_tolerance():
    run = prepare(NEWSVENDOR, plan_of(NEWSVENDOR, "auto"), *in_this_process())
    result = solve_level(run)
    solves = 2 * 10**8 // run.job.recourse().effort // len(result.replications)
    spent = [replace(each, lp_solves=solves) for each in result.replications]  # twice `loose`'s budget

    def after(tolerances):
        gap = tolerances * 0.01 * result.objective.mean
        return sequential.next_level(run, replace(result, replications=spent, optimality_gap=gap), 1.0)

    assert after(2).options["enlargement"] == 4 * run.job.options["enlargement"]
    assert after(10) is None


def test_without_time_for_larger_samples_auto_says_how_to_go_on(clock, tmp_path):
    def outwait(progress):
        if (progress.phase, progress.done) == ("validate", 1):
            clock.now = 1000

    # The constant leaves little of the objective, so the first samples are too small for its tolerance.
    settings = {
        "problem": replace(NEWSVENDOR, constant=-120.0),
        "tol": sdexp.Tolerance(1e-3, 16),
        "sampler": "mc",
    }
    first = solve(**settings, replications=2, folder=tmp_path, time_limit=1000, progress=outwait)
    assert first.status == "limit"
    assert "resume with target_optimality_gap=0.001" in first.notes[-1]
    target = first.optimality_gap_relative / 3
    result = solve(**settings, resume=tmp_path, target_optimality_gap=target)
    assert (result.status, len(result.replications)) == ("converged", 2)
    assert result.optimality_gap_relative <= target


def test_a_named_method_says_when_its_gap_is_far_above_its_tolerance():
    result = rough(tol="tight")
    assert result.status == "converged"
    assert "far above the tolerance" in result.notes[-1]


@pytest.mark.parametrize("sense", [lambda problem: problem, as_maximisation], ids=["min", "max"])
def test_evaluate_gives_it_for_a_decision_of_the_users_own(sense):
    [name] = NEWSVENDOR.first.column_names
    result = sdexp.evaluate(sense(NEWSVENDOR), {name: 90.0}, optimality_gap=True, workers=1)
    assert excess(result) <= result.optimality_gap <= 1.1 * excess(result)
    assert "optimality gap" in repr(result)

    table = sense(newsvendor(DEMANDS))
    exact = sdexp.evaluate(table, {name: 20.0}, optimality_gap=True, workers=1)
    assert exact.optimality_gap == pytest.approx(abs(exact.objective.mean - optimum(table)))
    assert sdexp.evaluate(table, {name: 20.0}, workers=1).optimality_gap is None


def test_samples_do_not_grow_past_their_limit(monkeypatch):
    monkeypatch.setattr(sequential, "MAX_SAMPLES", 100)
    result = rough(target_optimality_gap=1e-9)
    assert (result.status, result.sample_size.mean) == ("limit", 64)
