"""Find the formulas of a workbook that were never calculated, and those that sum up other rows.

An xlsx file keeps each formula's last result beside it. A library that writes one calculates nothing: it
leaves the result out, as openpyxl does, or stores 0 and asks for a recalculation on opening, as XlsxWriter
does. openpyxl shows a cell's formula or its result but not both, and reports that request even where the
file makes none, so this reads the XML itself.
"""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterator
from io import BytesIO
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from zipfile import ZipFile

# Most worksheets have no formula, and this finds that out without parsing them. It allows a namespace prefix.
_FORMULA_TAG = re.compile(rb"[<:]f[\s/>]")
# A sum or an average down one column, of a range or of a named table.
_DOWN_A_COLUMN = re.compile(r"\b(?:SUM|AVERAGE)\(\$?([A-Z]+)\$?\d+:\$?\1\$?\d+\)(?:,\d\))?$|^SUBTOTAL\(")
_TRUE = ("1", "true")
_FALSE = ("0", "false")

RECALCULATE = (
    "open the workbook in a spreadsheet program, recalculate it (Ctrl+Alt+F9 in Excel, Ctrl+Shift+F9 in "
    "LibreOffice) and save it"
)


class UnsavedFormula(NamedTuple):
    """Stands in a cell whose formula has no result to be trusted."""

    row: int  # from 1
    column: int  # from 1
    has_placeholder: bool  # the file holds a 0 for it

    @property
    def fault(self) -> str:
        """What is wrong with the cell, and the remedy."""
        from openpyxl.utils import get_column_letter  # slow to import, and loaded by now

        stored = "no saved value"
        if self.has_placeholder:
            stored = "no saved value but the 0 that its writer put there"
        cell = f"{get_column_letter(self.column)}{self.row}"
        return (
            f"cell {cell} holds a formula with {stored}; {RECALCULATE}, or write values in place of formulas"
        )


class Formulas(NamedTuple):
    """What is amiss with the formulas of one worksheet."""

    unsaved: list[UnsavedFormula]
    # LibreOffice saves a writer's placeholders as results unless it is told to recalculate. All that shows
    # of it is that every formula gives 0, which may also be true.
    may_be_placeholders: bool
    sums: list[tuple[int, int]]  # by row and column


class _Link(NamedTuple):
    """From one part of the archive to another."""

    kind: str  # such as "worksheet"
    part: str


def check_formulas(archive: ZipFile) -> dict[str, Formulas]:
    """By the name of each worksheet."""
    book_part = next(link.part for link in _links(archive, "").values() if link.kind == "officeDocument")
    book = ElementTree.fromstring(archive.read(book_part))
    links = _links(archive, book_part)
    # Excel saves the order in which it calculated the formulas. Libraries have none to save.
    has_chain = any(link.kind == "calcChain" for link in links.values())
    is_calculated = has_chain or not _defers_calculation(book)
    is_from_libreoffice = book.find("{*}fileVersion[@appName='Calc']") is not None

    parts = set(archive.namelist())
    found = {}
    for sheet in book.iterfind("{*}sheets/{*}sheet"):
        link = links.get(next((value for key, value in sheet.items() if key.endswith("}id")), ""))
        worksheet = archive.read(link.part) if link is not None and link.part in parts else b""
        has_formulas = bool(_FORMULA_TAG.search(worksheet))
        found[sheet.get("name", "")] = Formulas(
            unsaved=list(_unsaved_in(worksheet, is_calculated)) if has_formulas else [],
            may_be_placeholders=has_formulas and is_from_libreoffice and _gives_only_zeros(worksheet),
            sums=list(_sums_in(worksheet)) if has_formulas else [],
        )
    return found


def _links(archive: ZipFile, part: str) -> dict[str, _Link]:
    """What a part refers to, by identifier. The part with no name is the archive itself."""
    folder, name = posixpath.split(part)
    listing = ElementTree.fromstring(archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
    links = {}
    for link in listing:
        target = posixpath.normpath(posixpath.join(folder, link.get("Target", "")))
        links[link.get("Id", "")] = _Link(posixpath.basename(link.get("Type", "")), target.lstrip("/"))
    return links


def _defers_calculation(book: Element) -> bool:
    """Whether the workbook says that it is to be calculated on opening, or was not calculated for saving."""
    settings = book.find("{*}calcPr")
    if settings is None:
        return False
    return settings.get("fullCalcOnLoad") in _TRUE or settings.get("calcOnSave") in _FALSE


def _unsaved_in(worksheet: bytes, is_calculated: bool) -> Iterator[UnsavedFormula]:
    from openpyxl.utils import range_boundaries

    # An array formula stands in its first cell only. By column: the last row that an unsaved one fills.
    filled_down_to: dict[int, int] = {}
    for row, column, cell in _cells(worksheet):
        formula = cell.find("{*}f")
        if formula is None and row > filled_down_to.get(column, 0):
            continue
        result = cell.findtext("{*}v")
        if _is_trusted(result, cell.get("t", "n"), is_calculated):
            continue
        yield UnsavedFormula(row, column, has_placeholder=bool(result))
        if formula is not None and formula.get("t") == "array":
            _, _, last_column, last_row = range_boundaries(formula.get("ref", "A1"))
            filled_down_to |= dict.fromkeys(range(column, (last_column or column) + 1), last_row or row)


def _sums_in(worksheet: bytes) -> Iterator[tuple[int, int]]:
    """The cells that sum or average their own column. A formula that cells share is written in the first."""
    from openpyxl.utils import get_column_letter

    shared: set[str | None] = set()
    for row, column, cell in _cells(worksheet):
        formula = cell.find("{*}f")
        if formula is None:
            continue
        match = _DOWN_A_COLUMN.search(formula.text or "")
        if match and match[1] in (None, get_column_letter(column)):
            shared.add(formula.get("si"))
            yield row, column
        elif formula.get("si", "") in shared:
            yield row, column


def _gives_only_zeros(worksheet: bytes) -> bool:
    """Whether there are several formulas, and each has the result 0."""
    formulas = (cell for _, _, cell in _cells(worksheet) if cell.find("{*}f") is not None)
    count = 0
    for cell in formulas:
        if not _is_zero(cell.findtext("{*}v", "")):
            return False
        count += 1
    return count > 1


def _is_trusted(result: str | None, cell_type: str, is_calculated: bool) -> bool:
    """Whether the text that is stored as a formula's result is one."""
    if cell_type in ("s", "inlineStr"):  # the text itself is stored elsewhere
        return True
    if result is None:
        return False
    if not result.strip():
        return is_calculated and cell_type == "str"  # a formula may well give ""
    return is_calculated or not _is_zero(result)


def _is_zero(result: str) -> bool:
    try:
        return float(result) == 0
    except ValueError:
        return False


def _cells(worksheet: bytes) -> Iterator[tuple[int, int, Element]]:
    """Each cell with its row and column. One that does not state its place follows the last."""
    from openpyxl.utils import coordinate_to_tuple

    row = 0
    for _, element in ElementTree.iterparse(BytesIO(worksheet)):
        if not element.tag.endswith("}row"):
            continue
        row = int(float(element.get("r", row + 1)))
        column = 0
        for cell in element:
            place = cell.get("r")
            column = coordinate_to_tuple(place)[1] if place else column + 1
            yield row, column, cell
        element.clear()
