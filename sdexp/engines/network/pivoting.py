"""The primal network simplex method's pivots, from a feasible tree to an optimal one.

Flow goes along the entering arc from its *source* to its *sink*, up the tree to the *apex* where their paths
meet, and down again to the source.
"""

from __future__ import annotations

import numpy as np

from sdexp.engines.compiled import NONE, inlined, kernel
from sdexp.engines.network.arrays import (
    FANS_OUT,
    FREE,
    ON_LOWER,
    ON_UPPER,
    SCATTERED,
    STAYS,
    Graph,
    Tree,
)
from sdexp.engines.network.tree import reduced_cost, rehang, relabel, resting_flow
from sdexp.engines.scans import bits_of, index_of, rank

# A pricing block has √arcs arcs and this many more. A longer one finds better arcs, and takes longer to.
_BLOCK_EXTRA = 8
_FAN_SPEED = 4  # so many arcs of a fan count as one in a block
_PIVOTS_PER_NODE = 200  # with two more for each arc; beyond that the method may be cycling, and gives up


@inlined
def _ratio_test(graph: Graph, tree: Tree, source: int, sink: int) -> tuple[int, float, int, float, int]:
    """The apex; then for the way down and the way up, the least room, and the node whose edge has it.

    Ties go to the last blocking arc after the apex, which keeps a strongly feasible tree so.
    """
    flow = tree.flow
    down = source
    down_room = np.inf
    down_node = NONE
    up = sink
    up_room = np.inf
    up_node = NONE
    while down != up:
        if tree.depth[down] >= tree.depth[up]:
            arc = tree.edge[down]
            room = flow[down] - graph.lower[arc] if graph.tail[arc] == down else graph.upper[arc] - flow[down]
            if room < down_room:
                down_room = room
                down_node = down
            down = tree.parent[down]
        else:
            arc = tree.edge[up]
            room = graph.upper[arc] - flow[up] if graph.tail[arc] == up else flow[up] - graph.lower[arc]
            if room <= up_room:
                up_room = room
                up_node = up
            up = tree.parent[up]
    return up, down_room, down_node, up_room, up_node


@inlined
def _push_up(graph: Graph, tree: Tree, node: int, apex: int, amount: float) -> None:
    """Send `amount` more along the tree's path from `node` up to `apex`."""
    while node != apex:
        tree.flow[node] += amount if graph.tail[tree.edge[node]] == node else -amount
        node = tree.parent[node]


@inlined
def _rest_edge(graph: Graph, tree: Tree, node: int, pushed_up: bool) -> None:
    """Put the edge of `node`, which has blocked the flow, on the bound that it met."""
    arc = tree.edge[node]
    points_up = graph.tail[arc] == node
    if graph.lower[arc] == graph.upper[arc]:
        tree.state[arc] = STAYS
    elif points_up == pushed_up:
        tree.state[arc] = ON_UPPER
    else:
        tree.state[arc] = ON_LOWER


@kernel
def _pivot(graph: Graph, tree: Tree, entering: int, sign: float) -> bool:
    """Push flow round the entering arc's cycle, forwards if `sign` is +1. False if nothing stops it."""
    source = np.int64(graph.tail[entering])
    sink = np.int64(graph.head[entering])
    if sign < 0:
        source, sink = sink, source
    apex, down_room, down_node, up_room, up_node = _ratio_test(graph, tree, source, sink)
    width = graph.upper[entering] - graph.lower[entering]
    step = min(width, down_room, up_room)
    if step == np.inf:
        return False
    if step > 0:
        _push_up(graph, tree, source, apex, -step)
        _push_up(graph, tree, sink, apex, step)
    if up_room > step and width <= step:  # the entering arc meets its other bound, and the tree stays
        tree.state[entering] = -tree.state[entering]
        return True

    blocked_going_up = up_room <= step
    if blocked_going_up:
        leaving = up_node
        top = sink
        parent = source
    else:
        leaving = down_node
        top = source
        parent = sink
    flow = resting_flow(graph, tree, entering) + sign * max(step, 0.0)
    _rest_edge(graph, tree, leaving, blocked_going_up)
    tree.state[entering] = STAYS
    rehang(tree, top, parent, entering, flow, leaving)
    relabel(graph, tree, top)
    return True


