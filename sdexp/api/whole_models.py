"""Solving a model that holds all its scenarios, whatever library it is of."""

from __future__ import annotations

import inspect
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from sdexp.analysis.whole_solution import Completion, Point, cost_scale
from sdexp.api.calls import seconds_of, working
from sdexp.api.finishing import claim, finished
from sdexp.api.solving import check_keywords, solve
from sdexp.engines.highs.model import SolverStatus
from sdexp.errors import (
    NO_DECISION_YET,
    InfeasibleError,
    InputError,
    NoDecisionError,
    SolverError,
    UnboundedError,
    UnsupportedError,
)
from sdexp.formats.scenarios.blocks.marks import Marks
from sdexp.formats.scenarios.blocks.problem import Decomposition, decomposed
from sdexp.formats.scenarios.blocks.split import NotDecomposableError, listing
from sdexp.formats.scenarios.libraries.reading import Reading
from sdexp.model.problem import Problem
from sdexp.model.stage import Stage, canonical
from sdexp.model.types import Floats
from sdexp.records import Interval, Status
from sdexp.results import Result
from sdexp.runtime.budget import OutOfTimeError, optional, seconds_left, time_share
from sdexp.runtime.ledger import Account, Ledger
from sdexp.settings import AUTO, Settings, Tolerance, check_choice
from sdexp.solvers.assemble import with_bound
from sdexp.solvers.exact.whole import solve_whole, whole_result
from sdexp.solvers.methods import METHODS
from sdexp.solvers.selector.plans import choose
from sdexp.storage.signatures import Kind

_EXACT = 1e-6  # a relative gap
_FEW_INTEGERS = 300  # a search among so many goes on to that gap, and not only to the usual one
_FEW_ENTRIES = 20_000  # a model with no more is quick either way
_SOLVING_SHARE = 0.8  # of a time limit: the rest is for the values and the duals
_GRACE = 1.0  # seconds past it, for those
_UNSOUND = "the solution of its blocks failed a check"


@dataclass(frozen=True)
class WholeSolution:
    """In the order of the model's `Program`, and in its own sense.

    A dual is d(objective)/d(side), and `reduced_costs` is the gradient less matrixᵀ duals. With integers both
    are None, as they are where the solve stopped short of the optimum.
    """

    result: Result
    objective: float  # at the values, with the constant
    values: Floats
    duals: Floats | None
    reduced_costs: Floats | None


class _SetbackError(Exception):
    """The model is to be solved whole. The message is a clause that says why."""


def solve_in_blocks(reading: Reading, marks: Marks, name: str = "model", **settings: Any) -> WholeSolution:
    """The `settings` are those of `solve`, and so are the errors for a model that has no optimum."""
    if settings.get("target_gap") is None and 0 < reading.program.is_integer.sum() <= _FEW_INTEGERS:
        is_exact = settings.get("method", AUTO) in (AUTO, "lshaped", "extensive")
        settings["target_gap"] = _EXACT if is_exact and not settings.get("target_optimality_gap") else None
    with working(1, None, seconds_of(settings.get("time_limit")), None) as (_, ledger):
        model = _WholeModel(reading, marks, name, settings, ledger)
        verdict = None  # of the blocks, that there is no optimum
        try:
            try:
                return model.in_blocks()
            except _SetbackError as setback:
                note, verdict = f"The model was solved whole, since {setback}.", setback.__cause__
            return model.whole(note)
        except OutOfTimeError:
            raise NoDecisionError(NO_DECISION_YET) from None
        except SolverError as error:
            raise verdict or error from None


def _checked(given: dict[str, Any]) -> Settings:
    """As far as they bear on a model that is solved whole, which must refuse the same slips."""
    if given.get("risk_weight"):
        raise InputError(
            "risk_weight would change the objective, and the model's own is what is solved. Write the risk "
            "into the model, or use solve(from_model(...), risk_weight=...)"
        )
    method = given.get("method", AUTO)
    check_choice("method", method, METHODS)
    check_keywords({key: given[key] for key in given.keys() - inspect.signature(solve).parameters}, method)
    shared = ("protocol", "seed", "target_gap", "target_optimality_gap", "master_solver", "recourse_solver")
    tolerance = Tolerance.of(given.get("tol", "nominal"))
    return Settings(method, tolerance, **{key: given[key] for key in shared if key in given})


