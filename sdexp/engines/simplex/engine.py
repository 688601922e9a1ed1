"""A second stage in the dense kernels' form, and the call that solves a batch of its outcomes."""

from __future__ import annotations

import numpy as np

from sdexp.engines.simplex import inverse as simplex_inverse
from sdexp.engines.simplex.arrays import PIVOTS, Lp, Work
from sdexp.engines.simplex.batch import solve_batch
from sdexp.engines.simplex.equilibration import equilibrate, nudges, with_slacks
from sdexp.model.stage import Stage
from sdexp.model.types import Floats, Ints
from sdexp.presolve.scaling import without_far_bounds

MAX_ROWS = 1000  # the inverse is dense: 8 MB at this size, and a solve costs at least rows² operations


def _scaled_lp(stage: Stage, row_scale: Floats, column_scale: Floats) -> Lp:
    """The stage in the kernels' form: scaled, and with a slack for each row."""

    def by_variable(of_columns: Floats, of_rows: Floats) -> Floats:
        return np.append(of_columns / column_scale, of_rows * row_scale)

    matrix = with_slacks(stage.matrix, row_scale, column_scale)
    lengths = np.diff(matrix[0])  # of the columns
    relaxed = without_far_bounds(stage)
    return Lp(
        *matrix,
        lower=by_variable(relaxed.lower, relaxed.row_lower),
        upper=by_variable(relaxed.upper, relaxed.row_upper),
        true_lower=by_variable(stage.lower, stage.row_lower),
        true_upper=by_variable(stage.upper, stage.row_upper),
        nudge=nudges(lengths),
        sparsest_first=np.argsort(lengths, kind="stable"),
    )


class SimplexEngine:
    """Solves any continuous second stage with a fixed matrix and bounds. It keeps its last basis."""

    def __init__(self, stage: Stage) -> None:
        self._row_scale, column_scale = equilibrate(stage.matrix)
        self._lp = _scaled_lp(stage, self._row_scale, column_scale)
        self._cost = np.append(stage.cost * column_scale, np.zeros(stage.rows))
        self._random_columns = stage.random["cost"].columns
        self._column_scale = column_scale
        self._random_scale = column_scale[self._random_columns]
        self._work = Work.allocate(stage.rows, stage.columns + stage.rows)
        self.reset()

    @property
    def pivots(self) -> int:
        """Simplex pivots in all solves so far. The exchanges that install a start do not count."""
        return int(self._work.counts[PIVOTS])

    def reset(self) -> None:
        """Forget the last basis."""
        simplex_inverse.reset(self._work)

    def solve(
        self, shifts: Floats, costs: Floats, starts: Ints, points: Floats | None = None
    ) -> tuple[Floats, Floats, Ints]:
        """The values, duals and bases of one LP for each outcome. The value of an unsolved one is NaN.

        `shifts` is (outcomes, rows) and `costs` is (outcomes, random costs). `starts` is empty, or holds a
        basis to begin each LP from, where a row of −1 means the previous LP's. `points`, which is
        (outcomes, columns), receives the solutions themselves.
        """
        values = np.empty(len(shifts))
        duals = np.zeros(shifts.shape)
        bases = np.empty(shifts.shape, np.int32)
        solve_batch(
            self._lp,
            self._work,
            self._cost,
            self._random_columns,
            costs * self._random_scale,
            shifts * self._row_scale,
            starts,
            values,
            duals,
            bases,
            np.empty((len(shifts), 0)) if points is None else points,
        )
        if points is not None:
            points *= self._column_scale
        return values, duals * self._row_scale, bases
