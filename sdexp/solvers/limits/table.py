"""A problem with limits on some weighted scenarios, and how to solve it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from sdexp.cuts.solution import GapTolerance, Solution
from sdexp.engines.workspace import Table
from sdexp.model.types import Floats
from sdexp.runtime.checkpoints import State
from sdexp.runtime.executors import INLINE, Executor
from sdexp.runtime.runner import Monitor, Solver
from sdexp.settings import AUTO
from sdexp.solvers.exact.table import in_succession
from sdexp.solvers.limits.extensive import LimitedExtensiveForm
from sdexp.solvers.limits.form import Limited, Plan
from sdexp.solvers.limits.pricing import Pricer
from sdexp.solvers.limits.search import LimitSearch
from sdexp.solvers.limits.separation import Lessons
from sdexp.solvers.limits.stages import Stages
from sdexp.solvers.selector.attempts import Attempt, attempts_with_limits


@dataclass(frozen=True, eq=False)
class LimitedTable:
    """Its variants share its engines and bases, and as much as still holds of what its solves have learnt."""

    limited: Limited
    pricer: Pricer
    weights: Floats
    lessons: Lessons = field(default_factory=Lessons)

    @classmethod
    def of(
        cls, limited: Limited, outcomes: Floats, weights: Floats, executor: Executor = INLINE
    ) -> LimitedTable:
        """The weights add up to 1."""
        return cls(limited, Pricer(Stages(limited), outcomes, executor), weights)

    def at(self, targets: Sequence[float] | Floats) -> LimitedTable:
        """With other targets, in the user's units."""
        return replace(self, limited=self.limited.at(targets))

    def within(self, lower: Floats, upper: Floats) -> LimitedTable:
        """As `Limited.within`."""
        return LimitedTable(self.limited.within(lower, upper), self.pricer, self.weights)

    def seeking(self, place: int | None) -> LimitedTable:
        """As `Limited.seeking`."""
        pricer = self.pricer
        return LimitedTable.of(self.limited.seeking(place), pricer.outcomes, self.weights, pricer.executor)

    def plan(self, solution: Solution) -> Plan:
        """Of one of its solutions."""
        return self.limited.plan(solution.x, len(self.weights))

    def attempts(self, tolerance: GapTolerance) -> list[Attempt]:
        """The solvers that it gets in turn."""
        limited = self.limited
        problem = limited.problem.with_limits(limited.limits)
        return attempts_with_limits(
            problem, len(self.weights), tolerance, limited.settings, self.lessons.gave_way
        )

    def solve(self, tolerance: GapTolerance) -> Solution:
        """Its x is a packed `Plan`. Raises `OutOfTimeError`, or a bare error as any solver does."""
        return self.solve_by(self.attempts(tolerance))[0]

    def solve_by(
        self,
        attempts: Sequence[Attempt],
        monitor: Monitor | None = None,
        saved: State | None = None,
        earlier: Solution | None = None,
    ) -> tuple[Solution, State | None]:
        """As `solve_table`."""
        nothing = Solution(np.zeros(0), is_decision=False)
        found, state = in_succession(
            self.limited.plain, nothing, self._open, attempts, monitor, saved, earlier
        )
        self.lessons.gave_way |= attempts[0].method == "lshaped" and found.method == "extensive"
        return found, state

    def _open(
        self, attempt: Attempt, known: Solution, state: State | None, monitor: Monitor
    ) -> Solver[Solution]:
        if attempt.method != "extensive":
            return self.search(attempt.tolerance, state)
        table = Table(self.limited.problem, AUTO, self.pricer.outcomes, self.weights)
        nodes = attempt.options.get("nodes")
        return LimitedExtensiveForm(
            self.limited, table, attempt.tolerance, known, state, monitor, nodes, attempt.only_highs
        )

    def search(self, tolerance: GapTolerance, state: State | None = None) -> LimitSearch:
        """A new one."""
        return LimitSearch(self.limited, self.pricer, self.weights, tolerance, self.lessons, state)
