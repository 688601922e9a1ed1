"""Branch and Benders cut: one tree over one LP master, with a pass wherever that needs cuts.

The root's relaxation is solved by in-out separation. Then each node is relaxed, separated and divided. Work
is counted in LPs and pivots, so the path is the same on every machine.
"""

from __future__ import annotations

from collections.abc import Generator, Iterator
from typing import Any

import numpy as np

from sdexp.cuts.oracle import Oracle, Tangents
from sdexp.cuts.solution import GapTolerance
from sdexp.cuts.start import Start
from sdexp.engines.cut_sets.separator import CutSets
from sdexp.engines.highs.feasibility import require_feasible
from sdexp.engines.highs.model import SolverStatus
from sdexp.errors import InfeasibleError
from sdexp.model.region import Region
from sdexp.model.types import Floats, Ints
from sdexp.settings import GAP_ROUNDING
from sdexp.solvers.integer.branching import (
    PseudoCosts,
    fixed_by_reduced_costs,
    split_at_a_decision,
    split_between,
)
from sdexp.solvers.integer.cut_pool import CutPool
from sdexp.solvers.integer.in_out import InOut
from sdexp.solvers.integer.node_master import NodeMaster
from sdexp.solvers.integer.proven import Relaxation
from sdexp.solvers.integer.scenario_milps import ScenarioMilps
from sdexp.solvers.integer.separation import Candidate, Separator
from sdexp.solvers.integer.tree import WHOLE, Box, Node, Tree
from sdexp.solvers.validation.mending import CUT_OFF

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

_LOST_NODES = 200  # after so many without a decision, HiGHS looks for one, in as many nodes of its own
_PATIENT_DECISIONS = 3  # work for so many decisions' MILPs goes by before one is finished out of its turn


