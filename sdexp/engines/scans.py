"""Searches through an array, in forms that the compiler turns into vector instructions.

A loop that branches on each entry, or appends to a list, takes one entry at a time. So does the maximum of
floats, which must look out for NaN. The maximum of integers, or their union, takes eight.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from sdexp.engines.compiled import NONE, inlined, kernel, trailing_zeros
from sdexp.model.types import Floats, Ints

ZERO = 1e-12  # a factor this small is taken for rounding, and the work that it would cause is skipped
_WORD = 64  # bits
_INDEX_BITS = (1 << 32) - 1  # of a rank; its score keeps six decimal digits


@inlined
def bits_of(number: float) -> Any:
    """An integer that orders as the number does, if that is not negative."""
    return np.float64(number).view(np.int64)


@inlined
def number_of(bits: int) -> Any:
    """The inverse of `bits_of`."""
    return np.int64(bits).view(np.float64)


@inlined
def rank(score: float, index: int) -> Any:
    """An integer that orders as the positive score does, and holds the index. Every rank is above NONE."""
    return (bits_of(score) & ~_INDEX_BITS) | index


@inlined
def index_of(best_rank: int) -> Any:
    """The index in a rank. NONE stays NONE."""
    return best_rank & _INDEX_BITS if best_rank >= 0 else NONE


@kernel
def list_nonzeros(values: Floats, places: Ints) -> int:
    """Begin `places` with where `values` is more than rounding. Return how many there are."""
    count = 0
    for first in range(0, len(values), _WORD):
        block = values[first : first + _WORD]
        word: Any = 0
        for k in range(len(block)):
            word |= np.int64(abs(block[k]) > ZERO) << k
        while word:
            places[np.uint64(count)] = first + trailing_zeros(word)
            count += 1
            word &= word - 1
    return count
