"""The arrays that the network kernels share.

Flow out minus flow in equals each node's supply. The *nodes* are rows of the LP, and after them comes the
root. The *real* arcs are the LP's columns, and each node's slack, which joins it to the root. After them
comes one *artificial* arc for each node, which also joins it to the root, and costs more than any path.
A row with one entry is no node: it is a *bound row*, and bounds its arc.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sdexp.model.types import Bools, Floats, Ints

TOLERANCE = 1e-9  # on flows and reduced costs, in a standardised problem
ROUNDING = 1e-14  # grows with the terms of a sum, so a tolerance gains this share of their size

# The values of `Tree.state`. The first two are the sign of the flow's possible change, and are multiplied by.
ON_LOWER = 1
ON_UPPER = -1
STAYS = 0  # in the tree, or fixed
FREE = 2  # outside the tree at zero, with no bound
IN_TREE = 3  # tells the tree's arcs from the fixed ones, only while flows are found or read

# The values of `Graph.piece_kind`. See `layout`.
FANS_OUT = 1  # one tail, and consecutive heads
FANS_IN = -1  # one head, and consecutive tails
SCATTERED = 0


class Graph(NamedTuple):
    """The network. A solve rewrites its random costs, its special arcs' bounds and its artificial arcs."""

    # One entry for each arc, real and then artificial.
    tail: Ints
    head: Ints
    cost: Floats
    lower: Floats
    upper: Floats
    # The pieces in which the real arcs are priced.
    piece_start: Ints  # (pieces + 1,)
    piece_kind: Ints
    piece_is_plain: Bools  # it has no special arc, so only a negative reduced cost can be a gain
    # The columns' arcs in the order in which a greedy start fills them.
    greedy: Ints
    greedy_run: Ints  # where each run of them with one tail begins, and where the last ends
    # Between the arcs and the LP's variables, which are its columns and then its rows' slacks.
    variable: Ints  # (real arcs,) the variable behind each
    arc: Ints  # (variables,) and back, or −1 for a bound row's slack
    # The real arcs whose bounds are not simply [0, inf).
    special: Ints
    special_lower: Floats  # their own bounds, before the bound rows tighten them
    special_upper: Floats
    free: Ints  # those that may have no bound at all
    # One entry for each node.
    node_row: Ints
    node_sign: Floats  # −1 if the row is negated
    node_slack: Ints  # an arc
    # One entry for each bound row: bound_lower ≤ bound_entry × flow − shift ≤ bound_upper.
    bound_row: Ints
    bound_arc: Ints
    bound_entry: Floats
    bound_lower: Floats
    bound_upper: Floats
    reach: float  # far bounds are left out, and flows up to this size cannot break them


class Tree(NamedTuple):
    """The present basis, which is a spanning tree, and its solution. A link that leads nowhere is −1."""

    # One entry for each node, and one for the root.
    parent: Ints
    edge: Ints  # the arc to the parent
    flow: Floats  # on that arc
    depth: Ints
    child: Ints  # the first one
    after: Ints  # the next sibling
    before: Ints  # the previous sibling
    potential: Floats  # the dual: a tree arc's cost is its tail's potential less its head's
    supply: Floats  # while flows are found, what the node's subtree must send to its parent
    order: Ints  # room for a list of nodes, and one place more
    state: Ints  # (arcs,) ON_LOWER, ON_UPPER, STAYS, FREE or IN_TREE
    lower_from: Ints  # (real arcs,) which of the bound rows gives a special arc's bound, or −1
    upper_from: Ints
    last: Ints  # (rows,) the previous LP's basis, or −1 throughout
    pivots: Ints  # (1,) of all solves so far
    greedy_pivots: Floats  # (1,) how many a greedy start is expected to leave

    @classmethod
    def allocate(cls, nodes: int, real_arcs: int, rows: int) -> Tree:
        """Room for a network of this size, with no previous basis."""
        with_root = nodes + 1
        return cls(
            parent=np.zeros(with_root, np.int64),
            edge=np.zeros(with_root, np.int64),
            flow=np.zeros(with_root),
            depth=np.zeros(with_root, np.int64),
            child=np.zeros(with_root, np.int64),
            after=np.zeros(with_root, np.int64),
            before=np.zeros(with_root, np.int64),
            potential=np.zeros(with_root),
            supply=np.zeros(with_root),
            order=np.zeros(with_root + 1, np.int64),
            state=np.zeros(real_arcs + nodes, np.int8),
            lower_from=np.zeros(real_arcs, np.int64),
            upper_from=np.zeros(real_arcs, np.int64),
            last=np.full(rows, -1, np.int32),
            pivots=np.zeros(1, np.int64),
            greedy_pivots=np.zeros(1),
        )
