"""The bundle method's model of a frozen sample problem: a few cuts for each outcome, or group of outcomes."""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from sdexp.algorithms.frozen_sample import Tangents
from sdexp.algorithms.master_parts import CUT_ROUNDING, grouping
from sdexp.engines.highs import solve_program
from sdexp.engines.interior import solve_multicut
from sdexp.engines.interior_problem import Cuts
from sdexp.engines.interior_start import WarmStart
from sdexp.model.problem import Problem
from sdexp.model.region import Region
from sdexp.model.types import Floats, Ints

# The model has room for the largest of these. More cuts save passes, and make each master dearer.
_CUTS_PER_OUTCOME = 8
_CUTS_PER_COLUMN = 8
_CUTS_AT_LEAST = 4000
# But a wide tender makes each cut dear, so there is a limit on the multiplications in one of the master's
# iterations. It is the larger of these. Outcomes share their cuts where it would leave each with too few.
_MASTER_WORK = 2e9  # some hundredths of a second
_WORK_PER_OUTCOME = _CUTS_PER_OUTCOME * 400**2  # so a tender of up to 400 never meets the limit
_CUTS_PER_GROUP = 16  # an average of cuts says less than the cuts do, so a group needs more of them
_UNEVEN = 1e3  # the ratio of two groups' weights
_BUSY_MULTIPLIER = 0.02  # an interior point gives every cut some weight, so one with less counts as idle

# The model errs only in the tender. Where that is a small part of a wide first stage, steps are held back in
# the tender, and hardly at all in the other directions, along which they would otherwise crawl.
_WIDE_COLUMNS = 200
_COLUMNS_PER_TENDER = 2
_MOST_HELD_TENDERS = 400  # each adds a dense row to the master
_UNSEEN_RHO = 1e-3  # times ρ, in those other directions


class Outcomes(Protocol):
    """What a model needs to know of the problem that it stands for."""

    problem: Problem
    link: Any  # from x to the tender
    region: Region
    weights: Floats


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
    curve = problem.quadratic_slope(near)
    gradient = problem.first.cost + piece[1:] + curve
    least = solve_program(region.around(near).program(gradient)).bound
    return float(problem.first_cost(near) + piece[0] + piece[1:] @ near + least)


def _affordable_cuts(outcomes: int, tenders: int) -> int:
    """The most cuts within the limit on work. An iteration takes cuts × tenders × the lesser of the two."""
    work = max(_MASTER_WORK, _WORK_PER_OUTCOME * outcomes)
    width = max(tenders, 1)
    return int(max(work / width**2, np.sqrt(work / width), _CUTS_PER_GROUP))


def _tender_weights(link: Any) -> Floats | None:
    """What gives each row of the link unit length, squared; None if steps are to be measured in x itself."""
    tenders, columns = link.shape
    if columns <= max(_WIDE_COLUMNS, _COLUMNS_PER_TENDER * tenders) or tenders > _MOST_HELD_TENDERS:
        return None
    return 1 / (link * link).sum(axis=1)


