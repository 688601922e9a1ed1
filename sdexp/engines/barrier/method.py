"""Mehrotra's predictor and corrector, on an `EqualityForm`.

With prices y for the rows, and duals z for the lower bounds and q for the upper, the central path is where

    (1)  M v = b
    (2)  v + w = u,  for the columns that have an upper bound
    (3)  Mᵀy + z − q = c
    (4)  v z = w q = μ.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sdexp.engines.barrier.factors import Factors
from sdexp.engines.barrier.form import EqualityForm
from sdexp.engines.interior.kernel import longest_step
from sdexp.model.types import Floats

_REGULARISATION = 1e-9  # on both diagonals
_FREE_REGULARISATION = 1e-8  # on a free column's, which has nothing else
_STEP_SHARES = (0.95, 0.9995)  # of the way to the nearest bound: more as the predictor closes more of the gap
_LEAST_SHIFT = 0.01  # of the start, into its bounds
# The projection on a face is refined by repeating it. Its diagonals have these for a held column and a row.
_PROJECTIONS = 3
_HELD = 1e30
_LEAST = 1e-10
_OUT_OF_REACH = 1e-6  # of a unit on a row's side: what a projection leaves of it, unless it can be had


class Point(NamedTuple):
    """Or a direction."""

    primal: Floats  # v, and then w
    prices: Floats  # y
    dual: Floats  # z, and then q: the partners of `primal` from the first column that is not free


class Path:
    """A point near the central path."""

    def __init__(self, form: EqualityForm, factors: Factors) -> None:
        self._form, self._factors = form, factors
        self._columns = len(form.cost)
        self._boxed = slice(self._columns - len(form.upper), self._columns)
        self._move_to(self._start())

    def _move_to(self, point: Point) -> None:
        form, (primal, prices, dual) = self._form, point
        self.point = point
        self._positive = primal[form.free :]
        self._products = self._positive * dual
        self._row_residuals = form.sides - form.matrix @ primal[: self._columns]
        self._box_residuals = form.upper - primal[self._boxed] - primal[self._columns :]
        self._cost_residuals = form.cost - form.transposed @ prices - self._by_column(dual, -1.0)
        self.gap = self._products.sum()
        self.objective = float(form.constant + form.cost @ primal[: self._columns])

    def _by_column(self, pairs: Floats, sign: float) -> Floats:
        """Each column's figure for its lower bound, plus `sign` times that for its upper."""
        free = self._form.free
        sums = np.append(np.zeros(free), pairs[: self._columns - free])
        sums[self._boxed] += sign * pairs[self._columns - free :]
        return sums

    def _start(self) -> Point:
        """Mehrotra's: the least-squares solutions of (1) and (3), pushed inside their bounds."""
        form, factors = self._form, self._factors
        no_columns, no_rows = np.zeros(self._columns), np.zeros(len(form.sides))
        factors.factorise(no_columns + 1, no_rows + _FREE_REGULARISATION)
        values = factors.solve(no_columns, form.sides)[0]
        negated, prices = factors.solve(form.cost, no_rows)
        negated[self._boxed] /= 2
        primal = np.append(values, form.upper - values[self._boxed])
        dual = np.append(-negated[form.free :], negated[self._boxed])
        positive = primal[form.free :]
        for part in (positive, dual):
            part += max(-1.5 * part.min(initial=0.0), _LEAST_SHIFT)
        product = positive @ dual / 2
        positive += product / dual.sum()
        dual += product / positive.sum()
        return Point(primal, prices, dual)

    def step(self) -> float:
        """Returns the share of the way that it went. One factorisation serves both directions."""
        form, (primal, prices, dual) = self._form, self.point
        self._ratios = dual / self._positive
        diagonal = self._by_column(self._ratios, 1.0) + _REGULARISATION
        diagonal[: form.free] = _FREE_REGULARISATION
        self._factors.factorise(diagonal, np.full(len(prices), _REGULARISATION))

        predictor = self._direction(-self._products)
        along, across = self._lengths(predictor)
        moves = predictor.primal[form.free :]
        left = (self._positive + along * moves) @ (dual + across * predictor.dual) / self.gap
        target = left**3 * self.gap / len(dual)

        way = self._direction(target - self._products - moves * predictor.dual)
        along, across = np.clip(1 - left**2, *_STEP_SHARES) * self._lengths(way)
        self._move_to(
            Point(primal + along * way.primal, prices + across * way.prices, dual + across * way.dual)
        )
        return float(min(along, across))

    def _direction(self, changes: Floats) -> Point:
        """Newton's, to where (1) to (3) hold and the products in (4) have had these `changes`."""
        pushes = changes / self._positive
        uppers = slice(self._columns - self._form.free, None)
        side = self._cost_residuals - self._by_column(pushes, -1.0)
        side[self._boxed] -= self._ratios[uppers] * self._box_residuals
        values, prices = self._factors.solve(side, self._row_residuals)
        primal = np.append(values, self._box_residuals - values[self._boxed])
        pushes -= self._ratios * primal[self._form.free :]
        return Point(primal, prices, pushes)

    def _lengths(self, direction: Point) -> Floats:
        """Of the primal and the dual step, as far as a bound and at most 1."""
        primal = longest_step(self._positive, direction.primal[self._form.free :])
        return np.minimum([primal, longest_step(self.point.dual, direction.dual)], 1.0)

    def on_the_face(self) -> Floats:
        """Columns that are nearer to a bound than their duals are to zero go there, and the rest mend (1).

        Late on the path, that is an optimal point (Mehrotra and Ye, 1993).
        """
        form, free = self._form, self._form.free
        is_near = self._positive < self.point.dual
        is_held = self._by_column(is_near, 1.0) > 0
        lower, upper = np.zeros(self._columns), np.full(self._columns, np.inf)
        lower[:free], upper[self._boxed] = -np.inf, form.upper
        values = self.point.primal[: self._columns]
        nearest = np.where(upper - values < values, upper, 0.0)
        values = np.where(is_held, nearest, values)
        stiffness = self._by_column(1 / self._positive, 1.0) + 1  # a column near a bound moves little
        self._factors.factorise(np.where(is_held, _HELD, stiffness), np.full(len(form.sides), _LEAST))
        for _ in range(_PROJECTIONS):
            moves = self._factors.solve(np.zeros(self._columns), form.sides - form.matrix @ values)[0]
            values = np.clip(values + np.where(is_held, 0.0, moves), lower, upper)
        return values

    def has_one_price(self, row: int) -> bool:
        """After `on_the_face`. The row has many optimal prices unless its side can move within that face."""
        left = np.zeros(len(self._form.sides))
        left[row] = 1.0
        for _ in range(_PROJECTIONS):
            left -= self._form.matrix @ self._factors.solve(np.zeros(self._columns), left)[0]
        return bool(np.abs(left).max() <= _OUT_OF_REACH)
