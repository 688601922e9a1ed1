"""How the state and the outcome move a stage's rows."""

from __future__ import annotations

import numpy as np

from sdexp.model.matrices import compact, on_the_right, scatter
from sdexp.model.problem import Problem
from sdexp.model.risk import without_risk
from sdexp.model.stage import Stage
from sdexp.model.types import Floats, Ints


def linking_columns(problem: Problem) -> Ints:
    """The first-stage columns that the second stage sees, other than fixed ones and the CVaR's threshold."""
    plain = without_risk(problem)
    seen = np.union1d(plain.technology.indices, plain.random["technology"].columns).astype(int)
    return seen[plain.first.lower[seen] < plain.first.upper[seen]]


class Coupling:
    """The recourse sees (x, ω) through the shift R ω − T(ω) x of its row bounds.

    It sees x only through the *tender*, `link @ x`: the nonzero rows of T x or the columns that T uses,
    whichever are fewer. Cuts are kept in those coordinates.

    Below, `outcomes` is (count, dimension), `duals` is (count, rows), and `prices` is (count, entries):
    the duals of the rows in which the random entries of T lie.
    """

    def __init__(self, stage: Stage) -> None:
        technology = stage.technology
        rows = stage.rows
        self._technology = compact(technology)

        random_rhs = stage.random["rhs"]
        self.rhs = compact(random_rhs.loadings.T @ scatter(random_rhs.rows, rows))  # (dimension, rows)
        self.rhs_transposed = self.rhs.T  # R
        self._to_shift = on_the_right(self.rhs)

        self.varying = stage.random["technology"]  # the random entries of T
        self.fixed = not len(self.varying.rows)  # whether T is certain
        self.varying_loadings = compact(self.varying.loadings)  # (entries, dimension)
        self._to_changes = on_the_right(self.varying_loadings.T)
        self._varying_rows = on_the_right(compact(scatter(self.varying.rows, rows)))  # (entries, rows)

        # Either way, to_slope @ link = −T.
        used_rows = np.flatnonzero(np.diff(technology.indptr))
        used_columns = np.union1d(technology.indices, self.varying.columns).astype(int)
        if self.fixed and len(used_rows) < len(used_columns):
            link = -technology[used_rows]
            to_slope = scatter(used_rows, rows).T
        else:
            link = scatter(used_columns, technology.shape[1])
            to_slope = -technology[:, used_columns]
        self.width: int = link.shape[0]  # of the tender
        self.link = compact(link)  # (width, columns of the state)
        self._to_slope = on_the_right(compact(to_slope))  # (rows, width)

        places_in_tender = np.searchsorted(used_columns, self.varying.columns)
        self.varying_slopes = compact(scatter(places_in_tender, self.width))  # (entries, width)
        self._to_varying_part = on_the_right(self.varying_slopes)

    def shifts(self, outcomes: Floats, x: Floats) -> Floats:
        """R ω − T(ω) x for each outcome: (count, rows)."""
        shifts = outcomes @ self._to_shift - self._technology @ x
        if not self.fixed:
            changes = outcomes @ self._to_changes  # of T's random entries
            shifts -= (changes * x[self.varying.columns]) @ self._varying_rows
        return np.ascontiguousarray(shifts)

    def slopes(self, duals: Floats, outcomes: Floats) -> Floats:
        """The slope in the tender of duals·shift, each row of duals at its own outcome: (count, width)."""
        slopes = self.base_slopes(duals)
        if self.fixed:
            return slopes
        return slopes + self.varying_part(duals[:, self.varying.rows], outcomes)

    def base_slopes(self, duals: Floats) -> Floats:
        """The slopes at ω = 0: (count, width)."""
        return duals @ self._to_slope

    def varying_part(self, prices: Floats, outcomes: Floats) -> Floats:
        """What a random T adds to the slopes: (count, width)."""
        return -(prices * (outcomes @ self._to_changes)) @ self._to_varying_part

    def gradients(self, duals: Floats, x: Floats) -> Floats:
        """The gradient in ω of duals·shift: (count, dimension)."""
        return duals @ self.rhs_transposed + self.varying_gradients(duals[:, self.varying.rows], x)

    def varying_gradients(self, prices: Floats, x: Floats) -> Floats:
        """What a random T adds to the gradients: (count, dimension)."""
        return -(prices * x[self.varying.columns]) @ self.varying_loadings
