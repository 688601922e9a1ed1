"""What the uncertainty is worth: the value of the stochastic solution, and of perfect information."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sdexp.analysis.given_decision import in_a_sound_form
from sdexp.engines.choice import solver_for_few_passes
from sdexp.engines.highs.big_m import solve_milp
from sdexp.engines.highs.model import Answer, Model, SolverStatus
from sdexp.engines.recourse import Recourse
from sdexp.engines.workspace import Workspace
from sdexp.errors import SolverError, UnboundedError
from sdexp.estimation.batches import BATCHES, Batches, Simulator, measure_all
from sdexp.estimation.intervals import Estimate
from sdexp.estimation.validation import RecourseCost, without_recourse
from sdexp.model.extensive import extensive_form, with_foresight
from sdexp.model.problem import Problem
from sdexp.model.types import Floats
from sdexp.presolve.scaling import Units
from sdexp.records import Interval, Phase, Status
from sdexp.results import Result, ValueResult
from sdexp.runtime.budget import OutOfTimeError, time_is_up, time_share
from sdexp.runtime.executors import Executor
from sdexp.runtime.ledger import Account, Ledger
from sdexp.sampling.samplers import Purpose, corner_outcomes
from sdexp.settings import Settings
from sdexp.solvers.assemble import with_accounts
from sdexp.solvers.standard_form import StandardForm
from sdexp.solvers.validation.cost import ENUMERATION_TIME_SHARE, VALIDATING_GRACE
from sdexp.solvers.validation.rare_outcomes import OPEN_DISASTERS, with_disasters_at
from sdexp.solvers.validation.verify import UnsoundAnswerError, verify, verify_recourse

_KEY = (0, 104)  # of its search for disasters
_MOST_ENUMERATED = 4096
_ENUMERATION_CHUNK = 64  # outcomes to a task: each needs a whole problem solved
_SECONDS = 30.0  # for one deterministic problem
_MIP_GAP = 1e-7

# The sample is as large as this effort allows: outcomes × the nonzeros of a whole problem.
_EFFORT = 3e7
_CALL_EFFORT = 2000  # of any solve, however small
_QP_FACTOR = 5  # how many LPs a QP counts as
_MILP_FACTOR = 50
_LEAST_SIZE = 8  # of each batch


def value_of_uncertainty(
    problem: Problem, settings: Settings, result: Result, executor: Executor, ledger: Ledger
) -> ValueResult:
    """The result with its values, or with none and a note that says why."""

    def work(form: StandardForm) -> ValueResult:
        return _with_values(form, settings, result, executor, ledger)

    try:
        with time_share(1.0, VALIDATING_GRACE):
            return in_a_sound_form(StandardForm.of(problem, settings), settings, work)
    except OutOfTimeError:
        limit = "The time limit" if time_is_up() else f"The limit of {_SECONDS:g} s on one outcome's problem"
        note = f"{limit} came before EV, EEV, VSS and EVPI were known."
    except UnsoundAnswerError as error:
        note = f"For EV, EEV, VSS and EVPI, {error}."
    return ValueResult(
        **vars(replace(with_accounts(result, ledger), status=Status.LIMIT, notes=[*result.notes, note])),
        ev=None,
        eev=None,
        wait_and_see=None,
        vss=None,
        evpi=None,
        mean_value_decision=None,
    )


def _with_values(
    form: StandardForm, settings: Settings, result: Result, executor: Executor, ledger: Ledger
) -> ValueResult:
    """The decision's cost stands in for the optimum, and how far it may be from it widens both values."""
    standard = form.plain.problem
    simulator = Simulator(form.plain, executor, settings.seed)
    x = np.array(list(result.decision.values())) / form.units.columns

    ledger.report(Phase.VALUE, 0, 1)
    with ledger.timed(Account.VALIDATE):
        mean_value = _solve_foreseen(standard, standard.distribution.mean)
        naive = None if mean_value.x is None else form.tidy(mean_value.x[: len(x)])
        verify_recourse(form, x)
        if naive is not None:
            verify(form, naive)
        measure = _TotalCosts((x, x if naive is None else naive))
        costs, estimate, is_open = _on_common_outcomes(simulator, form, settings, measure)
    ledger.lp_solves[Account.VALIDATE] += costs.size
    ledger.report(Phase.VALUE, 1, 1)

    our_costs, naive_costs, foreseen_costs = np.moveaxis(costs, -1, 0)
    comparison = _Comparison(result, form.units, our_costs, estimate)
    notes = list(result.notes)
    against_naive = _Compared(None, None)
    if naive is None:
        notes.append(
            f"The mean-value problem is {mean_value.status.name.lower()}, so there is no EEV and no VSS."
        )
    elif np.isinf(naive_costs).any() or _fails_a_corner(form.plain, naive):
        notes.append("The mean-value decision is infeasible in some outcomes: EEV and VSS are infinite.")
    else:
        against_naive = comparison.against(naive_costs, is_worse=True)
    if np.isneginf(foreseen_costs).any():
        notes.append("With foresight the problem is unbounded in some outcomes, so the EVPI is infinite.")
    against_foresight = comparison.against(foreseen_costs, is_worse=False)

    solved = replace(with_accounts(result, ledger), notes=notes)
    if is_open:
        solved = replace(solved, status=Status.LIMIT, notes=list(dict.fromkeys([*notes, OPEN_DISASTERS])))
    return ValueResult(
        **vars(solved),  # every field of a `Result`
        ev=None if naive is None else Interval(form.units.objective(mean_value.objective)),
        eev=against_naive.objective,
        vss=against_naive.gain,
        wait_and_see=against_foresight.objective,
        evpi=against_foresight.gain,
        mean_value_decision=None if naive is None else form.named(naive),
    )


