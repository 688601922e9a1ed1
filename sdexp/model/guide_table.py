"""The quantiles of many discrete variables at once, by the guide tables of Chen and Asau (1974).

A variable's table cuts the unit interval into equal cells, and holds the first outcome of each. A draw starts
there, and seldom has to walk on.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdexp.model.types import Floats

MOST_OUTCOMES = 256  # of one variable: a walk may pass all of them
_CELLS_PER_OUTCOME = 8


class QuantileFunction(NamedTuple):
    """A step function on the unit interval: it is `values[k]` from `steps[k - 1]` up to `steps[k]`."""

    values: Floats  # (outcomes, dimension)
    steps: Floats  # (outcomes - 1,), ascending


class GuideTable:
    """For variables of one dimension each. Their outcomes are numbered end to end, and so are their cells."""

    def __init__(self, functions: Sequence[QuantileFunction]) -> None:
        self._values = np.concatenate([function.values[:, 0] for function in functions])
        self._ends = np.concatenate([np.append(function.steps, np.inf) for function in functions])
        cells = []
        guides = []
        first_outcome = 0
        for values, steps in functions:
            count = _CELLS_PER_OUTCOME << (len(values) - 1).bit_length()  # a power of two scales exactly
            edges = np.arange(count + 1) / count  # with one cell more, for a uniform of exactly 1
            guides.append(first_outcome + np.searchsorted(steps, edges, side="right"))
            cells.append(count)
            first_outcome += len(values)
        self._cells = np.array(cells, dtype=float)
        self._first_cells = np.cumsum([0, *map(len, guides[:-1])])
        self._guide = np.concatenate(guides)

    def transform(self, uniforms: Floats) -> Floats:
        """Turn (count, variables) points of the unit cube into outcomes of the same shape."""
        cells = (uniforms * self._cells).astype(np.intp)
        cells += self._first_cells
        chosen = self._guide.take(cells.ravel())
        levels = uniforms.ravel()
        walking = np.flatnonzero(levels >= self._ends.take(chosen))
        while len(walking):
            chosen[walking] += 1
            walking = walking[levels[walking] >= self._ends[chosen[walking]]]
        return self._values.take(chosen).reshape(uniforms.shape)
