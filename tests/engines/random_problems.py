"""Seeded random second stages with every awkward feature, and SciPy's answer to them."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from sdexp.model.distributions import Discrete, Distribution
from sdexp.model.problem import Entry, Problem, Stage


def stage(cost, lower, upper, matrix, row_lower, row_upper):
    rows, columns = np.shape(matrix)
    names = [f"c{j}" for j in range(columns)], [f"r{i}" for i in range(rows)]
    return Stage(cost, lower, upper, sparse.csr_array(matrix), row_lower, row_upper, *names)


def network_matrix(rng, nodes, arcs):
    """Two parts that need not meet, with parallel arcs, flipped rows, an empty row and one-entry rows."""
    matrix = np.zeros((nodes + 1, arcs))
    for arc in range(arcs):
        part = np.arange(nodes)[rng.integers(2) :: 2] if arc % 7 else np.arange(nodes)
        ends = rng.choice(part, min(len(part), rng.choice([0, 1, 2], p=[0.05, 0.2, 0.75])), replace=False)
        matrix[ends, arc] = rng.permutation([1, -1])[: len(ends)]
    matrix[:, -1] = matrix[:, 0]
    matrix *= rng.choice([1, -1], (nodes + 1, 1))
    bounds = np.eye(arcs)[rng.integers(arcs, size=rng.integers(5))]
    return rng.permutation(np.vstack([matrix, bounds * rng.choice([1, -1, 2.5, -0.5], (len(bounds), 1))]))


def general_matrix(rng, rows, columns):
    matrix = rng.integers(-3, 4, (rows, columns)) * (rng.random((rows, columns)) < rng.uniform(0.15, 0.7))
    extra = [matrix[0], np.zeros(columns), -2 * np.eye(columns)[rng.integers(columns)]]
    return rng.permutation(np.vstack([matrix, *extra[: rng.integers(4)]]))


def _sides_around(rng, levels, number):
    """One-sided, boxed, fixed or free; many of them tight, for degeneracy."""
    kind = rng.choice(5, len(levels), p=[0.4, 0.15, 0.25, 0.12, 0.08])
    lower, upper = (levels + sign * number(0, 3, len(levels)) * (kind != 3) for sign in (-1, 1))
    return np.where(np.isin(kind, (1, 4)), -np.inf, lower), np.where(np.isin(kind, (0, 4)), np.inf, upper)


def random_problem(seed, network, *, random=("rhs",), complete=False, size=8, spread=0.0):
    """Feasible and bounded at x = 0 and ω = 0. `complete` makes it so everywhere.

    `spread` rescales rows and columns by up to that many powers of ten.
    """
    rng = np.random.default_rng(seed)
    number = rng.integers if seed % 2 else rng.uniform
    shape = rng.integers(2, size), rng.integers(2, 3 * size)
    matrix = (network_matrix if network else general_matrix)(rng, *shape).astype(float)
    rows, columns = matrix.shape
    point = number(-2, 3, columns) * (rng.random(columns) < 0.5)
    lower, upper = _sides_around(rng, point, number)
    row_lower, row_upper = _sides_around(rng, matrix @ point, number)

    def prices(low, high):
        return number(0, 3, len(low)) * np.isfinite(low) - number(0, 3, len(low)) * np.isfinite(high)

    cost = prices(row_lower, row_upper) @ matrix + prices(lower, upper)
    if complete:
        cost = cost + 2 * (np.isfinite(lower) * 1.0 - np.isfinite(upper))
        moved = np.flatnonzero(np.count_nonzero(matrix, axis=1) != 1) if network else np.arange(rows)
        matrix = np.hstack([matrix, np.eye(rows)[:, moved], -np.eye(rows)[:, moved]])
        cost, lower, upper = (
            np.append(values, np.full(2 * len(moved), fill))
            for values, fill in ((cost, 12.0), (lower, 0.0), (upper, np.inf))
        )
    else:
        moved = np.flatnonzero((row_lower < row_upper) | (rng.random(rows) < 0.2))
    moved = moved if len(moved) else np.arange(1)
    row_unit, unit = (10 ** rng.uniform(-spread, spread, count) for count in matrix.shape)
    technology = np.zeros((rows, 3))
    technology[moved] = rng.integers(-1, 2, (len(moved), 3)) * row_unit[moved, None]

    def some(choices):
        return rng.permutation(choices)[:3].tolist()

    priced = np.flatnonzero(np.isfinite(lower) | np.isfinite(upper) | (not complete))
    entries = [
        *(Entry("rhs", row) for row in some(moved)),
        *(Entry("cost", -1, column) for column in some(priced[priced < columns])),
        *(Entry("technology", row, int(rng.integers(3))) for row in some(moved)),
    ]
    entries = [entry for entry in entries if entry.kind in random]
    sizes = [unit[column] if kind == "cost" else row_unit[row] for kind, row, column in entries]
    second = stage(
        cost * unit, lower / unit, upper / unit, matrix * unit * row_unit[:, None],
        row_lower * row_unit, row_upper * row_unit,
    )  # fmt: skip
    return Problem(
        "random",
        stage(rng.uniform(-1, 1, 3), [-2] * 3, [2] * 3, np.zeros((0, 3)), [], []),
        second,
        sparse.csr_array(technology),
        Distribution(Discrete([-1, 0, number(0, 2), 2]) for _ in entries),
        entries,
        sparse.csr_array(np.diag(sizes)),
    )


def draw(problem, rng, count):
    return problem.distribution.transform(rng.random((count, len(problem.distribution.blocks))))


def exact_recourse(problem, outcome, x):
    """h(x, ω): +inf if infeasible, and −inf if unbounded."""
    second, technology = problem.realise(outcome)
    matrix, shift = second.matrix.toarray(), technology @ x
    sides = np.append(second.row_upper - shift, shift - second.row_lower)
    rows = np.vstack([matrix, -matrix])[np.isfinite(sides)], sides[np.isfinite(sides)]
    bounds = np.column_stack([second.lower, second.upper])
    answer = linprog(second.cost, *rows, bounds=bounds, options={"presolve": False})
    if answer.status == 0:
        return answer.fun
    return -np.inf if linprog(0 * second.cost, *rows, bounds=bounds).status == 0 else np.inf
