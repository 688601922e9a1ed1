"""What an earlier policy gives the training of one for a changed problem.

A cut is a claim about all that follows its period. It is kept only if that is, number by number, the same or
dearer now. The states at which the cuts were made are only guesses, so any will do: the first backward pass
makes new cuts there.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sdexp.model.multistage.period import Period
from sdexp.model.multistage.risk import NestedRisk
from sdexp.model.types import Floats
from sdexp.presolve.periods import StandardPeriods, unscaled
from sdexp.solvers.multistage.backward import offer_feasibility_cuts
from sdexp.solvers.multistage.forward import Points
from sdexp.solvers.multistage.subproblems import Subproblems

if TYPE_CHECKING:
    from sdexp.solvers.checkpoints import Earlier

_LATEST_SHARE = 0.75  # of the points are taken, so that stale ones do not pile up from day to day
_POINTS_BESIDE_CUTS = 128  # where the cuts are kept, they only fill the pool
_PROBES = 12  # periods, by which the horizon's move is guessed
_FARTHEST_UNITS = 2.0**12  # a cut is only as accurate as the units that it was made in


Guesses = dict[int, Points]  # by the period that they enter; a future of −1 is not known


class _Side:
    """One of the two problems, as a minimisation in the user's own units."""

    def __init__(self, form: StandardPeriods, periods: Subproblems) -> None:
        self.form, self.periods, self.problem = form, periods, form.problem
        self.cost = abs(form.cost)
        self.period = cache(self._period)

    def _period(self, number: int) -> Period:
        return unscaled(self.problem.periods[number], self.form.sizes[number], self.cost)

    def box(self, number: int) -> Floats:
        """Of what enters that period."""
        return self.periods.boxes[number] * self.form.state_units(number)

    def is_whole(self, number: int) -> np.ndarray:
        """Whether each column that enters that period is integer."""
        before = self.problem.periods[number - 1]
        return before.program.is_integer[before.leaving]

    def mean(self, number: int) -> Floats:
        """Of that period's numbers, with zero for one that is infinite."""
        period = self.period(number)
        numbers = np.where(np.isfinite(period.numbers), period.numbers, 0.0)
        numbers[period.places] = np.where(np.isfinite(period.table), period.table, 0.0).mean(axis=0)
        return numbers


class _Relation(NamedTuple):
    """Of what is new to what was."""

    is_tighter: bool = False  # or the same, so that feasibility cuts hold
    is_dearer: bool = False  # likewise, and then all cuts do


def warm_start(form: StandardPeriods, periods: Subproblems, earlier: Earlier) -> Guesses:
    """Give `periods` the cuts that still hold."""
    if earlier.policy is None:
        return _from_decision(form, earlier.decision)
    new, old = _Side(form, periods), _Side(earlier.policy.form, earlier.policy.periods)
    compare = cache(lambda own, other: _compared(new, own, old, other))
    points = {}
    shift, last = _likeliest_shift(new, old), len(old.problem.periods) - 1
    for number in range(1, periods.count):
        found = [
            (_from_here_on(new, number, old, each, compare), each) for each in _candidates(new, number, old)
        ]
        relation, source = max(found, default=(_Relation(), 0))
        if relation.is_tighter:
            _keep_cuts(new, number, old, source, relation.is_dearer)
        like = source if relation.is_dearer else min(old.problem.at_step(number + shift), last)
        if like and (guess := _points(new, number, old, like)) is not None:
            most = (
                _POINTS_BESIDE_CUTS if relation.is_dearer else math.ceil(_LATEST_SHARE * len(guess.futures))
            )
            points[number] = guess.take(slice(most))
    return points


def _from_decision(form: StandardPeriods, decision: Mapping[str, float]) -> Guesses:
    """The state that it leaves, if it gives that."""
    names = form.problem.periods[0].leaving_names
    if len(form.problem.periods) == 1 or not names or not set(names) <= decision.keys():
        return {}
    return {1: Points(np.array([[decision[name] for name in names]]) / form.state_units(1), np.array([-1]))}


# Which cuts hold


def _candidates(new: _Side, number: int, old: _Side) -> range:
    """The old periods that have as many after them."""
    count = len(old.problem.periods)
    if new.problem.cycle_start is not None:
        return range(1, count if old.problem.cycle_start is not None else 0)
    like = number + count - len(new.problem.periods)
    return range(max(like, 1), like + 1 if old.problem.cycle_start is None else 0)


def _from_here_on(
    new: _Side, own: int, old: _Side, other: int, compare: Callable[[int, int], _Relation]
) -> _Relation:
    """Cuts that know of integers hold only for the states that could enter, and floors rest on those too."""
    if not compare(own, other).is_tighter:
        return _Relation()
    (lower, upper), (old_lower, old_upper) = new.box(own), old.box(other)
    is_inside = (lower >= old_lower) & (upper <= old_upper) & (new.is_whole(own) >= old.is_whole(other))
    if not is_inside.all():
        return _Relation()
    is_dearer = _is_warier(new.periods.risk, old.periods.risk)
    pair: tuple[int | None, int | None] = (own, other)
    seen = set()
    while pair not in seen and pair[0] is not None and pair[1] is not None:
        seen.add(pair)
        relation = compare(pair[0], pair[1])
        if not relation.is_tighter:
            return _Relation()
        is_dearer &= relation.is_dearer
        pair = (new.problem.after(pair[0]), old.problem.after(pair[1]))
    return _Relation(True, is_dearer)


def _is_warier(new: NestedRisk, old: NestedRisk) -> bool:
    """Mean-CVaR rises with its weight and with its level."""
    return not old.weight or (new.weight >= old.weight and new.level >= old.level)


