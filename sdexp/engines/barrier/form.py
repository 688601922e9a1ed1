"""An LP as: minimise c·v + constant, with M v = b. Its first columns are free, and the rest at least zero."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sdexp.model.program import Program
from sdexp.model.types import Floats

FARTHEST = 1e7  # a bound beyond this would only spoil the arithmetic, so it is left to the answer's check


class EqualityForm:
    """Each inequality gets a slack, and each column is measured from a bound. The last have an `upper`."""

    def __init__(self, program: Program) -> None:
        self._width = program.columns
        lower = np.append(program.lower, program.row_lower)
        upper = np.append(program.upper, program.row_upper)
        is_fixed = lower == upper
        has_lower, has_upper = is_fixed | (lower > -FARTHEST), upper < FARTHEST
        self._origins = np.where(has_lower, lower, np.where(has_upper, upper, 0.0))
        bounds = has_lower.astype(int) + has_upper
        kept = np.flatnonzero(~is_fixed)
        self._kept = kept = kept[np.argsort(bounds[kept], kind="stable")]
        self._signs = np.where(has_upper & ~has_lower, -1.0, 1.0)[kept]
        self.free = np.count_nonzero(bounds[kept] == 0)
        self.upper = (upper - lower)[kept[bounds[kept] == 2]]

        whole = sparse.hstack(
            [sparse.csc_array(program.matrix), -sparse.eye_array(program.rows, format="csc")], format="csc"
        )
        self.sides = -(whole @ self._origins)
        self.matrix = whole[:, kept]
        self.matrix.data *= np.repeat(self._signs, np.diff(self.matrix.indptr))
        self.transposed = self.matrix.T
        cost = self._signs * np.append(program.cost, np.zeros(program.rows))[kept]
        self.cost_unit = float(np.median(np.abs(cost[cost != 0]))) if cost.any() else 1.0
        self.cost = cost / self.cost_unit
        self.constant = float(program.cost @ self._origins[: self._width]) / self.cost_unit

    def restored(self, values: Floats) -> Floats:
        """The program's own columns."""
        point = self._origins.copy()
        point[self._kept] += self._signs * values
        return point[: self._width]
