"""The cost of a decision that the user brings."""

from __future__ import annotations

import difflib
from collections.abc import Mapping, Sequence

import numpy as np

from sdexp.driver.allowance import VALIDATING
from sdexp.driver.ledger import Account, Ledger
from sdexp.driver.precision import precision_for_epsilon
from sdexp.driver.standard_form import StandardForm, summarise
from sdexp.driver.validate import validate
from sdexp.driver.verify import UnsoundAnswerError, verify_recourse
from sdexp.engines.master import project
from sdexp.engines.workspace import Workspace
from sdexp.errors import InfeasibleError, InputError
from sdexp.estimation.batches import Simulator
from sdexp.estimation.validation import Validation
from sdexp.model.problem import Problem, Stage
from sdexp.model.region import Region
from sdexp.model.types import Floats
from sdexp.results import Evaluation, Phase, Status
from sdexp.runtime.clock import Clock
from sdexp.runtime.deadline import OutOfTimeError
from sdexp.runtime.executors import Executor
from sdexp.settings import Settings

_SLACK = 1e-5  # relative: a decision copied from a table of six digits still passes
_LEAST_SIZE = 0.1  # in standard units: an entry nearer to zero gets the slack of one this large
_INTEGER_SLACK = 1e-9  # an integer entry is not moved
# The outcomes for the decision as given, and once it has been moved. No solve uses these keys.
_GIVEN_KEY = (0, 100)
_MOVED_KEY = (0, 101)


def evaluate_decision(
    problem: Problem,
    settings: Settings,
    decision: Mapping[str, float],
    executor: Executor,
    clock: Clock,
    ledger: Ledger,
) -> Evaluation:
    """Check the decision against the first stage, and validate it to the tolerance's ε."""
    form = StandardForm.of(problem, settings)
    given = _as_vector(problem.first, decision)
    _require_feasible(problem.first, given, form.units.columns)
    while True:
        try:
            return _evaluate(
                form, settings, given, Simulator(form.objective, executor, settings.seed, clock), ledger
            )
        except UnsoundAnswerError:
            following = None if clock.expired else form.more_thorough(settings)
            if following is None:
                raise
            form = following


def _evaluate(
    form: StandardForm, settings: Settings, given: Floats, simulator: Simulator, ledger: Ledger
) -> Evaluation:
    problem = form.given
    clock = simulator.clock
    x = given / form.units.columns
    notes = []

    ledger.report(Phase.VALIDATE, 0, 1)
    with ledger.timed(Account.VALIDATE), VALIDATING.of(clock):
        precision = precision_for_epsilon(form.plain, x, settings.tolerance.epsilon)
        cost = validate(form, settings, x, [], precision, simulator, _GIVEN_KEY)
        ledger.lp_solves[Account.VALIDATE] += cost.lp_solves
        moved = _within_rounding(form.plain, x, cost.objective.failures)
        if moved is not None:
            notes.append(
                "The decision misses feasible recourse by a rounding error, and was moved by that much."
            )
            given = moved * form.units.columns
            precision = precision_for_epsilon(form.plain, moved, settings.tolerance.epsilon)
            cost = validate(form, settings, moved, [], precision, simulator, _MOVED_KEY)
            ledger.lp_solves[Account.VALIDATE] += cost.lp_solves
        verify_recourse(form, given / form.units.columns)
    cost = cost.with_cause(form, given / form.units.columns, clock)
    ledger.report(Phase.VALIDATE, 1, 1)

    is_short = cost.objective.limited or cost.objective.is_imprecise
    return Evaluation(
        status=Status.LIMIT if is_short else Status.CONVERGED,
        instance=summarise(problem),
        protocol=settings.protocol,
        risk=settings.risk,
        decision=dict(zip(problem.first.column_names, given.tolist(), strict=True)),
        objective=cost.interval(form.units),
        cost=cost.profile,
        feasibility=cost.objective.feasibility,
        lp_solves=ledger.lp_counts(),
        cpu_seconds=ledger.cpu_seconds(),
        wall_seconds=ledger.wall_seconds(),
        notes=notes + cost.notes + _shortfall(cost.objective, clock),
    )


def _shortfall(validation: Validation, clock: Clock) -> list[str]:
    """Why a cost is known less well than was asked, if it is."""
    if validation.cost is None or not (validation.limited or validation.is_imprecise):
        return []
    is_timed = validation.limited and clock.deadline < np.inf
    cause = "The time limit" if is_timed else "The budget of work"
    stopped = f"{cause} stopped the evaluation after {validation.values.size:,} outcomes"
    if validation.is_imprecise:
        return [f"{stopped}, short of its tolerance: the interval is wider than tol asks for."]
    return [f"{stopped}, short of its tolerance: so few may miss rare outcomes, and the interval with them."]


def _as_vector(stage: Stage, decision: Mapping[str, float]) -> Floats:
    known = set(stage.column_names)
    for name in decision:
        if name not in known:
            nearest = difflib.get_close_matches(str(name), stage.column_names, n=1, cutoff=0.0)[0]
            raise InputError(
                f"the decision names {name!r}, which is no first-stage column; the nearest is {nearest!r}"
            )
    missing = [name for name in stage.column_names if name not in decision]
    if missing:
        raise InputError(f"the decision has no value for {missing[0]!r} ({len(missing)} missing in all)")
    x = np.empty(stage.columns)
    for index, name in enumerate(stage.column_names):
        try:
            x[index] = decision[name]
        except (TypeError, ValueError):
            x[index] = np.nan
        if not np.isfinite(x[index]):
            raise InputError(f"the decision's value for {name!r} is {decision[name]!r}, not a finite number")
    return x


def _require_feasible(stage: Stage, x: Floats, units: Floats) -> None:
    sizes = np.maximum(np.abs(x), _LEAST_SIZE * units)
    row_sizes = abs(stage.matrix) @ sizes
    _require_within("column", stage.column_names, x, stage.lower, stage.upper, sizes)
    _require_within("row", stage.row_names, stage.matrix @ x, stage.row_lower, stage.row_upper, row_sizes)
    fractional = stage.integer & (np.abs(x - x.round()) > _SLACK)
    if fractional.any():
        k = fractional.argmax()
        raise InputError(f"the decision gives {x[k]:.10g} to the integer column {stage.column_names[k]!r}")


def _require_within(
    kind: str, names: Sequence[str], levels: Floats, lower: Floats, upper: Floats, sizes: Floats
) -> None:
    broken = np.maximum(lower - levels, levels - upper) > _SLACK * sizes
    if broken.any():
        k = broken.argmax()
        raise InputError(
            f"the decision is infeasible in the first stage: {kind} {names[k]!r} is {levels[k]:.10g}, "
            f"outside [{lower[k]:.10g}, {upper[k]:.10g}]"
        )


def _within_rounding(workspace: Workspace, x: Floats, failures: Floats) -> Floats | None:
    """The nearest point that these outcomes allow, if it differs from x only in the last digits."""
    problem = workspace.problem
    if not len(failures) or problem.second.integer.any():
        return None
    try:
        cuts = workspace.recourse().feasibility_cuts(failures, x)
        nearby = project(Region.of(problem.first).with_cuts(cuts), x)
    except (InfeasibleError, OutOfTimeError):
        return None
    slack = np.where(problem.first.integer, _INTEGER_SLACK, _SLACK * np.maximum(np.abs(x), _LEAST_SIZE))
    return nearby if (np.abs(nearby - x) <= slack).all() else None
