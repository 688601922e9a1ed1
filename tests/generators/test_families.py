"""Each family has its stated size and structure, meets known optima, and names a bad argument."""

import inspect
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components

import sdexp
from sdexp import generators
from sdexp.engines.recourse import Recourse
from sdexp.errors import InputError, UnsupportedError
from tests.generators.oracle import config, named, optimum, sample

# first-stage columns, second-stage columns and rows, random variables
SIZES = {
    "baa99": (2, 7, 4, 2),
    "baa99_20": (20, 250, 40, 20),
    "baa99_256": (256, 33408, 512, 256),
    "retail": (7, 70, 22, 7),
    "retail14": (14, 238, 43, 14),
    "retail140": (140, 20020, 421, 140),
    "scft6": (38, 75, 22, 14),
    "scft46": (598, 1070, 256, 186),
    "ssn": (89, 706, 175, 86),
    "chaining": (100, 110, 120, 10),
    "pgp": (4, 15, 7, 3),
    "diamond": (1, 5, 2, 3),
    "svm": (11, 1, 1, 11),
    "grid": (18, 1152, 1296, 354),
    "stocking": (1000, 2000, 1004, 1000),
    "portfolio": (41, 1, 1, 40),
    "gas": (15, 2002, 2722, 520),
    "random_lp": (200, 80, 40, 40),
    "facility": (20, 840, 60, 40),
    "network_design": (48, 48, 59, 100),
    "server_location": (8, 328, 48, 40),
    "capacity_acquisition": (12, 27, 15, 9),
}


def mean_value_decision(problem):
    return optimum(problem, problem.distribution.mean[None])[1]


@pytest.mark.parametrize("name", SIZES)
def test_named_instances_list_every_argument_and_have_their_size(name):
    problem = named(name)
    arguments = config(name)
    family = getattr(generators, arguments.pop("_target_").rpartition(".")[2])
    assert set(arguments) == set(inspect.signature(family).parameters)
    assert problem.name == name
    second = problem.second
    assert (problem.first.columns, second.columns, second.rows, problem.distribution.dimension) == SIZES[name]


@pytest.mark.parametrize("name", ["baa99_20", "retail14", "scft6", "scft46", "chaining"])
def test_recourse_is_a_network(name):
    matrix = named(name).second.matrix
    matrix = matrix[np.diff(matrix.indptr) > 1].tocsc()
    counts = np.diff(matrix.indptr)
    rows = matrix.shape[0]
    assert set(np.abs(matrix.data)) == {1}
    assert counts.max() == 2
    # Node r is row r as written, node r + rows is that row negated. No row may be forced to be both.
    start = matrix.indptr[:-1][counts == 2]
    one = matrix.indices[start]
    other = matrix.indices[start + 1] + rows * (matrix.data[start] == matrix.data[start + 1])
    ends = np.append(one, one + rows), np.append(other, (other + rows) % (2 * rows))
    _, side = connected_components(sparse.coo_array((np.ones(len(ends[0])), ends), (2 * rows, 2 * rows)))
    assert (side[:rows] != side[rows:]).all()


def test_baa99_has_its_known_optimum():
    problem = named("baa99")
    assert optimum(problem, *problem.distribution.enumerate())[0] == pytest.approx(-238.7782985, rel=1e-8)


@pytest.mark.parametrize(("name", "count", "value"), [("retail", 256, 154.6), ("baa99_20", 64, -320830)])
def test_sampled_optima(name, count, value):
    problem = named(name)
    assert optimum(problem, sample(problem, count))[0] == pytest.approx(value, rel=0.04)


@pytest.mark.parametrize(
    ("name", "folder"), [("baa99", "baa99"), ("baa99_20", "baa99-20"), ("retail", "retail")]
)
def test_data_equal_the_public_files(data, name, folder):
    ours = named(name)
    public = sdexp.read_smps(data / folder)
    for mine, theirs in zip(ours.distribution.blocks, public.distribution.blocks, strict=True):
        np.testing.assert_allclose(mine.values, theirs.values, atol=1e-5)
        np.testing.assert_allclose(mine.probabilities, theirs.probabilities, atol=2e-6)
    np.testing.assert_array_equal(ours.first.cost, public.first.cost)
    np.testing.assert_array_equal(ours.first.upper, public.first.upper)
    np.testing.assert_array_equal(np.sort(ours.second.cost), np.sort(public.second.cost))
    outcomes = sample(ours, 16)
    assert optimum(ours, outcomes)[0] == pytest.approx(optimum(public, outcomes)[0], rel=1e-8)


def test_one_continuous_retailer_is_a_newsvendor():
    problem = generators.retail(locations=1, continuous=True)
    value, level = optimum(problem, sample(problem, 1024))
    assert (level[0], value) == pytest.approx((100 + 20 * 0.8416, 5 * 20 * 0.27996), rel=5e-3)


def mean_cost(problem, outcomes, x):
    return problem.first_cost(x) + Recourse(problem.second).solve(outcomes, x).values.mean()


