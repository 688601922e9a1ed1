"""A problem of many periods in which some columns are decided already."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from sdexp.errors import InputError
from sdexp.formats.scenarios.horizon.translation import finite_value
from sdexp.messages import unknown
from sdexp.model.multistage.law import NO_FORMULA
from sdexp.model.multistage.period import Period
from sdexp.model.multistage.problem import MultistageProblem
from sdexp.model.types import Floats

Fixed = Sequence[Mapping[str, float]]  # for each period, the values of its columns

_SLACK = 1e-5  # relative: a decision copied from a table of six digits still passes


def own_columns(period: Period) -> dict[str, int]:
    """Those that it decides."""
    entering = set(period.entering.tolist())
    return {name: k for k, name in enumerate(period.program.column_names) if k not in entering}


def by_period(problem: MultistageProblem, decision: Mapping[str, float]) -> Fixed:
    """Each column is that of the first period which has its name, and must be within its bounds there."""
    if not decision:
        raise InputError("it names no column")
    left, fixed = dict(decision), []
    for period in problem.periods:
        columns = own_columns(period) if left else {}
        least, greatest = period.extremes()
        own = {}
        for name in [name for name in left if name in columns]:
            k = columns[name]
            bounds = float(greatest.lower[k]), float(least.upper[k])
            own[name] = _checked(name, left.pop(name), *bounds, period.program.is_integer[k])
        fixed.append(own)
    if left:
        raise InputError(
            f"it has an {unknown('column', str(next(iter(left))), list(own_columns(problem.periods[0])))}"
        )
    return fixed


def _checked(name: str, given: float, lower: float, upper: float, is_integer: bool) -> float:
    value = finite_value(name, given, "it")
    allowed = min(max(round(value) if is_integer else value, lower), upper)
    if abs(allowed - value) > _SLACK * max(abs(value), _SLACK):
        kind = "a whole number" if is_integer else "a value"
        raise InputError(
            f"it gives {name!r} the value {value:.10g}, not {kind} in [{lower:.10g}, {upper:.10g}]"
        )
    return float(allowed)


def with_fixed(period: Period, values: Mapping[str, float], units: Floats | None = None) -> Period:
    """In every scenario. `units` are those of the period's columns, if the values are not in them."""
    if not values:
        return period
    known = {name: k for k, name in enumerate(period.program.column_names)}
    columns = np.array([known[name] for name in values if name in known], int)
    levels = np.array([value for name, value in values.items() if name in known])
    numbers, parts = period.numbers.copy(), period.parts(np.arange(len(period.numbers)))
    bounds = np.array([parts.lower[columns], parts.upper[columns]], int)
    numbers[bounds] = levels if units is None else levels / units[columns]
    varies = ~np.isin(period.places, bounds)
    table = np.ascontiguousarray(period.table[:, varies])
    if period.formula and not varies.all():
        period = replace(period, law=period.law and period.law.part(varies), formula=NO_FORMULA)
    return replace(period, places=period.places[varies]).with_numbers(numbers, table)


def fixed_problem(problem: MultistageProblem, fixed: Fixed) -> MultistageProblem:
    """Its `build` knows nothing of that, so it has none."""
    return replace(problem, periods=tuple(map(with_fixed, problem.periods, fixed)), build=None)
