"""Read a first-stage decision from a table of names and values."""

from __future__ import annotations

from pathlib import Path

from sdexp.errors import InputError
from sdexp.formats.tables.cell_numbers import read_numbers
from sdexp.formats.tables.formula_guard import cell_text
from sdexp.formats.tables.reader import Column, Table, find_table, without_idle_rows
from sdexp.formats.tables.sheets import Row, Sheet, has_no_value, is_blank, open_sheets
from sdexp.formats.tables.unsaved_formulas import UnsavedFormula
from sdexp.formats.text import PathLike
from sdexp.storage.runs import DECISION, finished_file

_IF_AMBIGUOUS = "write it with no thousands separator, or a fourth decimal"
# As a first value, one of these is a fault in the data and no header.
_FAULTY_VALUES = ("", "nan", "inf", "-inf")


def read_decision(path: PathLike) -> dict[str, float]:
    """Read a CSV or xlsx file with the columns `name` and `value`. A file of two columns needs no header.

    A run's folder stands for its `decision.csv`.
    """
    file = Path(path).expanduser()
    if file.is_dir():
        file = finished_file(file, DECISION)
    sheets = open_sheets(file)
    table = find_table(file, sheets, ("name", "value")) or _table_of_two_columns(file, sheets)
    name_column, value_column = table.columns
    values = read_numbers(table, [value_column], mark=None, remedy=_IF_AMBIGUOUS)
    decision: dict[str, float] = {}
    for row, value in zip(table.rows, values[:, 0].tolist(), strict=True):
        cell = row.cells[name_column.position]
        if isinstance(cell, UnsavedFormula):
            raise table.error(row, cell.fault)
        if is_blank(cell):
            raise table.error(row, "the name is empty")
        name = cell_text(str(cell).strip(" \N{NO-BREAK SPACE}"))
        if name in decision:
            raise table.error(row, f"{name!r} is given twice")
        decision[name] = value
    return decision


def _table_of_two_columns(path: Path, sheets: list[Sheet]) -> Table:
    """The first sheet that has just two columns, which are taken as names and values under any header."""
    for sheet in sheets:
        rows = list(sheet.rows())
        if not all(map(_has_two_cells, rows)):
            continue
        table = without_idle_rows(Table(path, sheet, [Column("name", 0), Column("value", 1)], rows))
        if len(table.rows) > 1 and _is_header(table.rows[0]):
            return table._replace(rows=table.rows[1:])
        if table.rows:
            return table
    raise InputError(f"{path} needs the two columns `name` and `value`, with one row for each decision")


def _has_two_cells(row: Row) -> bool:
    return len(row.cells) >= 2 and all(map(has_no_value, row.cells[2:]))


def _is_header(row: Row) -> bool:
    """Whether the row has a word where a value would be."""
    value = row.cells[1]
    if isinstance(value, UnsavedFormula):
        return False
    has_digit = any(letter.isdigit() for letter in str(value))
    return not has_digit and str(value or "").strip().lower() not in _FAULTY_VALUES
