"""What a command ends with."""

from __future__ import annotations

from sdexp.records import PolicyRecord, ResultRecord
from sdexp.reports.limit_rows import achieved, shadow_price, verdict
from sdexp.reports.numbers import MISSING, interval, percent, rough
from sdexp.reports.reading import AnyResult, as_record
from sdexp.reports.result_rows import describe
from sdexp.reports.rows import Detail
from sdexp.reports.terms import Side, bound, is_exact
from sdexp.reports.text.plain import as_lines


def format_summary(result: AnyResult) -> str:
    """The tables that the command line prints at the end of a run, as one text.

    `result` is an `Evaluation`, any kind of `Result`, or the dictionary that `result.json` holds.
    """
    return "\n".join(as_lines(describe(as_record(result), Detail.SUMMARY), spaced=True))


def result_cells(result: AnyResult) -> list[str]:
    """A result in one row: lower bound, upper bound, relative gap, sample size, CPU seconds.

    The gap is the pessimistic one; for a policy it is the optimality gap, and the sample is of paths.
    """
    record = as_record(result)
    gap = sample_size = MISSING
    if isinstance(record, ResultRecord):
        is_policy = isinstance(record, PolicyRecord)
        gap = percent(record.optimality_gap_relative if is_policy else record.pessimistic_gap_relative)
        sample_size = "all" if is_exact(record) else rough(record.sample_size.mean)
    bounds = [interval(bound(record, side)) for side in Side]
    return [*bounds, gap, sample_size, rough(record.cpu_seconds["total"])]


def limit_cells(result: AnyResult) -> dict[str, str]:
    """What each limit achieves and gives up, and its shadow price, under their headings."""
    cells = {}
    for limit in as_record(result).limits:
        cells[limit.name] = achieved(limit) + ("" if limit.met else f" (met: {verdict(limit)})")
        if limit.kind == "chance":  # rows that could hold may still be dropped
            cells[f"given up for {limit.name}"] = percent(limit.given_up_share)
        cells[f"price of {limit.name}"] = shadow_price(limit)
    return cells
