"""Figures as a reader wants them: grouped in thousands, and with no more digits than are known."""

from __future__ import annotations

import math
from typing import Any

MISSING = "–"

Estimate = dict[str, Any]  # a `results.Interval` as a dictionary


def rounded(value: float, unit: float) -> str:
    """`value`, down to the decimal place of the first digit of `unit`."""
    place = math.floor(math.log10(unit) + 1e-9)
    if value and (place < -9 or abs(value) >= 1e13):
        digits = math.floor(math.log10(abs(value))) - place
        text = f"{value:.{min(max(digits, 0), 15)}e}"
    else:
        places = -place if -9 <= place < 0 else 0
        text = f"{round(value, places) + 0.0:,.{places}f}"
    return text.replace("-", "−")


def number(value: float | None, digits: int = 6) -> str:
    if value is None:
        return MISSING
    if value == 0:
        return "0"
    if not 1e-5 <= abs(value) < 1e13:
        return f"{value:.{digits}g}".replace("-", "−")
    text = rounded(value, abs(value) / 10 ** (digits - 1))
    return text.rstrip("0").rstrip(".") if "." in text else text


def percent(share: float | None) -> str:
    return MISSING if share is None else f"{number(100 * share, 3)}%"


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def known(estimate: Estimate | None) -> Estimate | None:
    """None also for an estimate whose mean was infinite."""
    return None if estimate is None or estimate["mean"] is None else estimate


def within(value: float, error: float | None) -> str:
    """`value` to the second digit of its error, and to ten digits at most."""
    return rounded(value, max(error / 10, abs(value) * 1e-9)) if error else number(value, 8)


def margin(half_width: float) -> str:
    return f"± {rounded(half_width, half_width / 10) if half_width >= 1e-5 else number(half_width, 2)}"


def interval(estimate: Estimate | None) -> str:
    if (estimate := known(estimate)) is None:
        return MISSING
    mean, half_width = estimate["mean"], estimate["half_width"]
    if half_width is None:
        return f"{number(mean)} ± ?"
    return f"{within(mean, half_width)} {margin(half_width)}" if half_width else within(mean, 0)


def ends(estimate: Estimate) -> tuple[float, float]:
    half_width = estimate["half_width"] or 0.0
    return estimate["mean"] - half_width, estimate["mean"] + half_width
