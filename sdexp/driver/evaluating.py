"""The cost of a decision that the user brings."""

from __future__ import annotations

import difflib
from collections.abc import Mapping

import numpy as np

from sdexp.algorithms.start import measure_start
from sdexp.driver.appraisal import Precision, appraise, note_feasibility
from sdexp.driver.run import Run
from sdexp.engines.master import project
from sdexp.errors import InfeasibleError, InputError
from sdexp.model.problem import Stage
from sdexp.model.region import Region
from sdexp.model.types import Floats
from sdexp.results import Evaluation

_SLACK = 1e-5  # relative: a decision copied from a table of six digits still passes
_EFFORT = 2e8


def _as_vector(stage: Stage, decision: Mapping[str, float]) -> Floats:
    known = set(stage.column_names)
    for name in decision:
        if name not in known:
            nearest = difflib.get_close_matches(str(name), stage.column_names, 1, 0.0)[0]
            raise InputError(
                f"the decision names {name!r}, which is no first-stage column; the nearest is {nearest!r}"
            )
    if missing := [name for name in stage.column_names if name not in decision]:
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
    sizes = np.maximum(np.abs(x), 0.1 * units)
    for kind, names, levels, lower, upper, slack in (
        ("column", stage.column_names, x, stage.lower, stage.upper, sizes),
        (
            "row",
            stage.row_names,
            stage.matrix @ x,
            stage.row_lower,
            stage.row_upper,
            abs(stage.matrix) @ sizes,
        ),
    ):
        if (broken := np.maximum(lower - levels, levels - upper) > _SLACK * slack).any():
            k = broken.argmax()
            raise InputError(
                f"the decision is infeasible in the first stage: {kind} {names[k]!r} is {levels[k]:.10g}, "
                f"outside [{lower[k]:.10g}, {upper[k]:.10g}]"
            )
    if (broken := stage.integer & (np.abs(x - x.round()) > _SLACK)).any():
        k = broken.argmax()
        raise InputError(f"the decision gives {x[k]:.10g} to the integer column {stage.column_names[k]!r}")


def _precision(run: Run, x: Floats) -> Precision:
    """With no gap to compare with, validate to ε."""
    magnitude, epsilon = measure_start(run.plain.recourse(), x).magnitude, run.settings.tolerance.epsilon
    return Precision(
        magnitude, lambda mean: epsilon * magnitude(mean), int(_EFFORT / run.plain.recourse().effort)
    )


def _within_rounding(run: Run, x: Floats, failures: Floats) -> Floats | None:
    """The nearest point that these outcomes allow, if it differs from x only in the last digits."""
    problem = run.plain.problem
    if not len(failures) or problem.second.integer.any():
        return None
    try:
        nearby = project(
            Region.of(problem.first).with_cuts(run.plain.recourse().feasibility_cuts(failures, x)), x
        )
    except InfeasibleError:
        return None
    slack = np.where(problem.first.integer, 1e-9, _SLACK * np.maximum(np.abs(x), 0.1))
    return nearby if (np.abs(nearby - x) <= slack).all() else None


def evaluate_run(run: Run, decision: Mapping[str, float]) -> Evaluation:
    given = _as_vector(run.problem.first, decision)
    _require_feasible(run.problem.first, given, run.units.columns)
    x = given / run.units.columns
    run.report("validate", 0, 1)
    with run.timed("validate"):
        appraisal = appraise(run, x, [], _precision(run, x), 0, 100)
        if (nearby := _within_rounding(run, x, appraisal.validation.failures)) is not None:
            run.notes.append(
                "The decision misses feasible recourse by a rounding error, and was moved by that much."
            )
            appraisal, given = (
                appraise(run, nearby, [], _precision(run, nearby), 0, 101),
                nearby * run.units.columns,
            )
    run.report("validate", 1, 1)
    note_feasibility(run, appraisal.validation)
    return Evaluation(
        status="limit" if appraisal.validation.limited else "converged",
        decision=dict(zip(run.problem.first.column_names, given.tolist(), strict=True)),
        **appraisal.fields(run),
        **run.accounts(),
    )
