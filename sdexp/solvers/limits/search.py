"""Branch and cut for a table with limits. With no chance and no integer, it is a cutting-plane method."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sdexp.cuts.solution import GapTolerance, Solution
from sdexp.engines.highs.feasibility import require_feasible
from sdexp.engines.highs.model import solve_program
from sdexp.errors import NO_DECISION, InfeasibleError
from sdexp.model.extensive import extensive_form
from sdexp.model.region import Region
from sdexp.model.types import Floats
from sdexp.records import StopReason
from sdexp.runtime.budget import check_deadline, optional, time_is_up
from sdexp.runtime.checkpoints import State
from sdexp.runtime.runner import Bounds
from sdexp.settings import GAP_ROUNDING
from sdexp.solvers.integer.branching import fixed_by_reduced_costs, split_at_a_decision, split_between
from sdexp.solvers.integer.proven import Relaxation
from sdexp.solvers.integer.tree import Box, Node, Tree
from sdexp.solvers.limits.form import Limited
from sdexp.solvers.limits.heuristics import dive, held_at, waive_the_worst
from sdexp.solvers.limits.layout import Layout
from sdexp.solvers.limits.master import Master
from sdexp.solvers.limits.mixtures import Point
from sdexp.solvers.limits.pricing import Pricer
from sdexp.solvers.limits.relaxing import Depth, Relaxer
from sdexp.solvers.limits.separation import Lessons, Separator

_GROUPS = 32  # of scenarios, whose costs the master models apart
_MOST_RANGED = 100  # columns whose bounds are narrowed, for two LPs each
_RANGINGS = 2  # in a row: narrower bounds give stronger cuts, and those narrower bounds
_SPACING = 3  # the work grows by this factor before the bounds are narrowed again, or a plan is sought


class LimitSearch:
    """A `Solver`, whose solution's x is a packed `Plan`. It adds to the `lessons` when it ends."""

    def __init__(
        self,
        limited: Limited,
        pricer: Pricer,
        weights: Floats,
        tolerance: GapTolerance,
        lessons: Lessons,
        state: State | None,
    ) -> None:
        self._limited = limited
        self._pricer = pricer
        self._lessons = lessons
        self._layout = layout = Layout(limited, weights, _GROUPS)
        centre = _centre(limited) if lessons.x is None else lessons.x
        self._master = Master(layout, centre, max(float(np.abs(centre).max()), 1.0))
        self._separator = Separator(layout, pricer, self._master, tolerance)
        self._relaxer = Relaxer(self._master, self._separator, pricer, centre, lessons.cuts is not None)
        self._tree = Tree(layout.box)
        self._earlier = pricer.work, pricer.passes, pricer.lp_solves  # of other searches
        self._polished = np.inf  # the value of the last incumbent that was
        self._ranging_at = self._seeking_at = 0  # so much work
        self._values: list[float] = []  # the incumbent's, each time that it falls
        self.root_bound = -np.inf  # once the root's relaxation is solved
        self._separator.learn(lessons)
        if state is not None:
            self._restore(state)
        self._moves = self._iterate()

    @property
    def nodes(self) -> int:
        """That it has begun. Before the first, it looks for a plan."""
        return self._tree.taken

    @property
    def _bound(self) -> float:
        return min(self._tree.bound, self._separator.value)

    @property
    def _work(self) -> int:
        return self._master.work + self._pricer.work - self._earlier[0]

    def _iterate(self) -> Iterator[None]:
        """Search until no node is left. It pauses after each node and pass."""
        separator = self._separator
        if self._lessons.cuts is None:
            shortfalls = separator.begin_at(self._relaxer.inner)
            if self._layout.box.upper[self._layout.waivers].any():
                yield from waive_the_worst(self._relaxer, shortfalls)
        while (node := self._tree.take(separator.cutoff)) is not None:
            yield from self._explore(node)
            self._tree.finish()
            yield from self._polish()
            yield from self._narrow_the_bounds()
            yield
        if self._bound == np.inf:
            raise InfeasibleError(NO_DECISION)

    def _explore(self, node: Node) -> Iterator[None]:
        """Relax, now and then look for a plan nearby, and divide."""
        separator, is_root = self._separator, self._tree.taken == 1
        own, bounds = self._tree.box(node), separator.bounds
        box = Box(np.maximum(own.lower, bounds.lower), np.minimum(own.upper, bounds.upper))
        relaxation = yield from self._relaxer.relax(box, Depth.ROOT if is_root else Depth.NODE, node)
        self.root_bound = node.bound if is_root else self.root_bound
        if (
            relaxation is not None
            and self._work >= self._seeking_at
            and len(self._relaxer.fractional(relaxation))
        ):
            if self._layout.waivers.size:
                yield from waive_the_worst(self._relaxer, relaxation.x[self._layout.waivers])
            yield from dive(self._relaxer, box, relaxation)
            self._seeking_at = _SPACING * self._work
        if relaxation is not None and node.bound < separator.cutoff:
            self._divide(node, own, box, relaxation)
        elif node.bound < separator.value:  # a resumed search may want a smaller gap
            self._tree.put(node)

    def _divide(self, node: Node, own: Box, box: Box, relaxation: Relaxation) -> None:
        """On a fractional decision. A whole one is held, since some cuts need that, or a big M may leak."""
        tree, integer, value = self._tree, self._layout.integer, self._separator.value
        fixed = fixed_by_reduced_costs(box, relaxation, integer, max(value - relaxation.bound, 0.0))
        narrowed = Box(np.where(integer, fixed.lower, own.lower), np.where(integer, fixed.upper, own.upper))
        free = np.flatnonzero(integer & (narrowed.lower < narrowed.upper))
        if len(fractional := self._relaxer.fractional(relaxation)):
            self._master.enter(box)
            column = self._relaxer.pseudo_costs.best_column(self._master.probe, box, relaxation, fractional)
            tree.branch(node, split_between(narrowed, relaxation, column), value)
        elif len(free) and value - node.bound > GAP_ROUNDING * self._separator.magnitude:
            tree.split(node, split_at_a_decision(narrowed, relaxation, free))
        else:
            tree.settle(node)

    def _polish(self) -> Iterator[None]:
        """A new incumbent gets the best continuous decisions for its integers."""
        separator = self._separator
        while separator.incumbent is not None and separator.value < self._polished:
            self._polished = separator.value
            self._tree.prune(separator.value)
            if self._layout.integer.any() and not self._layout.integer.all():
                yield from self._relaxer.relax(held_at(self._relaxer, separator.incumbent.plan), Depth.DIVE)

    def _narrow_the_bounds(self) -> Iterator[None]:
        """To the decisions that could beat the incumbent. The cuts on the cost of a waiver depend on them."""
        separator, layout = self._separator, self._layout
        is_wanted = layout.waivers.size and (layout.has_costs or len(self._limited.caps))
        if (
            not is_wanted
            or separator.incumbent is None
            or self._work < self._ranging_at
            or self._bound >= separator.cutoff
        ):
            return
        columns = np.flatnonzero(~layout.integer)
        widths = (separator.bounds.upper - separator.bounds.lower)[columns]
        columns = columns[np.argsort(-widths, kind="stable")[: min(np.count_nonzero(widths), _MOST_RANGED)]]
        for _ in range(_RANGINGS):
            yield from self._relaxer.relax(separator.bounds, Depth.ROOT)
            separator.bounds = self._master.ranges(separator.bounds, columns, separator.value)
        self._ranging_at = _SPACING * self._work

    def step(self) -> StopReason | None:
        """As far as the next pass or node."""
        separator = self._separator
        is_done = next(self._moves, True)
        if separator.value < min(self._values[-1:], default=np.inf):
            self._values.append(separator.value)
        if not is_done:
            return None
        is_closed = self._bound >= separator.cutoff - GAP_ROUNDING * separator.magnitude
        return StopReason.GAP_CLOSED if is_closed and separator.value < np.inf else StopReason.PASS_LIMIT

    def bounds(self) -> Bounds:
        """Its iterations are passes."""
        separator, passes = self._separator, self._pricer.passes - self._earlier[1]
        position = f"node {self._tree.taken:,}" if self._layout.integer.any() else f"pass {passes}"
        return Bounds(self._bound, separator.value, separator.wanted, passes, self._work, position)

    def state(self) -> State:
        """What a checkpoint keeps. The cuts on the cost are found again."""
        separator = self._separator
        best = separator.incumbent
        return {
            "families": separator.families.listed(),
            "tree": self._tree.state(),
            "incumbent": None if best is None else [best.plan.packed(), *best[1:]],
        }

    def _restore(self, state: State) -> None:
        points = []
        if state["incumbent"] is not None:
            packed, *figures = state["incumbent"]
            points = [Point(self._limited.plan(packed, len(self._layout.weights)), *figures)]
        self._separator.learn(Lessons(state["families"], points=points))
        self._tree.restore(state["tree"])

    def answer(self, reason: StopReason) -> Solution:
        """With the caps' multipliers, at the incumbent's integers."""
        incumbent = self._separator.incumbent
        multipliers = None
        if incumbent is not None and len(self._limited.caps) and not time_is_up():
            with optional():
                for _ in self._relaxer.relax(held_at(self._relaxer, incumbent.plan), Depth.DIVE):
                    check_deadline()
                multipliers = self._master.multipliers
        self._separator.teach(self._lessons)
        incumbent = self._separator.incumbent
        return Solution(
            multipliers=multipliers,
            values=self._values,
            x=self._relaxer.inner if incumbent is None else incumbent.plan.packed(),
            value=self._separator.value,
            bound=self._bound,
            stop_reason=reason,
            is_decision=incumbent is not None,
            lp_solves=self._pricer.lp_solves - self._earlier[2],
        )


def _centre(limited: Limited) -> Floats:
    """The mean outcome's best decision, with no regard to the limits; or else any."""
    problem = limited.problem
    program = extensive_form(problem, problem.distribution.mean[None], np.ones(1))
    x = solve_program(replace(program, integer=None, quadratic=None)).x
    return require_feasible(Region.of(problem.first)) if x is None else x[: problem.first.columns]
