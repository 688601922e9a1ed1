"""The inverse transform of a discrete law, with its guide table and without."""

import numpy as np
import pytest

from sdexp.model.distributions import Discrete


@pytest.mark.parametrize("weights", [[1, 1, 2], [1e-9, 3, 1e-5, 1, 1e-9], list(range(1, 100))])
def test_many_draws_at_once_equal_a_few_at_a_time(weights):
    law = Discrete(np.arange(len(weights)), weights)
    steps = np.cumsum(law.probabilities)[:-1]
    uniforms = np.concatenate(
        [np.linspace(0, 1, 4097), steps, np.nextafter(steps, 0), np.nextafter(steps, 1)]
    )
    singly = np.concatenate([law.transform(part) for part in np.array_split(uniforms, 50)])
    assert np.array_equal(law.transform(uniforms), singly)
