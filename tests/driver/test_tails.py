"""Rare and heavy tails: found before sampling, and then sampled on purpose."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import sdexp
from sdexp.driver import appraise
from sdexp.engines.workspace import Workspace
from sdexp.estimation.batches import Simulator, WeightedBatches
from sdexp.estimation.intervals import batch_means, mean_of, skewed_mean_of
from sdexp.methods import saa
from sdexp.model import outliers as outliers_module
from sdexp.model.arrays import build_problem
from sdexp.model.outliers import outliers
from sdexp.model.samplers import Purpose, generator
from sdexp.model.strata import Strata
from sdexp.runtime.clock import Clock
from sdexp.runtime.executors import InlineExecutor
from tests.driver.runs import numbers
from tests.problems import newsvendor


def with_a_disaster(penalty):
    """One day in a million needs 100 of the second product, which costs 1 now."""
    demands = {0: stats.uniform(50, 100), 1: {0: 1 - 1e-6, 100: 1e-6}}
    return build_problem([1, 1], [3, penalty], np.eye(2), np.eye(2), random=demands)


def solve(problem, **settings):
    return sdexp.solve(problem, tol="loose", workers=1, **settings)


def test_a_normal_has_no_outliers_and_a_lognormal_only_above():
    assert not outliers(newsvendor(stats.norm(100, 20)).distribution)
    found = outliers(newsvendor(stats.lognorm(1)).distribution)
    assert [outlier.value[0] > 100 for outlier in found] == [True, True]


def test_a_weighted_sample_has_the_mean_of_a_heavy_tail():
    law = stats.lognorm(2)
    samples = [Strata.OUTLIERS.draw(newsvendor(law), 512, generator(0, Purpose.PILOT, k)) for k in range(20)]
    assert all(weights.sum() == pytest.approx(1) for _, weights in samples)
    means = [weights @ outcomes[:, 0] for outcomes, weights in samples]
    assert np.mean(means) == pytest.approx(law.mean(), rel=0.02)


@pytest.mark.parametrize(("penalty", "stock", "cost"), [(3e6, 100, 100), (4e5, 0, 40)])
def test_a_disaster_that_no_plain_sample_holds_is_hedged_or_priced(penalty, stock, cost):
    result = solve(with_a_disaster(penalty))
    assert (result.method, result.status) == ("saa", "converged")
    assert result.decision["x1"] == pytest.approx(stock, abs=0.5)
    assert result.objective.mean == pytest.approx(400 / 3 + cost, rel=1e-3)


@pytest.mark.parametrize("method", ["sd", "saa"])
def test_a_named_method_that_ignores_a_disaster_is_charged_for_it(method):
    result = solve(with_a_disaster(3e6), method=method, replications=4)
    assert result.decision["x1"] == pytest.approx(0, abs=0.01)
    assert result.optimality_gap >= 300 - 100  # what hedging would save
    assert result.objective.mean == pytest.approx(400 / 3 + 300, rel=2e-3)


def test_an_evaluation_allows_for_a_heavy_tail():
    """With nothing ordered, the cost is three times the mean demand."""
    law = stats.lognorm(2, scale=100)
    problem = build_problem([1], [3], [[1]], [[1]], random={0: law})
    costs = [sdexp.evaluate(problem, {"x0": 0}, seed=seed, workers=1).objective for seed in range(20)]
    assert sum(abs(cost.mean - 3 * law.mean()) <= cost.half_width for cost in costs) >= 18
    assert max(cost.half_width / cost.mean for cost in costs) < 0.01


def test_a_comparison_counts_a_disaster():
    plans = {"exposed": {"x0": 100, "x1": 0}, "hedged": {"x0": 100, "x1": 100}}
    difference = sdexp.compare(with_a_disaster(3e6), plans, workers=1).differences.iloc[0]
    assert difference["mean"] == pytest.approx(100 - 300, rel=1e-3)
    assert difference["verdict"] == "better"


def test_integer_decisions_are_screened_on_weighted_samples(monkeypatch):
    """The first replication leaves the disaster unhedged, which a plain sample would reward."""
    problem = with_a_disaster(3e6)
    problem = replace(problem, first=replace(problem.first, integer=np.array([True, True])))
    solve_weighted = saa._solve_weighted
    findings = []

    def at_first_unhedged(*arguments):
        findings.append(solve_weighted(*arguments))
        return replace(findings[-1], x=findings[-1].x * [1, len(findings) > 1])

    monkeypatch.setattr(saa, "_solve_weighted", at_first_unhedged)
    result = solve(problem)
    assert (result.status, result.decision["x1"]) == ("converged", 100)


def test_a_rare_outcome_that_costs_little_changes_nothing():
    assert solve(with_a_disaster(3)).method == "sd"


def test_a_weighted_run_resumes(tmp_path):
    first = solve(with_a_disaster(3e6), folder=tmp_path)
    assert numbers(solve(with_a_disaster(3e6), resume=tmp_path)) == numbers(first)


def test_the_interval_allows_for_skew():
    samples = np.random.default_rng(0).lognormal(size=(2000, 32))

    def coverage(estimator):
        return np.mean([abs(mean - np.exp(0.5)) <= width for mean, width in map(estimator, samples)])

    assert coverage(mean_of) + 0.02 < coverage(skewed_mean_of) < 0.95


def test_a_rival_that_ignores_the_disaster_is_seen_to_cost_more():
    simulator = Simulator(Workspace(with_a_disaster(3e6), "auto"), InlineExecutor(), 0, Clock())
    stand_ins = appraise._StandIns(np.zeros((0, 2)), rival=np.array([100.0, 0.0]), share=0.5)
    hedged = np.array([100.0, 100.0])
    extra, _ = appraise._weighted_extra_cost(simulator, hedged, stand_ins, Strata.OUTLIERS, 64, level=0)
    assert extra.mean == pytest.approx(0.5 * (100 - 300))


def test_a_laws_outliers_are_found_once_for_all_batches(monkeypatch):
    searched = []
    rare_values = outliers_module._rare_values
    monkeypatch.setattr(outliers_module, "_rare_values", lambda b: searched.append(b) or rare_values(b))
    problem = newsvendor(stats.lognorm(2))
    for batch in range(3):
        Strata.OUTLIERS.draw(problem, 64, generator(0, Purpose.PILOT, batch))
    assert len(searched) == 1


def test_each_weighted_batch_estimates_the_whole_mean():
    weights = np.array([[0.4, 0.1], [0.25, 0.25]])
    assert batch_means(np.array([[1.0, 6.0], [2.0, 4.0]]), weights) == pytest.approx([2, 3])


OUTAGE = 1e-6
SHORTAGE_COST = 3e6


def with_an_outage(kind):
    """Demand beyond the stock is bought in at 3. One day in a million, the supplier has nothing."""
    supply = {
        "bound": {("upper", 0): {1000: 1 - OUTAGE, 0: OUTAGE}},
        "matrix": {("recourse", 0, 0): {1: 1 - OUTAGE, 0: OUTAGE}},
        "cost": {("cost", 0): {3: 1 - OUTAGE, 2 * SHORTAGE_COST: OUTAGE}},
    }[kind]
    random = {0: stats.uniform(50, 100), **supply}
    return build_problem([1], [3, SHORTAGE_COST], [[1]], [[1, 1]], random=random, second_bounds=(0, 1000))


def cost_with_an_outage(stock):
    shortfall = (150 - stock) ** 2 / 200
    return stock + shortfall * (3 * (1 - OUTAGE) + SHORTAGE_COST * OUTAGE)


@pytest.mark.parametrize("kind", ["bound", "matrix", "cost"])
@pytest.mark.parametrize("stock", [60, 120])  # with 120, an outage costs nothing at the median demand
def test_an_evaluation_counts_an_outage(kind, stock):
    cost = sdexp.evaluate(with_an_outage(kind), {"x0": stock}, workers=1).objective
    assert cost.mean == pytest.approx(cost_with_an_outage(stock), abs=2 * cost.half_width)
    assert cost.half_width <= 1e-3 * cost.mean


@pytest.mark.parametrize(("method", "kind"), [("sd", "cost"), ("saa", "matrix"), ("sa", "bound")])
def test_a_named_method_that_ignores_an_outage_is_charged_for_it(method, kind):
    result = solve(with_an_outage(kind), method=method, replications=4)
    cost = result.objective
    assert cost.mean == pytest.approx(cost_with_an_outage(result.decision["x0"]), abs=2 * cost.half_width)
    assert cost.half_width <= 0.01 * cost.mean


def test_many_outages_are_counted_under_risk_too():
    """Sixty suppliers each serve a demand of 1 for nothing, and fail one day in a million."""
    count = 60
    random = {("upper", k): {1: 1 - OUTAGE, 0: OUTAGE} for k in range(count)}
    costs = [0] * count + [1e4] * count
    recourse = np.hstack([np.eye(count), np.eye(count)])
    problem = build_problem([1], costs, np.zeros((count, 1)), recourse, rhs=1, random=random)
    expected = count * OUTAGE * 1e4
    alone = sdexp.evaluate(problem, {"x0": 1}, workers=1)
    assert alone.objective.mean == pytest.approx(1 + expected, rel=1e-3)
    assert alone.cost.cvar.mean == pytest.approx(1 + expected / 0.05, rel=1e-3)
    averse = sdexp.evaluate(problem, {"x0": 1}, risk_weight=1, workers=1)
    assert averse.objective.mean == pytest.approx(1 + expected / 0.05, rel=1e-3)


def test_an_outage_that_costs_nothing_leaves_the_sample_plain():
    assert sdexp.evaluate(with_an_outage("bound"), {"x0": 150}, workers=1).feasibility.outcomes == 2048


def test_an_outage_that_there_is_no_time_to_sample_widens_the_interval(monkeypatch):
    monkeypatch.setattr(WeightedBatches, "begin_in_time", lambda self, size: False)
    evaluation = sdexp.evaluate(with_an_outage("bound"), {"x0": 60}, workers=1)
    cost = evaluation.objective
    assert evaluation.status == "limit"
    assert cost.mean + cost.half_width == pytest.approx(cost_with_an_outage(60), rel=0.01)


def with_many_disasters(count):
    """Each product is needed one day in a million, and its lack then costs 0.4 on average."""
    demands = {k: {0: 1 - 1e-6, 1: 1e-6} for k in range(count)}
    return build_problem(np.ones(count), np.full(count, 4e5), np.eye(count), np.eye(count), random=demands)


def test_a_comparison_counts_every_one_of_many_disasters():
    problem = with_many_disasters(100)
    names = problem.first.column_names
    plans = {"none": dict.fromkeys(names, 0.0), "all": dict.fromkeys(names, 1.0)}
    costs = sdexp.compare(problem, plans, workers=1).costs
    assert costs["mean"].tolist() == pytest.approx([40, 100], rel=0.01)


def test_a_small_budget_for_validation_leaves_no_disaster_out(monkeypatch):
    monkeypatch.setattr("sdexp.driver.precision._LEAST_EFFORT", 0)
    monkeypatch.setattr("sdexp.driver.precision._REPLICATION_LPS_EACH", 10**6)
    assert solve(with_many_disasters(60), replications=2, method="auto").objective.mean == pytest.approx(
        24, rel=0.01
    )
