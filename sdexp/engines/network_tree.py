"""The upkeep of the network simplex method's spanning tree: its links, depths and potentials."""

from __future__ import annotations

import numpy as np

from sdexp.engines.compiled import inlined, kernel
from sdexp.engines.network_arrays import Graph, Tree
from sdexp.model.types import Ints


@kernel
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


@kernel
def relabel(graph: Graph, tree: Tree, top: int) -> int:
    """Recompute depths and potentials from `top` down.

    Lists those nodes in `tree.order`, parents first, and returns how many there are.
    """
    tree.order[0] = top
    count = 1
    done = 0
    while done < count:
        node = tree.order[done]
        done += 1
        parent = tree.parent[node]
        if parent >= 0:
            arc = tree.edge[node]
            rise = graph.cost[arc] if graph.tail[arc] == node else -graph.cost[arc]
            tree.potential[node] = tree.potential[parent] + rise
            tree.depth[node] = tree.depth[parent] + 1
        child = tree.child[node]
        while child >= 0:
            tree.order[count] = child
            count += 1
            child = tree.after[child]
    return count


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
def _link_end(tree: Tree, end: int, node: int) -> None:
    tree.next_end[end] = tree.first_end[node]
    tree.first_end[node] = end


@inlined
def _list_ends(graph: Graph, tree: Tree, basis: Ints) -> None:
    """List at each node the ends of the arcs that `basis` has in the nodes' rows."""
    tree.first_end[:] = -1
    for k, row in enumerate(graph.node_row):
        arc = graph.arc[basis[row]] if basis[row] >= 0 else -1
        if arc >= 0:
            _link_end(tree, 2 * k, graph.tail[arc])
            _link_end(tree, 2 * k + 1, graph.head[arc])


@inlined
def _grow(graph: Graph, tree: Tree, basis: Ints, top: int) -> None:
    """Hang below `top` every loose node that the listed arcs lead to."""
    root = len(graph.node_row)
    stack = tree.order
    stack[0] = top
    count = 1
    while count:
        count -= 1
        node = stack[count]
        end = tree.first_end[node]
        while end >= 0:
            arc = graph.arc[basis[graph.node_row[end // 2]]]
            other = np.int64(graph.tail[arc] if end % 2 else graph.head[arc])
            if other != root and tree.parent[other] < 0:
                attach(tree, other, node)
                tree.edge[other] = arc
                stack[count] = other
                count += 1
            end = tree.next_end[end]


@kernel
def span(graph: Graph, tree: Tree, basis: Ints) -> None:
    """Build a spanning tree from `basis`, (rows,) variables. A part that it leaves loose hangs on a slack."""
    root = len(graph.node_row)
    _list_ends(graph, tree, basis)
    tree.child[:] = -1
    tree.parent[:] = -1
    for top in range(root, -1, -1):
        if tree.parent[top] >= 0:
            continue
        if top < root:
            attach(tree, top, root)
            tree.edge[top] = graph.node_slack[top]
        _grow(graph, tree, basis, top)
