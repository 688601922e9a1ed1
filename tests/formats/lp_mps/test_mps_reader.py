"""MPS files, read as the core of a newsvendor whose optimum is known."""

from math import inf

import pytest

from sdexp.errors import SdexpError, SdexpWarning
from tests.formats.support import CORE, DEMAND, OPTIMUM, TIME, optimum, read, solve_extensive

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
    problem = read(tmp_path, core=CORE.replace("BOUNDS", " RHS COST -7\nBOUNDS"))
    assert optimum(problem) == pytest.approx(OPTIMUM + 7)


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
    bounded = read(tmp_path, core=CORE.replace(BOUND, " LO BND S -5\n"))
    assert optimum(bounded) == pytest.approx(OPTIMUM + 5 - 15)
    free = read(tmp_path, core=CORE.replace(BOUND, " FR BND S\n"))
    assert optimum(free) == pytest.approx(100 + 3 * (12.5 - 100))


def test_an_unbounded_second_stage_stays_unbounded(tmp_path):
    problem = read(tmp_path, core=CORE.replace(BOUND, "").replace("3.0 ", "-3.0"))
    assert solve_extensive(problem).status == 3  # SciPy's code for unbounded


def marked(column):
    """The core, with the first line of this column between integer markers."""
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


@pytest.mark.parametrize("rest", ["QUADOBJ\n X X 1", " UP BND X 4"])
def test_only_a_remark_may_follow_the_end(tmp_path, rest):
    assert optimum(read(tmp_path, core=f"{CORE}Written in May 2020\n")) == pytest.approx(OPTIMUM)
    with pytest.raises(SdexpError, match=r"line 17: .* stands after ENDATA"):
        read(tmp_path, core=CORE + rest)


def test_vectors_are_parts_or_alternatives_but_not_both(tmp_path):
    with pytest.raises(SdexpError, match=r"'OTHER' conflicts .* while others add"):
        read(tmp_path, core=CORE.replace("BOUNDS", " OTHER CAP 1\n THIRD STOCK 2\nBOUNDS"))


def test_extra_free_rows_and_vectors(tmp_path):
    core = CORE.replace(" L  STOCK", " N  IDLE\n L  STOCK").replace("RHS\n", " S IDLE 9\nRHS  RIGHT\n")
    with pytest.warns(SdexpWarning, match="RHS vector 'OTHER' is not used: it conflicts .* row 'CAP'"):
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


@pytest.mark.parametrize("indented", [True, False])
@pytest.mark.parametrize("vector", ["V", ""])
@pytest.mark.parametrize("section", ["ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "QUADOBJ"])
def test_a_keyword_may_share_its_line(tmp_path, section, vector, indented):
    core = CORE.replace("    RHS ", f"    {vector} ").replace("BND", vector)
    core = core.replace("ENDATA", f"RANGES\n {vector} CAP 95\nQUADOBJ\n X X 1\nENDATA")
    expected = read(tmp_path, core=core).fingerprint
    core = core.replace(f"{section}\n", f"{section} ")
    if not indented:
        core = "\n".join(line.strip() for line in core.split("\n"))
    assert read(tmp_path, core=core).fingerprint == expected


@pytest.mark.parametrize("name", ["BOUNDS", "RANGES", "SOS", "ROWS"])
def test_a_column_may_be_named_like_a_section(tmp_path, name):
    problem = read(tmp_path, core=CORE.replace(" S  ", f" {name}  "))
    assert (problem.second.column_names, optimum(problem)) == (("Y", name), pytest.approx(OPTIMUM))


def test_bound_vectors_that_do_not_conflict_all_count(tmp_path):
    problem = read(tmp_path, core=CORE.replace(BOUND, f"{BOUND} UP BX X 8\n LI BS S 1\n UP AGAIN S 90\n"))
    assert (problem.first.upper[0], problem.second.lower[1], problem.second.integer[1]) == (8, 1, True)
    assert optimum(problem) == pytest.approx(8 + 3 * 4.5)


@pytest.mark.parametrize("conflict", ["UP OTHER S 50", "LO OTHER S 95", "FR OTHER S"])
def test_a_vector_that_conflicts_is_an_alternative(tmp_path, conflict):
    with pytest.warns(SdexpWarning, match="vector 'OTHER' is not used: it conflicts .* column 'S'"):
        problem = read(tmp_path, core=CORE.replace(BOUND, f"{BOUND} UI OTHER X 8\n {conflict}\n"))
    assert problem.fingerprint == read(tmp_path).fingerprint


def test_the_stoch_file_may_name_any_vector_that_counts(tmp_path):
    core = CORE.replace("100.0          DEMAND", "100.0\n    NEED DEMAND")
    assert read(tmp_path, "", core).second.row_lower[1] == 10
    assert optimum(read(tmp_path, DEMAND.replace("RHS", "NEED"), core)) == pytest.approx(OPTIMUM)


def test_glpk_writes_the_constant_with_the_other_sign(tmp_path):
    facts = ("Problem:    NEWS", "Class:      LP", "Rows:       3", "Columns:    3", "Non-zeros:  5")
    heading = "".join(f"* {line}\n" for line in (*facts, "Format:     Free MPS", ""))
    with pytest.warns(SdexpWarning, match="GLPK wrote this file, so the objective's constant is read as 7"):
        problem = read(tmp_path, core=heading + CORE.replace("BOUNDS", " RHS COST 7\nBOUNDS"))
    assert optimum(problem) == pytest.approx(OPTIMUM + 7)
