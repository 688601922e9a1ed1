"""Random two-stage LPs with no structure to exploit, built to be feasible and bounded."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sdexp.errors import InputError
from sdexp.generators import arguments
from sdexp.generators.blueprint import Blueprint, Coefficients
from sdexp.model.problem import Problem
from sdexp.settings import check_number

# Entries and random right-hand sides are uniform within ± this, and recourse costs below it.
_MAGNITUDE = 10.0
# The known feasible decision is uniform below this, so that T x is about as large as the right-hand sides.
_DECISION_SIZE = 0.2
# The first stage has a known dual solution, with prices and reduced costs up to these sizes.
_PRICE_SIZE = 0.1
_REDUCED_COST_SIZE = 3.0


def random_lp(
    *,
    columns: int = 200,
    rows: int = 100,
    recourse_columns: int = 80,
    recourse_rows: int = 40,
    scenarios: int = 1000,
    density: float = 0.12,
    seed: int = 0,
    name: str = "random_lp",
) -> Problem:
    """Minimise c·x + E d·y with A x = b, T x + W y = ω and x, y ≥ 0, where all the data are drawn at random.

    Recourse is complete: W has full row rank, and its columns sum to zero.

    Args:
        columns: Of the first stage.
        rows: Of the first stage. They must be fewer than its columns.
        recourse_columns: Of the second stage.
        recourse_rows: Of the second stage. They must be fewer than its columns.
        scenarios: The number of equally likely right-hand sides.
        density: About this share of the entries of A, T and W are not zero.
        seed: Fixes all the data. Only the scenarios depend on their number.
        name: The problem's name.
    """
    arguments.check_counts(
        columns=columns,
        rows=rows,
        recourse_columns=recourse_columns,
        recourse_rows=recourse_rows,
        scenarios=scenarios,
    )
    arguments.check_counts(least=0, seed=seed)
    check_number("instance.density", density, 0, 1, "(]")
    _check_fewer("rows", rows, columns)
    _check_fewer("recourse_rows", recourse_rows, recourse_columns)
    # Here it is the entries that fill the memory, so each counts as a column does elsewhere.
    entries = density * (rows * columns + recourse_rows * (columns + recourse_columns))
    arguments.check_size(columns + recourse_columns + round(entries))
    arguments.check_table(scenarios, recourse_rows)
    rng = np.random.default_rng(seed)

    # b comes from a feasible decision, and c from a dual solution, so the first stage alone has an optimum.
    model = Blueprint()
    constraints = _random_matrix(rng, rows, columns, density)
    feasible = rng.uniform(0, _DECISION_SIZE, size=columns)
    prices = rng.uniform(-_PRICE_SIZE, _PRICE_SIZE, size=rows)
    cost = prices @ constraints + rng.uniform(0, _REDUCED_COST_SIZE, size=columns)
    rhs = constraints @ feasible
    model.first.add_column_table("x", (columns,), cost=cost)
    model.first.add_row_table("a", (rows,), lower=rhs, upper=rhs)
    _put_matrix(model.first, constraints)

    # No recourse cost is negative, so the whole has an optimum too.
    recourse_cost = rng.uniform(0, _MAGNITUDE, size=recourse_columns)
    recourse = model.second.add_column_table("y", (recourse_columns,), cost=recourse_cost)
    equations = model.second.add_row_table("w", (recourse_rows,), lower=0.0, upper=0.0)
    all_but_last = _random_matrix(rng, recourse_rows, recourse_columns - 1, density)
    _put_matrix(model.second, all_but_last)
    model.second.put(equations, recourse[-1], -all_but_last.sum(axis=1))
    _put_matrix(model.technology, _random_matrix(rng, recourse_rows, columns, density))

    (variables,) = model.add_scenarios(rng.uniform(-_MAGNITUDE, _MAGNITUDE, size=(scenarios, recourse_rows)))
    model.make_random("rhs", variables, rows=equations)
    return model.problem(name, note="Synthetic: seeded random matrices, costs and right-hand sides.")


def _check_fewer(key: str, rows: int, columns: int) -> None:
    if rows >= columns:
        raise InputError(f"instance.{key} is {rows}; it must be fewer than that stage's {columns} columns")


def _random_matrix(rng: np.random.Generator, rows: int, columns: int, density: float) -> sparse.coo_array:
    """Entries at random places, and along a diagonal that wraps round, which gives it full rank."""
    diagonal = np.arange(max(rows, columns))
    count = max(round(density * rows * columns) - len(diagonal), 0)
    row = np.append(diagonal % rows, rng.integers(rows, size=count))
    column = np.append(diagonal % columns, rng.integers(columns, size=count))
    values = rng.uniform(-_MAGNITUDE, _MAGNITUDE, size=len(row))
    return sparse.coo_array((values, (row, column)), shape=(rows, columns))


def _put_matrix(target: Coefficients, matrix: sparse.coo_array) -> None:
    target.put(matrix.row, matrix.col, matrix.data)
