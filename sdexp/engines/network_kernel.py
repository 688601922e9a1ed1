"""A primal network simplex method with real data, general arc bounds and warm starts from any tree.

Flow out minus flow in equals each node's supply, and the last node is the root. Each other node has a
slack arc to the root, and an artificial one that costs more than any path. A start is repaired by hanging
every subtree whose arc would break a bound on its artificial arc.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sdexp.engines.compiled import kernel
from sdexp.model.types import Floats, Ints

TOLERANCE = 1e-9


class Graph(NamedTuple):
    # One entry for each real arc (columns and slacks), then one for each node's artificial arc.
    tail: Ints
    head: Ints
    cost: Floats
    lower: Floats
    upper: Floats
    variable: Ints  # the LP's variable behind each real arc
    arc: Ints  # and back, or -1
    special: Ints  # the real arcs whose bounds are not simply [0, inf)
    special_lower: Floats
    special_upper: Floats
    free: Ints  # those that may have no bound at all
    node_row: Ints
    node_sign: Floats
    node_slack: Ints
    # Rows with one entry, which bound an arc:
    bound_row: Ints
    bound_arc: Ints
    bound_entry: Floats
    bound_lower: Floats
    bound_upper: Floats
    reach: float  # far bounds are left out, and flows up to this size cannot break them


class Tree(NamedTuple):
    parent: Ints
    edge: Ints  # the arc to the parent
    flow: Floats  # on that arc
    depth: Ints
    child: Ints  # the first one; siblings are linked both ways
    after: Ints
    before: Ints
    potential: Floats
    supply: Floats
    order: Ints
    first_end: Ints  # with `next_end`, the ends of a basis's arcs that meet at each node
    next_end: Ints
    state: Ints  # of each arc: +1 on its lower bound, −1 on its upper, 0 if fixed or in the tree, 2 if free
    lower_from: Ints  # the one-entry row that gives an arc's bound, or -1
    upper_from: Ints
    last: Ints  # the previous basis
    counts: Ints  # pivots


@kernel
def _attach(tree: Tree, node: int, parent: int) -> None:
    first = tree.child[parent]
    tree.parent[node], tree.after[node], tree.before[node], tree.child[parent] = parent, first, -1, node
    if first >= 0:
        tree.before[first] = node


@kernel
def _detach(tree: Tree, node: int) -> None:
    before, after = tree.before[node], tree.after[node]
    if before >= 0:
        tree.after[before] = after
    else:
        tree.child[tree.parent[node]] = after
    if after >= 0:
        tree.before[after] = before


@kernel
def _relabel(graph: Graph, tree: Tree, top: int) -> int:
    """Recompute depths and potentials from `top` down, listing the nodes parents first."""
    order, potential, depth, child, after = tree.order, tree.potential, tree.depth, tree.child, tree.after
    parents, edges, cost, tail = tree.parent, tree.edge, graph.cost, graph.tail
    order[0], count, done = top, 1, 0
    while done < count:
        node = order[done]
        done += 1
        parent = parents[node]
        if parent >= 0:
            arc = edges[node]
            potential[node] = potential[parent] + (cost[arc] if tail[arc] == node else -cost[arc])
            depth[node] = depth[parent] + 1
        node = child[node]
        while node >= 0:
            order[count] = node
            count += 1
            node = after[node]
    return count


@kernel
def _set_bounds(graph: Graph, tree: Tree, shift: Floats) -> bool:
    lower, upper = graph.lower, graph.upper
    for k, arc in enumerate(graph.special):
        lower[arc], upper[arc] = graph.special_lower[k], graph.special_upper[k]
        tree.lower_from[arc] = tree.upper_from[arc] = -1
    for k, arc in enumerate(graph.bound_arc):
        low = (graph.bound_lower[k] + shift[graph.bound_row[k]]) / graph.bound_entry[k]
        high = (graph.bound_upper[k] + shift[graph.bound_row[k]]) / graph.bound_entry[k]
        if graph.bound_entry[k] < 0:
            low, high = high, low
        if low > lower[arc]:
            lower[arc], tree.lower_from[arc] = low, k
        if high < upper[arc]:
            upper[arc], tree.upper_from[arc] = high, k
    for arc in graph.special:
        if lower[arc] > upper[arc] + TOLERANCE:
            return False
        upper[arc] = max(upper[arc], lower[arc])
    return True


@kernel
def _span(graph: Graph, tree: Tree, basis: Ints) -> None:
    """Build a spanning tree from the arcs of `basis`; a part that it leaves loose hangs on a slack."""
    root = len(graph.node_row)
    first, following = tree.first_end, tree.next_end
    first[:] = -1
    for k, row in enumerate(graph.node_row):
        arc = graph.arc[basis[row]] if basis[row] >= 0 else -1
        if arc >= 0:
            following[2 * k], first[graph.tail[arc]] = first[graph.tail[arc]], 2 * k
            following[2 * k + 1], first[graph.head[arc]] = first[graph.head[arc]], 2 * k + 1
    tree.child[:] = -1
    tree.parent[:] = -1
    for top in range(root, -1, -1):
        if tree.parent[top] >= 0:
            continue
        if top < root:
            _attach(tree, top, root)
            tree.edge[top] = graph.node_slack[top]
        tree.order[0], count = top, 1
        while count:
            count -= 1
            node = tree.order[count]
            end = first[node]
            while end >= 0:
                arc = graph.arc[basis[graph.node_row[end // 2]]]
                other = np.int64(graph.tail[arc] if end % 2 else graph.head[arc])
                if other != root and tree.parent[other] < 0:
                    _attach(tree, other, node)
                    tree.edge[other], tree.order[count] = arc, other
                    count += 1
                end = following[end]


@kernel
def _resting(graph: Graph, tree: Tree, arc: int) -> float:
    if tree.state[arc] == 2:
        return 0.0
    return graph.upper[arc] if tree.state[arc] < 0 else graph.lower[arc]


@kernel
def _start(graph: Graph, tree: Tree, shift: Floats) -> float:
    """Find the tree's flows, and repair it where they break a bound. Return the tolerance on flows."""
    root, real, supply, state = len(graph.node_row), len(graph.variable), tree.supply, tree.state
    _relabel(graph, tree, root)
    state[:] = 1
    for arc in graph.special:
        reduced = graph.cost[arc] - tree.potential[graph.tail[arc]] + tree.potential[graph.head[arc]]
        if graph.lower[arc] == graph.upper[arc]:
            state[arc] = 0
        elif graph.upper[arc] < np.inf and (reduced < -TOLERANCE or graph.lower[arc] == -np.inf):
            state[arc] = -1
        elif graph.lower[arc] == -np.inf:
            state[arc] = 2
    size = 0.0
    for node in range(root):
        supply[node] = graph.node_sign[node] * shift[graph.node_row[node]]
        size += abs(supply[node])
        state[tree.edge[node]] = 3
    for arc in graph.special:
        if state[arc] != 3:
            supply[graph.tail[arc]] -= _resting(graph, tree, arc)
            supply[graph.head[arc]] += _resting(graph, tree, arc)
    tolerance = TOLERANCE + 1e-14 * size
    for node in tree.order[root:0:-1]:
        arc = tree.edge[node]
        sign = 1.0 if graph.tail[arc] == node else -1.0
        needed = sign * supply[node]
        tree.flow[node] = carried = min(max(needed, graph.lower[arc]), graph.upper[arc])
        supply[tree.parent[node]] += sign * carried
        state[arc] = 0
        if abs(needed - carried) > tolerance:
            if graph.lower[arc] < graph.upper[arc]:
                state[arc] = 1 if needed < carried else -1
            excess, arc = sign * (needed - carried), real + node
            graph.tail[arc], graph.head[arc] = (
                (node, np.int64(root)) if excess > 0 else (np.int64(root), node)
            )
            _detach(tree, node)
            _attach(tree, node, root)
            tree.edge[node], tree.flow[node] = arc, abs(excess)
    _relabel(graph, tree, root)
    return tolerance


