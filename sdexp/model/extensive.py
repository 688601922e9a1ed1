"""The deterministic equivalent: one copy of the second stage for each outcome."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sdexp.model.problem import Entry, Kind, Problem, Stage
from sdexp.model.types import Bools, Floats


@dataclass(frozen=True)
class Program:
    """Minimise cost·z + ½ z·quadratic z within bounds. `quadratic` may cover just the first columns."""

    cost: Floats
    lower: Floats
    upper: Floats
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    integer: Bools | None = None
    quadratic: sparse.csr_array | None = None


def extensive_form(problem: Problem, outcomes: Floats, weights: Floats) -> Program:
    """Columns are x, then each outcome's y; rows likewise. Costs keep the problem's own sense."""
    first, second, count = problem.first, problem.second, len(outcomes)

    def copies(name: str, *kinds: Kind) -> Floats:
        values = np.tile(getattr(second, name), (count, 1))
        for kind in kinds:
            rows, columns, loadings = problem.random[kind]
            values[:, rows if name.startswith("row") else columns] += (loadings @ outcomes.T).T
        return values

    def changes(kind: Kind, stride: int, width: int) -> sparse.csr_array:
        rows, columns, loadings = problem.random[kind]
        copy = np.arange(count)
        where = (rows[:, None] + copy * second.rows).ravel(), (columns[:, None] + copy * stride).ravel()
        return sparse.csr_array(((loadings @ outcomes.T).ravel(), where), (count * second.rows, width))

    technology = sparse.kron(np.ones((count, 1)), problem.technology, "csr")
    recourse = sparse.kron(sparse.eye_array(count), second.matrix, "csr")
    technology = technology + changes("technology", 0, first.columns)
    recourse = recourse + changes("matrix", second.columns, count * second.columns)
    return Program(
        cost=np.append(first.cost, copies("cost", "cost") * weights[:, None]),
        lower=np.append(first.lower, copies("lower", "lower")),
        upper=np.append(first.upper, copies("upper", "upper")),
        matrix=sparse.csr_array(sparse.block_array([[first.matrix, None], [technology, recourse]])),
        row_lower=np.append(first.row_lower, copies("row_lower", "rhs", "row_lower")),
        row_upper=np.append(first.row_upper, copies("row_upper", "rhs", "row_upper")),
        integer=np.append(first.integer, np.tile(second.integer, count)),
        quadratic=problem.quadratic,
    )


def with_foresight(problem: Problem) -> Problem:
    """The linear problem with every decision put off to the second stage. The first has one idle column."""
    first, second = problem.first, problem.second
    vectors = ("cost", "lower", "upper", "row_lower", "row_upper", "integer")
    matrix = sparse.block_array([[first.matrix, None], [problem.technology, second.matrix]])
    rows, columns = (tuple(map(str, range(size))) for size in matrix.shape)
    both = {name: np.append(getattr(first, name), getattr(second, name)) for name in vectors}
    nothing, zero = np.zeros(0), np.zeros(1)

    def moved(kind: Kind, row: int, column: int) -> Entry:
        row += first.rows * (row >= 0)
        if kind == "technology":
            return Entry("matrix", row, column)
        return Entry(kind, row, column + first.columns * (column >= 0))

    return replace(
        problem,
        first=Stage(zero, zero, zero, sparse.csr_array((0, 1)), nothing, nothing, ("idle",), ()),
        second=Stage(matrix=matrix, column_names=columns, row_names=rows, **both),
        technology=sparse.csr_array((len(rows), 1)),
        entries=tuple(moved(*entry) for entry in problem.entries),
    )
