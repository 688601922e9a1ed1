"""Upper bounds that follow from the costs leave a MILP's optimum as it is."""

import numpy as np
import pytest

from sdexp import build_problem
from sdexp.engines.highs.model import solve_program
from sdexp.model.extensive import extensive_form
from sdexp.presolve.implied_bounds import with_implied_tops
from tests.integer_problems import draw


def whole(problem):
    return extensive_form(problem, *problem.distribution.enumerate())


def test_a_shipment_is_bounded_by_its_own_scenarios_demand():
    problem = build_problem([1], [3], [[1]], [[1]], random={0: [4.0, 10.0]})
    assert with_implied_tops(whole(problem)).upper == pytest.approx([10, 4, 10], rel=2e-3)


def test_a_column_that_earns_without_end_gets_no_bound():
    problem = build_problem([1], [-3], [[1]], [[1]], random={0: [4.0, 10.0]})
    assert np.isinf(with_implied_tops(whole(problem)).upper[1:]).all()


@pytest.mark.parametrize("seed", range(30))
def test_the_optimum_stays(seed):
    program = whole(draw(seed)[0])
    plain, bounded = (solve_program(each, mip_rel_gap=0.0) for each in (program, with_implied_tops(program)))
    assert (bounded.status, bounded.objective) == (plain.status, pytest.approx(plain.objective, abs=1e-5))


def test_an_integer_column_gets_a_whole_bound():
    problem = build_problem([1], [3], [[1]], [[4]], random={0: [0.0, 10.0]}, second_integer=True)
    assert with_implied_tops(whole(problem)).upper[1:].tolist() == [0, 3]
