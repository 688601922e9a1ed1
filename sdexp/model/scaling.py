"""The form that every method works in: a minimisation with no constant, in units taken from the data.

Because the units come from the data, rescaling a model's costs or columns gives the same scaled problem,
and the solvers' absolute tolerances mean the same thing on every model.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sdexp.model.problem import Problem, Stage
from sdexp.model.types import Floats

FAR = 1e8  # a bound beyond this is a "big M": resting on it would round the real quantities away


@dataclass(frozen=True)
class Units:
    """The way back: x = columns · scaled x, and objective = constant + cost · scaled objective."""

    columns: Floats
    cost: float  # negative for a maximisation
    constant: float

    def objective(self, scaled: float) -> float:
        return float(self.constant + self.cost * scaled)


def _typical(*candidates: Floats, quantile: float = 0.5) -> float:
    """A typical magnitude of the first array that has a finite, nonzero entry."""
    for values in candidates:
        sizes = np.abs(values[np.isfinite(values) & (values != 0)])
        if len(sizes):
            return float(np.quantile(sizes, quantile, method="lower"))
    return 1.0


def _row_maxima(matrix: sparse.csr_array) -> Floats:
    maxima = np.zeros(matrix.shape[0])
    np.maximum.at(maxima, np.repeat(np.arange(len(maxima)), np.diff(matrix.indptr)), np.abs(matrix.data))
    return maxima


def _spread(problem: Problem, loadings: sparse.csr_array) -> Floats:
    return np.sqrt(loadings.power(2) @ problem.distribution.std**2)


def _quantity_unit(problem: Problem, second: Stage) -> float:
    """Random right-hand sides are real quantities; fixed ones may be "big M", hence the low quantile."""
    rhs = problem.random["rhs"]
    sides = np.where(np.isfinite(second.row_lower), second.row_lower, second.row_upper)
    random = np.maximum(np.abs(sides[rhs.rows]), _spread(problem, rhs.loadings))
    return _typical(random, sides, np.append(second.lower, second.upper), quantile=0.25)


def _column_units(problem: Problem, technology: sparse.csr_array, quantity: float, cost: float) -> Floats:
    """One unit of each first-stage column moves the second stage by about one unit of quantity."""
    first, varying = problem.first, problem.random["technology"]
    reach = _row_maxima(sparse.csr_array(technology.T))
    np.maximum.at(reach, varying.columns, _spread(problem, varying.loadings))
    units = np.divide(quantity, reach, out=np.zeros(first.columns), where=reach > 0)
    units[first.integer] = 1.0
    by_column = sparse.csc_array(abs(first.matrix))
    while True:  # columns that T does not use take their unit from the rows that they share with others
        sizes = _row_maxima(sparse.csr_array(first.matrix * units))
        known = np.count_nonzero(units)
        for column in np.flatnonzero(units == 0):
            span = slice(*by_column.indptr[column : column + 2])
            ratios = sizes[by_column.indices[span]] / by_column.data[span]
            units[column] = ratios[ratios > 0].min() if ratios.any() else 0.0
        if np.count_nonzero(units) == known:
            break
    for column in np.flatnonzero(units == 0):
        price = abs(first.cost[column])
        units[column] = (
            cost / price if price else _typical(np.array([first.upper[column], first.lower[column]]))
        )
    return units


def _scale_stage(stage: Stage, columns: Floats, rows: Floats, cost: float) -> Stage:
    return replace(
        stage,
        cost=stage.cost * columns / cost,
        lower=stage.lower / columns,
        upper=stage.upper / columns,
        matrix=_scale_matrix(stage.matrix, columns, rows),
        row_lower=stage.row_lower / rows,
        row_upper=stage.row_upper / rows,
    )


def _scale_matrix(matrix: sparse.csr_array, columns: Floats, rows: Floats) -> sparse.csr_array:
    scaled = matrix.copy()
    # The ratio comes first, so that a network's ±1 stays exact.
    scaled.data *= columns[matrix.indices] / np.repeat(rows, np.diff(matrix.indptr))
    return scaled


def without_far_bounds(stage: Stage) -> Stage:
    """A relaxation, so its duals always give a lower bound, and the value itself if its solution is near."""
    return replace(
        stage,
        lower=np.where(stage.lower < -FAR, -np.inf, stage.lower),
        upper=np.where(stage.upper > FAR, np.inf, stage.upper),
        row_lower=np.where(stage.row_lower < -FAR, -np.inf, stage.row_lower),
        row_upper=np.where(stage.row_upper > FAR, np.inf, stage.row_upper),
    )


def standardise(problem: Problem) -> tuple[Problem, Units]:
    second, technology = problem.realise(problem.distribution.mean)
    # An integer column keeps its own unit, so the others' must stay within reach of its effect.
    effects = _row_maxima(sparse.csr_array(sparse.hstack([technology, second.matrix]).T))
    effects = effects[np.append(problem.first.integer, second.integer)]
    quantity = min(_quantity_unit(problem, second), 1e3 * effects[effects > 0].min(initial=np.inf))
    y_units = np.where(second.integer, 1.0, quantity)
    costs = problem.random["cost"]
    prices = np.abs(second.cost)
    prices[costs.columns] = np.maximum(prices[costs.columns], _spread(problem, costs.loadings))
    prices, first_prices = (
        prices * y_units,
        problem.first.cost * _column_units(problem, technology, quantity, 0.0),
    )
    # Most prices may be penalties, which must not push the real ones below the solvers' tolerances.
    cost = min(_typical(prices, first_prices), 30 * _typical(np.append(prices, first_prices), quantile=0.1))
    x_units = _column_units(problem, technology, quantity, cost)
    first_rows = _row_maxima(sparse.csr_array(problem.first.matrix * x_units))
    first_rows[first_rows == 0] = 1.0
    second_rows = np.full(second.rows, quantity)
    cost *= problem.sign

    def factor(kind: str, column: int) -> float:
        if kind in ("technology", "matrix"):
            return float((x_units if kind == "technology" else y_units)[column] / quantity)
        if kind in ("lower", "upper"):
            return float(1 / y_units[column])
        return float(y_units[column] / cost) if kind == "cost" else 1 / quantity

    factors = np.array([factor(kind, column) for kind, _, column in problem.entries])
    quadratic = problem.quadratic
    scaled = replace(
        problem,
        first=_scale_stage(problem.first, x_units, first_rows, cost),
        second=_scale_stage(problem.second, y_units, second_rows, cost),
        technology=_scale_matrix(problem.technology, x_units, second_rows),
        loadings=problem.loadings * factors[:, None],
        quadratic=None if quadratic is None else _scale_matrix(quadratic, x_units, cost / x_units),
        sense="min",
        constant=0.0,
    )
    return scaled, Units(x_units, cost, problem.constant)
