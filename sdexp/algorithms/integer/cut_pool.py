"""Every cut of a search. The master holds only those that have lately mattered.

A cut says that some of the *epigraph* columns add up to at least offset + slope·x. There is one such column
for each group's share of the expected recourse, and a last one for the quadratic cost.
"""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np
from scipy import sparse

from sdexp.algorithms.frozen_sample import Tangents
from sdexp.algorithms.integer.tree import Box
from sdexp.algorithms.master_parts import CUT_ROUNDING, SeenCuts, with_quadratic_tangent
from sdexp.algorithms.scenario_passes import group_size
from sdexp.model.problem import Problem
from sdexp.model.region import Region
from sdexp.model.types import Floats, Ints

# A cut's owner is the epigraph column that it bounds, or one of these.
FEASIBILITY = -1  # none: the cut's height must not exceed zero
ALL_GROUPS = -2

# Every node is checked against every cut, so the pool keeps at most this many, or this many numbers,
_MOST_CUTS = 20_000
_MOST_CELLS = 4_000_000
_LEAST_ROOM = 2000  # but never fewer cuts than this.


class Passes(Protocol):
    """A frozen sample, or a table of scenarios."""

    problem: Problem
    region: Region
    link: Any
    weights: Floats  # of its tangents
    costs: Floats  # of each scenario's recourse, in the last pass that was feasible

    def evaluate(self, x: Floats, lifted: bool = False) -> Tangents:
        """Solve every LP at x. If some are infeasible, cut x off the region."""


class CutPool:
    """`floor` lies below every recourse cost. Neighbouring tangents share a cut, in at most `groups`."""

    def __init__(self, passes: Passes, floor: float, groups: int) -> None:
        self._passes = passes
        size = len(passes.weights)
        group_of = np.arange(size) // group_size(size, groups)
        self._summing = sparse.csr_array((passes.weights, (group_of, np.arange(size))))  # (groups, tangents)
        self._group_weights = np.bincount(group_of, passes.weights)
        group_floors = floor * self._group_weights
        self.floors = np.append(group_floors, 0.0)  # of the epigraph columns

        # Both are indexed by owner.
        count = len(self.floors)
        self.epigraph_entries = np.vstack([np.eye(count), np.arange(count) < count - 1, np.zeros(count)])
        self._owner_floors = np.append(self.floors, [group_floors.sum(), 0.0])

        columns = passes.problem.first.columns
        self.owners = np.zeros(0, int)
        self.offsets = np.zeros(0)
        self.slopes = np.zeros((0, columns))
        self._room = max(min(_MOST_CUTS, _MOST_CELLS // columns), _LEAST_ROOM)
        self._known_region: Region | None = None
        self._seen_cuts = SeenCuts()

    def __len__(self) -> int:
        return len(self.owners)

    def heights(self, x: Floats) -> Floats:
        """Every cut's, at x."""
        return self.offsets + self.slopes @ x

    def epigraph(self, x: Floats) -> Floats:
        """The least value that its own cuts allow each epigraph column at x."""
        tops = self._owner_floors.copy()
        np.maximum.at(tops, self.owners, self.heights(x))
        return tops[: len(self.floors)]

    def add(self, tangents: Tangents) -> None:
        """Keep a pass's feasibility cuts, and the others that raise the model at their own point."""
        self._add_feasibility_cuts()
        if tangents.total < np.inf:
            self._add_higher(tangents.x, self._summing @ tangents.offsets, self._summing @ tangents.slopes)

    def add_by_group(self, tangents: Tangents) -> None:
        """The same from other passes, which have one tangent below each group's mean recourse cost."""
        weights = self._group_weights
        if tangents.total < np.inf:
            self._add_higher(tangents.x, weights * tangents.offsets, weights[:, None] * tangents.slopes)

    def _add_higher(self, x: Floats, group_offsets: Floats, tender_slopes: Floats) -> None:
        slopes = tender_slopes @ self._passes.link
        offsets, slopes = with_quadratic_tangent(self._passes.problem, x, group_offsets, slopes)
        heights = offsets + slopes @ x
        rounding = CUT_ROUNDING * (np.abs(offsets) + np.abs(heights))
        new = np.flatnonzero(heights - rounding > self.epigraph(x))
        self._append(new, offsets[new], slopes[new])

    def add_pieces(self, pieces: Floats) -> None:
        """Keep minorants of the whole expected recourse."""
        self._append(np.full(len(pieces), ALL_GROUPS), pieces[:, 0], pieces[:, 1:])

    def _add_feasibility_cuts(self) -> None:
        region = self._passes.region
        if region is self._known_region:
            return
        self._known_region = region
        cuts = self._seen_cuts.take_new(region)
        if len(cuts):
            self._append(np.full(len(cuts), FEASIBILITY), -cuts[:, -1], cuts[:, :-1])

    def _append(self, owners: Ints, offsets: Floats, slopes: Floats) -> None:
        if not len(owners):
            return
        offsets, slopes = self._tightened(offsets, slopes, self._owner_floors[owners])
        self.owners = np.append(self.owners, owners)
        self.offsets = np.append(self.offsets, offsets)
        self.slopes = np.vstack([self.slopes, slopes])

    def _tightened(self, offsets: Floats, slopes: Floats, floors: Floats) -> tuple[Floats, Floats]:
        """Flatten each integer column's slope to what takes the cut from its peak to the floor in one step.

        That changes nothing at an integer point, and raises the cut between them. It is what tames a big M.
        """
        stage = self._passes.problem.first
        box = Box.of(stage)
        peaks = np.where(slopes > 0, box.upper, np.where(slopes < 0, box.lower, 0.0))
        drops = (offsets + (slopes * peaks).sum(axis=1) - floors)[:, None]
        is_steep = stage.integer & (np.abs(slopes) > drops) & (drops > 0)
        flatter = np.where(is_steep, np.copysign(drops, slopes), slopes)
        return offsets + ((slopes - flatter) * np.where(is_steep, peaks, 0.0)).sum(axis=1), flatter

    @property
    def is_full(self) -> bool:
        """If so, it is time to `thin` it. Feasibility cuts do not count, since they always stay."""
        return len(self) > self._room and int(np.count_nonzero(self.owners != FEASIBILITY)) > self._room

    def thin(self, held: Ints) -> Ints:
        """Drop the older half of the optimality cuts, except those `held`. Returns their new places."""
        is_kept = self.owners == FEASIBILITY
        is_kept[len(self) // 2 :] = True
        is_kept[held] = True
        self.owners = self.owners[is_kept]
        self.offsets = self.offsets[is_kept]
        self.slopes = self.slopes[is_kept]
        return (np.cumsum(is_kept) - 1)[held]

    def state(self) -> dict[str, Any]:
        """What a checkpoint keeps. The feasibility cuts are the region's to keep."""
        kept = self.owners != FEASIBILITY
        return {"owners": self.owners[kept], "offsets": self.offsets[kept], "slopes": self.slopes[kept]}

    def restore(self, state: dict[str, Any]) -> None:
        """Take in the cuts of an earlier pool with the same groups."""
        self._append(state["owners"], state["offsets"], state["slopes"])
