"""Solves a program in HiGHS, and reads out the answer. Its statuses are mapped here and nowhere else."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import highspy
import numpy as np

from sdexp.engines.highs.loaded import LoadedProgram
from sdexp.model.program import Program
from sdexp.model.types import Floats, Ints
from sdexp.runtime.budget import OutOfTimeError, check_deadline, seconds_to_deadline
from sdexp.runtime.native import call_native

_LEAST_SECONDS = 0.01  # a solve is given this long even when the time is up

# An LP within both of these sizes is solved in a moment, so it is not worth a thread that hears Ctrl-C.
_BRIEF_ROWS = 500
_BRIEF_NONZEROS = 10_000
_BRIEF_QP_COLUMNS = 100  # the active-set method is far slower

_USUAL_MIP_TOLERANCE = 1e-6  # HiGHS's own. At a tighter one it can take a feasible MILP for infeasible


class SolverStatus(IntEnum):
    """How a solve ended."""

    OPTIMAL = 0
    INFEASIBLE = 1
    UNBOUNDED = 2
    LIMIT = 3  # of time, iterations or solutions; or an interrupt
    FAILED = 4


_HighsStatus = highspy.HighsModelStatus
_STATUSES = {
    _HighsStatus.kOptimal: SolverStatus.OPTIMAL,
    _HighsStatus.kInfeasible: SolverStatus.INFEASIBLE,
    _HighsStatus.kUnbounded: SolverStatus.UNBOUNDED,
    _HighsStatus.kTimeLimit: SolverStatus.LIMIT,
    _HighsStatus.kIterationLimit: SolverStatus.LIMIT,
    _HighsStatus.kSolutionLimit: SolverStatus.LIMIT,
    _HighsStatus.kInterrupt: SolverStatus.LIMIT,
}


@dataclass(frozen=True)
class Answer:
    """What a solve found."""

    status: SolverStatus
    x: Floats | None = None  # feasible, if there is one, even under a limit
    objective: float = np.inf  # at x
    bound: float = -np.inf  # proved to lie below the optimal value
    row_duals: Floats | None = None  # the objective's gradient in the rows' bounds


def _run_in_one_thread(highs: Any) -> None:
    """HiGHS keeps a pool of threads for each thread that calls it, and refuses a run that wants another size.

    So neither the user's pool nor ours is kept for the other.
    """
    highs.resetGlobalScheduler(False)
    highs.run()
    highs.resetGlobalScheduler(False)


def _run_until_stopped(highs: Any, meanwhile: Callable[[], None] | None) -> None:
    """HiGHS reads its time limit as it goes, even in presolve. Its interior point hears only a callback."""
    stopped = threading.Event()

    def stop() -> None:
        stopped.set()
        highs.setOptionValue("time_limit", 0.0)

    def interrupt(event: Any) -> None:
        event.interrupt(stopped.is_set())

    highs.cbIpmInterrupt.subscribe(interrupt)
    call_native(highs.run, stop, meanwhile)
    highs.cbIpmInterrupt.unsubscribe(interrupt)


class Model(LoadedProgram):
    """Every solve starts from the last basis, hears Ctrl-C, and raises `OutOfTimeError` at the deadline."""

    def __init__(self, program: Program, **options: Any) -> None:
        check_deadline()
        super().__init__(program, **options)
        self.meanwhile: Callable[[], None] | None = None  # is called now and then during a long solve
        self._time_limit = np.inf  # as HiGHS has it
        self._quadratic = program.quadratic is not None
        self._integer = bool(self.integer.any())

    def dual_ray(self) -> Floats | None:
        """Multipliers of the rows that show the last LP to be infeasible, if HiGHS has any."""
        _, has_ray, ray = self.highs.getDualRay()
        return np.array(ray) if has_ray and np.any(ray) else None

    def reduced_costs(self) -> Floats:
        """Of the last solve."""
        return np.array(self.highs.getSolution().col_dual)

    def basis(self) -> Ints:
        """The basic variables of the last solve. A row's slack is numbered after the columns."""
        highs = self.highs
        if not highs.getNumNz():  # HiGHS then has no basis to give, and would crash if asked
            return highs.getNumCol() + np.arange(highs.getNumRow())
        basic = highs.getBasicVariables()[1]
        return np.where(basic < 0, highs.getNumCol() - 1 - basic, basic)  # it has −1 − i for row i

    @property
    def objective(self) -> float:
        """That of the last solve."""
        return float(self.highs.getObjectiveValue())

    @property
    def pivots(self) -> int:
        """The simplex iterations of the last solve."""
        return max(int(self.highs.getInfoValue("simplex_iteration_count")[1]), 0)

    def run(self, seconds: float = np.inf) -> SolverStatus:
        """Solve, and leave the solution in HiGHS. An unclear end is retried cold, by plain simplex."""
        end = time.monotonic() + seconds
        status = self._run_once(seconds)
        tolerance = self.settings.get("mip_feasibility_tolerance", _USUAL_MIP_TOLERANCE)
        if status == _HighsStatus.kInfeasible and self._integer and tolerance < _USUAL_MIP_TOLERANCE:
            self.highs.clearSolver()
            with self.options(mip_feasibility_tolerance=_USUAL_MIP_TOLERANCE):
                status = self._run_once(end - time.monotonic())
        if status not in _STATUSES:  # a stale basis, or presolve cannot tell infeasible from unbounded
            self.highs.clearSolver()
            self.set(presolve="off", solver="choose")
            status = self._run_once(end - time.monotonic())
            if status == _HighsStatus.kUnboundedOrInfeasible:
                return SolverStatus.UNBOUNDED if self._is_feasible() else SolverStatus.INFEASIBLE
        return _STATUSES.get(status, SolverStatus.FAILED)

    def _run_once(self, seconds: float) -> Any:
        """HiGHS's own status, after at most `seconds`. If the deadline comes sooner, that is no status."""
        seconds = max(seconds, _LEAST_SECONDS)
        to_deadline = seconds_to_deadline()
        if to_deadline <= 0:
            raise OutOfTimeError
        self._limit_time(min(seconds, to_deadline))
        highs = self.highs
        if self._is_brief():
            _run_in_one_thread(highs)
        else:
            self._highs = None
            _run_until_stopped(highs, self.meanwhile)
            self._highs = highs
        status = highs.getModelStatus()
        if status == _HighsStatus.kTimeLimit and to_deadline < seconds:
            raise OutOfTimeError
        if status != _HighsStatus.kOptimal:
            check_deadline()  # whatever it makes of a solve that was cut short is not believed
        return status

    def _limit_time(self, seconds: float) -> None:
        # An LP's time limit counts from the model's first run, a MILP's from this one.
        if seconds < np.inf and not self._integer:
            seconds += self.highs.getRunTime()
        if seconds != self._time_limit:
            self._time_limit = seconds
            self.highs.setOptionValue("time_limit", float(seconds))

    def _is_brief(self) -> bool:
        """Is a solve sure to end soon? Even a small MILP may take long."""
        highs = self.highs
        if self._integer or (self._quadratic and highs.getNumCol() > _BRIEF_QP_COLUMNS):
            return False
        return bool(highs.getNumRow() <= _BRIEF_ROWS and highs.getNumNz() <= _BRIEF_NONZEROS)

    def _is_feasible(self) -> bool:
        """Solve a copy with no costs, which cannot be unbounded."""
        copy = Model(replace(self.program(), cost=np.zeros(len(self.integer))))
        return bool(copy._run_once(np.inf) == _HighsStatus.kOptimal)

    def first_point(self) -> Answer:
        """Solve a MILP only until it has an integer point: for when a time limit has left it with none."""
        with self.options(mip_max_improving_sols=1, mip_max_nodes=highspy.kHighsIInf):
            return self.solve()

    def solve(self, seconds: float = np.inf) -> Answer:
        """Solve for at most `seconds`, and read out whatever was found."""
        status = self.run(seconds)
        if status not in (SolverStatus.OPTIMAL, SolverStatus.LIMIT):
            return Answer(status)
        info = self.highs.getInfo()
        if self._integer:
            bound = info.mip_dual_bound
        elif status == SolverStatus.OPTIMAL:
            bound = info.objective_function_value
        else:
            bound = -np.inf
        if status == SolverStatus.LIMIT and info.primal_solution_status != highspy.kSolutionStatusFeasible:
            return Answer(status, bound=bound)
        solution = self.highs.getSolution()
        return Answer(
            status,
            x=np.array(solution.col_value),
            objective=info.objective_function_value,
            bound=bound,
            row_duals=np.array(solution.row_dual),
        )


def solve_program(program: Program, seconds: float = np.inf, **options: Any) -> Answer:
    """Solve a program once, for at most `seconds`, with these options of HiGHS."""
    return Model(program, **options).solve(seconds)
