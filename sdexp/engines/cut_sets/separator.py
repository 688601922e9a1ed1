"""Finds the cut-set inequalities that a decision breaks."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sdexp.engines.cut_sets.design import Design, find_design
from sdexp.engines.cut_sets.kernel import FORGIVEN, FORGIVEN_SHARE, Arcs, Work, find_sets, write_cuts
from sdexp.engines.violation import ROUNDING
from sdexp.model.matrices import compact, scatter
from sdexp.model.stage import Stage
from sdexp.model.types import FAR, Bools, Floats
from sdexp.sampling.samplers import Purpose, generator

# Only so many outcomes are looked at. The passes' feasibility cuts see to the rest.
_MOST_OUTCOMES = 1000
_MOST_CELLS = 1_000_000  # outcomes × flows
_STARTS = 60  # of one search. They take turns
_LEAST_LEVEL = 1e-9  # an arc whose decision is less carries nothing
_LEAST_BREACH = 1e-3  # of a cut whose largest entry is one
_CELLS_PER_EFFORT = 3  # starts × nodes × arcs
_STEPS = 24  # in a row's largest entry
_FARTHEST_SIDE = 50  # times that entry. With more modules, a knapsack is dear and rounding gains little


class Broken(NamedTuple):
    """Inequalities rows·x ≥ sides."""

    rows: Floats
    sides: Floats
    sets: Bools  # (rows, nodes)


class CutSets:
    """Those of a design, whose decisions are the `first` stage's."""

    def __init__(self, design: Design, first: Stage) -> None:
        self._design = design
        self._upper = np.floor(first.upper + ROUNDING)
        self._is_built = design.decision >= 0
        self._most = np.where(self._is_built, self._upper[design.decision], -1.0)
        self._to_decisions = compact(scatter(design.decision[self._is_built], first.columns))
        (outcomes, nodes), arcs = design.demand.shape, len(design.tail)
        self._work = Work(np.zeros(arcs + 1, int), np.zeros(2 * arcs), np.zeros(nodes), np.zeros(nodes, int))

        # A search starts from a minimum cut: round one node with a demand or a supply, or round all demands.
        places = np.nonzero(np.abs(design.demand) > ROUNDING)
        alone = np.column_stack([*places, np.sign(design.demand[places]).astype(int)])
        self._together = np.column_stack([np.arange(outcomes), np.full(outcomes, -1), np.ones(outcomes, int)])
        self._starts = generator(0, Purpose.PILOT).permutation(np.vstack([alone, self._together]))
        self._turn = 0
        self.work = 0  # in units of `Recourse.effort`

    @classmethod
    def of(cls, first: Stage, second: Stage, outcomes: Floats) -> CutSets | None:
        """None unless the problem is one of network design."""
        count = min(_MOST_OUTCOMES, _MOST_CELLS // (second.columns + 1) + 1)
        design = find_design(first, second, outcomes[:count])
        return None if design is None else cls(design, first)

    def built(self, x: Floats) -> Floats:
        """The decision with every arc built, which has recourse if any has."""
        return np.where((self._to_decisions.sum(axis=0) > 0) & (self._upper < FAR), self._upper, x)

    def broken(self, x: Floats, is_thorough: bool, is_held: Bools | None = None) -> Broken:
        """Each holds wherever x is whole and has recourse in all outcomes, or in all those that are held.

        A thorough search makes sure, in each of them, that the arcs can carry all the demand.
        """
        design = self._design
        is_held = np.ones(len(design.demand), bool) if is_held is None else is_held[: len(design.demand)]
        levels = np.where(self._is_built, x[design.decision], 1.0)
        every = Arcs(design.tail, design.head, design.capacity, design.demand, levels, self._most)
        used = np.flatnonzero(levels > _LEAST_LEVEL)
        tail, head, capacity = design.tail[used], design.head[used], design.capacity.take(used, axis=1)
        arcs = Arcs(tail, head, capacity, design.demand, levels[used], self._most[used])

        turns = self._turn + np.arange(min(_STARTS, len(self._starts)))
        self._turn += len(turns)
        starts = self._starts.take(turns, axis=0, mode="wrap")
        if is_thorough:
            starts = np.vstack([starts, self._together])
        starts = starts[is_held[starts[:, 0]]]
        sets = np.zeros((len(starts), design.demand.shape[1]), bool)
        find_sets(arcs, self._work, starts, np.union1d(tail, head), sets)
        self.work += sets.size * len(used) // _CELLS_PER_EFFORT
        sets = sets[list({each.tobytes(): at for at, each in enumerate(sets)}.values())]

        rows, sides = np.zeros((len(sets), len(levels))), np.zeros(len(sets))
        write_cuts(arcs, every, self._work, sets, np.flatnonzero(is_held), rows, sides)
        rows = rows[:, self._is_built] @ self._to_decisions
        sizes = np.maximum(rows.max(axis=1), 1.0)
        is_broken = sides - rows @ x > _LEAST_BREACH * sizes
        return Broken((rows / sizes[:, None])[is_broken], (sides / sizes)[is_broken], sets[is_broken])

    def in_each_outcome(self, row: Floats, side: float, inside: Bools) -> tuple[Floats, Floats] | None:
        """A row much like a cut's, and by outcome the least that it is where the set's demand is carried.

        Its entries are rounded up to whole steps, so that those knapsacks are solved by dynamic programming.
        None if the row is empty, or they are too large.
        """
        if side >= _FARTHEST_SIDE * row.max():
            return None
        design = self._design
        is_crossing = inside[design.head] & ~inside[design.tail]
        given = design.capacity[:, is_crossing & ~self._is_built].sum(axis=1)
        steps = np.ceil(_STEPS * row / row.max() - ROUNDING).astype(int)
        reach = int(_STEPS * (side / row.max() + 1))
        carried = np.tile(given, (reach, 1))  # the most, for each number of steps
        for decision in np.unique(design.decision[is_crossing & self._is_built]):
            capacity = design.capacity[:, is_crossing & (design.decision == decision)].sum(axis=1)
            step, most = steps[decision], self._upper[decision]
            if not step:
                carried += np.where(capacity > 0, most, 0.0) * capacity
            for lot in _lots(int(min(most, reach // step)) if step else 0):
                shift = lot * step
                carried[shift:] = np.maximum(carried[shift:], carried[:-shift] + lot * capacity)
        demands = design.demand[:, inside]
        needs = demands.sum(axis=1) - FORGIVEN - FORGIVEN_SHARE * np.abs(demands).sum(axis=1)
        self.work += carried.size
        return steps / _STEPS, np.count_nonzero(carried < needs, axis=0) / _STEPS


def _lots(count: int) -> Iterator[int]:
    """1, 2, 4, ... and a rest. Some of them add up to any number from 0 to `count`."""
    for power in range(count.bit_length()):
        yield min(2**power, count + 1 - 2**power)
