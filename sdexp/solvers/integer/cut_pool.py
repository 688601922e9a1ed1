"""Every cut of a search. The master holds only those that have lately mattered.

A cut says that some of the *epigraph* columns add up to at least offset + slope·x. There is one such column
for each group's share of the expected recourse, and a last one for the quadratic cost.
"""

from __future__ import annotations

import numpy as np

from sdexp.cuts.grouping import Grouping
from sdexp.cuts.masters.shared import SeenCuts
from sdexp.cuts.oracle import Oracle, Tangents
from sdexp.cuts.value_function import ValueFunction
from sdexp.model.region import Region
from sdexp.model.types import Bools, Floats, Ints
from sdexp.runtime.checkpoints import State
from sdexp.solvers.integer.tree import Box

# A cut's group is the epigraph column that it bounds, or one of these.
FEASIBILITY = -1  # none: the cut's height must not exceed zero
ALL_GROUPS = -2
ROUNDED = -3  # none either; but it holds only at integer decisions, and the search is right without it

# Every node is checked against every cut, so the pool keeps at most this many, or this many numbers,
_MOST_CUTS = 20_000
_MOST_CELLS = 4_000_000
_LEAST_ROOM = 2000  # but never fewer cuts than this.


class CutPool(ValueFunction):
    """A function of x itself, with at most so many `groups`. `floor` lies below every recourse cost."""

    def __init__(self, oracle: Oracle, floor: float, groups: int) -> None:
        self._oracle = oracle
        self._grouping = Grouping(oracle.weights, groups)
        floors = floor * self._grouping.weights
        columns = oracle.problem.first.columns
        super().__init__(np.append(floors, [0.0, 0.0, floors.sum(), 0.0]), columns)

        count = len(floors) + 1
        self.epigraph_floors = self.floors[:count]
        # A row for each group that a cut can have.
        self.epigraph_entries = np.vstack(
            [np.eye(count + 1, count), np.arange(count) < count - 1, np.zeros(count)]
        )
        self._room = max(min(_MOST_CUTS, _MOST_CELLS // columns), _LEAST_ROOM)
        self._known_region: Region | None = None
        self._seen_cuts = SeenCuts()

    def add_pass(self, tangents: Tangents) -> None:
        """Keep a pass's feasibility cuts, and the others that raise the model at their own point."""
        self._add_feasibility_cuts()
        if tangents.total == np.inf:
            return
        x = tangents.x
        weights = self._grouping.weights
        offsets = weights * self._grouping.means(tangents.offsets)
        slopes = (weights[:, None] * self._grouping.means(tangents.slopes)) @ self._oracle.link
        curve = self._oracle.problem.quadratic_slope(x)
        self.add(x, np.append(offsets, -0.5 * curve @ x), np.vstack([slopes, curve]))

    def add_pieces(self, pieces: Floats) -> None:
        """Keep minorants of the whole expected recourse."""
        self.append(np.full(len(pieces), ALL_GROUPS), pieces[:, 0], pieces[:, 1:])

    def add_rows(self, rows: Floats, sides: Floats) -> None:
        """Keep the inequalities rows·x ≥ sides, which every integer decision with recourse meets."""
        if len(sides):
            self.append(np.full(len(sides), ROUNDED), sides, -rows)

    @property
    def is_of_cost(self) -> Bools:
        """By cut: does it bound the epigraph, and not x alone?"""
        return (self.groups != FEASIBILITY) & (self.groups != ROUNDED)

    def _add_feasibility_cuts(self) -> None:
        region = self._oracle.region
        if region is self._known_region:
            return
        self._known_region = region
        cuts = self._seen_cuts.take_new(region)
        if len(cuts):
            self.append(np.full(len(cuts), FEASIBILITY), -cuts[:, -1], cuts[:, :-1])

    def append(self, groups: Ints, offsets: Floats, slopes: Floats) -> None:
        """Keep these cuts, tightened."""
        super().append(groups, *self._tightened(offsets, slopes, self.floors[groups]))

    def _tightened(self, offsets: Floats, slopes: Floats, floors: Floats) -> tuple[Floats, Floats]:
        """Flatten each integer column's slope to what takes the cut from its peak to the floor in one step.

        That changes nothing at an integer point, and raises the cut between them. It is what tames a big M.
        """
        stage = self._oracle.problem.first
        box = Box.of(stage)
        peaks = np.where(slopes > 0, box.upper, np.where(slopes < 0, box.lower, 0.0))
        drops = (offsets + (slopes * peaks).sum(axis=1) - floors)[:, None]
        is_steep = stage.integer & (np.abs(slopes) > drops) & (drops > 0)
        flatter = np.where(is_steep, np.copysign(drops, slopes), slopes)
        return offsets + ((slopes - flatter) * np.where(is_steep, peaks, 0.0)).sum(axis=1), flatter

    @property
    def is_full(self) -> bool:
        """If so, it is time to `thin` it. Feasibility cuts do not count, since they always stay."""
        return len(self) > self._room and int(np.count_nonzero(self.groups != FEASIBILITY)) > self._room

    def thin(self, held: Ints) -> Ints:
        """Drop the older half of the cuts, but no feasibility cut and none `held`. Returns their places."""
        is_kept = self.groups == FEASIBILITY
        is_kept[len(self) // 2 :] = True
        is_kept[held] = True
        self.keep(is_kept)
        return (np.cumsum(is_kept) - 1)[held]

    def state(self) -> State:
        """What a checkpoint keeps. The feasibility cuts are the region's to keep."""
        return {name: part[self.groups != FEASIBILITY] for name, part in super().state().items()}
