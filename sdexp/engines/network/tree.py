"""The network simplex method's spanning tree: its links, depths and potentials, and the arcs outside it."""

from __future__ import annotations

from typing import Any

import numpy as np

from sdexp.engines.compiled import NONE, inlined, kernel
from sdexp.engines.network.arrays import FREE, Graph, Tree
from sdexp.model.types import Ints


@inlined
def reduced_cost(graph: Graph, tree: Tree, arc: int) -> float:
    """At the present potentials."""
    return graph.cost[arc] - tree.potential[graph.tail[arc]] + tree.potential[graph.head[arc]]


@kernel
def resting_flow(graph: Graph, tree: Tree, arc: int) -> float:
    """The flow on an arc outside the tree."""
    if tree.state[arc] == FREE:
        return 0.0
    return graph.upper[arc] if tree.state[arc] < 0 else graph.lower[arc]


@inlined
def attach(tree: Tree, node: int, parent: int) -> None:
    """Make `node`, which hangs nowhere, the first child of `parent`."""
    first = tree.child[parent]
    tree.parent[node] = parent
    tree.after[node] = first
    tree.before[node] = -1
    tree.child[parent] = node
    if first >= 0:
        tree.before[first] = node


@kernel
def detach(tree: Tree, node: int) -> None:
    """Take `node`, with its subtree, out of its parent's children."""
    before = tree.before[node]
    after = tree.after[node]
    if before >= 0:
        tree.after[before] = after
    else:
        tree.child[tree.parent[node]] = after
    if after >= 0:
        tree.before[after] = before


@inlined
def _label(graph: Graph, tree: Tree, node: Any) -> None:
    """Give `node` its depth and its potential, from its parent's."""
    parent = np.uint64(tree.parent[node])
    arc = np.uint64(tree.edge[node])
    sign = 2.0 * (graph.tail[arc] == node) - 1.0
    tree.potential[node] = tree.potential[parent] + sign * graph.cost[arc]
    tree.depth[node] = tree.depth[parent] + 1


@inlined
def _enqueue(tree: Tree, count: Any, node: int) -> Any:
    """Append `node` to `tree.order` unless it is −1, with no branch to mispredict. Return the new count."""
    tree.order[count] = node
    return count + np.uint64(node >= 0)


@kernel
def relabel(graph: Graph, tree: Tree, top: int) -> int:
    """Recompute depths and potentials from `top` down.

    Lists those nodes in `tree.order`, parents first, and returns how many there are.
    """
    if tree.parent[top] >= 0:
        _label(graph, tree, np.uint64(top))
    tree.order[0] = top
    done = np.uint64(1)  # an unsigned index needs no test for wrapping round
    count = _enqueue(tree, done, tree.child[top])
    while done < count:
        node = np.uint64(tree.order[done])
        done += np.uint64(1)
        sibling = tree.after[node]
        child = tree.child[node]
        _label(graph, tree, node)
        count = _enqueue(tree, _enqueue(tree, count, sibling), child)
    return int(np.int64(count))


@inlined
def rehang(tree: Tree, top: int, parent: int, arc: int, flow: float, leaving: int) -> None:
    """Cut the subtree of `leaving` off, and hang it by its node `top` from `parent`, on `arc` with `flow`.

    The stem from `top` to `leaving` turns upside down. Depths and potentials are left to `relabel`.
    """
    node = top
    above = parent
    while above != leaving:
        following = tree.parent[node]
        detach(tree, node)
        attach(tree, node, above)
        tree.edge[node], arc = arc, tree.edge[node]
        tree.flow[node], flow = flow, tree.flow[node]
        above = node
        node = following


@inlined
def _hang_by_basis(graph: Graph, tree: Tree, basis: Ints, is_trusted: bool) -> None:
    """Hang each node by the arc in its own row of `basis`, or by its slack if that arc does not meet it."""
    tree.child[:] = -1
    for node, row in enumerate(graph.node_row):
        arc = graph.arc[basis[row]] if is_trusted and basis[row] >= 0 else NONE
        if arc < 0 or (graph.tail[arc] != node) & (graph.head[arc] != node):
            arc = graph.node_slack[node]
        tree.edge[node] = arc
        attach(tree, node, np.int64(graph.tail[arc]) + np.int64(graph.head[arc]) - node)


@kernel
def span(graph: Graph, tree: Tree, basis: Ints) -> None:
    """Build and label a spanning tree from `basis`, (rows,) variables, or from the slacks if it has a cycle.

    A basis that this engine has found holds, in each node's row, the arc to that node's parent.
    """
    root = len(graph.node_row)
    tree.parent[root] = -1
    for is_trusted in (True, False):
        _hang_by_basis(graph, tree, basis, is_trusted)
        if relabel(graph, tree, root) == root + 1:
            return
