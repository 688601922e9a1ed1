"""A decision that the user brings: checked against the first stage, and forgiven its rounding."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import TypeVar

import numpy as np

from sdexp.engines.feasibility_cuts import feasibility_cuts
from sdexp.engines.qp.projection import project
from sdexp.engines.workspace import Workspace
from sdexp.errors import InfeasibleError, InputError
from sdexp.messages import nearest_name
from sdexp.model.problem import Problem
from sdexp.model.region import Region
from sdexp.model.stage import Stage
from sdexp.model.types import Floats
from sdexp.runtime.budget import OutOfTimeError, time_is_up
from sdexp.settings import Settings
from sdexp.solvers.standard_form import StandardForm
from sdexp.solvers.validation.verify import UnsoundAnswerError

MOVED = "The decision misses feasible recourse by a rounding error, and was moved by that much."

_SLACK = 1e-5  # relative: a decision copied from a table of six digits still passes
_TYPED_DIGITS = 6
_LEAST_SIZE = 0.1  # in standard units: an entry nearer to zero gets the slack of one this large
_INTEGER_SLACK = 1e-9  # an integer entry is not moved
_LISTED_NAMES = 5  # in a message

_Answer = TypeVar("_Answer")


def checked(form: StandardForm, decision: Mapping[str, float]) -> Floats:
    """The decision as a vector in the user's units, or an InputError that says what it breaks."""
    given = _as_vector(form.given, decision)
    _require_feasible(form.given.first, given, form.units.columns)
    return given


def in_a_sound_form(
    form: StandardForm, settings: Settings, work: Callable[[StandardForm], _Answer]
) -> _Answer:
    """Do the work; and again in a more thorough form, as long as it fails its check in the user's units."""
    while True:
        try:
            return work(form)
        except UnsoundAnswerError:
            following = None if time_is_up() else form.more_thorough(settings)
            if following is None:
                raise
            form = following


def _as_vector(problem: Problem, decision: Mapping[str, float]) -> Floats:
    stage = problem.first
    known = set(stage.column_names)
    for name in decision:
        if name not in known:
            if name in problem.second.column_names:
                raise InputError(
                    f"the decision names {name!r}, which is no first-stage column: "
                    "it is chosen in each scenario, so leave it out"
                )
            nearest = nearest_name(str(name), stage.column_names)
            raise InputError(
                f"the decision names {name!r}, which is no first-stage column; the nearest is {nearest!r}"
            )
    missing = [name for name in stage.column_names if name not in decision]
    if missing:
        listed = ", ".join(map(repr, missing[:_LISTED_NAMES]))
        raise InputError(f"the decision has no value for {listed} ({len(missing)} missing in all)")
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
    violations = np.maximum(lower - levels, levels - upper)
    broken = violations > _SLACK * sizes
    if broken.any():
        k = broken.argmax()
        raise InputError(
            f"the decision is infeasible in the first stage: {kind} {names[k]!r} is off by "
            f"{violations[k]:.10g} (it is {levels[k]:.10g}, outside [{lower[k]:.10g}, {upper[k]:.10g}])"
        )


def slack_of(x: Floats) -> Floats:
    """How far each entry, in standard units, may be moved to forgive its rounding."""
    return _SLACK * np.maximum(np.abs(x), _LEAST_SIZE)


def rounding_of(given: Floats) -> Floats:
    """Half a unit in each entry's last digit, taking it to have six at least."""
    roundings = np.zeros(len(given))
    for place in np.flatnonzero(given):
        _, digits, exponent = Decimal(repr(float(given[place]))).normalize().as_tuple()
        roundings[place] = 0.5 * 10.0 ** (int(exponent) - max(_TYPED_DIGITS - len(digits), 0))
    return roundings


def within_rounding(workspace: Workspace, x: Floats, failures: Floats) -> Floats | None:
    """The nearest point that these outcomes allow, if it differs from x only in the last digits."""
    problem = workspace.problem
    if not len(failures) or problem.second.integer.any():
        return None
    try:
        cuts = feasibility_cuts(workspace.recourse(), failures, x)
        nearby = project(Region.of(problem.first).with_cuts(cuts), x)
    except (InfeasibleError, OutOfTimeError):
        return None
    slack = np.where(problem.first.integer, _INTEGER_SLACK, slack_of(x))
    return nearby if (np.abs(nearby - x) <= slack).all() else None
