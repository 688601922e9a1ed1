"""The compiled engines against an independent solver."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from sdexp.engines.network import node_signs
from sdexp.engines.recourse import Recourse, choose_engine
from sdexp.errors import InfeasibleError, UnboundedError, UnsupportedError
from sdexp.model.arrays import build_problem
from sdexp.pools.pool import make_pool
from tests.engines.random_problems import draw, exact_recourse, network_matrix, random_problem

ENGINES = [("network", True), ("simplex", True), ("simplex", False)]


def dual_objective(second, shift, duals):
    """The Lagrangian bound. If it equals h, the duals' plane lies below h at every other shift."""
    reduced = np.append(second.cost - duals @ second.matrix, duals)
    lower, upper = np.append(second.lower, second.row_lower), np.append(second.upper, second.row_upper)
    resting = np.where(reduced > 0, lower, upper)
    resting[np.isinf(resting) & (np.abs(reduced) < 1e-7)] = 0.0
    return duals @ shift + reduced @ resting


def check_engine(seed, engine, network, **shape):
    """Returns the exact values. The engine is called alone, so that HiGHS cannot cover for it."""
    problem = random_problem(seed, network, random=("rhs", "cost"), **shape)
    recourse, rng = Recourse(problem, engine), np.random.default_rng(seed)
    rows, earlier, values = problem.second.rows, [], []
    matrix = np.hstack([problem.second.matrix.toarray(), -np.eye(rows)])
    for turn, outcome in enumerate(draw(problem, rng, 6)):
        outcome, x = outcome * (turn > 0), rng.uniform(-0.5, 0.5, 3) * (turn > 3)
        second, shifts = problem.realise(outcome)[0], recourse.coupling.shifts(outcome[None], x)
        choices = [np.full(rows, -1), rng.permutation(matrix.shape[1])[:rows], *earlier]
        start = np.array([choices[rng.integers(len(choices))]], np.int32)
        costs = second.cost[problem.random["cost"].columns][None]
        (value,), (duals,), (basis,) = recourse.compiled.solve(shifts, costs, start)
        values.append(exact := exact_recourse(problem, outcome, x))
        if np.isinf(exact):
            assert np.isnan(value), seed
            continue
        assert value == pytest.approx(exact, abs=1e-6), seed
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


def test_badly_scaled_data():
    for seed in range(20):
        plain, scaled = (random_problem(seed, False, complete=True, spread=spread) for spread in (0, 3))
        recourse, x = Recourse(scaled, "simplex"), np.array([0.3, -1, 0.5])
        outcomes = draw(plain, np.random.default_rng(seed), 3)
        shifts = recourse.coupling.shifts(outcomes, x)
        values = recourse.compiled.solve(shifts, np.zeros((3, 0)), np.zeros((0, shifts.shape[1]), np.int32))[
            0
        ]
        assert values == pytest.approx([exact_recourse(plain, outcome, x) for outcome in outcomes], abs=1e-6)


@pytest.mark.parametrize("engine", ["network", "simplex", "highs"])
def test_infeasible_and_unbounded_recourse(engine):
    def capped(cost):
        bounds = [(0, 1), (0, 1), (0, None)]
        return build_problem(
            [1], [1, 2, cost], [[1]], [[1, 1, 0]], random={0: [1.5, 9]}, second_bounds=bounds
        )

    outcomes = np.array([[1.5], [9], [1.5]])
    assert Recourse(capped(1), engine).solve(outcomes, np.zeros(1)).values == pytest.approx([2, np.inf, 2])
    with pytest.raises(UnboundedError, match="recourse is unbounded"):
        Recourse(capped(-1), engine).solve(outcomes, np.zeros(1))


@pytest.mark.parametrize(("engine", "network"), ENGINES)
@pytest.mark.parametrize("big", [1e12, 1e15, 1e30])
def test_big_m_bounds_that_do_not_bind_change_nothing(engine, network, big):
    for seed in range(30, 40):
        problem = random_problem(seed, network, random=("rhs", "cost"), complete=True, size=12)
        sides = ("lower", "upper", "row_lower", "row_upper")
        second = replace(
            problem.second, **{key: getattr(problem.second, key).clip(-big, big) for key in sides}
        )
        outcomes, x = draw(problem, np.random.default_rng(seed), 8), np.array([0.3, -0.7, 0.1])
        recourse, exact = (
            Recourse(replace(problem, second=second), engine),
            Recourse(problem).solve(outcomes, x),
        )
        pool = make_pool(recourse)
        pool.add(solved := recourse.solve(outcomes, x))
        assert solved.values == pytest.approx(exact.values, abs=1e-7)
        assert pool.best(outcomes, x)[1] == pytest.approx(exact.values, abs=1e-6)