class _WholeModel:
    def __init__(
        self, reading: Reading, marks: Marks, name: str, given: dict[str, Any], ledger: Ledger
    ) -> None:
        self._reading, self._marks, self._name, self._ledger = reading, marks, name, ledger
        self._settings = _checked(given)
        self._folder = claim(given.pop("folder", None), Kind.SOLVE)
        self._given: dict[str, Any] = given | {"folder": self._folder}
        self._seconds = seconds_of(given.get("time_limit"))
        self._sign = sign = 1.0 if reading.sense == "min" else -1.0
        program = reading.program
        quadratic = None
        if program.quadratic is not None:
            quadratic = sparse.csr_array(sign * program.quadratic)
            quadratic.resize((program.columns, program.columns))
        self._program = replace(
            program, cost=sign * program.cost, matrix=canonical(program.matrix), quadratic=quadratic
        )

    def in_blocks(self) -> WholeSolution:
        """Decompose, solve, and complete the decision."""
        program = self._program
        is_integer = program.is_integer.any()
        if program.quadratic is not None and not is_integer and program.matrix.nnz <= _FEW_ENTRIES:
            raise _SetbackError("it is small and has a quadratic cost")  # so it gets its duals
        try:
            parts = decomposed(self._reading, self._marks, self._name, keeps_totals=False)
        except NotDecomposableError as error:
            raise _SetbackError(f"it does not decompose: {error}") from None
        result = self._solved(parts)

        gap = math.inf if result.pessimistic_gap_relative is None else result.pessimistic_gap_relative
        is_limited = result.status == Status.LIMIT
        may_be_limited = self._seconds < math.inf or self._settings.method != AUTO
        if is_integer and is_limited and not may_be_limited:
            raise _SetbackError(_UNSOUND)
        may_stop_early = (self._settings.exact_target or 0.0) > _EXACT or (is_limited and may_be_limited)
        is_cut_short = may_stop_early and gap > _EXACT
        point = None
        with self._ledger.timed(Account.VALIDATE), time_share(1.0, _GRACE):
            completion = Completion(program, parts, result)
            if program.quadratic is None and not is_cut_short:
                with optional(_SOLVING_SHARE):
                    if (point := completion.optimal()) is None:
                        raise _SetbackError(_UNSOUND)
            if (point := point or completion.held()) is None:
                raise _SetbackError(_UNSOUND)

        value = self._objective(point.values)
        bound = result.lower_bound if self._sign > 0 else result.upper_bound
        status = result.status
        if point.duals is not None and not is_integer:
            bound, status = Interval(value), Status.CONVERGED
        elif not self._is_borne_out(result, value, bound):
            raise _SetbackError(_UNSOUND)
        elif bound is not None and bound.half_width == 0 and self._sign * (bound.mean - value) > 0:
            bound = Interval(value)
        revised = with_bound(
            self._revised(replace(result, status=status), parts, point), Interval(value), bound
        )
        object.__setattr__(revised, "warm_start", result.warm_start)
        return self._finished(revised, parts.with_totals_at(point.values), point)

    def _solved(self, parts: Decomposition) -> Result:
        given, problem = dict(self._given), parts.problem
        is_automatic = self._settings.method == AUTO
        if is_automatic and parts.is_too_unlike and self._program.matrix.nnz > _FEW_ENTRIES:
            raise _SetbackError("its scenarios have too little in common for decomposition to pay")
        if is_automatic and choose(problem).method in ("sd", "saa"):
            given["method"] = "lshaped"  # the model has all these scenarios, so a sample would not do
        if given.get("time_limit") is not None:
            given["time_limit"] = max(_SOLVING_SHARE * seconds_left(), 1e-3)
        try:
            result = solve(problem, **given)
        except NoDecisionError:
            raise
        except (InfeasibleError, UnboundedError) as error:
            if not problem.limits and not len(parts.total_rows):
                raise
            raise _SetbackError("its blocks gave no optimum") from error  # its own rows then tell why
        except (SolverError, UnsupportedError) as error:
            if not is_automatic and isinstance(error, UnsupportedError):
                raise
            raise _SetbackError(f"its blocks could not be solved: {error}") from None
        if result.objective is None:
            raise _SetbackError("its blocks gave no feasible decision")
        return result

    def _is_borne_out(self, result: Result, value: float, bound: Interval | None) -> bool:
        """The values are no better than the bound allows, and about as good as the result says."""
        assert result.objective is not None
        if result.objective.half_width != 0:
            return True
        slack = _EXACT * max(abs(value), abs(value - self._reading.constant), 1.0)
        is_possible = bound is None or bound.half_width != 0 or self._sign * (value - bound.mean) >= -slack
        loss = self._sign * (value - result.objective.mean)
        return is_possible and loss <= slack + (result.average_gap or 0.0)

    def _revised(self, result: Result, parts: Decomposition, point: Point) -> Result:
        """It tells of the values that are returned, and of all the time that they took."""
        notes = list(result.notes)
        if len(across := np.union1d(parts.linking_rows, parts.total_rows)):
            notes.append(f"The rows across its scenarios are {listing(self._program.row_names, across)}.")
        if point.duals is None and not self._program.is_integer.any():
            notes.append("There are no duals, since the decision is not an exact optimum.")
        decision = dict(zip(result.decision, (point.values[parts.first_columns] + 0.0).tolist(), strict=True))
        own, solving = self._ledger.cpu_seconds(), result.cpu_seconds  # only the second counts the workers
        total = max(own["total"], solving["total"] + own["validate"])
        return replace(
            result,
            decision=decision,
            compromise_decision=dict(decision),
            average_decision=dict(decision),
            cpu_seconds=solving | {"total": total, "validate": solving["validate"] + own["validate"]},
            wall_seconds=self._ledger.wall_seconds(),
            notes=notes,
        )

    def whole(self, note: str) -> WholeSolution:
        """By HiGHS alone, unless it has both integers and a quadratic cost."""
        reading, program, sign = self._reading, self._program, self._sign
        nothing = Stage.of(program.part(np.zeros(0, int), np.zeros(0, int)))
        quadratic = None if program.quadratic is None else sign * program.quadratic
        facts: dict[str, Any] = {
            "sense": reading.sense,
            "constant": reading.constant,
            "indices": reading.indices,
        }
        problem = Problem(self._name, Stage.of(reading.program), nothing, quadratic=quadratic, **facts)
        if self._folder:
            self._folder.begin()
        if quadratic is not None and program.is_integer.any():
            given = {key: value for key, value in self._given.items() if key in ("time_limit", "target_gap")}
            result = replace(solve(problem, "lshaped", **given), notes=[])
            point = Point(np.array(list(result.decision.values())))
        else:
            scale = cost_scale(program) if quadratic is None else 1.0
            answer = solve_whole(
                problem, replace(program, cost=scale * program.cost), self._settings, self._ledger
            )
            assert answer.x is not None and answer.row_duals is not None
            is_finished = answer.status == SolverStatus.OPTIMAL
            values = np.where(program.is_integer, answer.x.round(), answer.x)
            point = Point(values, answer.row_duals / scale if is_finished else None)
            value = self._objective(values)
            bound = value - sign * max(answer.objective - answer.bound, 0.0) / scale
            result = whole_result(problem, self._settings, self._ledger, value, bound, is_finished)
        first = np.flatnonzero(self._marks.is_first)
        decision = {program.column_names[column]: point.values[column].item() + 0.0 for column in first}
        found = self._finished(
            replace(result, decision=decision, notes=[note, *result.notes]), problem, point
        )
        # Its decision is only a part of that problem's.
        vars(found.result).update(made_for=None, explainer=lambda: None)
        return found

    def _objective(self, values: Floats) -> float:
        program = self._program
        squares = 0.0 if program.quadratic is None else 0.5 * values @ (program.quadratic @ values)
        return float(self._sign * (program.cost @ values + squares) + self._reading.constant)

    def _finished(self, result: Result, problem: Problem, point: Point) -> WholeSolution:
        result = finished(result, problem, self._settings, self._seconds, self._folder)
        program, (values, duals) = self._program, point
        if duals is None or program.is_integer.any():
            return WholeSolution(result, self._objective(values), values + 0.0, None, None)
        gradient = program.cost if program.quadratic is None else program.cost + program.quadratic @ values
        reduced_costs = gradient - program.matrix.T @ duals
        duals, reduced_costs = (self._sign * each + 0.0 for each in (duals, reduced_costs))
        return WholeSolution(result, self._objective(values), values + 0.0, duals, reduced_costs)
