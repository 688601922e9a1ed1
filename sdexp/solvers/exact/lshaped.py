"""The L-shaped method (§2.3) without integers: on ever larger subsamples, and at last on the whole table.

Each subsample is solved roughly, and hands the next its decision, its bases and its feasibility cuts. So the
long first steps, which cost the most pivots, are taken on a few scenarios.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sdexp.cuts.cutting_planes import CuttingPlanes
from sdexp.cuts.masters.interior import InteriorMaster
from sdexp.cuts.masters.simplex import SimplexMaster
from sdexp.cuts.oracle import Oracle
from sdexp.cuts.solution import GapTolerance, Solution
from sdexp.cuts.stabilisers import TrustRegion, Unstabilised
from sdexp.cuts.start import Start
from sdexp.cuts.worst_case import open_oracle
from sdexp.engines.workspace import Table
from sdexp.errors import UnboundedError
from sdexp.model.risk import is_worst_case
from sdexp.model.types import Floats, Ints
from sdexp.records import StopReason
from sdexp.runtime.budget import alarm
from sdexp.runtime.checkpoints import State
from sdexp.runtime.executors import Executor
from sdexp.runtime.runner import Bounds
from sdexp.sampling.samplers import Purpose, generator
from sdexp.solvers.warm_start import WarmStart

_SUBSAMPLE_RATIO = 5  # of one's scenarios to the last one's
_LEAST_SUBSAMPLE_EFFORT = 25_000  # of a pass: on a smaller one the masters cost more than it saves
_SUBSAMPLE_TOLERANCE = GapTolerance(1e-3)  # the next one's optimum is further off than this anyway
_SUBSAMPLE_PASSES = 60
_SUBSAMPLES_TIME_SHARE = 0.3  # of a time limit: only the whole table gives bounds
_FARTHEST = 1e6  # times the start's scale: if a subsample strays further, the start is the better guess
# A new trust region's radii are at least these shares of each column's own size, and of their mean size.
_OWN_SIZE_SHARE = 0.03
_MEAN_SIZE_SHARE = 0.01
_WARM_SWING_SHARE = 0.01  # and after a warm start, this share of what a cold one has
_THRESHOLD_ROOM = 100  # times what a step across the box typically changes the cost by
_BOUND_PASSES = 4  # between bounds while the gap cannot yet be closed: each costs a master

# A cut for each scenario saves passes. The simplex master takes that up to this many scenarios.
_SIMPLEX_GROUPS = 256
# Beyond that, the interior master is worth its cost if an LP's effort is this many times the tender's width,
_EFFORT_PER_TENDER = 8
_NARROW_TENDER = 12  # unless that is so narrow that the simplex master is as quick. Its decision is a vertex.
_FEW_GROUPS = 24  # otherwise
_INTERIOR_CELLS = 2_000_000  # groups × the tender's width: the master does not grow beyond that
_PLAIN_GROUPS = {"single": 1, "multi": 2000}  # for the option `cuts`

_SAVED_BASIC = 1 << 23  # variables of the scenarios' bases that a checkpoint holds


class LShaped:
    """A `Solver`. With `cuts` "single" or "multi" it has no subsamples, and no trust region."""

    def __init__(
        self,
        table: Table,
        start: Start,
        tolerance: GapTolerance,
        cuts: str,
        state: State | None,
        executor: Executor,
        warm: WarmStart | None = None,
    ) -> None:
        self._start = start
        self._tolerance = tolerance
        self._plain_groups = _PLAIN_GROUPS.get(cuts)
        self._order = _likeliest_first(table.weights)
        self._oracle = open_oracle(
            table.on(table.outcomes[self._order], table.weights[self._order]), executor
        )
        count = len(self._order)
        is_warm = warm is not None and warm.prime(self._oracle, state is not None)
        # Of the subsamples, from the present on.
        self._sizes = [count] if self._plain_groups or is_warm else _sizes(count, self._oracle.effort)
        self._x = start.x
        swing = start.radius / np.sqrt(table.problem.second.rows + 1)
        self._radii = np.maximum(_own_radii(start.x), swing * (_WARM_SWING_SHARE if is_warm else 1.0))
        self._is_worst_case = is_worst_case(table.problem)
        if self._is_worst_case:
            self._radii[-1] = _THRESHOLD_ROOM * start.steepness * np.linalg.norm(self._radii)
        self._is_late = alarm(_SUBSAMPLES_TIME_SHARE)
        self._search: CuttingPlanes | None = None
        self._box: TrustRegion | None = None
        self._master_work = 0  # on earlier subsamples
        self._saved = state
        if state is not None:
            self._restore(state)

    def step(self) -> StopReason | None:
        """One pass."""
        search = self._search
        if search is None:
            self._search = self._begin()
            return None
        if len(self._sizes) > 1:
            self._step_on_a_subsample(search)
            return None
        reason = search.step()
        if reason is None and search.passes_since_bound >= _BOUND_PASSES:
            search.raise_bound()
        return reason

    def _begin(self) -> CuttingPlanes:
        """The first pass over the next subsample, or over the whole table."""
        if self._is_late():
            del self._sizes[:-1]
        oracle = self._oracle
        is_whole = len(self._sizes) == 1
        groups, is_interior = _grouping(oracle, self._sizes[0])
        if self._plain_groups:
            groups, is_interior = self._plain_groups, oracle.problem.quadratic is not None
        oracle.take(self._sizes[0], groups)
        first = oracle.evaluate_feasible(self._x)
        self._x = first.x
        master = (InteriorMaster if is_interior else SimplexMaster)(oracle, first, self._start)
        self._box = None if self._plain_groups else TrustRegion(master, self._radii, self._is_worst_case)
        stabiliser = self._box or Unstabilised(master, self._start)
        tolerance = self._tolerance if is_whole else _SUBSAMPLE_TOLERANCE
        search = CuttingPlanes(oracle, master, stabiliser, first, self._start, tolerance, proves=is_whole)
        if is_whole and (saved := self._saved):
            search.bound = saved["bound"]
            search.values = list(saved["values"]) or search.values
            # Another engine, or another kind of `cuts`, may group the scenarios otherwise.
            if saved["cuts"] is not None and np.array_equal(master.weights, saved["group_weights"]):
                master.value_function.append(**saved["cuts"])
        return search

    def _step_on_a_subsample(self, search: CuttingPlanes) -> None:
        start = self._start
        try:
            if not search.step() and len(search.values) <= _SUBSAMPLE_PASSES and not self._is_late():
                return
            x = search.incumbent.x
            if self._box and np.abs(x).max() <= _FARTHEST * max(np.abs(start.x).max(), start.radius, 1.0):
                self._x, self._radii = x, self._box.radii
        except UnboundedError:  # it may only lack the scenario that bounds the problem
            pass
        self._radii = np.maximum(self._radii, _own_radii(self._x))
        self._master_work += search.master.work
        self._search = None
        del self._sizes[0]

    @property
    def _on_the_whole(self) -> CuttingPlanes | None:
        return self._search if len(self._sizes) == 1 else None

    def bounds(self) -> Bounds:
        """Its iterations are the passes over the whole table."""
        oracle = self._oracle
        if search := self._on_the_whole:
            bounds = search.bounds()
            return bounds._replace(work=bounds.work + self._master_work)
        work = oracle.work + self._master_work + (self._search.master.work if self._search else 0)
        return Bounds(work=work, position=f"pass {oracle.passes}, on {oracle.count:,} scenarios")

    def answer(self, reason: StopReason) -> Solution:
        """Before the first pass over the whole table, its decision has no value."""
        oracle = self._oracle
        if search := self._on_the_whole:
            solution = search.answer(reason)
            return replace(solution, costs=search.incumbent.costs[np.argsort(self._order)], pieces=[])
        bound = self._saved["bound"] if self._saved else -np.inf
        cuts = oracle.region.cuts
        return Solution(
            self._x, bound=bound, stop_reason=reason, lp_solves=oracle.lp_solves, feasibility_cuts=cuts
        )

    def state(self) -> State:
        """What a checkpoint keeps."""
        oracle = self._oracle
        state = {"bound": -np.inf, "values": [], "cuts": None, "group_weights": None} | (self._saved or {})
        state |= {"x": self._x, "radii": self._radii}
        if search := self._on_the_whole:
            state = {
                "x": search.incumbent.x,
                "radii": self._box.radii if self._box else self._radii,
                "bound": search.bounds().lower,
                "values": list(search.values),
                "cuts": search.master.value_function.state(),
                "group_weights": search.master.weights,
            }
        return state | {
            "sizes": list(self._sizes),
            "feasibility_cuts": oracle.region.cuts,
            "bases": oracle.bases[: _SAVED_BASIC // max(oracle.bases.shape[1], 1)],
            "passes": oracle.passes,
            "lp_solves": oracle.lp_solves,
        }

    def _restore(self, state: State) -> None:
        oracle = self._oracle
        self._sizes = list(state["sizes"])[-1 if self._plain_groups else 0 :]
        self._x = state["x"]
        self._radii = state["radii"]
        oracle.region = oracle.region.with_cuts(state["feasibility_cuts"])
        oracle.bases[: len(state["bases"])] = state["bases"]
        oracle.passes = state["passes"]
        oracle.lp_solves = state["lp_solves"]


def _likeliest_first(weights: Floats) -> Ints:
    """A draw without replacement, the same for every seed, so that each subsample is like the whole table."""
    waits = generator(0, Purpose.PILOT).exponential(size=len(weights))
    return np.argsort(waits / weights, kind="stable")


def _sizes(scenarios: int, effort: int) -> list[int]:
    sizes = [scenarios]
    while sizes[0] >= _SUBSAMPLE_RATIO and sizes[0] * effort >= _SUBSAMPLE_RATIO * _LEAST_SUBSAMPLE_EFFORT:
        sizes.insert(0, sizes[0] // _SUBSAMPLE_RATIO)
    return sizes


def _own_radii(x: Floats) -> Floats:
    return _OWN_SIZE_SHARE * np.abs(x) + _MEAN_SIZE_SHARE * np.abs(x).mean()


def _grouping(oracle: Oracle, count: int) -> tuple[int, bool]:
    """The most groups for so many scenarios, and whether the master is the interior one."""
    width = max(oracle.link.shape[0], 1)
    most = max(_INTERIOR_CELLS // width, 1)
    if oracle.problem.quadratic is not None:
        return most, True
    if count <= _SIMPLEX_GROUPS:
        return count, False
    if oracle.effort < _EFFORT_PER_TENDER * width:
        return _FEW_GROUPS, False
    return (_SIMPLEX_GROUPS, False) if width <= _NARROW_TENDER else (most, True)
