"""What a count of failures among a table's rows says of their true probability."""

from __future__ import annotations

import bisect
import math

from scipy.special import bdtr, betaincinv

from sdexp.estimation.intervals import ALPHA
from sdexp.model.types import Floats

_ROUNDING = 1e-6  # of a count


def effective_rows(weights: Floats) -> int:
    """Uneven weights count as a smaller sample (Kish)."""
    return math.floor(weights.sum() ** 2 / (weights @ weights) + _ROUNDING)


def share_interval(share: float, rows: int) -> tuple[float, float]:
    """The exact two-sided 95% interval (Clopper and Pearson)."""

    def least(count: float) -> float:
        return float(betaincinv(count, rows - count + 1, ALPHA / 2)) if count > _ROUNDING else 0.0

    return least(share * rows), 1 - least((1 - share) * rows)


def most_failures(rows: int, probability: float, confidence: float, sides: int = 1) -> int:
    """How many rows may fail, if success is to have this probability at least. It is −1 if they are too few.

    With one side this is the binomial test. With more, it holds for every box with so many sides at once, and
    so for one that was fitted to the rows: it is Campi and Garatti's bound for discarded samples.
    """

    def is_too_many(failures: int) -> bool:
        support = failures + sides - 1
        tail = bdtr(min(support, rows), rows, 1 - probability)
        return bool(tail > 0 and math.log(math.comb(support, failures)) > math.log((1 - confidence) / tail))

    return bisect.bisect_left(range(rows), True, key=is_too_many) - 1


def least_rows(probability: float, confidence: float, sides: int = 1) -> int:
    """With which `most_failures` is 0. The probability is below 1."""
    return sides + bisect.bisect_left(
        range(sides, 2**31 - 1),
        True,
        key=lambda rows: bdtr(sides - 1, rows, 1 - probability) <= 1 - confidence,
    )


def best_probability(rows: int, confidence: float, sides: int = 1) -> float:
    """The highest for which `most_failures` is 0."""
    return float(betaincinv(rows - sides + 1, sides, 1 - confidence)) if rows >= sides else 0.0
