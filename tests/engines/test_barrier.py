"""The interior-point method for large LPs, against HiGHS."""

import numpy as np
import pytest
from scipy import sparse

from sdexp.engines.barrier import solve
from sdexp.engines.barrier.factors import cheapest_factors
from sdexp.engines.highs.model import SolverStatus, solve_program
from sdexp.model.program import Program
from sdexp.runtime.budget import OutOfTimeError, time_limit

TIGHT = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
KINDS = ("plain", "degenerate", "penalties", "units", "far", "loose", "barely infeasible", "barely unbounded")


@pytest.fixture(autouse=True)
def at_any_size(monkeypatch):
    monkeypatch.setattr(solve, "_LEAST_NONZEROS", 0)
    monkeypatch.setattr(solve, "_MOST_WORK", 1e4)


def ends_around(levels, pressures, rng):
    """Bounds of every kind, at which these duals are optimal."""
    room = rng.choice([0.0, 1.0, 3.0, np.inf, np.inf], (2, len(levels)))
    return levels - np.where(pressures > 0, 0, room[0]), levels + np.where(pressures < 0, 0, room[1])


def random_program(kind, seed):
    """Built round an optimum and its duals, with whole numbers that make ties; then spoilt by `kind`."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    rows, columns = rng.integers(2, 40), rng.integers(2, 60)
    matrix = rng.integers(-3, 4, (rows, columns)) * (rng.random((rows, columns)) < 0.2) * 1.0
    matrix[0, 0] = 1.0
    matrix[-1] = matrix[0]
    point = rng.integers(-2, 5, columns) * 1.0
    pressed = 0.2 if kind == "degenerate" else 0.7
    duals, reduced = (rng.normal(size=size) * (rng.random(size) < pressed) for size in (rows, columns))
    if kind == "penalties":
        reduced *= 10.0 ** rng.choice([0, 0, 6, 9], columns)
    cost = duals @ matrix + reduced
    lower, upper = ends_around(point, reduced, rng)
    row_lower, row_upper = ends_around(matrix @ point, duals, rng)
    if kind == "units":
        of_rows, of_columns = (10 ** rng.uniform(-2, 2, size) for size in (rows, columns))
        matrix, cost = of_rows[:, None] * matrix * of_columns, cost * of_columns
        lower, upper = lower / of_columns, upper / of_columns
        row_lower, row_upper = row_lower * of_rows, row_upper * of_rows
    if kind == "far":
        lower, upper = np.maximum(lower, -(10.0 ** rng.integers(4, 10))), np.minimum(upper, 1e9)
    if kind == "loose":  # many are infeasible or unbounded
        shift = rng.normal(size=rows) * (rng.random(rows) < 0.1)
        cost, row_lower, row_upper = cost + rng.normal(size=columns), row_lower + shift, row_upper + shift
    if kind == "barely infeasible":
        row_upper[0], row_lower[-1] = matrix[0] @ point, matrix[0] @ point + 1e-7
    if kind == "barely unbounded":
        matrix[:, -1], cost[-1], upper[-1] = 0.0, -1e-7, np.inf
    return Program(cost, lower, upper, sparse.csr_array(matrix), row_lower, row_upper)


@pytest.mark.parametrize("kind", KINDS)
def test_an_answer_is_feasible_and_its_bounds_hold(kind):
    solvable = solved = 0
    for seed in range(30):
        program = random_program(kind, seed)
        ours, theirs = solve.solve_by_barrier(program), solve_program(program, **TIGHT)
        solvable += theirs.status == SolverStatus.OPTIMAL
        if ours is None:
            continue
        solved += 1
        assert theirs.status == SolverStatus.OPTIMAL
        rounding = 1e-12 * (1 + np.abs(program.cost) @ np.abs(ours.x))
        assert ours.bound - rounding <= theirs.objective <= ours.objective + rounding
        assert ours.objective == program.cost @ ours.x == pytest.approx(ours.bound, rel=1e-9)
        levels = program.matrix @ ours.x
        assert ((program.lower <= ours.x) & (ours.x <= program.upper)).all()
        assert ((program.row_lower - 1e-9 <= levels) & (levels <= program.row_upper + 1e-9)).all()
    assert solved >= 0.7 * solvable
    assert (solvable == 0) == kind.startswith("barely")


def test_the_time_limit_stops_it():
    program = random_program("plain", 0)
    with time_limit(0.0):
        assert solve.solve_by_barrier(program) is None
    with time_limit(0.0, 0.0), pytest.raises(OutOfTimeError):
        solve.solve_by_barrier(program)


def test_the_factors_solve_newtons_equations():
    rng = np.random.default_rng(0)
    own = sparse.block_diag([sparse.random_array((4, 9), density=0.4, rng=rng) for _ in range(60)])
    shared_columns = sparse.random_array((240, 30), density=0.3, rng=rng)
    shared_rows = sparse.random_array((20, 540), density=0.3, rng=rng)
    matrix = sparse.block_array([[shared_columns, own], [None, shared_rows]], format="csc")
    of_columns, of_rows = 10 ** rng.uniform(-3, 3, 570), 10 ** rng.uniform(-3, 0, 260)
    whole = sparse.block_array(
        [[sparse.diags_array(-of_columns), matrix.T], [matrix, sparse.diags_array(of_rows)]]
    )
    side = rng.normal(size=830)
    factors = cheapest_factors(matrix, most_work=1e9)
    factors.factorise(of_columns, of_rows)
    found = np.concatenate(factors.solve(side[:570], side[570:]))
    assert found == pytest.approx(np.linalg.solve(whole.toarray(), side), abs=1e-7)


def test_factors_that_would_fill_in_are_refused():
    tangled = sparse.random_array((1500, 3000), density=0.003, rng=0, format="csc")
    banded = sparse.diags_array(np.ones((9, 1500)), offsets=range(9), shape=(1500, 3000), format="csc")
    assert cheapest_factors(tangled, most_work=2e6) is None
    assert cheapest_factors(banded, most_work=2e6) is not None
