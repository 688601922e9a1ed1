"""From an optimal tree to the LP's own value, duals, basis and columns."""

from __future__ import annotations

import numpy as np

from sdexp.engines.compiled import inlined, kernel
from sdexp.engines.network.arrays import (
    IN_TREE,
    STAYS,
    Graph,
    Tree,
)
from sdexp.engines.network.tree import reduced_cost, resting_flow
from sdexp.model.types import Floats, Ints


@inlined
def _read_bound_row(graph: Graph, tree: Tree, arc: int, duals: Floats, basis: Ints) -> None:
    """If `arc` rests on a bound that a row gives, it is basic in that row, whose dual is its reduced cost."""
    reduced = reduced_cost(graph, tree, arc)
    on_upper = tree.state[arc] < 0 or (tree.state[arc] == STAYS and reduced < 0)
    k = tree.upper_from[arc] if on_upper else tree.lower_from[arc]
    if k >= 0:
        row = graph.bound_row[k]
        duals[row] = reduced / graph.bound_entry[k]
        basis[row] = graph.variable[arc]


@kernel
def read_solution(graph: Graph, tree: Tree, duals: Floats, basis: Ints) -> float:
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
            flow = resting_flow(graph, tree, arc)
            total += graph.cost[arc] * flow
            largest = max(largest, abs(flow))
            _read_bound_row(graph, tree, arc, duals, basis)
    return total if largest <= graph.reach else np.nan


@inlined
def read_point(graph: Graph, tree: Tree, point: Floats) -> None:
    """Each column's flow, after `read_solution`."""
    point[:] = 0.0
    for arc in graph.special:
        if graph.variable[arc] < len(point) and tree.state[arc] != IN_TREE:
            point[graph.variable[arc]] = resting_flow(graph, tree, arc)
    for node in range(len(graph.node_row)):
        variable = graph.variable[tree.edge[node]]
        if variable < len(point):
            point[variable] = tree.flow[node]
