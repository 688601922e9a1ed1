"""A special ordered set allows exactly what one of its runs of neighbours allows."""

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import optimize

import sdexp
from sdexp.errors import UnsupportedError

MEMBERS = 5


def blend(need, kind, cost, weights, limits):
    m = pyo.ConcreteModel()
    m.part = pyo.Var(range(MEMBERS), bounds=lambda _, k: limits[k])
    m.ahead, m.short = pyo.Var(bounds=(0, 1)), pyo.Var(bounds=(0, None))
    m.few = pyo.SOSConstraint(var=m.part, sos=kind, weights=dict(enumerate(weights)))
    m.need = pyo.Constraint(expr=sum(m.part.values()) + m.short >= need)
    m.cost = pyo.Objective(expr=m.ahead + sum(cost[k] * m.part[k] for k in m.part) + 3 * m.short)
    return m


@pytest.mark.parametrize("first_stage", ["ahead", "part"])
@pytest.mark.parametrize("seed", range(9))
def test_the_optimum_is_that_of_the_best_run(seed, first_stage):
    rng = np.random.default_rng(seed)
    kind = 1 + seed % 3
    cost, weights, needs = rng.uniform(-2, 4, MEMBERS), 1 + rng.permutation(MEMBERS), rng.uniform(-2, 6, 2)
    limits = list(zip(rng.choice([0.0, -2.0], MEMBERS), rng.choice([0.0, 1.0, 3.0], MEMBERS), strict=True))

    def best(needs):
        count = len(needs)
        rows = -np.hstack([np.ones((count, MEMBERS)), np.eye(count)])
        return min(
            optimize.linprog(
                [*cost, *[3 / count] * count],
                rows,
                -needs,
                bounds=[limits[k] if 0 < weights[k] - start <= kind else (0, 0) for k in range(MEMBERS)]
                + [(0, None)] * count,
            ).fun
            for start in range(MEMBERS)
        )

    expected = best(needs) if first_stage == "part" else np.mean([best(each) for each in needs[:, None]])
    problem = sdexp.from_scenarios(lambda need: blend(need, kind, cost, weights, limits), needs, first_stage)
    assert sdexp.solve(problem, workers=1).objective.mean == pytest.approx(expected, abs=1e-6)


def one_of_five(need, most=4):
    return blend(need, 1, [1] * MEMBERS, range(1, 6), [(0, most)] * MEMBERS)


def test_a_plan_gives_the_users_own_columns_and_must_respect_the_set():
    problem = sdexp.from_scenarios(one_of_five, [2, 6], "part")
    plan = dict.fromkeys(range(MEMBERS), 0) | {1: 3}
    assert sdexp.evaluate(problem, {"part": plan}, workers=1).objective.mean == pytest.approx(3 + 3 * 1.5)
    assert sdexp.evaluate(problem, {"part": plan | {2: 1}}, workers=1).objective is None


def test_no_pattern_takes_the_binaries():
    problem = sdexp.from_scenarios(one_of_five, [2, 6], ["*", "!part", "!short"])
    assert problem.first.column_names == ("ahead",)


def test_a_member_that_nothing_bounds_is_refused_by_name():
    with pytest.raises(UnsupportedError, match=r"set 'few' .* give 'part\[0\]' a finite upper bound"):
        sdexp.from_scenarios(lambda need: one_of_five(need, None), [2, 6], "ahead")
