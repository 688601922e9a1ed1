"""How many paths a pass takes, and when it takes the whole tree instead."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from sdexp.model.types import Floats
from sdexp.runtime.budget import seconds_left, stopwatch
from sdexp.solvers.multistage.subproblems import Subproblems

PERIOD_EFFORT = 700_000  # what a pass spends on each period outside the kernels, however few its paths
_FIRST_PATHS = 32  # at most: as many as cost that much again
# A pass has this share of all earlier paths. While the policy still swings from pass to pass, more paths
# would only go where it will not go again, and it is the number of passes that counts.
_SWINGING_GROWTH, _SETTLED_GROWTH = 0.02, 0.35
_INTEGER_GROWTH = 0.2  # of those with the integers, each of which costs many MILPs
_SWING = 0.4  # of the paths' standard deviation: a state whose mean has moved so far swings by a half
_STILL = 1e-18  # a state that neither moves nor varies by more than its root says nothing
_MOST_NUMBERS = 20_000_000  # of a pass's states
_LAST_PASS = 1.5  # times its usual length: a pass that has no more time than that takes all that is left
_MEASURING_SHARE = 1 / 8  # of the paths so far, or as many as this effort pays for:
_MEASURING_EFFORT = 3e8
_MEASURING_PATHS = (32, 200, 50_000)  # at least, even with no time left; at least otherwise; and at most
_SAMPLES_ARE_DONE = 1e-4  # a relative gap. The rest of it lies on paths that only the tree will meet


@dataclass
class Tally:
    """How far training has come: all that a checkpoint keeps beside the cuts and the pools."""

    passes: int = 0
    paths: int = 0  # over all passes
    lower: float = -math.inf  # the best bound
    last_lower: float = -math.inf  # that of the last pass alone
    gap: float = math.inf  # relative, as the last pass has estimated it
    swing: float = 1.0  # from 0, if the states lie where they did in the passes before, to 1
    means: Floats = field(default_factory=lambda: np.zeros(0))  # of every period's states, in the last pass
    is_whole: bool = True  # the policy and the cuts heed any integers; at first they do not
    whole_paths: int = 0  # since they do
    batch: int = 0  # the paths of the pass under way, or the nodes of its widest period
    is_tree: bool = False  # that pass takes the whole tree
    added: int = 0  # cuts, in that pass
    repeats: bool = False  # its paths have few distinct states, so the tree may be small after all
    checks: int = 0  # of the policy's cost on fresh paths
    checked_at: float = 0.0  # the effort at the last of them


class Pace:
    """It counts effort, so a seed gives the same passes on any machine, unless a time limit binds."""

    def __init__(self, periods: Subproblems, pooled: Collection[int], tally: Tally) -> None:
        self._periods = periods
        self._tally = tally
        self._nodes = sum(float(each.sum()) for each in periods.problem.nodes)
        successors = [chain.chances.nnz / len(chain.discounts) for chain in periods.chains]
        lps = [1 if not t else 2 if t in pooled else 1 + each for t, each in enumerate(successors)]
        self.lps_per_path = sum(lps[t] for t in periods.steps)
        self._effort_per_path = sum(lps[t] * periods.engines[t].effort_per_lp for t in periods.steps)
        self._began = stopwatch()
        self._seconds_per_path = 0.0  # in the last pass; 0 if that is not known

    def note_states(self, states: list[Floats]) -> None:
        """Those of a forward pass, by period."""
        tally = self._tally
        means = np.concatenate([each.mean(axis=0) for each in states])
        if len(tally.means):
            moves = (means - tally.means) ** 2
            both = moves + _SWING**2 * np.concatenate([each.var(axis=0) for each in states])
            is_alive = both > _STILL
            tally.swing = (
                tally.swing + float((moves[is_alive] / both[is_alive]).sum()) / max(is_alive.sum(), 1)
            ) / 2
        tally.means = means

    def begin_pass(self) -> int:
        """Returns its paths."""
        periods, tally = self._periods, self._tally
        self._began = stopwatch()
        if periods.problem.has_integers and tally.is_whole:
            batch = _INTEGER_GROWTH * tally.whole_paths
        else:
            first = min(len(periods.steps) * PERIOD_EFFORT / self._effort_per_path, _FIRST_PATHS)
            batch = max(
                first,
                (_SWINGING_GROWTH + (_SETTLED_GROWTH - _SWINGING_GROWTH) * (1 - tally.swing) ** 2)
                * tally.paths,
            )
        width = max(len(period.entering) for period in periods.problem.periods) + 1
        batch = min(
            batch, _MOST_NUMBERS / width / max(len(periods.steps), self.lps_per_path / len(periods.steps))
        )
        if self._paths_in_time < _LAST_PASS * batch:
            batch = self._paths_in_time
        return max(int(batch), 1)

    def end_pass(self, is_typical: bool) -> bool:
        """Returns whether there is time for a fair part of another, as far as a typical pass can tell."""
        self._seconds_per_path = is_typical * (stopwatch() - self._began) / self._tally.batch
        return self._paths_in_time > self._tally.batch / 4

    @property
    def _paths_in_time(self) -> float:
        return seconds_left() / self._seconds_per_path if self._seconds_per_path else math.inf

    def paths_to_measure(self) -> int:
        """For a forward pass by which the policy is judged."""
        hurried, least, most = _MEASURING_PATHS
        effort_per_path = max(self._periods.effort / max(self._tally.paths, 1), self._effort_per_path) / 2
        paths = max(_MEASURING_SHARE * self._tally.paths, _MEASURING_EFFORT / effort_per_path, least)
        return int(max(min(paths, most, self._paths_in_time), hurried))

    def is_tree_small(self, paths: int) -> bool:
        """Does it take hardly more LPs than so many paths do, or than one for each scenario?"""
        return bool(self._nodes <= 2 * self.lps_for(paths))

    def lps_for(self, paths: int) -> float:
        scenarios = sum(period.scenarios for period in self._periods.problem.periods)
        return max(paths * self.lps_per_path, scenarios)

    @property
    def have_samples_done_their_part(self) -> bool:
        """Toward an exact solution."""
        tally = self._tally
        return tally.is_tree or tally.gap < _SAMPLES_ARE_DONE or self._periods.lp_solves > 3 * self._nodes
