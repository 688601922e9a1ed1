"""`report.html`: one run, for someone who has to act on it."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from sdexp.reports import verdict
from sdexp.reports.numbers import MISSING, count, interval, known, margin, number, percent, within
from sdexp.reports.pages import write_page
from sdexp.reports.plots import run_charts
from sdexp.reports.tables import Row, Table
from sdexp.reports.verdict import Result

_SHOWN, _LISTED = 14, 5000


def _cards(result: Result) -> list[tuple[str, str, str]]:
    """(label, figure, small print) of the figures at the top."""

    def card(label: str, estimate: dict[str, Any] | None) -> tuple[str, str, str]:
        if (estimate := known(estimate)) is None:
            return label, MISSING, "not available"
        half_width = estimate["half_width"]
        error = "no interval" if half_width is None else margin(half_width) if half_width else "exact"
        return label, within(estimate["mean"], half_width), error

    cards = [card(verdict.objective_name(result), result["objective"])]
    if "method" in result:
        side = "lower" if verdict.minimises(result) else "upper"
        cards.append(card(f"{side} bound on the optimum", result[f"{side}_bound"]))
        gap, relative = result["pessimistic_gap"], result["pessimistic_gap_relative"]
        detail = "not available" if gap is None else f"{number(gap, 3)} in the objective's units"
        cards.append(("pessimistic gap", number(gap, 3) if relative is None else percent(relative), detail))
    elif cost := result["cost"]:
        cards.append(card(f"mean of the worst {percent(1 - cost['level'])}", cost["cvar"]))
    return cards


def _decision(result: Result) -> dict[str, Any]:
    entries, planned = list(result["decision"].items()), result.get("mean_value_decision")
    largest = max((abs(value) for _, value in entries), default=0.0)

    def figure(value: float) -> str:
        return number(value if abs(value) > 1e-12 * largest else 0.0)  # the rest is a solver's rounding

    used = [entry for entry in entries if figure(entry[1]) != "0"]
    shown, caption = entries, ""
    if len(entries) > _SHOWN:
        # A sparse decision, such as a choice of links, is best shown whole.
        shown = used if len(used) <= 2 * _SHOWN else sorted(used, key=lambda entry: -abs(entry[1]))[:_SHOWN]
        caption = f"Of {len(entries):,} entries, {len(used):,} are not zero."
        caption += f" These are the {_SHOWN} largest." if len(shown) < len(used) else ""
    return {
        "caption": caption,
        "compared": bool(planned),
        "rows": [
            (
                name,
                figure(value),
                figure(planned[name]) if planned else "",
                100 * abs(value) / (largest or 1),
                value < 0,
            )
            for name, value in shown
        ],
        "all": [(name, figure(value)) for name, value in entries[:_LISTED]]
        if len(shown) < len(entries)
        else [],
        "unlisted": max(0, len(entries) - _LISTED),
    }


def _facts(result: Result) -> list[tuple[str, str]]:
    instance = result["instance"]
    facts = {
        f"{stage} stage": f"{count(size['columns'], 'column')}, {count(size['rows'], 'row')}"
        for stage, size in (("first", instance["first_stage"]), ("second", instance["second_stage"]))
    } | {"random variables": number(instance["random_variables"]), "feasible": verdict.feasibility(result)}
    if "method" in result:
        tolerance, size = result["tolerance"], result["sample_size"]
        facts |= {
            "lower bound": interval(result["lower_bound"]),
            "upper bound": interval(result["upper_bound"]),
            "average gap": number(result["average_gap"], 3),
            "tolerance": f"{tolerance['name']} (ε = {tolerance['epsilon']:g}, window {tolerance['window']})",
            "sample size": f"{number(size['mean'], 3)} (standard deviation {number(size['std'], 2)})",
            "recourse engine": result["engine"],
            "seed": str(result["seed"]),
        }
    cpu, wall = number(result["cpu_seconds"]["total"], 3), number(result["wall_seconds"], 3)
    facts |= {
        "LP solves": ", ".join(f"{solves:,} to {phase}" for phase, solves in result["lp_solves"].items()),
        "time": f"{cpu} s CPU, {wall} s wall",
        "fingerprint": instance["fingerprint"][:16],
    }
    return [(label, text) for label, text in facts.items() if text]


def _tables(result: Result) -> list[Table]:
    tables = []
    if "vss" in result:
        rows = [Row([*words, interval(result[key])]) for key, words in verdict.VALUE_NAMES.items()]
        tables.append(Table("What the uncertainty is worth", ["figure", "meaning", "value"], rows, labels=2))
    if cost := result["cost"]:
        levels, values = [percent(float(level)) for level in cost["quantiles"]], cost["quantiles"].values()
        row = Row([number(value, 5) for value in values])
        tables.append(Table(f"Quantiles of the {verdict.noun(result)}", levels, [row], labels=0))
    return tables


def _replications(result: Result) -> Table:
    rows = [
        Row(
            [
                *(str(index), run["stop_reason"], number(run["sample_size"]), number(run["bound"], 7)),
                *(number(run["lp_solves"]), number(run["cpu_seconds"], 3)),
            ]
        )
        for index, run in enumerate(result.get("replications", []))
    ]
    header = ["number", "stopped by", "sample size", "bound", "LP solves", "CPU seconds"]
    return Table(count(len(rows), "replication"), header, rows, labels=2)


def write_report(result: Result, path: Path) -> None:
    """`result` is `to_dict()` of an `Evaluation`, a `Result` or a `ValueResult`."""
    method = result.get("method")
    done = (
        f"solved by {verdict.METHOD_NAMES.get(method, method)}" if method else "a given decision, evaluated"
    )
    aim = "minimise" if verdict.minimises(result) else "maximise"
    write_page(
        Path(path),
        "report.html",
        title=result["instance"]["name"],
        subtitle=f"{aim} {verdict.objective_name(result)} · {done} · {result['protocol']} protocol",
        about=result["instance"].get("note"),
        alerts=verdict.alerts(result),
        cards=_cards(result),
        paragraphs=verdict.paragraphs(result),
        notes=result["notes"],
        decision=_decision(result),
        charts=run_charts(result),
        tables=_tables(result),
        facts=_facts(result),
        replications=_replications(result),
    )
