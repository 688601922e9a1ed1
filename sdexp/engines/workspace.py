"""A problem together with the engine that a worker keeps for it."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property

from sdexp.engines.recourse import Recourse
from sdexp.engines.risk import RiskRecourse
from sdexp.model.problem import Problem
from sdexp.model.risk import RiskProblem


def open_recourse(problem: Problem, solver: str = "auto") -> Recourse:
    return RiskRecourse(problem, solver) if isinstance(problem, RiskProblem) else Recourse(problem, solver)


@dataclass(frozen=True, eq=False)
class Workspace:
    """A problem that goes to each worker once, and keeps its engine there."""

    problem: Problem
    solver: str

    @cached_property
    def _recourse(self) -> Recourse:
        return open_recourse(self.problem, self.solver)

    def recourse(self) -> Recourse:
        """The engine, with no memory of earlier tasks."""
        self._recourse.reset()
        self._recourse.solves, self._recourse.seconds = 0, 0.0
        return self._recourse

    def __getstate__(self) -> dict[str, object]:
        return {field.name: getattr(self, field.name) for field in fields(self)}
