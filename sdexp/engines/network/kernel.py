"""A primal network simplex method with real data, general arc bounds and warm starts from any tree.

A start is repaired by hanging every subtree whose arc would break a bound on its artificial arc, and the
pivots then drive the flow off those arcs. If there are too many, a greedy start takes its place.
`arrays` describes the network, and says what each array holds.
"""

from __future__ import annotations

import numpy as np

from sdexp.engines.compiled import NONE, inlined, kernel
from sdexp.engines.network.arrays import (
    FANS_OUT,
    FREE,
    IN_TREE,
    ON_LOWER,
    ON_UPPER,
    SCATTERED,
    STAYS,
    Graph,
    Tree,
)
from sdexp.engines.network.tree import attach, detach, rehang, relabel, span
from sdexp.engines.scans import bits_of, index_of, rank
from sdexp.model.types import Floats, Ints

_TOLERANCE = 1e-9  # on flows and reduced costs, in a standardised problem
_ROUNDING = 1e-14  # grows with the terms of a sum, so a tolerance gains this share of their size
_IDLE_TOLERANCES = 10  # an artificial arc with more flow than this many tolerances means no feasible flow
# A pricing block has √arcs arcs and this many more. A longer one finds better arcs, and takes longer to.
_BLOCK_EXTRA = 8
_FAN_SPEED = 4  # so many arcs of a fan count as one in a block
_PIVOTS_PER_NODE = 200  # with two more for each arc; beyond that the method may be cycling, and gives up
_PIVOTS_PER_ARTIFICIAL = 2.5  # that it takes to drive one out of a start
# What a greedy start itself costs, in pivots: so many, and so many more for each node.
_GREEDY_COST = 8
_GREEDY_COST_PER_NODE = 0.05


@inlined
def _reduced_cost(graph: Graph, tree: Tree, arc: int) -> float:
    return graph.cost[arc] - tree.potential[graph.tail[arc]] + tree.potential[graph.head[arc]]


@kernel
def _resting_flow(graph: Graph, tree: Tree, arc: int) -> float:
    """The flow on an arc outside the tree."""
    if tree.state[arc] == FREE:
        return 0.0
    return graph.upper[arc] if tree.state[arc] < 0 else graph.lower[arc]


# A feasible start.


@kernel
def _set_bounds(graph: Graph, tree: Tree, shift: Floats) -> bool:
    """Tighten the arcs' own bounds by the bound rows, at this shift. False if two bounds cross."""
    for k, arc in enumerate(graph.special):
        graph.lower[arc] = graph.special_lower[k]
        graph.upper[arc] = graph.special_upper[k]
        tree.lower_from[arc] = -1
        tree.upper_from[arc] = -1
    for k, arc in enumerate(graph.bound_arc):
        low = (graph.bound_lower[k] + shift[graph.bound_row[k]]) / graph.bound_entry[k]
        high = (graph.bound_upper[k] + shift[graph.bound_row[k]]) / graph.bound_entry[k]
        if graph.bound_entry[k] < 0:
            low, high = high, low
        if low > graph.lower[arc]:
            graph.lower[arc] = low
            tree.lower_from[arc] = k
        if high < graph.upper[arc]:
            graph.upper[arc] = high
            tree.upper_from[arc] = k
    for arc in graph.special:
        if graph.lower[arc] > graph.upper[arc] + _TOLERANCE:
            return False
        graph.upper[arc] = max(graph.upper[arc], graph.lower[arc])
    return True


@inlined
def _rest_on_bounds(graph: Graph, tree: Tree) -> None:
    """Put each arc on a bound: where it has two, the one that its reduced cost favours."""
    tree.state[:] = ON_LOWER
    for arc in graph.special:
        reduced = _reduced_cost(graph, tree, arc)
        if graph.lower[arc] == graph.upper[arc]:
            tree.state[arc] = STAYS
        elif graph.upper[arc] < np.inf and (reduced < -_TOLERANCE or graph.lower[arc] == -np.inf):
            tree.state[arc] = ON_UPPER
        elif graph.lower[arc] == -np.inf:
            tree.state[arc] = FREE


@inlined
def _set_supplies(graph: Graph, tree: Tree, shift: Floats) -> float:
    """Find what each node must send through the tree, and mark its arcs. Return the shifts' total size."""
    size = 0.0
    for node in range(len(graph.node_row)):
        tree.supply[node] = graph.node_sign[node] * shift[graph.node_row[node]]
        size += abs(tree.supply[node])
        tree.state[tree.edge[node]] = IN_TREE
    for arc in graph.special:
        if tree.state[arc] != IN_TREE:
            tree.supply[graph.tail[arc]] -= _resting_flow(graph, tree, arc)
            tree.supply[graph.head[arc]] += _resting_flow(graph, tree, arc)
    return size


