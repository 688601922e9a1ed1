"""Solve a finite distribution exactly: on ever larger parts of its table, and at last on all of it.

Each *rung* of that ladder is solved roughly, and hands the next its decision, its bases and its feasibility
cuts. So the long first steps, which cost the most pivots, are taken on a few scenarios.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from sdexp.algorithms.certificate import StoppingCriteria
from sdexp.algorithms.cut_masters import CutMaster
from sdexp.algorithms.frozen_sample import Tangents
from sdexp.algorithms.interior_master import InteriorMaster
from sdexp.algorithms.oversight import Oversight, Standing
from sdexp.algorithms.scenario_passes import ScenarioPasses, Table
from sdexp.algorithms.simplex_master import SimplexMaster
from sdexp.algorithms.start import Start
from sdexp.algorithms.trust_region import Box, TrustRegion, first_feasible
from sdexp.engines.interior_problem import Cuts
from sdexp.engines.workspace import Workspace
from sdexp.errors import UnboundedError
from sdexp.model.samplers import Purpose, generator
from sdexp.model.types import Floats, Ints
from sdexp.results import StopReason
from sdexp.runtime.deadline import OutOfTimeError
from sdexp.settings import GAP_ROUNDING

_RUNG_RATIO = 5  # of one rung's scenarios to the last one's
_LEAST_RUNG_EFFORT = 25_000  # of a pass: on a smaller rung the masters cost more than it saves
_RUNG_EPSILON = 1e-3  # the next rung's optimum is further off than this anyway
_RUNG_PASSES = 60
_FARTHEST_RUNG = 1e6  # times the start's scale
_RUNG_TIME_SHARE = 0.3  # of a time limit: only the last rung gives bounds
# A new rung's radii are at least these shares of each column's own size, and of the columns' mean size.
_OWN_SIZE_SHARE = 0.03
_MEAN_SIZE_SHARE = 0.01

# A cut for each scenario saves passes. The simplex master takes that up to this many scenarios.
_SIMPLEX_GROUPS = 256
# Beyond that, the interior master is worth its cost if an LP's effort is this many times the tender's width,
_EFFORT_PER_TENDER = 8
_NARROW_TENDER = 12  # unless so few dimensions are quick to search with any cuts.
_FEW_GROUPS = 24  # otherwise
_INTERIOR_CELLS = 2_000_000  # groups × the tender's width: the master does not grow beyond that

_SAVED_BASIC = 1 << 23  # variables of the scenarios' bases that a checkpoint holds


@dataclass
class Solved:
    """The best decision, and what is known of it."""

    x: Floats
    value: float = np.inf  # over all scenarios; inf if it was not tried on all, or failed
    bound: float = -np.inf
    magnitude: float = np.inf  # that tolerances are relative to
    costs: Floats | None = None  # of each scenario's recourse, in the distribution's own order
    values: list[float] = field(default_factory=list)  # the incumbent's, after each pass over all scenarios
    stop_reason: StopReason = StopReason.TIME_LIMIT


class Pace(NamedTuple):
    """What a solve has spent, and how its gap has fallen."""

    work: int  # in units of `Recourse.effort`
    gaps: list[float]  # after each pass over all scenarios, as multiples of the wanted gap
    works: list[int]  # the work so far, after each of those passes


class WholeSupport:
    """One exact solve, from the start or from a checkpoint's `state`."""

    def __init__(
        self,
        workspace: Workspace,
        start: Start,
        criteria: StoppingCriteria,
        oversight: Oversight,
        state: dict[str, Any] | None = None,
    ) -> None:
        self._start = start
        self._criteria = criteria
        self._oversight = oversight
        outcomes, weights = workspace.problem.distribution.enumerate()
        self._order = _likeliest_first(weights)
        table = Table(workspace.problem, workspace.solver, outcomes[self._order], weights[self._order])
        self.passes = ScenarioPasses(table, oversight.executor)
        self._rungs = _rungs(len(weights), self.passes.effort)  # that are still to come, or under way
        self._box = Box(
            np.maximum(_own_radii(start.x), start.radius / np.sqrt(workspace.problem.second.rows + 1))
        )
        self._search: TrustRegion | None = None  # on the last rung
        self._saved_cuts: Cuts | None = None
        self._master_work = 0  # on earlier rungs
        self._solved = Solved(start.x)
        if state is not None:
            self._restore(state)

    def solve(self, gives_up: Callable[[Pace], bool] = lambda pace: False) -> Solved:
        """`gives_up` is asked after each pass, and ends the solve with the reason `SEARCH_BUDGET`."""
        solved = self._solved
        try:
            is_hopeless = self._climb(gives_up)
            solved.stop_reason = StopReason.SEARCH_BUDGET if is_hopeless else self._close_the_gap(gives_up)
        except OutOfTimeError:
            solved.stop_reason = StopReason.TIME_LIMIT
        self._note_standing()
        return solved

    def _climb(self, gives_up: Callable[[Pace], bool]) -> bool:
        """Solve every rung but the last. True if it gave up."""
        clock = self._oversight.clock.share(_RUNG_TIME_SHARE)
        while len(self._rungs) > 1 and not clock.expired:
            search = self._begin(self._rungs[0], lambda point: _RUNG_EPSILON * self._magnitude(point))
            radii = self._box.radii
            try:
                for count, _ in enumerate(search.iterate(), 1):
                    self._report()
                    if gives_up(Pace(self._work(search), [], [])):
                        return True
                    if count == _RUNG_PASSES or clock.expired:
                        break
                _require_near(search.incumbent.x, self._start)
                self._solved.x = search.incumbent.x
                radii = self._box.radii
            except UnboundedError:  # it may only lack the scenario that bounds the problem
                pass
            self._master_work += search.master.work
            self._box = Box(np.maximum(radii, _own_radii(self._solved.x)))
            del self._rungs[0]
        del self._rungs[:-1]
        return False

    def _close_the_gap(self, gives_up: Callable[[Pace], bool]) -> StopReason:
        search = self._begin(self._rungs[0], self._wanted_gap)
        self._search = search
        search.bound = self._solved.bound
        if self._saved_cuts is not None:
            search.master.restore(self._saved_cuts)
        gaps = []
        works = []
        self._report()
        for _ in search.iterate():
            self._solved.values.append(search.incumbent.total)
            gaps.append(search.gap / self._wanted_gap(search.incumbent))
            works.append(self._work(search))
            self._report()
            reason = self._limit_reached(gives_up(Pace(works[-1], gaps, works)))
            if reason is not None:
                search.raise_bound(0.0)
                return reason if search.gap > self._wanted_gap(search.incumbent) else StopReason.GAP_CLOSED
        rounding = GAP_ROUNDING * self._magnitude(search.incumbent)
        is_closed = search.gap <= max(self._wanted_gap(search.incumbent), rounding)
        return StopReason.GAP_CLOSED if is_closed else StopReason.PASS_LIMIT

    def _limit_reached(self, gives_up: bool) -> StopReason | None:
        if self._oversight.clock.expired:
            return StopReason.TIME_LIMIT
        if len(self._solved.values) >= self._criteria.passes:
            return StopReason.ITERATION_LIMIT
        return StopReason.SEARCH_BUDGET if gives_up else None

    def _magnitude(self, point: Tangents) -> float:
        return self.passes.magnitude(point, self._start)

    def _wanted_gap(self, incumbent: Tangents) -> float:
        return self._oversight.wanted_gap(self._criteria.epsilon, incumbent.total, self._magnitude(incumbent))

    def _begin(self, count: int, wanted_gap: Callable[[Tangents], float]) -> TrustRegion:
        passes = self.passes
        groups, is_interior = _grouping(passes, count)
        passes.take(count, groups)
        first = first_feasible(passes, self._solved.x)
        self._solved.x = first.x
        proves = count == len(self._order)
        return TrustRegion(
            passes, self._master(first, is_interior), self._box, first, passes.costs, wanted_gap, proves
        )

    def _master(self, first: Tangents, is_interior: bool) -> CutMaster:
        if is_interior:
            return InteriorMaster(self.passes, first)
        return SimplexMaster(self.passes, first, self._start)

    def _work(self, search: TrustRegion) -> int:
        return self.passes.work + self._master_work + search.master.work

    def _note_standing(self) -> None:
        search = self._search
        if search is None:
            return
        solved = self._solved
        solved.x = search.incumbent.x
        solved.value = search.incumbent.total
        solved.bound = min(search.bound, solved.value)
        solved.magnitude = self._magnitude(search.incumbent)
        solved.costs = np.empty(len(self._order))
        solved.costs[self._order] = search.costs

    def _report(self) -> None:
        self._note_standing()
        solved = self._solved
        self._oversight.show(Standing(self.passes.passes, self.passes.count, solved.value, solved.bound))
        self._oversight.offer_checkpoint(self.state)

    def state(self) -> dict[str, Any]:
        """What a checkpoint keeps."""
        passes = self.passes
        cuts = self._saved_cuts if self._search is None else self._search.master.cuts
        return {
            "rungs": list(self._rungs),
            "x": self._solved.x,
            "bound": self._solved.bound,
            "values": list(self._solved.values),
            "radii": self._box.radii,
            "feasibility_cuts": passes.region.cuts,
            "cuts": None if cuts is None else cuts._asdict(),
            "group_weights": passes.weights,
            "bases": passes.bases[: _SAVED_BASIC // max(passes.bases.shape[1], 1)],
            "passes": passes.passes,
            "lp_solves": passes.lp_solves,
        }

    def _restore(self, state: dict[str, Any]) -> None:
        passes = self.passes
        self._rungs = list(state["rungs"])
        self._solved = Solved(state["x"], bound=state["bound"], values=list(state["values"]))
        self._box = Box(state["radii"])
        passes.region = passes.region.with_cuts(state["feasibility_cuts"])
        passes.bases[: len(state["bases"])] = state["bases"]
        passes.passes = state["passes"]
        passes.lp_solves = state["lp_solves"]
        if state["cuts"] is not None:
            count = len(self._order)
            passes.take(count, _grouping(passes, count)[0])
            if np.array_equal(passes.weights, state["group_weights"]):  # another engine may group otherwise
                self._saved_cuts = Cuts(**state["cuts"])


def _require_near(x: Floats, start: Start) -> None:
    """Raise `UnboundedError` if a rung has strayed so far that the start is the better guess."""
    if np.abs(x).max() > _FARTHEST_RUNG * max(np.abs(start.x).max(), start.radius, 1.0):
        raise UnboundedError("a part of the scenarios is unbounded")


def _likeliest_first(weights: Floats) -> Ints:
    """A draw without replacement, the same for every seed, so that each rung is like the whole table."""
    waits = generator(0, Purpose.PILOT).exponential(size=len(weights))
    return np.argsort(waits / weights, kind="stable")


def _rungs(scenarios: int, effort: int) -> list[int]:
    sizes = [scenarios]
    while sizes[0] >= _RUNG_RATIO and sizes[0] * effort >= _RUNG_RATIO * _LEAST_RUNG_EFFORT:
        sizes.insert(0, sizes[0] // _RUNG_RATIO)
    return sizes


def _own_radii(x: Floats) -> Floats:
    return _OWN_SIZE_SHARE * np.abs(x) + _MEAN_SIZE_SHARE * np.abs(x).mean()


def _grouping(passes: ScenarioPasses, count: int) -> tuple[int, bool]:
    """The most groups for so many scenarios, and whether the master is the interior one."""
    width = max(passes.link.shape[0], 1)
    most = max(_INTERIOR_CELLS // width, 1)
    if passes.problem.quadratic is not None:
        return most, True
    if count <= _SIMPLEX_GROUPS:
        return count, False
    if passes.effort < _EFFORT_PER_TENDER * width:
        return _FEW_GROUPS, False
    return (_SIMPLEX_GROUPS, False) if width <= _NARROW_TENDER else (most, True)