class MulticutModel:
    """Each group's mean recourse is modelled by the highest of its own cuts. It always has at least one.

    A group is one outcome, unless the tender is wide. Then it is a run of neighbours in the sample.
    """

    def __init__(self, sample: Outcomes, first: Tangents) -> None:
        self._sample = sample
        outcomes, tenders = first.slopes.shape
        affordable = _affordable_cuts(outcomes, tenders)
        wanted = max(_CUTS_PER_OUTCOME * outcomes, _CUTS_AT_LEAST, _CUTS_PER_COLUMN * len(first.x))
        self._room = min(wanted, affordable)
        self._weights = sample.weights  # of the groups
        self._averaging: sparse.csr_array | None = None  # (groups, outcomes)
        if affordable < _CUTS_PER_OUTCOME * outcomes:
            self._weights, self._averaging = grouping(sample.weights, affordable // _CUTS_PER_GROUP)
        # A rare outcome's cuts may be as steep as its weight is small. Their product suits the master better.
        is_uneven = self._weights.max() > _UNEVEN * self._weights.min()
        self._scales = self._weights / self._weights.mean() if is_uneven else None
        first = self._by_group(first)
        self._cuts = Cuts(np.arange(len(first.offsets)), first.offsets, first.slopes)
        self._idle = np.zeros(len(first.offsets))  # master solves since each cut last mattered
        self._warm_start = WarmStart()  # of the proximal steps
        self._tender_weights = _tender_weights(sample.link)

    def _by_group(self, tangents: Tangents) -> Tangents:
        """Each group's average cut. It has none if one of its outcomes has none."""
        if self._averaging is None:
            return tangents
        has_cut = np.isfinite(tangents.values)
        return tangents._replace(
            values=self._averaging @ tangents.values,
            offsets=self._averaging @ np.where(has_cut, tangents.offsets, 0.0),
            slopes=self._averaging @ tangents.slopes,
        )

    def _heights(self, x: Floats) -> tuple[Floats, Floats]:
        """Every cut's value at x, and the highest for each group."""
        heights = self._cuts.offsets + self._cuts.slopes @ (self._sample.link @ x)
        starts = np.searchsorted(self._cuts.groups, np.arange(len(self._weights)))
        return heights, np.maximum.reduceat(heights, starts)

    def add(self, tangents: Tangents, incumbent: Floats, least: float) -> float:
        """Keep the cuts that raise their group's model by more than `least`; return the rise in all."""
        tangents = self._by_group(tangents)
        _, modelled = self._heights(tangents.x)
        rise = np.maximum(tangents.values - modelled, 0.0)
        scales = 1.0 if self._scales is None else self._scales
        new = np.flatnonzero(rise > least / scales + CUT_ROUNDING * np.abs(tangents.offsets))
        if not len(new):
            return 0.0
        keep = self._cuts_to_keep(incumbent, len(new))
        groups = np.append(self._cuts.groups[keep], new)
        offsets = np.append(self._cuts.offsets[keep], tangents.offsets[new])
        slopes = np.concatenate([self._cuts.slopes[keep], tangents.slopes[new]])
        order = np.argsort(groups, kind="stable")
        self._cuts = Cuts(groups[order], offsets[order], slopes[order])
        self._idle = np.append(self._idle[keep], np.zeros(len(new)))[order]
        return float(self._weights[new] @ rise[new])

    def _cuts_to_keep(self, incumbent: Floats, arriving: int) -> Ints:
        """Where room is short, drop those that have long been idle and lie furthest below the model."""
        room = self._room - arriving
        if len(self._idle) <= room:
            return np.arange(len(self._idle))
        heights, tops = self._heights(incumbent)
        model = tops[self._cuts.groups]
        by_use = np.argsort(self._idle * (model - heights), kind="stable")
        return np.union1d(by_use[:room], np.flatnonzero(heights == model))

    def step(self, centre: Floats, rho: float, accuracy: float) -> Proposal:
        """The proximal master, to an absolute accuracy. Each of these starts from the last."""
        if self._tender_weights is None:
            return self._solve(centre, rho, accuracy, warm_start=self._warm_start)
        return self._solve(
            centre,
            _UNSEEN_RHO * rho,
            accuracy,
            warm_start=self._warm_start,
            tender_rhos=rho * self._tender_weights,
        )

    @property
    def cuts(self) -> Cuts:
        """All that it holds."""
        return self._cuts

    def restore(self, cuts: Cuts) -> None:
        """Take in the cuts of an earlier model of the same outcomes."""
        joined = [np.concatenate(parts) for parts in zip(self._cuts, cuts, strict=True)]
        order = np.argsort(joined[0], kind="stable")
        self._cuts = Cuts(*(part[order] for part in joined))
        self._idle = np.zeros(len(order))

    def forget(self, idle_solves: int, incumbent: Floats) -> None:
        """Drop the cuts that have been idle for more solves than this, unless they hold at the incumbent."""
        heights, tops = self._heights(incumbent)
        keep = (self._idle <= idle_solves) | (heights == tops[self._cuts.groups])
        self._cuts = Cuts(*(part[keep] for part in self._cuts))
        self._idle = self._idle[keep]

    def minimise(
        self,
        centre: Floats,
        rho: float,
        accuracy: float,
        seconds: float = np.inf,
        region: Region | None = None,
        enough_gain: float = np.inf,
    ) -> Proposal:
        """The master: the model plus (ρ/2)|x − centre|², to an absolute accuracy or for `seconds`."""
        return self._solve(centre, rho, accuracy, region, seconds=seconds, enough_gain=enough_gain)

    def _solve(
        self, centre: Floats, rho: float, accuracy: float, region: Region | None = None, **options: Any
    ) -> Proposal:
        """`options` are those of `solve_multicut`."""
        sample = self._sample
        cuts = self._cuts
        scaled = cuts
        if self._scales is not None:
            scales = self._scales[cuts.groups]
            scaled = Cuts(cuts.groups, scales * cuts.offsets, scales[:, None] * cuts.slopes)
        x, multipliers = solve_multicut(
            region or sample.region,
            sample.problem.first.cost,
            sample.problem.quadratic,
            sample.link,
            scaled,
            self._weights if self._scales is None else self._weights / self._scales,
            centre,
            rho,
            accuracy,
            **options,
        )
        self._idle = np.where(multipliers > _BUSY_MULTIPLIER, 0.0, self._idle + 1)
        shares = multipliers * self._weights[cuts.groups]
        piece = np.append(shares @ cuts.offsets, (shares @ cuts.slopes) @ sample.link)
        _, modelled = self._heights(x)
        return Proposal(x, sample.problem.first_cost(x) + float(self._weights @ modelled), piece)
