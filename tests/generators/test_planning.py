"""The planners' families agree with formulations written apart from them, and keep their promises."""

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components

from sdexp import generators
from sdexp.errors import UnsupportedError
from sdexp.generators.series import persistent_noise
from tests.generators.oracle import named, optimum, sample

SMALL = {
    "grid": {"zones": 3, "hours": 12, "scenarios": 3},
    "stocking": {"items": 5, "depots": 3, "scenarios": 6},
    "portfolio": {"assets": 6, "scenarios": 100},
    "gas": {"markets": 2, "contracts": 3, "storages": 2, "periods": 8, "scenarios": 3},
    "random_lp": {"columns": 12, "rows": 5, "recourse_columns": 9, "recourse_rows": 4, "scenarios": 8},
    "facility": {"sites": 3, "customers": 5, "scenarios": 4},
    "network_design": {"nodes": 5, "arcs": 2, "sinks": 2, "scenarios": 3},
    "server_location": {"servers": 3, "clients": 6, "scenarios": 4},
    "capacity_acquisition": {"resources": 2, "tasks": 2, "periods": 2, "scenarios": 4},
}


def small(name, **changes):
    return named(name, **SMALL[name] | changes)


def exact(problem, x=None):
    return optimum(problem, *problem.distribution.enumerate(), x=x)


def columns_of(stage, stem):
    return np.array([name.rstrip("_0123456789") == stem for name in stage.column_names])


def recourse(problem, x, outcome):
    """The best second stage, as a function from a stem to the values of its columns."""
    second, technology = problem.realise(outcome)
    equal = second.row_lower == second.row_upper
    above = np.isfinite(second.row_upper) & ~equal
    below = np.isfinite(second.row_lower) & ~equal
    matrix = second.matrix.toarray()
    upper = second.row_upper - technology @ x
    lower = second.row_lower - technology @ x
    answer = linprog(
        problem.sign * second.cost,
        A_ub=np.vstack([matrix[above], -matrix[below]]),
        b_ub=np.append(upper[above], -lower[below]),
        A_eq=matrix[equal],
        b_eq=upper[equal],
        bounds=np.column_stack([second.lower, second.upper]),
    )
    assert answer.success, answer.message
    return lambda stem: answer.x[columns_of(second, stem)]


@pytest.mark.parametrize("name", SMALL)
def test_each_is_a_seeded_synthetic_table(name):
    problem = small(name)
    assert problem.note.startswith("Synthetic")
    assert problem.distribution.scenarios == SMALL[name]["scenarios"]
    assert problem.fingerprint == small(name).fingerprint != small(name, seed=1).fingerprint


@pytest.mark.parametrize("name", ["grid", "stocking", "gas", "random_lp"])
def test_more_scenarios_leave_the_rest_alone(name):
    few = small(name)
    many = small(name, scenarios=30)
    np.testing.assert_array_equal(few.first.cost, many.first.cost)
    np.testing.assert_array_equal(few.second.cost, many.second.cost)
    assert (few.second.matrix != many.second.matrix).nnz == 0


@pytest.mark.parametrize("name", ["grid", "stocking", "gas", "random_lp"])
def test_recourse_is_complete(name):
    problem = small(name)
    size = problem.first.columns
    for x in (np.zeros(size), np.random.default_rng(0).uniform(0, 100, size)):
        assert np.isfinite(exact(problem, x)[0])


@pytest.mark.parametrize(
    ("name", "sizes"),
    [
        ("grid", {"zones": 1, "hours": 1}),
        ("grid", {"zones": 2}),
        ("stocking", {"items": 1, "depots": 2, "space": 0, "trucks": 0}),
        ("portfolio", {"assets": 1, "ambition": 1}),
        ("gas", {"markets": 1, "contracts": 1, "storages": 1, "periods": 1}),
        ("random_lp", {"columns": 2, "rows": 1, "recourse_columns": 5, "density": 0.01}),
    ],
)
def test_the_least_sizes_have_an_optimum(name, sizes):
    assert np.isfinite(exact(small(name, scenarios=1, **sizes))[0])


