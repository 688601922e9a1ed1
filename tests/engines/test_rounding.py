"""An integer within HiGHS's tolerance of a whole number buys nothing."""

import numpy as np
import pytest
from scipy import sparse

from sdexp.engines.highs import Model
from sdexp.engines.rounding import LeakGuard
from sdexp.model.extensive import Program


def test_leaking_switches_are_branched_on():
    # Columns: three flows, their three switches, and a shortage. Two units are needed.
    links = np.hstack([np.eye(3), -1e8 * np.eye(3), np.zeros((3, 1))])
    program = Program(
        cost=np.array([1, 2, 3, 50, 20, 30, 100.0]),
        lower=np.zeros(7),
        upper=np.array([np.inf] * 3 + [1] * 3 + [np.inf]),
        matrix=sparse.csr_array(np.vstack([links, [1, 1, 1, 0, 0, 0, 1]])),
        row_lower=np.array([-np.inf] * 3 + [2]),
        row_upper=np.array([0] * 3 + [np.inf]),
        integer=np.array([False] * 3 + [True] * 3 + [False]),
    )
    model = Model(program, presolve="off")
    leaking = model.solve()
    assert leaking.objective < 5
    answer = LeakGuard(model, program).mend(leaking, program.lower, program.upper)
    assert (answer.objective, answer.bound) == pytest.approx((24, 24))
    assert answer.x == pytest.approx([0, 2, 0, 0, 1, 0, 0])
