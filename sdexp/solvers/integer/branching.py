"""How a node is divided: on which column, and into which boxes."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from sdexp.model.types import Bools, Floats, Ints
from sdexp.solvers.integer.proven import Relaxation
from sdexp.solvers.integer.tree import WHOLE, Box, Node, Origin

_RELIABLE = 2  # branchings each way, after which a column's pseudo-costs are believed
_PROBES = 8  # columns at one node that are tried on the master before then
_LEAST_GAIN = 1e-6  # of the largest: with no gain one way, a column is still ranked by the other
_STEP_ROUNDING = 1e-6


def is_fractional(x: Floats) -> Bools:
    """For each value."""
    return np.abs(x - x.round()) > WHOLE


class PseudoCosts:
    """What a step up or down in each column has cost so far (Achterberg, Koch and Martin, 2005)."""

    def __init__(self, columns: int) -> None:
        self._gains = np.zeros((2, columns))  # down, then up; for each unit of the step, and summed
        self._counts = np.zeros((2, columns))

    def learn(self, node: Node, objective: float) -> None:
        """From the master's objective in a node, if it is the first since the branching that made it."""
        if node.origin is not None:
            self._add(node.origin, objective)
            node.origin = None

    def _add(self, origin: Origin, objective: float) -> None:
        place = (int(origin.is_up), origin.column)
        self._gains[place] += max(objective - origin.objective, 0.0) / origin.step
        self._counts[place] += 1

    def best_column(
        self, probe: Callable[[Box], float], box: Box, relaxation: Relaxation, fractional: Ints
    ) -> int:
        """The one that promises to raise the bound most in both children. `probe` guesses a box's bound."""
        if len(fractional) == 1:
            return int(fractional[0])
        ranked = fractional[np.argsort(-self._scores(relaxation.x, fractional), kind="stable")]
        for column in ranked[self._counts[:, ranked].min(axis=0) < _RELIABLE][:_PROBES].tolist():
            for child, origin in split_between(box, relaxation, column):
                objective = probe(child)
                if objective == np.inf:  # then only one child is left to search
                    return int(column)
                self._add(origin, objective)
        return int(fractional[self._scores(relaxation.x, fractional).argmax()])

    def _scores(self, x: Floats, columns: Ints) -> Floats:
        """The product of the expected gains. A column that was never tried is taken for an average one."""
        counts = self._counts[:, columns]
        average = self._gains.sum() / max(self._counts.sum(), 1.0) or 1.0
        rates = np.where(counts > 0, self._gains[:, columns] / np.maximum(counts, 1.0), average)
        fractions = x[columns] % 1
        gains = rates * np.array([fractions, 1 - fractions])
        return np.maximum(gains, _LEAST_GAIN * gains.max()).prod(axis=0)


def split_between(box: Box, relaxation: Relaxation, column: int) -> list[tuple[Box, Origin]]:
    """The boxes below and above a fractional value. The nearer one comes last."""
    value = relaxation.x[column]
    below = math.floor(value)
    down = box.with_range(column, box.lower[column], below)
    up = box.with_range(column, below + 1, box.upper[column])
    children = [
        (down, Origin(column, False, value - below, relaxation.objective)),
        (up, Origin(column, True, below + 1 - value, relaxation.objective)),
    ]
    return sorted(children, key=lambda child: -child[1].step)


def split_at_a_decision(box: Box, relaxation: Relaxation, columns: Ints) -> list[Box]:
    """The boxes below and above a whole value, where there are any, and last the one that holds it.

    Its column is the one that is furthest from whole, or else the one that is cheapest to change.
    """
    x = relaxation.x[columns]
    column = int(columns[np.lexsort([np.abs(relaxation.reduced_costs[columns]), -np.abs(x - x.round())])[0]])
    value = np.clip(relaxation.x[column].round(), box.lower[column], box.upper[column])
    ranges = [(box.lower[column], value - 1), (value + 1, box.upper[column]), (value, value)]
    return [box.with_range(column, least, most) for least, most in ranges if least <= most]


def fixed_by_reduced_costs(box: Box, relaxation: Relaxation, integer: Bools, room: float) -> Box:
    """Without the integer values at which the bound would rise by more than `room`."""
    reduced_costs = relaxation.reduced_costs
    columns = np.flatnonzero(integer & (reduced_costs != 0))
    if room == np.inf or not len(columns):
        return box
    steps = np.floor(room / np.abs(reduced_costs[columns]) + _STEP_ROUNDING)
    lower = box.lower[columns]
    upper = box.upper[columns]
    is_dearer_above = reduced_costs[columns] > 0
    fixed = Box(box.lower.copy(), box.upper.copy())
    fixed.upper[columns] = np.where(is_dearer_above, np.minimum(upper, lower + steps), upper)
    fixed.lower[columns] = np.where(is_dearer_above, lower, np.maximum(lower, upper - steps))
    return fixed
