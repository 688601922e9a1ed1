"""Lifted cuts lie below the recourse cost wherever the switches are whole, and above the LP's own tangent."""

from itertools import product

import numpy as np
import pytest

from sdexp import generators
from sdexp.cuts.pools.pool import exact_cuts
from sdexp.engines.lifting.gates import find_gates
from sdexp.engines.workspace import open_recourse
from sdexp.model.risk import with_cvar
from tests.disguised import Draft
from tests.integer_problems import add_sites


def gated_problem(seed):
    rng = np.random.default_rng(seed)
    draft = Draft()
    switches = ["a", "b", "c"]
    for name in switches:
        lowest = rng.choice([0, 0, -1, 2])
        draft.column(name, 1, 1.0, lowest, lowest + 1, integer=True)
    add_sites(draft, rng, switches, scenarios=4)
    return draft.problem(np.ones(4))


def corners(stage):
    ranges = [
        (low, high) if whole else (1.0,)
        for low, high, whole in zip(stage.lower, stage.upper, stage.integer, strict=True)
    ]
    return np.array(list(product(*ranges)))


def cuts_at(recourse, x, points):
    """The heights at the points, for each outcome, of the LP's cuts from x and of the lifted ones."""
    outcomes, _ = recourse.stage.distribution.enumerate()
    solutions = recourse.solve(outcomes, x)
    feasible = np.isfinite(solutions.values)
    heights = []
    for each in (solutions, recourse.lifted(solutions, x)):
        offsets, slopes = exact_cuts(recourse, each.take(feasible), x)
        heights.append(offsets + points @ recourse.coupling.link.T @ slopes.T)
    costs = np.array([recourse.solve(outcomes, point).values[feasible] for point in points])
    return *heights, costs


@pytest.mark.parametrize("with_risk", [False, True])
def test_they_hold_at_every_whole_point_and_are_no_weaker(with_risk):
    stronger = 0
    for seed in range(40):
        problem = gated_problem(seed)
        if with_risk:
            problem = with_cvar(problem, 0.5, 0.75)
        points = corners(problem.first)
        recourse = open_recourse(problem)
        rng = np.random.default_rng(seed)
        for x in (points[rng.integers(len(points))], rng.dirichlet(np.full(len(points), 0.3)) @ points):
            plain, lifted, costs = cuts_at(recourse, x, points)
            assert (lifted <= costs + 1e-7).all(), seed
            assert (lifted >= plain - 1e-7).all(), seed
            stronger += (lifted > plain + 1e-3).any()
    assert stronger > 25


def test_a_whole_decision_keeps_its_cost_to_the_last_bit():
    problem = generators.facility(sites=6, customers=9, scenarios=5)
    recourse = open_recourse(problem)
    x = np.array([1.0, 0, 0, 1, 0, 1])
    solutions = recourse.solve(problem.distribution.enumerate()[0], x)
    lifted = recourse.lifted(solutions, x)
    assert np.array_equal(lifted.values, solutions.values)
    assert not np.array_equal(lifted.duals, solutions.duals)


def test_a_shut_site_is_worth_what_its_customers_can_take():
    draft = Draft()
    draft.column("open", 1, 1.0, upper=1.0, integer=True)
    for name, cost in (("near", 1.0), ("far", 4.0)):
        draft.column(name, 2, cost)
        draft.column(f"short_{name}", 2, 10.0)
        draft.row(f"demand_{name}", 2, {name: 1.0, f"short_{name}": 1.0}, lower=0.0)
        draft.random.append(("rhs", f"demand_{name}", None, [3.0, 8.0]))
    draft.row("capacity", 2, {"near": 1.0, "far": 1.0, "open": -10.0}, upper=0.0)

    plain, lifted, costs = cuts_at(open_recourse(draft.problem([1, 1])), np.zeros(1), np.ones((1, 1)))

    assert plain[0] == pytest.approx([60 - 10 * 9, 160 - 10 * 9])
    assert lifted[0] == pytest.approx([60 - 3 * 9 - 3 * 6, 160 - 8 * 9 - 2 * 6])
    assert lifted == pytest.approx(costs)


@pytest.mark.parametrize(("upper", "integer"), [(2.0, True), (1.0, False)])
def test_only_a_binary_decision_is_a_switch(upper, integer):
    draft = Draft()
    draft.column("z", 1, 1.0, upper=upper, integer=integer)
    draft.column("y", 2, -1.0, upper=3.0)
    draft.row("capacity", 2, {"y": 1.0, "z": -10.0}, upper=0.0)
    draft.random.append(("rhs", "capacity", None, [0.0, 1.0]))
    assert find_gates(draft.problem([1, 1]).second) is None
