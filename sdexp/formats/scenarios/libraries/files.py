"""An LP or MPS file as a snapshot."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from sdexp.formats.lp_mps import read_core
from sdexp.formats.name_lookup import undecorated
from sdexp.formats.scenarios.snapshot import Columns, Entries, Objective, Rows, Snapshot
from sdexp.formats.sense import impose_sense


def read_file(path: Path, sense: str | None = None) -> Snapshot:
    """`sense` takes the place of the file's own."""
    core = read_core(path)
    impose_sense(core, sense, source=path)
    every_column = range(len(core.columns))
    lower, upper = np.array([core.column_bounds(column) for column in every_column]).reshape(-1, 2).T
    integer = np.isin(every_column, list(core.integer))
    columns = Columns(
        _own_names([core.column_name(column) for column in every_column]), lower, upper, integer
    )

    free = (-np.inf, np.inf)
    sides = [free if kind == "N" else core.row_bounds(row) for row, kind in enumerate(core.row_types)]
    row_lower, row_upper = np.array(sides).reshape(-1, 2).T
    rows = Rows(_own_names([core.row_name(row) for row in range(len(sides))]), row_lower, row_upper)

    places = np.array(list(core.coefficients), int).reshape(-1, 2).T
    entries = Entries(places[0], places[1], np.array(list(core.coefficients.values()), float))
    is_cost = entries.rows == core.objective  # that row is free, so its entries count for nothing else
    cost = np.bincount(entries.columns[is_cost], entries.values[is_cost], len(every_column))
    objective = Objective(core.sense, cost, core.constant)
    return Snapshot(columns, rows, entries, objective, core.quadratic)


def _own_names(written: list[str]) -> list[str]:
    """Without what a library adds as it writes, since that can differ from one scenario to the next."""
    names = [undecorated(name) for name in written]
    return names if len(set(names)) == len(names) else written
