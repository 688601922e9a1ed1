"""The form that every method works in: a minimisation with no constant, in units taken from the data.

Because the units come from the data, rescaling a model's costs or columns gives the same scaled problem,
and the solvers' absolute tolerances mean the same thing on every model.

Two units decide the rest. The unit of *quantity* measures the second stage's rows and continuous columns,
and the unit of *cost* measures the objective. An integer column always keeps the unit 1.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sdexp.model.matrices import entry_owners
from sdexp.model.problem import Problem
from sdexp.model.stage import Entry, Stage
from sdexp.model.types import FAR, Floats
from sdexp.presolve.balance import Sizes

# Right-hand sides and bounds may be "big M", so the unit of quantity is a low quantile of them.
_QUANTITY_QUANTILE = 0.25
# An integer column keeps its own unit, so the unit of quantity must stay within this factor of its effect.
_MAX_QUANTITY_PER_INTEGER_STEP = 1e3
# Most prices may be penalties, which must not push the real ones below the solvers' tolerances. So the price
# at this quantile is taken for a real one,
_REAL_PRICE_QUANTILE = 0.1
# and the unit of cost is at most this many times that price.
_MAX_COST_PER_REAL_PRICE = 30


@dataclass(frozen=True)
class Units:
    """The way back: x = columns · scaled x, and objective = constant + cost · scaled objective."""

    columns: Floats
    cost: float  # negative for a maximisation
    constant: float
    second_columns: Floats  # y = second_columns · scaled y
    second_rows: Floats  # and likewise those rows' levels

    def objective(self, scaled: float) -> float:
        """A value of the standardised objective, in the model's own units and sense."""
        return float(self.constant + self.cost * scaled)

    def then(self, further: Units) -> Units:
        """The way back from a problem that was scaled to these units, and then `further`."""
        return Units(
            columns=self.columns * further.columns,
            cost=self.cost * further.cost,
            constant=self.objective(further.constant),
            second_columns=self.second_columns * further.second_columns,
            second_rows=self.second_rows * further.second_rows,
        )


@dataclass(frozen=True)
class _Scales:
    """What one scaled unit of each thing is in the model's own units."""

    first_columns: Floats
    first_rows: Floats
    second_columns: Floats
    second_rows: Floats
    cost: float  # negative for a maximisation


def standardise(problem: Problem) -> tuple[Problem, Units]:
    """The problem in standard form, and the way back to its own units."""
    mean_second = problem.second.at(problem.distribution.mean)

    quantity = min(
        _typical_quantity(problem, mean_second),
        _MAX_QUANTITY_PER_INTEGER_STEP * _least_integer_effect(mean_second),
    )
    second_columns = np.where(mean_second.integer, 1.0, quantity)
    linked_columns = _units_of_linked_columns(problem, mean_second.technology, quantity)
    cost = unit_of_cost(
        first_prices=problem.first.cost * linked_columns,
        second_prices=_second_prices(problem, mean_second) * second_columns,
    )
    first_columns = _with_units_of_unlinked_columns(problem.first, linked_columns, cost)

    scales = _Scales(
        first_columns=first_columns,
        first_rows=_units_of_rows(problem.first, first_columns),
        second_columns=second_columns,
        second_rows=np.full(problem.second.rows, quantity),
        cost=cost * problem.sign,
    )
    return _scale_problem(problem, scales)


def in_natural_units(problem: Problem, sizes: Sizes) -> tuple[Problem, Units]:
    """As `standardise`, for a problem with a big M, which must have no say in the units."""
    first_columns, second_columns = np.split(sizes.columns, [problem.first.columns])
    second_prices = _second_prices(problem, problem.second.at(problem.distribution.mean))
    return rescale(
        problem, sizes, unit_of_cost(problem.first.cost * first_columns, second_prices * second_columns)
    )


