"""What a result means, in plain words."""

from __future__ import annotations

from typing import Any

from sdexp.reports.numbers import count, ends, interval, known, number, percent, within

Result = dict[str, Any]

METHOD_NAMES = {
    "sd": "SD",
    "rcsd": "RCSD",
    "saa": "SAA",
    "saa_lhs": "SAA-LHS",
    "lshaped": "L-shaped",
    "extensive": "extensive form",
    "sa": "SA",
    "ph": "PH",
}
VALUE_NAMES = {
    "ev": ("EV", "The optimum if every random quantity took its mean."),
    "eev": ("EEV", "What the decision made for those means really gives."),
    "wait_and_see": ("Wait and see", "The result if each outcome were known before deciding."),
    "vss": ("VSS", "The gain from planning for the uncertainty."),
    "evpi": ("EVPI", "The further gain from a perfect forecast."),
}
_CLOSED = 1e-6  # exact bounds this close, relatively, prove optimality


def minimises(result: Result) -> bool:
    return bool(result["instance"]["sense"] == "min")


def noun(result: Result) -> str:
    return "cost" if minimises(result) else "profit"


def risk_weight(result: Result) -> float:
    return float(result.get("risk", {}).get("weight", 0.0))


def objective_name(result: Result) -> str:
    return f"{'risk-adjusted' if risk_weight(result) else 'expected'} {noun(result)}"


def _worth(result: Result) -> str:
    objective = known(result["objective"])
    if objective is None:
        return f"No {objective_name(result)} can be given for this decision."
    subject = f"This decision's {objective_name(result)} is"
    if objective["half_width"] is None:
        return (
            f"{subject} about {number(objective['mean'])}; too few outcomes were tried to give an interval."
        )
    if not objective["half_width"]:
        return f"{subject} {interval(objective)}, with no sampling error."
    low, high = (within(end, objective["half_width"]) for end in ends(objective))
    return f"{subject} between {low} and {high} (a 95% interval)."


def _optimality(result: Result) -> str:
    if "method" not in result:
        return "The decision was given, not optimised, so nothing is known here about better ones."
    bound = known(result["lower_bound" if minimises(result) else "upper_bound"])
    objective, gap, relative = (
        known(result["objective"]),
        result["pessimistic_gap"],
        result["pessimistic_gap_relative"],
    )
    if bound is None:
        return "This run has no bound on the optimum, so a much better decision may exist."
    best = f"the best possible {objective_name(result)} is at {'least' if minimises(result) else 'most'}"
    if bound["half_width"] is None:
        return (
            f"It is estimated that {best} {number(bound['mean'])}. One replication gives no interval, so "
            "this may be far off: run more replications."
        )
    if objective is None or gap is None or objective["half_width"] is None:
        return f"{best.capitalize()} {interval(bound)}."
    exact = not (bound["half_width"] or objective["half_width"])
    if exact and abs(gap) <= _CLOSED * abs(objective["mean"]):
        return "It is optimal: the lower and upper bounds meet."
    if gap < 0:
        return "The bounds cross by more than their intervals, so do not rely on them: run more replications."
    amount = number(gap, 3) + ("" if relative is None else f" ({percent(relative)})")
    claim = f"no other decision {'saves' if minimises(result) else 'gains'} more than {amount}."
    if exact:
        return f"The bounds are exact: {claim}"
    if result["protocol"] == "classic":
        return f"By the classic estimators, which can be too hopeful, {claim}"
    return f"With about 95% confidence, {claim}"


def _spread(result: Result) -> list[str]:
    if not (cost := result["cost"]):
        return []
    low, high = (number(cost["quantiles"][level], 4) for level in ("0.05", "0.95"))
    sentences = (
        []
        if low == high
        else [f"In nine outcomes out of ten the {noun(result)} lies between {low} and {high}."]
    )
    if weight := risk_weight(result):
        sentences.append(
            f"The objective gives {percent(1 - weight)} weight to the mean, {interval(cost['mean'])}, and "
            f"{percent(weight)} to the mean of the worst {percent(1 - cost['level'])} of outcomes, "
            f"{interval(cost['cvar'])}."
        )
    return sentences


def _value(result: Result) -> list[str]:
    sentences = []
    if known(result.get("vss")):
        sentences.append(
            f"Planning for the uncertainty, and not for the means, gains {interval(result['vss'])}."
        )
    elif result.get("mean_value_decision") and not known(result["eev"]):
        sentences.append("The decision made for the means is infeasible in some outcomes.")
    if known(result.get("evpi")):
        sentences.append(f"A perfect forecast would gain {interval(result['evpi'])} over this decision.")
    return sentences


def paragraphs(result: Result) -> list[str]:
    parts = [[_worth(result), _optimality(result)], _spread(result), _value(result)]
    return [" ".join(sentences) for sentences in parts if sentences]


def is_unsafe(result: Result) -> bool:
    """Some outcome leaves the decision no recourse, if only one at a corner of the support."""
    return bool(result["feasibility"]) and result["feasibility"]["infeasible_share_below"] is None


def alerts(result: Result) -> list[str]:
    """What must be read before the figures are used."""
    found = []
    if is_unsafe(result):
        seen = result["feasibility"]
        share, outcomes = percent(seen["infeasible_share"]), count(seen["outcomes"], "outcome")
        where = f"with probability {share}" if seen["exact"] else f"in {share} of {outcomes} sampled"
        where = where if seen["infeasible_share"] else "in an extreme outcome, too rare to be sampled"
        found.append(f"This decision is not safe to use: its second stage is infeasible {where}.")
    if result["status"] == "limit":
        found.append(
            "A limit on time, samples or iterations ended this run before it converged. "
            "The figures are those it had reached."
        )
    return found


def feasibility(result: Result) -> str | None:
    seen = result["feasibility"]
    if not seen or is_unsafe(result):
        return None
    if seen["exact"]:
        return f"in every one of {count(seen['outcomes'], 'outcome')}"
    below = seen["infeasible_share_below"]
    rest = f"; under {percent(below)} fail, with 95% confidence" if below else ""
    return f"in {count(seen['outcomes'], 'sampled outcome')}{rest}"
