"""Which second stages count as networks, and what only the network engine does with them."""

import numpy as np
import pytest
from scipy import sparse

from sdexp import generators
from sdexp.engines.choice import choose_engine
from sdexp.engines.network.arrays import FANS_IN, FANS_OUT, SCATTERED
from sdexp.engines.network.incidence import node_signs
from sdexp.engines.network.layout import lay_out
from sdexp.engines.recourse import Recourse
from sdexp.errors import UnsupportedError
from sdexp.model.building.arrays import build_problem
from tests.engines.random_problems import exact_recourse, network_matrix


def test_networks_are_recognised_under_flipped_rows():
    for seed in range(24):
        matrix = network_matrix(np.random.default_rng(seed), 7, 15)
        rows, signs = node_signs(sparse.csr_array(matrix))
        incidence = matrix[rows] * signs[:, None]
        assert max((incidence == sign).sum(axis=0).max() for sign in (1, -1)) == 1


@pytest.mark.parametrize(
    "matrix",
    [[[1, 1, 0], [0, 1, 1], [1, 0, 1]], [[1, 2], [-1, -1]], [[1, 1], [1, -1]], [[1, 1], [-1, -1], [1, 1]]],
    ids=["odd cycle", "gain", "clashing signs", "three ends"],
)
def test_other_matrices_are_not_networks(matrix):
    problem = build_problem([1], np.ones(len(matrix[0])), np.ones((len(matrix), 1)), matrix)
    assert choose_engine(problem.second) == "simplex"
    with pytest.raises(UnsupportedError, match="network matrix"):
        choose_engine(problem.second, "network")


def test_a_network_of_bounds_alone():
    recourse = Recourse(
        build_problem([1], [3, -1], [[1], [0]], [[2, 0], [0, -1]], [10, -4]).second, "network"
    )
    solved = recourse.solve(np.zeros((1, 0)), np.array([2.0]))
    assert solved.values == pytest.approx([8])
    assert solved.duals[0] == pytest.approx([1.5, 1])


def transportation(sources, sinks, rng, limited=0.5):
    """Nearly every source serves every sink, a share of routes has a capacity, and a shortage is dear."""
    routes = np.argwhere(rng.random((sources, sinks)) < 0.97)
    matrix = np.zeros((sources + sinks, len(routes) + sinks))
    matrix[routes[:, 0], np.arange(len(routes))] = -1
    matrix[sources + routes[:, 1], np.arange(len(routes))] = 1
    matrix[sources:, len(routes) :] = np.eye(sinks)
    costs = np.append(rng.uniform(1, 9, len(routes)), np.full(sinks, 20.0))
    capacities = np.append(np.where(rng.random(len(routes)) < limited, 0.3, np.inf), np.full(sinks, np.inf))
    needs = np.append(np.zeros(sources), rng.uniform(1, 4, sinks))
    technology = np.eye(sources + sinks, sources)
    bounds = [(0, capacity) for capacity in capacities]
    return build_problem(np.ones(sources), costs, technology, matrix, needs, second_bounds=bounds)


def without_highs(recourse, stocks, starts):
    """The compiled engine's own value from each start."""
    nothing = np.zeros((len(starts), 0))
    return recourse.compiled.solve(recourse.coupling.shifts(nothing, stocks), nothing, starts)[0]


@pytest.mark.parametrize("limited", [0, 0.03, 0.5, 1])
@pytest.mark.parametrize(("sources", "sinks"), [(6, 70), (70, 6), (3, 300), (40, 40)])
def test_a_transportation_problem_with_long_fans_is_solved(sources, sinks, limited):
    rng = np.random.default_rng(0)
    problem = transportation(sources, sinks, rng, limited)
    recourse = Recourse(problem.second, "network")
    outcome = np.zeros(0)
    for stocks in rng.uniform(0, 5 * sinks / sources, (4, sources)):
        [value] = without_highs(recourse, stocks, np.full((1, sources + sinks), -1, np.int32))
        assert value == pytest.approx(exact_recourse(problem, outcome, stocks))


@pytest.mark.parametrize("kind", [FANS_OUT, FANS_IN])
def test_a_layout_holds_each_arc_once_and_its_fans_are_fans(kind):
    hubs, rims = np.nonzero(np.random.default_rng(0).random((5, 600)) < 0.99)
    layout = lay_out(hubs, rims) if kind == FANS_OUT else lay_out(rims, hubs)
    assert sorted(layout.order) == list(range(len(hubs)))
    assert set(layout.kinds) == {kind, SCATTERED}
    for arcs, its_kind in zip(np.split(layout.order, layout.starts[1:-1]), layout.kinds, strict=True):
        if its_kind == kind:
            assert len(set(hubs[arcs])) == 1
            assert (np.diff(rims[arcs]) == 1).all()


def test_a_start_that_is_no_tree_is_only_a_poor_start():
    rng = np.random.default_rng(1)
    problem = transportation(5, 6, rng)
    recourse = Recourse(problem.second, "network")
    stocks = np.full(5, 2.0)
    has_entry = np.hstack([problem.second.matrix.toarray() != 0, np.eye(11, dtype=bool)])
    meeting = [[rng.choice(np.flatnonzero(row)) for row in has_entry] for _ in range(50)]  # many have cycles
    starts = np.vstack([meeting, rng.integers(has_entry.shape[1], size=(10, 11))]).astype(np.int32)
    values = without_highs(recourse, stocks, starts)
    assert values == pytest.approx(exact_recourse(problem, np.zeros(0), stocks))


def test_a_start_from_another_outcome_gives_way_to_a_greedy_one():
    """Filling the cheapest routes first solves a transshipment among equals, which takes many pivots."""
    problem = generators.retail(locations=40)
    law = problem.distribution
    outcomes = law.transform(np.random.default_rng(0).random((20, law.dimension)))
    recourse = Recourse(problem.second, "network")
    values = recourse.solve(outcomes, law.mean).values
    assert values == pytest.approx([exact_recourse(problem, outcome, law.mean) for outcome in outcomes])
    assert recourse.compiled.pivots < 10 * len(outcomes)
