"""YAML model files, their tables, and decisions."""

import csv
import runpy

import numpy as np
import openpyxl
import pytest

from sdexp.errors import SdexpError, SdexpWarning
from sdexp.formats import read_decision, read_model, text
from sdexp.formats.smps.library import INSTANCES
from sdexp.formats.tables.formula_guard import text_cell
from sdexp.model.problem import Entry
from tests.formats.support import CORE, OPTIMUM, optimum

pytestmark = pytest.mark.filterwarnings("error::sdexp.errors.SdexpWarning")
LP = "min\n x[1] + 3 short\nst\n cap: x[1] <= 100\n c_l_demand_: x[1] + short >= 10\nend\n"
TABLE = "{table: t.csv, columns: {Größe: {rhs: demand}, Price: {cost: short}}}"
ONE_COLUMN = "{table: t.csv, columns: {D: {rhs: demand}}}"


def model(folder, entry, table=None, head="core: m.lp\nfirst_stage: ['x[*]']", core=LP):
    (folder / "m.lp").write_text(core)
    if table is not None:
        (folder / "t.csv").write_bytes(table if isinstance(table, bytes) else table.encode())
    (folder / "m.yaml").write_text(f"{head}\nrandom:\n  - {entry}\n", encoding="utf-8")
    return read_model(folder / "m.yaml")


def test_the_plant_example():
    problem = read_model(INSTANCES / "plant" / "plant.yaml")
    assert problem.first.column_names == ("build_north", "build_south", "build_field")
    assert problem.first.row_names == ("land", "budget")
    stage, technology = problem.realise(problem.distribution.mean)
    history = np.loadtxt(INSTANCES / "plant" / "history.csv", delimiter=",", skiprows=1, usecols=(1, 2))
    found = *stage.row_lower[3:], stage.cost[0], stage.cost[2], technology[2, 2]
    assert found == pytest.approx((100, history[:, 0].mean(), 3.6, history[:, 1].mean(), 2.5))


def test_the_bakery_example_is_what_pulp_writes(tmp_path):
    folder = INSTANCES / "bakery"
    runpy.run_path(folder / "make_bakery.py")["build"]().writeLP(str(tmp_path / "bakery.lp"))
    assert (tmp_path / "bakery.lp").read_text().split() == (folder / "bakery.lp").read_text().split()
    problem = read_model(folder / "bakery.yaml")
    assert (problem.sense, problem.distribution.scenarios, problem.first.row_names) == ("max", 60, ("oven",))


def test_an_mps_core(tmp_path):
    (tmp_path / "m.mps").write_text(CORE)
    entry = "{rhs: DEMAND, distribution: discrete, values: [10, 2e1], probabilities: [0.75, 0.25]}"
    assert optimum(model(tmp_path, entry, head="core: m.mps\nfirst_stage: X")) == pytest.approx(OPTIMUM)


def test_a_ranged_rows_slack_follows_its_row(tmp_path):
    core = LP.replace("<= 100", "+ Rgcap = 100")
    problem = model(tmp_path, "{rhs: demand, distribution: poisson, mean: 3}", core=core)
    assert (problem.first.column_names, problem.first.row_names) == (("x[1]", "Rgcap"), ("cap",))


@pytest.mark.parametrize(
    ("law", "mean", "std"),
    [
        ("Normal, Mean: 1e2, STD: 20", 100, 20),
        ("normal, mean: 1, std: 0.2, apply: multiply", 10, 2),
        ("uniform, low: 0, high: 6, apply: add", 13, 3**0.5),
        ("lognormal, mean: 50, std: 10", 50, 10),
        ("triangular, low: 0, mode: 6, high: 6", 4, 2**0.5),
        ("exponential, mean: 4", 4, 4),
        ("gamma, shape: 4, scale: 3", 12, 6),
        ("poisson, mean: 9", 9, 3),
        ("binom, n: 16, p: 0.5", 8, 2),
        ("beta, a: 1, b: 1, scale: 6", 3, 3**0.5),
    ],
)
def test_laws(tmp_path, law, mean, std):
    problem = model(tmp_path, f"{{rhs: demand, distribution: {law}}}")
    found = problem.realise(problem.distribution.mean)[0].row_lower[0]
    assert (found, *(problem.loadings @ problem.distribution.std)) == pytest.approx((mean, std))


