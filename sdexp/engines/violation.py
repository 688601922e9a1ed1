"""How far a second stage is from feasible, and how far is only rounding."""

from __future__ import annotations

from typing import NamedTuple

from sdexp.model.types import Floats

ROUNDING = 1e-6  # a total row violation this small is the masters' rounding, not infeasibility


class Violation(NamedTuple):
    """Of one second stage."""

    total: float  # by which the rows must give, at least
    ray: Floats  # (rows,) its gradient in the shift, which is a dual ray
    give: Floats  # (rows,) what to add to the shift, to make it feasible; zero if that is not known
