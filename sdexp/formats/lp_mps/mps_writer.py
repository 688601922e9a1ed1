"""Write a program as free MPS."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
from scipy import sparse

from sdexp.errors import InputError, UnsupportedError
from sdexp.formats.core import Core
from sdexp.formats.lp_mps.keywords import STOCH_CODES, STOCH_SECTIONS, UNSUPPORTED_STOCH_SECTIONS
from sdexp.formats.lp_mps.mps_reader import ESCAPED_NAMES, SECTIONS
from sdexp.model.extensive import Program
from sdexp.model.problem import Problem

VECTORS = {"RHS": "RHS", "RANGES": "RNG", "BOUNDS": "BND"}
_RESERVED = {
    *SECTIONS,
    *STOCH_SECTIONS,
    *STOCH_CODES,
    *UNSUPPORTED_STOCH_SECTIONS,
    *VECTORS.values(),
    "RANGE",
    "MARKER",
    "ENDATA",
    "ENDDATA",
    "PERIODS",
}


def _percent(text: str) -> str:
    return "".join(f"%{byte:02X}" for byte in text.encode(errors="replace"))


def _escape(name: str, escaping: bool = False) -> str:
    """The name as one field that no reader takes for a keyword or a comment."""
    if not unicodedata.is_normalized("NFC", name):  # reading would compose it
        return _percent(name)
    field = "".join(
        _percent(letter)
        if letter == " " or not letter.isprintable() or (escaping and letter == "%")
        else letter
        for letter in name
    )
    if field.upper() in _RESERVED or field.startswith(("*", "$", "'", '"')):
        return _percent(field[0]) + field[1:]
    return field


def _fields(names: Sequence[str]) -> list[str]:
    """Distinct escaped fields. A name that both stages use, or an empty one, ends in a bare percent sign."""
    taken: dict[str, None] = {}
    for name in names:
        field = _escape(name, escaping=True)
        while not field or field in taken:
            field += "%"
        taken[field] = None
    return list(taken)


def to_core(
    problem: Problem,
    program: Program,
    columns: Sequence[str],
    rows: Sequence[str],
    from_upper: Collection[int] = (),
) -> Core:
    """The objective comes last, so that the program's rows keep their numbers.

    A row with two finite bounds has the lower one as its right-hand side, unless it is in `from_upper`.
    """
    core = Core(problem.name)
    title = problem.name or "problem"
    core.escaped = any(
        len(set(names)) < len(names) or any(not name or _escape(name) != name for name in names)
        for names in (columns, rows, [title])
    )
    fields = [_fields(names) if core.escaped else names for names in (columns, rows)]
    core.name, core.sense, core.vectors = _escape(title, core.escaped), problem.sense, dict(VECTORS)
    for name in fields[0]:
        core.columns.add(name)
    for row, (lower, upper) in enumerate(
        zip(program.row_lower.tolist(), program.row_upper.tolist(), strict=True)
    ):
        by_upper = math.isfinite(upper) and (math.isinf(lower) or row in from_upper)
        if lower > upper:
            raise UnsupportedError(
                f"row {rows[row]!r} has a lower bound above its upper, which MPS cannot express"
            )
        core.add_row(fields[1][row], "L" if by_upper else "E" if lower == upper else "G")
        core.rhs[row] = upper if by_upper else lower
        if math.isfinite(upper - lower) and core.types[row] != "E":
            core.ranges[row] = upper - lower
    objective = "OBJ"
    while core.rows.get(objective) is not None:
        objective += "_"
    core.objective = core.add_row(objective, "N")
    core.rhs[core.objective] = -problem.constant
    # Every cost is listed, so that a column with no other entry still appears.
    core.coefficients = {(core.objective, column): cost for column, cost in enumerate(program.cost.tolist())}
    core.coefficients.update(_entries(program.matrix))
    core.lower, core.upper = dict(enumerate(program.lower.tolist())), dict(enumerate(program.upper.tolist()))
    core.integer = set() if program.integer is None else set(np.flatnonzero(program.integer).tolist())
    core.quadratic = {} if program.quadratic is None else _entries(program.quadratic)
    return core


def _entries(matrix: sparse.csr_array) -> dict[tuple[int, int], float]:
    listed = matrix.tocoo()
    where = zip(listed.row.tolist(), listed.col.tolist(), strict=True)
    return {at: value for at, value in zip(where, listed.data.tolist(), strict=True) if value}


def card(code: str, *fields: str | float) -> str:
    """A data line. Numbers keep every digit; short fields fall in the columns of fixed MPS."""
    texts = [
        field if isinstance(field, str) else repr(min(max(float(field), -1e30), 1e30) + 0.0)
        for field in fields
    ]
    widths = (8, 8, 13, 8)
    return (
        f" {code:<2} " + "  ".join(text.ljust(widths[min(at, 3)]) for at, text in enumerate(texts)).rstrip()
    )


def mps_lines(core: Core, comment: str) -> Iterator[str]:
    rows, columns = core.rows.names, core.columns.names
    if core.escaped:
        yield ESCAPED_NAMES
    yield from (f"* {line}" for line in re.sub(r"[\x00-\x08\x1a]", " ", comment).splitlines())
    yield f"NAME          {core.name}"
    if core.sense == "max":
        yield from ("OBJSENSE", "    MAX")
    yield from ("ROWS", card("N", rows[core.objective]))
    yield from (card(kind, name) for kind, name in zip(core.types, rows, strict=True) if kind != "N")
    yield "COLUMNS"
    in_markers = False
    for (row, column), value in sorted(core.coefficients.items(), key=lambda item: item[0][1]):
        if in_markers != (column in core.integer):
            in_markers = not in_markers
            yield card("", "MARKER", "'MARKER'", "", "'INTORG'" if in_markers else "'INTEND'")
        yield card("", columns[column], rows[row], value)
    if in_markers:
        yield card("", "MARKER", "'MARKER'", "", "'INTEND'")
    yield "RHS"
    yield from (card("", VECTORS["RHS"], rows[row], value) for row, value in core.rhs.items() if value)
    optional = {
        "RANGES": [card("", VECTORS["RANGES"], rows[row], value) for row, value in core.ranges.items()],
        "BOUNDS": [line for column in range(len(columns)) for line in _bounds(core, column)],
        "QUADOBJ": [card("", columns[i], columns[j], q) for (i, j), q in core.quadratic.items() if i <= j],
    }
    for section, lines in optional.items():
        if lines:
            yield from (section, *lines)
    yield "ENDATA"


def _bounds(core: Core, column: int) -> Iterator[str]:
    """Defaults are left out, except where readers differ on them: integer columns, and negative uppers."""
    lower, upper = core.lower[column], core.upper[column]
    names = VECTORS["BOUNDS"], core.columns.names[column]
    if lower == upper:
        yield card("FX", *names, lower)
    elif math.isinf(lower) and math.isinf(upper):
        yield card("FR", *names)
    else:
        if math.isinf(lower):
            yield card("MI", *names)
        elif lower or upper < 0:
            yield card("LO", *names, lower)
        if math.isfinite(upper):
            yield card("UP", *names, upper)
        elif column in core.integer:
            yield card("PL", *names)


def write_lines(path: Path, lines: Iterable[str]) -> Path:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("w", encoding="utf-8", errors="replace", newline="\n") as file:
            file.writelines(f"{line}\n" for line in lines)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}") from None
    return path
