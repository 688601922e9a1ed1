"""Problems and results, in lines for the terminal."""

from __future__ import annotations

import math
from typing import Any

from sdexp.model.problem import Problem
from sdexp.reports.numbers import count
from sdexp.reports.plain_text import table

_SHOWN_ENTRIES = 10
_VALUE_ROWS = {
    "ev": "mean-value objective (EV)",
    "eev": "its decision's true mean (EEV)",
    "wait_and_see": "wait-and-see value",
    "vss": "value of the stochastic solution (VSS)",
    "evpi": "value of perfect information (EVPI)",
}


def _number(value: float, digits: int = 7) -> str:
    """No exponent for figures of everyday size."""
    return f"{value:,.0f}" if 10**digits - 0.5 <= abs(value) < 1e15 else f"{value:,.{digits}g}"


def interval(estimate: dict[str, Any] | None) -> str:
    if estimate is None or estimate["mean"] is None:
        return "none"
    mean, half_width = _number(estimate["mean"]), estimate["half_width"]
    if half_width is None:
        return f"{mean} (no interval)"
    return f"{mean} ± {_number(half_width, 2)}" if half_width else f"{mean} (exact)"


def percent(share: float | None) -> str:
    return "none" if share is None else f"{_number(100 * share, 3)}%"


def heading(verb: str, problem: Problem, details: str = "") -> list[str]:
    sense = "minimise" if problem.sense == "min" else "maximise"
    first, second = (
        f"{count(stage.columns, 'column')}, {count(stage.rows, 'row')}"
        for stage in (problem.first, problem.second)
    )
    random = count(problem.distribution.dimension, "random variable")
    lines = [f"{verb} {problem.name}{details}", f"  {sense}; first stage {first}; second {second}; {random}"]
    return lines + ([f"  {problem.note}"] if problem.note else [])


def description(facts: dict[str, Any]) -> list[str]:
    scenarios = facts["scenarios"]
    if scenarios is None:
        size = "infinitely many (a distribution is continuous)"
    else:
        size = f"{scenarios:,}" if scenarios < 10**15 else f"about 10^{math.log10(scenarios):.1f}"
    random = ", ".join(f"{kind} {entries:,}" for kind, entries in facts["random"].items() if entries)
    integer = facts["integer"]
    rows = [
        ("random entries", random or "none"),
        ("scenarios", size),
        ("integer columns", f"{integer['first_stage']} in the first stage, {integer['second_stage']} later"),
        ("first-stage objective", "quadratic" if facts["quadratic"] else "linear"),
        ("recourse engine", facts["engine"]),
        ("fingerprint", facts["fingerprint"]),
    ]
    methods = [(name, f"no: {why}" if why else "applies") for name, why in facts["methods"].items()]
    return ["", *table(rows), "", "Methods", *table(methods)]


def _feasibility(seen: dict[str, Any]) -> str:
    outcomes = f"{seen['outcomes']:,} {'' if seen['exact'] else 'sampled '}outcomes"
    if seen["infeasible_share"]:
        return f"INFEASIBLE in {percent(seen['infeasible_share'])} of {outcomes}"
    if seen["infeasible_share_below"] is None:
        return f"INFEASIBLE in an extreme outcome, though in none of {outcomes}"
    if seen["exact"]:
        return f"feasible in all {outcomes}"
    below = percent(seen["infeasible_share_below"])
    return f"feasible in all {outcomes}; with 95% confidence fewer than {below} fail"


def _bound_rows(result: dict[str, Any]) -> list[tuple[str, str]]:
    gap, relative = result["pessimistic_gap"], result["pessimistic_gap_relative"]
    share = "" if relative is None else f" ({percent(relative)})"
    return [
        ("lower bound", interval(result["lower_bound"])),
        ("upper bound", interval(result["upper_bound"])),
        ("pessimistic gap", "none" if gap is None else _number(gap, 3) + share),
    ]


def _decision_rows(result: dict[str, Any]) -> list[tuple[str, str]]:
    rows = []
    if cost := result["cost"]:
        rows.append(("mean", interval(cost["mean"])))
        rows.append((f"CVaR at {percent(cost['level'])}", interval(cost["cvar"])))
        if "method" not in result:
            for level, value in cost["quantiles"].items():
                rows.append((f"{percent(float(level))} quantile", _number(value)))
    if result["feasibility"]:
        rows.append(("feasibility", _feasibility(result["feasibility"])))
    if result.get("compromise_distance") is not None:
        rows.append(("compromise to average", f"{percent(result['compromise_distance'])} apart"))
    if result.get("average_objective"):
        rows.append(("average decision", interval(result["average_objective"])))
    return rows + [(label, interval(result[key])) for key, label in _VALUE_ROWS.items() if key in result]


def _effort_rows(result: dict[str, Any]) -> list[tuple[str, str]]:
    rows = []
    if "sample_size" in result:
        size, replications = result["sample_size"], count(len(result["replications"]), "replication")
        rows.append(("sample size", f"{size['mean']:,.0f} (sd {size['std'] or 0:,.0f}) in {replications}"))
    solves, cpu = result["lp_solves"], dict(result["cpu_seconds"])
    total = cpu.pop("total")
    phases = ", ".join(f"{phase} {seconds:,.1f}" for phase, seconds in cpu.items() if seconds)
    return [
        *rows,
        ("LP solves", ", ".join(f"{phase} {amount:,}" for phase, amount in solves.items())),
        ("CPU seconds", f"{total:,.1f}" + (f" ({phases})" if phases else "")),
        ("wall seconds", f"{result['wall_seconds']:,.1f}"),
    ]


def closing(result: dict[str, Any]) -> list[str]:
    """The table that a run ends with."""
    status = result["status"] + (": stopped before it converged" if result["status"] == "limit" else "")
    rows = [("status", status), ("objective", interval(result["objective"]))]
    rows += _bound_rows(result) if "lower_bound" in result else []
    rows += _decision_rows(result) + _effort_rows(result)
    decision = list(result["decision"].items())
    title = "Decision"
    if len(decision) > _SHOWN_ENTRIES:
        title = f"Decision: the {_SHOWN_ENTRIES} largest of {len(decision):,} entries"
        decision = sorted(decision, key=lambda entry: -abs(entry[1]))[:_SHOWN_ENTRIES]
    return [
        *("", "Result (± is half of a 95% interval)", *table(rows)),
        *(f"note: {note}" for note in result["notes"]),
        *("", title, *table([(name, _number(value)) for name, value in decision])),
    ]
