"""The cheapest rule for a decision on a large sample, by column generation over lists of prices."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdexp.errors import SolverError
from sdexp.model.types import Floats
from sdexp.runtime.budget import time_is_up
from sdexp.solvers.limits.form import Limited
from sdexp.solvers.limits.mixtures import Slacks, best_shares
from sdexp.solvers.limits.sampled.rule import Responder, Rule
from sdexp.solvers.limits.sampled.samples import Sample, sides_of

ROUNDING = 1e-7  # of a limit's scale, by which a load may pass its aim

_MOST_LISTS = 24
# A price for a limit's whole scale lies between these multiples of the objective. At zero an outcome would be
# free to waste the limit. At the dearest, it breaks the limit only where nothing else will do.
_CHEAPEST, _DEAREST = 1e-6, 1e3
_NUDGE = 1e-4  # the master's prices are ties, which an LP would break by the basis that it starts from
_LEAST_MAGNITUDE = 1e-3


class NoRecourseError(Exception):
    """In these `outcomes`, even with every chance waived."""

    def __init__(self, outcomes: Floats) -> None:
        super().__init__()
        self.outcomes = outcomes


class Column(NamedTuple):
    """A decision that is run at one list of prices."""

    x: Floats
    prices: Floats
    cost: float
    loads: Floats
    errors: Floats  # the half-widths of their intervals


class Blend(NamedTuple):
    """The cheapest average of some columns within the aims, or else the nearest to that."""

    columns: list[Column]
    shares: Floats
    prices: Floats  # at which another could do better
    cost: float
    loads: Floats
    errors: Floats
    excess: float  # of the loads over the aims, in scales

    @property
    def rule(self) -> Rule:
        """With the average of their decisions."""
        xs = np.array([each.x for each in self.columns])
        return Rule(
            xs[0] + self.shares @ (xs - xs[0]), np.array([each.prices for each in self.columns]), self.shares
        )

    @property
    def rank(self) -> tuple[float, float]:
        """The lower, the better."""
        return self.excess, self.cost


class Scales(NamedTuple):
    """The sizes against which the objective and the loads are judged."""

    objective: float
    loads: Floats

    @classmethod
    def of(cls, limited: Limited, value: float) -> Scales:
        """From an objective value."""
        caps = np.clip(np.abs(limited.sides), _LEAST_MAGNITUDE, 1.0)
        chances = np.where(limited.allowances > 0, limited.allowances, 1.0)
        return cls(max(abs(value), _LEAST_MAGNITUDE), np.append(caps, chances))

    def usable(self, prices: Floats) -> Floats:
        """Within their range, and off any tie. One that is unknown is the dearest."""
        unit = self.objective / self.loads
        within = np.clip(np.nan_to_num(prices / unit, nan=_DEAREST), _CHEAPEST, _DEAREST)
        return unit * within * (1 + _NUDGE * np.sqrt(np.arange(2, len(prices) + 2)))


def blend(columns: Sequence[Column], aims: Floats, scales: Scales) -> Blend:
    """A load may pass its aim at the dearest price. Unlike the caps of `mix`, the aims are only estimates."""
    costs, loads, errors = (np.array(part) for part in list(zip(*columns, strict=True))[2:])
    shares, duals = best_shares(
        (costs - costs.min()) / scales.objective,
        ((loads - aims) / scales.loads).T,
        0.1 * ROUNDING,
        Slacks(np.eye(len(aims)), _DEAREST),
        primal_feasibility_tolerance=0.01 * ROUNDING,
    )
    if shares is None:
        raise SolverError("HiGHS failed on a mixture of rules; look for very large or very small numbers")
    used = np.flatnonzero(shares)
    shares = shares[used] / shares[used].sum()
    prices = duals * scales.objective / scales.loads
    excess = np.maximum((shares @ loads[used] - aims) / scales.loads - ROUNDING, 0.0).sum()
    return Blend(
        [columns[k] for k in used.tolist()],
        shares,
        prices,
        float(shares @ costs[used]),
        shares @ loads[used],
        shares @ errors[used],
        float(excess),
    )


def columns_at(sample: Sample, x: Floats, first: Floats, aims: Floats, scales: Scales) -> list[Column]:
    """Enough to make its cheapest rule. `first` has the lists of prices to begin with."""
    limited = sample.pricer.stages.limited
    respond = Responder(sample.pricer, x)

    def column_at(prices: Floats) -> Column:
        response = respond(prices)
        if np.isinf(response.costs).any():
            raise NoRecourseError(sample.pricer.outcomes[np.isinf(response.costs)])
        loads, errors = np.array([sample.mean_of(each) for each in response.loads.T]).T
        return Column(
            x, prices, float(limited.problem.first_cost(x) + sample.weights @ response.costs), loads, errors
        )

    columns = [column_at(prices) for prices in first]
    wanted = limited.settings.sample_epsilon * scales.objective
    for _ in range(_MOST_LISTS * len(sides_of(limited))):
        best = blend(columns, aims, scales)
        if time_is_up() or not (respond.is_priced or best.excess):
            break
        columns.append(new := column_at(scales.usable(best.prices)))
        if best.cost - new.cost + best.prices @ (best.loads - new.loads) <= wanted:
            break
    return columns
