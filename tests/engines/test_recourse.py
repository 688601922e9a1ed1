"""The compiled engines against an independent solver."""

from dataclasses import replace

import numpy as np
import pytest

from sdexp.cuts.pools.pool import make_pool
from sdexp.engines.feasibility_cuts import feasibility_cuts
from sdexp.engines.recourse import Recourse
from sdexp.errors import InfeasibleError, UnboundedError
from sdexp.model.building.arrays import build_problem
from tests.engines.random_problems import draw, exact_recourse, random_problem

ENGINES = [("network", True), ("simplex", True), ("simplex", False), ("sparse", True), ("sparse", False)]


def dual_objective(second, shift, duals):
    """The Lagrangian bound. If it equals h, the duals' plane lies below h at every other shift."""
    reduced = np.append(second.cost - duals @ second.matrix, duals)
    lower = np.append(second.lower, second.row_lower)
    upper = np.append(second.upper, second.row_upper)
    resting = np.where(reduced > 0, lower, upper)
    resting[np.isinf(resting) & (np.abs(reduced) < 1e-7)] = 0.0
    return duals @ shift + reduced @ resting


def check_engine(seed, engine, network, **shape):
    """Returns the exact values. The engine is called alone, so that HiGHS cannot cover for it."""
    problem = random_problem(seed, network, random=("rhs", "cost"), **shape)
    recourse = Recourse(problem.second, engine)
    rng = np.random.default_rng(seed)
    rows = problem.second.rows
    earlier = []
    values = []
    matrix = np.hstack([problem.second.matrix.toarray(), -np.eye(rows)])
    for turn, outcome in enumerate(draw(problem, rng, 6)):
        outcome = outcome * (turn > 0)  # the first turn is sure to be feasible
        x = rng.uniform(-0.5, 0.5, 3) * (turn > 3)
        second = problem.realise(outcome)[0]
        shifts = recourse.coupling.shifts(outcome[None], x)
        # The start is the previous basis, any variables at all, or an earlier optimal basis.
        choices = [np.full(rows, -1), rng.permutation(matrix.shape[1])[:rows], *earlier]
        start = np.array([choices[rng.integers(len(choices))]], np.int32)
        costs = second.cost[problem.random["cost"].columns][None]
        points = np.empty((1, second.columns))
        (value,), (duals,), (basis,) = recourse.compiled.solve(shifts, costs, start, points)
        exact = exact_recourse(problem, outcome, x)
        values.append(exact)
        if np.isinf(exact):
            assert np.isnan(value) or (engine == "sparse" and value == exact == np.inf), seed
            continue
        assert value == pytest.approx(exact, abs=1e-6), seed
        assert second.cost @ points[0] == pytest.approx(exact, abs=1e-6), seed
        levels = np.append(points[0], second.matrix @ points[0] + problem.technology @ x)
        assert (levels >= np.append(second.lower, second.row_lower) - 1e-6).all(), seed
        assert (levels <= np.append(second.upper, second.row_upper) + 1e-6).all(), seed
        assert dual_objective(second, -problem.technology @ x, duals) == pytest.approx(exact, abs=1e-6), seed
        assert np.linalg.matrix_rank(matrix[:, basis]) == rows, seed
        basic_costs = np.append(second.cost, np.zeros(rows))[basis]
        assert duals @ matrix[:, basis] == pytest.approx(basic_costs, abs=1e-6), seed
        earlier.append(basis)
    return values


@pytest.mark.parametrize(("engine", "network"), ENGINES)
def test_values_duals_and_bases(engine, network):
    values = np.concatenate([check_engine(seed, engine, network) for seed in range(30)])
    assert np.isfinite(values).sum() > 60
    assert {np.inf, -np.inf} <= set(values)


@pytest.mark.parametrize(("engine", "network"), ENGINES)
def test_larger_problems_with_complete_recourse(engine, network):
    for seed in range(4):
        assert np.isfinite(check_engine(seed, engine, network, size=50, complete=True)).all()