@pytest.mark.parametrize("name", SMALL)
def test_a_mistyped_number_of_scenarios_is_refused(name):
    with pytest.raises(UnsupportedError, match=r"instance\.scenarios"):
        named(name, scenarios=10**9)


def test_persistent_noise_has_its_stated_correlations():
    noise = persistent_noise(np.random.default_rng(0), (20000, 2, 6), persistence=0.8, shared=0.4)
    covariance = np.cov([noise[:, 0, 5], noise[:, 0, 4], noise[:, 1, 5]])
    assert covariance[0] == pytest.approx([1, 0.8, 0.4], abs=0.03)


def test_a_lone_zone_without_storage_is_dispatched_in_merit_order():
    problem = generators.grid(zones=1, hours=24, scenarios=4, storage=False)
    assert problem.first.column_names == ("wind_1", "solar_1", "gas_1")
    x = np.array([900.0, 700.0, 400.0])
    outcomes, _ = problem.distribution.enumerate()
    load = outcomes[:, :24]
    renewable = x[0] * outcomes[:, 24:48]
    renewable[:, 7:18] += x[1] * outcomes[:, 48:]
    residual = np.maximum(load - renewable, 0)
    burnt = np.minimum(residual, x[2])
    fuel_cost = problem.second.cost[columns_of(problem.second, "gas_output")]
    dispatch = burnt @ fuel_cost + 4000 * (residual - burnt).sum(axis=1)
    assert exact(problem, x)[0] == pytest.approx(problem.first.cost @ x + dispatch.mean())


@pytest.mark.parametrize(("storage", "blocks"), [(True, 1), (False, 12)])
def test_only_batteries_join_the_hours(storage, blocks):
    matrix = abs(small("grid", storage=storage).second.matrix)
    assert connected_components(matrix.T @ matrix)[0] == blocks


def test_a_grid_makes_its_load_and_its_losses():
    problem = small("grid", hours=24)
    x = np.repeat([1000.0, 2500.0, 200.0, 300.0, 400.0, 1500.0], 3)
    outcome = problem.distribution.enumerate()[0][0]
    used = recourse(problem, x, outcome)
    carried = used("forward").sum() + used("backward").sum()
    assert carried > 0
    assert used("discharge").sum() == pytest.approx(0.94**2 * used("charge").sum())
    assert 0 < used("level").max() <= 1500 + 1e-6
    losses = 0.025 * carried + used("charge").sum() - used("discharge").sum()
    made = used("renewable").sum() + used("gas_output").sum() + used("shed").sum()
    assert made == pytest.approx(outcome[: 3 * 24].sum() + losses)


def test_stocking_without_trucks_or_limits_is_many_newsvendors():
    problem = small("stocking", space=100, trucks=0)
    demands, _ = problem.distribution.enumerate()
    shortage_cost = problem.second.cost[columns_of(problem.second, "short")]
    # Some scenario's demand is the best stock, or else none is.
    candidates = np.vstack([demands, np.zeros(15)])
    shortages = np.maximum(demands[None] - candidates[:, None], 0).mean(axis=1)
    costs = candidates * problem.first.cost + shortages * shortage_cost
    assert exact(problem)[0] == pytest.approx(costs.min(axis=0).sum())


def test_both_space_and_trucks_are_scarce():
    sizes = {"items": 20, "scenarios": 10}
    cost = exact(small("stocking", **sizes))[0]
    assert exact(small("stocking", trucks=1, **sizes))[0] < cost
    assert exact(small("stocking", space=0.5, **sizes))[0] > cost


