"""Stochastic dual dynamic programming, and nested Benders decomposition (§2.3) as its exact form.

A pass follows the policy forward, which gives trial points and measures what it costs, and then goes backward
and makes cuts at those points. It samples more paths as the training goes on. Once the whole tree costs no
more than a sample would, a pass takes all of it: that is nested Benders decomposition, and its bounds meet.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from sdexp.errors import InfeasibleError
from sdexp.records import StopReason
from sdexp.runtime.budget import alarm, has_time_limit
from sdexp.runtime.checkpoints import State
from sdexp.runtime.runner import Bounds
from sdexp.sampling.samplers import Purpose, generator
from sdexp.solvers.multistage.backward import add_cuts, distinct_points
from sdexp.solvers.multistage.evaluation import Evaluation, exact_cost, sampled_cost, value_at_start
from sdexp.solvers.multistage.forward import (
    Points,
    UnboundedPeriodError,
    Visit,
    drawing,
    paths_from_start,
    walk_tree,
)
from sdexp.solvers.multistage.goals import Goal, Tolerance
from sdexp.solvers.multistage.pace import PERIOD_EFFORT, Pace, Tally
from sdexp.solvers.multistage.pool import Pool, takes_a_pool
from sdexp.solvers.multistage.rays import close_ray
from sdexp.solvers.multistage.schedule import Schedule
from sdexp.solvers.multistage.subproblems import Aim, Subproblems
from sdexp.solvers.multistage.trial_points import off_the_paths, with_blends
from sdexp.solvers.multistage.warm_start import Guesses

_Value = TypeVar("_Value")

# So many of a pass's paths have their shortfalls measured, or this share if that is more.
_MEASURED_PATHS, _MEASURED_SHARE = 16, 0.25
_PROMISING = 0.85  # of the tolerance: a pass that shows a smaller gap is checked on fresh paths,
_BETWEEN_CHECKS = 1.3  # if the effort has grown so much since the last check
_LPS_TO_A_PATH = 4  # in a period without a pool, beside others that have one
_LEAST_POINTS = 32  # in one with a pool
_PATIENCE, _TREE_PATIENCE = 3, 12  # passes, for an idle cut. The tree needs its cuts back if they go
# With integers, the linear relaxation is trained to this gap first, or for this share of the effort or time.
_RELAXED_GAP, _RELAXED_SHARE = 0.005, 0.25
# Then the bound has stalled if it has closed less than this share of the gap, in so many passes and paths.
_STALLED, _STALLED_PASSES, _STALLED_PATHS = 1e-3, 8, 100
_ROUNDING, _EXACT_PATHS = 1e-9, 20_000  # if so many paths fall no further short, the cuts are exact


class Standing(NamedTuple):
    """Where training stood after a pass."""

    paths: float
    lower: float
    cpu_seconds: float
    wall_seconds: float
    cost: float = math.nan  # as the next forward pass has found it
    half_width: float = math.nan


class Training:
    """A `Solver` whose steps are a forward pass, and each period of a backward one."""

    def __init__(
        self,
        periods: Subproblems,
        goal: Goal,
        seed: int,
        clock: Callable[[], tuple[float, float]] = lambda: (0.0, 0.0),
    ) -> None:
        """`clock` gives the CPU and the wall seconds."""
        self.periods = periods
        self.goal = goal
        self.clock = clock
        self.tally = Tally(is_whole=not periods.problem.has_integers)
        self.history: list[Standing] = []
        self.evaluation: Evaluation | None = None  # of the policy as it stands, exact or on fresh paths
        self.upper = math.inf  # on the optimum, if one is proven apart from the policy's cost
        self._seed = seed
        self._pools = {t: Pool(periods, t) for t in range(periods.count) if takes_a_pool(periods, t)}
        self.pace = Pace(periods, self._pools, self.tally)
        self._pending: list[Points] = []  # of the steps that the backward pass has yet to take
        self._is_time_for_integers = alarm(_RELAXED_SHARE)
        self.guesses: Guesses = {}  # of a warm start: the first pass makes cuts there too

    def step(self) -> StopReason | None:
        if self._pending:
            self._backward()
        elif self.tally.passes >= self.goal.passes:
            return StopReason.ITERATION_LIMIT
        elif self.periods.effort >= self.goal.effort and self.tally.passes:
            return StopReason.WORK_BUDGET
        elif self._forward():
            return StopReason.GAP_CLOSED
        return None if self._pending else self._conclude()

    def _forward(self) -> bool:
        """Find the next trial points, unless the policy is good enough."""
        periods, tally = self.periods, self.tally
        batch = self.pace.begin_pass()
        found = self._whole_tree(batch) or self._sample(batch, self._rng(0), is_for_training=True)
        tally.is_tree, tally.added = not found.paths, 0
        tally.batch = found.paths or max(len(each.futures) for each in found.points)
        if found.cost is not None and self._lower > -math.inf:
            tally.gap = max(found.cost.mean - self._lower, 0.0) / max(found.size, np.finfo(float).tiny)

        points = found.points
        if not tally.is_tree:
            self.pace.note_states([each.states for each in points[: periods.count]])
        if tally.is_whole or self.goal.is_relaxed:
            if tally.is_tree:
                self.evaluation = found
            elif self._is_promising(found):
                self.evaluation = self._evaluate()
                points = list(map(Points.joined, self.evaluation.failures, points))
            if self.history and (cost := (self.evaluation or found).cost):
                self.history[-1] = self.history[-1]._replace(cost=cost.mean, half_width=cost.half_width)
            if self.is_within(self.goal.tolerance):
                return True
        if not tally.passes and any(len(chain.discounts) > 1 for chain in periods.chains):
            visits = self._bounded(lambda: list(walk_tree(periods, self._policy, one_to_a_future=True)))
            points[: len(visits)] = [
                own.joined(each.points) for own, each in zip(points, visits, strict=False)
            ]
        if not tally.passes and not tally.is_tree:
            points = self._with_guesses(points)
        self._pending = list(map(partial(distinct_points, periods), periods.steps[1:], points[1:]))
        tally.repeats = all(4 * len(each.futures) <= batch for each in self._pending)
        return False

    def _with_guesses(self, points: list[Points]) -> list[Points]:
        """A cycle's are dealt out among its rounds."""
        steps, rng, joined = self.periods.steps, self._rng(len(self.periods.steps) + 1), []
        visits, so_far = Counter(steps), Counter[int]()
        for number, own in zip(steps, points, strict=True):
            if (guess := self.guesses.get(number)) is not None:
                states, futures = guess.take(slice(so_far[number], None, visits[number]))
                own = own.joined(
                    Points(states, np.where(futures < 0, rng.choice(own.futures, len(futures)), futures))
                )
            joined.append(own)
            so_far[number] += 1
        return joined

    def _backward(self) -> None:
        """Cuts from the last period that has trial points, for the one before it."""
        periods, tally = self.periods, self.tally
        number, points = periods.steps[len(self._pending)], self._pending[-1]
        period, cuts, pool = (
            periods.problem.periods[number],
            periods.cuts[number - 1],
            self._pools.get(number),
        )
        self.evaluation = None
        rng = self._rng(len(self._pending))
        has_integers = tally.is_whole and bool(period.program.is_integer.any())
        if tally.is_tree or has_integers:
            added = self._bounded(lambda: add_cuts(periods, number, points, strengthen=has_integers))
            self._bounded(lambda: add_cuts(periods, number, off_the_paths(periods, number, points, rng)))
        elif pool is None:
            count = math.ceil(_LPS_TO_A_PATH * tally.batch / period.scenarios) if self._pools else tally.batch
            points = with_blends(
                points.take(slice(count)) if tally.passes else points, cuts, count, tally.swing, rng
            )
            points = points.joined(off_the_paths(periods, number, points, rng))
            added = self._bounded(lambda: add_cuts(periods, number, points))
        else:
            points = with_blends(points, cuts, tally.batch, tally.swing, rng)
            trial = off_the_paths(periods, number, points, rng).joined(points)
            # A cut from the pool costs next to nothing, so even a few paths through large LPs get many.
            more = with_blends(points, cuts, _LEAST_POINTS, 0.0, rng).take(slice(len(points.futures), None))
            added = self._bounded(lambda: pool.add_cuts(trial.joined(more).states, len(trial.futures), rng))
        cuts.select(_TREE_PATIENCE if tally.is_tree else _PATIENCE, periods.workers.spread)
        periods.effort += PERIOD_EFFORT
        tally.added += added
        self._pending.pop()

    def _conclude(self) -> StopReason | None:
        """The new bound, and whether to go on."""
        periods, tally, goal = self.periods, self.tally, self.goal
        root = self._root(Aim.BOUND if tally.is_whole else Aim.CUT)
        values = root.answers.values
        if (values == np.inf).any():
            raise InfeasibleError
        if np.isfinite(values).all() and periods.cuts[0].is_bounded[periods.futures[0][root.scenarios]].all():
            tally.last_lower = value_at_start(periods, root)
            tally.lower = max(tally.lower, tally.last_lower)
        tally.passes += 1
        tally.paths += tally.batch
        tally.whole_paths += tally.batch * tally.is_whole
        has_stalled = self._has_stalled()
        self.history.append(Standing(tally.paths, tally.lower, *self.clock()))

        is_exhausted = tally.is_tree and not tally.added and tally.passes > 1
        is_preparing = not tally.is_whole and not goal.is_relaxed
        if is_preparing:
            is_spent = periods.effort > _RELAXED_SHARE * goal.effort or self._is_time_for_integers()
            tally.is_whole = is_exhausted or tally.gap < _RELAXED_GAP or is_spent
        elif is_exhausted or has_stalled:
            return StopReason.PASS_LIMIT
        has_time = self.pace.end_pass(is_typical=not (is_preparing and tally.is_whole))
        return None if has_time else StopReason.TIME_LIMIT

    def _has_stalled(self) -> bool:
        """With integers no cuts may be able to close the gap; without, only a sample's doubt may be left."""
        tally = self.tally
        if len(self.history) < _STALLED_PASSES or not (tally.is_tree or tally.whole_paths >= _STALLED_PATHS):
            return False
        risen, gap = tally.lower - self.history[-_STALLED_PASSES].lower, self.history[-1].cost - tally.lower
        if self.periods.problem.has_integers and not self.goal.is_relaxed:
            return risen <= _STALLED * (abs(tally.lower) if math.isnan(gap) else gap)
        is_exact = max(risen, gap, self.history[-2].cost - tally.lower) <= _ROUNDING * abs(tally.lower)
        return is_exact and tally.batch >= _EXACT_PATHS and not tally.is_tree and not math.isnan(gap)

    # Following the policy.

    @property
    def _policy(self) -> Aim:
        return Aim.POLICY if self.tally.is_whole else Aim.RELAXED_POLICY

    def _rng(self, index: int) -> np.random.Generator:
        return generator(self._seed, Purpose.TRAINING, self.tally.passes, index)

    def _bounded(self, work: Callable[[], _Value]) -> _Value:
        """Do it again, after cuts against each ray that it meets."""
        while True:
            try:
                return work()
            except UnboundedPeriodError as ray:
                close_ray(self.periods, ray, self._rng(len(self.periods.steps)))

    def _root(self, aim: Aim) -> Visit:
        return self._bounded(lambda: next(walk_tree(self.periods, aim)))

    def _whole_tree(self, paths: int, insist: bool = False) -> Evaluation | None:
        """If that is hardly more work than so many paths."""
        periods, pace = self.periods, self.pace
        most = math.inf
        if not (
            insist or pace.is_tree_small(paths) or (self.goal.is_exact and pace.have_samples_done_their_part)
        ):
            if not self.tally.repeats or periods.problem.cycle_start is not None:
                return None
            most = 2 * pace.lps_for(paths) / periods.count
        return self._bounded(lambda: exact_cost(periods, walk_tree(periods, self._policy, most)))

    def _sample(self, paths: int, rng: np.random.Generator, is_for_training: bool = False) -> Evaluation:
        periods = self.periods
        lps = min(max(_MEASURED_SHARE, _MEASURED_PATHS / paths), 1.0) if is_for_training else 1.0
        if not self._pools:
            lps *= max(self.pace.lps_per_path / len(periods.steps) / 2, 1.0)

        def measure() -> Evaluation:
            visits = paths_from_start(periods, paths, drawing(periods, rng, is_for_training), self._policy)
            return sampled_cost(periods, self._pools, self._root(self._policy), visits, lps, rng)

        return self._bounded(measure)

    # Judging it.

    @property
    def _lower(self) -> float:
        """What the cost of the policy that is being trained can be held against."""
        return self.tally.last_lower if self.goal.is_relaxed else self.tally.lower

    def _is_promising(self, found: Evaluation) -> bool:
        is_due = self.periods.effort >= _BETWEEN_CHECKS * self.tally.checked_at and not self.goal.is_exact
        return (
            is_due
            and found.cost is not None
            and found.cost.mean - self._lower <= _PROMISING * self.goal.tolerance(found)
        )

    def _evaluate(self) -> Evaluation:
        tally, paths = self.tally, self.pace.paths_to_measure()
        insist = self.periods.schedule is not None or (self.goal.is_exact and not has_time_limit())
        rng = generator(self._seed, Purpose.VALIDATION, tally.checks)
        found = self._whole_tree(paths // 2, insist) or self._sample(paths, rng)
        tally.checks, tally.checked_at = tally.checks + 1, self.periods.effort
        return found

    @property
    def is_measured(self) -> bool:
        """Whether `measure` has nothing to add."""
        return self.evaluation is not None and not self.goal.is_relaxed

    def measure(self) -> None:
        """The cost of the policy as it stands, with its integers."""
        self.tally.is_whole, self.evaluation = True, None
        self.goal = replace(self.goal, is_relaxed=False)
        self.evaluation = self._evaluate()

    def is_within(self, tolerance: Tolerance) -> bool:
        """Is the policy as it stands known to be that good?"""
        found = self.evaluation
        return found is not None and found.cost is not None and found.upper - self._lower <= tolerance(found)

    def follow(self, schedule: Schedule, effort: float) -> None:
        """From now on. So much more effort may go to the cuts, which serve off the schedule."""
        self.periods.schedule = schedule
        self.tally.is_whole, self.evaluation = False, None
        self.goal = replace(self.goal, effort=self.periods.effort + effort, is_relaxed=True)

    # For the runner.

    def bounds(self) -> Bounds:
        """It has no `upper` while a pass is under way, so that a time limit lets the pass end."""
        tally = self.tally
        upper = math.inf if self._pending or not tally.passes else np.finfo(float).max
        return Bounds(
            tally.lower, upper, 0.0, tally.passes, int(self.periods.effort), f"pass {tally.passes:,}"
        )

    def state(self) -> State:
        periods = self.periods
        return {
            "periods": periods.state(),
            "work": [periods.effort, periods.lp_solves],
            "pools": [pool.state() for pool in self._pools.values()],
            "tally": vars(self.tally),
            "pending": self._pending,
            "history": self.history,
        }

    def restore(self, state: State) -> None:
        """Go on from a checkpoint."""
        self.periods.restore(state["periods"])
        self.periods.effort, self.periods.lp_solves = state["work"]
        for pool, own in zip(self._pools.values(), state["pools"], strict=True):
            pool.restore(own)
        vars(self.tally).update(state["tally"])
        self._pending = [Points(*each) for each in state["pending"]]
        self.history = [Standing(*each) for each in state["history"]]

    def answer(self, reason: StopReason) -> StopReason:
        """The policy is in `periods`."""
        return reason
