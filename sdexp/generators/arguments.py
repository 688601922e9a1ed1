"""Checks of a generator's arguments. Messages name each one as the command line does."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from sdexp.errors import InputError, UnsupportedError
from sdexp.model.types import Floats
from sdexp.settings import check_count, check_number

MAX_COLUMNS = 5_000_000


def check_counts(least: int = 1, **counts: object) -> None:
    for key, value in counts.items():
        check_count(f"instance.{key}", value, least)


def check_positive(**numbers: object) -> None:
    for key, value in numbers.items():
        check_number(f"instance.{key}", value, 0)


def check_not_negative(high: float = math.inf, **numbers: object) -> None:
    for key, value in numbers.items():
        check_number(f"instance.{key}", value, 0, high, "[)" if high == math.inf else "[]")


def check_flags(**flags: object) -> None:
    for key, value in flags.items():
        if not isinstance(value, bool):
            raise InputError(f"instance.{key} is {value!r}; it accepts true or false")


def check_between(key: str, value: int, least: int, most: int, why: str) -> None:
    check_count(f"instance.{key}", value)
    if not least <= value <= most:
        raise InputError(f"instance.{key} is {value}; {why} it accepts {least} to {most}, or null")


def check_size(columns: int) -> None:
    """Refuse a mistyped size before it fills the memory."""
    if columns > MAX_COLUMNS:
        raise UnsupportedError(
            f"these sizes give about {columns:,} columns; choose sizes within the limit of {MAX_COLUMNS:,}"
        )


def positive_list(key: str, values: object, length: int | None = None) -> Floats:
    items = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else []
    if not items or length not in (None, len(items)):
        count = "" if length is None else f"{length} "
        raise InputError(f"instance.{key} is {values!r}; it accepts a list of {count}positive numbers")
    for index, item in enumerate(items):
        check_number(f"instance.{key}[{index}]", item, 0)
    return np.array(items, dtype=float)
