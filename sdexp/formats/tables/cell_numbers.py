"""Numbers as spreadsheets show them: either decimal mark, thousands separators, currencies and percent."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from sdexp.errors import InputError
from sdexp.formats.tables.reader import Column, Table
from sdexp.formats.tables.sheets import Row, is_blank
from sdexp.formats.tables.unsaved_formulas import RECALCULATE, UnsavedFormula
from sdexp.messages import shown
from sdexp.model.types import INFINITY, Floats

DECIMAL_MARKS = {".": "point", ",": "comma"}

_LONGEST_NUMBER = 100  # characters; a longer cell is taken for text, unread
_PERCENT = 100


def _spelling(mark: str, other_mark: str) -> re.Pattern[str]:
    """Numbers with this decimal mark. The other mark, a space or an apostrophe may separate thousands."""
    grouped = rf"[1-9]\d{{0,2}}(?P<separator>[{other_mark} '’])(?:\d{{2,3}}(?P=separator))*\d{{3}}"
    fraction = rf"[{mark}]\d*"
    exponent = r"[eE][-+]?\d+"
    return re.compile(rf"[-+]?(?:{grouped}|\d*)(?:{fraction})?(?:{exponent})?")


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}
_ACCOUNTING_NEGATIVE = re.compile(r"\((.+)\)|(.+)-")  # (5) and 5- are two ways to write -5
_CURRENCY = re.compile(r"\s*[$€£¥₹]\s*")

_FULL_WIDTH_OFFSET = 0xFEE0  # from a printable ASCII character to its full-width form
_TO_ASCII: dict[int, int | None] = {_FULL_WIDTH_OFFSET + code: code for code in range(ord("!"), ord("~") + 1)}
_TO_ASCII[ord("\N{MINUS SIGN}")] = ord("-")
_TO_ASCII[ord("\N{ZERO WIDTH SPACE}")] = None


def read_numbers(table: Table, columns: Sequence[Column], mark: str | None, remedy: str) -> Floats:
    """The numbers in these columns of the table: (rows, columns).

    One table has one decimal mark. Unless `mark` gives it, the first cell that allows only one settles it.
    `remedy` says what to do when only cells such as 1,250 are left to go by.
    """
    values = {each: np.full((len(table.rows), len(columns)), np.nan) for each in DECIMAL_MARKS}
    settled_in = ""  # the row that settled the mark, for messages
    for i, row in enumerate(table.rows):
        for j, column in enumerate(columns):
            readings = _readings(row.cells[column.position])
            if not readings:
                raise _not_a_number(table, row, column)
            if mark is None and len(readings) == 1:
                [mark] = readings
                settled_in = f" in row {row.number}"
            if mark is not None and mark not in readings:
                cell = row.cells[column.position]
                cause = f"is {cell!r}, but the decimal mark is a {DECIMAL_MARKS[mark]}{settled_in}"
                raise table.error(row, f"the cell under {column.header!r} {cause}")
            for each, value in readings.items():
                values[each][i, j] = value
    if mark is None:
        _check_point_is_safe(table, columns, values, remedy)
        mark = "."
    _refuse_doubtful_zeros(table, columns, values[mark])
    return values[mark]


def _refuse_doubtful_zeros(table: Table, columns: Sequence[Column], values: Floats) -> None:
    is_all_zero = ~values.any(axis=0)
    if table.sheet.has_doubtful_zeros and is_all_zero.any():
        header = columns[int(is_all_zero.argmax())].header
        raise InputError(
            f"{table.where}: every cell under {header!r} is 0, as is every "
            f"formula of the sheet. If they were never calculated, {RECALCULATE}; "
            "if they really are 0, write values in their place"
        )


def _not_a_number(table: Table, row: Row, column: Column) -> InputError:
    cell = row.cells[column.position]
    if isinstance(cell, UnsavedFormula):
        return table.error(row, f"under {column.header!r}, {cell.fault}")
    content = "empty" if is_blank(cell) else f"{shown(str(cell))}, not a number"
    return table.error(row, f"the cell under {column.header!r} is {content}")


def _check_point_is_safe(
    table: Table, columns: Sequence[Column], values: dict[str, Floats], remedy: str
) -> None:
    """Where every cell allows both marks, a point is assumed, unless something speaks for a comma."""
    for i, j in np.argwhere(values["."] != values[","]):
        row = table.rows[i]
        cell = str(row.cells[columns[j].position])
        # Semicolons come with decimal commas, where 1.250 is a thousand and more.
        if "," in cell or table.sheet.delimiter == ";":
            with_point = values["."][i, j]
            with_comma = values[","][i, j]
            raise table.error(row, f"{cell!r} could be {with_point:g} or {with_comma:g}; {remedy}")


def _readings(cell: object) -> dict[str, float]:
    """The cell's value under each decimal mark that it allows."""
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return dict.fromkeys(DECIMAL_MARKS, float(cell)) if abs(cell) < INFINITY else {}
    if not isinstance(cell, str) or len(cell) > _LONGEST_NUMBER:
        return {}
    numeral = _undecorated(cell)
    readings = {}
    for mark in DECIMAL_MARKS:
        value = _value(numeral, mark)
        if value is not None and abs(value) < INFINITY:
            readings[mark] = value
    return readings


def _undecorated(cell: str) -> str:
    """The cell with plain digits and spaces, no currency, and a minus in front if it is negative."""
    plain = cell.strip()
    if not plain.isascii():
        spaced = "".join(" " if unicodedata.category(letter) == "Zs" else letter for letter in plain)
        plain = spaced.translate(_TO_ASCII)
    plain = plain.removeprefix("'")  # which marks a number as text in a spreadsheet
    plain = _CURRENCY.sub("", plain, count=1)
    negative = _ACCOUNTING_NEGATIVE.fullmatch(plain) if plain.endswith((")", "-")) else None
    return f"-{negative[1] or negative[2]}" if negative else plain


def _value(numeral: str, mark: str) -> float | None:
    """The numeral's value if its decimal mark is `mark`, or None if it cannot be."""
    digits = numeral.removesuffix("%").rstrip()
    match = _SPELLINGS[mark].fullmatch(digits)
    if not match:
        return None
    if match["separator"]:
        digits = digits.replace(match["separator"], "")
    try:
        value = float(digits.replace(mark, "."))
    except ValueError:  # the pattern lets a sign or a mark through with no digit
        return None
    return value / _PERCENT if numeral.endswith("%") else value