def rescale(problem: Problem, sizes: Sizes, cost: float = 1.0) -> tuple[Problem, Units]:
    """The problem as a minimisation whose rows, columns and cost have these units, and the way back."""
    scales = _Scales(
        first_columns=sizes.columns[: problem.first.columns],
        first_rows=sizes.rows[: problem.first.rows],
        second_columns=sizes.columns[problem.first.columns :],
        second_rows=sizes.rows[problem.first.rows :],
        cost=cost * problem.sign,
    )
    return _scale_problem(problem, scales)


def without_far_bounds(stage: Stage) -> Stage:
    """The stage without its bounds beyond `FAR`.

    It is a relaxation, so its duals always give a lower bound, and the value itself if its solution is near.
    """
    return replace(
        stage,
        lower=np.where(stage.lower < -FAR, -np.inf, stage.lower),
        upper=np.where(stage.upper > FAR, np.inf, stage.upper),
        row_lower=np.where(stage.row_lower < -FAR, -np.inf, stage.row_lower),
        row_upper=np.where(stage.row_upper > FAR, np.inf, stage.row_upper),
    )


# Choosing the units


def _typical_quantity(problem: Problem, mean_second: Stage) -> float:
    """The size of the random right-hand sides, which are real quantities; else of fixed ones, or bounds."""
    rhs = problem.random["rhs"]
    sides = np.where(np.isfinite(mean_second.row_lower), mean_second.row_lower, mean_second.row_upper)
    random_sides = np.maximum(np.abs(sides[rhs.rows]), _deviations(problem, rhs.loadings))
    bounds = np.append(mean_second.lower, mean_second.upper)
    return _typical_size(random_sides, sides, bounds, quantile=_QUANTITY_QUANTILE)


def _least_integer_effect(mean_second: Stage) -> float:
    """The least that a step of an integer column moves the second stage's rows; inf if none moves them."""
    effects = _column_maxima(sparse.hstack([mean_second.technology, mean_second.matrix]))
    integer = np.append(mean_second.state.integer, mean_second.integer)
    return effects[integer & (effects > 0)].min(initial=np.inf)


def _units_of_linked_columns(problem: Problem, mean_technology: sparse.csr_array, quantity: float) -> Floats:
    """Units in which a first-stage column moves the second stage by about one unit of quantity.

    A column that T does not use takes its unit from the rows that it shares with others. One that is not
    linked even so is left at zero.
    """
    first = problem.first
    varying = problem.random["technology"]
    effects = _column_maxima(mean_technology)
    np.maximum.at(effects, varying.columns, _deviations(problem, varying.loadings))
    units = np.divide(quantity, effects, out=np.zeros(first.columns), where=effects > 0)
    units[first.integer] = 1.0
    _spread_along_rows(first.matrix, units)
    return units


def _spread_along_rows(matrix: sparse.csr_array, units: Floats) -> None:
    """Fill zeros of `units`, each with the largest unit at which its column outweighs no row's known ones."""
    by_column = sparse.csc_array(abs(matrix))
    while True:
        known = np.count_nonzero(units)
        row_sizes = _row_maxima(matrix * units)
        for column in np.flatnonzero(units == 0):
            entries = slice(by_column.indptr[column], by_column.indptr[column + 1])
            ratios = row_sizes[by_column.indices[entries]] / by_column.data[entries]
            if ratios.any():
                units[column] = ratios[ratios > 0].min()
        if np.count_nonzero(units) == known:
            return


def _second_prices(problem: Problem, mean_second: Stage) -> Floats:
    """The size of each second-stage cost: that of its mean, or its standard deviation if that is more."""
    costs = problem.random["cost"]
    prices = np.abs(mean_second.cost)
    prices[costs.columns] = np.maximum(prices[costs.columns], _deviations(problem, costs.loadings))
    return prices


def unit_of_cost(first_prices: Floats, second_prices: Floats) -> float:
    """The median price of a scaled second-stage column, unless that is a penalty."""
    median_price = _typical_size(second_prices, first_prices)
    real_price = _typical_size(np.append(second_prices, first_prices), quantile=_REAL_PRICE_QUANTILE)
    return min(median_price, _MAX_COST_PER_REAL_PRICE * real_price)