@kernel
def _pivot(graph: Graph, tree: Tree, entering: int, sign: float) -> bool:
    """Push flow round the entering arc's cycle; False if nothing stops it."""
    parent, edge, flow, depth = tree.parent, tree.edge, tree.flow, tree.depth
    tail, lower, upper = graph.tail, graph.lower, graph.upper
    source, sink = np.int64(tail[entering]), np.int64(graph.head[entering])
    if sign < 0:
        source, sink = sink, source
    # Ties go to the last blocking arc after the apex, which keeps a strongly feasible tree so.
    down, up, down_room, up_room, down_node, up_node = source, sink, np.inf, np.inf, -1, -1
    while down != up:
        if depth[down] >= depth[up]:
            arc = edge[down]
            room = flow[down] - lower[arc] if tail[arc] == down else upper[arc] - flow[down]
            if room < down_room:
                down_room, down_node = room, down  # type: ignore[assignment]
            down = parent[down]
        else:
            arc = edge[up]
            room = upper[arc] - flow[up] if tail[arc] == up else flow[up] - lower[arc]
            if room <= up_room:
                up_room, up_node = room, up  # type: ignore[assignment]
            up = parent[up]
    width = upper[entering] - lower[entering]
    step = min(width, down_room, up_room)
    if step == np.inf:
        return False
    if step > 0:
        for node, amount in ((source, -step), (sink, step)):
            while node != up:
                flow[node] += amount if tail[edge[node]] == node else -amount
                node = parent[node]
    if up_room > step and width <= step:
        tree.state[entering] = -tree.state[entering]
        return True
    on_sink_side = up_room <= step
    leaving, node, above = (up_node, sink, source) if on_sink_side else (down_node, source, sink)
    arc, carried, top = entering, _resting(graph, tree, entering) + sign * max(step, 0.0), node
    gone = edge[leaving]
    tree.state[gone] = (
        0 if lower[gone] == upper[gone] else -1 if (tail[gone] == leaving) == on_sink_side else 1
    )
    tree.state[entering] = 0
    while above != leaving:  # turn the stem from `top` to `leaving` upside down
        following = parent[node]
        _detach(tree, node)
        _attach(tree, node, above)
        edge[node], arc = arc, edge[node]
        flow[node], carried = carried, flow[node]
        above, node = node, following
    _relabel(graph, tree, top)
    return True


