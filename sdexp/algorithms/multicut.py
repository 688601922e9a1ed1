"""The bundle method's model of a frozen sample problem: a few cuts for each outcome."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sdexp.algorithms.frozen_sample import SampleProblem, Tangents
from sdexp.engines.highs import solve_program
from sdexp.engines.interior import Cuts, solve_multicut
from sdexp.model.problem import Problem
from sdexp.model.region import Region
from sdexp.model.types import Floats, Ints

# The model has room for the largest of these. More cuts save passes, and make each master dearer.
_CUTS_PER_OUTCOME = 8
_CUTS_PER_COLUMN = 8
_CUTS_AT_LEAST = 4000
_CUT_ROUNDING = 1e-11  # relative to its offset: a cut that raises the model by less is one it has already
_BUSY_MULTIPLIER = 0.02  # an interior point gives every cut some weight, so one with less counts as idle


class Proposal(NamedTuple):
    """The answer of a master."""

    x: Floats
    value: float  # the model's
    piece: Floats  # the cuts combined by their multipliers: a minorant of the expected recourse


def minimum_of_piece(problem: Problem, region: Region, piece: Floats, near: Floats) -> float:
    """A lower bound on the first-stage cost plus an affine piece over the region; −inf if there is none.

    A quadratic cost is replaced by its tangent at `near`. HiGHS solves the LP in the step from there, so
    that its tolerance on reduced costs is multiplied by short distances only.
    """
    curve = 0.0 if problem.quadratic is None else problem.quadratic @ near
    gradient = problem.first.cost + piece[1:] + curve
    least = solve_program(region.around(near).program(gradient)).bound
    return float(problem.first_cost(near) + piece[0] + piece[1:] @ near + least)


class MulticutModel:
    """Each outcome's recourse is modelled by the highest of its own cuts. It always has at least one."""

    def __init__(self, sample: SampleProblem, first: Tangents) -> None:
        self._sample = sample
        self._cuts = Cuts(np.arange(len(first.offsets)), first.offsets, first.slopes)
        self._idle = np.zeros(len(first.offsets))  # master solves since each cut last mattered

    def _heights(self, x: Floats) -> tuple[Floats, Floats]:
        """Every cut's value at x, and the highest for each outcome."""
        heights = self._cuts.offsets + self._cuts.slopes @ (self._sample.link @ x)
        starts = np.searchsorted(self._cuts.groups, np.arange(len(self._sample.weights)))
        return heights, np.maximum.reduceat(heights, starts)

    def add(self, tangents: Tangents, incumbent: Floats, least: float) -> float:
        """Keep the cuts that raise their outcome's model by more than `least`; return the rise in all."""
        _, modelled = self._heights(tangents.x)
        rise = np.maximum(tangents.values - modelled, 0.0)
        new = np.flatnonzero(rise > least + _CUT_ROUNDING * np.abs(tangents.offsets))
        if not len(new):
            return 0.0
        keep = self._cuts_to_keep(incumbent, len(new))
        groups = np.append(self._cuts.groups[keep], new)
        offsets = np.append(self._cuts.offsets[keep], tangents.offsets[new])
        slopes = np.concatenate([self._cuts.slopes[keep], tangents.slopes[new]])
        order = np.argsort(groups, kind="stable")
        self._cuts = Cuts(groups[order], offsets[order], slopes[order])
        self._idle = np.append(self._idle[keep], np.zeros(len(new)))[order]
        return float(self._sample.weights[new] @ rise[new])

    def _cuts_to_keep(self, incumbent: Floats, arriving: int) -> Ints:
        """Where room is short, drop those that have long been idle and lie furthest below the model."""
        outcomes = len(self._sample.weights)
        room = max(_CUTS_PER_OUTCOME * outcomes, _CUTS_AT_LEAST, _CUTS_PER_COLUMN * len(incumbent)) - arriving
        if len(self._idle) <= room:
            return np.arange(len(self._idle))
        heights, tops = self._heights(incumbent)
        model = tops[self._cuts.groups]
        by_use = np.argsort(self._idle * (model - heights), kind="stable")
        return np.union1d(by_use[:room], np.flatnonzero(heights == model))

    def minimise(self, centre: Floats, rho: float, accuracy: float, seconds: float = np.inf) -> Proposal:
        """The master: the model plus (ρ/2)|x − centre|², to an absolute accuracy or for `seconds`."""
        sample = self._sample
        cuts = self._cuts
        cost = sample.problem.first.cost
        x, multipliers = solve_multicut(
            sample.region,
            cost,
            sample.problem.quadratic,
            sample.link,
            cuts,
            sample.weights,
            centre,
            rho,
            accuracy,
            seconds,
        )
        self._idle = np.where(multipliers > _BUSY_MULTIPLIER, 0.0, self._idle + 1)
        shares = multipliers * sample.weights[cuts.groups]
        piece = np.append(shares @ cuts.offsets, (shares @ cuts.slopes) @ sample.link)
        _, modelled = self._heights(x)
        return Proposal(x, sample.problem.first_cost(x) + float(sample.weights @ modelled), piece)
