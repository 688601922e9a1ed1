"""What a search learns at one optimum of its master: cuts, and plans."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from sdexp.cuts.solution import GapTolerance
from sdexp.errors import SolverError, UnboundedError
from sdexp.model.types import Bools, Floats
from sdexp.solvers.integer.branching import is_fractional
from sdexp.solvers.integer.proven import Relaxation
from sdexp.solvers.integer.tree import WHOLE, Box
from sdexp.solvers.limits.feasibility import HOLDS, FeasibilityCuts
from sdexp.solvers.limits.form import Plan
from sdexp.solvers.limits.layout import Layout
from sdexp.solvers.limits.master import Cuts, Master
from sdexp.solvers.limits.mixing import Families, Family
from sdexp.solvers.limits.mixtures import Point, mix
from sdexp.solvers.limits.optimality import OptimalityCuts, Pass, Prices, tangent_of_curve
from sdexp.solvers.limits.pricing import Pricer
from sdexp.solvers.limits.stages import Ask

_SLACK_SHARE = 0.05  # of the wanted gap, by which a master may break its cuts on the cost
_GROSS_SHARE = 1e-2  # near an objective of zero, tolerances are relative to this share of the costs in it
_LEAST_MAGNITUDE = 1e-6
_PLANLESS_ROUNDS = 10
_MOST_POINTS = 60  # that are mixed
_MOST_PRICINGS = 200  # passes at one decision, each with other multipliers;
_USUAL_PRICINGS = 2  # or so many, once the master's optimum is cut off


@dataclass
class Lessons:
    """What a search leaves to the next on the same table. It holds whatever the targets are."""

    families: list[Family] = field(default_factory=list)
    cuts: Cuts | None = None  # if there is no chance: with one, they hold only near the incumbent
    points: list[Point] = field(default_factory=list)
    x: Floats | None = None  # of the last incumbent
    gave_way: bool = False  # to the extensive form


class Separator:
    """It feeds the master and the families, and keeps the `incumbent`."""

    def __init__(self, layout: Layout, pricer: Pricer, master: Master, tolerance: GapTolerance) -> None:
        self._layout = layout
        self._limited = layout.limited
        self._master = master
        self._tolerance = tolerance
        self.families = Families(layout)
        self._feasibility = FeasibilityCuts(layout, pricer, self.families, master)
        self._optimality = OptimalityCuts(layout, pricer)
        self.bounds = layout.box  # of the decisions that could beat the incumbent
        self.incumbent: Point | None = None
        self._points: list[Point] = []  # with the same integers
        self._magnitude = _LEAST_MAGNITUDE
        self._planless = 0  # rounds in a row in which a cap had a price, and there was no incumbent

    def learn(self, lessons: Lessons) -> None:
        """Before the first pass."""
        for family in lessons.families:
            self.families.add(*family)
        if lessons.cuts is not None:
            self._master.keep(lessons.cuts)
        if lessons.points and self._limited.fits(lessons.points[-1].plan.waived, self._layout.weights):
            self._points = lessons.points[:-1]
            self._offer(lessons.points[-1])

    def teach(self, lessons: Lessons) -> None:
        """After the last."""
        lessons.families = self.families.listed()
        lessons.cuts = None if len(self._limited.chances) else self._master.pool
        if self.incumbent is not None:
            lessons.x = self.incumbent.plan.x
            lessons.points = [
                *(each for each in self._points if self._are_alike(each, self.incumbent)),
                self.incumbent,
            ]

    def _are_alike(self, one: Point, other: Point) -> bool:
        """In their integers, so that they can be mixed."""
        integer = self._limited.problem.first.integer
        is_same = np.array_equal(one.plan.x[integer], other.plan.x[integer])
        return is_same and np.array_equal(one.plan.waived, other.plan.waived)

    @property
    def value(self) -> float:
        """The incumbent's."""
        return np.inf if self.incumbent is None else self.incumbent.value

    @property
    def wanted(self) -> float:
        """The gap at which the search may end."""
        if self.incumbent is None:
            return self._tolerance.at(self._magnitude, self._magnitude)
        return self._tolerance.at(self.incumbent.value, self.incumbent.magnitude)

    @property
    def cutoff(self) -> float:
        """A box whose bound is this high need not be searched."""
        return self.value - self.wanted

    @property
    def magnitude(self) -> float:
        """What tolerances are relative to."""
        return self._magnitude if self.incumbent is None else self.incumbent.magnitude

    def is_cut_off(self, relaxation: Relaxation) -> bool:
        """By a cut that is known. If so, the master now holds it."""
        has_cut = self._master.take_broken(relaxation, _SLACK_SHARE * self.wanted)
        mixing = self.families.broken(relaxation.x)
        if mixing is None and self._feasibility.has_broken_cut_sets(relaxation.x):
            mixing = self.families.broken(relaxation.x)
        if mixing:
            self._master.hold(mixing)
        return has_cut or mixing is not None

    def begin_at(self, x: Floats) -> Floats:
        """Cuts from every side, so that the master has a floor. Returns each chance's shortfalls at x."""
        caps = len(self._limited.caps)
        held = np.ones(self._layout.waivers.shape, bool)
        shortfalls = self._feasibility.by_chance(x, held)
        failing = None if shortfalls is None else shortfalls.max(axis=1, initial=0.0) > HOLDS
        for multipliers in [np.zeros(caps), *np.eye(caps)[self._limited.second.any(axis=1)]]:
            prices = Prices(Ask.LEVELS if multipliers.any() else Ask.LAGRANGIAN, multipliers)
            found = None if failing is None else self._pass(x, prices, held, failing)
            if found is not None:
                self._master.keep(self._optimality.cuts(found, held.astype(float), self.bounds, self.bounds))
        known = self.families.shortfalls(x)  # which also tell how near the others come to failing
        return (
            known if shortfalls is None else np.where(shortfalls > HOLDS, shortfalls, np.minimum(known, 0.0))
        )

    def separate(self, relaxation: Relaxation, node: Box, x: Floats) -> bool:
        """Make passes at x, with this optimum's waivers. Returns whether it is cut off."""
        layout = self._layout
        waivers = relaxation.x[layout.waivers]
        is_whole = _is_whole(waivers) and _is_whole(x[self._limited.problem.first.integer])
        x = self._limited.problem.first.rounded(x) if is_whole else x
        waivers = waivers.round() if is_whole else waivers
        held = waivers < 1 - WHOLE
        held |= ~held.any(axis=1, keepdims=True)
        self._feasibility.is_thorough = not _is_whole(waivers)
        shortfalls = self._feasibility.by_chance(x, held)
        if shortfalls is None:
            return self.is_cut_off(relaxation)
        failing = shortfalls.max(axis=1, initial=0.0) > HOLDS
        is_cut_off = self.is_cut_off(relaxation)
        if not is_cut_off and is_whole and (failing & ~waivers.all(axis=1)).any():
            # The waived scenarios' rays have left no room for those of these.
            self._feasibility.shortfalls(x, waivers == 0)
            is_cut_off = self.is_cut_off(relaxation)
        if is_cut_off and not self._may_round(x, failing):
            return True
        if not (layout.has_costs or len(self._limited.caps) or is_whole or self._may_round(x, failing)):
            return False

        multipliers = self._master.multipliers
        self._planless = self._planless + 1 if self.incumbent is None and multipliers.any() else 0
        if self._planless and not self._planless % _PLANLESS_ROUNDS:
            # Caps that cannot be kept send their multipliers up for ever, and their direction proves it.
            found = self._pass(x, Prices(Ask.LEVELS, multipliers / multipliers.max()), held, failing)
            if found is not None:
                self._keep(self._optimality.cuts(found, waivers, self.bounds, node), relaxation, Ask.LEVELS)

        prices = Prices(Ask.LAGRANGIAN, multipliers)
        here: list[Point] = []
        for count in range(1, _MOST_PRICINGS):
            found = self._pass(x, prices, held, failing)
            if found is None:
                return self.is_cut_off(relaxation) or is_cut_off
            self._keep(self._optimality.cuts(found, waivers, self.bounds, node), relaxation, prices.ask)
            is_cut_off |= self.is_cut_off(relaxation)
            if self._may_round(x, failing):  # greedily, so that unequal weights can leave the master's better
                self._offer_if_it_fits(self._point(found, self._rounded(found)))
            point = self._point(found, waivers > 0.5)
            if point is None:
                break
            if is_whole:
                self._offer_if_it_fits(point)
            if not len(self._limited.caps) or (is_cut_off and count >= _USUAL_PRICINGS):
                break
            if here and not self._improves(point, here, prices):
                break
            here.append(point)
            following = mix(here, self._limited.sides).prices
            if following.ask is prices.ask and np.array_equal(following.multipliers, prices.multipliers):
                break
            prices = following
        if self._limited.plain.quadratic is not None:
            self._keep(tangent_of_curve(layout, x), relaxation, Ask.LEVELS)
            is_cut_off |= self.is_cut_off(relaxation)
        return is_cut_off

    def _improves(self, point: Point, earlier: list[Point], prices: Prices) -> bool:
        """Is it better than all of those at these prices?"""
        is_priced = prices.ask is Ask.LAGRANGIAN
        worth = [is_priced * each.value + prices.multipliers @ each.levels for each in (point, *earlier)]
        return bool(worth[0] < min(worth[1:]) - (0.01 * self.wanted if is_priced else 1e-10))

    def _pass(self, x: Floats, prices: Prices, held: Bools, failing: Bools) -> Pass | None:
        """None if a scenario has no recourse at all."""
        try:
            found = self._optimality.solve(x, prices, held, failing)
        except UnboundedError:
            raise SolverError("a scenario is unbounded when it is solved apart from the limits") from None
        if np.isinf(found.waived.values).any():
            self._feasibility.has_recourse(x)
            return None
        gross = abs(self._limited.problem.first_cost(x)) + self._layout.weights @ np.abs(found.waived.values)
        self._magnitude = max(gross, _LEAST_MAGNITUDE) if prices.ask is Ask.LAGRANGIAN else self._magnitude
        return found

    def _keep(self, cuts: Cuts, relaxation: Relaxation, ask: Ask) -> None:
        """Those that the optimum breaks."""
        finite = cuts.matrix.copy()
        finite.data[np.isinf(finite.data)] = 0.0
        breaches = cuts.sides - finite @ np.append(relaxation.x, relaxation.epigraph)
        is_loose = ask is Ask.LAGRANGIAN
        broken = np.flatnonzero(breaches > is_loose * _SLACK_SHARE * self.wanted + 2e-9)
        if len(broken):
            self._master.keep(cuts.take(broken), is_loose)

    def _may_round(self, x: Floats, failing: Bools) -> bool:
        """Where one chance is the only limit, good waivers for a whole decision need no master."""
        limited = self._limited
        is_alone = len(limited.limits) == len(limited.chances) == 1
        is_whole = _is_whole(x[limited.problem.first.integer])
        return is_alone and is_whole and limited.fits(failing[:, None], self._layout.weights)

    def _rounded(self, found: Pass) -> Bools:
        """The scenarios that fail, and then those that save most."""
        limited, weights = self._limited, self._layout.weights
        savings = found.kept.values - found.waived.values - limited.waiver_costs[0]
        savings = savings[:, None]
        return np.isinf(savings) | (limited.highest(savings, weights) & (savings > 0))

    def _point(self, found: Pass, waived: Bools) -> Point | None:
        """The pass's solutions under these waivers; None if a scenario then fails."""
        limited, weights, x = self._limited, self._layout.weights, found.x
        is_waived = np.count_nonzero(waived, axis=1) == waived.shape[1]
        values = np.where(is_waived, found.waived.values, found.kept.values)
        if np.isinf(values).any():
            return None
        measures = np.where(is_waived[:, None], found.waived.measures, found.kept.measures)
        caps = len(limited.caps)
        costs = measures[:, -1] if caps else values
        first_cost = limited.problem.first_cost(x) + weights @ waived @ limited.waiver_costs
        value = float(first_cost + weights @ costs)
        gross = abs(first_cost) + weights @ np.abs(costs)
        plan = Plan(x, waived, measures[:, caps : caps + len(limited.budgeted)])
        levels = limited.first_levels(x) + weights @ measures[:, :caps]
        return Point(plan, value, levels, max(abs(value), _GROSS_SHARE * gross, _LEAST_MAGNITUDE))

    def _offer_if_it_fits(self, point: Point | None) -> None:
        if point is not None and self._limited.fits(point.plan.waived, self._layout.weights):
            self._offer(point)

    def _offer(self, point: Point) -> None:
        """Mix it with the others that have its integers, and take the mixture if it is the best so far."""
        stage = self._limited.problem.first
        levels = stage.matrix @ point.plan.x
        if (np.maximum(stage.row_lower - levels, levels - stage.row_upper) > 1e-7).any():
            return  # rounding has broken a row with a large coefficient
        if self._points and not self._are_alike(self._points[-1], point):
            self._points = []
        self._points.append(point)
        mixture = mix(self._points, self._limited.sides)
        if len(self._points) > _MOST_POINTS:
            is_kept = (mixture.shares > 0) | (np.arange(len(self._points)) >= _MOST_POINTS // 2)
            self._points = [each for each, stays in zip(self._points, is_kept, strict=True) if stays]
        if mixture.best is not None and mixture.best.value < self.value:
            self.incumbent = mixture.best._replace(
                plan=mixture.best.plan._replace(x=stage.rounded(mixture.best.plan.x))
            )


def _is_whole(values: Floats) -> bool:
    return not is_fractional(values).any()