@kernel
def _optimise(graph: Graph, tree: Tree, tolerance: float) -> bool:
    """Pivot on the best arc of each block of arcs, until a whole round finds none."""
    tail, head, cost, state, potential = graph.tail, graph.head, graph.cost, tree.state, tree.potential
    real = len(graph.variable)
    block, at = int(np.sqrt(real)) + 8, 0
    for _ in range(200 * len(potential) + 2 * real):
        entering, best, seen = np.int64(-1), -tolerance, 0
        for arc in graph.free:
            reduced = -abs(cost[arc] - potential[tail[arc]] + potential[head[arc]])
            if state[arc] == 2 and reduced < best:
                entering, best = arc, reduced
        while entering < 0 and seen < real:
            stop = min(at + block, real)
            for k in range(np.uint64(at), np.uint64(stop)):
                reduced = state[k] * (cost[k] - potential[tail[k]] + potential[head[k]])
                if reduced < best:
                    entering, best = np.int64(k), reduced
            seen += stop - at
            at = stop % real
        if entering < 0:
            return True
        sign = 1.0 if cost[entering] - potential[tail[entering]] + potential[head[entering]] < 0 else -1.0
        tree.counts[0] += 1
        if not _pivot(graph, tree, entering, sign):
            return False
    return False


@kernel
def _solve(graph: Graph, tree: Tree, shift: Floats, basis: Ints, dearest: float) -> bool:
    root, real = len(graph.node_row), len(graph.variable)
    graph.cost[real:] = penalty = (root + 1) * dearest + 1.0
    _span(graph, tree, basis)
    tolerance = _start(graph, tree, shift)
    if not _optimise(graph, tree, TOLERANCE + 1e-14 * penalty):
        return False
    loose = 0
    for node in range(root):  # an idle artificial arc gives way to its node's slack, so the duals are true
        if tree.edge[node] >= real:
            if tree.flow[node] > 10 * tolerance:
                return False
            tree.edge[node] = slack = graph.node_slack[node]
            tree.flow[node] = _resting(graph, tree, slack)
            tree.state[slack] = 0
            loose += 1
    _relabel(graph, tree, root)
    return not loose or _optimise(graph, tree, TOLERANCE + 1e-14 * dearest)


@kernel
def _read(graph: Graph, tree: Tree, duals: Floats, basis: Ints) -> float:
    """Write the duals and the basis of the whole LP, and return its value: NaN if a flow is out of reach."""
    total, largest, columns = 0.0, 0.0, len(graph.arc) - len(duals)
    for node, row in enumerate(graph.node_row):
        arc = tree.edge[node]
        duals[row], basis[row] = graph.node_sign[node] * tree.potential[node], graph.variable[arc]
        total += graph.cost[arc] * tree.flow[node]
        largest = max(largest, abs(tree.flow[node]))
        tree.state[arc] = 3
    for row in graph.bound_row:
        basis[row] = columns + row
    for arc in graph.special:
        if tree.state[arc] != 3:
            total += graph.cost[arc] * _resting(graph, tree, arc)
            largest = max(largest, abs(_resting(graph, tree, arc)))
            reduced = graph.cost[arc] - tree.potential[graph.tail[arc]] + tree.potential[graph.head[arc]]
            on_upper = tree.state[arc] < 0 or (tree.state[arc] == 0 and reduced < 0)
            k = tree.upper_from[arc] if on_upper else tree.lower_from[arc]
            if k >= 0:
                row = graph.bound_row[k]
                duals[row], basis[row] = reduced / graph.bound_entry[k], graph.variable[arc]
    return total if largest <= graph.reach else np.nan


@kernel
def solve_batch(
    graph: Graph,
    tree: Tree,
    dearest: float,
    random_arcs: Ints,
    costs: Floats,
    shifts: Floats,
    starts: Ints,
    values: Floats,
    duals: Floats,
    bases: Ints,
) -> None:
    """Solve one LP for each row of `shifts`. A value of NaN marks one that was not solved to optimality."""
    for b in range(len(shifts)):
        largest = dearest
        for k, arc in enumerate(random_arcs):
            graph.cost[arc] = costs[b, k]
            largest = max(largest, abs(costs[b, k]))
        start = starts[b] if len(starts) > 0 and starts[b, 0] >= 0 else tree.last
        values[b] = np.nan
        if _set_bounds(graph, tree, shifts[b]) and _solve(graph, tree, shifts[b], start, largest):
            values[b] = _read(graph, tree, duals[b], bases[b])
            for i in range(len(tree.last)):
                tree.last[i] = bases[b, i]
