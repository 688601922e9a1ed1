"""What a result means, in plain words."""

from __future__ import annotations

from sdexp.reports.numbers import count, ends, interval, known, number, percent, rough, within
from sdexp.reports.terms import (
    bound,
    cost_or_profit,
    is_unsafe,
    minimises,
    objective_name,
    optimistic_side,
    risk_weight,
)
from sdexp.results import CostProfile, Evaluation, Feasibility, Interval, Result, Status, ValueResult
from sdexp.settings import GAP_ROUNDING

# A quantile inside a sentence has fewer digits than one in a table.
_QUANTILE_DIGITS = 4


def alerts(result: Evaluation) -> list[str]:
    """What must be read before the figures are used."""
    found = []
    if result.feasibility and is_unsafe(result):
        where = _where_infeasible(result.feasibility)
        found.append(f"This decision is not safe to use: its second stage is infeasible {where}.")
    if result.status == Status.LIMIT:
        found.append(
            "This run ended before it converged: it reached a limit, or its answer failed a check. "
            "The figures are those it had reached, and the notes say more."
        )
    return found


def paragraphs(result: Evaluation) -> list[str]:
    """What the decision costs and how good it is; how its cost spreads; what the uncertainty is worth."""
    groups = [[_objective_sentence(result), _optimality_sentence(result)]]
    if result.cost:
        groups.append(_spread_sentences(result, result.cost))
    if isinstance(result, ValueResult):
        groups.append(_value_sentences(result))
    return [" ".join(sentences) for sentences in groups if sentences]


def where_feasible(result: Evaluation) -> str | None:
    """The words that follow "feasible". None if that was not checked, or if the decision is unsafe."""
    seen = result.feasibility
    if seen is None or is_unsafe(result):
        return None
    if seen.exact:
        return f"in every one of {count(seen.outcomes, 'outcome')}"
    words = f"in {count(seen.outcomes, 'sampled outcome')}"
    if seen.infeasible_share_below:
        words += f"; under {percent(seen.infeasible_share_below)} fail, with 95% confidence"
    return words


def _where_infeasible(seen: Feasibility) -> str:
    if not seen.infeasible_share:
        return "in an extreme outcome, too rare to be sampled"
    share = percent(seen.infeasible_share)
    if seen.exact:
        return f"with probability {share}"
    return f"in {share} of {count(seen.outcomes, 'outcome')} sampled"


def _objective_sentence(result: Evaluation) -> str:
    objective = known(result.objective)
    if objective is None:
        return f"No {objective_name(result)} can be given for this decision."
    subject = f"This decision's {objective_name(result)} is"
    if objective.half_width is None:
        return f"{subject} about {number(objective.mean)}; too few outcomes were tried to give an interval."
    if objective.half_width == 0:
        return f"{subject} {interval(objective)}, with no sampling error."
    low, high = (within(end, objective.half_width) for end in ends(objective))
    return f"{subject} between {low} and {high} (a 95% interval)."


def _optimality_sentence(result: Evaluation) -> str:
    """The strongest claim about better decisions that the bounds support."""
    if not isinstance(result, Result):
        if result.optimality_gap is not None:
            claim = _no_better_than(result, result.optimality_gap, result.optimality_gap_relative)
            return f"With about 95% confidence, {claim}"
        return "The decision was given, not optimised, so nothing is known here about better ones."
    best = known(bound(result, optimistic_side(result)))
    if best is None:
        return "This run has no bound on the optimum, so a much better decision may exist."
    at_best = "at least" if minimises(result) else "at most"
    subject = f"the best possible {objective_name(result)} is {at_best}"
    if best.half_width is None:
        return (
            f"It is estimated that {subject} {number(best.mean)}. One replication gives no interval, so "
            "this may be far off: run more replications."
        )
    objective = known(result.objective)
    if objective is None or objective.half_width is None or result.pessimistic_gap is None:
        return f"{subject.capitalize()} {interval(best)}."
    return _gap_sentence(result, result.pessimistic_gap, objective, best)


def _gap_sentence(result: Result, gap: float, objective: Interval, best: Interval) -> str:
    """What the optimality gap proves or, where there is none, the pessimistic `gap`."""
    if _bounds_meet(result, gap):
        return "It is optimal: the lower and upper bounds meet."
    if gap < 0:
        return "The bounds cross by more than their intervals, so do not rely on them: run more replications."
    if result.optimality_gap is None:
        claim = _no_better_than(result, gap, result.pessimistic_gap_relative)
    else:
        claim = _no_better_than(result, result.optimality_gap, result.optimality_gap_relative)
    if best.half_width == 0 and objective.half_width == 0:
        return f"The bounds are exact: {claim}"
    if result.protocol == "classic":
        return f"By the classic estimators, which can be too hopeful, {claim}"
    return f"With about 95% confidence, {claim}"


def is_optimal(result: Evaluation) -> bool:
    """Is that proven, up to the solvers' rounding?"""
    gap = result.optimality_gap
    return gap is not None and isinstance(result, Result) and _bounds_meet(result, gap)


def _bounds_meet(result: Result, gap: float) -> bool:
    """Are both exact, with a gap that is only rounding?"""
    sides = (result.lower_bound, result.upper_bound)
    is_exact = all(side is not None and side.half_width == 0 for side in sides)
    return is_exact and result.objective is not None and abs(gap) <= GAP_ROUNDING * abs(result.objective.mean)


def gap_amount(gap: float, relative: float | None) -> str:
    """In the objective's units, and then as a share of it."""
    return rough(gap) if relative is None else f"{rough(gap)} ({percent(relative)})"


def _no_better_than(result: Evaluation, gap: float, relative: float | None) -> str:
    improves = "saves" if minimises(result) else "gains"
    return f"no other decision {improves} more than {gap_amount(gap, relative)}."


def _spread_sentences(result: Evaluation, cost: CostProfile) -> list[str]:
    sentences = []
    low = number(cost.quantiles["0.05"], _QUANTILE_DIGITS)
    high = number(cost.quantiles["0.95"], _QUANTILE_DIGITS)
    if low != high:
        sentences.append(
            f"In nine outcomes out of ten the {cost_or_profit(result)} lies between {low} and {high}."
        )
    weight = risk_weight(result)
    if weight:
        sentences.append(
            f"The objective gives {percent(1 - weight)} weight to the mean, {interval(cost.mean)}, and "
            f"{percent(weight)} to the mean of the worst {percent(1 - cost.level)} of outcomes, "
            f"{interval(cost.cvar)}."
        )
    return sentences


def _value_sentences(result: ValueResult) -> list[str]:
    sentences = []
    if known(result.vss):
        gain = interval(result.vss)
        sentences.append(f"Planning for the uncertainty, and not for the means, gains {gain}.")
    elif result.mean_value_decision and not known(result.eev):
        sentences.append("The decision made for the means is infeasible in some outcomes.")
    if known(result.evpi):
        sentences.append(f"A perfect forecast would gain {interval(result.evpi)} over this decision.")
    return sentences