@inlined
def _hang_on_artificial(graph: Graph, tree: Tree, node: int, excess: float) -> None:
    """Hang `node` from the root by its artificial arc, turned so as to carry the node's `excess` supply."""
    root = len(graph.node_row)
    arc = len(graph.variable) + node
    graph.tail[arc] = node if excess > 0 else root
    graph.head[arc] = root if excess > 0 else node
    detach(tree, node)
    attach(tree, node, root)
    tree.edge[node] = arc
    tree.flow[node] = abs(excess)


@kernel
def _start(graph: Graph, tree: Tree, shift: Floats) -> float:
    """Find the tree's flows, and repair it where they break a bound. Return the tolerance on flows."""
    root = len(graph.node_row)
    _rest_on_bounds(graph, tree)
    tolerance = _TOLERANCE + _ROUNDING * _set_supplies(graph, tree, shift)
    for node in tree.order[root:0:-1]:  # children before their parents
        arc = tree.edge[node]
        sign = 1.0 if graph.tail[arc] == node else -1.0
        needed = sign * tree.supply[node]
        carried = min(max(needed, graph.lower[arc]), graph.upper[arc])
        tree.flow[node] = carried
        tree.supply[tree.parent[node]] += sign * carried
        tree.state[arc] = STAYS
        if abs(needed - carried) > tolerance:
            if graph.lower[arc] < graph.upper[arc]:
                tree.state[arc] = ON_LOWER if needed < carried else ON_UPPER
            _hang_on_artificial(graph, tree, node, sign * (needed - carried))
    relabel(graph, tree, root)
    return tolerance


# A pivot. Flow goes along the entering arc from its *source* to its *sink*, up the tree to the *apex* where
# their paths meet, and down again to the source.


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
    flow = _resting_flow(graph, tree, entering) + sign * max(step, 0.0)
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
        gain = -tree.state[arc] * _reduced_cost(graph, tree, arc)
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
    """The same for a fan."""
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
        gain = abs(_reduced_cost(graph, tree, arc))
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
def _optimise(graph: Graph, tree: Tree, tolerance: float) -> bool:
    """Pivot until no real arc is worth entering. False if the LP is unbounded, or the pivots run out."""
    real = len(graph.variable)
    block = int(np.sqrt(real)) + _BLOCK_EXTRA
    piece = 0
    for _ in range(_PIVOTS_PER_NODE * len(tree.potential) + 2 * real):
        entering, piece = _choose_entering(graph, tree, tolerance, piece, block)
        if entering < 0:
            return True
        sign = 1.0 if _reduced_cost(graph, tree, entering) < 0 else -1.0
        tree.pivots[0] += 1
        if not _pivot(graph, tree, entering, sign):
            return False
    return False


# One LP, and a batch of them.


@inlined
def _fill_greedily(graph: Graph, tree: Tree, shift: Floats) -> None:
    """The least-cost rule: an arc from a surplus to a deficit settles the smaller, and is that node's edge.

    It leaves the basis in `tree.last`. The root takes or gives any amount.
    """
    root = len(graph.node_row)
    excess = tree.supply
    for node, row in enumerate(graph.node_row):
        excess[node] = graph.node_sign[node] * shift[row]
        tree.last[row] = -1
    for arc in graph.special:
        bound = graph.lower[arc] if graph.lower[arc] > -np.inf else graph.upper[arc]
        if bound < np.inf:
            excess[graph.tail[arc]] -= bound
            excess[graph.head[arc]] += bound
    excess[root] = np.nan  # so that it passes both tests below
    for run in range(len(graph.greedy_run) - 1):
        for k in range(graph.greedy_run[run], graph.greedy_run[run + 1]):
            arc = graph.greedy[k]
            tail = graph.tail[arc]
            head = graph.head[arc]
            if excess[tail] <= 0:
                break
            if excess[head] >= 0 or tail == head:
                continue
            settled, other = (tail, head) if head == root or excess[tail] < -excess[head] else (head, tail)
            if abs(excess[settled]) <= graph.upper[arc] - graph.lower[arc]:
                tree.last[graph.node_row[settled]] = graph.variable[arc]
                excess[other] += excess[settled]
                excess[settled] = 0.0


@inlined
def _is_far_off(graph: Graph, tree: Tree) -> bool:
    """Would a greedy start leave fewer pivots than the present one, by its artificial arcs?"""
    root = len(graph.node_row)
    artificial = 0
    for node in range(root):
        artificial += tree.edge[node] >= len(graph.variable)
    greedy = tree.greedy_pivots[0] + _GREEDY_COST + _GREEDY_COST_PER_NODE * root
    return bool(_PIVOTS_PER_ARTIFICIAL * artificial > greedy)


