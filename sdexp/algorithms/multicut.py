"""The multi-cut model of a frozen sample problem: a few cuts for each outcome."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sdexp.algorithms.frozen_sample import SampleProblem, Tangents
from sdexp.engines.highs import solve_program
from sdexp.engines.interior import Cuts, solve_multicut
from sdexp.model.problem import Problem
from sdexp.model.region import Region
from sdexp.model.types import Floats

_CUTS_PER_OUTCOME = 8
_CUTS_AT_LEAST = 4000


class Proposal(NamedTuple):
    x: Floats
    value: float  # the model's
    piece: Floats  # the cuts combined by their multipliers: a minorant of the expected recourse


def minimum_of_piece(problem: Problem, region: Region, piece: Floats, near: Floats) -> float:
    """A lower bound on the first-stage cost plus an affine piece over the region; −inf if there is none.

    A quadratic cost is replaced by its tangent at `near`. HiGHS solves the LP in the step from there, so
    that its tolerance on reduced costs is multiplied by short distances only.
    """
    gradient = (
        problem.first.cost + piece[1:] + (0.0 if problem.quadratic is None else problem.quadratic @ near)
    )
    least = solve_program(region.around(near).program(gradient)).bound
    return float(problem.first_cost(near) + piece[0] + piece[1:] @ near + least)


class Bundle:
    def __init__(self, sample: SampleProblem, first: Tangents) -> None:
        self._sample = sample
        self._cuts = Cuts(np.arange(len(first.offsets)), first.offsets, first.slopes)
        self._idle = np.zeros(len(first.offsets))  # master solves since each cut last mattered
        quadratic = sample.problem.quadratic
        self._quadratic = None if quadratic is None else quadratic.toarray()

    def _heights(self, x: Floats) -> tuple[Floats, Floats]:
        """Every cut's value at x, and the highest for each outcome."""
        heights = self._cuts.offsets + self._cuts.slopes @ (self._sample.link @ x)
        starts = np.searchsorted(self._cuts.groups, np.arange(len(self._sample.weights)))
        return heights, np.maximum.reduceat(heights, starts)

    def add(self, tangents: Tangents, incumbent: Floats, least: float) -> float:
        """Keep the cuts that raise their outcome's model by more than `least`; return the rise in all."""
        rise = np.maximum(tangents.values - self._heights(tangents.x)[1], 0.0)
        new = np.flatnonzero(rise > least + 1e-11 * np.abs(tangents.offsets))
        if not len(new):
            return 0.0
        keep = np.arange(len(self._idle))
        room = max(_CUTS_PER_OUTCOME * len(rise), _CUTS_AT_LEAST, 8 * len(incumbent)) - len(new)
        if len(keep) > room:  # drop those that have long been idle and lie furthest below the model
            heights, tops = self._heights(incumbent)
            keep = np.argsort(self._idle * (tops[self._cuts.groups] - heights), kind="stable")
            keep = np.union1d(keep[:room], np.flatnonzero(heights == tops[self._cuts.groups]))
        groups = np.append(self._cuts.groups[keep], new)
        order = np.argsort(groups, kind="stable")
        offsets = np.append(self._cuts.offsets[keep], tangents.offsets[new])
        slopes = np.concatenate([self._cuts.slopes[keep], tangents.slopes[new]])
        self._cuts = Cuts(groups[order], offsets[order], slopes[order])
        self._idle = np.append(self._idle[keep], np.zeros(len(new)))[order]
        return float(self._sample.weights[new] @ rise[new])

    def minimise(self, centre: Floats, rho: float, accuracy: float) -> Proposal:
        sample, cuts = self._sample, self._cuts
        cost, weights = sample.problem.first.cost, sample.weights
        x, multipliers = solve_multicut(
            sample.region, cost, self._quadratic, sample.link, cuts, weights, centre, rho, accuracy
        )
        self._idle = np.where(multipliers > 0.02, 0.0, self._idle + 1)
        shares = multipliers * weights[cuts.groups]
        piece = np.append(shares @ cuts.offsets, (shares @ cuts.slopes) @ sample.link)
        return Proposal(x, sample.problem.first_cost(x) + float(weights @ self._heights(x)[1]), piece)