@inlined
def _best_of_scattered(graph: Graph, tree: Tree, piece: int, tolerance: float) -> int:
    """The rank of the piece's arc that gains most, or NONE if none gains."""
    best = NONE
    for arc in range(graph.piece_start[piece], graph.piece_start[piece + 1]):
        gain = -tree.state[arc] * reduced_cost(graph, tree, arc)
        if gain > tolerance:
            best = max(best, rank(gain, np.int64(arc)))
    return best


@inlined
def _has_cheap_arc(graph: Graph, tree: Tree, piece: int, at_hub: float, rim: int, margin: float) -> bool:
    """Is any reduced cost of this fan below −`margin`? The union of their sign bits tells, at little cost."""
    first = graph.piece_start[piece]
    direction = graph.piece_kind[piece]
    level = direction * at_hub - margin
    signs = np.int64(0)
    for k in range(np.uint64(0), graph.piece_start[piece + 1] - first):
        signs |= bits_of(graph.cost[first + k] + direction * tree.potential[rim + k] - level)
    return bool(signs < 0)


@inlined
def _best_of_fan(graph: Graph, tree: Tree, piece: int, tolerance: float) -> int:
    """As `_best_of_scattered`, for a fan."""
    first = graph.piece_start[piece]
    direction = graph.piece_kind[piece]
    hub = graph.tail[first] if direction == FANS_OUT else graph.head[first]
    rim = graph.head[first] if direction == FANS_OUT else graph.tail[first]
    at_hub = tree.potential[hub]
    best = NONE
    # Near the optimum most fans have nothing to offer. Half the tolerance leaves room for rounding.
    if graph.piece_is_plain[piece] and not _has_cheap_arc(graph, tree, piece, at_hub, rim, 0.5 * tolerance):
        return best
    for k in range(np.uint64(0), graph.piece_start[piece + 1] - first):
        reduced = graph.cost[first + k] + direction * (tree.potential[rim + k] - at_hub)
        gain = -np.float64(tree.state[first + k]) * reduced
        ranked = rank(gain, np.int64(first + k))
        best = max(best, ranked if gain > tolerance else NONE)
    return best


@inlined
def _choose_entering(graph: Graph, tree: Tree, tolerance: float, piece: int, block: int) -> tuple[int, int]:
    """The best free arc, or else the best of the first block from `piece` on that has one worth entering.

    Returns that arc, or NONE after a whole round; and the piece where the next search should begin.
    """
    best = NONE
    for arc in graph.free:
        gain = abs(reduced_cost(graph, tree, arc))
        if tree.state[arc] == FREE and gain > tolerance:
            best = max(best, rank(gain, arc))
    if best >= 0:
        return index_of(best), piece
    pieces = len(graph.piece_kind)
    effort = 0
    for _ in range(pieces):
        arcs = int(np.int64(graph.piece_start[piece + 1] - graph.piece_start[piece]))
        if graph.piece_kind[piece] == SCATTERED:
            best = max(best, _best_of_scattered(graph, tree, piece, tolerance))
            effort += arcs
        else:
            best = max(best, _best_of_fan(graph, tree, piece, tolerance))
            effort += arcs // _FAN_SPEED
        piece = piece + 1 if piece + 1 < pieces else 0
        if effort >= block and best >= 0:
            break
    return index_of(best), piece


@kernel
def optimise(graph: Graph, tree: Tree, tolerance: float) -> bool:
    """Pivot until no real arc is worth entering. False if the LP is unbounded, or the pivots run out."""
    real = len(graph.variable)
    block = int(np.sqrt(real)) + _BLOCK_EXTRA
    piece = 0
    for _ in range(_PIVOTS_PER_NODE * len(tree.potential) + 2 * real):
        entering, piece = _choose_entering(graph, tree, tolerance, piece, block)
        if entering < 0:
            return True
        sign = 1.0 if reduced_cost(graph, tree, entering) < 0 else -1.0
        tree.pivots[0] += 1
        if not _pivot(graph, tree, entering, sign):
            return False
    return False
