"""The cutting-plane loop in one node: solve the master, cut its optimum off, and repeat.

The root's relaxation is solved by in-out separation.
"""

from __future__ import annotations

from collections.abc import Generator, Iterator

import numpy as np

from sdexp.cuts.oracle import Oracle, Tangents
from sdexp.cuts.start import Start
from sdexp.model.types import Floats, Ints
from sdexp.solvers.integer.branching import PseudoCosts, is_fractional
from sdexp.solvers.integer.cut_pool import CutPool
from sdexp.solvers.integer.in_out import InOut
from sdexp.solvers.integer.node_master import NodeMaster
from sdexp.solvers.integer.primal import Primal
from sdexp.solvers.integer.proven import Relaxation
from sdexp.solvers.integer.scenario_milps import ScenarioMilps
from sdexp.solvers.integer.separation import Separator
from sdexp.solvers.integer.tree import Box, Node

_SLACK_SHARE = 0.1  # of the wanted gap, by which a master may break its cuts in all

# The root is left at this relative gap in its relaxation, since branching must close a far wider one,
_ROOT_EPSILON = 1e-4
_ROOT_STALL_PASSES = 20  # or when so many passes
_ROOT_STALL_SHARE = 0.9  # leave this share of the gap.

_RECALLED_RISE = 1e-3  # relative: how far the cuts of an earlier solve must raise the model to be taken
_FRACTIONAL_SHARE = 2  # times the master's work, that may go into passes at fractional points
_RECALLING_SHARE = 0.1  # likewise, where an earlier solve's cuts serve for most
_FRACTIONAL_PASSES = 1  # at one node
_SET_ROUNDS = 5  # at one node, in which a fractional point may get cut-set inequalities


