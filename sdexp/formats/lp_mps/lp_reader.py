"""Read the CPLEX LP format, as modelling libraries and solvers write it."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import NamedTuple

from sdexp.errors import InputError, UnsupportedError
from sdexp.formats.assembly.core import Core, add_product
from sdexp.formats.lp_mps.lp_sections import split_sections
from sdexp.formats.lp_mps.lp_tokens import PAST_THE_END, SIGNS, Section, Tokens, is_value
from sdexp.formats.numerals import parse_bound, parse_finite
from sdexp.formats.text import read_text
from sdexp.messages import Place, located, shown

_ROW_TYPES = {"<": "L", "<=": "L", "=<": "L", ">": "G", ">=": "G", "=>": "G", "=": "E", "==": "E"}
_MIRRORED = {"L": "G", "G": "L", "E": "E"}
_LONGEST_SIDE = 100  # tokens in a sum of numbers to the left of a relation; looking further ahead is slow
# HiGHS and linopy list their unused integer columns too, and misspell nothing.
_WRITTEN_BY_LIBRARY = re.compile(r"\\ File written by HiGHS|(?:min|max)\n\nobj:\n\n")
# GLPK's own reader takes no constant in the objective, so its writer puts that in a comment.
_GLPK_CONSTANT = re.compile(r"\\\*[ \t]*constant term[ \t]*=[ \t]*([^\s*]+)[ \t]*\*\\")


class _Side(NamedTuple):
    """What one side of a row or a bound says: the sum is at most (L), at least (G) or exactly (E) `value`."""

    row_type: str
    value: float


def read_lp(path: Path) -> Core:
    """The program in an LP file."""
    text = read_text(path)
    core = Core(path.name.split(".")[0])
    core.sense_is_stated = True
    binary: set[int] = set()
    place = Place(path, line=1)
    with located(place):
        core.sense, sections = split_sections(text, place)
        for tokens in sections:
            _read_section(tokens, core, binary)
        _read_commented_constant(text, core, place)
    if not _WRITTEN_BY_LIBRARY.match(text):
        _refuse_stray_integers(core, path)
    _confine_to_unit_interval(core, binary)
    negative = core.negative_uppers_without_lower()
    if negative:
        name = core.column_name(negative[0])
        raise InputError(f"{path}: {name!r} has a negative upper bound; give it a lower one too")
    return core


def _read_section(tokens: Tokens, core: Core, binary: set[int]) -> None:
    """Read one section into the core, and add any columns that it makes binary to `binary`."""
    if tokens.section is Section.OBJECTIVE:
        _read_objective(tokens, core)
    while tokens:
        match tokens.section:
            case Section.ROWS:
                _read_row(tokens, core)
            case Section.BOUNDS:
                _read_bound(tokens, core)
            case Section.INTEGER:
                core.integer.add(_read_column(tokens, core))
            case Section.BINARY:
                column = _read_column(tokens, core)
                core.integer.add(column)
                binary.add(column)
            case unsupported:
                tokens.place.line = tokens.peek().line
                raise UnsupportedError(f"the section {unsupported.value!r} is not supported")


def _read_commented_constant(text: str, core: Core, place: Place) -> None:
    """Take GLPK's constant term, unless someone has since written it into the objective itself."""
    comment = _GLPK_CONSTANT.search(text)
    if comment is None:
        return
    place.line = text.count("\n", 0, comment.start()) + 1
    constant = parse_finite(comment[1])
    written = core.constant
    if not written:
        core.constant = constant
    elif written != constant:
        raise InputError(
            f"this comment gives the constant {constant:g}, and the objective {written:g}; keep one"
        )


def _refuse_stray_integers(core: Core, path: Path) -> None:
    """A misspelt name or header among the integer columns would pass for one more of them."""
    if not core.integer:
        return
    used = {column for _, column in (*core.coefficients, *core.quadratic)}
    stray = core.integer - used - core.lower.keys() - core.upper.keys()
    if stray:
        name = core.column_name(min(stray))
        raise InputError(
            f"{path}: {shown(name)} is listed as an integer or binary column, but appears nowhere else; "
            "correct its spelling, or remove it"
        )


