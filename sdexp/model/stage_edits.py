"""The steps by which rewritings change a stage: more columns, rows or random numbers."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import TypeVar

import numpy as np
from scipy import sparse

from sdexp.model.program import Program
from sdexp.model.stage import Entry, Stage
from sdexp.model.types import Bools, Floats, Ints

_Program = TypeVar("_Program", bound=Program)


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
    stage: Stage,
    names: Iterable[str],
    matrix: sparse.csr_array,
    lower: Floats | float,
    upper: Floats | float,
    technology: sparse.csr_array | None = None,
) -> Stage:
    """The stage with these rows under its own. Without their `technology`, the state does not move them."""
    if technology is None:
        technology = sparse.csr_array((matrix.shape[0], stage.technology.shape[1]))
    return replace(
        stage,
        matrix=sparse.vstack([stage.matrix, matrix]),
        technology=sparse.vstack([stage.technology, technology]),
        row_lower=np.append(stage.row_lower, lower),
        row_upper=np.append(stage.row_upper, upper),
        row_names=_with_names(stage.row_names, names),
    )


def without_rows(program: _Program, rows: Bools | Ints) -> _Program:
    """The stage, or any other program, in which these rows have no bounds. They keep their places."""
    lower, upper = program.row_lower.astype(float), program.row_upper.astype(float)
    lower[rows], upper[rows] = -np.inf, np.inf
    return replace(program, row_lower=lower, row_upper=upper)


def with_entries(stage: Stage, entries: Iterable[Entry], loadings: sparse.csr_array) -> Stage:
    """The stage in which these numbers are random too."""
    return replace(
        stage, entries=(*stage.entries, *entries), loadings=sparse.vstack([stage.loadings, loadings])
    )


def _with_names(names: tuple[str, ...], more: Iterable[str]) -> tuple[str, ...]:
    """The names and some more, each of which is lengthened until it is new."""
    taken = dict.fromkeys(names)
    for name in more:
        while name in taken:
            name += "_"
        taken[name] = None
    return tuple(taken)
