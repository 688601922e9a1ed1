"""What a problem refuses, its standard form, and its fingerprint."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from sdexp.errors import InputError, UnsupportedError
from sdexp.model.arrays import build_problem
from sdexp.model.problem import Entry
from sdexp.model.scaling import standardise
from tests.engines.random_problems import draw, exact_recourse, random_problem


def small(**changes):
    arguments = {
        "first_cost": [1, 2],
        "second_cost": [5, 7],
        "technology": [[1, 0], [0, 2]],
        "recourse": [[1, 1], [0, 1]],
        "random": {0: [10, 30], 1: stats.norm(20, 4)},
    }
    return build_problem(**arguments | changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cost": [1]}, r"cost has shape \(1,\)"),
        ({"cost": [1, np.nan]}, "cost of 'y1' is nan"),
        ({"cost": [np.inf, 1]}, "cost of 'y0' is inf"),
        ({"lower": [np.inf, 0]}, "lower of 'y0' is inf"),
        ({"row_upper": [1, -np.inf]}, "row_upper of 'r1' is -inf"),
        ({"column_names": ("a", "a")}, "'a' more than once"),
        ({"row_names": ("a",)}, "row_names has 1 entries"),
        ({"integer": [True]}, "integer has shape"),
        ({"matrix": np.array([[1, np.nan], [0, 1]])}, "NaN"),
    ],
)
def test_a_malformed_stage(changes, message):
    with pytest.raises(InputError, match=message):
        replace(small().second, **changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"technology": np.eye(3)}, r"technology has shape \(3, 3\), but must have \(2, 2\)"),
        ({"loadings": np.full((2, 2), np.inf)}, "loadings holds NaN or an infinite"),
        ({"sense": "least"}, "'min' or 'max'"),
        ({"constant": np.nan}, "constant is nan"),
        ({"entries": [Entry("rhs", 0)] * 2}, "right-hand side of row 'r0' is listed twice"),
        ({"entries": [Entry("rhs", 0), Entry("cost", -1, 2)]}, "outside the problem"),
        ({"entries": [Entry("rhs", 0), Entry("colour", 0)]}, "'colour' cannot be random"),
    ],
)
def test_a_malformed_problem(changes, message):
    with pytest.raises(InputError, match=message):
        replace(small(), **changes)


@pytest.mark.parametrize(("sense", "shape"), [("min", "convex"), ("max", "concave")])
def test_an_indefinite_quadratic(sense, shape):
    with pytest.raises(UnsupportedError, match=shape):
        small(sense=sense, quadratic=np.diag([1, -1]))


@pytest.mark.parametrize("seed", range(6))
def test_the_standard_form_has_the_same_objective(seed):
    problem = random_problem(seed, False, random=("rhs", "cost", "technology"), complete=True, spread=1)
    problem, rng = replace(problem, constant=7.0, quadratic=np.diag([1.0, 0, 3])), np.random.default_rng(seed)
    (outcome,), x = draw(problem, rng, 1), rng.uniform(-2, 2, 3)
    expected = 7 + problem.first_cost(x) + exact_recourse(problem, outcome, x)
    scaled, units = standardise(problem)
    x = x / units.columns
    assert units.objective(scaled.first_cost(x) + exact_recourse(scaled, outcome, x)) == pytest.approx(
        expected
    )


def test_the_standard_form_ignores_units_and_sense():
    other = small(
        first_cost=[-1e9, -2e6],
        second_cost=[-5e6, -7e6],
        technology=[[1000, 0], [0, 2]],
        sense="max",
        constant=3,
    )
    (plain, units), (rescaled, other_units) = standardise(small()), standardise(other)
    assert rescaled.fingerprint == plain.fingerprint
    assert other_units.objective(2.0) == pytest.approx(3 - 1e6 * units.objective(2.0))


def test_the_fingerprint_is_of_the_mathematics_alone():
    for same in (small(name="other", first_names=["a", "b"]), small(first_cost=[1 + 1e-15, 2])):
        assert same.fingerprint == small().fingerprint
    changes = [
        {},
        {"first_cost": [1 + 1e-8, 2]},
        {"second_cost": [7, 5]},
        {"technology": [[0, 1], [2, 0]]},
        {"recourse": [[1, 1], [1, 0]]},
        {"senses": "="},
        {"sense": "max"},
        {"constant": 1},
        {"first_integer": True},
        {"second_bounds": (0, 99)},
        {"quadratic": np.eye(2)},
        {"random": {0: {10: 0.4, 30: 0.6}, 1: stats.norm(20, 4)}},
        {"random": {0: [10, 30], 1: stats.norm(20, 5)}},
        {"random": {1: [10, 30], 0: stats.norm(20, 4)}},
    ]
    assert len({small(**change).fingerprint for change in changes}) == len(changes)
