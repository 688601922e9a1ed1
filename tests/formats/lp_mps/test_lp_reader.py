"""LP files, in the styles of several writers."""

from math import inf

import pulp
import pytest

from sdexp.errors import SdexpError
from sdexp.formats.lp_mps.lp_reader import read_lp
from sdexp.formats.lp_mps.mps_reader import read_mps
from tests.formats.support import highs_read

# One program, in the styles of several writers: max 3x + 2gen - z + 4, with gen an integer.
STYLES = {
    "pyomo": """\\* Source Pyomo model name=unknown *\\

max
profit:
+4 ONE_VAR_CONSTANT
+3 x
+2 gen
-1 z

s.t.

c_u_cap_:
+1 x
+2.5 gen
<= 10

c_e_link_:
+1 x
-1 z
= -1

bounds
   1 <= ONE_VAR_CONSTANT <= 1
   0 <= x <= 4
   0 <= gen <= +inf
   -inf <= z <= +inf
general
  gen
end
""",
    "gurobi": """\\ LP format - for model browsing. Use MPS format to capture full model detail.
Maximize
  3 x + 2 gen - z + 4 Constant
Subject To
 cap[a-1,2]: x + 2.5 gen <= 10
 link: x - z = -1
Bounds
 x <= 4
 z free
 Constant = 1
Generals
 gen
End
""",
    "cplex": """\\ENCODING=ISO-8859-1
\\Problem name: small

Maximize
 obj1: 3 x + 2 gen
       - z + 4
Subject To
 c1: x + 2.5 gen <= 10
 c2: x - z  = -1
Bounds
 0 <= x <= 4
      z Free
      gen >= 0
Generals
 gen
End""",
    "by hand": "MAX 2x+x+2*gen-z+4\nST x+25e-1gen=<10\n-1=x-z\nBOUND\n4>=x\nz>=-infinity\nINTEGERS\ngen\nEND",
}


def content(core):
    """The program, apart from the names and order of rows, with fixed columns folded into the constant."""
    bounds = {j: (core.lower.get(j, 0), core.upper.get(j, inf)) for j in range(len(core.columns))}
    fixed = {j for j, (low, high) in bounds.items() if low == high}
    terms = [{} for _ in core.row_types]
    constant = -core.rhs.get(core.objective, 0)
    for (row, j), value in core.coefficients.items():
        if j in fixed:
            constant += value * bounds[j][0]
        else:
            terms[row][core.column_name(j)] = value
    rows = [(core.row_bounds(row), terms[row]) for row in range(len(terms)) if row != core.objective]
    columns = {core.column_name(j): (*bounds[j], j in core.integer) for j in bounds.keys() - fixed}
    return core.sense, constant, terms[core.objective], sorted(rows, key=lambda row: row[0]), columns


def expected(constant):
    rows = [((-inf, 10), {"x": 1, "gen": 2.5}), ((-1, -1), {"x": 1, "z": -1})]
    columns = {"x": (0, 4, False), "gen": (0, inf, True), "z": (-inf, inf, False)}
    return "max", constant, {"x": 3, "gen": 2, "z": -1}, rows, columns


def parse(tmp_path, text):
    (tmp_path / "model.lp").write_text(text)
    return read_lp(tmp_path / "model.lp")


@pytest.mark.parametrize("style", STYLES)
def test_styles(tmp_path, style):
    assert content(parse(tmp_path, STYLES[style])) == expected(4)


def test_what_pulp_and_highs_write(tmp_path):
    model = pulp.LpProblem("small", pulp.LpMaximize)
    x = model.add_variable("x", 0, 4)
    gen = model.add_variable("gen", 0, cat="Integer")
    z = model.add_variable("z")
    model += 3 * x + 2 * gen - z
    model += x + 2.5 * gen <= 10
    model += x - z == -1
    model.writeLP(str(tmp_path / "pulp.lp"))
    model.writeMPS(str(tmp_path / "pulp.mps"))
    highs = highs_read(tmp_path / "pulp.mps")
    highs.changeObjectiveSense(type(highs.getLp().sense_).kMaximize)
    for ending, reader in (("lp", read_lp), ("mps", read_mps)):
        highs.writeModel(str(tmp_path / f"highs.{ending}"))
        for writer in ("pulp", "highs"):
            assert content(reader(tmp_path / f"{writer}.{ending}")) == expected(0)


def test_ranges_binaries_and_a_quadratic_objective(tmp_path):
    core = parse(
        tmp_path, "min\n a + [ 4 a^2 + 6 a * b ]/2\nst\n r: -2 <= a + b + 1 <= 5\nbinary\n b\nsemi\nend"
    )
    assert core.row_bounds(1) == (-3, 4)
    assert (core.integer, core.upper) == ({1}, {1: 1})
    assert core.quadratic == {(0, 0): 4, (0, 1): 3, (1, 0): 3}


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ("c: x >= 1", "line 3: the file ends without End"),
        ("c: x y >= 1\nend", "line 3: expected a relation, but found 'y'"),
        ("c: x >= 2 y\nd: x >= 0\nend", "line 3: .*found 'y'"),
        ("c: 1,5 x >= 1\nend", "line 3: .*decimal point"),
        ("c: x >= 1,5\nend", "line 3: .*decimal point"),
        ("c: x >= 1\nc: x <= 2\nend", "line 4: there are two rows named 'c'"),
        ("c: [ x^2 ] <= 1\nend", "row 'c' is quadratic"),
        ("c: b = 1 -> x >= 1\nend", "indicator"),
        ("c: x >= 1\nsos\n s: S1:: x:1\nend", "line 5: the section 'sos'"),
        ("c: x >= 1\nsemi-continuous\n x\nend", "'semi-continuous' is not supported"),
        ("bounds\n x <= -1\nend", "negative upper bound"),
    ],
)
def test_faults(tmp_path, rest, message):
    with pytest.raises(SdexpError, match=message):
        parse(tmp_path, f"min x\nst\n{rest}")
