"""A batch of outcomes, each taken from its starting basis to an optimal tree."""

from __future__ import annotations

import numpy as np

from sdexp.engines.compiled import kernel
from sdexp.engines.network.arrays import (
    ROUNDING,
    STAYS,
    TOLERANCE,
    Graph,
    Tree,
)
from sdexp.engines.network.pivoting import optimise
from sdexp.engines.network.solution import read_point, read_solution
from sdexp.engines.network.start import fill_greedily, is_far_off, make_feasible, set_bounds
from sdexp.engines.network.tree import relabel, resting_flow, span
from sdexp.model.types import Floats, Ints

_IDLE_TOLERANCES = 10  # an artificial arc with more flow than this many tolerances means no feasible flow


@kernel
def _solve(graph: Graph, tree: Tree, shift: Floats, basis: Ints, dearest: float) -> bool:
    """Go from `basis` to an optimal tree of real arcs, if there is one. No real cost exceeds `dearest`."""
    root = len(graph.node_row)
    real = len(graph.variable)
    penalty = (root + 1) * dearest + 1.0  # more than any path costs
    graph.cost[real:] = penalty
    span(graph, tree, basis)
    flow_tolerance = make_feasible(graph, tree, shift)
    is_greedy = is_far_off(graph, tree)
    if is_greedy:
        fill_greedily(graph, tree, shift)
        span(graph, tree, tree.last)
        make_feasible(graph, tree, shift)
    pivots = tree.pivots[0]
    if not optimise(graph, tree, TOLERANCE + ROUNDING * penalty):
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
            tree.flow[node] = resting_flow(graph, tree, slack)
            tree.state[slack] = STAYS
            replaced += 1
    if not replaced:
        return True
    relabel(graph, tree, root)
    return optimise(graph, tree, TOLERANCE + ROUNDING * dearest)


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
        if set_bounds(graph, tree, shifts[b]) and _solve(graph, tree, shifts[b], start, largest):
            values[b] = read_solution(graph, tree, duals[b], bases[b])
            if points.shape[1]:
                read_point(graph, tree, points[b])
            for i in range(len(tree.last)):
                tree.last[i] = bases[b, i]
