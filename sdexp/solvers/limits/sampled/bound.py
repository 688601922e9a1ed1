"""A statistical bound on the optimum, by Lagrangian relaxation.

A sample's optimum under its limits is no bound, even on average. But at any prices that are fixed beforehand,
the best rule has E [cost + prices·(loads − sides)] ≤ the optimum, and a sample's least value of that is lower
still. A chance is not convex, so that least value could lie far off, where it is waived everywhere. Hence
each table keeps its limits too, eased so far that the best rule's sampling error does not break them.
"""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from sdexp.errors import InfeasibleError, UnboundedError
from sdexp.estimation.intervals import Estimate, mean_of
from sdexp.model.types import Floats
from sdexp.records import Replication
from sdexp.runtime.budget import optional, time_is_up, time_share
from sdexp.solvers.limits.form import Limited
from sdexp.solvers.limits.sampled.measure import Measured
from sdexp.solvers.limits.sampled.rule import Responder, Rule
from sdexp.solvers.limits.sampled.samples import Source, Use, sides_of, targets_for
from sdexp.solvers.limits.sampled.tables import solve_roughly

_EASING = 4.0  # standard deviations of a load in a table of independent outcomes


def bound_the_optimum(
    source: Source, rule: Rule, measured: Measured, prices: Floats, size: int, level: int
) -> tuple[Estimate | None, list[Replication]]:
    """The rule is a control variate: a table's luck shows in its Lagrangian, whose mean is well known."""
    limited = source.limited
    sides = sides_of(limited)
    eased = limited.at(targets_for(limited, sides + _EASING * measured.spreads / np.sqrt(size)))

    def bound_of(prices: Floats, *key: int) -> Replication:
        relaxed, scale = _priced(eased, prices)
        table = source.table(size, Use.BOUND, level, *key, limited=relaxed)
        began = time.process_time()
        solution = solve_roughly(source, table, needs_bound=True)
        respond = Responder(source.pricer(table.pricer.outcomes), rule.x)
        terms = rule.terms([respond(each) for each in rule.prices])
        luck = (table.weights @ terms - measured.terms.mean(axis=0)) @ np.append(1.0, prices)
        bound = scale * solution.bound - prices @ sides - luck
        seconds = time.process_time() - began
        return Replication(size, float(bound), seconds, str(solution.stop_reason), solution.lp_solves)

    records: list[Replication] = []
    count = limited.settings.replications
    prices = np.nan_to_num(prices)
    try:
        with optional():
            if limited.problem.has_integers:  # the cost then rises in steps, and may prove more unpriced
                with time_share(1 / (count + 1)):
                    prices = max((prices, 0 * prices), key=lambda each: bound_of(each, 0, 0).bound or 0.0)
            while len(records) < count and not time_is_up():
                with time_share(1 / (count - len(records))):
                    records.append(bound_of(prices, 1, len(records)))
    except (InfeasibleError, UnboundedError):  # to leave that table out would bias the mean
        return None, records
    bounds = np.array([each.bound for each in records], float)
    if not len(bounds) or not np.isfinite(bounds).all():
        return None, records
    doubt = mean_of(measured.terms @ np.append(1.0, prices)).half_width
    return mean_of(bounds).plus(Estimate(0.0, doubt)), records


def _priced(limited: Limited, prices: Floats) -> tuple[Limited, float]:
    """With prices·loads added to its objective, and all divided by a scale that keeps the quadratic cost."""
    caps, chances = np.split(prices, [len(limited.caps)])
    scale = 1 + float(caps @ limited.is_of_objective)
    first, second = limited.problem.first, limited.problem.second
    shares = np.array([1 / scale if entry.kind == "cost" else 1.0 for entry in second.entries])
    first = replace(first, cost=(first.cost + caps @ limited.first) / scale)
    second = replace(
        second, cost=(second.cost + caps @ limited.second) / scale, loadings=second.loadings * shares[:, None]
    )
    problem = replace(limited.problem, first=first, second=second)
    return replace(limited, problem=problem, waiver_costs=chances / scale), scale
