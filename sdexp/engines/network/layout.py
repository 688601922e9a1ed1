"""The orders in which the network simplex method takes its arcs: to price them, and for a greedy start.

It prices them in pieces, which are fans wherever they can be. A *fan* joins one node to consecutive ones, as
a source of a transportation problem does. Its potentials lie side by side, so its arcs are priced several at
once. The pieces are shuffled, so that any few are a fair sample.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sdexp.engines.network.arrays import FANS_IN, FANS_OUT, SCATTERED
from sdexp.model.types import Floats, Ints

_SHORTEST_FAN = 16  # a shorter one gains nothing from vector instructions
_FAN_ARCS = 256  # a longer fan is cut, so that a pricing block need not take all of it
_SCATTERED_ARCS = 16  # in a piece of the others


class Layout(NamedTuple):
    """The arcs in their new order, cut into pieces."""

    order: Ints  # (arcs,)
    starts: Ints  # (pieces + 1,) where in the order each begins
    kinds: Ints  # (pieces,) FANS_OUT, FANS_IN or SCATTERED


def _cut(arcs: Ints, size: int) -> list[Ints]:
    return [arcs[at : at + size] for at in range(0, len(arcs), size)]


def _fans(hubs: Ints, rims: Ints) -> list[Ints]:
    """The arcs of each fan, given every arc's end at the hub and its other end."""
    order = np.lexsort((rims, hubs))
    goes_on = (np.diff(hubs[order]) == 0) & (np.diff(rims[order]) == 1)
    edges = np.concatenate([[0], np.flatnonzero(~goes_on) + 1, [len(order)]])
    long_enough = np.flatnonzero(np.diff(edges) >= _SHORTEST_FAN)
    return [piece for k in long_enough for piece in _cut(order[edges[k] : edges[k + 1]], _FAN_ARCS)]


def lay_out(tails: Ints, heads: Ints) -> Layout:
    """All fans go out or all come in, whichever takes more arcs. It is the same on every call."""
    rng = np.random.default_rng(0)
    candidates = {FANS_OUT: _fans(tails, heads), FANS_IN: _fans(heads, tails)}
    kind, fans = max(candidates.items(), key=lambda candidate: sum(map(len, candidate[1])))

    is_scattered = np.ones(len(tails), bool)
    for fan in fans:
        is_scattered[fan] = False
    others = _cut(rng.permutation(np.flatnonzero(is_scattered)), _SCATTERED_ARCS)

    pieces = fans + others
    kinds = np.repeat([kind, SCATTERED], [len(fans), len(others)])
    shuffled = rng.permutation(len(pieces))
    lengths = [len(pieces[k]) for k in shuffled]
    order = np.concatenate([pieces[k] for k in shuffled])
    return Layout(order, np.cumsum([0, *lengths]), kinds[shuffled])


def greedy_order(tails: Ints, heads: Ints, costs: Floats, root: int) -> tuple[Ints, Ints]:
    """These arcs, the cheapest first; and where each run with one tail begins, and the last ends.

    Those at the root and at the busiest node come last, since such a node is there to take up what is left.
    """
    ends = np.array([tails, heads])
    busiest = np.bincount(ends.ravel(), minlength=1).argmax()
    order = np.lexsort((tails, costs, ((ends == root) | (ends == busiest)).any(axis=0)))
    return order, np.flatnonzero(np.diff(tails[order], prepend=-1, append=-1))
