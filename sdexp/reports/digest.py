"""A result or an answer in a dozen lines: what `print` and a notebook show."""

from __future__ import annotations

from typing import NamedTuple

from sdexp.reports import terms, verdict
from sdexp.reports.numbers import count, interval, number, percent, rough
from sdexp.reports.reading import as_record
from sdexp.reports.tables import Row, Table
from sdexp.results import Evaluation, Result, Shown

_SHORT_DECISION = 8  # entries, all of which are shown
_SHOWN_ENTRIES = 5  # of a longer one
_SHOWN_NOTES = 3
_LONGEST_NAME = 30


class Digest(NamedTuple):
    """Text that is not yet escaped."""

    title: str
    sentences: list[str]
    tables: list[Table]  # one with no header holds labels and their figures
    notes: list[str]


def digest_of(shown: Shown) -> Digest:
    """An answer's needs pandas, which a result's should not wait for."""
    if isinstance(shown, Evaluation):
        return _of_result(as_record(shown))
    from sdexp.reports.answer_tables import digest_of_answer

    return digest_of_answer(shown)


def _of_result(result: Evaluation) -> Digest:
    is_optimal = verdict.is_optimal(result)
    rows = [[terms.objective_name(result), interval(result.objective)]]
    if result.optimality_gap is not None:
        amount = verdict.gap_amount(result.optimality_gap, result.optimality_gap_relative)
        rows.insert(0, ["optimality gap", "none: it is optimal" if is_optimal else amount])
    work = "a given decision"
    if isinstance(result, Result):
        work = f"{result.status}, by {terms.method_name(result.method)} in {rough(result.wall_seconds)} s"
        side = terms.optimistic_side(result)
        gap = percent(result.pessimistic_gap_relative)
        if not is_optimal:
            rows.append([f"{side} bound", f"{interval(terms.bound(result, side))} (pessimistic gap {gap})"])
    if result.cost:
        low, high = (number(result.cost.quantiles[level]) for level in ("0.05", "0.95"))
        rows.append(["nine times in ten", f"between {low} and {high}"])
    values = terms.value_estimates(result)
    rows += [
        [terms.VALUE_NAMES[key].short, interval(values[key])] for key in ("vss", "evpi") if key in values
    ]
    rows.append(["decision", _entries(result.decision)])

    notes = result.notes[-_SHOWN_NOTES:]
    if len(result.notes) > _SHOWN_NOTES:
        notes = [*notes[1:], f"There are {len(result.notes) - len(notes) + 1} more in .notes."]
    return Digest(
        title=f"{result.instance['name']}: {work}",
        sentences=verdict.alerts(result),
        tables=[Table("", [], [Row(cells) for cells in rows], label_columns=2)],
        notes=[*notes, result.table_note] if result.table_note else notes,
    )


def _entries(decision: dict[str, float]) -> str:
    names = list(decision)
    if len(names) > _SHORT_DECISION:
        names = terms.largest_first(decision)[:_SHOWN_ENTRIES]
    shown = ", ".join(f"{_shortened(name)} = {number(decision[name])}" for name in names)
    rest = len(decision) - len(names)
    return f"{shown}, and {count(rest, 'other')}" if rest else shown


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[:_LONGEST_NAME]}…"
