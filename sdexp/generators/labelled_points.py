"""The points of a two-class problem, and synthetic ones."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sdexp.generators import arguments
from sdexp.model.types import Floats

# The midpoint of the two clouds lies this far from the origin, so that the intercept matters.
_MIDPOINT_OFFSET = 0.5


@dataclass(frozen=True)
class LabelledPoints:
    """Points, each in one of two classes."""

    features: list[str]  # the coordinates' names
    points: Floats  # (points, features)
    signs: Floats  # (points,): each one's class, as ±1
    positive_class: str  # what the class +1 is called


def draw_clouds(points: int, features: int, separation: float, seed: int) -> LabelledPoints:
    """Two unit normal clouds whose centres lie `separation` apart, away from the origin."""
    arguments.check_counts(least=2, points=points)
    arguments.check_counts(features=features)
    arguments.check_counts(least=0, seed=seed)
    arguments.check_not_negative(separation=separation)
    arguments.check_table(points, features, "points")

    rng = np.random.default_rng(seed)
    direction = rng.normal(size=features)
    direction /= np.sqrt((direction**2).sum())
    signs = np.resize([1.0, -1.0], points)
    centres = np.outer(signs * separation / 2 + _MIDPOINT_OFFSET, direction)
    return LabelledPoints(
        features=[str(index + 1) for index in range(features)],
        points=rng.normal(size=(points, features)) + centres,
        signs=signs,
        positive_class="+1",
    )
