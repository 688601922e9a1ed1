"""The user's problem as the methods see it, and the way back to the user's names and units."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sdexp.engines.choice import solver_for_few_passes
from sdexp.engines.workspace import Workspace
from sdexp.estimation.validation import can_enumerate, least_size
from sdexp.model.cost_spread import with_spread_of
from sdexp.model.problem import Problem
from sdexp.model.region import without_dust
from sdexp.model.risk import RiskProblem, with_cvar
from sdexp.model.types import Floats
from sdexp.model.worst_case import with_law, worst_law
from sdexp.presolve.balance import Sizes
from sdexp.presolve.scaling import Units
from sdexp.presolve.steps import Treatment, presolve
from sdexp.settings import Settings

_ROUND_DIGITS = 9  # a decision is a figure of so many digits, if it is within
_ROUNDING = 1e-13  # this share of one: the rest is the rounding of scaling there and back


@dataclass(frozen=True)
class StandardForm:
    """A minimisation with no constant, in units taken from the data."""

    given: Problem  # the user's own
    units: Units
    plain: Workspace  # prices the cost itself
    objective: Workspace  # prices what is minimised: the same, but for risk or a cost's spread
    sizes: Sizes  # the natural ones of the user's rows and columns
    treatment: Treatment
    reduced: Problem  # presolved, and still in the user's units
    worst: Workspace | None = None  # at the level 1: `plain`, on outcomes that hold the worst

    @classmethod
    def of(
        cls,
        problem: Problem,
        settings: Settings,
        treatment: Treatment = Treatment.USUAL,
        iterates: bool = False,
    ) -> StandardForm:
        """Presolve the problem, and refuse now what could not be finished later.

        A method that `iterates` solves each scenario many times, which is worth a compiled engine.
        """
        solver = settings.recourse_solver
        solver = solver if iterates else solver_for_few_passes(problem, solver)
        presolved = presolve(problem, treatment)
        scaled = presolved.problem
        spread = with_spread_of(problem, scaled, presolved.units.columns, presolved.units.cost)
        plain = Workspace(spread, solver)
        objective = plain if spread is scaled or problem.limits else Workspace(scaled, solver)
        worst = None
        if settings.risk_level == 1:
            worst = Workspace(with_law(spread, worst_law(problem)), solver)
        if settings.risk_weight and not problem.limits:  # `Limited` rewrites the rest
            weighed = worst.problem if worst and settings.risk_weight == 1 else spread
            rewritten = with_cvar(weighed, settings.risk_weight, settings.risk_level)
            objective = Workspace(rewritten, solver)
        if not can_enumerate(plain):
            least_size(settings.risk_level)  # refuses a level that is too far out to be sampled
        return cls(
            given=problem,
            units=presolved.units,
            plain=plain,
            objective=objective,
            sizes=presolved.sizes,
            treatment=presolved.treatment,
            reduced=presolved.reduced,
            worst=worst,
        )

    def more_thorough(self, settings: Settings) -> StandardForm | None:
        """The next form to try, if an answer to this one proves unsound; None if there is no other."""
        for treatment in Treatment:
            if treatment > self.treatment:
                form = StandardForm.of(self.given, settings, treatment)
                if form.plain.problem.fingerprint != self.plain.problem.fingerprint:
                    return form
        return None

    @property
    def mark(self) -> dict[str, Any]:
        """What checkpoints say of it: their arrays serve only the same form."""
        if self.treatment == Treatment.SCALING_ONLY:  # the problem alone decides that one
            return {"treatment": int(self.treatment)}
        return {"treatment": int(self.treatment), "fingerprint": self.plain.problem.fingerprint}

    @property
    def has_risk(self) -> bool:
        """If so, a decision has one more entry than the user's: the CVaR's threshold."""
        return isinstance(self.objective.problem, RiskProblem)

    @property
    def is_at_corners(self) -> bool:
        """If so, the objective is the worst case alone, and has fewer outcomes than the cost."""
        return self.has_risk and self.objective.problem.distribution is not self.plain.problem.distribution

    def solved_as(self, job: Workspace) -> StandardForm:
        """With the job as the holder of the objective's problem, so that workers are sent only one."""
        return replace(self, objective=job, plain=job if self.plain is self.objective else self.plain)

    def tidy(self, x: Floats) -> Floats:
        """Take the solvers' dust off a decision, before it is validated."""
        stage = self.objective.problem.first
        x = without_dust(x, stage.lower, stage.upper)
        return stage.rounded(x)

    def named(self, x: Floats) -> dict[str, float]:
        """A decision in the user's units and names."""
        stage = self.given.first
        exact = x[: stage.columns] * self.units.columns
        # A value that is no round figure keeps every digit: beside a huge penalty, the last ones count.
        rounded = np.array([float(f"{value:.{_ROUND_DIGITS}g}") for value in exact])
        rounded = np.where(np.abs(rounded - exact) <= _ROUNDING * np.abs(exact), rounded, exact)
        values = np.clip(rounded, stage.lower, stage.upper) + 0.0  # adding zero turns −0 into 0
        return dict(zip(stage.column_names, values.tolist(), strict=True))
