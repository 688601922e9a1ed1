"""Edits of one period's numbers. They are linear, so they also fit its law, and data never seen."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from sdexp.errors import UnsupportedError
from sdexp.model.changes.edits import (
    ROW_KINDS,
    Edit,
    fixed_value,
    require_not_built_in,
    require_not_folded,
    require_ordered,
    sides_of_rhs,
)
from sdexp.model.changes.replay import Line
from sdexp.model.multistage.period import Period
from sdexp.model.multistage.problem import MultistageProblem
from sdexp.model.names.patterns import BINARY_NAME
from sdexp.model.types import Bools, Floats, Ints


def _places(period: Period, vector: str, names: Sequence[str]) -> Ints:
    """Among the period's numbers."""
    own = period.program.row_names if vector.startswith("row") else period.program.column_names
    positions = {name: position for position, name in enumerate(own)}
    return getattr(period.parts(np.arange(len(period.numbers))), vector)[[positions[name] for name in names]]


def _sides(period: Period, names: Sequence[str], is_row: bool) -> list[Floats]:
    return [period.numbers_at(_places(period, "row_" * is_row + side, names)) for side in ("lower", "upper")]


def touches_random(period: Period, line: Line) -> bool:
    """Whether one of its numbers differs between the scenarios."""
    return bool(np.isin(_places(period, line.vector, line.names), period.places).any())


def lines_of(
    problem: MultistageProblem, number: int, edit: Edit, taken: set[str], before: list[Line]
) -> list[Line]:
    """What the edit means for that period, once the lines `before` it have been applied."""
    period, rule = problem.periods[number], edit.rule
    is_row = edit.kind in ROW_KINDS
    names = (
        [name for name in period.program.row_names if name in taken]
        if is_row
        else _columns(problem, number, edit, taken)
    )
    if not names:
        return []
    require_not_built_in(edit, names, *_members_of_ordered_sets(period))
    if edit.kind in ("fixed", "rhs") or problem.folded:
        period = edited_period(period, before, checks=False)
    for name in () if is_row else problem.folded.intersection(names):
        require_not_folded(edit, name, problem.folded, period.numbers[_places(period, "lower", [name])[0]])

    if edit.kind == "fixed":
        lower, upper = _sides(period, names, is_row=False)
        is_integer = period.program.is_integer[_places(period, "cost", names)]
        values = map(fixed_value, names, [rule.number] * len(names), lower.max(0), upper.min(0), is_integer)
        value = min(values, key=lambda each: each == rule.number)  # the whole number, if one is integer
        return [Line(side, names, 0.0, value, False) for side in ("lower", "upper")]
    vectors = [edit.kind]
    if edit.kind == "rhs":
        vectors, (lower, upper) = ["row_lower", "row_upper"], _sides(period, names, is_row=True)
        is_ranged = (np.isfinite(upper - lower) & (upper != lower)).any(axis=0)
        is_free = np.isinf(lower.max(axis=0)) & np.isinf(upper.min(axis=0))
        for k in np.flatnonzero(is_ranged | is_free):
            sides_of_rhs(names[k], rule, not is_free[k], not is_free[k], is_equation=False)
    if rule.function is None:
        return [Line(vector, names, 0.0, rule.number, edit.kind == "rhs") for vector in vectors]
    old = np.concatenate([period.numbers_at(_places(period, vector, names)).ravel() for vector in vectors])
    old = old[np.isfinite(old)]
    if rule.line is None or not rule.is_linear_at(np.append(old, [old / 2, 2 * old + 1])):
        rule(old)  # which may have a better reason to fail
        raise UnsupportedError(
            "with many periods the function must be linear, as lambda old: 1.05 * old is, since it also "
            "applies to data that a policy meets later"
        )
    return [Line(vector, names, *rule.line, True) for vector in vectors]


