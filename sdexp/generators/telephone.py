"""SSN: sizing the links of a synthetic telephone network."""

from __future__ import annotations

import math
from typing import NamedTuple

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

# Sizes left as None keep about the classic's proportions: 31 nodes, 89 links, 86 pairs and 620 paths.
_LINKS_PER_NODE = 3
_PAIRS_PER_NODE = 3
_PATHS_PER_PAIR = 7
# The most paths that may be asked for, on average over the pairs.
_MAX_PATHS_PER_PAIR = 100

# A pair's demand is its size, which is lognormal and drawn once, times one of these factors.
_LOG_SIZE_MEAN = 1.5
_LOG_SIZE_STD = 0.8
_DEMAND_FACTORS = np.array([0.0, 0.4, 1.0, 2.5, 7.0])
_DEMAND_PROBABILITIES = np.array([0.25, 0.3, 0.28, 0.12, 0.05])

# This share of the capacity that mean demands need is already installed.
_INSTALLED_SHARE = 0.5


class _Route(NamedTuple):
    """One path that a pair's calls may take."""

    pair: int
    rank: int  # 0 for the pair's shortest
    links: list[int]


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

    Args:
        nodes: The number of nodes, which lie at random on a square.
        links: The number of links: short ones that connect all nodes. None gives three for each node.
        pairs: How many pairs of nodes have demand. None gives three for each node.
        paths: The number of paths, of all pairs together. None gives up to seven for each pair.
        budget: The capacity that may be added, as a multiple of what mean demands need on their shortest
            paths. Half as much as that need is already installed, spread evenly.
        seed: Fixes the network and the laws of the demands.
        name: The problem's name.
    """
    arguments.check_counts(least=2, nodes=nodes)
    arguments.check_counts(least=0, seed=seed)
    arguments.check_not_negative(budget=budget)
    links, pairs = _checked_sizes(nodes, links, pairs, paths)

    rng = np.random.default_rng(seed)
    network = _draw_network(nodes, links, rng)
    pair_ends = _draw_pairs(nodes, pairs, rng)
    demand_laws = _draw_demand_laws(pairs, rng)
    routes = _shortest_routes(network, pair_ends, paths or _PATHS_PER_PAIR * pairs)
    if paths is not None and len(routes) < paths:
        raise InputError(f"instance.paths is {paths}, but this network has only {len(routes)}; add links")
    shortest = [route for route in routes if route.rank == 0]
    needed_capacity = sum(demand_laws[route.pair].mean[0] * len(route.links) for route in shortest)
    link_ends = network.nonzero()
    pair_of_route = np.array([route.pair for route in routes])
    rank_of_route = np.array([route.rank for route in routes])

    model = Blueprint()
    first = model.first
    added = first.add_columns(numbered("add", *link_ends))
    first.put(first.add_rows(["budget"], upper=budget * needed_capacity), added)

    second = model.second
    calls = second.add_columns(numbered("route", *pair_ends[pair_of_route].T, rank_of_route))
    unserved = second.add_columns(numbered("unserved", *pair_ends.T), cost=1.0)

    # For each link: calls ≤ installed + added.
    installed = _INSTALLED_SHARE * needed_capacity / links
    link_rows = second.add_rows(numbered("link", *link_ends), upper=installed)
    for column, route in zip(calls, routes, strict=True):
        second.put(link_rows[route.links], column)
    model.technology.put(link_rows, added, -1.0)

    # For each pair: calls + unserved = demand.
    demand_rows = second.add_equations(numbered("demand", *pair_ends.T))
    second.put(demand_rows[pair_of_route], calls)
    second.put(demand_rows, unserved)
    model.make_random("rhs", model.add_random_variables(demand_laws), rows=demand_rows)
    return model.problem(name, note=_NOTE)


def _checked_sizes(nodes: int, links: int | None, pairs: int | None, paths: int | None) -> tuple[int, int]:
    """Check the sizes against each other, and return the numbers of links and of pairs."""
    all_pairs = math.comb(nodes, 2)
    arguments.check_size(all_pairs)
    if links is None:
        links = min(_LINKS_PER_NODE * nodes, all_pairs)
    if pairs is None:
        pairs = min(_PAIRS_PER_NODE * nodes, all_pairs)
    arguments.check_between("links", links, least=nodes - 1, most=all_pairs, why=f"with {nodes} nodes")
    arguments.check_between("pairs", pairs, least=1, most=all_pairs, why=f"with {nodes} nodes")
    if paths is not None:
        most_paths = _MAX_PATHS_PER_PAIR * pairs
        arguments.check_between("paths", paths, least=pairs, most=most_paths, why=f"with {pairs} pairs")
    return links, pairs


def _draw_network(nodes: int, links: int, rng: np.random.Generator) -> sparse.csr_array:
    """Link lengths, above the diagonal: a spanning tree of random points, then the shortest others."""
    distances = pdist(rng.random((nodes, 2)))  # of all pairs, in the order of `triu_indices`
    tree = csgraph.minimum_spanning_tree(squareform(distances)).toarray()
    outside_tree = squareform(tree + tree.T) == 0
    chosen = np.lexsort((distances, outside_tree))[:links]  # the last key sorts first
    ends = np.array(np.triu_indices(nodes, 1), dtype=np.int32)[:, chosen]
    return sparse.csr_array((distances[chosen], tuple(ends)), shape=(nodes, nodes))


def _draw_pairs(nodes: int, pairs: int, rng: np.random.Generator) -> Ints:
    """The two nodes of each pair that has demand: (pairs, 2)."""
    all_pairs = np.transpose(np.triu_indices(nodes, 1))
    chosen = rng.choice(len(all_pairs), pairs, replace=False)
    return all_pairs[np.sort(chosen)]


def _draw_demand_laws(pairs: int, rng: np.random.Generator) -> list[Discrete]:
    sizes = rng.lognormal(_LOG_SIZE_MEAN, _LOG_SIZE_STD, pairs)
    return [Discrete(size * _DEMAND_FACTORS, _DEMAND_PROBABILITIES) for size in sizes]


def _shortest_routes(network: sparse.csr_array, pair_ends: Ints, paths: int) -> list[_Route]:
    """Up to `paths` routes, sorted by pair: every pair's shortest is taken, then its second, and so on."""
    per_pair = math.ceil(paths / len(pair_ends))
    routes = _routes_of_each_pair(network, pair_ends, per_pair)
    while len(routes) < paths:  # some pairs have too few, so the others must give more
        found = len(routes)
        per_pair *= 2
        routes = _routes_of_each_pair(network, pair_ends, per_pair)
        if len(routes) == found:
            break
    by_rank = sorted(routes, key=lambda route: route.rank)
    return sorted(by_rank[:paths])


def _routes_of_each_pair(network: sparse.csr_array, pair_ends: Ints, per_pair: int) -> list[_Route]:
    """Each pair's `per_pair` shortest routes, or as many as it has, by Yen's algorithm."""
    link_ends = np.transpose(network.nonzero()).tolist()
    link_between = {frozenset(ends): link for link, ends in enumerate(link_ends)}
    routes = []
    for pair, (source, sink) in enumerate(pair_ends.tolist()):
        _, found = csgraph.yen(network, source, sink, per_pair, directed=False, return_predecessors=True)
        for rank, predecessor in enumerate(found.tolist()):
            links = []
            node = sink
            while node != source:
                links.append(link_between[frozenset((node, predecessor[node]))])
                node = predecessor[node]
            routes.append(_Route(pair, rank, links))
    return routes
