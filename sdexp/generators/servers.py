"""Server location, with the form and the ranges of Ntaimo and Sen (2005). Both stages are binary."""

from __future__ import annotations

import numpy as np

from sdexp.generators import arguments
from sdexp.generators.blueprint import Blueprint
from sdexp.model.problem import Problem

# Whole numbers, uniform between these.
_CHARGES = (40, 80)
_LOADS = (0, 25)  # that a client puts on a server, which is also what it pays there

_OVERFLOW_COST = 1000.0
_PRESENCE = 0.5  # the probability that a client turns up


def server_location(
    *,
    servers: int = 8,
    clients: int = 40,
    scenarios: int = 40,
    capacity: float = 3.0,
    seed: int = 0,
    name: str = "server_location",
) -> Problem:
    """Place some servers; then assign each client that turns up to one of them, for its revenue.

    Args:
        servers: The number of places for a server.
        clients: The number of clients who may turn up.
        scenarios: The number of equally likely draws of who does.
        capacity: That of all servers together, as a multiple of the most load that can be expected.
        seed: Fixes the charges, the loads and the draws.
        name: The problem's name.
    """
    arguments.check_counts(servers=servers, clients=clients, scenarios=scenarios)
    arguments.check_counts(least=0, seed=seed)
    arguments.check_positive(capacity=capacity)
    arguments.check_size(servers * (clients + 1))
    arguments.check_table(scenarios, clients)

    rng = np.random.default_rng(seed)
    charges = rng.integers(*_CHARGES, servers, endpoint=True)
    loads = rng.integers(*_LOADS, (clients, servers), endpoint=True)
    capacity_each = np.ceil(capacity * _PRESENCE * loads.max(axis=1).sum() / servers)

    model = Blueprint()
    placed = model.first.add_column_table("place", (servers,), cost=charges, upper=1.0, integer=True)

    second = model.second
    assigned = second.add_column_table("assign", (clients, servers), cost=-loads, upper=1.0, integer=True)
    overflow = second.add_column_table("overflow", (servers,), cost=_OVERFLOW_COST)
    capacity_rows = second.add_row_table("capacity", (servers,), upper=0.0)
    second.put(capacity_rows, assigned, loads)
    second.put(capacity_rows, overflow, -1.0)
    model.technology.put(capacity_rows, placed, -capacity_each)
    client_rows = second.add_row_table("client", (clients,), lower=0.0, upper=0.0)
    second.put(client_rows[:, None], assigned)

    (present,) = model.add_scenarios((rng.random((scenarios, clients)) < _PRESENCE).astype(float))
    model.make_random("rhs", present, rows=client_rows)
    return model.problem(name, note="Synthetic: seeded servers and clients.")
