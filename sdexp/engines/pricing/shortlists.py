"""Each outcome's short list of cuts: the best of it at a decision, and new members."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sdexp.engines.compiled import kernel
from sdexp.model.types import Floats, Ints

_EMPTY = -np.inf  # the offset in a slot that holds no cut


class Lists(NamedTuple):
    """For each outcome, a few cuts. Each array is (outcomes, slots), and the empty slots come last."""

    offsets: Floats  # −inf in an empty slot
    rows: Ints  # the cut's row in a table of slopes
    vertices: Ints  # the member of the pool that it came from
    used: Ints  # the clock at its last win


@kernel
def scan_lists(
    lists: Lists,
    first: int,
    heights: Floats,  # each row of the table of slopes, times the tender
    old: int,
    clock: int,
    picks: Floats,  # (3, outcomes from `first` on)
    rows: Ints,  # (outcomes from `first` on,) receives each best cut's row of slopes
) -> None:
    """Pick each outcome's best cut, from outcome `first` on, and stamp it with `clock`.

    The rows of `picks` receive its offset, its value, and the best value among vertices numbered below
    `old` (the list's worst value if it has none).
    """
    for b in range(len(rows)):
        outcome = first + b
        winner = 0
        best = -np.inf
        best_old = -np.inf
        worst = np.inf
        for slot in range(lists.offsets.shape[1]):
            if lists.offsets[outcome, slot] == _EMPTY:
                break
            value = lists.offsets[outcome, slot] + heights[lists.rows[outcome, slot]]
            worst = min(worst, value)
            if value > best:
                best = value
                winner = slot
            if value > best_old and lists.vertices[outcome, slot] < old:
                best_old = value
        if best > -np.inf:
            lists.used[outcome, winner] = clock
        picks[0, b] = lists.offsets[outcome, winner]
        picks[1, b] = best
        picks[2, b] = max(best_old, min(worst, best))
        rows[b] = lists.rows[outcome, winner]


@kernel
def insert_cuts(
    lists: Lists,
    outcomes: Ints,  # (cuts,) whose list each cut joins
    offsets: Floats,  # (cuts,) this and the next two are as in `Lists`
    rows: Ints,
    vertices: Ints,
    clock: int,
) -> None:
    """Each cut takes the slot that has gone longest without a win, unless its list has it already."""
    for k, outcome in enumerate(outcomes):
        chosen = 0
        for slot in range(lists.offsets.shape[1]):
            if lists.rows[outcome, slot] == rows[k] and lists.offsets[outcome, slot] > _EMPTY:
                chosen = slot
                break
            if lists.used[outcome, slot] < lists.used[outcome, chosen]:
                chosen = slot
        lists.offsets[outcome, chosen] = offsets[k]
        lists.rows[outcome, chosen] = rows[k]
        lists.vertices[outcome, chosen] = vertices[k]
        lists.used[outcome, chosen] = clock
