"""What a decision is worth: its validated objective, and the distribution of its cost."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdexp.driver.run import Run
from sdexp.engines.workspace import Workspace
from sdexp.estimation import validation as estimators
from sdexp.estimation.profile import cost_profile, in_units, value_at_risk
from sdexp.estimation.validation import Validation
from sdexp.model.types import Floats
from sdexp.results import CostProfile


@dataclass(frozen=True)
class Precision:
    """How far to validate."""

    magnitude: Callable[[float], float]  # of an estimate, for relative tolerances
    wanted: Callable[[float], float]  # the half-width, given the estimate
    most_solves: int
    exact: bool = False  # enumerate, whatever the size


@dataclass(frozen=True)
class Appraisal:
    validation: Validation  # of the objective
    profile: CostProfile | None

    def fields(self, run: Run) -> dict[str, Any]:
        cost = self.validation.cost
        objective = None if cost is None else in_units(cost, run.units)
        return {"objective": objective, "cost": self.profile, "feasibility": self.validation.feasibility}


def validate(
    run: Run,
    workspace: Workspace,
    x: Floats,
    exports: Sequence[dict[str, Any]],
    precision: Precision,
    *key: int,
) -> Validation:
    """By the run's protocol. `key` names the outcomes: the same key gives the same ones."""
    whole = None
    if precision.exact or estimators.can_enumerate(workspace):
        whole = estimators.validate_exactly(run.bench(workspace, 0.7), x)
        run.lp_solves["validate"] += whole.lp_solves if whole else 0
        if whole and (precision.exact or run.settings.certified or whole.cost is None):
            return whole
    least = estimators.least_size(run.settings.risk_level)
    if run.settings.certified:
        found = estimators.validate_controlled(
            run.bench(workspace), x, exports, precision.wanted, least, precision.most_solves, *key
        )
    else:
        share = min(estimators.CLASSIC_WIDTH / 2, (run.settings.target_gap or 1.0) / 4)
        found = estimators.validate_plainly(
            run.bench(workspace), x, lambda mean: share * precision.magnitude(mean), least, *key
        )
    run.lp_solves["validate"] += found.lp_solves
    if whole:  # `classic` samples the cost, but what enumeration proved of feasibility stands
        found.feasibility = whole.feasibility
    return found


def appraise(
    run: Run, x: Floats, exports: Sequence[dict[str, Any]], precision: Precision, *key: int
) -> Appraisal:
    """Under risk, the CVaR threshold is set to the decision's own value at risk, on outcomes of its own."""
    risky, x = run.plain is not run.workspace, x[: run.problem.first.columns]
    plain = validate(run, run.plain, x, [] if risky else exports, precision, *key, 0)
    if plain.cost is None:
        return Appraisal(plain, None)
    profile = cost_profile(plain, float(run.plain.problem.first_cost(x)), run.settings.risk_level, run.units)
    if not risky:
        return Appraisal(plain, profile)
    x = np.append(x, value_at_risk(plain, run.settings.risk_level))
    return Appraisal(validate(run, run.workspace, x, exports, precision, *key, 1), profile)


def note_feasibility(run: Run, validation: Validation) -> None:
    if validation.cost is not None:
        return
    seen = validation.feasibility
    share = f"{seen.infeasible_share:.3g} of " + (
        "all outcomes" if seen.exact else f"{seen.outcomes:,} sampled outcomes"
    )
    where = (
        share if seen.infeasible_share else "an extreme outcome that is possible but too rare to be sampled"
    )
    run.notes.append(f"The decision has no feasible recourse in {where}, so it has no expected cost.")
