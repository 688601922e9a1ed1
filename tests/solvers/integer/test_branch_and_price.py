"""Integer recourse that sees continuous decisions, against extensive forms that are written in the tests."""

from collections import Counter
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import sparse, stats

import sdexp
from sdexp.cuts.solution import GapTolerance
from sdexp.engines.highs.recourse import HighsEngine
from sdexp.errors import SolverError
from sdexp.generators import capacity_acquisition
from sdexp.model.stage_edits import with_column, with_rows
from sdexp.presolve.listing import listed_blocks
from sdexp.records import StopReason
from sdexp.runtime.budget import time_limit
from sdexp.runtime.runner import run_solver
from sdexp.solvers.tenders.search import BranchAndPrice
from tests.listed_problems import judge
from tests.problems import brackets, optimum
from tests.runs import numbers, shown_bounds, table_of

PROBLEM = capacity_acquisition(scenarios=12)


@cache
def best():
    return optimum(PROBLEM)


def batches(**changes):
    """Make any amount now, and buy whole batches of 4 later."""
    given = {"second_integer": True, "random": {0: [3.5, 9.25, 14.0, 21.5]}} | changes
    return sdexp.build_problem(
        **{"first_cost": [1], "second_cost": [7], "technology": [[1]], "recourse": [[4]]} | given
    )


def test_random_problems_agree_with_the_extensive_form():
    tally = Counter(judge(seed) for seed in range(40))
    assert tally["branch_and_price"] >= 28 and tally["infeasible"] >= 2


def test_the_result_says_what_ran_and_every_bound_on_the_way_holds():
    steps = []
    result = sdexp.solve(PROBLEM, progress=steps.append, workers=1)
    assert (result.method, result.status) == ("branch_and_price", "converged")
    assert sdexp.describe(PROBLEM)["auto"] == {"method": result.method, "reason": result.notes[0]}
    assert "solved by branch and price" in str(result)
    assert brackets(result, best()) and result.pessimistic_gap_relative <= 1e-4
    assert result.objective.mean == pytest.approx(sdexp.evaluate(PROBLEM, result.decision).objective.mean)
    assert shown_bounds(steps)
    assert all(lower - 1e-5 <= best() <= upper + 1e-5 for lower, upper in shown_bounds(steps))
    assert numbers(sdexp.solve(PROBLEM, workers=2)) == numbers(result)


def test_integer_columns_with_no_bound_are_listed_as_far_as_they_can_be_needed():
    result = sdexp.solve(batches())
    assert result.method == "branch_and_price"
    assert result.objective.mean == pytest.approx(optimum(batches()))


def test_a_need_that_only_rounding_puts_out_of_reach_is_met():
    problem = batches(first_bounds=(0, 0.3), second_cost=[100], random={0: [0.1 + 0.2, 0.1]})
    assert sdexp.solve(problem).objective.mean == pytest.approx(0.3)


@pytest.mark.parametrize(
    "problem",
    [
        batches(recourse=[[1e-4]]),  # too many points
        batches(second_cost=[7, 3, 2], recourse=[[4, 1, 0.5]], second_integer=[True, False, False]),
        batches(second_cost=[7, -1], recourse=[[4, -1]], second_integer=[True, False]),  # a slack that earns
        batches(first_bounds=(0, 9), random={("technology", 0, 0): [-1.0, 2.0]}, rhs=5),
    ],
)
def test_other_recourse_is_solved_whole(problem):
    result = sdexp.solve(problem)
    assert result.method == sdexp.describe(problem)["auto"]["method"] == "extensive"
    assert brackets(result, optimum(problem))


@pytest.mark.parametrize("level", [0.5, 1])
def test_risk_is_solved_whole(level):
    result = sdexp.solve(batches(), risk_weight=0.5, risk_level=level)
    assert result.method == "extensive" and "branch and price" not in " ".join(result.notes).lower()
    assert brackets(result, optimum(batches(), weight=0.5, level=min(level, 0.75)))


def test_the_extensive_form_takes_over_from_a_slow_search(monkeypatch):
    def hasty(bounds):
        return StopReason.SEARCH_BUDGET if bounds.upper < np.inf else None

    monkeypatch.setattr("sdexp.solvers.selector.attempts.slow_pricing", lambda *given: hasty)
    result = sdexp.solve(PROBLEM, workers=1)
    assert (result.method, result.status) == ("extensive", "converged")
    assert "so the extensive form took over" in result.notes[1]
    assert brackets(result, best())


def test_a_row_that_holds_only_within_rounding_leaves_the_extensive_form_its_whole_search():
    problem = capacity_acquisition(scenarios=8)
    first = with_column(problem.first, "share", cost=0.0, lower=1 + 3e-9)
    row = np.zeros((1, first.columns))
    row[0, [0, -1]] = 1.0
    first = with_rows(first, ["whole"], sparse.csr_array(row), lower=-np.inf, upper=1.0)
    technology = sparse.hstack([problem.technology, sparse.csr_array((problem.second.rows, 1))])
    problem = replace(problem, first=first, technology=technology)
    result = sdexp.solve(problem, workers=1)
    assert result.status == "converged"
    near = pytest.approx(optimum(problem), rel=1e-4)
    assert (result.objective.mean, result.lower_bound.mean) == (near, near)


def test_a_run_that_time_ends_has_valid_bounds_and_resumes(clock, tmp_path):
    def outwait(step):
        if "between" in step.detail:
            clock.now += 1000

    early = sdexp.solve(PROBLEM, time_limit=1000, progress=outwait, workers=1, folder=tmp_path)
    assert (early.method, early.status) == ("branch_and_price", "limit")
    assert early.lower_bound.mean < best() - 1
    steps = []
    closed = sdexp.solve(PROBLEM, progress=steps.append, workers=1, resume=tmp_path)
    assert (closed.method, closed.status) == ("branch_and_price", "converged")
    assert brackets(closed, best())
    assert shown_bounds(steps)[0][0] >= early.lower_bound.mean - 1e-5


def test_samples_are_solved_by_it_too(monkeypatch):
    answers, answer = [], BranchAndPrice.answer
    monkeypatch.setattr(
        BranchAndPrice, "answer", lambda *given: answers.append(answer(*given)) or answers[-1]
    )
    problem = batches(random={0: stats.randint(0, 30)})
    result = sdexp.solve(problem, "saa", sample_size=40, replications=5, workers=1)
    assert len(answers) >= 5 and all(each.is_finished for each in answers)
    assert brackets(result, optimum(problem))


def test_a_search_that_time_ends_at_its_root_hurries_to_a_decision():
    table, start, units = table_of(PROBLEM)
    solver = BranchAndPrice(table, listed_blocks(table.problem, 12), start, GapTolerance(1e-4), None)
    for _ in range(6):
        solver.step()
    with time_limit(0, deadline=1000):
        found = run_solver(solver)
    assert found.ran_out_of_time and found.lp_solves < 20
    assert units.objective(found.bound) <= best() <= units.objective(found.value) < np.inf


def test_a_pilot_that_highs_fails_on_only_costs_the_scales(monkeypatch):
    solve, failures = HighsEngine.solve, [SolverError("as beside a penalty of a billion")]

    def failing_once(*given):
        if failures:
            raise failures.pop()
        return solve(*given)

    monkeypatch.setattr(HighsEngine, "solve", failing_once)
    assert sdexp.solve(PROBLEM, workers=1).objective.mean == pytest.approx(best(), rel=1e-4)
    assert not failures
