"""A scenario tree, in which the scenarios that agree so far share a node."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from sdexp.formats.scenarios.horizon.translation import Horizon
from sdexp.model.labels import as_text
from sdexp.model.multistage.period import Period
from sdexp.model.multistage.problem import MultistageProblem
from sdexp.model.types import Floats, Ints

_SAME = 1e-13  # of a number's largest value: a smaller difference is rounding


def as_tree(problem: MultistageProblem, labels: Sequence[Ints] | None = None) -> MultistageProblem:
    """From periods that each have a row for every scenario. A node is named by its first scenario.

    `labels` give each scenario's node in each period, in place of their numbers.
    """
    weights = problem.periods[0].chances.toarray()[0]
    scenarios = np.flatnonzero(weights)
    nodes = np.zeros(len(scenarios), int)
    periods, visits = [], []
    for number, period in enumerate(problem.periods):
        parents = nodes
        keys = levels(period.table[scenarios]) if labels is None else labels[number][scenarios, None]
        found: dict[bytes, int] = {}
        keys = np.column_stack([parents, keys])
        nodes = np.array([found.setdefault(key.tobytes(), len(found)) for key in keys])
        visits.append(nodes)
        firsts = np.unique(nodes, return_index=True)[1]
        periods.append(
            _of_nodes(period, scenarios[firsts], parents[firsts], np.bincount(nodes, weights[scenarios]))
        )
    names = (as_text(problem.periods[0].names[k]) for k in scenarios)
    by_name = dict(zip(names, np.transpose(visits), strict=True))
    translations = (
        replace(each, nodes=by_name) if isinstance(each, Horizon) else each for each in problem.translations
    )
    return replace(problem, periods=tuple(periods), translations=tuple(translations))


def levels(table: Floats) -> Ints:
    """Each number's rank in its column, where those that differ by rounding have one."""
    order = np.argsort(table, axis=0)
    ordered = np.take_along_axis(table, order, axis=0)
    size = np.where(np.isfinite(table), np.abs(table), 0.0).max(axis=0)
    ranks = np.zeros(table.shape, int)
    np.put_along_axis(ranks, order[1:], np.cumsum(ordered[1:] > ordered[:-1] + _SAME * size, axis=0), axis=0)
    return ranks


def _of_nodes(period: Period, scenarios: Ints, parents: Ints, weights: Floats) -> Period:
    chances = weights / np.bincount(parents, weights)[parents]
    count = int(parents.max()) + 1
    return period.with_scenarios(
        scenarios,
        chances=sparse.csr_array((chances, (parents, np.arange(len(parents))))),
        discounts=np.ones(count),
        future_after=np.arange(count) if count > 1 else None,
    )
