"""What only the sparse engine does: factors of any set of columns, folded rows, random matrices, and rays."""

import numpy as np
import pytest
from scipy import sparse

from sdexp import build_problem, generators
from sdexp.engines.choice import choose_engine
from sdexp.engines.feasibility_cuts import feasibility_cuts
from sdexp.engines.recourse import Recourse
from sdexp.engines.sparse.arrays import Matrix, allocate
from sdexp.engines.sparse.factors import factorise
from sdexp.presolve.scaling import standardise
from sdexp.runtime.budget import OutOfTimeError, time_limit
from tests.engines.random_problems import draw, exact_recourse
from tests.engines.test_recourse import dual_objective
from tests.problems import PROBLEMS


def dense(triangle, size):
    end = triangle.start[size]
    parts = triangle.value[:end], triangle.place[:end], triangle.start[: size + 1]
    return sparse.csr_array(parts, shape=(size, size)).toarray()


@pytest.mark.parametrize("seed", range(20))
def test_the_factors_multiply_to_a_basis_whatever_is_wanted(seed):
    rng = np.random.default_rng(seed)
    rows = int(rng.integers(2, 90))
    columns = 2 * rows
    entries = rng.integers(-2, 3, (rows, columns)) * (rng.random((rows, columns)) < 4 / rows)
    entries[:, 1] = entries[:, 0]
    whole = np.hstack([entries, -np.eye(rows)])
    by_row = sparse.csr_array(whole)
    by_column = by_row.tocsc()
    matrix = Matrix(
        *(by_column.indptr.astype(np.uint32), by_column.indices.astype(np.uint32), by_column.data),
        *(by_row.indptr.astype(np.uint32), by_row.indices.astype(np.uint32), by_row.data),
    )
    _, factors, room = allocate(rows, columns, by_row.nnz)
    wanted = rng.random(3 * rows) < np.repeat([rng.uniform(0.2, 0.6), 0.1], [columns, rows])
    wanted[:2] = True
    room.wanted[:] = wanted

    assert factorise(matrix, factors, room) >= 0

    lower = np.eye(rows) + dense(factors.l_rows, rows)
    upper = np.diag(1 / factors.u_rows.reciprocal) + dense(factors.u_rows, rows)
    assert not np.triu(lower, 1).any() and not np.tril(upper, -1).any()
    assert lower @ upper == pytest.approx(whole[factors.ranked][:, factors.basic], abs=1e-9)
    assert wanted[factors.basic].sum() == np.linalg.matrix_rank(whole[:, wanted])


PLANS = {
    "grid": lambda: generators.grid(zones=2, hours=24, scenarios=6),
    "gas": lambda: generators.gas(periods=6, scenarios=6),
    "stocking": lambda: generators.stocking(items=20, scenarios=6),
    **{name: lambda name=name: PROBLEMS[name] for name in ("random matrix", "random bound", "random range")},
}


@pytest.mark.parametrize("name", PLANS)
def test_it_alone_agrees_with_another_solver_from_any_earlier_basis(name):
    problem, _ = standardise(PLANS[name]())
    recourse = Recourse(problem.second, "sparse")
    engine = recourse.compiled
    rng = np.random.default_rng(0)
    outcomes = draw(problem, rng, 4)
    bases = np.full((4, problem.second.rows), -1, np.int32)
    solved = 0
    for reach in (0.0, 0.3, 1.0):
        x = np.clip(
            reach * rng.uniform(0, 2, problem.first.columns), problem.first.lower, problem.first.upper
        )
        shifts = recourse.coupling.shifts(outcomes, x)
        values, duals, bases = engine.solve(shifts, engine.numbers(outcomes), bases[::-1])
        assert values == pytest.approx([exact_recourse(problem, each, x) for each in outcomes], rel=1e-7)
        for outcome, value, dual in zip(outcomes, values, duals, strict=True):
            if np.isfinite(value):
                second, technology = problem.realise(outcome)
                assert dual_objective(second, -technology @ x, dual) == pytest.approx(
                    value, rel=1e-7, abs=1e-7
                )
                solved += 1
    assert solved >= 4


def test_a_scenario_needs_no_pivot_from_its_own_basis_and_its_answer_owes_nothing_to_others():
    problem, _ = standardise(generators.grid(zones=2, hours=24, scenarios=4))
    outcomes, _ = problem.distribution.enumerate()
    x = np.full(problem.first.columns, 1.0)
    recourse = Recourse(problem.second, "sparse")
    first = recourse.solve(outcomes, x)
    cold = recourse.compiled.pivots
    recourse.solve(outcomes, x, first.bases)
    assert recourse.compiled.pivots - cold <= 0.02 * cold

    together = recourse.solve(outcomes, 1.1 * x, first.bases)
    alone = Recourse(problem.second, "sparse").solve(outcomes[3:], 1.1 * x, first.bases[3:])
    assert np.array_equal(together.duals[3:], alone.duals)


def test_folded_rows_that_cross_give_their_own_feasibility_cut():
    # 2 y ≤ x and −3 y ≤ −ω, so x ≥ 2ω/3.
    problem = build_problem([1], [1], [[-1], [0]], [[2], [-3]], senses="<=", random={1: [-6.0, -9.0]})
    recourse = Recourse(problem.second, "sparse")
    outcomes = np.array([[-6.0], [-9.0]])
    assert recourse.solve(outcomes, np.array([5.0])).values == pytest.approx([2, np.inf])
    assert feasibility_cuts(recourse, outcomes[1:], np.array([5.0])) == pytest.approx(np.array([[-1, -6]]))
    [shift] = recourse.coupling.shifts(outcomes[1:], np.array([5.0]))
    assert recourse.compiled.violation(shift, np.zeros(0), np.full(2, -1, np.int32)).total > 0


def test_it_is_chosen_for_long_stages_and_random_matrices():
    assert choose_engine(generators.grid(hours=100, scenarios=2).second) == "sparse"
    assert choose_engine(PROBLEMS["random matrix"].second) == "sparse"
    assert choose_engine(PROBLEMS["integer recourse"].second) == "highs"


def test_the_deadline_breaks_into_a_batch_and_leaves_the_engine_sound():
    problem, _ = standardise(generators.grid(hours=200, scenarios=2))
    outcomes, _ = problem.distribution.enumerate()
    x = np.full(problem.first.columns, 1.0)
    recourse = Recourse(problem.second, "sparse")
    before = recourse.solve(outcomes, x).values
    with pytest.raises(OutOfTimeError), time_limit(0.05, deadline=0.05):
        recourse.solve(np.tile(outcomes, (500, 1)), x)
    assert recourse.solve(outcomes, x).values == pytest.approx(before)


def test_highs_starts_from_the_basis_of_an_lp_that_the_engine_leaves_unsolved(monkeypatch):
    problem = build_problem([1], [3, 5], [[1]], [[1, 1]], random={0: [4, 9]})
    recourse = Recourse(problem.second, "sparse")
    outcomes = np.array([[4.0], [9.0]])
    solved = recourse.solve(outcomes, np.ones(1))
    unsolved = np.full(2, np.nan), np.zeros((2, 1)), solved.bases.copy()
    monkeypatch.setattr(recourse.compiled, "solve", lambda *arguments: unsolved)
    starts = []
    solve = recourse.highs.solve
    monkeypatch.setattr(recourse.highs, "solve", lambda *lp: starts.append(lp[-1].tolist()) or solve(*lp))
    assert recourse.solve(outcomes, np.ones(1)).values == pytest.approx([9, 24])
    assert starts == solved.bases.tolist()
