"""The primal side of a search: the integer decisions that it tries, and the best of them."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from sdexp.cuts.oracle import Oracle, Tangents
from sdexp.cuts.solution import GapTolerance
from sdexp.engines.highs.feasibility import require_feasible
from sdexp.engines.highs.model import SolverStatus
from sdexp.errors import InfeasibleError
from sdexp.model.region import Region
from sdexp.model.types import Floats
from sdexp.solvers.integer.branching import is_fractional
from sdexp.solvers.integer.node_master import NodeMaster
from sdexp.solvers.integer.scenario_milps import ScenarioMilps
from sdexp.solvers.integer.separation import Candidate, Separator
from sdexp.solvers.integer.tree import Node, Tree
from sdexp.solvers.validation.mending import CUT_OFF

_LOST_NODES = 200  # after so many without a decision, HiGHS looks for one, in as many nodes of its own
_PATIENT_DECISIONS = 3  # work for so many decisions' MILPs goes by before one is finished out of its turn


class Primal:
    """It keeps the `incumbent`, and prunes the tree by it. Its value is inf until there is a decision."""

    def __init__(
        self,
        oracle: Oracle,
        separator: Separator,
        master: NodeMaster,
        tree: Tree,
        milps: ScenarioMilps | None,
        tolerance: GapTolerance,
        incumbent: Candidate,
    ) -> None:
        self._oracle = oracle
        self._stage = oracle.problem.first
        self._own_region = Region.of(self._stage)
        self._separator = separator
        self._master = master
        self._tree = tree
        self._milps = milps
        self._tolerance = tolerance
        self.incumbent = incumbent
        self.is_hurried = False  # set it, and any decision comes before a better bound
        self._lost_at = _LOST_NODES
        self._finishing_at = 0 if milps is None else _PATIENT_DECISIONS * milps.work_each

    @property
    def wanted(self) -> float:
        """The gap at which the search may end."""
        value = self.incumbent.value if self.incumbent.value < np.inf else 0.0
        return self._tolerance.at(value, self.incumbent.magnitude)

    @property
    def cutoff(self) -> float:
        """A node whose bound is this high need not be searched."""
        value = self.incumbent.value
        return value if value == np.inf else value - self.wanted

    @property
    def ceiling(self) -> float:
        """The incumbent's value, or else the nearest thing to one."""
        return self.incumbent.value if self.incumbent.value < np.inf else self._best_relaxed

    @property
    def _best_relaxed(self) -> float:
        """The least cost of an integer decision so far, with integer recourse relaxed."""
        return self._separator.least_value if self._milps is not None else self.incumbent.value

    @property
    def is_urgent(self) -> bool:
        """Is it hurried, and still without a decision?"""
        return self.is_hurried and self.incumbent.value == np.inf

    def allows(self, x: Floats) -> bool:
        """A feasibility cut holds for outcomes beyond a sample, and so can cut off a decision found on it."""
        region = self._oracle.region
        return region.rows == region.own_rows or region.violation(x) <= CUT_OFF

    def begin_from(self, x: Floats) -> None:
        """Try a decision that is at hand, such as an earlier solve's."""
        if not is_fractional(x[self._stage.integer]).any():
            self.try_decision(self._stage.rounded(x))

    def try_decision(self, x: Floats) -> Tangents:
        """Make a pass at an integer decision."""
        tangents = self._separator.cut_at(x)
        if self._own_region.violation(x) > CUT_OFF:  # rounding has broken a row with a large coefficient
            tangents = tangents._replace(total=np.inf)
        candidate = self._separator.note(x, tangents)
        if self._milps is None:
            self.offer(candidate)
        return tangents

    def offer(self, candidate: Candidate) -> None:
        """Take a feasible decision as the incumbent, if it is better."""
        if candidate.value < self.incumbent.value:
            self.incumbent = candidate
            self._tree.prune(candidate.value)
            self._master.follow(candidate.magnitude)

    def offer_if_finished(self, relaxed: Candidate) -> None:
        """Offer a decision at its true cost, if all its MILPs are solved."""
        milps = self._milps
        if milps is not None and milps.is_finished(relaxed.x) and milps.premium(relaxed.x) < np.inf:
            x, value, costs = milps.finished_decision(relaxed.x)
            self.offer(Candidate(x, value, max(relaxed.magnitude, abs(value)), costs))

    def seek_a_decision(self, work: Callable[[], int]) -> Iterator[None]:
        """Best bound first proves soonest, but may go long without a decision. So now and then, look."""
        if self._tree.taken >= self._lost_at and self._best_relaxed == np.inf:
            self._lost_at *= 2
            answer = self._master.solve_with_integers(self._lost_at)
            if answer.status == SolverStatus.INFEASIBLE:
                raise self.infeasible_error()
            if answer.x is not None:
                self.try_decision(self._stage.rounded(answer.x[: self._stage.columns]))

        milps = self._milps
        is_due = work() >= self._finishing_at or self.is_urgent
        hopeful = self.hopeful() if is_due else None
        if milps is None or hopeful is None:
            return
        while not milps.is_finished(hopeful.x) and hopeful.value + milps.premium(hopeful.x) < self.cutoff:
            milps.solve_round(hopeful.x)
            yield
        self.offer_if_finished(hopeful)
        self._finishing_at = 2 * work()

    def hopeful(self) -> Candidate | None:
        """Of the decisions whose MILPs are unfinished, the one that may cost least; with its relaxed cost."""
        milps = self._milps
        if milps is None:
            return None
        tried = self._separator.tried.values()
        unfinished = [each for each in tried if each.value < np.inf and not milps.is_finished(each.x)]
        return min(unfinished, key=lambda each: each.value + milps.premium(each.x), default=None)

    def sets_aside(self, node: Node) -> bool:
        """Drop a node that cannot beat the incumbent, and put back one that cannot by enough."""
        if self.cutoff <= node.bound < self.incumbent.value:
            self._tree.put(node)
        return node.bound >= self.cutoff

    def infeasible_error(self) -> InfeasibleError:
        """For a search that has ruled out every decision."""
        require_feasible(self._oracle.region)
        return InfeasibleError("the problem is infeasible: no integer first-stage decision is feasible")