@pytest.mark.parametrize("engine", ["network", "simplex"])
@pytest.mark.parametrize(("cost", "demand", "value"), [(-1, 1, -1e9), (1, 3e9, 5e9)])
def test_a_big_m_bound_that_binds_is_kept(engine, cost, demand, value):
    problem = build_problem([1], [cost, 2], [[1]], [[1, 1]], demand, second_bounds=[(0, 1e9), (0, None)])
    assert Recourse(problem, engine).solve(np.zeros((1, 0)), np.zeros(1)).values == pytest.approx([value])


def test_networks_are_recognised_under_flipped_rows():
    for seed in range(24):
        matrix = network_matrix(np.random.default_rng(seed), 7, 15)
        rows, signs = node_signs(sparse.csr_array(matrix))
        incidence = matrix[rows] * signs[:, None]
        assert max((incidence == sign).sum(axis=0).max() for sign in (1, -1)) == 1


@pytest.mark.parametrize(
    "matrix",
    [[[1, 1, 0], [0, 1, 1], [1, 0, 1]], [[1, 2], [-1, -1]], [[1, 1], [1, -1]], [[1, 1], [-1, -1], [1, 1]]],
    ids=["odd cycle", "gain", "clashing signs", "three ends"],
)
def test_other_matrices_are_not_networks(matrix):
    problem = build_problem([1], np.ones(len(matrix[0])), np.ones((len(matrix), 1)), matrix)
    assert choose_engine(problem) == "simplex"
    with pytest.raises(UnsupportedError, match="network matrix"):
        choose_engine(problem, "network")


def test_a_network_of_bounds_alone():
    recourse = Recourse(build_problem([1], [3, -1], [[1], [0]], [[2, 0], [0, -1]], [10, -4]), "network")
    solved = recourse.solve(np.zeros((1, 0)), np.array([2.0]))
    assert solved.values == pytest.approx([8])
    assert solved.duals[0] == pytest.approx([1.5, 1])


def test_feasibility_cuts_remove_x_and_keep_every_feasible_decision():
    removed = kept = 0
    for seed in range(24):
        problem = random_problem(
            seed, seed % 3 == 0, random=("rhs", "technology")[: 1 + (seed % 4 == 0)], size=4
        )
        problem = replace(problem, loadings=0.1 * problem.loadings)
        recourse, outcomes = Recourse(problem), problem.distribution.enumerate()[0]
        points = np.random.default_rng(seed).uniform(-1, 1, (6, 3))
        outcomes = outcomes[((outcomes == -1) | (outcomes == 2)).all(axis=1)]
        outcomes = np.unique(outcomes, axis=0)
        failing = [outcomes[np.isinf(recourse.solve(outcomes, x).values)] for x in points]
        feasible = points[[not len(failed) for failed in failing]]
        for x, failed in zip(points, failing, strict=True):
            if not len(failed):
                continue
            try:
                cuts = recourse.feasibility_cuts(failed, x)
            except InfeasibleError:
                assert not len(feasible)
                continue
            assert (cuts[:, :-1] @ x > cuts[:, -1]).all()
            assert (feasible @ cuts[:, :-1].T <= cuts[:, -1] + 1e-7).all()
            removed, kept = removed + 1, kept + len(feasible)
    assert min(removed, kept) > 20


@pytest.mark.parametrize("network", [True, False])
def test_a_distant_basis_is_reached_whole(network):
    """An outcome that starts from its own optimal basis needs no pivot, wherever the engine was before."""
    problem = random_problem(1, network, size=80, complete=True)
    recourse, x = Recourse(problem, "simplex"), np.zeros(3)
    outcomes = 5 * draw(problem, np.random.default_rng(0), 6)
    first = recourse.solve(outcomes, x)
    for outcome, basis, value in zip(outcomes, first.bases, first.values, strict=True):
        assert (basis < problem.second.columns).sum() > 20
        recourse.reset()
        pivots, again = recourse.compiled.pivots, recourse.solve(outcome[None], x, basis[None])
        assert (again.values[0], set(again.bases[0])) == (pytest.approx(value), set(basis))
        assert recourse.compiled.pivots == pivots
