"""SSN: sizing the links of a synthetic telephone network."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial.distance import pdist, squareform

from sdexp.errors import InputError
from sdexp.generators import arguments
from sdexp.generators.blueprint import Blueprint, numbered
from sdexp.model.distributions import Discrete
from sdexp.model.problem import Problem
from sdexp.model.types import Ints

_NOTE = "Synthetic: a seeded network in the shape of the classic SSN, which is the library's ssn."
_DEMAND_FACTORS = np.array([0.0, 0.4, 1.0, 2.5, 7.0])
_DEMAND_PROBABILITIES = np.array([0.25, 0.3, 0.28, 0.12, 0.05])


def _network(nodes: int, links: int, rng: np.random.Generator) -> sparse.csr_array:
    """Link lengths, above the diagonal: a spanning tree of random points, then the shortest others."""
    distances = pdist(rng.random((nodes, 2)))
    tree = csgraph.minimum_spanning_tree(squareform(distances)).toarray()
    chosen = np.lexsort((distances, squareform(tree + tree.T) == 0))[:links]
    ends = np.array(np.triu_indices(nodes, 1), dtype=np.int32)[:, chosen]
    return sparse.csr_array((distances[chosen], tuple(ends)), shape=(nodes, nodes))


def _routes(network: sparse.csr_array, ends: Ints, paths: int) -> list[tuple[int, int, list[int]]]:
    """(pair, rank, links) of up to `paths` routes: every pair's shortest, then its second, and so on."""
    link_at = {frozenset(map(int, pair)): k for k, pair in enumerate(zip(*network.nonzero(), strict=True))}
    depth, found = -(-paths // len(ends)), 0
    while True:
        routes = []
        for pair, (source, sink) in enumerate(ends.tolist()):
            _, trees = csgraph.yen(network, source, sink, depth, directed=False, return_predecessors=True)
            for rank, previous in enumerate(trees.tolist()):
                node, route = sink, []
                while node != source:
                    route.append(link_at[frozenset((node, previous[node]))])
                    node = previous[node]
                routes.append((pair, rank, route))
        if len(routes) >= paths or len(routes) == found:
            return sorted(sorted(routes, key=lambda route: route[1])[:paths])
        depth, found = 2 * depth, len(routes)


def ssn(
    *,
    nodes: int = 31,
    links: int | None = 89,
    pairs: int | None = 86,
    paths: int | None = 620,
    budget: float = 1.8,
    seed: int = 0,
    name: str = "ssn",
) -> Problem:
    """Add capacity to links, then route calls over listed paths so that the fewest go unserved.

    `budget` is a multiple of the capacity that mean demands need on their shortest paths; half as much as
    that need is already installed, spread evenly. Sizes left as None follow from `nodes`.
    """
    arguments.check_counts(2, nodes=nodes)
    arguments.check_counts(0, seed=seed)
    arguments.check_not_negative(budget=budget)
    arguments.check_size(most := nodes * (nodes - 1) // 2)
    links, pairs = (min(3 * nodes, most) if size is None else size for size in (links, pairs))
    arguments.check_between("links", links, nodes - 1, most, f"with {nodes} nodes")
    arguments.check_between("pairs", pairs, 1, most, f"with {nodes} nodes")
    if paths is not None:
        arguments.check_between("paths", paths, pairs, 100 * pairs, f"with {pairs} pairs")
    rng = np.random.default_rng(seed)
    network = _network(nodes, links, rng)
    ends = np.transpose(np.triu_indices(nodes, 1))[np.sort(rng.choice(most, pairs, replace=False))]
    demands = [
        Discrete(size * _DEMAND_FACTORS, _DEMAND_PROBABILITIES) for size in rng.lognormal(1.5, 0.8, pairs)
    ]
    routes = _routes(network, ends, paths or 7 * pairs)
    if len(routes) < (paths or 0):
        raise InputError(f"instance.paths is {paths}, but this network has only {len(routes)}; add links")
    need = sum(demands[pair].mean[0] * len(route) for pair, rank, route in routes if rank == 0)
    pair_of, rank_of = np.array([route[:2] for route in routes]).T

    plan = Blueprint()
    second = plan.second
    added = plan.first.columns(numbered("add", *network.nonzero()))
    plan.first.put(plan.first.rows(["budget"], upper=budget * need), added)
    calls = second.columns(numbered("route", *ends[pair_of].T, rank_of))
    unserved = second.columns(numbered("unserved", *ends.T), 1.0)
    load = second.rows(numbered("link", *network.nonzero()), upper=0.5 * need / links)
    demand = second.equations(numbered("demand", *ends.T))
    for column, (_, _, route) in zip(calls, routes, strict=True):
        second.put(load[route], column)
    second.put(demand[pair_of], calls)
    second.put(demand, unserved)
    plan.technology.put(load, added, -1.0)
    plan.feed("rhs", plan.variables(demands), demand)
    return plan.problem(name, _NOTE)
