"""One replication of Stochastic Decomposition (§3.3): a state, and a step."""

from __future__ import annotations

from bisect import bisect_right
from typing import Any as Job
from typing import Any as State

import numpy as np

from sdexp.algorithms import sd_stopping as stopping
from sdexp.algorithms.frozen_sample import require_bounded, solve_with_recourse
from sdexp.algorithms.minorants import Minorants
from sdexp.engines.master import Master, project
from sdexp.model.region import Region
from sdexp.model.samplers import Purpose, Stream, generator
from sdexp.model.types import Floats, Ints
from sdexp.pools.pool import make_pool
from sdexp.pools.shortlist import Selection, Shortlist

CHUNK = 256  # outcomes are drawn this many at a time, and a replication can pause between chunks
_ACCEPT = 0.2  # (3.8)
# In units of the problem's own curvature. Starting low lets the first candidates travel, and fills the pool.
_FIRST_RHO, _RHO_RANGE = 1e-3, (1e-6, 1e4)
# The bootstrap's gap shrinks as ρ grows, so the published rule stops whenever ρ happens to wander high.
# Under `certified` it is judged at this fixed ρ, and the sample size depends on the problem and ε alone.
_TEST_RHO, _USUAL_IMBALANCE = 30.0, 10.0
# With few columns ρ can instead sink for good, and then that rule never stops. So after this many windows
# `classic` is judged at no less than the problem's own curvature.
_PATIENCE = 8
_SCALARS = ("rho", "predicted", "last_step", "iteration", "next_test")
_VECTORS = ("incumbent", "candidate")


