"""A policy that was trained on a sample, judged under the true laws.

Its cost telescopes as in `evaluation.py`: in each period, the expected value at a path's state, less the θ
of the path's own decision. Here that expectation is a mean over fresh Sobol points. A batch of paths shares
out one sequence, a run of it to each path, and the batches are independent.

The sample's bound lies below what the best policy for the true laws costs on that sample. That cost is the
optimum plus an error of mean zero, whose variance is taken from this policy's values on other samples of the
same size. So one sample gives a confidence bound, as in Bayraksan and Morton's single replication procedure.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from sdexp.engines.period.arrays import Answers
from sdexp.estimation.intervals import ALPHA, BlindSpot, skewed_mean_of
from sdexp.model.matrices import listed
from sdexp.model.multistage.problem import MultistageProblem
from sdexp.model.types import Floats, Ints
from sdexp.presolve.periods import StandardPeriods, scaled
from sdexp.runtime.budget import seconds_left
from sdexp.sampling.periods import with_outcomes
from sdexp.sampling.samplers import Stream
from sdexp.solvers.multistage.evaluation import Evaluation
from sdexp.solvers.multistage.forward import Points, start_of
from sdexp.solvers.multistage.subproblems import Aim, Subproblems

_BATCHES = 32
_LPS_TO_A_BATCH = (8, 4096)  # in a period, at least and at most
_PAIRS, _LEAST_PAIRS = 96, 2  # of samples that are compared: in all periods together, and in each
_EFFORT_PER_SECOND = 3e8  # that is counted on under a time limit
_OVERHEAD = 1500  # effort, for an LP outside the kernels


class Verdict(NamedTuple):
    """On a policy, in standard units."""

    evaluation: Evaluation | None = None  # if there was no time for one
    bound_error: float = math.nan  # the half-width of the bound's interval
    gap: float = math.inf  # between the far ends of the two intervals


class _Lps(NamedTuple):
    """As many for each path, which stand for the period's outcomes at its state."""

    periods: Subproblems
    paths: Ints
    scenarios: Ints
    weights: Floats
    own: Ints  # the one that each path goes on from


