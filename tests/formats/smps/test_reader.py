"""Core and time files, and how the three files are found."""

import gzip
import re
from math import inf

import pytest

from sdexp.errors import SdexpError, SdexpWarning
from sdexp.formats import read_smps, text
from tests.formats.support import CORE, OPTIMUM, TIME, optimum, read, solve_extensive, write

pytestmark = pytest.mark.filterwarnings("error")
BOUND = " UP BND       S         90.0\n"


def test_two_pairs_on_a_line(tmp_path):
    problem = read(tmp_path, "")
    assert (problem.first.row_upper[0], problem.second.row_lower[1]) == (100, 10)
    assert optimum(problem) == pytest.approx(10)


@pytest.mark.parametrize("sense", ["OBJSENSE MAX\n", "OBJSENSE\n    MAX\n", "objsense\nmaximize\n"])
def test_objsense(tmp_path, sense):
    problem = read(tmp_path, core=CORE.replace("ROWS\n", f"{sense}ROWS\n"))
    assert (problem.sense, optimum(problem)) == ("max", pytest.approx(100 + 3 * 90))


def test_the_objectives_rhs_is_the_negated_constant(tmp_path):
    assert optimum(read(tmp_path, core=CORE.replace("BOUNDS", " RHS COST -7\nBOUNDS"))) == pytest.approx(
        OPTIMUM + 7
    )


@pytest.mark.parametrize(
    ("kind", "width", "bounds"),
    [
        ("E", 4, (10, 14)),
        ("E", -4, (6, 10)),
        ("L", 4, (6, 10)),
        ("L", -4, (6, 10)),
        ("G", 4, (10, 14)),
        ("G", -4, (10, 14)),
    ],
)
def test_ranges(tmp_path, kind, width, bounds):
    core = CORE.replace(" G  DEM", f" {kind}  DEM").replace("BOUNDS", f"RANGES\n R DEMAND {width}\nBOUNDS")
    second = read(tmp_path, "", core).second
    assert (second.row_lower[1], second.row_upper[1]) == bounds


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("LO BND S -2", (-2, inf, False)),
        ("FX BND S 2", (2, 2, False)),
        ("FR BND S", (-inf, inf, False)),
        ("FR S", (-inf, inf, False)),
        ("FR BND S 0", (-inf, inf, False)),
        ("MI BND S\n UP BND S -1", (-inf, -1, False)),
        ("UP BND S -1\n LO BND S -5", (-5, -1, False)),
        ("UP S 4", (0, 4, False)),
        ("UP BND S 1e30", (0, inf, False)),
        ("PL BND S", (0, inf, False)),
        ("BV BND S", (0, 1, True)),
        ("LI BND S 1\n UI BND S 4", (1, 4, True)),
    ],
)
def test_bounds(tmp_path, lines, expected):
    second = read(tmp_path, core=CORE.replace(BOUND, f" {lines}\n")).second
    assert (second.lower[1], second.upper[1], second.integer[1]) == expected


def test_a_negative_upper_bound_frees_the_lower_one(tmp_path):
    with pytest.warns(SdexpWarning, match="'S' has a negative upper bound"):
        second = read(tmp_path, core=CORE.replace("90.0", "-2")).second
    assert (second.lower[1], second.upper[1]) == (-inf, -2)


def test_a_negative_second_stage_bound_counts(tmp_path):
    # Each unit over demand earns 3, down to S = -5: the plain problem with 5 more demand, less 15.
    assert optimum(read(tmp_path, core=CORE.replace(BOUND, " LO BND S -5\n"))) == pytest.approx(
        OPTIMUM + 5 - 15
    )
    assert optimum(read(tmp_path, core=CORE.replace(BOUND, " FR BND S\n"))) == pytest.approx(
        100 + 3 * (12.5 - 100)
    )


def test_an_unbounded_second_stage_stays_unbounded(tmp_path):
    problem = read(tmp_path, core=CORE.replace(BOUND, "").replace("3.0 ", "-3.0"))
    assert solve_extensive(problem).status == 3


def marked(column):
    line = next(line for line in CORE.splitlines(keepends=True) if line.startswith(f"    {column} "))
    return CORE.replace(line, f" M1 'MARKER' 'INTORG'\n{line} M2 'MARKER' 'INTEND'\n")


