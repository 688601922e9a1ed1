"""A model of highspy, in any of the three forms that it keeps one in."""

from __future__ import annotations

from collections.abc import Sized
from dataclasses import replace
from typing import Any

import numpy as np

from sdexp.errors import InputError, UnsupportedError
from sdexp.formats.core import add_product
from sdexp.formats.scenarios.snapshot import Columns, Entries, Objective, Rows, Snapshot, bounds
from sdexp.model.types import Bools, Floats

_INTEGER_KINDS = ("kInteger", "kImplicitInteger")


def read_highs(highs: Any) -> Snapshot:
    """From a `Highs`, which keeps some of what it would solve outside its model."""
    if highs.cbMipDefineLazyConstraints.callbacks:
        raise UnsupportedError("the model has a callback for lazy constraints; add them as ordinary rows")
    model = read_highspy(highs.getModel())
    options = highs.getOptions()
    if options.solve_relaxation:
        model = replace(model, columns=model.columns._replace(integer=np.zeros_like(model.columns.integer)))
    added = [highs.getLinearObjective(k) for k in range(highs.getNumLinearObjectives())]
    if added:
        objective = _added_objective(added, options.blend_multi_objectives, len(model.columns.names))
        model = replace(model, objective=objective)
    return model


def _added_objective(added: list[Any], is_blended: bool, columns: int) -> Objective:
    """Those of `addLinearObjective` take the place of the model's own costs, constant and sense."""
    for each in added:
        _require_length("an added objective's coefficients", each.coefficients, columns)
    costs = np.array([each.coefficients for each in added], float)
    offsets = np.array([each.offset for each in added], float)
    weights = np.array([each.weight for each in added], float)
    if is_blended:
        return Objective("min", weights @ costs, float(weights @ offsets))
    if len(added) > 1:
        raise UnsupportedError(
            f"the model has {len(added)} lexicographic objectives, and only one can be averaged over the "
            "scenarios; give them weights, and leave the option blend_multi_objectives on"
        )
    return Objective("min" if weights[0] > 0 else "max", costs[0], float(offsets[0]))


def read_highspy(model: Any) -> Snapshot:
    """From a `HighsModel` or a `HighsLp`. What has no name goes by its place: `c0`, `r0` and so on."""
    lp = getattr(model, "lp_", model)
    names = _named(lp.col_names_, "c", lp.num_col_)
    columns = Columns(
        names=names,
        lower=bounds(_array(lp, "col_lower_"), -np.inf),
        upper=bounds(_array(lp, "col_upper_"), np.inf),
        integer=_integer(lp.integrality_, names),
    )
    rows = Rows(
        names=_named(lp.row_names_, "r", lp.num_row_),
        lower=bounds(_array(lp, "row_lower_"), -np.inf),
        upper=bounds(_array(lp, "row_upper_"), np.inf),
    )
    entries = _entries(lp.a_matrix_)
    if lp.a_matrix_.format_.name == "kColwise":
        entries = Entries(entries.columns, entries.rows, entries.values)
    sense = lp.sense_.name
    objective = Objective(
        "max" if sense == "kMaximize" else "min", _array(lp, "col_cost_"), float(lp.offset_)
    )
    return Snapshot(columns, rows, entries, objective, _quadratic(getattr(model, "hessian_", None)))


def _named(given: list[str], stem: str, count: int) -> list[str]:
    padded = [*given, *[""] * (count - len(given))]
    return [name or f"{stem}{position}" for position, name in enumerate(padded)]


def _array(lp: Any, field: str) -> Floats:
    values = np.array(getattr(lp, field), float)
    _require_length(field, values, lp.num_col_ if field.startswith("col") else lp.num_row_)
    return values


def _require_length(what: str, values: Sized, count: int) -> None:
    if len(values) != count:
        raise InputError(f"there are {len(values):,} numbers in {what}, but the model needs {count:,}")


def _integer(kinds: list[Any], names: list[str]) -> Bools:
    integer = np.zeros(len(names), bool)
    for position, kind in enumerate(kinds):
        if not kind.value:  # continuous, which is quicker to ask than its name
            continue
        if kind.name not in _INTEGER_KINDS:
            raise UnsupportedError(
                f"column {names[position]!r} is of the type {kind.name}, and only continuous and integer "
                "columns are supported; switch a semi-continuous one on with a binary"
            )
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
