"""The sites and links of a synthetic supply chain: plants supply centres, which supply customers.

Sites are numbered plants first, then centres, then customers. Plants and centres are the facilities.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from sdexp.generators.blueprint import broadcast_flat
from sdexp.model.types import Bools, Floats, Ints

# A link's rank is 0 from a client's nearest supplier, 1 from its second nearest, and so on. A supplier that
# is nobody's nearest gets a link to its own nearest client between those two.
_IDLE_SUPPLIER_RANK = 0.5
# The shortest links, this share of them, have no rail.
_ROAD_ONLY_SHARE = 0.25


@dataclass(frozen=True)
class SupplyMap:
    """The sites, and the links from a supplier to a client."""

    names: list[str]  # of each site
    plants: Ints  # the sites of each kind
    facilities: Ints
    customers: Ints
    origin: Ints  # of each link
    destination: Ints
    length: Floats
    has_rail: Bools

    def throughput(self, demand: Floats) -> Floats:
        """What passes through each facility to meet the customers' `demand`.

        Each site draws equally on its incoming links.
        """
        flow = np.append(np.zeros(len(self.facilities)), demand)  # through each site
        share = 1 / np.bincount(self.destination)[self.destination]  # of each link in its client's flow
        from_plant = np.isin(self.origin, self.plants)
        for tier in (~from_plant, from_plant):  # a centre's flow must be known before its plants'
            carried = flow[self.destination] * share
            np.add.at(flow, self.origin[tier], carried[tier])
        return flow[self.facilities]


class _Candidates(NamedTuple):
    """Possible links. Those of low rank are built first."""

    origin: Ints
    destination: Ints
    length: Floats
    rank: Floats


def draw_map(plants: int, centres: int, customers: int, links: int, rng: np.random.Generator) -> SupplyMap:
    """Place so many sites of each kind at random on the unit square, and link them.

    Every site gets its nearest supplier, every supplier a client, then sites their second nearest, and so
    on until there are `links`.
    """
    counts = {"plant": plants, "centre": centres, "customer": customers}
    names = [f"{kind}{index + 1}" for kind, count in counts.items() for index in range(count)]
    positions = rng.random((len(names), 2))
    plant_sites, centre_sites, customer_sites = np.split(np.arange(len(names)), [plants, plants + centres])

    upstream = _candidates(positions, suppliers=plant_sites, clients=centre_sites)
    downstream = _candidates(positions, suppliers=centre_sites, clients=customer_sites)
    candidates = _Candidates(*map(np.append, upstream, downstream))
    best_first = np.lexsort((candidates.length, candidates.rank))  # the last key sorts first
    built = np.sort(best_first[:links])

    length = candidates.length[built]
    return SupplyMap(
        names=names,
        plants=plant_sites,
        facilities=np.append(plant_sites, centre_sites),
        customers=customer_sites,
        origin=candidates.origin[built],
        destination=candidates.destination[built],
        length=length,
        has_rail=_ranks(length) >= int(_ROAD_ONLY_SHARE * links),
    )


def _candidates(positions: Floats, suppliers: Ints, clients: Ints) -> _Candidates:
    """A link from each supplier to each client."""
    lengths = cdist(positions[suppliers], positions[clients])  # (suppliers, clients)
    ranks = _ranks(lengths).astype(float)
    idle = np.flatnonzero(ranks.min(axis=1) > 0)
    ranks[idle, lengths[idle].argmin(axis=1)] = _IDLE_SUPPLIER_RANK
    return _Candidates(*broadcast_flat(suppliers[:, None], clients, lengths, ranks))


def _ranks(values: Floats) -> Ints:
    """Each value's place in ascending order along the first axis, from 0."""
    return values.argsort(axis=0).argsort(axis=0)