def _confine_to_unit_interval(core: Core, columns: set[int]) -> None:
    for column in columns:
        lower, upper = core.column_bounds(column)
        core.lower[column] = max(lower, 0.0)
        core.upper[column] = min(upper, 1.0)


# Statements


def _read_objective(tokens: Tokens, core: Core) -> None:
    core.objective = core.add_row(_read_label(tokens) or "obj", "N")
    constant = _read_sum(tokens, core, core.objective)
    core.constant = constant
    if tokens:
        raise tokens.unexpected("a sign, or Subject To")


def _read_row(tokens: Tokens, core: Core) -> None:
    """A label if wanted, and a sum with a value on one side or on both: `name: 1 <= x + y <= 4`.

    The value is the row's right-hand side, and of two the lower is. A constant in the sum is kept apart.
    """
    name = _read_label(tokens) or core.rows.unused(f"R{len(core.rows)}")
    row = core.add_row(name, "E")  # its type is known only at its end
    left = _read_left_side(tokens)
    constant = _read_sum(tokens, core, row)
    sides = _with_right_side(tokens, left)
    _check_row_has_ended(tokens)
    side = sides[0]
    if len(sides) == 2:
        lower, upper = _ends(sides, name)
        side = _Side("L", upper) if lower == -math.inf else _Side("G", lower)
        if math.isfinite(upper - lower):
            core.ranges[row] = upper - lower
    core.row_types[row] = side.row_type
    core.rhs[row] = side.value
    if constant:
        core.row_constants[row] = constant


def _check_row_has_ended(tokens: Tokens) -> None:
    """Only a labelled row may follow on the same line; else `x >= 2 y` would pass for the start of two."""
    on_same_line = bool(tokens) and tokens.peek().line == tokens.place.line
    if on_same_line and not _at_label(tokens):
        raise tokens.unexpected("a line break after the right-hand side, which holds numbers only")


def _ends(sides: list[_Side], row_name: str) -> tuple[float, float]:
    """The lower and the upper bound that two sides give."""
    values = {side.row_type: side.value for side in sides}
    if values.keys() != {"L", "G"} or values["G"] > values["L"]:
        raise InputError(f"the two sides of row {row_name!r} contradict each other")
    return values["G"], values["L"]


def _read_bound(tokens: Tokens, core: Core) -> None:
    """A column with a value on one side or on both, or followed by `free`."""
    left = _read_left_side(tokens)
    column = _read_column(tokens, core)
    if left is None and tokens.peek().text.lower() == "free":
        tokens.take("name")
        sides = [_Side("G", -math.inf), _Side("L", math.inf)]
    else:
        sides = _with_right_side(tokens, left)
    for side in sides:
        if side.row_type in ("G", "E"):
            core.lower[column] = side.value
        if side.row_type in ("L", "E"):
            core.upper[column] = side.value


# The sides of a row or a bound


def _read_left_side(tokens: Tokens) -> _Side | None:
    """The `0 <=` of `0 <= x`, or None if no value and relation come next."""
    ahead = 0
    while tokens.peek(ahead).text in SIGNS or is_value(tokens.peek(ahead)):
        ahead += 1
        if ahead > _LONGEST_SIDE:
            return None
    if not ahead or tokens.peek(ahead).kind != "relation":
        return None
    value = _read_value(tokens)
    row_type = _ROW_TYPES[tokens.take("relation")]
    return _Side(_MIRRORED[row_type], value)


def _with_right_side(tokens: Tokens, left: _Side | None) -> list[_Side]:
    """Every side of a statement. The right one may be missing only if there is a left one."""
    if left is not None and tokens.peek().kind != "relation":
        return [left]
    row_type = _ROW_TYPES[tokens.take("relation")]
    right = _Side(row_type, _read_value(tokens))
    return [right] if left is None else [left, right]


