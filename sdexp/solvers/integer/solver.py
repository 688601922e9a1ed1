"""The search as a `Solver`, which shows its bounds and can be resumed."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sdexp.cuts.oracle import Oracle
from sdexp.cuts.solution import GapTolerance, Solution
from sdexp.cuts.start import Start
from sdexp.cuts.worst_case import open_oracle
from sdexp.engines.cut_sets.separator import CutSets
from sdexp.engines.workspace import Table
from sdexp.model.risk import without_risk
from sdexp.model.simplified import with_continuous_recourse
from sdexp.model.types import Floats
from sdexp.records import StopReason
from sdexp.runtime.budget import alarm, time_is_up
from sdexp.runtime.checkpoints import State
from sdexp.runtime.executors import Executor
from sdexp.runtime.runner import Bounds
from sdexp.solvers.integer.scenario_milps import ScenarioMilps
from sdexp.solvers.integer.search import BranchAndCut
from sdexp.solvers.warm_start import WarmStart

# Of scenarios, for the option `cuts`. More save passes, and make each node dearer.
_GROUPS = {"regularised": 8, "single": 1, "multi": 256}
_UNHURRIED_SHARE = 0.3  # of a time limit, after which a first decision matters more than the bound
_NODES_IN_A_STEP = 100  # unless a pass or a MILP ends it sooner


class TreeSearch:
    """From near x. With `milps`, the oracle solves only their relaxations."""

    def __init__(
        self,
        oracle: Oracle,
        start: Start,
        x: Floats,
        tolerance: GapTolerance,
        groups: int = _GROUPS["regularised"],
        milps: ScenarioMilps | None = None,
    ) -> None:
        self._oracle = oracle
        self._milps = milps
        self._groups = groups
        self._is_hurried = alarm(_UNHURRIED_SHARE)
        self._values: list[float] = []  # the incumbent's, at each pass
        cut_sets = CutSets.of(
            oracle.problem.first, without_risk(oracle.problem).second, oracle.table.outcomes[: oracle.count]
        )
        first = oracle.evaluate_feasible(x if cut_sets is None else cut_sets.built(x))
        self.search = BranchAndCut(oracle, start, first, tolerance, groups, milps, cut_sets)
        if cut_sets is not None:
            self.search.primal.begin_from(first.x)
        self._moves = self.search.iterate()

    @classmethod
    def of_table(
        cls,
        table: Table,
        start: Start,
        tolerance: GapTolerance,
        cuts: str,
        state: State | None,
        executor: Executor,
        warm: WarmStart | None = None,
    ) -> TreeSearch:
        """From the start, or from a checkpoint."""
        milps = None
        if table.problem.second.integer.any():
            milps = ScenarioMilps(table, executor)
            table = replace(table, problem=with_continuous_recourse(table.problem))
        oracle = open_oracle(table, executor)
        groups = _GROUPS[cuts] if state is None else state["groups"]
        oracle.take(len(table.weights), groups)
        if warm is not None:
            warm.prime(oracle, state is not None)
        if state is None:
            solver = cls(oracle, start, start.x, tolerance, groups, milps)
            if warm is not None and warm.earlier.decision:
                solver.search.primal.begin_from(start.x)
            return solver
        oracle.region = oracle.region.with_cuts(state["feasibility_cuts"])
        oracle.passes = state["passes"]
        oracle.lp_solves = state["lp_solves"]
        solver = cls(oracle, start, state["x"], tolerance, groups, milps)
        solver.search.restore(state["search"])
        solver._values = list(state["values"])
        return solver

    @property
    def _solves(self) -> int:
        """Of LPs and MILPs."""
        return self._oracle.lp_solves + (0 if self._milps is None else self._milps.solves)

    def step(self) -> StopReason | None:
        """As far as the next pass or round of MILPs."""
        search = self.search
        search.primal.is_hurried = self._is_hurried()
        before = self._solves, search.tree.taken // _NODES_IN_A_STEP
        reason = None
        for _ in self._moves:
            if (self._solves, search.tree.taken // _NODES_IN_A_STEP) != before or time_is_up():
                break
        else:
            reason = StopReason.GAP_CLOSED if search.is_closed else StopReason.PASS_LIMIT
        value = search.primal.incumbent.value
        if value < np.inf and len(self._values) < self._oracle.passes:
            self._values.append(value)
        return reason

    def bounds(self) -> Bounds:
        """Its iterations are the passes at integer points."""
        search = self.search
        value = search.primal.incumbent.value
        tolerance = value - search.primal.cutoff if value < np.inf else 0.0
        position = f"node {search.tree.taken:,}"
        return Bounds(search.bound, value, tolerance, search.separator.integer_passes, search.work, position)

    def answer(self, reason: StopReason) -> Solution:
        """A decision whose MILPs are unfinished has no value."""
        search = self.search
        incumbent = search.primal.incumbent
        hopeful = search.primal.hopeful() if incumbent.value == np.inf else None
        return Solution(
            x=incumbent.x if hopeful is None else hopeful.x,
            value=incumbent.value,
            bound=search.bound,
            stop_reason=StopReason.GAP_CLOSED if search.bound >= search.primal.cutoff else reason,
            is_decision=incumbent.value < np.inf or hopeful is not None,
            costs=incumbent.costs,
            values=self._values,
            lp_solves=self._solves,
            feasibility_cuts=self._oracle.region.cuts,
        )

    def state(self) -> State:
        """What a checkpoint keeps."""
        return {
            "search": self.search.state(),
            "x": self.search.relaxer.inner,
            "groups": self._groups,
            "values": list(self._values),
            "feasibility_cuts": self._oracle.region.cuts,
            "passes": self._oracle.passes,
            "lp_solves": self._oracle.lp_solves,
        }
