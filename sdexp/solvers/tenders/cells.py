"""Bounds on a block's expected recourse cost over *cells*, which are boxes of its tenders.

The cost never rises with a tender, so it lies between its values at a cell's two far corners (Ahmed,
Tawarmalani and Sahinidis, 2004). In a small cell most scenarios have one best point throughout. They are
summed once, and only the points that are still *live* go on to the cell's halves.

Cells leave out levels of a hard tender at which nothing is gained over a lower one.
"""

from __future__ import annotations

import numpy as np

from sdexp.model.types import Floats, Ints
from sdexp.runtime.budget import check_deadline
from sdexp.solvers.tenders.recourse import ListedRecourse

_BATCH = 30_000  # live points that are handled at once, so that they stay in the processor's cache
# In units of `Recourse.effort`, beside the work on the points.
_BATCH_WORK = 3000
_CELL_WORK = 20


class Cells:
    """A binary tree for each block, which grows on demand. A cell is known by its number in `table`.

    At the tenders t of a cell, the expected cost less `settled` − `slope`·t is between `least` and `most`.
    """

    def __init__(self, recourse: ListedRecourse, lower: Floats, upper: Floats) -> None:
        self._recourse = recourse
        self._live: list[Ints | None] = []
        self.work = 0
        vectors = [(name, float, (recourse.width,)) for name in ("lower", "upper", "slope")]
        numbers = [(name, float) for name in ("settled", "least", "most")]
        roots = np.zeros(recourse.blocks, [*vectors, *numbers, ("block", int), ("axis", int), ("left", int)])
        roots["lower"], roots["upper"], roots["block"] = lower, upper, np.arange(recourse.blocks)
        self.table = roots.copy()
        self._widths = np.where(upper > lower, upper - lower, np.inf)
        self._add(roots, np.arange(len(recourse.cost), dtype=np.int32), recourse.block_sizes)

    def halves(self, numbers: Ints) -> Ints:
        """Of cells in which `least` is below `most`."""
        whole = numbers[self.table["left"][numbers] == 0]
        if len(whole):
            totals = np.cumsum([len(self._live[number]) for number in whole.tolist()])
            for batch in np.split(whole, np.flatnonzero(np.diff(totals // _BATCH)) + 1):
                check_deadline()
                self._halve(batch)
        left = self.table["left"][numbers]
        return np.append(left, left + 1)

    def _halve(self, numbers: Ints) -> None:
        lives = [self._live[number] for number in numbers.repeat(2).tolist()]
        live, counts = np.concatenate(lives), np.array([len(each) for each in lives])
        cells = self.table.take(numbers.repeat(2))
        places = np.arange(len(cells)), cells["axis"]
        lower, upper = cells["lower"][places], cells["upper"][places]
        middle = np.minimum((lower + upper) / 2, np.nextafter(upper, lower))
        needs = self._recourse.need[cells["axis"].repeat(counts), live]
        starts, is_above = np.cumsum(counts) - counts, needs > middle.repeat(counts)
        above = np.minimum.reduceat(np.where(is_above, needs, np.inf), starts)
        below = np.maximum.reduceat(np.where(is_above, -np.inf, needs), starts)
        # A hard tender gains nothing before the next need. A soft one has a kink at each, where optima lie.
        nearest = np.where(above - middle < middle - below, above, below)
        kink = np.where(np.abs(nearest - middle) < (upper - lower) / 4, nearest, middle)
        is_hard, is_right = cells["axis"] < self._recourse.hard, places[0] % 2 == 1
        cells["lower"][places] = np.where(is_right, np.where(is_hard, above, kink), lower)
        cells["upper"][places] = np.where(is_right, upper, np.where(is_hard, middle, kink))
        self.table["left"][numbers] = len(self._live) + places[0][::2]
        self._add(cells, live, counts)
        for number in numbers.tolist():
            self._live[number] = live[:0].copy()

    def _add(self, cells: np.ndarray, live: Ints, counts: Ints) -> None:
        """Bound new cells, which have their parents' sums and, end to end, their `live` points."""
        recourse, hard = self._recourse, self._recourse.hard
        self.work += _BATCH_WORK + len(live) * recourse.width // 4 + _CELL_WORK * len(cells)
        cell, owner = np.arange(len(cells)).repeat(counts), recourse.owner.take(live)
        # A group is the points of one scenario in one cell.
        starts = np.flatnonzero(np.diff(owner + cell * len(recourse.weights), prepend=-1))
        sizes = np.diff(starts, append=len(live))
        cost, need, prices = (
            recourse.cost.take(live),
            recourse.need.take(live, 1),
            recourse.prices.take(owner, 1),
        )

        def at(corner: Floats) -> tuple[Floats, Floats, Floats]:
            lacking = need - corner.T.repeat(counts, axis=1)
            fines = prices * np.maximum(lacking[hard:], 0.0)
            return (
                lacking,
                fines,
                np.where((lacking[:hard] <= 0).all(axis=0), cost + fines.sum(axis=0), np.inf),
            )

        lacking, high_fines, highs = at(cells["lower"])
        still_lacking, low_fines, lows = at(cells["upper"])
        most, least = np.minimum.reduceat(highs, starts), np.minimum.reduceat(lows, starts)

        # A point stays if, somewhere in the cell, it may beat the one that is best at the lower corner.
        best = np.minimum.reduceat(
            np.where(highs == most.repeat(sizes), np.arange(len(live)), len(live)), starts
        )
        rival = best.repeat(sizes)
        extra = np.minimum(high_fines - high_fines[:, rival], low_fines - low_fines[:, rival]).sum(axis=0)
        stays = (lows < np.inf) & (cost + extra < np.where(most < np.inf, cost[best], np.inf).repeat(sizes))
        is_fined = high_fines[:, best] > 0
        has_kink = (is_fined & (still_lacking[hard:, best] < 0)).any(axis=0)
        is_settled = (most < np.inf) & ~has_kink & ~np.logical_or.reduceat(stays, starts)
        stays[best] |= (most < np.inf) & ~is_settled

        def total(values: Floats) -> Floats:
            return np.bincount(cell[starts], recourse.weights[owner[starts]] * values, len(cells))

        slopes = prices[:, best] * is_fined * is_settled
        at_zero = least + (slopes * cells["upper"][cell[starts], hard:].T).sum(axis=0)
        cells["settled"] += total(np.where(is_settled, at_zero, 0.0))
        cells["least"], cells["most"] = (total(np.where(is_settled, 0.0, end)) for end in (least, most))
        for axis, slope in enumerate(slopes, hard):
            cells["slope"][:, axis] += total(slope)

        # Each cell shrinks to the highest hard needs within it, and will be halved where it is widest.
        highest = np.maximum.reduceat(
            np.where(stays & (lacking > 0), need, -np.inf), np.cumsum(counts) - counts, 1
        ).T
        cells["upper"][:, :hard] = np.maximum(highest, cells["lower"])[:, :hard]
        widths = (cells["upper"] - cells["lower"]) / self._widths[cells["block"]]
        cells["axis"] = np.where(highest > -np.inf, widths, -1.0).argmax(axis=1)

        count = len(self._live)
        if count + len(cells) > len(self.table):
            self.table = np.append(self.table, np.zeros(count + len(cells), cells.dtype))
        self.table[count : count + len(cells)] = cells
        kept, ends = live[stays], np.cumsum(np.bincount(cell[stays], minlength=len(cells))).tolist()
        self._live += [kept[start:end] for start, end in zip([0, *ends], ends, strict=False)]