class FreshOutcomes:
    """`problem` has the laws, and `periods` the cuts, in the units of `form`."""

    def __init__(
        self,
        problem: MultistageProblem,
        form: StandardPeriods,
        periods: Subproblems,
        rng: np.random.Generator,
    ) -> None:
        self._problem, self._form, self._periods, self._rng = problem, form, periods, rng

    def verdict(self, lower: float, size: int, effort: float) -> Verdict:
        """`lower` is from samples of this size. It takes about so much effort, and more for the bound."""
        periods = self._periods
        per_lp = max(periods.effort / max(periods.lp_solves, 1), periods.engines[-1].effort_per_lp)
        affordable = min(effort, _EFFORT_PER_SECOND * seconds_left()) / (per_lp + _OVERHEAD) / periods.count
        lps = 2 ** int(math.log2(np.clip(affordable / _BATCHES, *_LPS_TO_A_BATCH)))
        run = min(2 ** int(math.log2(lps) / 2), 16)
        count = _BATCHES * lps // run
        pairs = int(max(min(_PAIRS / periods.count, affordable / size), _LEAST_PAIRS))

        found = Evaluation(None, 0.0, paths=count)
        points = start_of(periods).take(np.zeros(count, int))
        sums, totals, discounts, alive = np.zeros(count), np.zeros(count), np.ones(count), np.ones(count)
        squares: list[float] = []
        for number, chain in enumerate(periods.chains):
            discounts = discounts * chain.discounts[points.futures]
            squares += self._squared_errors(number, points, discounts, size, pairs)
            each = self._lps(number, points, run)
            answers = self._solve(each.periods, number, points.states[each.paths], each.scenarios)
            is_solved = np.isfinite(answers.values)
            values = np.where(is_solved, answers.values, 0.0)
            thetas = np.where(is_solved, answers.thetas, 0.0)[each.own]
            sums += discounts * (np.bincount(each.paths, each.weights * values) - thetas)
            costs = discounts * (values[each.own] - thetas)
            totals += costs
            found.size += np.abs(costs).mean()

            # A path that is lost goes on as one that is not, so later failures count as a share of those.
            alive *= 1 - np.bincount(each.paths, each.weights * ~is_solved)
            found.failures.append(points.take(np.unique(each.paths[~is_solved])))
            is_lost = ~is_solved[each.own]
            own = each.own.copy()
            if is_lost.all():
                break
            own[is_lost] = self._rng.choice(own[~is_lost], is_lost.sum())
            points = Points(answers.leaving[own], each.periods.futures[number][each.scenarios[own]])

        found.lost, found.spread = float(np.mean(1 - alive)), float(totals.std())
        error = _half_width(np.array(squares), pairs)
        if found.lost:
            return Verdict(found, error)
        found.cost = skewed_mean_of(sums.reshape(_BATCHES, -1).mean(axis=1)).widened(BlindSpot())
        return Verdict(found, error, max(found.cost.mean - lower, 0.0) + found.cost.half_width + error)

    def _solve(self, periods: Subproblems, number: int, states: Floats, scenarios: Ints) -> Answers:
        before = periods.effort, periods.lp_solves
        answers = periods.solve(number, states, scenarios, Aim.POLICY)
        if periods is not self._periods:
            self._periods.effort += periods.effort - before[0] + _OVERHEAD * len(states)
            self._periods.lp_solves += periods.lp_solves - before[1]
        return answers

    def _with_samples(self, number: int, samples: int, size: int) -> Subproblems:
        """The period's scenarios are so many independent samples, end to end."""
        period, form = self._problem.periods[number], self._form
        assert period.law is not None
        distribution = period.law.distribution
        points = [Stream(distribution, "sobol", rng).draw_points(size) for rng in self._rng.spawn(samples)]
        fresh = with_outcomes(period, distribution.transform(np.vstack(points)))
        return self._periods.with_period(number, scaled(fresh, form.sizes[number], form.cost))

    def _lps(self, number: int, points: Points, run: int) -> _Lps:
        rng, count, chain = self._rng, len(points.futures), self._periods.chains[number]
        paths, weights = np.repeat(np.arange(count), run), np.full(count * run, 1 / run)
        own = run * np.arange(count) + rng.integers(run, size=count)
        if self._problem.periods[number].law is not None:
            runs = rng.permuted(np.arange(count).reshape(_BATCHES, -1), axis=1).ravel()
            periods = self._with_samples(number, _BATCHES, len(paths) // _BATCHES)
            return _Lps(periods, paths, (run * runs[:, None] + np.arange(run)).ravel(), weights, own)
        if np.diff(chain.chances.indptr).max() > 8 * run:
            uniforms = (np.arange(run) + rng.random((count, 1))).ravel() / run
            return _Lps(self._periods, paths, chain.draw(points.futures[paths], uniforms)[0], weights, own)
        paths, scenarios, weights = listed(chain.chances, points.futures)
        drawn = chain.draw(points.futures, rng.random(count))[0]
        return _Lps(self._periods, paths, scenarios, weights, np.flatnonzero(scenarios == drawn[paths]))

    def _squared_errors(
        self, number: int, points: Points, discounts: Floats, size: int, pairs: int
    ) -> Iterator[float]:
        """Each estimates the variance of a sample's mean value at one path's state, from two samples.

        The error of a mean over all states varies no more than that.
        """
        if self._problem.periods[number].law is None:
            return
        paths = self._rng.integers(len(discounts), size=pairs)
        periods = self._with_samples(number, 2 * pairs, size)
        states = np.repeat(points.states[paths], 2 * size, axis=0)
        values = self._solve(periods, number, states, np.arange(len(states))).values.reshape(pairs, 2, size)
        for discount, own in zip(discounts[paths], values, strict=True):
            is_solved = np.isfinite(own)
            means = np.where(is_solved, own, own[is_solved].max(initial=0.0)).mean(axis=1)
            yield float(discount * (means[0] - means[1])) ** 2 / 2


def _half_width(squares: Floats, pairs: int) -> float:
    """The periods' variances add up. Their sum has the degrees of freedom that Satterthwaite gives it."""
    if not squares.any():
        return 0.0
    shares = squares / squares.sum()
    freedom = np.clip(3 / (shares @ shares) - 2, min(pairs, 4), len(squares))
    return float(stdtrit(freedom, 1 - ALPHA / 2)) * math.sqrt(squares.sum() / pairs)