def test_integer_recourse_is_not_relaxed(tmp_path):
    problem = read(tmp_path, "INDEP DISCRETE\n RHS DEMAND 100.5 1", marked("S"))
    assert (optimum(problem), optimum(problem, relax=True)) == pytest.approx((102.5, 101.5))


def test_markers_without_bounds_mean_binary(tmp_path):
    with pytest.warns(SdexpWarning, match="means binary"):
        assert read(tmp_path, core=marked("Y")).second.upper.tolist() == [1, 90]


def test_a_vector_named_only_after_its_keyword(tmp_path):
    core = CORE.replace("RHS\n    RHS ", "RHS  RIGHT\n    ")
    assert read(tmp_path, "INDEP DISCRETE\n RIGHT DEMAND 4 1", core).second.row_lower[1] == 4


def test_extra_free_rows_and_vectors(tmp_path):
    core = CORE.replace(" L  STOCK", " N  IDLE\n L  STOCK").replace("RHS\n", " S IDLE 9\nRHS  RIGHT\n")
    with pytest.warns(SdexpWarning, match="only the first RHS vector"):
        problem = read(tmp_path, core=core.replace("BOUNDS", " OTHER CAP 1\nBOUNDS"))
    assert optimum(problem) == pytest.approx(OPTIMUM)


@pytest.mark.parametrize(
    "section", ["QUADOBJ\n X X 4\n X Z 1\n Z Z 2", "QMATRIX\n X X 4\n X Z 1\n Z X 1\n Z Z 2"]
)
def test_a_quadratic_first_stage(tmp_path, section):
    core = CORE.replace("    Y ", " Z CAP 1\n    Y ").replace("ENDATA", f"{section}\nENDATA")
    assert read(tmp_path, core=core).quadratic.toarray().tolist() == [[4, 1], [1, 2]]


def test_fixed_format_names_may_hold_spaces(tmp_path):
    stoch = "INDEP DISCRETE\n" + "\n".join(
        f"    RHS       DEM ND    {value}           TWO       {p}"
        for value, p in ((10.0, 0.75), (20.0, 0.25))
    )
    core, time = (part.replace("DEMAND", "DEM ND").replace(" X  ", " X 1") for part in (CORE, TIME))
    problem = read(tmp_path, stoch, core, time)
    assert (problem.first.column_names, problem.second.row_names) == (("X 1",), ("STOCK", "DEM ND"))
    assert optimum(problem) == pytest.approx(OPTIMUM)


@pytest.mark.parametrize("row", ["COST", "STOCK"])
def test_a_first_stage_with_no_rows(tmp_path, row):
    core = CORE.replace(" L  CAP\n", "").replace("CAP       100.0", "").replace("CAP       1.0", "")
    problem = read(tmp_path, core=core, time=TIME.replace("CAP", row))
    assert (problem.first.rows, optimum(problem)) == (0, pytest.approx(OPTIMUM))


EXPLICIT = (
    "TIME\nPERIODS EXPLICIT\n A\n B\nROWS\n DEMAND B\n CAP A\n STOCK B\nCOLUMNS\n S B\n X A\n Y B\nENDATA"
)


def test_explicit_periods_need_no_order(tmp_path):
    core = CORE.replace(" L  CAP\n", "").replace("COLUMNS", " L  CAP\nCOLUMNS")
    assert optimum(read(tmp_path, core=core, time=EXPLICIT)) == pytest.approx(OPTIMUM)


