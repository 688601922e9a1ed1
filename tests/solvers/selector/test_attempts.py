"""Which solver takes over in an exact solve, and when one is given up."""

import itertools

import pytest

import sdexp
from sdexp import generators
from sdexp.errors import SolverError
from sdexp.records import StopReason
from sdexp.runtime.runner import Bounds, iteration_limit
from sdexp.solvers.exact.extensive import ExtensiveForm
from sdexp.solvers.exact.lshaped import LShaped
from sdexp.solvers.integer.solver import TreeSearch
from sdexp.solvers.selector import attempts
from sdexp.solvers.selector.forecasts import hopeless_on_a_sample, slower_than_extensive
from tests.problems import PROBLEMS, optimum, planning

GRID = generators.grid(zones=2, hours=24, scenarios=10)  # which `auto` decomposes


def fail(solver):
    raise SolverError("HiGHS failed")


def stall(solver):
    return StopReason.PASS_LIMIT


def assert_solved(problem, asked, method, note):
    result = sdexp.solve(problem, asked, workers=1)
    assert (result.method, result.status) == (method, "converged")
    assert result.notes[asked == "auto" :] == ([note] if note else [])
    assert (result.lower_bound.mean, result.upper_bound.mean) == pytest.approx([optimum(problem)] * 2, 1e-6)


@pytest.mark.parametrize(("step", "cause"), [(fail, "failed"), (stall, "made poor progress")])
@pytest.mark.parametrize(
    ("problem", "asked", "solver"),
    [
        (PROBLEMS["plain"], "lshaped", LShaped),
        (PROBLEMS["integer"], "lshaped", TreeSearch),
        (GRID, "auto", LShaped),
    ],
)
def test_decomposition_that_fails_or_stalls_goes_to_the_extensive_form(
    problem, asked, solver, step, cause, monkeypatch
):
    monkeypatch.setattr(solver, "step", step)
    assert_solved(
        problem, asked, "extensive", f"The L-shaped method {cause}, so the extensive form took over."
    )


def test_a_failure_of_the_extensive_form_leaves_it_to_decomposition_unless_it_was_named(monkeypatch):
    monkeypatch.setattr(ExtensiveForm, "step", fail)
    note = "HiGHS failed on the extensive form, so the L-shaped method took over."
    assert_solved(PROBLEMS["plain"], "auto", "lshaped", note)
    with pytest.raises(SolverError, match="HiGHS failed"):
        sdexp.solve(PROBLEMS["plain"], "extensive", workers=1)


def test_so_does_one_that_has_spent_its_share_of_the_time(monkeypatch):
    monkeypatch.setattr(ExtensiveForm, "step", lambda solver: StopReason.TIME_LIMIT)
    note = "The extensive form was not solved in time, so the L-shaped method took over."
    assert_solved(PROBLEMS["plain"], "auto", "lshaped", note)


def test_auto_turns_from_poor_progress_and_back_if_there_is_nothing_to_turn_to(monkeypatch):
    monkeypatch.setattr(
        attempts, "slower_than_extensive", lambda *_: iteration_limit(2, StopReason.SEARCH_BUDGET)
    )
    note = "The L-shaped method made poor progress, so the extensive form took over."
    assert_solved(GRID, "auto", "extensive", note)
    monkeypatch.setattr(ExtensiveForm, "step", fail)
    assert_solved(GRID, "auto", "lshaped", None)


def test_a_penalty_that_spoils_the_cuts_goes_to_the_extensive_form_or_lowers_the_bound(monkeypatch):
    problem = planning(second_cost=[1, 2.5, 2, 1.5, 1e10, 1e10], first_rhs=[900])
    best = optimum(planning(second_cost=[1, 2.5, 2, 1.5, 1e4, 1e4], first_rhs=[900]))
    whole = sdexp.solve(problem, "lshaped", workers=1)
    assert (whole.method, whole.status, whole.lower_bound.mean) == (
        "extensive",
        "converged",
        pytest.approx(best),
    )
    assert "rounding spoils the cuts" in whole.notes[0]
    monkeypatch.setattr(ExtensiveForm, "step", fail)
    lowered = sdexp.solve(problem, "lshaped", workers=1)
    assert (lowered.method, lowered.status) == ("lshaped", "limit")
    assert lowered.lower_bound.mean < best - 1
    assert "the bound was lowered" in lowered.notes[0]


def gives_up(rule, works, gaps):
    """After the last of these steps."""
    steps = enumerate(zip(itertools.accumulate(works), gaps, strict=True), 1)
    return [rule(Bounds(0.0, gap, 1.0, count, int(work))) for count, (work, gap) in steps][-1] is not None


@pytest.mark.parametrize(
    ("first", "later", "is_slow"), [(1e10, 1e2, False), (1e2, 1e10, True), (1, 1, False)]
)
def test_cutting_planes_are_judged_by_the_pace_of_their_latest_passes(first, later, is_slow):
    gaps = [2.0 ** (14 - count) for count in range(12)]
    assert gives_up(slower_than_extensive(GRID, 10), [first] + [later] * 11, gaps) == is_slow


@pytest.mark.parametrize(
    "rule", [lambda: slower_than_extensive(PROBLEMS["integer"], 10**6), lambda: hopeless_on_a_sample(1e12)]
)
def test_a_tree_is_given_up_once_it_has_had_its_time_and_its_gap_hardly_falls(rule):
    works = [2e9 * 2**count for count in range(10)]
    stuck = [1000.0 - count for count in range(10)]
    assert gives_up(rule(), works, stuck)
    assert not gives_up(rule(), works, [902.0 - 100 * count for count in range(10)])
    assert not gives_up(rule(), works[:3], stuck[:3])
