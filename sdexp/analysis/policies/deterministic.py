"""The deterministic problem of several periods in a row, in standard units."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import sparse

from sdexp.model.multistage.period import Parts, Period
from sdexp.model.program import Program
from sdexp.model.types import Floats, Ints


class Joined:
    """The periods' columns and rows in order, and then rows that tie each state to the one that left."""

    def __init__(self, periods: Sequence[Period]) -> None:
        self.periods = periods
        self._widths = [period.program.columns for period in periods]
        self._firsts = np.cumsum([0, *self._widths])
        starts = np.cumsum([0, *(len(period.numbers) for period in periods)])
        own = [period.parts(np.arange(*starts[k : k + 2])) for k, period in enumerate(periods)]
        # Where each of the program's numbers is, among those of all the periods.
        self._sources = Parts(*map(np.concatenate, zip(*own, strict=True)))
        self._integer = np.concatenate([period.program.is_integer for period in periods])

        placed = list(zip(self._firsts, periods, strict=False))
        ties = [
            np.column_stack([first + period.leaving, following + after.entering]).ravel()
            for (first, period), (following, after) in pairwise(placed)
        ]
        self._ties = np.zeros(sum(map(len, ties)) // 2)
        self._tie_entries = np.tile([-1.0, 1.0], len(self._ties))
        indices = [first + period.program.matrix.indices for first, period in placed]
        lengths = [np.diff(period.program.matrix.indptr) for period in periods]
        self._indices = np.concatenate([*indices, *ties]).astype(np.int32)
        self._indptr = np.concatenate([[0], *lengths, np.full(len(self._ties), 2)]).cumsum().astype(np.int32)

    def fitted(self, periods: Sequence[Period]) -> Joined:
        """Itself, if these differ from its own in their numbers alone."""
        is_alike = len(periods) == len(self.periods) and all(map(_is_alike, periods, self.periods))
        return self if is_alike else Joined(periods)

    def program(self, numbers: Sequence[Floats], weights: Floats, state: Floats) -> Program:
        """From each period's numbers and the weight of its objective. The `state` enters the first."""
        every = np.concatenate(numbers)
        parts = Parts(*(every[source] for source in self._sources))
        entering = self.periods[0].entering
        parts.lower[entering] = parts.upper[entering] = state
        matrix = sparse.csr_array(
            (np.append(parts.entries, self._tie_entries), self._indices, self._indptr),
            (len(self._indptr) - 1, len(parts.cost)),
        )
        cost = parts.cost * np.repeat(weights, self._widths)
        row_lower, row_upper = np.append(parts.row_lower, self._ties), np.append(parts.row_upper, self._ties)
        return Program(cost, parts.lower, parts.upper, matrix, row_lower, row_upper, integer=self._integer)

    def columns(self, number: int) -> Ints:
        """Those of its period with that number."""
        return np.arange(*self._firsts[number : number + 2])


def _is_alike(first: Period, second: Period) -> bool:
    def pattern(period: Period) -> tuple[Ints, ...]:
        matrix = period.program.matrix
        return matrix.indptr, matrix.indices, period.program.is_integer, period.entering, period.leaving

    return first is second or all(map(np.array_equal, pattern(first), pattern(second)))