def _columns(problem: MultistageProblem, number: int, edit: Edit, taken: set[str]) -> list[str]:
    """An entering column has no bounds. In a file it has no cost either, if it is an earlier one's copy."""
    period = problem.periods[number]
    passed_over = set(period.entering_names)
    if edit.kind == "cost":
        is_from_file = problem.build is None and number
        passed_over &= set(problem.periods[number - 1].leaving_names) if is_from_file else set()
    names = [name for name in period.program.column_names if name in taken and name not in passed_over]
    for each in problem.translations if edit.kind != "cost" else ():
        for name in each.built_in_bounds().intersection(names):
            if edit.kind != "fixed" or np.ptp(_sides(period, [name], is_row=False)) == 0:
                raise UnsupportedError(
                    f"the bounds of {name!r} also limit a sum that is carried between the periods; build "
                    "the model again with this change"
                )
    return [name for name in names if not BINARY_NAME.fullmatch(name)]


def _members_of_ordered_sets(period: Period) -> tuple[set[str], bool]:
    """Their names, and whether one lacks a bound of its own."""
    program = period.program
    is_binary = np.array([bool(BINARY_NAME.fullmatch(name)) for name in program.column_names])
    if not is_binary.any():
        return set(), False
    columns = np.unique(program.matrix[np.unique(program.matrix[:, is_binary].tocoo().row)].indices)
    is_open = np.isinf([program.lower[columns], program.upper[columns]]).any()
    return {program.column_names[column] for column in columns}, bool(is_open)


def edited_period(period: Period, lines: Sequence[Line], checks: bool = True) -> Period:
    """With `checks`, no lower bound may end above its upper."""
    for line in lines:
        period = _with_line(period, line)
    for line in lines if checks else ():
        if line.vector != "cost":
            is_row = line.vector.startswith("row")
            lower, upper = _sides(period, line.names, is_row)
            scenario, k = np.unravel_index((lower - upper).argmax(), lower.shape)
            excess = lower[scenario, k] - upper[scenario, k]
            require_ordered(
                "row" if is_row else "column", line.names[int(k)], excess, abs(lower[scenario, k])
            )
    return period


def _with_line(period: Period, line: Line) -> Period:
    places = _places(period, line.vector, line.names)
    old, law, formula = period.numbers_at(places), period.law, period.formula
    new = line.of(old) if law else np.where(_is_absent(period, line, old), old, line.of(old))
    numbers = period.numbers.copy()
    numbers[places] = new[0]
    is_own = np.isin(period.places, places)
    if law is not None and is_own.any():
        slopes = sparse.csr_array(law.slopes * np.where(is_own, line.slope, 1.0)[:, None])
        is_kept = ~is_own | bool(line.slope)
        law = law._replace(constants=np.where(is_own, line.of(law.constants), law.constants), slopes=slopes)
        law = law.part(is_kept) if is_kept.any() else None
        if formula is not None and formula.frame:
            matrix = formula.matrix * np.where(is_own, line.slope, 1.0)
            matrix[0, is_own] += line.intercept
            formula = formula._replace(matrix=matrix[:, is_kept])
    differs = (
        (new != new[0]).any(axis=0)
        if period.law is None
        else np.isin(places, period.places) & bool(line.slope)
    )
    every = np.append(period.places[~is_own], places[differs])
    order = np.argsort(every)
    table = np.ascontiguousarray(np.hstack([period.table[:, ~is_own], new[:, differs]])[:, order])
    formula = None if period.law and not law else formula
    return replace(period.with_numbers(numbers, table), places=every[order], law=law, formula=formula)


def _is_absent(period: Period, line: Line, old: Floats) -> Bools:
    """Whether a scenario lacks the row, which is then free in it; or the column, which is then all zeros."""
    if line.vector.startswith("row"):
        lower, upper = _sides(period, line.names, is_row=True)
        is_free: Bools = np.isinf(lower) & np.isinf(upper)
        return is_free & ~is_free.all(axis=0)
    entries = period.parts(np.arange(len(period.numbers))).entries
    if line.vector != "cost" or not np.isin(entries, period.places).any():
        return np.zeros(old.shape, bool)
    is_zero = old == 0
    for k, column in enumerate(_places(period, "cost", line.names)):
        if is_zero[:, k].any():
            is_zero[:, k] &= ~period.numbers_at(entries[period.program.matrix.indices == column]).any(axis=1)
            is_zero[:, k] &= column not in period.leaving and column not in period.entering
    return is_zero & ~is_zero.all(axis=0)
