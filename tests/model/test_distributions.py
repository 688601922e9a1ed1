"""Inverse transforms: the quick ways against the plain ones."""

import numpy as np
import pytest
from scipy import stats

from sdexp.model.distributions import Continuous, Discrete, Distribution


@pytest.mark.parametrize(
    "weights", [[1], [1, 1, 2], [1] + [1e-7] * 200, [1e-9, 3, 1e-5, 1, 1e-9], list(range(1, 100))]
)
def test_the_guide_table_agrees_with_a_search_even_at_the_steps(weights):
    law = Discrete(np.arange(len(weights)), weights)
    steps = np.cumsum(law.probabilities)[:-1]
    uniforms = np.concatenate(
        [np.linspace(0, 1, 4097), steps, np.nextafter(steps, 0), np.nextafter(steps, 1)]
    )
    other = Discrete([5, -3, 8], [1, 2, 4])
    searched = np.hstack([other.transform(uniforms[::-1]), law.transform(uniforms)])
    guided = Distribution([other, law]).transform(np.column_stack([uniforms[::-1], uniforms]))
    assert np.array_equal(guided, searched)


def test_blocks_that_share_a_law_keep_their_own_uniforms_and_places():
    shared = Continuous(stats.lognorm(0.8))
    blocks = [shared, Discrete(np.eye(2), [1, 3]), Discrete([1, 2]), shared, Continuous(stats.norm()), shared]
    blocks += [Discrete(np.arange(1000)), Discrete([7, 9, 8])]
    uniforms = np.random.default_rng(0).random((7, len(blocks)))
    singly = np.hstack([block.transform(own) for block, own in zip(blocks, uniforms.T, strict=True)])
    assert np.array_equal(Distribution(blocks).transform(uniforms), singly)


@pytest.mark.parametrize("is_even", [True, False])
def test_a_long_table_gives_each_row_for_its_own_stretch(is_even):
    rng = np.random.default_rng(0)
    table = Discrete(np.arange(5000.0), None if is_even else rng.random(5000))
    uniforms = np.append(rng.random(2000), [1e-16, 1 - 1e-16])
    expected = np.searchsorted(np.cumsum(table.probabilities)[:-1], uniforms, side="right")
    assert np.array_equal(table.transform(uniforms)[:, 0], expected)
