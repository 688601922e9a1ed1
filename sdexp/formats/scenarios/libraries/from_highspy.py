"""A model of highspy, in any of the three forms that it keeps one in."""

from __future__ import annotations

from typing import Any

import numpy as np

from sdexp.errors import UnsupportedError
from sdexp.formats.core import add_product
from sdexp.formats.scenarios.snapshot import Columns, Entries, Objective, Rows, Snapshot, bounds


def read_highspy(model: Any) -> Snapshot:
    """From a `HighsModel` or a `HighsLp`. What has no name goes by its place: `c0`, `r0` and so on."""
    lp = getattr(model, "lp_", model)
    names = _named(lp.col_names_, "c", lp.num_col_)
    columns = Columns(
        names=names,
        lower=bounds(np.array(lp.col_lower_), -np.inf),
        upper=bounds(np.array(lp.col_upper_), np.inf),
        integer=_integer(lp.integrality_, names),
    )
    rows = Rows(
        names=_named(lp.row_names_, "r", lp.num_row_),
        lower=bounds(np.array(lp.row_lower_), -np.inf),
        upper=bounds(np.array(lp.row_upper_), np.inf),
    )
    entries = _entries(lp.a_matrix_)
    if lp.a_matrix_.format_.name == "kColwise":
        entries = Entries(entries.columns, entries.rows, entries.values)
    sense = lp.sense_.name
    objective = Objective("max" if sense == "kMaximize" else "min", np.array(lp.col_cost_), float(lp.offset_))
    return Snapshot(columns, rows, entries, objective, _quadratic(getattr(model, "hessian_", None)))


def _named(given: list[str], stem: str, count: int) -> list[str]:
    padded = [*given, *[""] * (count - len(given))]
    return [name or f"{stem}{position}" for position, name in enumerate(padded)]


def _integer(kinds: list[Any], names: list[str]) -> Any:
    integer = np.zeros(len(names), bool)
    for position, kind in enumerate(kinds):
        if not kind.value:  # continuous
            continue
        if kind.name.startswith("kSemi"):
            raise UnsupportedError(f"column {names[position]!r} is semi-continuous; use a binary column")
        integer[position] = True
    return integer


def _entries(matrix: Any) -> Entries:
    """As if the compressed matrix were stored by rows."""
    starts = np.array(matrix.start_, int)
    count = starts[-1] if len(starts) else 0
    return Entries.by_rows(np.diff(starts).tolist(), matrix.index_[:count], matrix.value_[:count])


def _quadratic(hessian: Any) -> dict[tuple[int, int], float]:
    quadratic: dict[tuple[int, int], float] = {}
    if hessian is None or not hessian.dim_:
        return quadratic
    is_half = hessian.format_.name == "kTriangular"
    for row, column, value in zip(*(part.tolist() for part in _entries(hessian)), strict=True):
        add_product(quadratic, row, column, value if is_half and row != column else value / 2)
    return quadratic
