"""Capacity acquisition and assignment, in the form of Ahmed and Garcia (2003). The recourse is binary."""

from __future__ import annotations

import numpy as np

from sdexp.generators import arguments
from sdexp.generators.blueprint import Blueprint
from sdexp.model.problem import Problem

# Uniform between these.
_UNIT_COSTS = (5.0, 10.0)  # of capacity, and of assigning a task
_CHARGES = (10.0, 50.0)
_PENALTIES = (500.0, 1000.0)
_LOADS = (0.5, 1.5)


def capacity_acquisition(
    *,
    resources: int = 2,
    tasks: int = 3,
    periods: int = 3,
    scenarios: int = 100,
    seed: int = 0,
    name: str = "capacity_acquisition",
) -> Problem:
    """Buy capacity over some periods; then in each, assign every task whole to a resource, or drop it.

    Args:
        resources: The number of resources. Each can gain up to one unit of capacity in a period.
        tasks: The number of tasks in each period.
        periods: The number of periods.
        scenarios: The number of equally likely draws of all the tasks' loads.
        seed: Fixes the costs and the draws.
        name: The problem's name.
    """
    arguments.check_counts(resources=resources, tasks=tasks, periods=periods, scenarios=scenarios)
    arguments.check_counts(least=0, seed=seed)
    arguments.check_size(periods * (resources + 1) * (tasks + periods))
    arguments.check_table(scenarios, periods * tasks)

    rng = np.random.default_rng(seed)
    model = Blueprint()
    first, second = model.first, model.second
    shape = (periods, resources)
    bought = first.add_column_table("buy", shape, cost=rng.uniform(*_UNIT_COSTS, shape))
    ordered = first.add_column_table(
        "order", shape, cost=rng.uniform(*_CHARGES, shape), upper=1.0, integer=True
    )
    order_rows = first.add_row_table("ordered", shape, upper=0.0)
    first.put(order_rows, bought)
    first.put(order_rows, ordered, -1.0)

    costs = rng.uniform(*_UNIT_COSTS, (*shape, tasks))
    assigned = second.add_column_table("assign", costs.shape, cost=costs, upper=1.0, integer=True)
    penalties = rng.uniform(*_PENALTIES, (periods, tasks))
    dropped = second.add_column_table("drop", penalties.shape, cost=penalties, upper=1.0, integer=True)
    capacity_rows = second.add_row_table("capacity", shape, upper=0.0)
    later, earlier = np.tril_indices(periods)
    model.technology.put(capacity_rows[later], bought[earlier], -1.0)
    task_rows = second.add_row_table("task", penalties.shape, lower=1.0, upper=1.0)
    second.put(task_rows[:, None], assigned)
    second.put(task_rows, dropped)

    (loads,) = model.add_scenarios(rng.uniform(*_LOADS, (scenarios, periods, tasks)))
    model.make_random("matrix", loads[:, None], rows=capacity_rows[..., None], columns=assigned)
    return model.problem(name, note="Synthetic: seeded costs and loads.")
