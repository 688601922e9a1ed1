"""Branch and Benders cut: one tree over one LP master, with a pass wherever that needs cuts.

Each node is relaxed and separated (`relaxing.py`), and then divided. `primal.py` keeps the best decision.
Work is counted in LPs and pivots, so the path is the same on every machine.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from sdexp.cuts.oracle import Oracle, Tangents
from sdexp.cuts.solution import GapTolerance
from sdexp.cuts.start import Start
from sdexp.engines.cut_sets.separator import CutSets
from sdexp.model.types import Ints
from sdexp.settings import GAP_ROUNDING
from sdexp.solvers.integer.branching import fixed_by_reduced_costs, split_at_a_decision, split_between
from sdexp.solvers.integer.cut_pool import CutPool
from sdexp.solvers.integer.node_master import NodeMaster
from sdexp.solvers.integer.primal import Primal
from sdexp.solvers.integer.proven import Relaxation
from sdexp.solvers.integer.relaxing import Relaxer
from sdexp.solvers.integer.scenario_milps import ScenarioMilps
from sdexp.solvers.integer.separation import Candidate, Separator
from sdexp.solvers.integer.tree import Box, Node, Tree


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
        self._stage = stage = oracle.problem.first
        magnitude = oracle.magnitude(first, start)
        self._milps = milps
        self._cut_sets = cut_sets
        self.pool = pool = CutPool(oracle, start.floor, groups)
        pool.add_pass(first)
        self.separator = separator = Separator(oracle, start, pool, cut_sets)
        self._master = master = NodeMaster(stage, pool, max(magnitude, 1.0), first.x, start.radius)
        self.tree = Tree(Box.of(stage))
        no_decision = Candidate(first.x, np.inf, magnitude)
        self.primal = Primal(oracle, separator, master, self.tree, milps, tolerance, no_decision)
        self.relaxer = Relaxer(oracle, start, first, pool, separator, master, self.primal, milps)

    @property
    def work(self) -> int:
        """So far, in units of `Recourse.effort`."""
        parts = (self._master, self.separator, self._milps, self._cut_sets)
        return sum(part.work for part in parts if part is not None)

    @property
    def bound(self) -> float:
        """On the optimum."""
        return min(self.tree.bound, self.primal.incumbent.value)

    @property
    def is_closed(self) -> bool:
        """Once `iterate` has ended: was that the wanted gap, or numbers too wild for the master?"""
        incumbent, cutoff = self.primal.incumbent, self.primal.cutoff
        return incumbent.value < np.inf and self.bound >= cutoff - GAP_ROUNDING * incumbent.magnitude

    def iterate(self) -> Iterator[None]:
        """Search until no node is left. It pauses after each node, pass and round of MILPs."""
        while (node := self.tree.take(self.primal.cutoff)) is not None:
            yield from self.relaxer.cut_the_root(node, self.tree.root)
            box = self.tree.box(node)
            relaxation = yield from self.relaxer.relax(node, box)
            if relaxation is not None:
                self._divide(node, box, relaxation)
            self.tree.finish()
            yield from self.primal.seek_a_decision(lambda: self.work)
            self._keep_house()
            yield
        if self.bound == np.inf:
            raise self.primal.infeasible_error()

    def _divide(self, node: Node, box: Box, relaxation: Relaxation) -> None:
        fractional = self.relaxer.fractional(relaxation.x)
        if not len(fractional):
            self._divide_at_a_decision(node, box, relaxation)
            return
        column = self.relaxer.pseudo_costs.best_column(self._master.probe, box, relaxation, fractional)
        halves = split_between(self._narrowed(box, relaxation), relaxation, column)
        self.tree.branch(node, halves, self.primal.ceiling)

    def _divide_at_a_decision(self, node: Node, box: Box, relaxation: Relaxation) -> None:
        """The cuts are exact at the master's decision, but its bound may still lie below its cost.

        Either the recourse is integer, or a column that is whole only within the tolerance meets a big M.
        Both are mended by holding columns, one at a time.
        """
        x = self._stage.rounded(relaxation.x)
        candidate = self.separator.known(x)
        is_free = self._stage.integer & (box.lower < box.upper)
        milps = self._milps
        if milps is not None and candidate.value < np.inf:
            free_links = milps.linking[is_free[milps.linking]]
            if len(free_links):
                self._split_around(node, box, relaxation, free_links)
                return
            if not milps.is_finished(x):
                if node.bound <= self.tree.next_bound:  # or else another decision's turn comes first
                    milps.solve_round(x)
                self.primal.offer_if_finished(candidate)
                node.bound = max(node.bound, self.relaxer.with_premium(relaxation.bound, box))
                self.tree.put(node)
                return
            self.primal.offer_if_finished(candidate)

        if (box.lower == box.upper).all():
            node.bound = max(node.bound, self.relaxer.with_premium(candidate.value, box))
        if self.primal.sets_aside(node):
            return
        incumbent = self.primal.incumbent
        if incumbent.value - node.bound <= GAP_ROUNDING * incumbent.magnitude or not is_free.any():
            self.tree.settle(node)
        else:
            self._split_around(node, box, relaxation, np.flatnonzero(is_free))

    def _split_around(self, node: Node, box: Box, relaxation: Relaxation, columns: Ints) -> None:
        self.tree.split(node, split_at_a_decision(self._narrowed(box, relaxation), relaxation, columns))

    def _narrowed(self, box: Box, relaxation: Relaxation) -> Box:
        room = self.primal.incumbent.value - self.relaxer.with_premium(relaxation.bound, box)
        return fixed_by_reduced_costs(box, relaxation, self._stage.integer, max(room, 0.0))

    def _keep_house(self) -> None:
        if self.pool.is_full:
            self._master.thin_the_pool()
            self.separator.forget()
        incumbent = self.primal.incumbent
        if incumbent.value < np.inf and not self.primal.allows(incumbent.x):
            self.tree.start_over(self.bound)
            self.separator.forget()
            self.primal.incumbent = incumbent._replace(value=np.inf, costs=None)

    def state(self) -> dict[str, Any]:
        """What a checkpoint keeps."""
        return {
            "cuts": self.pool.state(),
            "tree": self.tree.state(),
            "incumbent": self.primal.incumbent._asdict(),
            "is_root_cut": self.relaxer.is_root_cut,
            "milps": None if self._milps is None else self._milps.state(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Go on from a checkpoint of a search with the same groups."""
        self.pool.append(**state["cuts"])
        self.tree.restore(state["tree"])
        self.primal.offer(Candidate(**state["incumbent"]))
        self.relaxer.is_root_cut = state["is_root_cut"]
        if self._milps is not None:
            self._milps.restore(state["milps"])