SPELLINGS = {
    "tabs": lambda s: re.sub(" +", "\t", s).encode(),
    "crlf": lambda s: s.replace("\n", "\r\n").encode(),
    "cr": lambda s: s.replace("\n", "\r").encode(),
    "no last newline": lambda s: s.rstrip().encode(),
    "bom": lambda s: s.encode("utf-8-sig"),
    "utf-16": lambda s: s.encode("utf-16"),
    "utf-16 with no mark": lambda s: s.encode("utf-16-be"),
    "latin-1 comment": lambda s: f"* coût\x85\x81\n{s}".encode("latin-1"),
    "no problem name": lambda s: s.replace("NEWS", "").encode(),
    "no first line": lambda s: s.split("\n", 1)[1].encode(),
    "all indented": lambda s: re.sub("(?m)^", " ", s).encode(),
    "none indented": lambda s: re.sub("(?m)^ +", "", s).encode(),
    "lower case": lambda s: s.lower().encode(),
    "rhs in another case": lambda s: s.replace("    RHS ", "    rhs ").encode(),
    "fortran": lambda s: s.replace("20.0", "2.0D+01").replace("100.0", "1d2").encode(),
    "brackets": lambda s: s.replace("DEMAND", "d[1,(a)]").encode(),
    "periods lp": lambda s: s.replace("PERIODS", "PERIODS LP").encode(),
    "gzip": lambda s: gzip.compress(s.encode()),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_other_spellings_give_the_same_problem(tmp_path, spelling):
    expected = read(tmp_path).fingerprint
    for file in tmp_path.iterdir():
        file.write_bytes(SPELLINGS[spelling](file.read_text()))
    assert read_smps(tmp_path).fingerprint == expected


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("ENDATA\n", "", r"news.cor, line 15: .*cut short"),
        ("3.0", "nan", "line 11: 'nan' is not a number"),
        ("3.0", "3,0", "line 11: .*decimal point"),
        ("3.0", "inf", "line 11: .*finite"),
        ("STOCK     -1", "STOK     -1", "line 9: unknown row 'STOK'; the nearest is 'STOCK'"),
        ("STOCK     -1", "CAP     -1", "line 9: .*second entry"),
        ("BOUNDS", "SOS", "line 14: the section 'SOS'"),
        ("BOUNDS", "LIMITS", "line 14: the section 'LIMITS'"),
        (" UP ", " SC ", "semi-continuous"),
        ("RHS\n", " S CAP 1\nRHS\n", "first-stage row 'CAP' .* second-stage column 'S'"),
        ("ENDATA", "QUADOBJ\n S S 1\nENDATA", "column 'S' has a quadratic cost"),
        (" N  COST", " G  COST", "no objective"),
    ],
)
def test_faults_in_the_core(tmp_path, old, new, message):
    with pytest.raises(SdexpError, match=message):
        read(tmp_path, core=CORE.replace(old, new))


@pytest.mark.parametrize(
    ("time", "message"),
    [
        (TIME.replace("ENDATA", " S DEMAND THREE\nENDATA"), "has 3 stages"),
        (TIME.replace("    Y ", "*"), "has 1 stage;"),
        ("PERIODS\n Y STOCK B\n X CAP A\nENDATA", "starts before the first"),
        ("PERIODS\n Y CAP A\n S STOCK B\nENDATA", "column 'X' .* in no period"),
        (EXPLICIT.replace(" S B\n", ""), "column 'S' is in no period"),
    ],
)
def test_faults_in_the_time_file(tmp_path, time, message):
    with pytest.raises(SdexpError, match=message):
        read(tmp_path, time=time)


def test_ways_to_name_the_files(tmp_path):
    expected = read(tmp_path).fingerprint
    (tmp_path / "list.smps").write_text("news.cor\nnews.tim\nnews.sto\n")
    for path in ("", "news", "news.cor", "news.tim", "news.sto", "list.smps"):
        assert read_smps(tmp_path / path).fingerprint == expected
    (tmp_path / "news.sto").rename(tmp_path / "NEWS.STOCH.GZ")
    (tmp_path / "other.sce").write_text("STOCH\nENDATA\n")
    assert read_smps(tmp_path).fingerprint == expected
    assert read_smps(tmp_path, stoch="other.sce").entries == ()
    assert read_smps(core=tmp_path / "news.cor", time="news.tim", stoch=tmp_path / "other.sce").entries == ()
    (tmp_path / "NEWS.STOCH.GZ").rename(tmp_path / "third.sto")
    with pytest.raises(SdexpError, match=r"2 stoch files \(other.sce, third.sto\); choose one"):
        read_smps(tmp_path)


@pytest.mark.parametrize(
    ("path", "message"), [("absent/x", "does not exist"), ("new", "no core file named 'new'")]
)
def test_missing_files(tmp_path, path, message):
    with pytest.raises(SdexpError, match=message):
        read_smps(write(tmp_path) / path)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_limit_on_size(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(text, "MAX_BYTES", 2**20)
    (write(tmp_path) / "news.sto").write_bytes(pack(b"*" * (2**20 + 1)))
    with pytest.raises(SdexpError, match=r"limit of 1 MiB .*build_problem"):
        read_smps(tmp_path)
