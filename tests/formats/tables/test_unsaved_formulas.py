"""Formulas as libraries and spreadsheet programs save them."""

import re
import zipfile

import openpyxl
import pytest

from sdexp.errors import InputError
from sdexp.formats import read_decision
from tests.formats.model_file.support import model

pytestmark = pytest.mark.filterwarnings("error::sdexp.errors.SdexpWarning")

LIBRARY = '<calcPr calcId="124519" fullCalcOnLoad="1"/>'
LIBRARY_MANUAL = '<calcPr calcId="124519" calcMode="manual" calcOnSave="0"/>'
EXCEL = '<calcPr calcId="191029"/>'
LIBREOFFICE = '<fileVersion appName="Calc"/><calcPr iterateCount="100" refMode="A1"/>'
CALCULATION_CHAIN = (
    '<Relationship Id="chain" Target="calcChain.xml" '
    'Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/calcChain"/>'
)
ZERO = "<c><f>A2-80</f><v>0</v></c>"
NO_VALUE = "<c><f>A2-80</f><v/></c>"
BLANK = "<c/>"


def cell(content):
    if not isinstance(content, str):
        return f"<c><v>{content}</v></c>"
    return content if content.startswith("<") else f'<c t="inlineStr"><is><t>{content}</t></is></c>'


def workbook(folder, rows, settings=LIBRARY, link=""):
    """Write t.xlsx. A cell is a number, a text, or its own XML."""
    path = folder / "t.xlsx"
    openpyxl.Workbook().save(path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    data = "".join(f"<row>{''.join(map(cell, row))}</row>" for row in rows)
    for name, pattern, text in (
        (
            "xl/worksheets/sheet1.xml",
            "<sheetData ?/>|<sheetData></sheetData>",
            f"<sheetData>{data}</sheetData>",
        ),
        ("xl/workbook.xml", "<calcPr[^>]*>", settings),
        ("xl/_rels/workbook.xml.rels", "</Relationships>", f"{link}</Relationships>"),
    ):
        parts[name] = re.sub(pattern, text, parts[name])
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return path


def demands(folder, rows, settings=LIBRARY, link=""):
    workbook(folder, rows, settings, link)
    problem = model(folder, "{table: t.xlsx, columns: {D: {rhs: demand}}}")
    return [value for block in problem.distribution.blocks for value in block.values[:, 0]]


@pytest.mark.parametrize(
    ("formula", "settings"),
    [
        (ZERO, LIBRARY),
        (ZERO, LIBRARY_MANUAL),
        (NO_VALUE, LIBRARY),
        (NO_VALUE, EXCEL),
        ('<c t="str"><f>A2</f></c>', ""),
        ('<c t="str"><f>A2</f><v></v></c>', LIBRARY),
        ('<c><f t="shared" si="0"/><v>0.0</v></c>', LIBRARY),
    ],
)
def test_a_formula_that_was_never_calculated_is_refused_by_its_cell(tmp_path, formula, settings):
    with pytest.raises(InputError, match=r"sheet 'Sheet', row 4: under 'D', cell B4 .* recalculate .* save"):
        demands(tmp_path, [["A", "D"], [1, 5], [2, 9], [BLANK, formula]], settings)


@pytest.mark.parametrize(
    ("settings", "link"), [(EXCEL, ""), (LIBREOFFICE, ""), ("", ""), (LIBRARY, CALCULATION_CHAIN)]
)
def test_a_calculated_zero_is_taken_and_a_calculated_blank_passed_over(tmp_path, settings, link):
    rows = [["D"], [ZERO], [9], ['<c t="str"><f>""</f><v></v></c>']]
    assert demands(tmp_path, rows, settings, link) == [0, 9]


def test_a_library_may_save_true_results_and_plain_zeros(tmp_path):
    assert demands(tmp_path, [["D"], [0], ["<c><f>A2+9</f><v>9</v></c>"]]) == [0, 9]


def test_formulas_in_other_columns_do_no_harm_even_below_the_data(tmp_path):
    rows = [[NO_VALUE, "D"], [ZERO, 5], [NO_VALUE, 9], [ZERO], [NO_VALUE, BLANK, ZERO]]
    assert demands(tmp_path, rows) == [5, 9]


def test_an_array_formula_fills_its_whole_range(tmp_path):
    array = '<c><f t="array" ref="A2:B3">X1:Y2</f><v>0</v></c>'
    with pytest.raises(InputError, match="cell B2 holds a formula"):
        demands(tmp_path, [["A", "D"], [array, 0], [0, 0]])
    assert demands(tmp_path, [["A", "B", "D"], [array, 0, 0], [0, 0, 4]]) == [0, 4]


def test_a_header_that_is_a_formula(tmp_path):
    with pytest.raises(InputError, match=r"unknown column 'D'.* cell B1 holds a formula"):
        demands(tmp_path, [["A", ZERO], [1, 5]])


def test_placeholders_that_libreoffice_may_have_kept_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"every cell under 'D' is 0.* recalculate"):
        demands(tmp_path, [["D"], [ZERO], [ZERO]], LIBREOFFICE)
    assert demands(tmp_path, [["A", "D"], [ZERO, 5], [ZERO, 9]], LIBREOFFICE) == [5, 9]


@pytest.mark.parametrize(
    ("rows", "place"),
    [
        ([["name", "value"], ["x", ZERO]], "B2"),
        ([["name", "value"], ["x", 1], [ZERO, 2]], "A3"),
        ([["x", NO_VALUE], ["y", 2]], "B1"),
    ],
)
def test_decisions_are_checked_too(tmp_path, rows, place):
    with pytest.raises(InputError, match=f"cell {place} holds a formula .* recalculate"):
        read_decision(workbook(tmp_path, rows))


def test_a_decision_of_two_columns_may_have_formulas_beside_it(tmp_path):
    assert read_decision(workbook(tmp_path, [["x", 1, ZERO], ["y", 2], [BLANK, BLANK, ZERO]])) == {
        "x": 1,
        "y": 2,
    }


def test_a_formula_down_its_column_gives_a_total_away(tmp_path):
    with pytest.raises(InputError, match="row 4: it holds a formula that sums"):
        demands(tmp_path, [["D"], [1], [2], ["<c><f>SUM(A2:A3)</f><v>3</v></c>"]], EXCEL)
    across = "<c><f>SUM(B4:C4)</f><v>3</v></c>"
    assert demands(tmp_path, [["D"], [1], [2], [across, 1, 2]], EXCEL) == [1, 2, 3]
