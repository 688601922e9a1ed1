"""A feasible start, from any tree.

Every subtree whose arc would break a bound is hung on its artificial arc, and the pivots then drive the flow
off those arcs. If there are too many, a greedy start takes the tree's place.
"""

from __future__ import annotations

import numpy as np

from sdexp.engines.compiled import inlined, kernel
from sdexp.engines.network.arrays import (
    FREE,
    IN_TREE,
    ON_LOWER,
    ON_UPPER,
    ROUNDING,
    STAYS,
    TOLERANCE,
    Graph,
    Tree,
)
from sdexp.engines.network.tree import attach, detach, reduced_cost, relabel, resting_flow
from sdexp.model.types import Floats

_PIVOTS_PER_ARTIFICIAL = 2.5  # that it takes to drive one out of a start
# What a greedy start itself costs, in pivots: so many, and so many more for each node.
_GREEDY_COST = 8
_GREEDY_COST_PER_NODE = 0.05


@kernel
def set_bounds(graph: Graph, tree: Tree, shift: Floats) -> bool:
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
        if graph.lower[arc] > graph.upper[arc] + TOLERANCE:
            return False
        graph.upper[arc] = max(graph.upper[arc], graph.lower[arc])
    return True


@inlined
def _rest_on_bounds(graph: Graph, tree: Tree) -> None:
    """Put each arc on a bound: where it has two, the one that its reduced cost favours."""
    tree.state[:] = ON_LOWER
    for arc in graph.special:
        reduced = reduced_cost(graph, tree, arc)
        if graph.lower[arc] == graph.upper[arc]:
            tree.state[arc] = STAYS
        elif graph.upper[arc] < np.inf and (reduced < -TOLERANCE or graph.lower[arc] == -np.inf):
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
            tree.supply[graph.tail[arc]] -= resting_flow(graph, tree, arc)
            tree.supply[graph.head[arc]] += resting_flow(graph, tree, arc)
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
def make_feasible(graph: Graph, tree: Tree, shift: Floats) -> float:
    """Find the tree's flows, and repair it where they break a bound. Return the tolerance on flows."""
    root = len(graph.node_row)
    _rest_on_bounds(graph, tree)
    tolerance = TOLERANCE + ROUNDING * _set_supplies(graph, tree, shift)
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


@inlined
def fill_greedily(graph: Graph, tree: Tree, shift: Floats) -> None:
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
def is_far_off(graph: Graph, tree: Tree) -> bool:
    """Would a greedy start leave fewer pivots than the present one, by its artificial arcs?"""
    root = len(graph.node_row)
    artificial = 0
    for node in range(root):
        artificial += tree.edge[node] >= len(graph.variable)
    greedy = tree.greedy_pivots[0] + _GREEDY_COST + _GREEDY_COST_PER_NODE * root
    return bool(_PIVOTS_PER_ARTIFICIAL * artificial > greedy)