def _with_units_of_unlinked_columns(first: Stage, linked_columns: Floats, cost: float) -> Floats:
    """An unlinked column's unit is what one unit of cost buys or, if it is free, the size of its bounds."""
    units = linked_columns.copy()
    for column in np.flatnonzero(units == 0):
        price = abs(first.cost[column])
        if price:
            units[column] = cost / price
        else:
            units[column] = _typical_size(np.array([first.upper[column], first.lower[column]]))
    return units


def _units_of_rows(stage: Stage, columns: Floats) -> Floats:
    """Units in which each row's largest coefficient is 1."""
    largest = _row_maxima(stage.matrix * columns)
    return np.where(largest == 0, 1.0, largest)


# Measuring the data


def _typical_size(*candidates: Floats, quantile: float = 0.5) -> float:
    """A quantile of the magnitudes in the first array that has a finite, nonzero entry; 1 if none has."""
    for values in candidates:
        sizes = np.abs(values[np.isfinite(values) & (values != 0)])
        if len(sizes):
            return float(np.quantile(sizes, quantile, method="lower"))
    return 1.0


def _deviations(problem: Problem, loadings: sparse.csr_array) -> Floats:
    """The standard deviation of each entry, as it would be if ω's variables were uncorrelated."""
    return np.sqrt(loadings.power(2) @ problem.distribution.std**2)


def _row_maxima(matrix: sparse.sparray) -> Floats:
    """The largest magnitude in each row; zero for an empty one."""
    by_row = sparse.csr_array(matrix)
    maxima = np.zeros(by_row.shape[0])
    np.maximum.at(maxima, entry_owners(by_row.indptr), np.abs(by_row.data))
    return maxima


def _column_maxima(matrix: sparse.sparray) -> Floats:
    return _row_maxima(matrix.T)


# Applying the units


def _scale_problem(problem: Problem, scales: _Scales) -> tuple[Problem, Units]:
    second_rows = scales.second_rows
    factors = np.array([_factor_of_entry(entry, scales) for entry in problem.entries])
    quadratic = problem.quadratic
    if quadratic is not None:
        quadratic = _scale_matrix(quadratic, scales.first_columns, rows=scales.cost / scales.first_columns)
    scaled = replace(
        problem,
        first=_scale_stage(problem.first, scales.first_columns, scales.first_rows, scales.cost),
        second=replace(
            _scale_stage(problem.second, scales.second_columns, second_rows, scales.cost),
            technology=_scale_matrix(problem.technology, scales.first_columns, second_rows),
            loadings=problem.loadings * factors[:, None],
        ),
        quadratic=quadratic,
        sense="min",
        constant=0.0,
    )
    units = Units(
        columns=scales.first_columns,
        cost=scales.cost,
        constant=problem.constant,
        second_columns=scales.second_columns,
        second_rows=scales.second_rows,
    )
    return scaled, units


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
    # The ratio comes first, so that a network's ±1 stays exact.
    ratios = columns[matrix.indices] / np.repeat(rows, np.diff(matrix.indptr))
    scaled = matrix.copy()
    scaled.data *= ratios
    return scaled


def _factor_of_entry(entry: Entry, scales: _Scales) -> float:
    """What scaling multiplies an entry's stored value by, and so its loadings too. ω keeps its units."""
    match entry.kind:
        case "technology":
            return float(scales.first_columns[entry.column] / scales.second_rows[entry.row])
        case "matrix":
            return float(scales.second_columns[entry.column] / scales.second_rows[entry.row])
        case "cost":
            return float(scales.second_columns[entry.column] / scales.cost)
        case "lower" | "upper":
            return float(1 / scales.second_columns[entry.column])
        case "rhs" | "row_lower" | "row_upper":
            return float(1 / scales.second_rows[entry.row])
