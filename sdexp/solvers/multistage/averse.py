"""Training under nested risk, where the mean over sampled paths bounds nothing.

Paths lean toward the scenarios that the cuts weigh most. The policy is judged on the whole tree if that can
be walked, and otherwise by an inner approximation, whose points grow in number until the gap is closed.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sdexp.estimation.intervals import Estimate
from sdexp.model.matrices import Listing, listed
from sdexp.model.types import Floats, Ints
from sdexp.records import StopReason
from sdexp.runtime.budget import optional, seconds_left, stopwatch
from sdexp.runtime.checkpoints import State
from sdexp.sampling.samplers import Purpose, generator
from sdexp.solvers.multistage.evaluation import Evaluation, exact_cost
from sdexp.solvers.multistage.forward import Points, leaving_states, solve_at, start_of, walk_tree
from sdexp.solvers.multistage.inner import InnerApproximation
from sdexp.solvers.multistage.inner_points import inner_points
from sdexp.solvers.multistage.restriction import restricted
from sdexp.solvers.multistage.subproblems import Aim
from sdexp.solvers.multistage.training import Training

_PLAIN = 0.2  # of the draws are by the plain chances, since the cuts may not yet know which are the worst
_WALK = 3e9  # the effort that a walk through the tree may take
_WALK_SHARE = 0.5  # of the time that is left after training; likewise for a last inner approximation
_FIRST_POINTS, _MOST_POINTS = 16, 16_384  # of an inner approximation, in each period
_INTEGER_POINTS = 100  # with integers there is just one, after training: more would not close the gap
_GROWTH, _LEAST_GROWTH = 2.5, 1.2  # of those, from one to the next
_DEARER = 1.6  # its effort grows as this power of them
_SPARE = 0.8  # of the effort or the time that is left: the most that one is planned to take
# Between two checks, training gets so many times the last one's effort: if the cuts seem good, and if not.
_BRIEF, _LONG = 0.3, 3.0
_PROMISING = 0.3  # of the tolerance: cuts that fall short by less seem good
_HOPEFUL = 0.1  # a relative gap that more points may close
_USABLE = 0.01  # a relative gap. With a wider one, the cuts are likely to decide better than the points


@dataclass
class _Check:
    """The latest one."""

    points: int = 0
    effort: float = 0.0
    seconds: float = 0.0


class AverseTraining(Training):
    """It keeps the best inner approximation, which holds whatever becomes of the cuts."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        problem = self.periods.problem
        efforts = np.array([each.effort_per_solve for each in self.periods.engines])
        self._is_walkable = efforts @ [nodes.sum() for nodes in problem.nodes] <= _WALK
        # In a larger tree the nodes may be few enough all the same, since those with one state count as one.
        self._most_nodes = math.inf if self._is_walkable else _WALK / efforts.sum()
        self._is_convex = not any(period.program.is_integer.any() for period in problem.periods[1:])
        self._check = _Check()
        self._inner: InnerApproximation | None = None
        self._is_final = False

    # Following the policy.

    def _sample(self, paths: int, rng: np.random.Generator, is_for_training: bool = False) -> Evaluation:
        """It has no cost. The mean of its shortfalls only hints at the gap."""
        return self._bounded(lambda: self._paths(paths, rng))

    def _paths(self, count: int, rng: np.random.Generator) -> Evaluation:
        periods, risk = self.periods, self.periods.risk
        found = Evaluation(None, 0.0, paths=count)
        points = start_of(periods).take(np.zeros(count, int))
        totals, shortfalls, thetas = np.zeros((3, count))
        discounts, is_lost = np.ones(count), np.zeros(count, bool)
        for number, chain in enumerate(periods.chains):
            branches = listed(chain.chances, points.futures)
            values = self._values(number, points, branches)
            weights = risk.weigh(number, branches, values)[0]
            drawn = _one_of_each(branches.owners, weights + _PLAIN * (branches.values - weights), rng)
            scenarios = branches.columns[drawn]
            answers = solve_at(periods, number, points.states, scenarios, self._policy)
            has_failed = ~np.isfinite(answers.values)
            is_lost |= has_failed
            earlier, discounts = discounts, discounts * chain.discounts[points.futures]
            with np.errstate(invalid="ignore"):
                ahead = risk.value(number, branches, values) + answers.values - values[drawn]
                shortfalls += discounts * ahead - earlier * thetas if number else 0.0
                costs = np.where(is_lost, 0.0, discounts * (answers.values - answers.thetas))
            totals, thetas = totals + costs, answers.thetas
            found.size += np.abs(costs).mean()
            found.points.append(points)
            found.failures.append(points.take(has_failed))
            points = Points(leaving_states(periods, number, answers), periods.futures[number][scenarios])
        found.lost, found.spread = float(is_lost.mean()), float(totals.std())
        is_known = np.isfinite(shortfalls).all() and self._lower > -math.inf
        self.tally.gap = max(shortfalls.mean(), 0.0) / max(found.size, 1e-300) if is_known else math.inf
        return found

    def _values(self, number: int, points: Points, branches: Listing) -> Floats:
        """Of every branch, as the pool or else the cuts see it."""
        if pool := self._pools.get(number):
            return pool.price_each(points.states).ravel()
        return solve_at(
            self.periods, number, points.states[branches.owners], branches.columns, Aim.CUT
        ).values

    def _whole_tree(self, paths: int, insist: bool = False) -> Evaluation | None:
        """A check on a tree that can be walked is a pass like any other."""
        periods, tally = self.periods, self.tally
        is_heeded = tally.is_whole and not self.goal.is_exact and tally.passes
        is_due = (
            is_heeded
            and not self._is_approximated
            and self._is_due(self._is_walkable and tally.gap < _USABLE)
        )
        if not is_due:
            return super()._whole_tree(paths, insist)
        before = periods.effort
        found = self._walk(self._most_nodes)
        self._check.effort, tally.checked_at = periods.effort - before, periods.effort
        return found

    def _walk(self, most: float) -> Evaluation | None:
        return self._bounded(lambda: exact_cost(self.periods, walk_tree(self.periods, self._policy, most)))

    @property
    def _is_approximated(self) -> bool:
        """Are the checks during training by inner approximations?"""
        return self._is_convex and not self._is_walkable and not self.goal.is_exact

    # Judging it.

    def _is_due(self, seems_good: bool) -> bool:
        since = self.periods.effort - self.tally.checked_at
        return since >= (
            _BRIEF * self._check.effort if seems_good else _LONG * (self._check.effort or _WALK / 10)
        )

    def _is_promising(self, found: Evaluation) -> bool:
        if not self._is_approximated or self._lower == -math.inf:
            return False
        tolerance = self.goal.tolerance(replace(found, cost=Estimate(self._lower)))
        if self.upper - self._lower <= tolerance:
            return True
        gap = self.tally.gap
        seems_good = (
            gap * found.size <= _PROMISING * tolerance and self.upper - self._lower < _HOPEFUL * found.size
        )
        seems_good = seems_good if self._check.points else gap < _USABLE
        return self._is_due(seems_good) and self._next_points() > 0

    def _next_points(self) -> int:
        """As many as the effort and the time that are left allow, or 0 if that is hardly more than before."""
        last = self._check
        if not last.points:
            return _FIRST_POINTS
        room = min((self.goal.effort - self.periods.effort) / last.effort, seconds_left() / last.seconds)
        most = max(_SPARE * room, 0.0) ** (1 / _DEARER)
        growth = most if most < _GROWTH**1.5 else _GROWTH  # rather one large last step than two small ones
        points = int(min(growth * last.points, _MOST_POINTS))
        return points if points >= _LEAST_GROWTH * last.points else 0

    def _evaluate(self) -> Evaluation:
        """Under a time limit, what does not end in time is done without."""
        tally = self.tally
        is_whole = self.periods.schedule is not None or self.goal.is_exact
        if self._is_final and (is_whole or not self._is_approximated or tally.repeats):
            with optional(_WALK_SHARE):
                if found := self._walk(math.inf if is_whole else self._most_nodes):
                    return found
        rng = generator(self._seed, Purpose.VALIDATION, tally.checks)
        tally.checks += 1
        found = self._sample(self.pace.paths_to_measure() // 4, rng)
        is_open = not self._inner or self.upper - self._lower > self.goal.tolerance(self._with_bound(found))
        if is_open and (points := self._next_points() if self._is_convex else _INTEGER_POINTS):
            with optional(_WALK_SHARE if self._is_final else 1.0):
                self._approximate(points, found, rng)
        bounded = self._with_bound(found)
        if self._inner is None:
            return found
        usable = max(self.goal.tolerance(bounded), _USABLE * max(abs(self.upper), _USABLE * found.size))
        return bounded if self.upper - self._lower <= usable else found

    def _with_bound(self, found: Evaluation) -> Evaluation:
        return replace(found, cost=Estimate(self.upper), paths=0, lost=0.0, is_bound=True)

    def _approximate(self, count: int, found: Evaluation, rng: np.random.Generator) -> None:
        """Its points are handed to the next backward pass."""
        periods, began, before = self.periods, stopwatch(), self.periods.effort
        convex = periods if self._is_convex else self._bounded(lambda: restricted(periods, found.points))
        if points := self._bounded(lambda: inner_points(convex, count, rng)):
            states, trial = points
            found.failures = list(map(Points.joined, found.failures, trial))
            inner = InnerApproximation(periods, states, InnerApproximation.at(convex, states).values)
            if inner.bound < self.upper:
                self._inner, self.upper = inner, inner.bound
        self._check = _Check(count, periods.effort - before, stopwatch() - began)
        self.tally.checked_at = periods.effort

    def _conclude(self) -> StopReason | None:
        """Training also ends once an inner approximation has had the most points."""
        reason = super()._conclude()
        is_spent = self._check.points * _LEAST_GROWTH > _MOST_POINTS
        return reason or (StopReason.PASS_LIMIT if is_spent else None)

    @property
    def is_measured(self) -> bool:
        found = self.evaluation
        return super().is_measured and found is not None and not found.paths and not found.is_bound

    def measure(self) -> None:
        """The policy follows the inner approximation from now on, if its cost is that one's bound."""
        if not (self.is_within(self.goal.tolerance) and self.evaluation and self.evaluation.is_bound):
            self._is_final = True
            super().measure()
        self.periods.inner = self._inner if self.evaluation and self.evaluation.is_bound else None

    # For the runner.

    def state(self) -> State:
        inner = self._inner and self._inner.state()
        return super().state() | {"check": vars(self._check), "inner": inner}

    def restore(self, state: State) -> None:
        super().restore(state)
        self._check = _Check(**state["check"])
        if inner := state["inner"]:
            self._inner = InnerApproximation(self.periods, inner["states"], inner["values"])
            self.upper = self._inner.bound


def _one_of_each(owners: Ints, weights: Floats, rng: np.random.Generator) -> Ints:
    """A branch of each node, by weights that sum to 1 for each. The nodes' draws are stratified."""
    firsts = np.searchsorted(owners, np.arange(owners[-1] + 2))
    count = len(firsts) - 1
    uniforms = (rng.permutation(count) + rng.random(count)) / count
    places = np.searchsorted(np.cumsum(weights), np.arange(count) + uniforms, "right")
    return np.clip(places, firsts[:-1], firsts[1:] - 1)
