"""Write a program as free MPS, in two steps: `to_core` puts it in MPS's terms, and `core_lines` in text."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from sdexp.errors import UnsupportedError
from sdexp.formats.assembly.core import Core
from sdexp.formats.lp_mps.escaping import escape, escape_distinct, need_escaping
from sdexp.formats.lp_mps.keywords import ESCAPED_NAMES, WRITTEN_VECTORS
from sdexp.formats.lp_mps.mps_lines import data_line
from sdexp.model.matrices import by_places
from sdexp.model.problem import Problem
from sdexp.model.program import Program

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x1a]")


def to_core(problem: Problem, program: Program, anchored_above: Collection[int] = ()) -> Core:
    """The core of `program`, with the name, sense and constant of the `problem` that it came from.

    The objective comes last, so that the program's rows keep their numbers. A row with two finite bounds has
    the lower one as its right-hand side, unless it is in `anchored_above`.
    """
    column_names, row_names = program.column_names, program.row_names
    core = Core(problem.name or "problem")
    core.sense = problem.sense
    core.vector_names = dict(WRITTEN_VECTORS)
    core.escaped = need_escaping(column_names) or need_escaping(row_names) or need_escaping([core.name])
    column_fields = escape_distinct(column_names) if core.escaped else column_names
    row_fields = escape_distinct(row_names) if core.escaped else row_names
    if core.escaped:
        core.name = escape(core.name)

    row_bounds = zip(program.row_lower.tolist(), program.row_upper.tolist(), strict=True)
    for row, (lower, upper) in enumerate(row_bounds):
        if lower > upper:
            raise UnsupportedError(
                f"row {row_names[row]!r} has a lower bound above its upper, which MPS cannot express"
            )
        _add_constraint(core, row_fields[row], lower, upper, anchored_above=row in anchored_above)
    _add_objective(core, problem.constant)
    _add_columns(core, column_fields, program)
    return core


def _add_constraint(core: Core, name: str, lower: float, upper: float, anchored_above: bool) -> None:
    if math.isfinite(upper) and (math.isinf(lower) or anchored_above):
        row = core.add_row(name, "L")
        core.rhs[row] = upper
    else:
        row = core.add_row(name, "E" if lower == upper else "G")
        core.rhs[row] = lower
    if math.isfinite(upper - lower) and core.row_types[row] != "E":
        core.ranges[row] = upper - lower


def _add_objective(core: Core, constant: float) -> None:
    core.objective = core.add_row(core.rows.unused("OBJ"), "N")
    core.constant = constant


def _add_columns(core: Core, names: Sequence[str], program: Program) -> None:
    for name in names:
        core.columns.add(name)
    # Every cost is listed, so that a column with no other entry still appears.
    core.coefficients = {(core.objective, column): cost for column, cost in enumerate(program.cost.tolist())}
    core.coefficients.update(by_places(program.matrix))
    core.lower = dict(enumerate(program.lower.tolist()))
    core.upper = dict(enumerate(program.upper.tolist()))
    core.integer = set(np.flatnonzero(program.is_integer).tolist())
    core.quadratic = by_places(program.quadratic)


def core_lines(core: Core, comment: str) -> Iterator[str]:
    """The lines of the MPS file of a core that `to_core` made, with `comment` at the top."""
    if core.escaped:
        yield ESCAPED_NAMES
    for line in _CONTROL_CHARACTERS.sub(" ", comment).splitlines():
        yield f"* {line}"
    yield f"NAME          {core.name}"
    if core.sense == "max":
        yield "OBJSENSE"
        yield "    MAX"
    yield "ROWS"
    yield from _row_lines(core)
    yield "COLUMNS"
    yield from _column_lines(core)
    yield "RHS"
    yield from _vector_lines(core, "RHS", {row: value for row, value in core.rhs.items() if value})
    yield from _unless_empty("RANGES", _vector_lines(core, "RANGES", core.ranges))
    yield from _unless_empty("BOUNDS", _bound_lines(core))
    yield from _unless_empty("QUADOBJ", _quadratic_lines(core))
    yield "ENDATA"


def _unless_empty(header: str, lines: Iterator[str]) -> list[str]:
    body = list(lines)
    return [header, *body] if body else []


def _row_lines(core: Core) -> Iterator[str]:
    yield data_line("N", core.rows.names[core.objective])
    for row_type, name in zip(core.row_types, core.rows.names, strict=True):
        if row_type != "N":
            yield data_line(row_type, name)


def _column_lines(core: Core) -> Iterator[str]:
    """The coefficients column by column, with a marker where a run of integer columns starts or ends."""
    between_markers = False
    for row, column in sorted(core.coefficients, key=lambda place: place[1]):
        is_integer = column in core.integer
        if is_integer != between_markers:
            yield _marker_line("INTORG" if is_integer else "INTEND")
            between_markers = is_integer
        yield data_line("", core.columns.names[column], core.rows.names[row], core.coefficients[row, column])
    if between_markers:
        yield _marker_line("INTEND")


def _marker_line(word: str) -> str:
    return data_line("", "MARKER", "'MARKER'", "", f"'{word}'")


def _vector_lines(core: Core, section: str, values: dict[int, float]) -> Iterator[str]:
    for row, value in values.items():
        yield data_line("", core.vector_names[section], core.rows.names[row], value)


def _bound_lines(core: Core) -> Iterator[str]:
    """Defaults are left out, except where readers differ on them: integer columns, and negative uppers."""
    vector = core.vector_names["BOUNDS"]
    for column, name in enumerate(core.columns.names):
        lower, upper = core.column_bounds(column)
        if lower == upper:
            yield data_line("FX", vector, name, lower)
            continue
        if math.isinf(lower) and math.isinf(upper):
            yield data_line("FR", vector, name)
            continue
        if math.isinf(lower):
            yield data_line("MI", vector, name)
        elif lower != 0 or upper < 0:
            yield data_line("LO", vector, name, lower)
        if math.isfinite(upper):
            yield data_line("UP", vector, name, upper)
        elif column in core.integer:
            yield data_line("PL", vector, name)


def _quadratic_lines(core: Core) -> Iterator[str]:
    """QUADOBJ lists one triangle of Q."""
    for (one, other), value in core.quadratic.items():
        if one <= other:
            yield data_line("", core.columns.names[one], core.columns.names[other], value)
