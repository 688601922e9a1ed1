"""Big Ms that no bound limits, and huge penalties. Each answer is checked against a tame twin's."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sdexp
from sdexp import build_problem
from tests import listed_problems
from tests.problems import optimum

NEEDS = [6, 9, 15]


def kiln(big_m):
    """A firing makes 20,000 bricks, far more than are needed, but only in a kiln that was built."""
    return build_problem(
        [7, 12],
        [0, 40],
        [[-big_m, 0], [0, -20_000], [0, 0]],
        [[1, 0], [1, 0], [1, 1]],
        senses=["<=", "=", ">="],
        first_integer=True,
        first_bounds=[(0, 1), (0, None)],
        first_names=["built", "firings"],
        random={2: NEEDS},
    )


def lossy_wells(big_m, seed, is_free=False):
    """Pipes leak, so that they make no network. A surplus is drained, and `is_free` makes all that free."""
    rng = np.random.default_rng(seed)
    wells = 4
    return build_problem(
        rng.integers(10, 90, wells),
        np.append(rng.integers(1, 8, wells) * (not is_free), [30, 0]),
        np.vstack([-big_m * np.eye(wells), np.zeros(wells)]),
        np.vstack([np.eye(wells, wells + 2), np.append(rng.uniform(0.6, 0.9, wells), [1, -1])]),
        senses=["<="] * wells + ["="],
        first_integer=True,
        first_bounds=(0, 1),
        random={wells: rng.integers(1, 30, 5).tolist()},
    )


def set_ups(big_m, seed):
    """Two periods, each with a set-up in the second stage. A tenth of the stock spoils."""
    rng = np.random.default_rng(seed)
    return build_problem(
        [3],
        np.concatenate([rng.integers(1, 4, 2), [1, 1], rng.integers(10, 50, 2)]),
        [[0], [0], [1], [0]],
        [[1, 0, 0, 0, -big_m, 0], [0, 1, 0, 0, 0, -big_m], [1, 0, -1, 0, 0, 0], [0, 1, 0.9, -1, 0, 0]],
        senses=["<=", "<=", "=", "="],
        first_bounds=(0, 5),
        second_integer=[False] * 4 + [True] * 2,
        second_bounds=[(0, None)] * 4 + [(0, 1)] * 2,
        random={2: rng.integers(1, 20, 2).tolist(), 3: rng.integers(1, 20, 2).tolist()},
    )


def take_or_pay(big_m, seed):
    """All that is contracted must be taken, so only the costs limit a contract."""
    rng = np.random.default_rng(seed)
    return build_problem(
        np.append(rng.integers(10, 90, 3), rng.integers(1, 5, 3)),
        [25, 1],
        [[0, 0, 0, 1, 1, 1]],
        [[1, -1]],
        senses="=",
        first_matrix=np.hstack([-big_m * np.eye(3), np.eye(3)]),
        first_rhs=np.zeros(3),
        first_integer=[True] * 3 + [False] * 3,
        first_bounds=[(0, 1)] * 3 + [(0, None)] * 3,
        random={0: rng.integers(5, 40, 6).tolist()},
    )


@pytest.mark.parametrize("method", ["auto", "lshaped", "saa", "sd"])
def test_a_big_m_is_not_lowered_below_what_the_optimum_needs(method):
    result = sdexp.solve(kiln(1e10), method, "loose", replications=2, workers=1)
    assert result.decision == {"built": 1, "firings": 1}
    assert (result.status, result.objective.mean) == ("converged", pytest.approx(19))


def test_a_decision_is_judged_in_the_model_as_written():
    plans = {"none": {"built": 0, "firings": 0}, "many": {"built": 1, "firings": 400_000}}
    assert sdexp.evaluate(kiln(1e10), plans["many"], workers=1).objective.mean == pytest.approx(4_800_007)
    costs = sdexp.compare(kiln(1e10), plans, workers=1).costs["mean"]
    assert list(costs) == pytest.approx([400, 4_800_007])
    assert sdexp.evaluate(kiln(1e10), {"built": 1, "firings": 600_000}, workers=1).objective is None


@pytest.mark.parametrize(
    "family", [lossy_wells, set_ups, take_or_pay, lambda *given: lossy_wells(*given, True)]
)
def test_the_size_of_a_big_m_changes_nothing(family):
    for seed, big_m in enumerate([1e13, 1e9, 1e6, 1e13]):
        best = optimum(family(200.0, seed))
        result = sdexp.solve(family(big_m, seed), "lshaped", workers=1)
        assert result.status == "converged"
        assert (result.lower_bound.mean, result.upper_bound.mean) == pytest.approx((best, best), rel=1e-5)


def test_nor_does_it_change_the_value_of_foresight():
    tame, wild = (sdexp.value(lossy_wells(big_m, 1), workers=1) for big_m in (200.0, 1e11))
    assert (wild.ev.mean, wild.wait_and_see.mean) == pytest.approx((tame.ev.mean, tame.wait_and_see.mean))


def penalised(penalty, seed):
    """Rows that some decision meets in every scenario, with a slack at this price either way."""
    rng = np.random.default_rng(seed)
    rows, columns, decisions = 5, 8, 4
    recourse = rng.integers(-4, 5, (rows, columns)) * (rng.random((rows, columns)) < 0.5)
    technology = rng.integers(-4, 5, (rows, decisions))
    sides = rng.integers(0, 4, (12, columns)) @ recourse.T + technology @ rng.integers(0, 4, decisions)
    return build_problem(
        rng.integers(0, 6, decisions),
        np.append(rng.integers(0, 8, columns), np.full(2 * rows, penalty)),
        technology,
        np.hstack([recourse, np.eye(rows), -np.eye(rows)]),
        senses="=",
        first_bounds=(0, 20),
        outcomes=pd.DataFrame(sides),
        columns=dict(enumerate(range(rows))),
    )


@pytest.mark.parametrize("seed", range(12))
def test_a_penalty_that_need_not_be_paid_may_be_a_billion(seed):
    risk_weight = 0.8 * (seed % 2)
    tame = pytest.approx(optimum(penalised(1e4, seed), weight=risk_weight), 1e-5)
    for method in ("auto", "lshaped"):
        wild = sdexp.solve(penalised(1e9, seed), method, risk_weight=risk_weight, workers=1)
        assert (wild.status, wild.lower_bound.mean, wild.objective.mean) == ("converged", tame, tame)


def test_a_row_that_only_rounding_can_break_does_not_set_the_units():
    drawn = listed_problems.draw(5231)
    first = replace(drawn.first, lower=np.where(drawn.first.lower < 0, -1e9, drawn.first.lower))
    problem = replace(drawn, first=first)
    decision = {"x0": 4.0, "x1": 6.0, "x2": -4.0, "open2": 0.0}
    measured = sdexp.evaluate(problem, decision, workers=1)
    assert measured.objective.mean == pytest.approx(optimum(problem, decision))
    result = sdexp.solve(problem, workers=1)
    assert (result.status, result.objective.mean) == ("converged", pytest.approx(optimum(problem)))
