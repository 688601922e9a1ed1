"""The compiled simplex engine, for second stages of up to about a thousand rows."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sdexp.engines import simplex_kernel
from sdexp.model.problem import Problem, Stage
from sdexp.model.scaling import without_far_bounds
from sdexp.model.types import Floats, Ints

MAX_ROWS = 1000  # the inverse is dense: 8 MB at this size, and a solve costs at least rows² operations


def _equilibrate(matrix: sparse.csr_array) -> tuple[Floats, Floats]:
    """Powers of two for rows and columns that bring the entries' geometric means near 1."""
    entries = matrix.tocoo()
    logs, index = np.log2(np.abs(entries.data)), (entries.row, entries.col)
    scales = [np.zeros(size) for size in matrix.shape]
    for axis in (0, 1) * 3:
        size, rest = len(scales[axis]), logs + scales[1 - axis][index[1 - axis]]
        counts = np.maximum(np.bincount(index[axis], minlength=size), 1)
        scales[axis] = -np.bincount(index[axis], rest, size) / counts
    return 2.0 ** scales[0].round(), 2.0 ** scales[1].round()


class SimplexEngine:
    name = "simplex"

    def __init__(self, problem: Problem) -> None:
        stage, rows = problem.second, problem.second.rows
        self._row_scale, column_scale = _equilibrate(stage.matrix)
        scaled = stage.matrix * self._row_scale[:, None] * column_scale
        by_row = sparse.csr_array(sparse.hstack([scaled, -sparse.eye_array(rows)]))
        by_column, size = by_row.tocsc(), stage.columns + rows
        self._cost = np.append(stage.cost * column_scale, np.zeros(rows))
        self._random_columns = problem.random["cost"].columns
        self._random_scale = column_scale[self._random_columns]

        def bounds(of: Stage) -> tuple[Floats, Floats]:
            return (
                np.append(of.lower / column_scale, of.row_lower * self._row_scale),
                np.append(of.upper / column_scale, of.row_upper * self._row_scale),
            )

        self._data = simplex_kernel.Data(
            by_column.indptr.astype(np.uint32),
            by_column.indices.astype(np.uint32),
            by_column.data,
            by_row.indptr.astype(np.uint32),
            by_row.indices.astype(np.uint32),
            by_row.data,
            *bounds(without_far_bounds(stage)),
            *bounds(stage),
            1e-6 * np.random.default_rng(0).uniform(1, 2, size),
            np.argsort(np.diff(by_column.indptr), kind="stable"),
        )
        self._work = simplex_kernel.Work(
            inverse=np.empty((rows, rows)),
            basic=np.empty(rows, np.uint32),
            position=np.empty(size, np.int64),
            support=np.empty(rows, np.uint32),
            candidates=np.empty(size, np.uint32),
            wanted=np.empty(size, bool),
            order=np.empty(rows, np.int64),
            row_count=np.empty(rows, np.int64),
            column_count=np.empty(size, np.int64),
            counts=np.zeros(2, np.int64),
            **{name: np.zeros(rows) for name in ("weights", "duals", "column", "scratch")},
            **{name: np.zeros(size) for name in ("value", "move", "reduced", "row")},
        )
        self.reset()

    @property
    def pivots(self) -> int:
        return int(self._work.counts[1])

    def reset(self) -> None:
        simplex_kernel.reset(self._work)

    def solve(self, shifts: Floats, costs: Floats, starts: Ints) -> tuple[Floats, Floats, Ints]:
        values, duals, bases = np.empty(len(shifts)), np.zeros(shifts.shape), np.empty(shifts.shape, np.int32)
        simplex_kernel.solve_batch(
            self._data, self._work, self._cost, self._random_columns, costs * self._random_scale,
            shifts * self._row_scale, starts, values, duals, bases,
        )  # fmt: skip
        return values, duals * self._row_scale, bases
