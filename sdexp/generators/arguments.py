"""Checks of a generator's arguments. Messages name each one as the command line does: `instance.key`."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from sdexp.errors import InputError, UnsupportedError
from sdexp.model.building.blocks import MAX_TABLE_NUMBERS
from sdexp.model.types import Floats
from sdexp.settings import check_count, check_number

# A problem with more columns than this is taken for a mistyped size, and refused before it fills the memory.
MAX_COLUMNS = 5_000_000


def check_counts(least: int = 1, **counts: object) -> None:
    """Each keyword's value must be a whole number of at least `least`."""
    for key, value in counts.items():
        check_count(f"instance.{key}", value, least)


def check_positive(**numbers: object) -> None:
    """Each keyword's value must be a finite number above zero."""
    for key, value in numbers.items():
        check_number(f"instance.{key}", value, 0)


def check_not_negative(most: float = math.inf, **numbers: object) -> None:
    """Each keyword's value must be a finite number from zero to `most`."""
    ends = "[)" if most == math.inf else "[]"
    for key, value in numbers.items():
        check_number(f"instance.{key}", value, 0, most, ends)


def check_flags(**flags: object) -> None:
    """Each keyword's value must be True or False."""
    for key, value in flags.items():
        if not isinstance(value, bool):
            raise InputError(f"instance.{key} is {value!r}; it accepts true or false")


def check_between(key: str, value: int, *, least: int, most: int, why: str) -> None:
    """Check a count whose range follows from other arguments. `why` names those: "with 9 nodes"."""
    check_count(f"instance.{key}", value)
    if not least <= value <= most:
        raise InputError(f"instance.{key} is {value}; {why} it accepts {least} to {most}")


def check_size(columns: int) -> None:
    """Refuse to build a problem of about this many columns, if they are more than `MAX_COLUMNS`."""
    if columns > MAX_COLUMNS:
        raise UnsupportedError(
            f"these sizes give about {columns:,} columns; choose sizes within the limit of {MAX_COLUMNS:,}"
        )


def check_table(scenarios: int, variables: int, key: str = "scenarios") -> None:
    """Refuse to draw a table of more than `MAX_TABLE_NUMBERS`. The argument `key` sets its length."""
    if scenarios * variables > MAX_TABLE_NUMBERS:
        raise UnsupportedError(
            f"these sizes give a table of about {scenarios * variables:,} numbers; "
            f"choose instance.{key} and the sizes within the limit of {MAX_TABLE_NUMBERS:,}"
        )


def positive_list(key: str, values: object, length: int | None = None) -> Floats:
    """A list of positive numbers as an array. It must not be empty, and must have `length` if given."""
    items = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else []
    if not items or length not in (None, len(items)):
        count = "" if length is None else f"{length} "
        raise InputError(f"instance.{key} is {values!r}; it accepts a list of {count}positive numbers")
    for index, item in enumerate(items):
        check_number(f"instance.{key}[{index}]", item, 0)
    return np.array(items, dtype=float)
