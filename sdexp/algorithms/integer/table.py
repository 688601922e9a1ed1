"""A search over a table of scenarios, which shows its bounds, uses the workers, and can be resumed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sdexp.algorithms.certificate import StoppingCriteria
from sdexp.algorithms.integer.outlook import Outlook
from sdexp.algorithms.integer.scenario_milps import ScenarioMilps
from sdexp.algorithms.integer.search import Aim, BranchAndCut
from sdexp.algorithms.integer.separation import mean_scenarios
from sdexp.algorithms.oversight import Oversight, Standing
from sdexp.algorithms.scenario_passes import ScenarioPasses, Table
from sdexp.algorithms.start import Start
from sdexp.algorithms.trust_region import first_feasible
from sdexp.algorithms.whole_support import Solved
from sdexp.model.simplified import with_continuous_recourse
from sdexp.results import StopReason
from sdexp.runtime.deadline import OutOfTimeError

GROUPS = 8  # of scenarios, each with a cut of its own: more save passes, and make each node dearer
_UNHURRIED_SHARE = 0.3  # of a time limit, after which a first decision matters more than the bound
_BEATEN_EARLY = 10  # a usual decision needs only one in so many of its MILPs
_SHOWN_NODES = 100  # between reports, unless there is a pass or a MILP


class TableSearch:
    """One search, from the start or from a checkpoint's `state`. `criteria.passes` counts integer points."""

    def __init__(
        self,
        table: Table,
        start: Start,
        criteria: StoppingCriteria,
        oversight: Oversight,
        state: dict[str, Any] | None = None,
        groups: int = GROUPS,
    ) -> None:
        self._criteria = criteria
        self._oversight = oversight
        self._unhurried = oversight.clock.share(_UNHURRIED_SHARE)
        self._values: list[float] = []  # the incumbent's, at each pass
        self._shown: tuple[int, ...] = ()

        self._milps = None
        if table.problem.second.integer.any():
            self._milps = ScenarioMilps(table, oversight.executor)
            table = replace(table, problem=with_continuous_recourse(table.problem))
        passes = ScenarioPasses(table, oversight.executor)
        self.passes = passes
        self._groups = groups if state is None else state["groups"]
        passes.take(len(table.weights), self._groups)
        if state is not None:
            passes.region = passes.region.with_cuts(state["feasibility_cuts"])
            passes.passes = state["passes"]
            passes.lp_solves = state["lp_solves"]

        self._search = BranchAndCut(
            passes,
            start,
            first_feasible(passes, start.x if state is None else state["x"]),
            Aim(partial(passes.magnitude, start=start), partial(oversight.wanted_gap, criteria.epsilon)),
            groups=self._groups,
            pass_work=passes.count * passes.effort,
            means=mean_scenarios(table, self._groups),
            milps=self._milps,
        )
        if state is not None:
            self._search.restore(state["search"])
            self._values = list(state["values"])

    @property
    def solves(self) -> int:
        """Of LPs and MILPs."""
        return self.passes.lp_solves + (0 if self._milps is None else self._milps.solves)

    @property
    def decision_work(self) -> int:
        """What a usual decision takes: a pass, or its MILPs if they are more."""
        pass_work = self.passes.count * self.passes.effort
        return pass_work if self._milps is None else max(pass_work, self._milps.work_each // _BEATEN_EARLY)

    def solve(self, gives_up: Callable[[Outlook], bool] = lambda outlook: False) -> Solved:
        """`gives_up` is asked at each step, and ends the search with the reason `SEARCH_BUDGET`.

        Without a decision, the value is inf, and x is integer only if the recourse is what is unfinished.
        """
        search = self._search
        try:
            reason = self._iterate(gives_up)
        except OutOfTimeError:
            reason = StopReason.TIME_LIMIT
        if search.bound >= search.cutoff:
            reason = StopReason.GAP_CLOSED
        incumbent = search.incumbent
        hopeful = search.hopeful() if incumbent.value == np.inf else None
        return Solved(
            x=incumbent.x if hopeful is None else hopeful.x,
            value=incumbent.value,
            bound=search.bound,
            magnitude=incumbent.magnitude,
            costs=incumbent.costs,
            values=self._values,
            stop_reason=reason,
        )

    @property
    def has_decision(self) -> bool:
        """Is there an integer decision, even if its MILPs are unfinished?"""
        return self._search.incumbent.value < np.inf or self._search.hopeful() is not None

    def _iterate(self, gives_up: Callable[[Outlook], bool]) -> StopReason:
        search = self._search
        outlook = Outlook()
        for _ in search.iterate():
            self._report()
            search.is_hurried = self._unhurried.expired
            outlook.note(search.work, search.cutoff - search.bound)
            if gives_up(outlook):
                return StopReason.SEARCH_BUDGET
            if search.incumbent.value == np.inf:  # the other limits wait for a decision
                continue
            if self._oversight.clock.expired:
                return StopReason.TIME_LIMIT
            if search.separator.integer_passes >= self._criteria.passes:
                return StopReason.ITERATION_LIMIT
        return StopReason.GAP_CLOSED if search.is_closed else StopReason.PASS_LIMIT

    def _report(self) -> None:
        search = self._search
        progress = (self.solves, search.tree.taken // _SHOWN_NODES)
        if progress == self._shown:
            return
        self._shown = progress
        value = search.incumbent.value
        if value < np.inf and len(self._values) < self.passes.passes:
            self._values.append(value)
        passes = self.passes
        self._oversight.show(Standing(passes.passes, passes.count, value, search.bound, search.tree.taken))
        self._oversight.offer_checkpoint(self.state)

    def state(self) -> dict[str, Any]:
        """What a checkpoint keeps."""
        return {
            "search": self._search.state(),
            "x": self._search.inner,
            "groups": self._groups,
            "values": list(self._values),
            "feasibility_cuts": self.passes.region.cuts,
            "passes": self.passes.passes,
            "lp_solves": self.passes.lp_solves,
        }
