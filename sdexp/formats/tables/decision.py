"""Read a first-stage decision from a table of names and values."""

from __future__ import annotations

from pathlib import Path

from sdexp.errors import InputError
from sdexp.formats.tables.cell_numbers import numbers
from sdexp.formats.tables.formula_guard import cell_text
from sdexp.formats.tables.reader import Sheet, Table, blank, find_table, open_sheets
from sdexp.formats.text import PathLike


def read_decision(path: PathLike) -> dict[str, float]:
    """Read a CSV or xlsx file with the columns `name` and `value`. A file of two columns needs no header."""
    file = Path(path).expanduser()
    sheets = open_sheets(file)
    table = find_table(file, sheets, ("name", "value")) or _two_columns(file, sheets)
    names, position = table.positions
    values = numbers(
        table, [("value", position)], None, "write it with no thousands separator, or a fourth decimal"
    )
    decision: dict[str, float] = {}
    for (at, cells), value in zip(table.rows, values[:, 0].tolist(), strict=True):
        if blank(cells[names]):
            raise InputError(f"{table.where}, row {at}: the name is empty")
        if (name := cell_text(str(cells[names]).strip(" \u00a0"))) in decision:
            raise InputError(f"{table.where}, row {at}: {name!r} is given twice")
        decision[name] = value
    return decision


def _two_columns(path: Path, sheets: list[Sheet]) -> Table:
    for sheet in sheets:
        rows = list(sheet.rows())
        if rows and all(len(cells) >= 2 and all(map(blank, cells[2:])) for _, cells in rows):
            headed = len(rows) > 1 and not any(letter.isdigit() for letter in str(rows[0][1][1]))
            # A first value that is missing, or NaN, is a fault in the data and no header.
            headed = headed and str(rows[0][1][1] or "").strip().lower() not in ("", "nan", "inf", "-inf")
            return Table(str(path), sheet.delimiter, [0, 1], rows[headed:])
    raise InputError(f"{path} needs the two columns `name` and `value`, with one row for each decision")