@pytest.mark.parametrize(
    "table",
    [
        "Größe,Price\n1250,2.5\n20,4\n",
        "Gro\u0308ße,Price\n1250,２．５\n20,4\n",
        b"Gr\xf6" + "ße,Price\n1250,2.5\n20,4\n".encode(),
        "Größe;Price\r\n1.250;2,5\r\n20;4\r\n".encode("cp1252"),
        "Größe\tPrice\n1 250\t2,50 €\n20\t4\n".encode("utf-16"),
        'Sales, by day\n\nDay, PRICE , größe,Note\n1,2.5,"1,250",\n,,,\n\n2,$4,20,"a\nb"'.encode("utf-8-sig"),
        'sep=,\n"Größe","Price"\n"1250","2,5"\n"2E1","400%"\n',
    ],
)
def test_tables_as_people_save_them(tmp_path, table):
    assert model(tmp_path, TABLE, table).distribution.blocks[0].values.tolist() == [[1250, 2.5], [20, 4]]


def test_a_sign_that_the_core_has_turned(tmp_path):
    core = LP.replace("x[1] + short >= 10", "- x[1] - short <= -10")
    entry = "{rhs: demand, distribution: discrete, values: [10, 10, 10, 20]}"
    with pytest.warns(SdexpWarning, match="is -10 in the core, but its mean is 12.5; add `factor: -1`"):
        model(tmp_path, entry, core=core)
    assert optimum(model(tmp_path, entry.replace("}", ", factor: -1}"), core=core)) == pytest.approx(OPTIMUM)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


def test_workbooks(tmp_path, monkeypatch):
    rows = [["History"], [], [None, "d", "Note"], [None, 1.5], [], [None, " 2,5 ", "typed as text"]]
    entry = ONE_COLUMN.replace("t.csv", "t.xlsx")
    workbook(tmp_path / "t.xlsx", Notes=[["nothing"]], Data=rows)
    assert model(tmp_path, entry).distribution.blocks[0].values.tolist() == [[1.5], [2.5]]
    workbook(tmp_path / "t.xlsx", Old=[["D"], [1], [True]], Data=rows)
    with pytest.raises(SdexpError, match=r"several sheets .* `sheet`"):
        model(tmp_path, entry)
    with pytest.raises(SdexpError, match=r"sheet 'Old', row 3: .*'True', not a number"):
        model(tmp_path, entry.replace("columns", "sheet: old, columns"))
    monkeypatch.setattr(text, "MAX_BYTES", (tmp_path / "t.xlsx").stat().st_size + 1)
    with pytest.raises(SdexpError, match="once decompressed"):
        model(tmp_path, entry)


def test_weights(tmp_path):
    entry = ONE_COLUMN.replace("columns", "weight: P, columns")
    assert optimum(model(tmp_path, entry, "D,P\n10,75%\n20,25%\n99,0")) == pytest.approx(OPTIMUM)
    with pytest.warns(SdexpWarning, match="sum to 4, and were normalised"):
        assert optimum(model(tmp_path, entry, "D,P\n10,3\n20,1")) == pytest.approx(OPTIMUM)
    with pytest.raises(SdexpError, match="row 3: the weight is negative"):
        model(tmp_path, entry, "D,P\n10,3\n20,-1")


def test_one_column_with_a_decimal_comma_can_feed_two_entries(tmp_path):
    entry = "{table: t.csv, decimal: ',', columns: {D: [{rhs: demand}, {upper: short}]}}"
    problem = model(tmp_path, entry, "D\n1,500\n2,500\n")
    assert problem.entries == (Entry("rhs", 0), Entry("upper", -1, 0))
    assert (problem.loadings @ problem.distribution.mean).tolist() == [2, 2]