def test_the_table_of_demands_is_a_sample_of_the_continuous_law():
    law = small("stocking", continuous=True)
    table = small("stocking", scenarios=50_000)
    assert law.distribution.scenarios is None
    np.testing.assert_array_equal(law.first.cost, table.first.cost)
    from_law = (law.loadings @ sample(law, 2**14).T).T
    from_table, _ = table.distribution.enumerate()
    assert from_table.mean(axis=0) == pytest.approx(from_law.mean(axis=0), rel=0.02)
    assert np.corrcoef(from_table.T) == pytest.approx(np.corrcoef(from_law.T), abs=0.05)


def test_a_portfolio_costs_the_mean_of_its_worst_losses():
    problem = small("portfolio", level=0.9, ambition=0.5)
    returns, _ = problem.distribution.enumerate()
    value, x = exact(problem)
    shares = x[:-1]
    means = returns.mean(axis=0)
    assert shares.sum() == pytest.approx(1)
    assert means @ shares >= (means.mean() + means.max()) / 2 - 1e-9
    assert value == pytest.approx(np.sort(-returns @ shares)[-10:].mean())


def test_gas_is_a_badly_scaled_maximisation_with_a_random_matrix():
    problem = named("gas")
    assert problem.sense == "max"
    assert problem.has_random("matrix")
    sizes = np.abs(problem.technology.data)
    assert sizes.max() / sizes.min() > 1e8


def test_a_supplier_with_no_contracts_buys_what_it_can_on_the_spot():
    problem = small("gas", markets=1)
    outcome = problem.distribution.enumerate()[0][0]
    demand = outcome[:8]
    price = outcome[8:16]
    bought = np.minimum(demand, problem.second.upper[columns_of(problem.second, "buy")])
    used = recourse(problem, np.zeros(problem.first.columns), outcome)
    profit = used("customers_income").sum() + used("spot_income").sum()
    assert profit == pytest.approx((36 - price) @ bought - 6000 * (demand - bought).sum())


def test_a_supplier_profits_from_contracts_and_storage():
    problem = small("gas")
    profit, x = exact(problem)
    assert profit > 0
    assert x[columns_of(problem.first, "contract")].any()
    assert x[columns_of(problem.first, "storage")].any()


@pytest.mark.parametrize("seed", range(3))
def test_a_random_recourse_matrix_spans_its_space_positively(seed):
    problem = small("random_lp", seed=seed)
    matrix = problem.second.matrix.toarray()
    assert np.linalg.matrix_rank(matrix) == len(matrix)
    assert matrix.sum(axis=1) == pytest.approx(0, abs=1e-12)
    assert np.isfinite(exact(problem)[0])


def test_a_lone_facility_serves_the_nearest_customers_first():
    problem = small("facility", sites=1, capacity=0.5)
    carriage = problem.second.cost[columns_of(problem.second, "ship")]
    demands = problem.distribution.enumerate()[0][:, np.argsort(carriage)]
    served = np.diff(np.minimum(demands.cumsum(axis=1), -problem.technology[0, 0]), prepend=0.0)
    second_stage = served @ np.sort(carriage) + 40 * (demands - served).sum(axis=1)
    assert exact(problem, np.ones(1))[0] == pytest.approx(problem.first.cost[0] + second_stage.mean())


def test_a_ring_alone_carries_each_demand_to_its_sink():
    problem = small("network_design", arcs=1, sinks=1)
    outcomes, _ = problem.distribution.enumerate()
    sink = problem.random["rhs"].rows[0] - problem.first.columns + 1
    carriage = outcomes[:, 0] * outcomes[:, -5:][:, :sink].sum(axis=1)
    path = (np.arange(5) < sink).astype(float)
    assert exact(problem, path)[0] == pytest.approx(problem.first.cost @ path + carriage.mean())


def test_with_room_to_spare_each_client_goes_to_the_server_that_pays_most():
    problem = small("server_location", capacity=100)
    revenues = -problem.second.cost[columns_of(problem.second, "assign")].reshape(6, 3)
    earned = problem.distribution.mean @ revenues.max(axis=1)
    assert exact(problem, np.ones(3))[0] == pytest.approx(problem.first.cost.sum() - earned)
