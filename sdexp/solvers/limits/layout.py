"""The columns of the master of a table with limits, and the rows that it has before any cut.

Its *decisions* are x, and a waiver for each scenario and chance. After them come the *epigraph* columns: each
group's mean cost, its mean level of each cap, and the quadratic cost.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from scipy import sparse

from sdexp.cuts.grouping import Grouping
from sdexp.model.program import Program
from sdexp.model.types import Bools, Floats
from sdexp.solvers.integer.tree import Box
from sdexp.solvers.limits.form import Limited, has_costs


class Layout:
    """`x`, `waivers`, `costs`, `levels` and `curve` hold the numbers of those columns."""

    def __init__(self, limited: Limited, weights: Floats, groups: int) -> None:
        self.limited = limited
        self.weights = weights
        self.grouping = Grouping(weights, groups)
        groups = len(self.grouping)
        shapes = [(limited.problem.first.columns,), (len(weights), len(limited.chances))]
        shapes += [(groups,), (groups, len(limited.caps)), (1,)]
        ends = np.cumsum([0, *map(np.prod, shapes)]).astype(int)
        self.x, self.waivers, self.costs, self.levels, self.curve = (
            np.arange(*span).reshape(shape) for span, shape in zip(pairwise(ends), shapes, strict=True)
        )
        self.decisions = int(ends[2])
        self.columns = int(ends[-1])
        self.integer: Bools = np.append(limited.problem.first.integer, np.ones(self.waivers.size, bool))
        self.has_costs = has_costs(limited.problem)
        own, may_waive = Box.of(limited.problem.first), limited.may_waive(weights)
        self.box = Box(np.append(own.lower, np.zeros(may_waive.size)), np.append(own.upper, may_waive))

    def program(self) -> Program:
        """Its rows are the caps, the allowances, and the first stage's own."""
        limited, shares = self.limited, self.grouping.weights
        stage = limited.problem.first
        cost = np.zeros(self.columns)
        cost[self.x] = stage.cost
        cost[self.waivers] = np.outer(self.weights, limited.waiver_costs)
        cost[self.costs] = shares
        cost[self.curve] = limited.problem.quadratic is not None

        caps = np.zeros((len(limited.caps), self.columns))
        caps[:, self.x] = limited.first
        caps[np.arange(len(caps)), self.levels] = shares[:, None]
        caps[:, self.curve] = limited.is_of_objective[:, None]
        counts, most = limited.waiver_rows(self.weights)
        allowances = sparse.hstack([sparse.csr_array((len(most), stage.columns)), counts], format="csr")
        own = stage.matrix.copy()
        for rows in (allowances, own):
            rows.resize((rows.shape[0], self.columns))

        upper = np.zeros(self.columns)
        upper[self.costs] = np.inf if self.has_costs else 0.0
        upper[self.levels] = np.where(limited.second.any(axis=1), np.inf, 0.0)
        lower = -upper
        upper[self.curve] = np.inf
        lower[: self.decisions], upper[: self.decisions] = self.box
        return Program(
            cost=cost,
            lower=lower,
            upper=upper,
            matrix=sparse.vstack([sparse.csr_array(caps), allowances, own], format="csr"),
            row_lower=np.append(np.full(len(caps) + len(most), -np.inf), stage.row_lower),
            row_upper=np.concatenate([limited.sides, most, stage.row_upper]),
        )
