"""The steps by which rewritings change a stage: one more column, or other rows."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy import sparse

from sdexp.model.problem import Stage
from sdexp.model.types import Floats, Ints


def with_column(stage: Stage, name: str, cost: float, lower: float) -> Stage:
    """The stage with one more continuous column, which has no upper bound and is in no row."""
    return replace(
        stage,
        cost=np.append(stage.cost, cost),
        lower=np.append(stage.lower, lower),
        upper=np.append(stage.upper, np.inf),
        integer=np.append(stage.integer, False),
        matrix=sparse.hstack([stage.matrix, sparse.csr_array((stage.rows, 1))]),
        column_names=_with_names(stage.column_names, [name]),
    )


def with_rows(
    stage: Stage, names: Iterable[str], matrix: sparse.csr_array, lower: Floats | float, upper: Floats | float
) -> Stage:
    """The stage with these rows under its own."""
    return replace(
        stage,
        matrix=sparse.vstack([stage.matrix, matrix]),
        row_lower=np.append(stage.row_lower, lower),
        row_upper=np.append(stage.row_upper, upper),
        row_names=_with_names(stage.row_names, names),
    )


def without_rows(stage: Stage, rows: Ints) -> Stage:
    """The stage with its other rows only."""
    kept = np.setdiff1d(np.arange(stage.rows), rows)
    return replace(
        stage,
        matrix=stage.matrix[kept],
        row_lower=stage.row_lower[kept],
        row_upper=stage.row_upper[kept],
        row_names=tuple(stage.row_names[row] for row in kept),
    )


def _with_names(names: tuple[str, ...], more: Iterable[str]) -> tuple[str, ...]:
    """The names and some more, each of which is lengthened until it is new."""
    taken = dict.fromkeys(names)
    for name in more:
        while name in taken:
            name += "_"
        taken[name] = None
    return tuple(taken)
