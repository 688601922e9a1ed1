"""Hashes of 64 bits, by which rows, columns and blocks that are alike are told from the others."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdexp.model.matrices import HASH_MULTIPLIER
from sdexp.model.program import Program
from sdexp.model.types import Floats, Ints

Colours = NDArray[np.uint64]


def mixed(*parts: Any) -> Colours:
    """One colour for each place in these arrays of whole numbers."""
    bits = np.zeros(np.shape(parts[0]), np.uint64)
    for part in parts:
        bits = (bits + np.asarray(part).astype(np.uint64) + HASH_MULTIPLIER) * HASH_MULTIPLIER
        bits = (bits ^ (bits >> 31)) * HASH_MULTIPLIER
        bits ^= bits >> 29
    return bits


def of_numbers(values: Floats) -> Ints:
    """The same for numbers that differ only by rounding, but for the few that lie astride a step."""
    return (values + 0.0).astype(np.float32).view(np.int32).astype(int)


def summed(owners: Ints, colours: Colours, count: int) -> Colours:
    """For each owner, a colour of all that it has, in whatever order."""
    sums = np.zeros(count, np.uint64)
    np.add.at(sums, owners, colours)
    return sums


def column_types(program: Program) -> Ints:
    """What cannot be random: whether a column is integer, and which bounds it has."""
    return np.isfinite(program.lower) + 2 * np.isfinite(program.upper) + 4 * program.is_integer


def row_types(program: Program) -> Ints:
    """Likewise which sides a row has, and whether they are one."""
    lower, upper = program.row_lower, program.row_upper
    return np.isfinite(lower) + 2 * np.isfinite(upper) + 4 * (lower == upper)


def ranks(keys: Any) -> Ints:
    """How many earlier places have the same key."""
    order = np.argsort(keys, kind="stable")
    steps = np.arange(len(keys))
    is_new = np.append(True, keys[order][1:] != keys[order][:-1])[: len(keys)]
    found = np.empty(len(keys), int)
    found[order] = steps - np.maximum.accumulate(steps * is_new)
    return found
