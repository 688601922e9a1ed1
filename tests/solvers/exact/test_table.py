"""One solver after another on a table: what each hands the next, and what is left when they fail."""

import numpy as np
import pytest

import sdexp
from sdexp.cuts.solution import GapTolerance
from sdexp.errors import SolverError
from sdexp.records import StopReason
from sdexp.runtime.budget import OutOfTimeError, time_limit
from sdexp.runtime.runner import Monitor, iteration_limit
from sdexp.solvers.exact.extensive import ExtensiveForm
from sdexp.solvers.exact.table import solve_table
from sdexp.solvers.selector.attempts import Attempt
from tests.problems import PROBLEMS, newsvendor, optimum
from tests.runs import table_of

EXACT = GapTolerance(1e-8)
WHOLE = Attempt("extensive", EXACT)
HASTY = Attempt("lshaped", EXACT, (iteration_limit(0, StopReason.SEARCH_BUDGET),))  # as far as a decision
TABLES = {
    "continuous": PROBLEMS["plain"],
    "integer": sdexp.generators.facility(sites=6, customers=8, scenarios=5),
    "integer recourse": sdexp.generators.server_location(servers=5, clients=10, scenarios=6, capacity=2.0),
}


def fail(*arguments):
    raise SolverError("HiGHS failed")


@pytest.mark.parametrize("name", TABLES)
def test_the_next_solver_closes_the_gap_and_a_note_says_so(name):
    table, start, units = table_of(TABLES[name])
    hasty, _ = solve_table(table, start, [HASTY])
    solution, _ = solve_table(table, start, [HASTY, WHOLE, Attempt("lshaped", EXACT, (fail,))])
    assert (hasty.is_finished, solution.is_finished, solution.method) == (False, True, "extensive")
    assert solution.note == "The L-shaped method made poor progress, so the extensive form took over."
    assert solution.lp_solves == hasty.lp_solves + 1
    best = pytest.approx(optimum(TABLES[name]))
    assert (units.objective(solution.bound), units.objective(solution.value)) == (best, best)


def test_a_milp_begins_from_the_trees_decision_and_bound(monkeypatch):
    table, start, _ = table_of(TABLES["integer"])
    hasty, _ = solve_table(table, start, [HASTY])
    monkeypatch.setattr(ExtensiveForm, "step", lambda solver: StopReason.SEARCH_BUDGET)
    shown = []
    solve_table(table, start, [HASTY, WHOLE], monitor=Monitor(shown.append))
    assert shown[-1][:3] == (hasty.bound, hasty.value, 0.0)


@pytest.mark.parametrize("name", ["continuous", "integer"])
@pytest.mark.parametrize("error", [SolverError, OutOfTimeError])
def test_a_decision_outlasts_the_next_solvers_failure_or_deadline(name, error, monkeypatch):
    def end(*arguments):
        raise error

    table, start, _ = table_of(TABLES[name])
    hasty, _ = solve_table(table, start, [HASTY])
    monkeypatch.setattr(ExtensiveForm, "__init__", end)
    solution, state = solve_table(table, start, [HASTY, WHOLE])
    assert (solution.method, solution.value, solution.bound) == ("lshaped", hasty.value, hasty.bound)
    assert solution.stop_reason == ("search budget" if error is SolverError else "time limit")
    assert list(state) == ["lshaped"]


def test_a_decision_and_a_bound_outlast_worse_ones():
    table, start, _ = table_of(TABLES["continuous"])
    attempts = [Attempt("ph", EXACT, options={"max_iterations": 20}), HASTY]
    good, poor, both = (solve_table(table, start, each)[0] for each in (attempts[:1], attempts[1:], attempts))
    assert poor.bound < good.bound < good.value < poor.value
    assert (both.bound, both.value, both.method) == (good.bound, good.value, "ph")


