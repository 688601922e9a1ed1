"""Read named columns of CSV and xlsx files, as people save them."""

from __future__ import annotations

import csv
import io
import itertools
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from sdexp.errors import InputError
from sdexp.formats import text
from sdexp.formats.text import decode, read_bytes, shown, too_large, unknown

HEADER_WITHIN = 100  # rows from the top
_DELIMITERS = ";\t,|"  # in order of preference, so that a lone column of 1,5 stays one column

Row = tuple[int, Sequence[object]]  # its number, as a spreadsheet shows it, and its cells


class Sheet(NamedTuple):
    """One way to see a file as a grid: a worksheet, or a CSV file under one delimiter."""

    name: str
    delimiter: str  # empty for a worksheet
    rows: Callable[[], Iterator[Row]]  # those that are not blank


class Table(NamedTuple):
    where: str
    delimiter: str
    positions: list[int]  # of the columns that were asked for
    rows: list[Row]  # under the header, each at least as wide as it


def blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def _key(cell: object) -> str:
    plain = unicodedata.normalize("NFKC", "" if cell is None else str(cell))
    return " ".join(plain.replace("\ufeff", "").replace("\u200b", "").split()).casefold()


def _filled(rows: Iterable[Sequence[object]]) -> Iterator[Row]:
    return ((at, cells) for at, cells in enumerate(rows, 1) if not all(map(blank, cells)))


def open_sheets(path: Path) -> list[Sheet]:
    """The file's kind is told from its content, since exports often carry the wrong ending."""
    content = read_bytes(path)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old .xls or a password-protected workbook; save it as xlsx or CSV")
    if content.startswith(b"PK\x03\x04"):
        return _worksheets(content, path)
    lines = decode(content, path)

    def split(delimiter: str) -> Callable[[], Iterator[Row]]:
        def rows() -> Iterator[Row]:
            reader = csv.reader(io.StringIO(lines), delimiter=delimiter, skipinitialspace=True)
            try:
                for at, cells in _filled(reader):
                    # An unclosed quote swallows every later row, even from a column that is not used.
                    if reader.line_num > at and _runs_to_end(cells[-1], lines):
                        raise InputError(f"{path}, row {at}: a quotation mark is never closed")
                    yield at, cells
            except csv.Error as error:
                raise InputError(f"{path}, line {reader.line_num}: {error}") from None

        return rows

    return [Sheet("", delimiter, split(delimiter)) for delimiter in _DELIMITERS]


def _runs_to_end(cell: object, lines: str) -> bool:
    return "\n" in str(cell) and lines.endswith('"' + str(cell).replace('"', '""'))


def _worksheets(content: bytes, path: Path) -> list[Sheet]:
    import openpyxl  # slow to import, and needed only here

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        grids = {}
        if size <= text.MAX_BYTES:
            with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which hold no data
                book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
                for sheet in book.worksheets:
                    sheet.reset_dimensions()  # some writers record a wrong size
                    grids[sheet.title] = list(_filled(itertools.islice(sheet.values, 2**20)))
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(f"{path} is not a readable xlsx workbook ({shown(str(error))})") from None
    if size > text.MAX_BYTES:
        raise too_large(path)
    return [Sheet(name, "", grid.__iter__) for name, grid in grids.items()]


def _head(sheet: Sheet) -> list[Row]:
    """The rows where a header may be. Under the wrong delimiter, they may end early."""
    rows: list[Row] = []
    try:
        for row in itertools.islice(sheet.rows(), HEADER_WITHIN):
            rows.append(row)  # one by one, to keep those before an error
    except InputError:
        pass
    return rows


def find_table(path: Path, sheets: list[Sheet], headers: Sequence[str]) -> Table | None:
    """The table whose header row holds all of `headers`, in any letter case."""
    wanted = set(map(_key, headers))
    found = []
    for sheet in sheets:
        header = next((row for row in _head(sheet) if wanted <= set(map(_key, row[1]))), None)
        if header:
            found.append((sheet, header))
    if not found:
        return None
    if len(found) > 1 and not found[0][0].delimiter:
        names = ", ".join(repr(sheet.name) for sheet, _ in found)
        raise InputError(f"{path} has these columns in several sheets ({names}); choose one with `sheet`")
    sheet, (start, cells) = max(found, key=lambda each: len(each[1][1]))
    where = f"{path}, sheet {sheet.name!r}" if sheet.name else str(path)
    rows: list[Row] = []
    for at, row in sheet.rows():
        if at <= start:
            continue
        if sheet.delimiter and not all(map(blank, row[len(cells) :])):
            raise InputError(
                f"{where}, row {at}: there are more cells than the header's {len(cells)}; "
                f"a cell that holds {sheet.delimiter!r} must be in quotation marks"
            )
        rows.append((at, [*row, *[None] * (len(cells) - len(row))]))
    if not rows:
        raise InputError(f"{where} has no rows under its header")
    return Table(where, sheet.delimiter, [_position(where, header, cells) for header in headers], rows)


def _position(where: str, header: str, cells: Sequence[object]) -> int:
    alike = [at for at, cell in enumerate(cells) if _key(cell) == _key(header)]
    exact = [at for at in alike if str(cells[at]).strip() == header] or alike
    if len(exact) > 1:
        raise InputError(f"{where} has {len(exact)} columns headed {header!r}; rename all but one")
    return exact[0]


def read_table(path: Path, headers: Sequence[str], sheet: str | None = None) -> Table:
    sheets = open_sheets(path)
    if sheet is not None:
        names = [each.name for each in sheets if each.name]
        sheets = [each for each in sheets if each.name and _key(each.name) == _key(sheet)]
        if not sheets:
            raise InputError(f"{path}: {unknown('sheet', sheet, names)}")
    if table := find_table(path, sheets, headers):
        return table
    rows = [cells for each in sheets for _, cells in _head(each)]
    if not rows:
        raise InputError(f"{path} is empty")
    wanted = set(map(_key, headers))
    best = max(rows, key=lambda cells: (len(wanted & set(map(_key, cells))), len(cells)))
    missing = next(header for header in headers if _key(header) not in map(_key, best))
    raise InputError(f"{path}: {unknown('column', missing, [str(cell) for cell in best if not blank(cell)])}")