def draw_in_chunks(stream: Stream, size: int) -> list[Floats]:
    return [stream.draw(CHUNK) for _ in range(-(-size // CHUNK))]


class Decomposition:
    def __init__(self, job: Job, index: int) -> None:
        self._job, self._index, self._problem = job, index, job.problem
        self.recourse = job.recourse()
        self.pool = make_pool(self.recourse)
        self.lists = Shortlist(self.recourse, self.pool)
        self.minorants = Minorants(self.recourse.coupling.link)
        self.region = Region.of(job.problem.first)
        self.stability = stopping.Stability(job.start.floor)
        self._master = Master(len(job.start.x), job.problem.quadratic, job.settings.master_solver)
        self._stream, self._waiting = job.stream(index), np.zeros((0, job.problem.distribution.dimension))
        # The published update shrinks minorants toward a floor; without one they are extended instead.
        self._floor = job.start.floor if not job.settings.certified and job.start.floor > -np.inf else None
        self.incumbent = self.candidate = job.start.x
        self.rho, self.predicted, self.last_step = _FIRST_RHO * job.start.rho, 0.0, 0.0
        self.iteration = self.next_test = 0
        self.history: list[tuple[float, float, float, float]] = []  # size, estimate, stability, pool

    def __len__(self) -> int:
        return len(self.lists)

    def step(self, count: int) -> None:
        """Draw `count` outcomes and take one master step."""
        first, old = len(self), self._older_members()
        starts = self.lists.admit(self._draw(count), self.candidate, old)
        self.candidate, starts = self._solve(first, self.candidate, starts)
        refresh = self.iteration % 2 == 1 or self.region.violation(self.incumbent) > 1e-9
        at_candidate = self._price(self.candidate, old)
        if refresh:
            self.incumbent, _ = self._solve(first, project(self.region, self.incumbent), starts)
            at_incumbent = self._price(self.incumbent, old)
        self.minorants.extend(self.lists.scan(self.incumbent, first=first), self.lists.slopes, self._floor)
        self.minorants.add(at_candidate, self.lists.slopes)
        if refresh:
            self.minorants.replace_incumbent(at_incumbent, self.lists.slopes)
        self._judge_candidate(count)
        self.candidate, self.minorants.multipliers, self.predicted = self._propose(self.rho)
        self.minorants.drop(keep=len(self.incumbent) + 2)  # the next candidate's makes n1 + 3
        self.iteration += 1

    def model(self, x: Floats) -> float:
        return self._problem.first_cost(x) + float(self.minorants.values(x).max())

    def _older_members(self) -> int:
        at = bisect_right(self.history, (stopping.OLD_SHARE * len(self), np.inf))
        return int(self.history[at - 1][3]) if at else 0

    def _draw(self, count: int) -> Floats:
        if len(self._waiting) < count:
            self._waiting = np.vstack(
                [self._waiting, *draw_in_chunks(self._stream, count - len(self._waiting))]
            )
        drawn, self._waiting = self._waiting[:count], self._waiting[count:]
        return drawn

    def _solve(self, first: int, x: Floats, starts: Ints) -> tuple[Floats, Ints]:
        outcomes = self.lists.outcomes[first:]
        self.region, x, solutions = solve_with_recourse(self.recourse, self.region, outcomes, x, starts)
        self.lists.learn(first, solutions, x)
        return x, solutions.bases

    def _price(self, x: Floats, old: int) -> Selection:
        selection = self.lists.price(x, old)
        self.stability.record(selection)
        return selection

    def _judge_candidate(self, count: int) -> None:
        """Accept the candidate if it gains enough of the predicted decrease, and adapt ρ."""
        estimate, at_candidate = self.model(self.incumbent), self.model(self.candidate)
        if not self.iteration or at_candidate - estimate < _ACCEPT * self.predicted:
            step = float((self.candidate - self.incumbent) @ (self.candidate - self.incumbent))
            if step >= 2 * self.last_step > 0:
                self.rho *= 1.9 * self.last_step / step
            self.incumbent, self.last_step, estimate = self.candidate, step, at_candidate
            self.minorants.incumbent = len(self.minorants.pieces) - 1
        else:
            self.rho /= 0.95 ** min(count, 8)
        self.rho = min(
            max(self.rho, _RHO_RANGE[0] * self._job.start.rho), _RHO_RANGE[1] * self._job.start.rho
        )
        self.history.append((len(self), estimate, self.stability.ratios[-1], len(self.pool)))

    def _propose(self, rho: float) -> tuple[Floats, Floats, float]:
        """The master's answer, its multipliers, and the change that the model predicts there."""
        minorants, quadratic = self.minorants, self._problem.quadratic
        gradient = self._problem.first.cost + (0.0 if quadratic is None else quadratic @ self.incumbent)
        heights, slopes = minorants.values(self.incumbent), minorants.pieces[:, 1:] + gradient
        x, multipliers = self._master.solve(
            self.region, self.incumbent, rho, heights, slopes, minorants.multipliers
        )
        require_bounded(x, self._job.start.x)
        return x, multipliers, min(self.model(x) - self.history[-1][1], 0.0)

    def _test_rho(self) -> float:
        settings, start = self._job.settings, self._job.start
        curvature = start.rho * max(start.imbalance / _USUAL_IMBALANCE, 1.0)
        if settings.certified:
            return _TEST_RHO * curvature
        return max(self.rho, curvature) if len(self) > _PATIENCE * settings.tolerance.window else self.rho

    def is_settled(self) -> bool:
        """The three-part rule. After a failed bootstrap, the next waits for 2% more outcomes."""
        settings, size = self._job.settings, len(self)
        magnitude = self._job.start.magnitude(self.history[-1][1])
        if size < self.next_test or -self.predicted > stopping.PRETEST_GAP * magnitude:
            return False
        if not self.stability.holds(settings.tolerance.window):
            return False
        self.next_test = size + size // 50
        x, multipliers, predicted = self.candidate, self.minorants.multipliers, self.predicted
        if (rho := self._test_rho()) != self.rho:
            x, multipliers, predicted = self._propose(rho)
        step = x - self.incumbent
        return stopping.bootstrap_holds(
            *self.minorants.by_outcome(multipliers, self.lists.slopes, self.incumbent),
            self.recourse.coupling.link,
            step,
            rho,
            decrease=-predicted - 0.5 * rho * float(step @ step),
            tolerance=settings.tolerance.epsilon * magnitude,
            rng=generator(settings.seed, Purpose.BOOTSTRAP, self._index, size),
        )

    def forget_warm_starts(self) -> None:
        """After this, `state` holds all that decides the numbers to come."""
        self.recourse.reset()
        self._master.reset()

    def state(self) -> State:
        parts = {name: getattr(self, name).state() for name in ("pool", "lists", "minorants", "stability")}
        plain = {name: getattr(self, name) for name in (*_SCALARS, *_VECTORS)}
        work = [self.recourse.solves, self.recourse.seconds]
        return {**parts, **plain, "history": np.array(self.history), "cuts": self.region.cuts, "work": work}

    def restore(self, state: State) -> None:
        for name in (*_SCALARS, *_VECTORS):
            setattr(self, name, state[name])
        for name in ("pool", "minorants", "stability"):
            getattr(self, name).restore(state[name])
        self.history = [tuple(row) for row in state["history"].tolist()]
        self.lists.restore(state["lists"], self._draw(int(self.history[-1][0])))
        self.region = self.region.with_cuts(state["cuts"])
        self.recourse.solves, self.recourse.seconds = state["work"]
