from dataclasses import replace
from math import inf

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse, stats

import sdexp.generators
from sdexp.errors import SdexpError
from sdexp.formats import read_smps, write_extensive, write_smps
from sdexp.model.arrays import build_problem
from sdexp.model.distributions import Continuous, Discrete, Distribution
from sdexp.model.problem import Entry, Problem, Stage
from tests.formats.support import CORE, assert_same, highs_optimum, highs_read, optimum, read

pytestmark = pytest.mark.filterwarnings("ignore:.*GAMMA is read")
LAWS = [
    stats.norm(3, 2),
    stats.uniform(1, 2),
    stats.lognorm(0.5, scale=2),
    stats.lognorm(0.3, 1),
    stats.gamma(2, scale=3),
    stats.expon(1, 2),
    stats.beta(2, 3),
    stats.beta(a=2, b=1, loc=-1, scale=4),
    stats.truncnorm(-1, inf, 5, 2),
]
AWKWARD = [
    "RHS",
    "rhs",
    "BL",
    "UP",
    "BND",
    "OBJ",
    "a b",
    "a%20b",
    "*x",
    "$",
    "склад",
    "1",
    "ENDATA",
    "'MARKER'",
]
NAMES = st.sampled_from(AWKWARD) | st.text(st.characters(codec="utf-8"), min_size=2, max_size=6)


def random_stage(rng, columns, rows):
    def ends(count):
        low = rng.integers(-4, 4, count) / 2
        high = low + rng.choice([0, 1.5, 7, inf], count)
        return np.where(rng.random(count) < 0.3, -inf, low), high

    shape = len(rows), len(columns)
    cost, matrix = rng.normal(size=shape[1]).round(1), rng.normal(size=shape) * (rng.random(shape) < 0.6)
    return Stage(cost, *ends(shape[1]), matrix, *ends(shape[0]), columns, rows, rng.random(shape[1]) < 0.3)