def _compared(new: _Side, own: int, old: _Side, other: int) -> _Relation:
    """One period alone."""
    one, two = new.period(own), old.period(other)
    has_ends = new.problem.after(own) is None, old.problem.after(other) is None
    if has_ends[0] != has_ends[1] or not _same(_shape(new, own), _shape(old, other)):
        return _Relation()
    ratios = np.append(new.form.state_units(own) / old.form.state_units(other), new.cost / old.cost)
    if np.abs(np.log(ratios)).max() > np.log(_FARTHEST_UNITS):
        return _Relation()
    # In a cycle, the floors were found for the scenarios that could occur.
    is_new = new.periods.chains[own].is_possible > old.periods.chains[other].is_possible
    if new.problem.cycle_start is not None and is_new.any():
        return _Relation()

    # Whether each number has risen in some scenario, and whether it has fallen in some.
    places = np.union1d(one.places, two.places)
    tables = [each.numbers_at(places) for each in (one, two)]
    rose, fell = one.numbers > two.numbers, one.numbers < two.numbers
    rose[places], fell[places] = (tables[0] > tables[1]).any(axis=0), (tables[0] < tables[1]).any(axis=0)
    up, down = one.parts(rose), one.parts(fell)
    is_looser = two.program.is_integer > one.program.is_integer
    loosened = (down.lower, down.row_lower, up.upper, up.row_upper, up.entries, down.entries, is_looser)
    if any(each.any() for each in loosened):
        return _Relation()

    least, greatest = one.extremes()
    is_cheaper = (up.cost & (least.lower < 0)) | (down.cost & (greatest.upper > 0))
    odds = [[each.chances.data, each.discounts] for each in (one, two)]
    for own_odds, side, number in zip(odds, (new, old), (own, other), strict=True):
        if old.periods.risk.weight and new.periods.risk.weight:  # they help to make a scenario the worst
            own_odds.append(side.periods.risk.constants[number] * side.cost)
    return _Relation(True, not is_cheaper.any() and _same(*odds))


def _shape(side: _Side, number: int) -> list[np.ndarray]:
    """All of a period that is not a number."""
    problem, period = side.problem, side.problem.periods[number]
    matrix, chances = period.program.matrix, period.chances
    return [
        np.array([*matrix.shape, *chances.shape]),
        *(matrix.indptr, matrix.indices, chances.indptr, chances.indices),
        *(period.entering, side.periods.engines[number].leaving, problem.futures_of(number)),
    ]


def _same(ones: list[np.ndarray], others: list[np.ndarray]) -> bool:
    return all(map(np.array_equal, ones, others))


def _keep_cuts(new: _Side, own: int, old: _Side, other: int, is_dearer: bool) -> None:
    """Those below the cost of that period and all later ones."""
    theirs, cuts = old.periods.cuts[other - 1], new.periods.cuts[own - 1]
    ratios = old.form.state_units(other) / new.form.state_units(own)
    heights = theirs.offsets + (theirs.slopes * theirs.points).sum(axis=1)
    points, slopes = theirs.points * ratios, theirs.slopes / ratios
    rays = np.flatnonzero((theirs.groups % 2 == 0) & (heights > 0))
    offer_feasibility_cuts(cuts, theirs.groups[rays] // 2, points[rays], heights[rays], slopes[rays])
    if is_dearer:
        others, factor = np.flatnonzero(theirs.groups % 2), old.cost / new.cost
        cuts.offer(theirs.groups[others], points[others], factor * heights[others], factor * slopes[others])


# Guesses


def _likeliest_shift(new: _Side, old: _Side) -> int:
    """How many periods the horizon has moved on: the number by which the two problems are most alike."""
    count, old_count = len(new.problem.periods), len(old.problem.periods)
    new_mean, old_mean = cache(new.mean), cache(old.mean)

    def distance(own: int, other: int) -> float:
        one, two = new_mean(own), old_mean(other)
        if one.shape != two.shape:
            return 1.0
        return float(np.mean(np.abs(one - two) / np.maximum(np.abs(one) + np.abs(two), 1e-300)))

    def mean_distance(shift: int) -> float:
        end = count if old.problem.cycle_start is not None else min(count, old_count - shift)
        probes = np.unique(np.linspace(min(1, end - 1), end - 1, _PROBES).astype(int)).tolist()
        return float(np.mean([distance(own, old.problem.at_step(own + shift)) for own in probes]))

    plain = max(old_count - count, 0)  # which wins a tie
    most = (
        old_count - 1 if old.problem.cycle_start is not None else old_count - (min(count, old_count) + 1) // 2
    )
    return min([plain, *range(most + 1)], key=mean_distance)


def _points(new: _Side, own: int, old: _Side, other: int) -> Points | None:
    """Those of the cuts for that old period. States go by name, or else by position."""
    theirs = old.periods.cuts[other - 1]
    names, known = (side.problem.periods[k].entering_names for side, k in ((new, own), (old, other)))
    by_name = {name: place for place, name in enumerate(known)}
    if not len(theirs) or not (by_name.keys() >= set(names) or len(names) == len(known)):
        return None
    places = [by_name[name] for name in names] if by_name.keys() >= set(names) else range(len(names))
    latest = np.argsort(-theirs.serials, kind="stable")
    states = (theirs.points[latest] * old.form.state_units(other))[:, list(places)] / new.form.state_units(
        own
    )
    is_alike = len(theirs.floors) == len(new.periods.cuts[own - 1].floors)
    futures = theirs.groups[latest] // 2 if is_alike else np.full(len(latest), -1)
    return Points(np.clip(states, *new.periods.boxes[own]), futures)
