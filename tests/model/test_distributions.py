"""Inverse transforms: the quick ways against the plain ones."""

import numpy as np
import pytest
from scipy import stats

from sdexp.model.distributions import Continuous, Discrete, Distribution


@pytest.mark.parametrize("weights", [[1, 1, 2], [1e-9, 3, 1e-5, 1, 1e-9], list(range(1, 100))])
def test_many_draws_at_once_equal_a_few_at_a_time(weights):
    law = Discrete(np.arange(len(weights)), weights)
    steps = np.cumsum(law.probabilities)[:-1]
    uniforms = np.concatenate(
        [np.linspace(0, 1, 4097), steps, np.nextafter(steps, 0), np.nextafter(steps, 1)]
    )
    singly = np.concatenate([law.transform(part) for part in np.array_split(uniforms, 50)])
    assert np.array_equal(law.transform(uniforms), singly)


def test_blocks_that_share_a_law_keep_their_own_uniforms_and_places():
    shared = Continuous(stats.lognorm(0.8))
    blocks = [shared, Discrete(np.eye(2), [1, 3]), shared, Continuous(stats.norm()), shared]
    uniforms = np.random.default_rng(0).random((7, len(blocks)))
    singly = np.hstack([block.transform(own) for block, own in zip(blocks, uniforms.T, strict=True)])
    assert np.array_equal(Distribution(blocks).transform(uniforms), singly)
