"""The searches that the kernels share."""

import numpy as np
import pytest

from sdexp.engines.compiled import NONE
from sdexp.engines.scans import index_of, list_nonzeros, rank


@pytest.mark.parametrize("size", [0, 1, 63, 64, 65, 200])
@pytest.mark.parametrize("share", [0.0, 0.2, 1.0])
def test_nonzeros_are_listed_in_order_without_rounding(size, share):
    rng = np.random.default_rng(size)
    is_nonzero = rng.random(size) < share
    values = rng.choice([-1.0, 1.0], size) * np.where(is_nonzero, 1e-9, 1e-15)
    places = np.empty(size, np.uint32)
    count = list_nonzeros(values, places)
    assert places[:count].tolist() == np.flatnonzero(is_nonzero).tolist()


def test_ranks_order_as_their_scores_and_keep_their_indices():
    scores = [1e-30, 0.5, 1.0, 1.00001, 1e30, np.inf]
    indices = [2**31, 7, 0, 123_456, 3, 1]
    ranks = [rank(score, index) for score, index in zip(scores, indices, strict=True)]
    assert [NONE, *ranks] == sorted([*ranks, NONE])
    assert [index_of(each) for each in ranks] == indices
    assert index_of(NONE) == NONE
