"""Which entries of a decision a page shows, and how."""

from __future__ import annotations

from dataclasses import dataclass

from sdexp.reports.numbers import number, per_hundred
from sdexp.reports.terms import largest_first
from sdexp.results import Evaluation, ValueResult

# A decision of up to this many entries is shown whole; a longer one leads with this many of its largest.
_LEADING_ENTRIES = 14
# A sparse decision, such as a choice of links, is best shown with all its nonzeros, if there are this few.
_MOST_NONZEROS = 2 * _LEADING_ENTRIES
# The full list stops here, to keep the page small. `decision.csv` has the rest.
_MOST_LISTED = 5000
# An entry below this share of the largest is a solver's rounding, and is shown as 0.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class LeadingEntry:
    """One entry of the decision, with a bar for its size."""

    name: str
    value: str
    planned: str  # its value in the decision made for the means; empty if there is none
    bar_percent: float  # its size, in percent of the largest entry's
    negative: bool


@dataclass(frozen=True)
class DecisionListing:
    """The leading entries of a decision, and behind a fold all of them."""

    caption: str  # says which entries lead; empty if the decision is short
    leading: list[LeadingEntry]
    has_plan: bool  # there is a decision made for the means to set beside it
    listed: list[tuple[str, str]]  # (name, value); empty if every entry leads
    unlisted: int  # how many entries even that list leaves out


def list_decision(result: Evaluation) -> DecisionListing:
    """The result's decision, ready for `templates/report.html`."""
    decision = result.decision
    plan = result.mean_value_decision if isinstance(result, ValueResult) else None
    largest = max(map(abs, decision.values()), default=0.0)
    names, caption = _choose_leading(decision, largest)
    leading = [
        LeadingEntry(
            name=name,
            value=_figure(decision[name], largest),
            planned=_figure(plan[name], largest) if plan else "",
            bar_percent=per_hundred(abs(decision[name])) / (largest or 1),
            negative=decision[name] < 0,
        )
        for name in names
    ]
    listed = []
    if len(leading) < len(decision):
        listed = [(name, _figure(decision[name], largest)) for name in list(decision)[:_MOST_LISTED]]
    return DecisionListing(
        caption=caption,
        leading=leading,
        has_plan=bool(plan),
        listed=listed,
        unlisted=max(0, len(decision) - _MOST_LISTED),
    )


def _choose_leading(decision: dict[str, float], largest: float) -> tuple[list[str], str]:
    """The names of the leading entries, and the caption that says how they were chosen."""
    if len(decision) <= _LEADING_ENTRIES:
        return list(decision), ""
    nonzeros = {name: value for name, value in decision.items() if _is_nonzero(value, largest)}
    caption = f"Of {len(decision):,} entries, {len(nonzeros):,} are not zero."
    if len(nonzeros) <= _MOST_NONZEROS:
        return list(nonzeros), caption
    return largest_first(nonzeros)[:_LEADING_ENTRIES], f"{caption} These are the {_LEADING_ENTRIES} largest."


def _is_nonzero(value: float, largest: float) -> bool:
    return abs(value) > _ROUNDING * largest


def _figure(value: float, largest: float) -> str:
    return number(value) if _is_nonzero(value, largest) else "0"
