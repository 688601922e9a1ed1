"""Fixed-charge network design: build arcs, and then send a random flow over them."""

from __future__ import annotations

import numpy as np

from sdexp.generators import arguments
from sdexp.generators.blueprint import Blueprint, numbered
from sdexp.model.problem import Problem
from sdexp.model.types import Ints

# Uniform between these.
_DEMANDS = (10.0, 30.0)  # of each sink, in each scenario
_COST_FACTORS = (0.7, 1.3)  # on an arc's length, for its charge and for each scenario's cost of flow
_CAPACITY_SHARES = (0.3, 0.9)  # of the mean demand of all sinks, for each arc in each scenario

_CHARGE = 1000.0  # for an arc as long as a side of the square
_FLOW_COST = 10.0  # likewise, for a unit


def network_design(
    *,
    nodes: int = 12,
    arcs: int = 4,
    sinks: int = 4,
    scenarios: int = 20,
    seed: int = 0,
    name: str = "network_design",
) -> Problem:
    """Build arcs between nodes in a square; then carry each sink's demand from the first node.

    Demands, the arcs' capacities and the costs of flow are random. No demand may go unserved, so most designs
    have no recourse. The arcs of a ring through all nodes can carry any demand, so some design has.

    Args:
        nodes: The number of nodes, at least three.
        arcs: How many arcs may leave each node: one along the ring, and the rest to nodes at random.
        sinks: How many nodes have a demand.
        scenarios: The number of equally likely draws.
        seed: Fixes the map and the draws.
        name: The problem's name.
    """
    arguments.check_counts(least=3, nodes=nodes)
    arguments.check_counts(scenarios=scenarios)
    arguments.check_between("arcs", arcs, least=1, most=nodes - 1, why=f"with {nodes} nodes")
    arguments.check_between("sinks", sinks, least=1, most=nodes - 1, why=f"with {nodes} nodes")
    arguments.check_counts(least=0, seed=seed)
    arguments.check_size(2 * nodes * arcs)
    arguments.check_table(scenarios, 2 * nodes * arcs + sinks)

    rng = np.random.default_rng(seed)
    tails, heads = _arcs(rng, nodes, arcs)
    places = rng.random((nodes, 2))
    lengths = np.linalg.norm(places[tails] - places[heads], axis=1)
    charges = _CHARGE * lengths * rng.uniform(*_COST_FACTORS, len(tails))
    sink_nodes = 1 + rng.choice(nodes - 1, sinks, replace=False)

    model = Blueprint()
    built = model.first.add_columns(numbered("build", tails, heads), cost=charges, upper=1.0, integer=True)

    second = model.second
    flow = second.add_columns(numbered("flow", tails, heads))
    capacity_rows = second.add_rows(numbered("capacity", tails, heads), upper=0.0)
    second.put(capacity_rows, flow)
    # Arrivals less departures. The source's is free, since it gives whatever the sinks take.
    balance_rows = second.add_equations(numbered("balance", np.arange(1, nodes)))
    second.put(balance_rows[heads[heads > 0] - 1], flow[heads > 0])
    second.put(balance_rows[tails[tails > 0] - 1], flow[tails > 0], -1.0)

    shape = (scenarios, len(tails))
    drawn_capacities = sinks * np.mean(_DEMANDS) * rng.uniform(*_CAPACITY_SHARES, shape)
    drawn_capacities[:, heads == (tails + 1) % nodes] = sinks * max(_DEMANDS)
    demands, capacities, costs = model.add_scenarios(
        rng.uniform(*_DEMANDS, (scenarios, sinks)),
        drawn_capacities,
        _FLOW_COST * lengths * rng.uniform(*_COST_FACTORS, shape),
    )
    model.make_random("rhs", demands, rows=balance_rows[sink_nodes - 1])
    model.make_random("technology", capacities, rows=capacity_rows, columns=built, loadings=-1.0)
    model.make_random("cost", costs, columns=flow)
    return model.problem(name, note="Synthetic: a seeded map and demands.")


def _arcs(rng: np.random.Generator, nodes: int, each: int) -> tuple[Ints, Ints]:
    """Their tails and their heads. Each node's first goes to the next node of the ring."""
    jumps = [[1, *(2 + rng.choice(nodes - 2, each - 1, replace=False))] for _ in range(nodes)]
    tails = np.repeat(np.arange(nodes), each)
    return tails, (tails + np.ravel(jumps)) % nodes