@st.composite
def problems(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    names = [draw(st.lists(NAMES, min_size=least, max_size=3, unique=True)) for least in (1, 0, 1, 0)]
    first, second = random_stage(rng, *names[:2]), random_stage(rng, *names[2:])
    blocks = [
        Continuous(LAWS[rng.integers(len(LAWS))])
        if rng.random() < 0.4
        else Discrete(rng.integers(-3, 4, (3, rng.integers(1, 3))), rng.dirichlet(np.ones(3)))
        for _ in range(rng.integers(4))
    ]
    law = Distribution(blocks)
    rows, columns = range(second.rows), range(second.columns)
    possible = [Entry(kind, -1, j) for kind in ("cost", "lower", "upper") for j in columns]
    possible += [Entry("rhs", i) for i in rows] + [Entry("matrix", i, j) for i in rows for j in columns]
    possible += [Entry("technology", i, j) for i in rows for j in range(first.columns)]
    entries = [entry for entry in possible if rng.random() < 0.3]
    loadings = rng.choice([0, 0, 0, 1, 1, -1, 0.3], (len(entries), law.dimension))
    # One bound of a row moves alone only by too little to pass the other.
    lone = [Entry(kind, i) for kind in ("row_lower", "row_upper") for i in rows if rng.random() < 0.4]
    lone = [entry for entry in lone if second.row_lower[entry.row] < second.row_upper[entry.row]]
    small = rng.choice([0, 0.03], (len(lone), law.dimension)) * np.isfinite(law.high - law.low)
    sense, root = draw(st.sampled_from(["min", "max"])), rng.integers(-2, 3, (first.columns,) * 2)
    return Problem(
        draw(NAMES),
        first,
        second,
        rng.integers(-1, 2, (second.rows, first.columns)),
        law,
        (*entries, *lone),
        np.vstack([loadings, small]),
        sense,
        draw(st.sampled_from([0, -2.5])),
        (1 if sense == "min" else -1) * root @ root.T if draw(st.booleans()) else None,
    )


@settings(max_examples=200, deadline=None, derandomize=True, database=None)
@given(problems())
def test_random_problems_survive_writing(tmp_path_factory, problem):
    folder = tmp_path_factory.mktemp("smps")
    assert {path.parent for path in write_smps(problem, folder)} == {folder}
    again = read_smps(folder)
    assert again.name == problem.name
    assert_same(problem, again)


@pytest.mark.parametrize("family", ["baa", "retail", "scft", "ssn", "chaining", "pgp", "diamond", "svm"])
def test_generated_problems_survive_writing(tmp_path, family):
    problem = getattr(sdexp.generators, family)()
    write_smps(problem, tmp_path)
    assert_same(problem, read_smps(tmp_path))


def test_one_variable_that_feeds_two_rows_stays_one(tmp_path):
    problem = sdexp.generators.retail()
    write_smps(problem, tmp_path)
    assert read_smps(tmp_path).distribution.dimension == problem.distribution.dimension


def newsvendor(law):
    return build_problem([1], [3], [[1]], [[1]], random={0: law})


def test_a_random_upper_bound_whose_stored_value_is_below_the_lower(tmp_path):
    problem = newsvendor([8, 9])
    second = replace(problem.second, row_lower=[5], row_upper=[0])
    problem = replace(problem, second=second, entries=(Entry("row_upper", 0),))
    write_smps(problem, tmp_path)
    assert_same(problem, read_smps(tmp_path))


def test_what_smps_cannot_express_is_refused(tmp_path):
    with pytest.raises(SdexpError, match="row 'r0' follows a law that is neither"):
        write_smps(newsvendor(stats.rv_histogram(([1, 2], [0, 1, 2]))), tmp_path)
    problem = newsvendor([0, 5])
    crossing = replace(
        problem, second=replace(problem.second, row_upper=[1]), entries=(Entry("row_lower", 0),)
    )
    with pytest.raises(SdexpError, match="can pass its upper bound"):
        write_smps(crossing, tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_small_support_is_written_whole(tmp_path):
    core = CORE.replace("ROWS", "OBJSENSE MAX\nROWS").replace(
        "BOUNDS", " RHS COST -7\nRANGES\n R DEMAND 2.5\nBOUNDS"
    )
    problem = read(tmp_path, core=core.replace(" UP ", " UI "))
    expected = 7 + 100 + 3 * (0.75 * 12 + 0.25 * 22)
    assert highs_optimum(write_extensive(problem, tmp_path / "all.mps")) == pytest.approx(expected)
    assert optimum(problem) == pytest.approx(expected)


def test_a_public_extensive_form_solves_in_highs(data, tmp_path):
    path = write_extensive(read_smps(data / "pgp2"), tmp_path / "pgp2.mps", sample_size=576)
    assert highs_optimum(path) == pytest.approx(447.3243556)


def test_a_quadratic_extensive_form(tmp_path):
    # x + x² + 3 E(d - x)⁺ is least at x = 1, since every demand is above it.
    problem = replace(newsvendor([4, 6]), quadratic=sparse.csr_array([[2.0]]))
    assert highs_optimum(write_extensive(problem, tmp_path / "q.mps")) == pytest.approx(14)


def test_a_large_support_is_sampled(tmp_path):
    problem = newsvendor(stats.uniform(0, 30))
    paths = [write_extensive(problem, tmp_path / f"{n}.mps", sample_size=256, seed=n // 2) for n in range(3)]
    assert paths[0].read_text() == paths[1].read_text() != paths[2].read_text()
    assert highs_read(paths[0]).getNumCol() == 257
    assert highs_optimum(paths[0]) == pytest.approx(25, rel=1e-3)  # order 20, and 3 · 10²/60 for shortage


@pytest.mark.parametrize(
    ("options", "message"), [({"sample_size": 10**9}, "limit"), ({"sampler": "x"}, "accepts mc")]
)
def test_export_refusals(tmp_path, options, message):
    with pytest.raises(SdexpError, match=message):
        write_extensive(newsvendor(stats.norm()), tmp_path / "x.mps", **options)
