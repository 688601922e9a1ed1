"""What a given decision costs, and how far from optimal it is."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace

from sdexp.analysis.evaluate import evaluate_decision
from sdexp.api.calls import Callback, Work, require_problem, seconds_of, working
from sdexp.api.decision_names import Decision, entries_of
from sdexp.api.finishing import finished
from sdexp.api.solving import solve
from sdexp.diagnosis.explain import naming_the_recourse_ray
from sdexp.errors import InputError
from sdexp.model.problem import Problem
from sdexp.results import Evaluation, Result
from sdexp.settings import AUTO, Settings, Tolerance
from sdexp.solvers.assemble import with_accounts, with_optimality_gap

# Of a time limit, where the optimality gap is wanted. The rest is for the comparison.
_EVALUATING_SHARE = 0.2
_SOLVING_SHARE = 0.6


def evaluate(
    problem: Problem,
    decision: Decision,
    tol: str | float | Tolerance = "nominal",
    *,
    as_sample: bool = False,
    optimality_gap: bool = False,
    protocol: str = "certified",
    seed: int = 0,
    workers: int | None = None,
    address: str | None = None,
    time_limit: float | None = None,
    risk_weight: float = 0.0,
    risk_level: float = Settings.risk_level,
    recourse_solver: str = "auto",
    progress: Callback = None,
) -> Evaluation:
    """The expected cost of a decision, with its interval, its quantiles and its CVaR.

    `decision` maps every first-stage column's name to its value, or is a result. With `as_sample`, the
    table of scenarios is taken for a sample of the future. With `optimality_gap`, the problem is solved too,
    to say how far from optimal the decision can be. The other arguments are `solve`'s.
    """
    require_problem(problem, "evaluate")
    given = entries_of(decision, problem, "evaluate")
    if optimality_gap and as_sample:
        raise InputError("optimality_gap needs the table to be the whole truth, so it excludes as_sample")
    settings = Settings(
        tolerance=Tolerance.of(tol),
        protocol=protocol,
        seed=seed,
        risk_weight=risk_weight,
        risk_level=risk_level,
        recourse_solver=recourse_solver,
    )
    seconds = seconds_of(time_limit)
    with (
        working(workers, address, seconds * (_EVALUATING_SHARE if optimality_gap else 1), progress) as work,
        naming_the_recourse_ray(problem, settings),
    ):
        evaluation = evaluate_decision(problem, settings, given, as_sample, *work)

    if optimality_gap and not all(limit.met for limit in evaluation.limits):
        note = "There is no optimality gap, since the decision is not shown to meet every limit."
        evaluation = replace(evaluation, notes=[*evaluation.notes, note])
    elif optimality_gap and evaluation.objective is not None:
        best = solve(
            problem,
            AUTO,
            tol,
            seed=seed,
            workers=workers,
            address=address,
            time_limit=None if time_limit is None else _SOLVING_SHARE * seconds,
            risk_weight=risk_weight,
            risk_level=risk_level,
            recourse_solver=recourse_solver,
            progress=progress,
        )
        left = seconds - evaluation.wall_seconds - best.wall_seconds
        with working(workers, address, left, progress) as work:
            evaluation = _with_optimality_gap(problem, settings, evaluation, best, work)
    return finished(evaluation, problem, settings, seconds, folder=None)


def _with_optimality_gap(
    problem: Problem, settings: Settings, evaluation: Evaluation, best: Result, work: Work
) -> Evaluation:
    """What the decision costs more than the `best` one, on common outcomes, plus that one's own gap."""
    from sdexp.analysis.compare import compare_decisions  # which needs pandas

    work.ledger.carry_over(evaluation)
    work.ledger.carry_over(best)
    gap = None
    if best.optimality_gap is not None and problem.limits and best.objective and evaluation.objective:
        ours, theirs = evaluation.objective, best.objective
        doubt = (ours.half_width or 0.0) + (theirs.half_width or 0.0)
        gap = problem.sign * (ours.mean - theirs.mean) + doubt + best.optimality_gap
    elif best.optimality_gap is not None:
        decisions: dict[Hashable, Mapping[str, float]] = {"best": best.decision, "given": evaluation.decision}
        extra = compare_decisions(problem, settings, decisions, False, *work).differences.iloc[0]
        if extra[["mean", "half_width"]].notna().all():
            gap = float(problem.sign * extra["mean"] + extra["half_width"]) + best.optimality_gap
    notes = ["No optimality gap could be given: see what solve says of this problem."] if gap is None else []
    return replace(
        with_optimality_gap(with_accounts(evaluation, work.ledger), gap), notes=evaluation.notes + notes
    )