@pytest.mark.parametrize(("chain", "shortfall"), [(1, 144.6), (5, 63.3), (10, 48.4), (None, 44.6)])
def test_chaining_designs(chain, shortfall):
    """Plants and products form closed chains of this length; with None, every link is open."""
    problem = named("chaining", integer=False)
    each = np.arange(10)
    design = np.eye(10) if chain else np.ones((10, 10))
    if chain:
        design[each, each // chain * chain + (each + 1) % chain] = 1
    assert mean_cost(problem, sample(problem, 1024), design.ravel()) == pytest.approx(shortfall, abs=1.0)


def test_chaining_keeps_to_its_budget_of_binary_links():
    problem = generators.chaining(products=3, plants=2, links=2)
    assert problem.first.integer.all()
    assert optimum(problem, np.array([[80.0, 30.0, 120.0]]))[0] == pytest.approx(230 - 2 * 100)


def test_diamond():
    problem = named("diamond")
    value, x = optimum(problem, sample(problem, 2048))
    assert value == pytest.approx(0.59655, abs=2e-3)
    assert x[0] == pytest.approx(0.487, abs=0.05)


def test_pgp_builds_for_each_step_the_technology_that_is_cheapest_over_its_duration():
    problem = named("pgp", budget=30000)
    value, built = optimum(problem, problem.distribution.mean[None])
    assert built == pytest.approx([50, 30, 20, 0])
    assert value == pytest.approx(50 * (320 + 8 * 12) + 30 * (190 + 4 * 34) + 20 * (95 + 0.9 * 70))


@pytest.mark.parametrize("name", ["scft6", "scft46"])
def test_scft_punishes_the_mean_value_decision(name):
    problem = named(name)
    _, hedged = optimum(problem, sample(problem, 16))
    fresh = sample(problem, 32, seed=1)
    assert mean_cost(problem, fresh, mean_value_decision(problem)) > 1.01 * mean_cost(problem, fresh, hedged)


def test_scft_has_complete_recourse_and_random_freight_rates():
    problem = named("scft46")
    # Without the first stage's own costs, what is left is the recourse, which is never free.
    problem = replace(problem, first=replace(problem.first, cost=np.zeros(598)))
    ends = np.array([problem.distribution.low, problem.distribution.high])
    for x in (np.zeros(598), np.random.default_rng(0).uniform(0, 500, 598)):
        assert optimum(problem, ends, x=x)[0] > 0
    freight = [name for name in problem.second.column_names if name.startswith(("road", "rail"))]
    assert len(problem.random["cost"].columns) / len(freight) == pytest.approx(0.1, abs=0.02)
    assert (problem.realise(ends[0])[0].cost > 0).all()


def test_ssn_routes_are_paths_and_its_budget_is_tight():
    problem = named("ssn")
    assert "Synthetic" in problem.note
    second = problem.second
    for name, column in zip(second.column_names[:620], second.matrix.toarray().T, strict=False):
        links = [second.row_names[row].split("_")[1:] for row in np.flatnonzero(column[:89])]
        nodes, visits = np.unique(links, return_counts=True)
        assert set(nodes[visits == 1]) == set(name.split("_")[1:3])
        assert visits.max() <= 2
    assert 0 < optimum(problem, sample(problem, 24))[0] < 0.05 * problem.distribution.mean.sum()


@pytest.mark.parametrize("family", [generators.scft, generators.ssn, generators.svm])
def test_the_seed_decides_the_data(family):
    assert family(seed=1).fingerprint == family(seed=1).fingerprint != family(seed=2).fingerprint


@pytest.mark.parametrize(
    ("name", "sizes", "variables"),
    [
        ("baa99", {"products": 1}, 1),
        ("baa99", {"products": 5}, 5),
        ("retail", {"locations": 9, "means": [50], "deviations": [40], "continuous": True}, 9),
        ("scft6", {"plants": 1, "centres": 1, "customers": 1, "links": None}, 4),
        ("scft6", {"plants": 6, "centres": 2, "links": 8, "random_freight_share": 0}, 12),
        ("ssn", {"nodes": 2, "links": None, "pairs": None, "paths": None}, 1),
        ("ssn", {"nodes": 9, "links": 9, "pairs": None, "paths": None}, 27),
        ("ssn", {"nodes": 12, "links": None, "pairs": None, "paths": None}, 36),
    ],
)
def test_other_sizes_are_feasible(name, sizes, variables):
    problem = named(name, **sizes)
    assert problem.distribution.dimension == variables
    assert np.isfinite(optimum(problem, sample(problem, 4))[0])


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("baa99", "products", 0),
        ("baa99", "products", 2.5),
        ("baa99", "thinned", "no"),
        ("retail", "locations", "seven"),
        ("retail", "shortage_cost", float("nan")),
        ("retail", "deviations", [1, 2]),
        ("retail", "means", 100),
        ("scft6", "links", 3),
        ("scft6", "demand_spread", 2),
        ("ssn", "links", 5),
        ("ssn", "paths", 10),
        ("ssn", "seed", -1),
        ("chaining", "capacity", -1),
        ("pgp", "budget", 10),
        ("pgp", "loads", [1, -2, 3]),
        ("svm", "penalty", 0),
        ("grid", "hours", 0),
        ("grid", "storage", "no"),
        ("stocking", "depots", 1),
        ("stocking", "space", -1),
        ("portfolio", "level", 1),
        ("portfolio", "ambition", 1.5),
        ("gas", "periods", 2.5),
        ("random_lp", "rows", 200),
        ("random_lp", "recourse_rows", 80),
        ("random_lp", "density", 0),
    ],
)
def test_a_bad_argument_is_named(name, key, value):
    with pytest.raises(InputError, match=f"instance.{key}"):
        named(name, **{key: value})


def test_sizes_that_cannot_be_built():
    with pytest.raises(UnsupportedError, match="limit"):
        generators.retail(locations=10**6)
    with pytest.raises(InputError, match="has only 86"):
        generators.ssn(links=30)