def test_a_solver_that_gets_a_second_turn_goes_on_from_its_first(monkeypatch):
    table, start, _ = table_of(TABLES["continuous"])
    monkeypatch.setattr(ExtensiveForm, "step", fail)
    shown = []
    attempts = [Attempt("lshaped", EXACT, (iteration_limit(2),)), WHOLE, Attempt("lshaped", EXACT)]
    solution, _ = solve_table(table, start, attempts, monitor=Monitor(shown.append))
    assert (solution.is_finished, solution.method, solution.note) == (True, "lshaped", "")
    iterations = [bounds.iterations for bounds in shown]
    assert iterations == sorted(iterations)


def test_a_resumed_solve_skips_the_solvers_before_the_one_that_was_saved():
    table, start, _ = table_of(TABLES["integer"])
    _, state = solve_table(table, start, [Attempt("extensive", GapTolerance(0.5))])
    solution, _ = solve_table(table, start, [Attempt("lshaped", EXACT, (pytest.fail,)), WHOLE], saved=state)
    assert (solution.is_finished, solution.method) == (True, "extensive")


def test_if_every_solver_fails_the_error_stands():
    table, start, _ = table_of(TABLES["continuous"])
    with pytest.raises(SolverError, match="HiGHS failed"):
        solve_table(table, start, [Attempt("lshaped", EXACT, (fail,))])


def test_without_time_the_start_is_a_decision_unless_that_must_be_integer(clock):
    (table, start, _), (integer, relaxed, _) = map(table_of, (TABLES["continuous"], TABLES["integer"]))
    with time_limit(0, deadline=0):
        solution, _ = solve_table(table, start, [WHOLE])
        with pytest.raises(OutOfTimeError):
            solve_table(integer, relaxed, [WHOLE])
    assert (solution.ran_out_of_time, solution.value, solution.bound) == (True, np.inf, -np.inf)
    assert np.array_equal(solution.x, start.x)


def test_a_solver_that_gives_up_too_late_for_the_next_leaves_a_run_that_will_go_on(clock):
    table, start, _ = table_of(TABLES["continuous"])

    def gives_up_at_the_end(bounds):
        clock.now = 10
        return StopReason.SEARCH_BUDGET

    with time_limit(5):
        solution, _ = solve_table(table, start, [Attempt("lshaped", EXACT, (gives_up_at_the_end,)), WHOLE])
    assert solution.ran_out_of_time and solution.method == "lshaped"


def test_a_search_that_time_ends_before_a_decision_is_saved(clock):
    table, start, _ = table_of(TABLES["integer recourse"])
    saved = []

    def gives_up_at_the_end(bounds):
        clock.now = 10
        return StopReason.SEARCH_BUDGET

    attempts = [Attempt("lshaped", EXACT, (gives_up_at_the_end,)), WHOLE]
    with time_limit(5), pytest.raises(OutOfTimeError):
        solve_table(table, start, attempts, monitor=Monitor(save=saved.append))
    assert saved[-1]["lshaped"]["passes"] >= 1


def test_a_resumed_solve_without_time_keeps_the_earlier_decision(clock):
    table, start, _ = table_of(TABLES["integer"])
    earlier, state = solve_table(table, start, [HASTY])
    with time_limit(0, deadline=0):
        solution, _ = solve_table(table, start, [HASTY], saved=state, earlier=earlier)
    assert (solution.value, solution.bound, solution.ran_out_of_time) == (earlier.value, earlier.bound, True)


def test_beside_a_steep_penalty_an_unfinished_extensive_form_leaves_the_decision_of_the_cuts(clock):
    table, start, units = table_of(newsvendor({10: 0.5, 20: 0.5}, second_cost=[1e9]))
    hurried = Attempt("extensive", EXACT, time_share=0.0)
    with time_limit(5):
        solution, _ = solve_table(table, start, [Attempt("lshaped", EXACT), hurried])
    assert units.objective(solution.value) == pytest.approx(20)
    assert solution.bound <= solution.value
