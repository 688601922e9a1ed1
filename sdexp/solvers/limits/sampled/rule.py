"""How a decision is run in an outcome that nobody has seen.

Each limit has a *price*. The outcome takes the recourse and the waivers that cost least at those prices.
Where many outcomes tie at a price, no one list of prices uses a limit up. So a rule draws one of a few lists.
"""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np

from sdexp.model.types import Bools, Floats, Ints
from sdexp.solvers.limits.feasibility import HOLDS
from sdexp.solvers.limits.form import has_costs
from sdexp.solvers.limits.pricing import Pricer
from sdexp.solvers.limits.stages import Ask

_FEW_CHANCES = 3  # of which every set is tried


class Rule(NamedTuple):
    """It is fixed before the outcomes on which it is measured are drawn."""

    x: Floats  # with the CVaRs' thresholds at its end
    prices: Floats  # (lists, limits)
    shares: Floats  # (lists,) the probability of each

    def terms(self, responses: list[Response]) -> Floats:
        """(outcomes, 1 + limits): the recourse's cost and the loads, averaged over its lists."""
        return np.tensordot(self.shares, [np.column_stack(each[:2]) for each in responses], 1)


class Response(NamedTuple):
    """What each outcome does at one list of prices."""

    costs: Floats  # of the recourse, in the objective; inf if it has none
    loads: Floats  # (outcomes, limits) with the decision's own part
    waived: Bools  # (outcomes, chances)
    budgets: Floats  # as in a `Plan`


class _Option(NamedTuple):
    values: Floats  # with the caps at their prices; inf where these chances cannot hold
    measures: Floats  # as in `Priced`, and always with the cost at the end


class Responder:
    """One decision on some outcomes. It keeps the passes at the caps' last prices."""

    def __init__(self, pricer: Pricer, x: Floats) -> None:
        self._pricer = pricer
        self._limited = limited = pricer.stages.limited
        self._x = x
        self.is_priced = bool(len(limited.caps)) or has_costs(limited.problem)
        self._can_hold: dict[tuple[bool, ...], Bools] = {}
        self._multipliers = np.full(len(limited.caps), np.nan)
        self._options: dict[tuple[bool, ...], _Option] = {}

    def __call__(self, prices: Floats) -> Response:
        limited = self._limited
        caps = len(limited.caps)
        if not np.array_equal(prices[:caps], self._multipliers):
            self._multipliers, self._options = prices[:caps], {}
        choose = self._best if len(limited.chances) <= _FEW_CHANCES else self._greedy
        held, (values, measures) = choose(prices[caps:])
        loads = np.hstack([limited.first_levels(self._x) + measures[:, :caps], ~held])
        return Response(
            np.where(np.isinf(values), np.inf, measures[:, -1]), loads, ~held, measures[:, caps:-1]
        )

    def _best(self, prices: Floats) -> tuple[Bools, _Option]:
        """Of all sets of chances."""
        sets = np.array(list(product((True, False), repeat=len(prices))), bool)
        options = [self._holding(tuple(held.tolist())) for held in sets]
        best = np.argmin(
            [each.values + prices @ ~held for each, held in zip(options, sets, strict=True)], axis=0
        )
        everyone = np.arange(len(best))
        return sets[best], _Option(*(np.array(part)[best, everyone] for part in zip(*options, strict=True)))

    def _greedy(self, prices: Floats) -> tuple[Bools, _Option]:
        """The dearest chance first, each is held if that adds no more than its price."""
        none, whole = (self._holding((each,) * len(prices)) for each in (False, True))
        is_whole = whole.values <= none.values + prices.min()
        held = np.repeat(is_whole[:, None], len(prices), axis=1)
        values = np.where(is_whole, whole.values, none.values)
        measures = np.where(is_whole[:, None], whole.measures, none.measures)
        among = np.flatnonzero(~is_whole)
        for chance in np.argsort(-prices, kind="stable"):
            more = held[among] | (np.arange(len(prices)) == chance)
            option = self._solved(more, among, self._holds(more, among))
            is_worth = option.values <= values[among] + prices[chance]
            held[among[is_worth], chance] = True
            values[among[is_worth]], measures[among[is_worth]] = (part[is_worth] for part in option)
        return held, _Option(values, measures)

    def _holding(self, held: tuple[bool, ...]) -> _Option:
        """In every outcome."""
        if held not in self._options:
            everyone = np.arange(len(self._pricer.outcomes))
            sets = np.broadcast_to(np.array(held, bool), (len(everyone), len(held)))
            self._options[held] = self._solved(sets, everyone, self._where_they_hold(held))
        return self._options[held]

    def _where_they_hold(self, held: tuple[bool, ...]) -> Bools:
        """Where all can, so can any."""
        if held not in self._can_hold:
            holds = np.zeros(len(self._pricer.outcomes), bool)
            if not all(held):
                holds |= self._where_they_hold((True,) * len(held))
            among = np.flatnonzero(~holds)
            holds[among] = self._holds(np.array([held], bool), among)
            self._can_hold[held] = holds
        return self._can_hold[held]

    def _holds(self, held: Bools, among: Ints) -> Bools:
        if not len(among):
            return np.zeros(0, bool)
        return self._pricer.price(Ask.SHORTFALL, self._x, held, among=among).values <= HOLDS

    def _solved(self, held: Bools, among: Ints, holds: Bools) -> _Option:
        limited = self._limited
        values = np.where(holds, 0.0, np.inf)
        measures = np.zeros((len(among), len(limited.caps) + len(limited.budgeted) + 1))
        if self.is_priced and holds.any():
            priced = self._pricer.price(Ask.LAGRANGIAN, self._x, held[holds], self._multipliers, among[holds])
            values[holds] = priced.values
            measures[holds] = priced.measures if len(limited.caps) else priced.values[:, None]
        return _Option(values, measures)
