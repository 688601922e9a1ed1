"""Problems and results, in lines for the terminal.

Figures here can be pasted into a program or searched for: unlike those of a page, they have a plain minus
sign, and a word where a value is missing.
"""

from __future__ import annotations

from sdexp.reports.numbers import LARGEST_PLAIN, count, finite, known, per_hundred
from sdexp.reports.plain_text import printable, table
from sdexp.reports.reading import AnyResult, as_record
from sdexp.reports.terms import VALUE_NAMES, Side, bound, is_unsafe, largest_first, value_estimates
from sdexp.results import CostProfile, Evaluation, Feasibility, Interval, Result, Status

# A longer decision shows only its largest entries, so that the figures above it stay on the screen.
_SHOWN_ENTRIES = 10
# Significant digits.
_USUAL_DIGITS = 7
_ROUGH_DIGITS = 3  # of gaps and shares
_ERROR_DIGITS = 2  # of a half-width

_Rows = list[tuple[str, str]]  # (label, text)


def format_summary(result: AnyResult) -> str:
    """The tables that the command line prints at the end of a run, as one text.

    `result` is an `Evaluation`, a `Result`, a `ValueResult`, or the dictionary that `result.json` holds.
    """
    return printable("\n".join(result_lines(result))).lstrip("\n")


def result_lines(result: AnyResult) -> list[str]:
    """A blank line, then the result's figures, its notes and its decision."""
    record = as_record(result)
    rows = [*_objective_rows(record), *_validation_rows(record), *_effort_rows(record)]
    return [
        "",
        "Result (± is half of a 95% interval)",
        *table(rows),
        *(f"note: {note}" for note in [*record.notes, record.table_note] if note),
        "",
        *_decision_lines(record.decision),
    ]


def result_cells(result: AnyResult) -> list[str]:
    """A result in one row: lower bound, upper bound, relative pessimistic gap, sample size, CPU seconds."""
    record = as_record(result)
    gap = None
    sample_size = ""
    if isinstance(record, Result):
        gap = record.pessimistic_gap_relative
        sample_size = f"{record.sample_size.mean:,.0f}"
    return [
        _interval(bound(record, Side.LOWER)),
        _interval(bound(record, Side.UPPER)),
        _percent(gap),
        sample_size,
        f"{record.cpu_seconds['total']:,.1f}",
    ]


def _number(value: float, digits: int = _USUAL_DIGITS) -> str:
    """No exponent for figures of everyday size, even if they have more than `digits` whole digits."""
    outgrows_digits = abs(value) >= 10**digits - 0.5
    if outgrows_digits and abs(value) < LARGEST_PLAIN:
        return f"{value:,.0f}"
    return f"{value:,.{digits}g}"


def _interval(estimate: Interval | None) -> str:
    estimate = known(estimate)
    if estimate is None:
        return "none"
    mean = _number(estimate.mean)
    if estimate.half_width is None:
        return f"{mean} (no interval)"
    if estimate.half_width == 0:
        return f"{mean} (exact)"
    return f"{mean} ± {_number(estimate.half_width, _ERROR_DIGITS)}"


def _percent(share: float | None) -> str:
    return "none" if share is None else f"{_number(per_hundred(share), _ROUGH_DIGITS)}%"


def _gap(gap: float | None, relative: float | None) -> str:
    if gap is None:
        return "none"
    text = _number(gap, _ROUGH_DIGITS)
    return text if relative is None else f"{text} ({_percent(relative)})"


def _objective_rows(result: Evaluation) -> _Rows:
    status = str(result.status)
    if result.status == Status.LIMIT:
        status += ": stopped before it converged"
    rows = [("status", status)]
    if result.optimality_gap is not None:
        rows.append(("optimality gap", _gap(result.optimality_gap, result.optimality_gap_relative)))
    rows.append(("objective", _interval(result.objective)))
    if isinstance(result, Result):
        rows.append(("lower bound", _interval(result.lower_bound)))
        rows.append(("upper bound", _interval(result.upper_bound)))
        rows.append(("pessimistic gap", _gap(result.pessimistic_gap, result.pessimistic_gap_relative)))
    return rows


def _validation_rows(result: Evaluation) -> _Rows:
    """What became known of the decision: its cost, its feasibility, and how it compares with others."""
    rows = []
    if result.cost:
        rows += _cost_rows(result.cost, with_quantiles=not isinstance(result, Result))
    if result.feasibility:
        words = _infeasible if is_unsafe(result) else _feasible
        rows.append(("feasibility", words(result.feasibility)))
    if isinstance(result, Result):
        if result.compromise_distance is not None and len(result.replications) > 1:
            rows.append(("compromise to average", f"{_percent(result.compromise_distance)} apart"))
        if result.average_objective:
            rows.append(("average decision", _interval(result.average_objective)))
    for key, estimate in value_estimates(result).items():
        rows.append((VALUE_NAMES[key].long, _interval(estimate)))
    return rows


def _cost_rows(cost: CostProfile, with_quantiles: bool) -> _Rows:
    rows = [("mean", _interval(cost.mean)), (f"CVaR at {_percent(cost.level)}", _interval(cost.cvar))]
    if with_quantiles:
        for level, value in cost.quantiles.items():
            rows.append((f"{_percent(float(level))} quantile", _number(value)))
    return rows


def _outcomes(seen: Feasibility) -> str:
    noun = "outcomes" if seen.exact else "sampled outcomes"
    return f"{seen.outcomes:,} {noun}"


def _infeasible(seen: Feasibility) -> str:
    if seen.infeasible_share:
        return f"INFEASIBLE in {_percent(seen.infeasible_share)} of {_outcomes(seen)}"
    return f"INFEASIBLE in an extreme outcome, though in none of {_outcomes(seen)}"


def _feasible(seen: Feasibility) -> str:
    words = f"feasible in all {_outcomes(seen)}"
    if not seen.exact:
        words += f"; with 95% confidence fewer than {_percent(seen.infeasible_share_below)} fail"
    return words


def _effort_rows(result: Evaluation) -> _Rows:
    rows = []
    if isinstance(result, Result):
        mean = result.sample_size.mean
        deviation = finite(result.sample_size.std) or 0
        replications = count(len(result.replications), "replication")
        rows.append(("sample size", f"{mean:,.0f} (sd {deviation:,.0f}) in {replications}"))
    solves = ", ".join(f"{phase} {amount:,}" for phase, amount in result.lp_solves.items())
    rows.append(("LP solves", solves))
    rows.append(("CPU seconds", _cpu_seconds(result)))
    rows.append(("wall seconds", f"{result.wall_seconds:,.1f}"))
    return rows


def _cpu_seconds(result: Evaluation) -> str:
    by_phase = dict(result.cpu_seconds)
    total = by_phase.pop("total")
    phases = ", ".join(f"{phase} {seconds:,.1f}" for phase, seconds in by_phase.items() if seconds)
    return f"{total:,.1f} ({phases})" if phases else f"{total:,.1f}"


def _decision_lines(decision: dict[str, float]) -> list[str]:
    title = "Decision"
    names = list(decision)
    if len(decision) > _SHOWN_ENTRIES:
        title = f"Decision: the {_SHOWN_ENTRIES} largest of {len(decision):,} entries"
        names = largest_first(decision)[:_SHOWN_ENTRIES]
    return [title, *table([(name, _number(decision[name])) for name in names])]