def _read_value(tokens: Tokens) -> float:
    """A number, or a sum of numbers such as `10 + 2`."""
    value = _read_signed_number(tokens)
    while _value_goes_on(tokens):
        value += _read_signed_number(tokens)
    if math.isnan(value):
        raise InputError("infinity less infinity has no value")
    return value


def _value_goes_on(tokens: Tokens) -> bool:
    """On a new line, or in `x <= 4 -1 <= y` among the bounds, a sign starts the next statement."""
    sign = tokens.peek()
    if sign.text not in SIGNS or sign.line != tokens.place.line:
        return False
    return tokens.section is Section.ROWS or tokens.peek(2).kind != "relation"


def _read_signed_number(tokens: Tokens) -> float:
    sign = _read_sign(tokens)
    kind = tokens.peek().kind if is_value(tokens.peek()) else "number"
    return sign * parse_bound(tokens.take(kind))


# Sums


def _read_sum(tokens: Tokens, core: Core, row: int) -> float:
    """Read a sum, which may be empty, into the row, and return its constant."""
    constant = 0.0
    if tokens.peek().kind in (PAST_THE_END, "relation"):
        return constant
    constant += _read_term(tokens, core, row)
    while tokens.peek().text in SIGNS:
        constant += _read_term(tokens, core, row)
    return constant


def _read_term(tokens: Tokens, core: Core, row: int) -> float:
    """Read one term into the row. Return its value if it is a constant, and else 0."""
    coefficient = _read_sign(tokens)
    if tokens.accept("["):
        _read_quadratic_part(tokens, core, row, sign=coefficient)
        return 0.0
    if tokens.peek().kind == "number":
        coefficient *= parse_finite(tokens.take("number"))
        column_follows = tokens.accept("*") or (tokens.peek().kind == "name" and not _at_label(tokens))
        if not column_follows:
            return coefficient
    column = _read_column(tokens, core)
    core.coefficients[row, column] = core.coefficients.get((row, column), 0.0) + coefficient
    return 0.0


def _read_quadratic_part(tokens: Tokens, core: Core, row: int, sign: float) -> None:
    """What follows the opening bracket of `[ 4 x^2 + 6 x * y ] / 2`."""
    if row != core.objective:
        raise UnsupportedError(f"row {core.row_name(row)!r} is quadratic; only the objective may be")
    while not tokens.accept("]"):
        coefficient = sign * _read_sign(tokens)
        if tokens.peek().kind == "number":
            coefficient *= parse_finite(tokens.take("number"))
        one = _read_column(tokens, core)
        if tokens.accept("^"):
            tokens.take("number", "2")
            other = one
        else:
            tokens.take("symbol", "*")
            other = _read_column(tokens, core)
        add_product(core.quadratic, one, other, coefficient / 2)
    tokens.take("symbol", "/")
    tokens.take("number", "2")


# Words


def _read_sign(tokens: Tokens) -> float:
    """1 or -1, from any number of signs in a row."""
    sign = 1.0
    while tokens.peek().text in SIGNS:
        if tokens.take("symbol") == "-":
            sign = -sign
    return sign


def _at_label(tokens: Tokens) -> bool:
    return tokens.peek(1).text == ":"


def _read_label(tokens: Tokens) -> str | None:
    """The name before a colon, or None if none comes next."""
    if not _at_label(tokens):
        return None
    kind = tokens.peek().kind
    label = tokens.take(kind if kind in ("label", "number") else "name")
    tokens.accept(":")
    return label


def _read_column(tokens: Tokens, core: Core) -> int:
    """The column that is named next. A missing value, or the tail of a number such as 1,5, is no name."""
    name = tokens.take("name")
    if re.match(r"[,.]\d", name):
        raise InputError(f"{shown(name)} is neither a column nor a number; write one decimal point")
    if name.lower() == "nan":
        raise InputError(f"{shown(name)} is neither a column nor a number")
    return core.find_or_add_column(name)