def _solve_foreseen(problem: Problem, outcome: Floats) -> Answer:
    """The deterministic problem of someone who knows the outcome."""
    model = Model(extensive_form(problem, outcome[None], np.ones(1)), mip_rel_gap=_MIP_GAP)
    answer = solve_milp(model, _SECONDS) if problem.has_integers else model.solve(_SECONDS)
    if answer.status == SolverStatus.LIMIT:
        raise OutOfTimeError
    if answer.status == SolverStatus.FAILED:
        raise SolverError("task=value: HiGHS failed on one outcome's deterministic problem")
    return answer


def _costs_with_foresight(problem: Problem, outcomes: Floats) -> Floats:
    if problem.quadratic is None and not problem.first.integer.any():
        with suppress(UnboundedError):  # the way below tells which outcomes are
            recourse = Recourse(with_foresight(problem), solver_for_few_passes(problem))
            return recourse.solve(outcomes, np.zeros(0)).values
    answers = (_solve_foreseen(problem, outcome) for outcome in outcomes)
    return np.array(
        [-np.inf if answer.status == SolverStatus.UNBOUNDED else answer.objective for answer in answers]
    )


def _fails_a_corner(workspace: Workspace, x: Floats) -> bool:
    corners = corner_outcomes(workspace.problem.distribution)
    return len(without_recourse(workspace, x, corners)) > 0


@dataclass(frozen=True)
class _TotalCosts:
    """The measure: each decision's total cost, then the cost with foresight."""

    decisions: tuple[Floats, ...]

    def __call__(self, workspace: Workspace, outcomes: Floats) -> Floats:
        problem = workspace.problem
        costs = [problem.first_cost(x) + RecourseCost(x)(workspace, outcomes)[:, 0] for x in self.decisions]
        return np.column_stack([*costs, _costs_with_foresight(problem, outcomes)])


def _affordable_size(problem: Problem) -> int:
    """Of each batch: a power of two."""
    effort = problem.second.matrix.nnz + _CALL_EFFORT
    if problem.first.integer.any():
        effort *= _MILP_FACTOR
    elif problem.quadratic is not None:
        effort *= _QP_FACTOR
    return 1 << int(np.log2(max(_EFFORT / effort / BATCHES, _LEAST_SIZE)))


def _on_common_outcomes(
    simulator: Simulator, form: StandardForm, settings: Settings, measure: _TotalCosts
) -> tuple[Floats, Callable[[Floats], Estimate], bool]:
    """The measure on common outcomes, the estimator of its means, and whether disasters may be left."""
    law = simulator.problem.distribution
    if law.scenarios is not None and law.scenarios <= _MOST_ENUMERATED:
        outcomes, weights = law.enumerate()
        with time_share(ENUMERATION_TIME_SHARE):
            costs = measure_all(simulator, measure, outcomes, _ENUMERATION_CHUNK)
        if costs is not None:
            return costs, lambda column: Estimate(float(weights @ column)), False
    simulator = with_disasters_at(simulator, form, settings, measure.decisions, *_KEY)
    batches = Batches(simulator, measure, settings.sampler, Purpose.VALUE)
    batches.begin(max(_affordable_size(simulator.problem), simulator.mixture.sample_size(1) // BATCHES))
    unseen = simulator.blind_spot(BATCHES * batches.size)
    return batches.values, lambda column: batches.estimate(column).widened(unseen), simulator.has_open_search


class _Compared(NamedTuple):
    objective: Interval | None  # the other plan's
    gain: Interval | None  # of the better plan over the worse


@dataclass(frozen=True)
class _Comparison:
    """Other plans against the result's decision, whose costs on the common outcomes are `ours`."""

    result: Result
    units: Units
    ours: Floats
    estimate: Callable[[Floats], Estimate]

    def against(self, theirs: Floats, is_worse: bool) -> _Compared:
        if not np.isfinite(theirs).all():
            return _Compared(None, None)
        units = self.units
        direct = self.estimate(theirs)
        objective = self.result.objective
        if objective is None or not np.isfinite(self.ours).all():
            return _Compared(direct.in_units(units), None)

        # Their cost is also our validated cost plus the difference, which may be known more closely.
        difference = self.estimate(theirs - self.ours)
        scale = abs(units.cost)
        validated = Estimate(
            (objective.mean - units.constant) / units.cost, (objective.half_width or 0.0) / scale
        )
        narrower = min(direct, validated.plus(difference), key=lambda found: found.half_width)

        doubt = self._distance_to_optimum()
        gain = scale * difference.mean if is_worse else -scale * difference.mean
        half_width = None if doubt is None else scale * difference.half_width + doubt
        return _Compared(narrower.in_units(units), Interval(gain, half_width))

    def _distance_to_optimum(self) -> float | None:
        """How much better than the decision the optimum may be."""
        result = self.result
        bound = result.lower_bound if result.instance["sense"] == "min" else result.upper_bound
        if bound is None or bound.half_width is None or result.average_gap is None:
            return None
        return max(result.average_gap + bound.half_width, 0.0)
