"""The highest of a future's cuts at a state."""

from __future__ import annotations

import numpy as np

from sdexp.engines.compiled import NONE, inlined, kernel
from sdexp.engines.period.arrays import BLOCK, LANES, CutTable, padded
from sdexp.engines.scans import index_of, rank
from sdexp.model.types import Floats, Ints

ROUNDING = 1e-12  # of a height: a plane that lies less above it is no higher


@inlined
def add_products(heights: Floats, slopes: Floats, start: int, stop: int, point: Floats) -> None:
    """Add slope·point to the heights of the planes from `start` to `stop`. Both are `padded`."""
    for j in range(0, len(point), LANES):
        a, b = slopes[j, start:stop], slopes[j + 1, start:stop]
        c, d = slopes[j + 2, start:stop], slopes[j + 3, start:stop]
        w, x, y, z = point[j], point[j + 1], point[j + 2], point[j + 3]
        for k in range(len(a)):
            heights[k] += a[k] * w + b[k] * x + c[k] * y + d[k] * z


@kernel
def highest_above(
    offsets: Floats, slopes: Floats, first: int, end: int, point: Floats, level: float, heights: Floats
) -> int:
    """Of these cuts, the one that is furthest above `level` at the point, to six digits; NONE if none is."""
    best = NONE
    for start in range(first, end, BLOCK):
        stop = min(start + BLOCK, end)
        own = offsets[start:stop]
        for k in range(len(own)):
            heights[k] = own[k] - level
        add_products(heights, slopes, start, stop, point)
        for k in range(len(own)):
            best = max(best, rank(heights[k], start + k) if heights[k] > 0.0 else NONE)
    return index_of(best)


@inlined
def _height(cuts: CutTable, cut: int, point: Floats) -> float:
    height = cuts.offsets[cut]
    for j in range(len(point)):
        height += cuts.slopes[j, cut] * point[j]
    return height


@kernel
def _find_highest(
    cuts: CutTable, groups: Ints, points: Floats, room: Floats, tops: Ints, heights: Floats
) -> None:
    for i in range(len(points)):
        first, end = cuts.first[groups[i]], cuts.first[groups[i] + 1]
        higher = tops[i] if tops[i] >= 0 else (end - 1 if first < end else NONE)
        heights[i] = -np.inf
        while higher >= 0:
            height = _height(cuts, higher, points[i])
            if not height > heights[i]:
                break
            tops[i], heights[i] = higher, height
            level = height + ROUNDING * abs(height)
            higher = highest_above(cuts.offsets, cuts.slopes, first, end, points[i], level, room)


def highest_cuts(cuts: CutTable, groups: Ints, points: Floats, guesses: Ints) -> tuple[Ints, Floats]:
    """For each point, the highest cut of its group, or −1; and its height. A guess, unless −1, wins a tie."""
    tops, heights = guesses.copy(), np.empty(len(points))
    _find_highest(cuts, groups, padded(points), np.empty(BLOCK), tops, heights)
    return tops, heights
