"""A model that is not cut up: HiGHS solves it as it stands."""

from __future__ import annotations

import math
from dataclasses import asdict

from sdexp.diagnosis.explain import infeasible_error, proved_unbounded
from sdexp.engines.highs.big_m import solve_milp
from sdexp.engines.highs.model import Answer, Model, SolverStatus
from sdexp.errors import NO_DECISION_YET, NoDecisionError, SolverError, UnboundedError
from sdexp.model.problem import Problem
from sdexp.model.program import Program
from sdexp.records import Interval, Replication, Spread, Status, StopReason
from sdexp.results import Result
from sdexp.runtime.budget import has_time_limit, seconds_left
from sdexp.runtime.ledger import Account, Ledger
from sdexp.settings import Settings
from sdexp.solvers.assemble import with_bound
from sdexp.solvers.exact.extensive import faster_solver
from sdexp.solvers.instance import summarise

_USUAL_GAP = 1e-4  # of MILP solvers


def solve_whole(problem: Problem, program: Program, settings: Settings, ledger: Ledger) -> Answer:
    """The `problem` has it all in its first stage. The `program` is the same, as a minimisation."""
    with ledger.timed(Account.SOLVE):
        model = Model(program, solver=faster_solver(program), mip_abs_gap=0.0)
        if program.is_integer.any():
            model.set(mip_rel_gap=settings.exact_target or _USUAL_GAP)
            answer = solve_milp(model, seconds_left())
        else:
            answer = model.solve(seconds_left())
    ledger.lp_solves[Account.SOLVE] += 1
    if answer.status == SolverStatus.INFEASIBLE:
        raise infeasible_error(problem)
    if answer.status == SolverStatus.UNBOUNDED:
        raise proved_unbounded(problem, settings) or UnboundedError("the model is unbounded")
    if answer.x is None and answer.status == SolverStatus.LIMIT and has_time_limit():
        raise NoDecisionError(NO_DECISION_YET)
    if answer.x is None:
        raise SolverError("HiGHS failed on the model; look for very large or very small numbers")
    return answer


def whole_result(
    problem: Problem, settings: Settings, ledger: Ledger, value: float, bound: float, is_finished: bool
) -> Result:
    """It has no decision yet. The `value` and the `bound` are in the problem's own sense."""
    proven = Interval(bound) if math.isfinite(bound) else None
    reason = StopReason.OPTIMAL if is_finished else StopReason.TIME_LIMIT
    cpu_seconds = ledger.cpu_seconds()
    result = Result(
        status=Status.CONVERGED if is_finished else Status.LIMIT,
        instance=summarise(problem),
        method="extensive",
        protocol=settings.protocol,
        tolerance=asdict(settings.tolerance),
        risk=settings.risk,
        seed=settings.seed,
        engine="highs",
        decision={},
        objective=None,
        cost=None,
        feasibility=None,
        lower_bound=None,
        upper_bound=None,
        average_gap=None,
        pessimistic_gap=None,
        pessimistic_gap_relative=None,
        sample_size=Spread(1.0, 0.0),
        replications=[Replication(1, bound if proven else None, cpu_seconds["solve"], str(reason), 1)],
        lp_solves=ledger.lp_counts(),
        cpu_seconds=cpu_seconds,
        wall_seconds=ledger.wall_seconds(),
        notes=[] if is_finished else [f"The solve ended on a limit ({reason})."],
    )
    return with_bound(result, Interval(value), proven)