@kernel
def _solve(graph: Graph, tree: Tree, shift: Floats, basis: Ints, dearest: float) -> bool:
    """Go from `basis` to an optimal tree of real arcs, if there is one. No real cost exceeds `dearest`."""
    root = len(graph.node_row)
    real = len(graph.variable)
    penalty = (root + 1) * dearest + 1.0  # more than any path costs
    graph.cost[real:] = penalty
    span(graph, tree, basis)
    flow_tolerance = _start(graph, tree, shift)
    is_greedy = _is_far_off(graph, tree)
    if is_greedy:
        _fill_greedily(graph, tree, shift)
        span(graph, tree, tree.last)
        _start(graph, tree, shift)
    pivots = tree.pivots[0]
    if not _optimise(graph, tree, _TOLERANCE + _ROUNDING * penalty):
        return False
    if is_greedy:
        tree.greedy_pivots[0] = 0.5 * (tree.greedy_pivots[0] + tree.pivots[0] - pivots)
    replaced = 0
    for node in range(root):  # an idle artificial arc gives way to its node's slack, so the duals are true
        if tree.edge[node] >= real:
            if tree.flow[node] > _IDLE_TOLERANCES * flow_tolerance:
                return False
            slack = graph.node_slack[node]
            tree.edge[node] = slack
            tree.flow[node] = _resting_flow(graph, tree, slack)
            tree.state[slack] = STAYS
            replaced += 1
    if not replaced:
        return True
    relabel(graph, tree, root)
    return _optimise(graph, tree, _TOLERANCE + _ROUNDING * dearest)


@inlined
def _read_bound_row(graph: Graph, tree: Tree, arc: int, duals: Floats, basis: Ints) -> None:
    """If `arc` rests on a bound that a row gives, it is basic in that row, whose dual is its reduced cost."""
    reduced = _reduced_cost(graph, tree, arc)
    on_upper = tree.state[arc] < 0 or (tree.state[arc] == STAYS and reduced < 0)
    k = tree.upper_from[arc] if on_upper else tree.lower_from[arc]
    if k >= 0:
        row = graph.bound_row[k]
        duals[row] = reduced / graph.bound_entry[k]
        basis[row] = graph.variable[arc]


@kernel
def _read(graph: Graph, tree: Tree, duals: Floats, basis: Ints) -> float:
    """Write the duals and the basis of the whole LP, and return its value: NaN if a flow is out of reach."""
    total = 0.0
    largest = 0.0
    for node, row in enumerate(graph.node_row):
        arc = tree.edge[node]
        duals[row] = graph.node_sign[node] * tree.potential[node]
        basis[row] = graph.variable[arc]
        total += graph.cost[arc] * tree.flow[node]
        largest = max(largest, abs(tree.flow[node]))
        tree.state[arc] = IN_TREE
    columns = len(graph.arc) - len(duals)
    for row in graph.bound_row:  # each keeps its own slack, unless it binds
        basis[row] = columns + row
    for arc in graph.special:
        if tree.state[arc] != IN_TREE:
            flow = _resting_flow(graph, tree, arc)
            total += graph.cost[arc] * flow
            largest = max(largest, abs(flow))
            _read_bound_row(graph, tree, arc, duals, basis)
    return total if largest <= graph.reach else np.nan


@inlined
def _read_point(graph: Graph, tree: Tree, point: Floats) -> None:
    """Each column's flow, after `_read`."""
    point[:] = 0.0
    for arc in graph.special:
        if graph.variable[arc] < len(point) and tree.state[arc] != IN_TREE:
            point[graph.variable[arc]] = _resting_flow(graph, tree, arc)
    for node in range(len(graph.node_row)):
        variable = graph.variable[tree.edge[node]]
        if variable < len(point):
            point[variable] = tree.flow[node]


@kernel
def solve_batch(
    graph: Graph,
    tree: Tree,
    dearest: float,  # the largest size of a stored cost
    random_arcs: Ints,  # (random costs,) the arcs that have one
    costs: Floats,  # (outcomes, random costs)
    shifts: Floats,  # (outcomes, rows)
    starts: Ints,  # (outcomes, rows) or empty: bases to begin from; a row of −1 means the previous LP's
    values: Floats,  # (outcomes,) receives the optimal values
    duals: Floats,  # (outcomes, rows) must be zero, and receives the duals
    bases: Ints,  # (outcomes, rows) receives the basic variables
    points: Floats,  # (outcomes, columns) receives the solutions, unless it has no columns
) -> None:
    """Solve one LP for each row of `shifts`. A value of NaN marks one that was not solved to optimality."""
    for b in range(len(shifts)):
        largest = dearest
        for k, arc in enumerate(random_arcs):
            graph.cost[arc] = costs[b, k]
            largest = max(largest, abs(costs[b, k]))
        has_start = len(starts) > 0 and starts[b, 0] >= 0
        start = starts[b] if has_start else tree.last
        values[b] = np.nan
        if _set_bounds(graph, tree, shifts[b]) and _solve(graph, tree, shifts[b], start, largest):
            values[b] = _read(graph, tree, duals[b], bases[b])
            if points.shape[1]:
                _read_point(graph, tree, points[b])
            for i in range(len(tree.last)):
                tree.last[i] = bases[b, i]
