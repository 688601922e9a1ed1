"""Whole runs on wide first stages: against the extensive form, and in little memory."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import sdexp
from sdexp.solvers.run import prepare
from sdexp.solvers.sampled.replicate import replicate
from sdexp.solvers.sampled.sd.solver import outcomes
from tests.runs import in_this_process, plan_of


def suppliers(columns, products):
    """Each column supplies one product, and uses two of many capacities. Demands have four scenarios."""
    rng = np.random.default_rng(0)
    each = np.arange(columns)
    capacities = columns // 5
    used = np.append(each // 5, (each // 5 + 1) % capacities)
    return sdexp.build_problem(
        rng.uniform(1, 2, columns),
        np.full(products, 4.0),
        sparse.csr_array((np.ones(columns), (each % products, each))),
        sparse.eye_array(products),
        outcomes=pd.DataFrame(rng.uniform(0.05, 0.15, (4, products)) * columns / products),
        columns={product: product for product in range(products)},
        first_matrix=sparse.csr_array((np.ones(2 * columns), (used, np.tile(each, 2)))),
        first_rhs=np.full(capacities, 2.0),
    )


def optimum(problem):
    return sdexp.solve(problem, "extensive", workers=1).objective.mean


def test_ten_thousand_columns_take_little_memory():
    problem = suppliers(10_000, products=2)
    expected = optimum(problem)
    tracemalloc.start()
    try:
        result = sdexp.solve(problem, "sd", "loose", replications=2, max_samples=64, workers=1)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 50e6  # the rows × columns alone would take 160 MB
    assert result.objective.mean == pytest.approx(expected, rel=1e-3)


def test_a_wide_first_stage_with_a_narrow_tender_reaches_the_optimum():
    problem = suppliers(1500, products=6)
    result = sdexp.solve(problem, "saa", 1e-6, replications=2, sample_size=64, workers=1)
    assert result.objective.mean == pytest.approx(optimum(problem), rel=1e-6)
    assert result.lower_bound.mean == pytest.approx(result.objective.mean, rel=1e-5)


@pytest.mark.parametrize(("size", "most"), [(210, 2048), (64, 6000)])
def test_sd_stops_where_every_outcome_needs_its_own_vertex(size, most):
    """So many newsvendors, with ten demands each."""
    rng = np.random.default_rng(0)
    demands = {row: list(rng.uniform(0, 10, 10)) for row in range(size)}
    eye = sparse.eye_array(size)
    problem = sdexp.build_problem(np.ones(size), np.full(size, 3.0), eye, eye, random=demands)
    result = sdexp.solve(problem, "sd", "loose", replications=1, max_samples=most, workers=1)
    assert all(replication.stop_reason.startswith("in-sample") for replication in result.replications)
    orders = np.sort(list(demands.values()))[:, 6]  # the critical fractile is 2/3
    shortages = (np.array(list(demands.values())) - orders[:, None]).clip(0).mean(axis=1)
    assert result.objective.mean == pytest.approx(orders.sum() + 3 * shortages.sum(), rel=5e-3)


def test_a_sample_with_many_tenders_is_bounded_closely_and_never_above_its_optimum():
    """Each of 64 newsvendors orders a quantile of its own demands, so a sample's optimum is known."""
    size = 64
    laws = dict.fromkeys(range(size), stats.uniform(50, 100))
    problem = sdexp.build_problem(np.ones(size), np.full(size, 3), np.eye(size), np.eye(size), random=laws)
    run = prepare(
        problem, plan_of(problem, "sd", replications=1, options={"max_samples": 256}), *in_this_process()
    )
    [solution] = replicate(run).solutions
    demands = outcomes(run.job, 0, solution.sample_size)
    orders = np.quantile(demands, 2 / 3, axis=0, method="inverted_cdf")
    best = orders.sum() + 3 * np.maximum(demands - orders, 0).mean(axis=0).sum()
    assert best * (1 - 1e-3) < run.form.units.objective(solution.bound) <= best * (1 + 1e-9)
