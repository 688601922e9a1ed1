"""Finds the scenarios whose rows cannot hold at a decision, and makes families of their dual rays."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sdexp.engines.cut_sets.separator import CutSets
from sdexp.errors import NO_DECISION, InfeasibleError
from sdexp.model.coupling import Coupling
from sdexp.model.stage import UNSHIFTED
from sdexp.model.types import Bools, Floats, Ints
from sdexp.solvers.integer.branching import is_fractional
from sdexp.solvers.integer.tree import WHOLE
from sdexp.solvers.limits.layout import Layout
from sdexp.solvers.limits.master import Cuts, Master
from sdexp.solvers.limits.mixing import Families, key_of, least_over
from sdexp.solvers.limits.pricing import Priced, Pricer
from sdexp.solvers.limits.stages import Ask

HOLDS = 2e-8  # rows that fall short by no more than this, in all, hold
_LEAST_SLOPE = 1e-10
_FAMILIES_AT_ONCE = 30  # whose sides cost nothing,
_SOLVED_FAMILIES_AT_ONCE = 3  # or an LP for each scenario
_FAR_BELOW = 1e4  # times a side's size: a scenario that allows so much less is taken to allow anything


class FeasibilityCuts:
    """It feeds the `families`. A ray that has no floor goes to the master, as a cut with a condition."""

    def __init__(self, layout: Layout, pricer: Pricer, families: Families, master: Master) -> None:
        self._layout = layout
        self._pricer = pricer
        self._families = families
        self._master = master
        self._none_held = np.zeros((1, len(layout.limited.chances)), bool)
        self._coupling = Coupling(layout.limited.problem.second)
        self._shares_rays = not layout.limited.problem.has_random("technology", *UNSHIFTED)
        self._cut_sets = CutSets.of(
            layout.limited.problem.first, layout.limited.plain.second, pricer.outcomes
        )
        self._last_searched = np.zeros(0)
        self._given_up: set[tuple[int, bytes]] = set()
        self._solved: set[bytes] = set()
        # If so, a ray that is one scenario's alone is worth an LP for each of the others.
        self.is_thorough = False
        self.is_incomplete = False  # has a scenario been infeasible, even with every chance waived?

    def has_broken_cut_sets(self, decisions: Floats) -> bool:
        """In network design, they make families that cost no LP. Each blames all the chances."""
        cut_sets, layout = self._cut_sets, self._layout
        if cut_sets is None or np.array_equal(decisions, self._last_searched):
            return False
        self._last_searched = decisions
        x, work = decisions[layout.x], cut_sets.work
        is_held = decisions[layout.waivers].sum(axis=1) <= WHOLE
        broken = cut_sets.broken(x, not is_fractional(x).any(), is_held)
        for cut in zip(*broken, strict=True):
            if family := cut_sets.in_each_outcome(*cut):
                direction, sides = family
                sides = np.pad(sides, (0, len(is_held) - len(sides)))
                self._families.add(direction, sides, ~self._none_held[0])
        self._pricer.work += cut_sets.work - work
        return bool(len(broken.sides))

    def has_recourse(self, x: Floats) -> bool:
        """Does every scenario, with all chances waived?"""
        priced = self._pricer.price(Ask.SHORTFALL, x, self._none_held)
        if np.isinf(priced.values).any():  # its own bounds cross
            raise InfeasibleError(NO_DECISION)
        failing = np.flatnonzero(priced.values > HOLDS)
        self.is_incomplete |= bool(len(failing))
        self._learn(
            x,
            self._none_held.repeat(len(failing), axis=0),
            failing,
            Priced(*(part[failing] for part in priced)),
        )
        return not len(failing)

    def by_chance(self, x: Floats, held: Bools) -> Floats | None:
        """(scenarios, chances): how far each falls short alone; or all held, if they only do together."""
        together = self.shortfalls(x, held)
        if together is None or held.shape[1] < 2:
            return None if together is None else np.where(held, together[:, None], 0.0)
        failing = held & (together > HOLDS)[:, None]
        found = [self.shortfalls(x, failing & own) for own in np.eye(held.shape[1], dtype=bool)]
        alone = np.array([np.zeros(len(held)) if each is None else each for each in found]).T
        is_joint = failing & (alone <= HOLDS).all(axis=1, keepdims=True)
        return np.where(is_joint, together[:, None], alone)

    def shortfalls(self, x: Floats, held: Bools) -> Floats | None:
        """By scenario, how far these chances are from holding. None if one has no recourse even without."""
        if self.is_incomplete and not self.has_recourse(x):
            return None
        shortfalls, among = np.zeros(len(held)), np.flatnonzero(held.any(axis=1))
        if not len(among):
            return shortfalls
        priced = self._pricer.price(Ask.SHORTFALL, x, held[among], among=among)
        if np.isinf(priced.values).any() and not self.has_recourse(x):
            return None
        shortfalls[among] = priced.values
        has_ray = (priced.values > HOLDS) & np.isfinite(priced.values)
        self._learn(x, held[among[has_ray]], among[has_ray], Priced(*(part[has_ray] for part in priced)))
        return shortfalls

    def _learn(self, x: Floats, held: Bools, scenarios: Ints, priced: Priced) -> None:
        """From these failing scenarios, each with what it `held`: new rays, the shortest of all first."""
        slopes = np.where(np.abs(priced.slopes) > _LEAST_SLOPE, priced.slopes, 0.0)
        is_hopeless = priced.values - slopes @ x + least_over(slopes, self._layout.box) > HOLDS
        blames = list(map(self._blamed, held[is_hopeless], priced.measures[is_hopeless]))
        self._give_up(scenarios[is_hopeless], np.array(blames).reshape(len(blames), held.shape[1]))

        sizes = np.where(is_hopeless, 1.0, np.abs(slopes).max(axis=1, initial=0.0))
        directions, shortfalls = -slopes / sizes[:, None], priced.values / sizes
        solves = self.is_thorough and not self._shares_rays and self._cut_sets is None
        room = _SOLVED_FAMILIES_AT_ONCE if solves else _FAMILIES_AT_ONCE
        order = np.argsort(-shortfalls, kind="stable")
        for at in order[~is_hopeless[order]]:
            direction, scenario, ray = directions[at], scenarios[at], priced.measures[at] / sizes[at]
            side = direction @ x + shortfalls[at]
            blamed = self._blamed(held[at], ray)
            key = key_of(direction, blamed)
            is_worth_solving = solves and key not in self._solved
            if self._families.knows(key, scenario, side) and not is_worth_solving:
                continue
            if self._shares_rays:
                sides = self._sides_by_ray(x, ray, scenario, side)
            else:
                sides = np.full(len(self._layout.weights), -np.inf)
                if is_worth_solving:
                    self._solved.add(key)
                    sides = self._sides_by_solving(direction, blamed, side)
                sides[scenario] = max(sides[scenario], side)
            self._keep(direction, sides, blamed, scenario)
            room -= 1
            if not room:
                break

    def _blamed(self, held: Bools, ray: Floats) -> Bools:
        """Enough of the held chances to name every row of the ray that could be dropped."""
        limited = self._layout.limited
        if held.sum() <= 1:
            return held
        unnamed = limited.covers.any(axis=0) & (ray != 0)
        blamed = np.zeros(len(held), bool)
        for chance in np.argsort(limited.allowances, kind="stable"):
            if held[chance] and (limited.covers[chance] & unnamed).any():
                blamed[chance] = True
                unnamed &= ~limited.covers[chance]
        return blamed

    def _sides_by_ray(self, x: Floats, ray: Floats, scenario: int, side: float) -> Floats:
        """Where only right-hand sides and costs are random, one scenario's ray is every scenario's."""
        heights = self._pricer.outcomes @ self._coupling.gradients(ray[None], x)[0]
        return side + (heights - heights[scenario])

    def _sides_by_solving(self, direction: Floats, held: Bools, side: float) -> Floats:
        """The least of direction·x over the decisions that each scenario allows."""
        least = side - _FAR_BELOW * (1 + abs(side))
        sides = self._pricer.price(Ask.SIDE, np.zeros(0), held, np.append(direction, least)).values
        return np.where(sides < 0.5 * (least + side), -np.inf, sides)

    def _keep(self, direction: Floats, sides: Floats, held: Bools, scenario: int) -> None:
        never = sides == np.inf
        self._give_up(np.flatnonzero(never), np.tile(held, (never.sum(), 1)))
        if never.all():
            return
        sides = np.where(never, sides[~never].max(), sides)
        if not self._families.add(direction, sides, held):
            row = np.zeros(self._layout.columns)
            row[self._layout.x] = direction
            row[self._layout.waivers[scenario, held]] = np.inf
            self._master.keep(Cuts(sparse.csr_array(row[None]), sides[[scenario]]))

    def _give_up(self, scenarios: Ints, held: Bools) -> None:
        """In each of these, one of its chances must be waived, whatever the decision."""
        if not held.any(axis=1).all():
            raise InfeasibleError(NO_DECISION)
        keys = [(int(scenario), own.tobytes()) for scenario, own in zip(scenarios, held, strict=True)]
        is_new = np.array([key not in self._given_up for key in keys], bool)
        self._given_up.update(keys)
        if count := int(is_new.sum()):
            rows, chances = np.nonzero(held[is_new])
            places = rows, self._layout.waivers[scenarios[is_new][rows], chances]
            matrix = sparse.csr_array((np.ones(len(rows)), places), (count, self._layout.columns))
            self._master.keep(Cuts(matrix, np.ones(count)), is_lasting=True)
