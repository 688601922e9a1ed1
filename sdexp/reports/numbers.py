"""The one way to write a figure: grouped in thousands, and with no more digits than are known."""

from __future__ import annotations

import math

from sdexp.records import Interval

MISSING = "–"

# Significant digits.
_USUAL_DIGITS = 6
_ROUGH_DIGITS = 3  # where the size matters and the last digits do not: gaps, shares, times, sample sizes
_EXACT_DIGITS = 8  # of a figure with no sampling error
_ERROR_DIGITS = 2  # of an error; its estimate is shown down to the same decimal place
# However small its error, an estimate is shown to this share of its size at the finest: ten digits.
_FINEST_SHARE = 1e-9
_ROUNDING = 1e-12  # of an estimate: a half-width below this comes of equal values, and is not shown

# Beyond these, a figure is easier to read with an exponent than with its zeros.
_SMALLEST_PLAIN = 1e-5
LARGEST_PLAIN = 1e15
_MOST_PLAIN_DECIMALS = 9
# A double holds no more decimals than this behind its first digit.
_MOST_MANTISSA_DECIMALS = 15
# Keeps a power of ten that was computed a little too small in its own decimal place.
_LOG_SLACK = 1e-9


def finite(value: float | None) -> float | None:
    """`value`, or None if it is infinite or not a number."""
    return value if value is not None and math.isfinite(value) else None


def known(estimate: Interval | None) -> Interval | None:
    """`estimate`, or None if its mean is not finite."""
    return estimate if estimate is not None and math.isfinite(estimate.mean) else None


def ends(estimate: Interval) -> tuple[float, float]:
    """The low and the high end of the interval. Both are the mean if its width is unknown."""
    half_width = estimate.half_width or 0.0
    return estimate.mean - half_width, estimate.mean + half_width


def _last_unit(size: float, digits: int) -> float:
    """A number whose first digit stands in the place of the last of `digits` significant ones of `size`."""
    return size / 10 ** (digits - 1)


def rounded(value: float, unit: float) -> str:
    """`value`, down to the decimal place of the first digit of `unit`, but never coarser than ones."""
    place = math.floor(math.log10(unit) + _LOG_SLACK)  # −2 for hundredths
    too_fine = -place > _MOST_PLAIN_DECIMALS
    if value and (too_fine or abs(value) >= LARGEST_PLAIN):
        decimals = math.floor(math.log10(abs(value))) - place
        decimals = min(max(decimals, 0), _MOST_MANTISSA_DECIMALS)
        return f"{value:.{decimals}e}"
    decimals = 0 if too_fine else max(-place, 0)
    value = round(value, decimals) + 0.0  # the sum turns −0 into 0
    return f"{value:,.{decimals}f}"


def number(value: float | None, digits: int = _USUAL_DIGITS) -> str:
    """`value` to so many significant digits, without trailing zeros; a dash if there is no finite value."""
    value = finite(value)
    if value is None:
        return MISSING
    if value == 0:
        return "0"
    is_plain = _SMALLEST_PLAIN <= abs(value) < LARGEST_PLAIN
    if not is_plain or "e" in (text := rounded(value, _last_unit(abs(value), digits))):
        return f"{value:.{digits}g}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def rough(value: float | None) -> str:
    """A gap, a time or a sample size, to three significant digits."""
    return number(value, _ROUGH_DIGITS)


def mean_and_deviation(mean: float, std: float, label: str = "") -> str:
    """As in "200 (12)", with the `label` before the standard deviation. One of zero is left out."""
    return f"{rough(mean)} ({label}{number(std, _ERROR_DIGITS)})" if finite(std) else rough(mean)


def percent(share: float | None) -> str:
    """A share of 1, as in "2.5%"."""
    return MISSING if share is None else f"{rough(100 * share)}%"


def count(amount: int, noun: str) -> str:
    """An amount with its noun, as in "1 row" and "1,200 rows"."""
    plural = "" if amount == 1 else "s"
    return f"{amount:,} {noun}{plural}"


def within(value: float, error: float | None) -> str:
    """`value` to the second digit of its error, and to ten digits at most; to eight if it has no error."""
    if not error:
        return number(value, _EXACT_DIGITS)
    return rounded(value, max(_last_unit(error, _ERROR_DIGITS), abs(value) * _FINEST_SHARE))


def _margin(half_width: float) -> str:
    """A half-width, as in "± 0.50". Its trailing zeros stay, to match those of its estimate."""
    if half_width < _SMALLEST_PLAIN:
        return f"± {number(half_width, _ERROR_DIGITS)}"
    return f"± {rounded(half_width, _last_unit(half_width, _ERROR_DIGITS))}"


def interval(estimate: Interval | None) -> str:
    """An estimate, as in "100.00 ± 0.50". An exact one has no ±, and one of unknown width has "± ?"."""
    estimate = known(estimate)
    if estimate is None:
        return MISSING
    if estimate.half_width is None:
        return f"{number(estimate.mean)} ± ?"
    if estimate.half_width <= _ROUNDING * abs(estimate.mean):
        return within(estimate.mean, None)
    return f"{within(estimate.mean, estimate.half_width)} {_margin(estimate.half_width)}"


def stage_size(columns: int, rows: int) -> str:
    """As in "3 variables, 1 constraint"."""
    return f"{count(columns, 'variable')}, {count(rows, 'constraint')}"
