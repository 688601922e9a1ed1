"""Decisions in CSV files."""

import csv

import pytest

from sdexp.errors import SdexpError, SdexpWarning
from sdexp.formats import read_decision
from sdexp.formats.tables.formula_guard import text_cell

pytestmark = pytest.mark.filterwarnings("error::sdexp.errors.SdexpWarning")


def test_names_survive_a_csv_and_are_no_formulas(tmp_path):
    decision = {"=SUM(A1)": 1.125, "'=x": -2.0, "'plain": 1e-7, "-a,b": 0.0, "@x": 3.0, "склад 1": 1000.0}
    with (tmp_path / "d.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([("name", "value"), *((text_cell(k), v) for k, v in decision.items())])
    assert not any(text_cell(name).startswith(("=", "+", "-", "@")) for name in decision)
    assert read_decision(tmp_path / "d.csv") == decision


@pytest.mark.parametrize(
    "content",
    [
        "Plan\n\nValue;Name;Note\n1,5;a;\n2;b;x\n",
        "a,1.5\nb,2\n",
        "variable\tlevel\na\t1.5\nb\t2",
        "a;1,5\nb;2",
    ],
)
def test_decisions_as_people_save_them(tmp_path, content):
    (tmp_path / "d.csv").write_text(content, encoding="utf-16")
    assert read_decision(tmp_path / "d.csv") == {"a": 1.5, "b": 2}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,value\na,1\na,2", "row 3: 'a' is given twice"),
        ("name,value\na,", "row 2: .*empty"),
        ("a", "two columns"),
    ],
)
def test_faults_in_a_decision(tmp_path, content, message):
    (tmp_path / "d.csv").write_text(content)
    with pytest.raises(SdexpError, match=message):
        read_decision(tmp_path / "d.csv")


def test_negative_numbers_as_accountants_write_them(tmp_path):
    (tmp_path / "d.csv").write_text("name,value\na,(80.5)\nb,2-\n")
    assert read_decision(tmp_path / "d.csv") == {"a": -80.5, "b": -2}


def test_another_code_page_is_not_misread_in_silence(tmp_path):
    (tmp_path / "d.csv").write_text("name,value\nсклад,1\n", encoding="cp1251")
    with pytest.warns(SdexpWarning, match="save it as UTF-8"):
        read_decision(tmp_path / "d.csv")
