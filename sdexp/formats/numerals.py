"""Numbers as MPS, LP and YAML files write them. Spreadsheets' are in `tables/cell_numbers.py`."""

from __future__ import annotations

import math
import re

from sdexp.errors import InputError
from sdexp.messages import shown
from sdexp.model.types import INFINITY

_WITH_DECIMAL_COMMA = re.compile(r"[-+]?[\d.]*,[\d.eEdD+-]+")


def _to_float(token: str) -> float | None:
    """The token's value, Fortran exponents such as 1D3 included, or None if it is no number."""
    if "_" in token:  # Python would read 1_0 as ten
        return None
    try:
        return float(token)
    except ValueError:
        pass
    try:
        return float(token.replace("D", "e").replace("d", "e"))
    except ValueError:
        return None


def is_number(token: str) -> bool:
    """Whether the token is spelt as a number, if only as an infinite one or NaN."""
    return _to_float(token) is not None


def parse_bound(token: str) -> float:
    """A bound or a right-hand side, which is infinite from `INFINITY` on."""
    value = _to_float(token)
    if value is None or math.isnan(value):
        hint = "; write a decimal point" if _WITH_DECIMAL_COMMA.fullmatch(token) else ""
        raise InputError(f"{shown(token)} is not a number{hint}")
    return value if abs(value) < INFINITY else math.copysign(math.inf, value)


def parse_finite(token: str) -> float:
    """A number that must be below `INFINITY` in size, such as a cost or a probability."""
    value = parse_bound(token)
    if math.isinf(value):
        raise InputError(f"{shown(token)} must be finite (below {INFINITY:g} in size)")
    return value
