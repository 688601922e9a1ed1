"""Solve a table of scenarios, with one solver after another until its gap is closed."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from sdexp.cuts.solution import Solution
from sdexp.cuts.start import Start
from sdexp.engines.workspace import Table
from sdexp.errors import SolverError
from sdexp.model.problem import Problem
from sdexp.records import StopReason
from sdexp.runtime.budget import OutOfTimeError, time_is_up, time_share
from sdexp.runtime.checkpoints import State
from sdexp.runtime.executors import INLINE, Executor
from sdexp.runtime.runner import Monitor, Solver, run_solver
from sdexp.solvers.exact.extensive import ExtensiveForm
from sdexp.solvers.exact.hedging import ProgressiveHedging
from sdexp.solvers.exact.lshaped import LShaped
from sdexp.solvers.integer.solver import TreeSearch
from sdexp.solvers.selector.attempts import TOO_STEEP, Attempt, spoilt_by_rounding
from sdexp.solvers.tenders.search import BranchAndPrice
from sdexp.solvers.warm_start import WarmStart

_NAMES = {"lshaped": "the L-shaped method", "extensive": "the extensive form"}
_FAILED = {
    "lshaped": "The L-shaped method failed",
    "extensive": "HiGHS failed on the extensive form",
    "branch_and_price": "Branch and price failed",
}
_UNFINISHED = {
    "lshaped": "The L-shaped method made poor progress",
    "extensive": "The extensive form was not solved in time",
    "branch_and_price": "Branch and price did not close the gap soon enough",
}

Opener = Callable[[Attempt, Solution, State | None, Monitor], Solver[Solution]]


def solve_table(
    table: Table,
    start: Start,
    attempts: Sequence[Attempt],
    executor: Executor = INLINE,
    monitor: Monitor | None = None,
    saved: State | None = None,
    earlier: Solution | None = None,
    warm: WarmStart | None = None,
) -> tuple[Solution, State | None]:
    """The best solution, and what a checkpoint keeps: the last state of a solver, under its method's name.

    A resumed solve has such a state `saved`, and perhaps an `earlier` solution to fall back on.
    Raises `OutOfTimeError` if time leaves no decision at all.
    """

    def open_solver(
        attempt: Attempt, known: Solution, state: State | None, monitor: Monitor
    ) -> Solver[Solution]:
        tolerance, options = attempt.tolerance, attempt.options
        if attempt.method == "extensive":
            return ExtensiveForm(
                table, tolerance, known, state, monitor, options.get("nodes"), attempt.only_highs
            )
        if attempt.method == "branch_and_price":
            return BranchAndPrice(table, options["blocks"], start, tolerance, state)
        if attempt.method == "ph":
            return ProgressiveHedging(table, start, tolerance, options["max_iterations"])
        cuts = options.get("cuts", "regularised")
        if table.problem.has_integers:
            return TreeSearch.of_table(table, start, tolerance, cuts, state, executor, warm)
        return LShaped(table, start, tolerance, cuts, state, executor, warm)

    known = Solution(start.x, is_decision=not table.problem.first.integer.any())
    return in_succession(table.problem, known, open_solver, attempts, monitor, saved, earlier)


def in_succession(
    problem: Problem,
    known: Solution,
    open_solver: Opener,
    attempts: Sequence[Attempt],
    monitor: Monitor | None,
    saved: State | None,
    earlier: Solution | None,
) -> tuple[Solution, State | None]:
    """`solve_table`, with any solvers. The first builds on what is `known`."""
    first = next((at for at, each in enumerate(attempts) if each.method in (saved or {})), 0)
    solvers = _Succession(problem, known, open_solver, monitor or Monitor(), saved, earlier)
    for attempt in attempts[first:]:
        if solvers.is_final_after(attempt):
            break
        if time_is_up():  # so a resumed run will go on
            solvers.best = replace(solvers.best, stop_reason=StopReason.TIME_LIMIT)
            break
    return solvers.solution(), solvers.checkpoint


class _Succession:
    """Solvers that take over from each other, and the best that they have found."""

    def __init__(
        self,
        problem: Problem,
        known: Solution,
        open_solver: Opener,
        monitor: Monitor,
        saved: State | None,
        earlier: Solution | None,
    ) -> None:
        self._problem = problem
        self._open = open_solver
        self._monitor = monitor
        self._trusted = known  # to build on
        self.best = earlier or self._trusted
        self.checkpoint = saved
        self._states = dict(saved or {})  # these two by method
        self._lp_solves: dict[str, int] = {}
        self._cause = ""  # of the last one's giving way
        self._failure: SolverError | None = None

    def is_final_after(self, attempt: Attempt) -> bool:
        """Run its solver, and say whether no other is needed."""
        method = attempt.method
        cause = attempt.cause or self._cause
        try:
            found = self._run(attempt)
        except OutOfTimeError:  # before its first step
            self.best = replace(self.best, stop_reason=StopReason.TIME_LIMIT)
            return True
        except SolverError as error:
            self._failure, self._cause = error, _FAILED.get(method, "")
            return False
        has_taken_over = cause and method != self.best.method
        found.note = f"{cause}, so {_NAMES[method]} took over." if has_taken_over else self.best.note
        found.method = method

        if method == "lshaped" and (spoilt := spoilt_by_rounding(self._problem, found)):
            self.best = self.best.with_better(spoilt)
            self._cause = TOO_STEEP
            return False
        self.best = self._trusted = found if found.is_finished else self.best.with_better(found)
        self._cause = _UNFINISHED.get(method, "")
        return found.is_finished or (found.stop_reason == attempt.ends_at and found.is_decision)

    def _run(self, attempt: Attempt) -> Solution:
        method = attempt.method
        monitor = replace(self._monitor, save=lambda state: self._monitor.save({method: state}))
        with time_share(attempt.time_share):
            solver = self._open(attempt, self._trusted, self._states.get(method), monitor)
            found = run_solver(solver, *attempt.rules, monitor=monitor)
        if (state := solver.state()) is not None:
            self._states[method] = state
            self.checkpoint = {method: state}
        self._lp_solves[method] = found.lp_solves
        return found

    def solution(self) -> Solution:
        """The best; or the error that explains why there is none."""
        best = self.best
        if self._failure is not None and not (self._lp_solves and best.is_decision) and not time_is_up():
            raise self._failure
        if best.is_decision:
            return replace(best, lp_solves=sum(self._lp_solves.values()) or best.lp_solves)
        if not best.ran_out_of_time:
            raise SolverError(
                "the search found no integer decision; look for very large or very small numbers"
            )
        if self.checkpoint is not None:
            self._monitor.save(self.checkpoint)
        raise OutOfTimeError