def test_a_table_of_100_000_outcomes(tmp_path):
    law = model(tmp_path, ONE_COLUMN, "D\n" + "\n".join(map(str, range(100_000)))).distribution
    assert (law.scenarios, law.mean[0]) == (100_000, pytest.approx(49_999.5))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("Größe,Price\n1,2\n\n,3\n", "row 4: the cell under 'Größe' is empty"),
        ("Größe,Price\n1,2\n3\n", "row 3: the cell under 'Price' is empty"),
        ("Größe,Price\n1,n/a\n", "row 2: .*'n/a', not a number"),
        ("Größe,Price\n1,NaN\n", "row 2: .*not a number"),
        ("Größe,Price\n1,2,5\n", "row 2: there are more cells"),
        ("Größe;Price\n1.250;2\n", "row 2: '1.250' could be 1.25 or 1250; add decimal"),
        ("Größe;Price\n1,5;2\n1.5;3\n", "row 3: .*decimal mark is a comma in row 2"),
        ("Größe,Prices\n1,2\n", "unknown column 'Price'; the nearest is 'Prices'"),
        ("Größe,Price,Price\n1,2,3\n", "2 columns headed 'Price'"),
        ("Day,Größe,Price\n1,1,2\n2,3,4\nTotal,4,6\n", "row 4: 'Total' looks like a sum"),
        ('Größe,Price,Note\n1,2,"oops\n3,4,\n', "row 2: a quotation mark is never closed"),
        ("Größe,Price\n", "no rows"),
        ("", "is empty"),
    ],
)
def test_faults_in_a_table(tmp_path, table, message):
    with pytest.raises(SdexpError, match=message):
        model(tmp_path, TABLE, table)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (
            "{rhs: demnd, distribution: poisson, mean: 3}",
            "line 4: unknown row 'demnd'; the nearest is 'demand'",
        ),
        ("{rhs: demand, distribution: norml}", "the nearest is 'normal'"),
        ("{rhs: demand, distribution: normal, mean: 1, sd: 2}", "unknown key 'sd'; the nearest is 'std'"),
        ("{rhs: demand, distribution: normal, mean: 1}", "needs the key 'std'"),
        ("{rhs: demand, distribution: normal, mean: 1, std: -2}", "line 4: std is -2"),
        ("{rhs: demand, distribution: normal, mean: 1,5, std: 2}", "decimal point"),
        ("{rhs: demand, distribution: normal, mean: .nan, std: 2}", "not a number"),
        ("{rhs: demand, distribution: poisson, mean: 1, mean: 2}", "'mean' is given twice"),
        ("{rhs: demand, distribution: discrete, values: [1, 2], probabilities: [.5, .4]}", "sum to 0.9"),
        ("{rhs: demand, distribution: cauchy}", "finite mean"),
        ("{rhs: cap, distribution: poisson, mean: 3}", "row 'cap' is first-stage data"),
        ("{row: demand, distribution: poisson, mean: 3}", "say what is random"),
        ("{table: absent.csv, columns: {D: {rhs: demand}}}", "absent.csv does not exist"),
        ("!!python/object/apply:os.getcwd []", "is not allowed"),
        ("{rhs: [", "not valid YAML"),
    ],
)
def test_faults_in_the_yaml(tmp_path, entry, message):
    with pytest.raises(SdexpError, match=message):
        model(tmp_path, entry)


@pytest.mark.parametrize(("pattern", "message"), [("y*", "matches nothing"), ("*", "leave some")])
def test_faults_in_first_stage(tmp_path, pattern, message):
    with pytest.raises(SdexpError, match=message):
        model(tmp_path, "{}", head=f"core: m.lp\nfirst_stage: ['{pattern}']")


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
