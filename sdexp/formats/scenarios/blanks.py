"""Gaps in the data that a user's `build` is given. pandas reads an empty cell as NaN."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import Any

from sdexp.formats.messages import shown, warn


def _numbers_in(data: Any) -> list[tuple[Hashable, float]]:
    """Those of a row or a dictionary, with their keys."""
    fields = data.items() if hasattr(data, "items") else ()
    return [(key, value) for key, value in fields if isinstance(value, float | int)]


def fault_in(data: Any) -> str:
    """The first field that is NaN or else infinite, in words; empty if there is none."""
    numbers = _numbers_in(data)
    blank = [f"no value under {shown(key)}" for key, value in numbers if math.isnan(value)]
    endless = [f"{value} under {shown(key)}" for key, value in numbers if math.isinf(value)]
    return next(iter(blank + endless), "")


class Blanks:
    """`build` can swallow a NaN, as `max(0, nan)` does, and then gives a sound model of the wrong data."""

    def __init__(self) -> None:
        self._first_blank: dict[Hashable, str] = {}  # the scenario's label, by field
        self._numeric: set[Hashable] = set()  # a field that is blank or text in all is only a remark

    def look_at(self, data: Any, label: str) -> None:
        """Take note of one scenario's fields."""
        for key, value in _numbers_in(data):
            if math.isnan(value):
                self._first_blank.setdefault(key, label)
            else:
                self._numeric.add(key)

    def warn_of_any(self) -> None:
        """Warn once, of the first field that is blank in one scenario and a number in another."""
        for key, label in self._first_blank.items():
            if key in self._numeric:
                warn(
                    f"{label} has no value under {shown(key)}; if build uses that, check what it makes of NaN"
                )
                return