class BranchAndCut:
    """From a `first` point with feasible recourse. With `milps`, the oracle solves only their relaxations."""

    def __init__(
        self,
        oracle: Oracle,
        start: Start,
        first: Tangents,
        tolerance: GapTolerance,
        groups: int,
        milps: ScenarioMilps | None,
        cut_sets: CutSets | None,
    ) -> None:
        stage = oracle.problem.first
        magnitude = oracle.magnitude(first, start)
        self._oracle = oracle
        self._start = start
        self._integer = stage.integer
        self._own_region = Region.of(stage)
        self._tolerance = tolerance
        self._milps = milps
        self._cut_sets = cut_sets
        self.pool = CutPool(oracle, start.floor, groups)
        self.pool.add_pass(first)
        self.separator = Separator(oracle, start, self.pool, cut_sets)
        self._master = NodeMaster(stage, self.pool, max(magnitude, 1.0), first.x, start.radius)
        self._pseudo_costs = PseudoCosts(stage.columns)
        self.tree = Tree(Box.of(stage))

        self.incumbent = Candidate(first.x, np.inf, magnitude)
        self.is_hurried = False  # set it, and any decision comes before a better bound
        self._root_path = InOut(first)
        self._is_root_cut = False
        self._fractional_work = 0
        self._lost_at = _LOST_NODES
        self._finishing_at = 0 if milps is None else _PATIENT_DECISIONS * milps.work_each

    @property
    def work(self) -> int:
        """So far, in units of `Recourse.effort`."""
        parts = (self._master, self.separator, self._milps, self._cut_sets)
        return sum(part.work for part in parts if part is not None)

    @property
    def bound(self) -> float:
        """On the optimum."""
        return min(self.tree.bound, self.incumbent.value)

    @property
    def cutoff(self) -> float:
        """A node whose bound is this high need not be searched."""
        value = self.incumbent.value
        return value if value == np.inf else value - self._tolerance.at(value, self.incumbent.magnitude)

    @property
    def is_closed(self) -> bool:
        """Once `iterate` has ended: was that the wanted gap, or numbers too wild for the master?"""
        incumbent = self.incumbent
        return incumbent.value < np.inf and self.bound >= self.cutoff - GAP_ROUNDING * incumbent.magnitude

    @property
    def inner(self) -> Floats:
        """The best point of the root's relaxation so far."""
        return self._root_path.inner.x

    def allows(self, x: Floats) -> bool:
        """A feasibility cut holds for outcomes beyond a sample, and so can cut off a decision found on it."""
        region = self._oracle.region
        return region.rows == region.own_rows or region.violation(x) <= CUT_OFF

    def begin_from(self, x: Floats) -> None:
        """Try a decision that is at hand, such as an earlier solve's."""
        if not len(self._fractional(x)):
            self._try(self._rounded(x))

    def iterate(self) -> Iterator[None]:
        """Search until no node is left. It pauses after each node, pass and round of MILPs."""
        while True:
            node = self.tree.take(self.cutoff)
            if node is None:
                break
            yield from self._cut_the_root(node)
            yield from self._explore(node)
            self.tree.finish()
            yield from self._seek_a_decision()
            self._keep_house()
            yield
        if self.bound == np.inf:
            self._raise_infeasible()

    def _cut_the_root(self, root: Node) -> Iterator[None]:
        """Solve the relaxation, roughly."""
        path = self._root_path
        gaps: list[float] = []
        while not self._is_root_cut and not self.is_hurried:
            relaxation = self._relax(root, self.tree.root)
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
            trial = self.separator.cut_at(path.toward(relaxation.x))
            path.learn(trial, self._is_cut_off(relaxation))
            if self.incumbent.value == np.inf:
                self._master.follow(max(magnitude, 1.0))
            yield
        self._is_root_cut = True

    def _explore(self, node: Node) -> Iterator[None]:
        """Relax and separate until no cut is worth its pass, and then divide."""
        box = self.tree.box(node)
        fractional_passes = rounds = 0
        path = None  # over the continuous columns, while the integer ones stay as they are
        while True:
            relaxation = self._relax(node, box)
            if relaxation is None or self._sets_aside(node):
                return
            if self._is_cut_off_by_recall(relaxation):
                continue
            fractional = self._fractional(relaxation.x)
            rounds += 1
            if (rounds <= _SET_ROUNDS or not len(fractional)) and self._is_cut_off_by_sets(
                relaxation, is_thorough=not len(fractional)
            ):
                continue
            if len(fractional):
                if not self._is_worth_a_pass(relaxation, fractional_passes):
                    break
                fractional_passes += 1
                has_cut = self._separate_fractional(relaxation)
                yield
            else:
                has_cut, path = yield from self._separate_integer(relaxation, path)
            if not has_cut and relaxation.bound > -np.inf:  # an unbounded master looks further each time
                break

        if len(fractional):
            self._branch(node, box, relaxation, fractional)
        else:
            self._divide_at_a_decision(node, box, relaxation)

    def _relax(self, node: Node, box: Box) -> Relaxation | None:
        """Solve the master in a node's box, and raise its bound. None if the box is infeasible."""
        relaxation = self._master.solve(box, self._slack)
        if relaxation is None:
            return None
        if node.origin is not None:
            self._pseudo_costs.learn(node.origin, relaxation.objective)
            node.origin = None
        node.bound = max(node.bound, self._with_premium(relaxation.bound, box))
        return relaxation

    def _separate_fractional(self, relaxation: Relaxation) -> bool:
        work_before = self.separator.work
        self.separator.cut_at(relaxation.x)
        self._fractional_work += self.separator.work - work_before
        return self._is_cut_off(relaxation)

    def _separate_integer(
        self, relaxation: Relaxation, path: InOut | None
    ) -> Generator[None, None, tuple[bool, InOut | None]]:
        """Try the master's decision. Returns whether that cut it off, and the path to go on with."""
        x = self._rounded(relaxation.x)
        if not self.separator.is_new(x):
            return False, path
        if path is not None and np.array_equal(path.inner.x[self._integer], x[self._integer]):
            trial = self._try(path.toward(x))
            path.learn(trial, self._is_cut_off(relaxation))
            yield
            return True, path
        trial = self._try(x)
        yield
        return self._is_cut_off(relaxation), InOut(trial) if trial.total < np.inf else None

    def _try(self, x: Floats) -> Tangents:
        """Make a pass at an integer decision."""
        tangents = self.separator.cut_at(x)
        if self._own_region.violation(x) > CUT_OFF:  # rounding has broken a row with a large coefficient
            tangents = tangents._replace(total=np.inf)
        candidate = self.separator.note(x, tangents)
        if self._milps is None:
            self.offer(candidate)
        return tangents

    def offer(self, candidate: Candidate) -> None:
        """Take a feasible decision as the incumbent, if it is better."""
        if candidate.value < self.incumbent.value:
            self.incumbent = candidate
            self.tree.prune(candidate.value)
            self._master.follow(candidate.magnitude)

    def _branch(self, node: Node, box: Box, relaxation: Relaxation, fractional: Ints) -> None:
        column = self._pseudo_costs.best_column(self._master.probe, box, relaxation, fractional)
        halves = split_between(self._narrowed(box, relaxation), relaxation, column)
        self.tree.branch(
            node, halves, self.incumbent.value if self.incumbent.value < np.inf else self._best_relaxed
        )

    def _divide_at_a_decision(self, node: Node, box: Box, relaxation: Relaxation) -> None:
        """The cuts are exact at the master's decision, but its bound may still lie below its cost.

        Either the recourse is integer, or a column that is whole only within the tolerance meets a big M.
        Both are mended by holding columns, one at a time.
        """
        x = self._rounded(relaxation.x)
        candidate = self.separator.known(x)
        is_free = self._integer & (box.lower < box.upper)
        milps = self._milps
        if milps is not None and candidate.value < np.inf:
            free_links = milps.linking[is_free[milps.linking]]
            if len(free_links):
                self._split_around(node, box, relaxation, free_links)
                return
            if not milps.is_finished(x):
                if node.bound <= self.tree.next_bound:  # or else another decision's turn comes first
                    milps.solve_round(x)
                self._offer_if_finished(candidate)
                node.bound = max(node.bound, self._with_premium(relaxation.bound, box))
                self.tree.put(node)
                return
            self._offer_if_finished(candidate)

        if (box.lower == box.upper).all():
            node.bound = max(node.bound, self._with_premium(candidate.value, box))
        if self._sets_aside(node):
            return
        is_rounding = self.incumbent.value - node.bound <= GAP_ROUNDING * self.incumbent.magnitude
        if is_rounding or not is_free.any():
            self.tree.settle(node)
        else:
            self._split_around(node, box, relaxation, np.flatnonzero(is_free))

    def _split_around(self, node: Node, box: Box, relaxation: Relaxation, columns: Ints) -> None:
        self.tree.split(node, split_at_a_decision(self._narrowed(box, relaxation), relaxation, columns))

    def _offer_if_finished(self, relaxed: Candidate) -> None:
        milps = self._milps
        if milps is not None and milps.is_finished(relaxed.x) and milps.premium(relaxed.x) < np.inf:
            x, value, costs = milps.finished_decision(relaxed.x)
            self.offer(Candidate(x, value, max(relaxed.magnitude, abs(value)), costs))

    def _seek_a_decision(self) -> Iterator[None]:
        """Best bound first proves soonest, but may go long without a decision. So now and then, look."""
        if self.tree.taken >= self._lost_at and self._best_relaxed == np.inf:
            self._lost_at *= 2
            answer = self._master.solve_with_integers(self._lost_at)
            if answer.status == SolverStatus.INFEASIBLE:
                self._raise_infeasible()
            if answer.x is not None:
                self._try(self._rounded(answer.x[: len(self._integer)]))

        milps = self._milps
        is_due = self.work >= self._finishing_at or (self.is_hurried and self.incumbent.value == np.inf)
        hopeful = self.hopeful() if milps is not None and is_due else None
        if milps is None or hopeful is None:
            return
        while not milps.is_finished(hopeful.x) and hopeful.value + milps.premium(hopeful.x) < self.cutoff:
            milps.solve_round(hopeful.x)
            yield
        self._offer_if_finished(hopeful)
        self._finishing_at = 2 * self.work

    def hopeful(self) -> Candidate | None:
        """Of the decisions whose MILPs are unfinished, the one that may cost least; with its relaxed cost."""
        milps = self._milps
        if milps is None:
            return None
        tried = self.separator.tried.values()
        unfinished = [each for each in tried if each.value < np.inf and not milps.is_finished(each.x)]
        return min(unfinished, key=lambda each: each.value + milps.premium(each.x), default=None)

    def _keep_house(self) -> None:
        if self.pool.is_full:
            self._master.thin_the_pool()
            self.separator.forget()
        if self.incumbent.value < np.inf and not self.allows(self.incumbent.x):
            self.tree.start_over(self.bound)
            self.separator.forget()
            self.incumbent = self.incumbent._replace(value=np.inf, costs=None)

    @property
    def _slack(self) -> float:
        value = self.incumbent.value if self.incumbent.value < np.inf else 0.0
        return (
            _SLACK_SHARE
            * self._tolerance.at(value, self.incumbent.magnitude)
            / len(self.pool.epigraph_floors)
        )

    @property
    def _best_relaxed(self) -> float:
        """The least cost of an integer decision so far, with integer recourse relaxed."""
        return self.separator.least_value if self._milps is not None else self.incumbent.value

    def _is_cut_off(self, relaxation: Relaxation) -> bool:
        return self._master.take_broken_cuts(relaxation, self._slack)

    def _is_cut_off_by_sets(self, relaxation: Relaxation, is_thorough: bool) -> bool:
        return self.separator.cut_by_sets(relaxation.x, is_thorough) and self._is_cut_off(relaxation)

    def _is_cut_off_by_recall(self, relaxation: Relaxation) -> bool:
        """An earlier solve's cuts cost no pass. They are taken while they raise the bound noticeably."""
        if self._oracle.recalled is None:
            return False
        priced = self._oracle.price(relaxation.x)
        if not _RECALLED_RISE * self.incumbent.magnitude < priced.total - relaxation.objective < np.inf:
            return False
        self.pool.add_pass(priced)
        return self._is_cut_off(relaxation)

    def _is_worth_a_pass(self, relaxation: Relaxation, passes_here: int) -> bool:
        """At a fractional point. It saves many nodes, so it pays unless it costs far more than they do."""
        if relaxation.bound == -np.inf:
            return True
        if passes_here >= _FRACTIONAL_PASSES or (self.is_hurried and self.incumbent.value == np.inf):
            return False
        share = _FRACTIONAL_SHARE if self._oracle.recalled is None else _RECALLING_SHARE
        return self._fractional_work <= share * self._master.work

    def _sets_aside(self, node: Node) -> bool:
        """Drop a node that cannot beat the incumbent, and put back one that cannot by enough."""
        if self.cutoff <= node.bound < self.incumbent.value:
            self.tree.put(node)
        return node.bound >= self.cutoff

    def _narrowed(self, box: Box, relaxation: Relaxation) -> Box:
        room = self.incumbent.value - self._with_premium(relaxation.bound, box)
        return fixed_by_reduced_costs(box, relaxation, self._integer, max(room, 0.0))

    def _with_premium(self, bound: float, box: Box) -> float:
        """A relaxed bound, with what integer recourse is known to add in this box."""
        milps = self._milps
        if milps is None or (box.lower[milps.linking] < box.upper[milps.linking]).any():
            return bound
        premium = milps.premium(box.lower)
        return premium if premium == np.inf else bound + premium

    def _fractional(self, x: Floats) -> Ints:
        return np.flatnonzero(self._integer & (np.abs(x - x.round()) > WHOLE))

    def _rounded(self, x: Floats) -> Floats:
        return self._oracle.problem.first.rounded(x)

    def _raise_infeasible(self) -> None:
        require_feasible(self._oracle.region)
        raise InfeasibleError("the problem is infeasible: no integer first-stage decision is feasible")

    def state(self) -> dict[str, Any]:
        """What a checkpoint keeps."""
        return {
            "cuts": self.pool.state(),
            "tree": self.tree.state(),
            "incumbent": self.incumbent._asdict(),
            "is_root_cut": self._is_root_cut,
            "milps": None if self._milps is None else self._milps.state(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Go on from a checkpoint of a search with the same groups."""
        self.pool.append(**state["cuts"])
        self.tree.restore(state["tree"])
        self.offer(Candidate(**state["incumbent"]))
        self._is_root_cut = state["is_root_cut"]
        if self._milps is not None:
            self._milps.restore(state["milps"])


def _has_stalled(gaps: list[float]) -> bool:
    if len(gaps) <= _ROOT_STALL_PASSES or gaps[-1 - _ROOT_STALL_PASSES] == np.inf:
        return False
    return gaps[-1] > _ROOT_STALL_SHARE * gaps[-1 - _ROOT_STALL_PASSES]
