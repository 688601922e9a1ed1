"""`report.html`: one run, for someone who has to act on it."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from sdexp.reports import terms, verdict
from sdexp.reports.decision_listing import list_decision
from sdexp.reports.numbers import (
    MISSING,
    count,
    deviation,
    interval,
    known,
    margin,
    number,
    percent,
    rough,
    stage_size,
    within,
)
from sdexp.reports.pages import page
from sdexp.reports.plots import run_charts
from sdexp.reports.reading import AnyResult, as_record
from sdexp.reports.tables import Row, Table
from sdexp.results import CostProfile, Evaluation, Interval, Result, ValueResult
from sdexp.storage.ownership import write_file
from sdexp.storage.runs import mark_of

if TYPE_CHECKING:
    from sdexp.answers import Explanation

# Significant digits in the tables.
_QUANTILE_DIGITS = 5
_REPLICATION_BOUND_DIGITS = 7
# The start of a fingerprint is enough to tell problems apart by eye.
_FINGERPRINT_LETTERS = 16


class Card(NamedTuple):
    """One of the large figures at the top of the page."""

    label: str
    figure: str
    small_print: str


def write_report(result: AnyResult, path: str | Path, explanation: Explanation | None = None) -> None:
    """Write the page of one result to `path`.

    `result` is an `Evaluation`, a `Result`, a `ValueResult`, or the dictionary that `result.json` holds.
    The `explanation` of its decision adds the worst scenarios, the costs by family and the dearest rows.
    """
    write_file(Path(path).expanduser(), report_page(result, explanation))


def report_page(result: AnyResult, explanation: Explanation | None) -> bytes:
    """What `write_report` writes."""
    record = as_record(result)
    return page(
        "report.html",
        mark_of(record.to_dict()),
        title=record.instance["name"],
        subtitle=_subtitle(record),
        alerts=verdict.alerts(record),
        cards=_cards(record),
        paragraphs=verdict.paragraphs(record),
        notes=_notes(record),
        decision=list_decision(record),
        charts=run_charts(record),
        tables=_tables(record) + _explanation_tables(explanation),
        facts=_facts(record),
        replications=_replication_table(record),
    )


def _subtitle(result: Evaluation) -> str:
    aim = "minimise" if terms.minimises(result) else "maximise"
    if isinstance(result, Result):
        work = f"solved by {terms.method_name(result.method)}"
    else:
        work = "a given decision, evaluated"
    return f"{aim} {terms.objective_name(result)} · {work} · {result.protocol} protocol"


def _notes(result: Evaluation) -> list[str]:
    """The run's notes, and the problem's own unless it is among them."""
    notes = [*result.notes, result.table_note, result.instance.get("note")]
    return [note for note in dict.fromkeys(notes) if note]


def _cards(result: Evaluation) -> list[Card]:
    cards = [_estimate_card(terms.objective_name(result), result.objective)]
    if verdict.is_optimal(result):  # whatever is left of the gaps is rounding
        return [*cards, Card("optimality gap", "none", "the bounds on the optimum meet")]
    if result.optimality_gap is not None:
        cards.append(_gap_card("optimality gap", result.optimality_gap, result.optimality_gap_relative))
    if isinstance(result, Result):
        side = terms.optimistic_side(result)
        cards.append(_estimate_card(f"{side} bound on the optimum", terms.bound(result, side)))
        cards.append(_gap_card("pessimistic gap", result.pessimistic_gap, result.pessimistic_gap_relative))
    elif result.cost:
        cards.append(_estimate_card(f"mean of the worst {percent(1 - result.cost.level)}", result.cost.cvar))
    return cards


def _estimate_card(label: str, estimate: Interval | None) -> Card:
    estimate = known(estimate)
    if estimate is None:
        return Card(label, MISSING, "not available")
    figure = within(estimate.mean, estimate.half_width)
    if estimate.half_width is None:
        return Card(label, figure, "no interval")
    if estimate.half_width == 0:
        return Card(label, figure, "exact")
    return Card(label, figure, margin(estimate.half_width))


def _gap_card(label: str, gap: float | None, relative: float | None) -> Card:
    return Card(
        label=label,
        figure=rough(gap) if relative is None else percent(relative),
        small_print="not available" if gap is None else f"{rough(gap)} in the objective's units",
    )


def _tables(result: Evaluation) -> list[Table]:
    tables = []
    if isinstance(result, ValueResult):
        tables.append(_value_table(result))
    if result.cost:
        tables.append(_quantile_table(result.cost, terms.cost_or_profit(result)))
    return tables


def _explanation_tables(explanation: Explanation | None) -> list[Table]:
    if explanation is None:
        return []
    from sdexp.reports.answer_tables import explanation_tables  # which needs pandas

    return explanation_tables(explanation)


def _value_table(result: ValueResult) -> Table:
    rows = []
    for key, estimate in terms.value_estimates(result).items():
        name = terms.VALUE_NAMES[key]
        rows.append(Row([name.short, name.meaning, interval(estimate)]))
    return Table("What the uncertainty is worth", ["figure", "meaning", "value"], rows, label_columns=2)


def _quantile_table(cost: CostProfile, noun: str) -> Table:
    levels = [percent(float(level)) for level in cost.quantiles]
    values = [number(value, _QUANTILE_DIGITS) for value in cost.quantiles.values()]
    return Table(f"Quantiles of the {noun}", levels, [Row(values)], label_columns=0)


def _facts(result: Evaluation) -> dict[str, str]:
    """The small facts at the foot of the page, by their labels. An empty one is left out."""
    instance = result.instance
    facts = {
        "first stage": stage_size(**instance["first_stage"]),
        "second stage": stage_size(**instance["second_stage"]),
        "random variables": number(instance["random_variables"]),
        "feasible": verdict.where_feasible(result),
    }
    if isinstance(result, Result):
        facts.update(_method_facts(result))
    facts["LP solves"] = ", ".join(f"{solves:,} to {phase}" for phase, solves in result.lp_solves.items())
    facts["time"] = f"{rough(result.cpu_seconds['total'])} s CPU, {rough(result.wall_seconds)} s wall"
    facts["fingerprint"] = instance["fingerprint"][:_FINGERPRINT_LETTERS]
    return {label: text for label, text in facts.items() if text}


def _method_facts(result: Result) -> dict[str, str]:
    tolerance = result.tolerance
    size = result.sample_size
    return {
        "lower bound": interval(result.lower_bound),
        "upper bound": interval(result.upper_bound),
        "average gap": rough(result.average_gap),
        "tolerance": f"{tolerance['name']} (ε = {tolerance['epsilon']:g}, window {tolerance['window']})",
        "sample size": f"{rough(size.mean)} (standard deviation {deviation(size.std)})",
        "recourse engine": result.engine,
        "seed": str(result.seed),
    }


def _replication_table(result: Evaluation) -> Table | None:
    if not isinstance(result, Result) or not result.replications:
        return None
    header = ["number", "stopped by", "sample size", "bound", "LP solves", "CPU seconds"]
    rows = []
    for index, replication in enumerate(result.replications):
        cells = [
            str(index),
            replication.stop_reason,
            number(replication.sample_size),
            number(replication.bound, _REPLICATION_BOUND_DIGITS),
            number(replication.lp_solves),
            rough(replication.cpu_seconds),
        ]
        rows.append(Row(cells))
    return Table(count(len(rows), "replication"), header, rows, label_columns=2)
