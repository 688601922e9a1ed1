"""A decision's variables as rows: all of a short one, and the largest of a long one."""

from __future__ import annotations

from sdexp.records import EvaluationRecord, PolicyRecord, ValueRecord
from sdexp.reports.numbers import count, number
from sdexp.reports.rows import Detail, Row, Section, row
from sdexp.reports.terms import largest_first, shortened

# How many of the largest are shown. Up to twice as many are, if they are all that is not zero: a sparse
# decision, such as a choice of links, is best seen whole.
_LARGEST = {Detail.BRIEF: 5, Detail.SUMMARY: 10, Detail.PAGE: 14}
_LARGEST_OF_A_POLICY = 6  # whose first period is only one of many
_MOST_LISTED = 5000  # under a page's fold, to keep it small
_ROUNDING = 1e-12  # a value below this share of the largest is a solver's rounding


def decision_in_a_row(result: EvaluationRecord) -> list[Row]:
    """For a brief description. A policy may have no decision that all of its first scenarios share."""
    if not result.decision:
        return []
    decision = _cleaned(result.decision)
    names = _leading(decision, _LARGEST[Detail.BRIEF])
    words = [f"{shortened(name)} = {number(decision[name])}" for name in names]
    if rest := len(decision) - len(names):
        are_zero = len(names) == sum(map(bool, decision.values()))
        words.append(f"{count(rest, 'variable')} at 0" if are_zero else f"and {count(rest, 'other')}")
    return [row(_title(result).lower(), ", ".join(words))]


def decision_sections(result: EvaluationRecord, detail: Detail) -> list[Section]:
    """The leading variables, beside any plan for the means. A page has the others under a fold."""
    if detail is Detail.BRIEF or not result.decision:
        return []
    decision = _cleaned(result.decision)
    columns = {"value": decision}
    if isinstance(result, ValueRecord) and result.mean_value_decision:
        columns = {"planned for the means": _cleaned(result.mean_value_decision), **columns}
    names = _leading(decision, _LARGEST_OF_A_POLICY if isinstance(result, PolicyRecord) else _LARGEST[detail])
    largest = max(map(abs, decision.values()), default=0.0) or 1.0
    rows = [
        Row([name, *(number(values[name]) for values in columns.values())], bar=decision[name] / largest)
        for name in names
    ]
    header = ["variable", *columns]
    if len(names) == len(decision):
        return [Section(_title(result), rows, header)]

    nonzeros = sum(map(bool, decision.values()))
    title = f"{_title(result)}: {len(decision):,} variables, {nonzeros:,} of them not zero"
    if len(names) < nonzeros:
        title += f"; the {len(names)} largest"
    return [Section(title, rows, header, fold=_every_variable(decision) if detail is Detail.PAGE else None)]


def _title(result: EvaluationRecord) -> str:
    return "First decision" if isinstance(result, PolicyRecord) else "Decision"


def _every_variable(decision: dict[str, float]) -> Section:
    rows = [row(name, number(decision[name])) for name in list(decision)[:_MOST_LISTED]]
    rest = len(decision) - len(rows)
    notes = [f"The other {rest:,} are in decision.csv."] if rest else []
    return Section("Every variable", rows, notes=notes)


def _cleaned(decision: dict[str, float]) -> dict[str, float]:
    dust = _ROUNDING * max(map(abs, decision.values()), default=0.0)
    return {name: 0.0 if abs(value) <= dust else value for name, value in decision.items()}


def _leading(decision: dict[str, float], most: int) -> list[str]:
    if len(decision) <= 2 * most:
        return list(decision)
    nonzeros = [name for name, value in decision.items() if value]
    return nonzeros if len(nonzeros) <= 2 * most else largest_first(decision)[:most]
