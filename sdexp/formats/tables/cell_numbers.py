"""Numbers as spreadsheets show them: either decimal mark, thousands separators, currencies and percent."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from sdexp.errors import InputError
from sdexp.formats.tables.reader import Table, blank
from sdexp.formats.text import INFINITY, shown
from sdexp.model.types import Floats

MARKS = {".": "point", ",": "comma"}
_SPELLINGS = {
    mark: re.compile(
        rf"[-+]?(?:[1-9]\d{{0,2}}([{group} '’])(?:\d{{2,3}}\1)*\d{{3}}|\d*)(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?"
    )
    for mark, group in ((".", ","), (",", "."))
}
_TO_ASCII = {0xFEE0 + code: code for code in range(33, 127)} | {0x2212: ord("-"), 0x200B: None}  # full-width
_ACCOUNTING = re.compile(r"\((.+)\)|(.+)-")  # two ways to write a negative number
_CURRENCY = re.compile(r"\s*[$€£¥₹]\s*")


def _reading(cell: str, mark: str) -> float | None:
    """The cell's value if its decimal mark is `mark`, or None if it cannot be."""
    percent = cell.endswith("%")
    match = _SPELLINGS[mark].fullmatch(cell.removesuffix("%").rstrip())
    if not match:
        return None
    try:
        value = float(match[0].replace(match[1] or "_", "").replace(mark, "."))
    except ValueError:
        return None
    return value / 100 if percent else value


def _readings(cell: object) -> dict[str, float]:
    """The cell's value under each decimal mark that it allows."""
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return dict.fromkeys(MARKS, float(cell)) if abs(cell) < INFINITY else {}
    if not isinstance(cell, str) or len(cell) > 100:
        return {}
    plain = cell.strip()
    if not plain.isascii():
        spaced = "".join(" " if unicodedata.category(letter) == "Zs" else letter for letter in plain)
        plain = spaced.translate(_TO_ASCII)
    plain = _CURRENCY.sub("", plain.removeprefix("'"), count=1)
    if plain.endswith((")", "-")) and (negative := _ACCOUNTING.fullmatch(plain)):
        plain = f"-{negative[1] or negative[2]}"
    values = {mark: _reading(plain, mark) for mark in MARKS}
    return {
        mark: value for mark, value in values.items() if value is not None and math.fabs(value) < INFINITY
    }


def numbers(table: Table, columns: Sequence[tuple[str, int]], decimal: str | None, remedy: str) -> Floats:
    """(rows, columns) of the cells under each (header, position).

    One table has one decimal mark. Unless `decimal` gives it, a cell that allows only one settles it.
    `remedy` says what to do when only cells such as 1,250 are left to go by.
    """
    values = {mark: np.full((len(table.rows), len(columns)), np.nan) for mark in MARKS}
    witness = ""
    for i, (at, cells) in enumerate(table.rows):
        for j, (header, position) in enumerate(columns):
            readings = _readings(cell := cells[position])
            if not readings or (decimal and decimal not in readings):
                where = f"{table.where}, row {at}: the cell under {header!r}"
                if readings and decimal:
                    raise InputError(
                        f"{where} is {cell!r}, but the decimal mark is a {MARKS[decimal]}{witness}"
                    )
                raise InputError(
                    f"{where} is " + ("empty" if blank(cell) else f"{shown(str(cell))}, not a number")
                )
            if len(readings) == 1 and not decimal:
                decimal, witness = next(iter(readings)), f" in row {at}"
            for mark, value in readings.items():
                values[mark][i, j] = value
    if decimal:
        return values[decimal]
    for i, j in np.argwhere(values["."] != values[","]):
        at, cells = table.rows[i]
        cell = str(cells[columns[j][1]])
        # Semicolons come with decimal commas, where 1.250 is a thousand and more.
        if "," in cell or table.delimiter == ";":
            raise InputError(
                f"{table.where}, row {at}: {cell!r} could be {values['.'][i, j]:g} "
                f"or {values[','][i, j]:g}; {remedy}"
            )
    return values["."]
