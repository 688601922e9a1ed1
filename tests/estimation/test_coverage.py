"""Intervals cover as often as they claim: a small, seeded version of the benchmark's study."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import sdexp
from sdexp import build_problem
from sdexp.estimation.batches import Batches
from sdexp.estimation.intervals import mean_of
from sdexp.solvers.run import prepare
from sdexp.solvers.sampled.solve import solve_level
from sdexp.solvers.validation.precision import precision_for_gap
from tests.problems import brackets, newsvendor, optimum
from tests.runs import in_this_process, plan_of

SEEDS = 30


def test_students_and_the_normal_interval():
    assert mean_of(np.array([1.0, 2.0, 6.0])) == pytest.approx((3, 4.302653 * np.sqrt(7 / 3)))
    assert mean_of(np.array([1.0, 2.0, 6.0]), student=False) == pytest.approx((3, 1.959964 * np.sqrt(7 / 3)))


@pytest.mark.parametrize(
    "problem",
    [sdexp.generators.baa(), newsvendor({10: 0.5, 12: 0.4995, 40: 0.0005}, second_cost=[4000.0])],
    ids=["baa", "a rare, costly outcome"],
)
def test_the_bounds_hold_a_known_optimum(problem):
    best = optimum(problem)
    results = [
        sdexp.solve(problem, "sd", "loose", replications=4, seed=seed, workers=1) for seed in range(SEEDS)
    ]
    assert sum(brackets(result, best) for result in results) >= SEEDS - 3


def test_every_figure_holds_on_poor_samples_of_a_continuous_problem():
    size, z = 3, stats.norm.ppf(2 / 3)
    laws = dict.fromkeys(range(size), stats.norm(100, 20))
    problem = build_problem(np.ones(size), np.full(size, 3.0), np.eye(size), np.eye(size), random=laws)
    best = size * (100 + 60 * stats.norm.pdf(z))
    settings = {"sample_size": 16, "sampler": "mc", "replications": 5, "workers": 1}
    held = np.zeros(3)
    for seed in range(20):
        result = sdexp.solve(problem, "saa", "loose", seed=seed, **settings)
        scores = (np.array(list(result.decision.values())) - 100) / 20
        cost = (100 + 20 * scores + 60 * (stats.norm.pdf(scores) - scores * stats.norm.sf(scores))).sum()
        held += (
            brackets(result, best),
            abs(cost - result.objective.mean) <= result.objective.half_width,
            cost - best <= result.optimality_gap,
        )
        assert result.optimality_gap <= max(result.pessimistic_gap, 0) + 1e-9
    assert (held >= [17, 17, 19]).all()


def test_certified_bounds_are_far_narrower_than_classic_ones():
    problem = sdexp.generators.retail()
    certified, classic = (
        sdexp.solve(problem, "sd", "loose", protocol=protocol, replications=5, workers=1)
        for protocol in ("certified", "classic")
    )
    assert 0 < 4 * certified.lower_bound.half_width < classic.lower_bound.half_width
    assert brackets(certified, 154.6, slack=0.1)


def test_diamond():
    result = sdexp.solve(sdexp.generators.diamond(), "rcsd", replications=6, workers=1)
    assert brackets(result, 0.59655, slack=1e-5)
    assert result.pessimistic_gap_relative < 0.002


def test_a_later_look_at_a_target_gap_gives_wider_intervals(monkeypatch):
    problem = newsvendor(stats.norm(100, 20))
    run = prepare(problem, plan_of(problem, "saa", target_gap=0.02), *in_this_process())
    later = run.with_job(run.job, level=1)
    wide = solve_level(later)
    monkeypatch.setattr("sdexp.estimation.intervals.Estimate.at_99_percent", lambda estimate: estimate)
    plain = solve_level(later)
    for wider, narrower in ((wide.objective, plain.objective), (wide.lower_bound, plain.lower_bound)):
        assert wider.mean == narrower.mean
        assert wider.half_width / narrower.half_width == pytest.approx(2.576 / 1.96, rel=1e-3)
    assert wide.cost.mean == wide.objective


def test_auto_allows_for_stopping_when_its_interval_looks_narrow(monkeypatch):
    problem = newsvendor(stats.norm(100, 20))
    cautious = sdexp.solve(problem, tol="loose", workers=1).objective
    monkeypatch.setattr(
        "sdexp.solvers.sampled.solve.precision_for_gap",
        lambda *given: replace(precision_for_gap(*given), stopping_alpha=0.05),
    )
    plain = sdexp.solve(problem, tol="loose", workers=1).objective
    assert cautious.mean == plain.mean
    assert cautious.half_width / plain.half_width == pytest.approx(2.241 / 1.96, rel=1e-3)


@pytest.mark.parametrize("protocol", ["certified", "classic"])
def test_an_interval_from_too_few_outcomes_is_a_limit_however_narrow(protocol, monkeypatch):
    problem = newsvendor(stats.uniform(100, 0.1), first_names=["order"])
    asked = {"tol": "loose", "protocol": protocol, "time_limit": 1000, "workers": 1}
    assert sdexp.evaluate(problem, {"order": 90}, **asked).status == "converged"
    monkeypatch.setattr(Batches, "grow_in_time", lambda *given: False)  # as when the time has run out
    hurried = sdexp.evaluate(problem, {"order": 90}, **asked)
    assert (hurried.status, hurried.feasibility.outcomes) == ("limit", 64)
    assert "so few may miss rare outcomes" in hurried.notes[0]
