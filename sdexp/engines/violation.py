"""How far an LP is from feasible, and how far is only rounding."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sdexp.model.program import Program
from sdexp.model.types import Bools, Floats

ROUNDING = 1e-6  # a total row violation this small is the masters' rounding, not infeasibility


class Violation(NamedTuple):
    """Of one second stage."""

    total: float  # by which the rows must give, at least
    ray: Floats  # (rows,) its gradient in the shift, which is a dual ray
    give: Floats  # (rows,) what to add to the shift, to make it feasible; zero if that is not known


def elastic(program: Program, giving: Bools) -> Program:
    """These rows may give either way, at a cost of 1 a unit. Nothing else costs anything."""
    identity = sparse.eye_array(program.rows, format="csc")[:, np.flatnonzero(giving)]
    added = 2 * identity.shape[1]
    return replace(
        program,
        cost=np.append(np.zeros(program.columns), np.ones(added)),
        lower=np.append(program.lower, np.zeros(added)),
        upper=np.append(program.upper, np.full(added, np.inf)),
        matrix=sparse.hstack([program.matrix, -identity, identity]),
        integer=np.append(program.is_integer, np.zeros(added, bool)),
    )
