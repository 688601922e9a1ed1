"""Which second stages count as networks."""

import numpy as np
import pytest
from scipy import sparse

from sdexp.engines.network import node_signs
from sdexp.engines.recourse import Recourse, choose_engine
from sdexp.errors import UnsupportedError
from sdexp.model.arrays import build_problem
from tests.engines.random_problems import network_matrix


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
    assert choose_engine(problem) == "simplex"
    with pytest.raises(UnsupportedError, match="network matrix"):
        choose_engine(problem, "network")


def test_a_network_of_bounds_alone():
    recourse = Recourse(build_problem([1], [3, -1], [[1], [0]], [[2, 0], [0, -1]], [10, -4]), "network")
    solved = recourse.solve(np.zeros((1, 0)), np.array([2.0]))
    assert solved.values == pytest.approx([8])
    assert solved.duals[0] == pytest.approx([1.5, 1])