class Relaxer:
    """It pauses after each pass. The root's passes set out from the `first`."""

    def __init__(
        self,
        oracle: Oracle,
        start: Start,
        first: Tangents,
        pool: CutPool,
        separator: Separator,
        master: NodeMaster,
        primal: Primal,
        milps: ScenarioMilps | None,
    ) -> None:
        self._oracle = oracle
        self._start = start
        self._integer = oracle.problem.first.integer
        self._pool = pool
        self._separator = separator
        self._master = master
        self._primal = primal
        self._milps = milps
        self.pseudo_costs = PseudoCosts(len(self._integer))
        self.is_root_cut = False
        self._root_path = InOut(first)
        self._fractional_work = 0

    @property
    def inner(self) -> Floats:
        """The best point of the root's relaxation so far."""
        return self._root_path.inner.x

    def cut_the_root(self, root: Node, box: Box) -> Iterator[None]:
        """Solve the relaxation, roughly."""
        path = self._root_path
        gaps: list[float] = []
        while not self.is_root_cut and not self._primal.is_hurried:
            relaxation = self._solve(root, box)
            if relaxation is None:
                break
            if self._is_cut_off_by_sets(relaxation, is_thorough=True):
                yield
                continue
            magnitude = self._oracle.magnitude(path.inner, self._start)
            gaps.append(path.inner.total - root.bound)
            if gaps[-1] <= _ROOT_EPSILON * magnitude or _has_stalled(gaps):
                break
            if self._is_cut_off_by_recall(relaxation):
                continue
            trial = self._separator.cut_at(path.toward(relaxation.x))
            path.learn(trial, self._is_cut_off(relaxation))
            if self._primal.incumbent.value == np.inf:
                self._master.follow(max(magnitude, 1.0))
            yield
        self.is_root_cut = True

    def relax(self, node: Node, box: Box) -> Generator[None, None, Relaxation | None]:
        """Separate until no cut is worth its pass. The last optimum; None if the node needs no dividing."""
        fractional_passes = rounds = 0
        path = None  # over the continuous columns, while the integer ones stay as they are
        while True:
            relaxation = self._solve(node, box)
            if relaxation is None or self._primal.sets_aside(node):
                return None
            if self._is_cut_off_by_recall(relaxation):
                continue
            fractional = self.fractional(relaxation.x)
            rounds += 1
            if (rounds <= _SET_ROUNDS or not len(fractional)) and self._is_cut_off_by_sets(
                relaxation, is_thorough=not len(fractional)
            ):
                continue
            if len(fractional):
                if not self._is_worth_a_pass(relaxation, fractional_passes):
                    return relaxation
                fractional_passes += 1
                has_cut = self._separate_fractional(relaxation)
                yield
            else:
                has_cut, path = yield from self._separate_integer(relaxation, path)
            if not has_cut and relaxation.bound > -np.inf:  # an unbounded master looks further each time
                return relaxation

    def _solve(self, node: Node, box: Box) -> Relaxation | None:
        """Solve the master in a node's box, and raise its bound. None if the box is infeasible."""
        relaxation = self._master.solve(box, self._slack)
        if relaxation is None:
            return None
        self.pseudo_costs.learn(node, relaxation.objective)
        node.bound = max(node.bound, self.with_premium(relaxation.bound, box))
        return relaxation

    def _separate_fractional(self, relaxation: Relaxation) -> bool:
        work_before = self._separator.work
        self._separator.cut_at(relaxation.x)
        self._fractional_work += self._separator.work - work_before
        return self._is_cut_off(relaxation)

    def _separate_integer(
        self, relaxation: Relaxation, path: InOut | None
    ) -> Generator[None, None, tuple[bool, InOut | None]]:
        """Try the master's decision. Returns whether that cut it off, and the path to go on with."""
        x = self._oracle.problem.first.rounded(relaxation.x)
        if not self._separator.is_new(x):
            return False, path
        if path is not None and np.array_equal(path.inner.x[self._integer], x[self._integer]):
            trial = self._primal.try_decision(path.toward(x))
            path.learn(trial, self._is_cut_off(relaxation))
            yield
            return True, path
        trial = self._primal.try_decision(x)
        yield
        return self._is_cut_off(relaxation), InOut(trial) if trial.total < np.inf else None

    @property
    def _slack(self) -> float:
        return _SLACK_SHARE * self._primal.wanted / len(self._pool.epigraph_floors)

    def _is_cut_off(self, relaxation: Relaxation) -> bool:
        return self._master.take_broken_cuts(relaxation, self._slack)

    def _is_cut_off_by_sets(self, relaxation: Relaxation, is_thorough: bool) -> bool:
        return self._separator.cut_by_sets(relaxation.x, is_thorough) and self._is_cut_off(relaxation)

    def _is_cut_off_by_recall(self, relaxation: Relaxation) -> bool:
        """An earlier solve's cuts cost no pass. They are taken while they raise the bound noticeably."""
        if self._oracle.recalled is None:
            return False
        priced = self._oracle.price(relaxation.x)
        rise = priced.total - relaxation.objective
        if not _RECALLED_RISE * self._primal.incumbent.magnitude < rise < np.inf:
            return False
        self._pool.add_pass(priced)
        return self._is_cut_off(relaxation)

    def _is_worth_a_pass(self, relaxation: Relaxation, passes_here: int) -> bool:
        """At a fractional point. It saves many nodes, so it pays unless it costs far more than they do."""
        if relaxation.bound == -np.inf:
            return True
        if passes_here >= _FRACTIONAL_PASSES or self._primal.is_urgent:
            return False
        share = _FRACTIONAL_SHARE if self._oracle.recalled is None else _RECALLING_SHARE
        return self._fractional_work <= share * self._master.work

    def with_premium(self, bound: float, box: Box) -> float:
        """A relaxed bound, with what integer recourse is known to add in this box."""
        milps = self._milps
        if milps is None or (box.lower[milps.linking] < box.upper[milps.linking]).any():
            return bound
        premium = milps.premium(box.lower)
        return premium if premium == np.inf else bound + premium

    def fractional(self, x: Floats) -> Ints:
        """The columns that should be whole, and are not."""
        return np.flatnonzero(self._integer & is_fractional(x))


def _has_stalled(gaps: list[float]) -> bool:
    if len(gaps) <= _ROOT_STALL_PASSES or gaps[-1 - _ROOT_STALL_PASSES] == np.inf:
        return False
    return gaps[-1] > _ROOT_STALL_SHARE * gaps[-1 - _ROOT_STALL_PASSES]