@pytest.mark.parametrize("engine", ["network", "simplex", "sparse", "highs"])
def test_infeasible_and_unbounded_recourse(engine):
    def capped(cost):
        bounds = [(0, 1), (0, 1), (0, None)]
        return build_problem(
            [1], [1, 2, cost], [[1]], [[1, 1, 0]], random={0: [1.5, 9]}, second_bounds=bounds
        )

    outcomes = np.array([[1.5], [9], [1.5]])
    assert Recourse(capped(1).second, engine).solve(outcomes, np.zeros(1)).values == pytest.approx(
        [2, np.inf, 2]
    )
    with pytest.raises(UnboundedError, match="recourse is unbounded"):
        Recourse(capped(-1).second, engine).solve(outcomes, np.zeros(1))


@pytest.mark.parametrize(("engine", "network"), ENGINES)
@pytest.mark.parametrize("big", [1e12, 1e15, 1e30])
def test_big_m_bounds_that_do_not_bind_change_nothing(engine, network, big):
    for seed in range(30, 40):
        problem = random_problem(seed, network, random=("rhs", "cost"), complete=True, size=12)
        second = replace(
            problem.second,
            lower=problem.second.lower.clip(-big, big),
            upper=problem.second.upper.clip(-big, big),
            row_lower=problem.second.row_lower.clip(-big, big),
            row_upper=problem.second.row_upper.clip(-big, big),
        )
        outcomes = draw(problem, np.random.default_rng(seed), 8)
        x = np.array([0.3, -0.7, 0.1])
        exact = Recourse(problem.second).solve(outcomes, x)
        recourse = Recourse(second, engine)
        solved = recourse.solve(outcomes, x)
        pool = make_pool(recourse)
        pool.add(solved)
        assert solved.values == pytest.approx(exact.values, abs=1e-7)
        assert pool.best(outcomes, x)[1] == pytest.approx(exact.values, abs=1e-6)


@pytest.mark.parametrize("engine", ["network", "simplex", "sparse"])
@pytest.mark.parametrize(("cost", "demand", "value"), [(-1, 1, -1e9), (1, 3e9, 5e9)])
def test_a_big_m_bound_that_binds_is_kept(engine, cost, demand, value):
    problem = build_problem([1], [cost, 2], [[1]], [[1, 1]], demand, second_bounds=[(0, 1e9), (0, None)])
    assert Recourse(problem.second, engine).solve(np.zeros((1, 0)), np.zeros(1)).values == pytest.approx(
        [value]
    )


@pytest.mark.parametrize("engine", ["auto", "sparse"])
def test_feasibility_cuts_remove_x_and_keep_every_feasible_decision(engine):
    removed = 0
    kept = 0
    for seed in range(24):
        random = ("rhs", "technology") if seed % 4 == 0 else ("rhs",)
        problem = random_problem(seed, network=seed % 3 == 0, random=random, size=4)
        problem = replace(problem, loadings=0.1 * problem.loadings)
        recourse = Recourse(problem.second, engine)
        points = np.random.default_rng(seed).uniform(-1, 1, (6, 3))
        outcomes = problem.distribution.enumerate()[0]
        outcomes = outcomes[((outcomes == -1) | (outcomes == 2)).all(axis=1)]  # the extreme ones
        outcomes = np.unique(outcomes, axis=0)
        failing = [outcomes[np.isinf(recourse.solve(outcomes, x).values)] for x in points]
        feasible = points[[not len(failed) for failed in failing]]
        for x, failed in zip(points, failing, strict=True):
            if not len(failed):
                continue
            try:
                cuts = feasibility_cuts(recourse, failed, x)
            except InfeasibleError:
                assert not len(feasible)
                continue
            assert (cuts[:, :-1] @ x > cuts[:, -1]).all()
            assert (feasible @ cuts[:, :-1].T <= cuts[:, -1] + 1e-7).all()
            removed += 1
            kept += len(feasible)
    assert min(removed, kept) > 20
