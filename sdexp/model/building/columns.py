"""The cells of a user's table: which are blank, and which columns hold numbers and which labels."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from sdexp.model.types import Bools, Floats


def is_missing(cell: object) -> bool:
    """None, NaN, or pandas' NA or NaT."""
    if isinstance(cell, float | np.floating | np.datetime64 | np.timedelta64):
        return bool(cell != cell)
    return cell is None or type(cell).__name__ in ("NAType", "NaTType")


def are_missing(cells: Any) -> Bools:
    """`is_missing` for each cell of an array."""
    return np.vectorize(is_missing, [bool])(cells) if cells.dtype == object else cells != cells


def _is_number(cell: Any) -> bool:
    """A huge integer is a seed or a key."""
    return abs(cell) < 2**63 if isinstance(cell, int) else isinstance(cell, Real | Decimal)


def split_columns(columns: Iterable[Any]) -> tuple[list[Floats], list[Any], int]:
    """Those of numbers, and those of labels, of which so many stand before the first full one of numbers."""
    numbers: list[Floats] = []
    labels: list[Any] = []
    leading = None
    for column in columns:
        cells = np.asarray(column) if hasattr(column, "dtype") else np.fromiter(column, object)
        if cells.dtype == object and all(_is_number(cell) or is_missing(cell) for cell in cells):
            cells = np.array([np.nan if is_missing(cell) else cell for cell in cells], float)
        if cells.dtype.kind in "iuf":
            numbers.append(cells.astype(float))
            if leading is None and np.isfinite(cells).all():
                leading = len(labels)
            if leading is not None:
                continue
        labels.append(cells)  # a year, too, if it is blank in some row
    return numbers, labels, len(labels) if leading is None else leading


def columns_of(frame: Any, used: Sequence[Hashable] | None = None) -> tuple[list[Floats], list[Any], int]:
    """`split_columns` for a DataFrame. Its index labels the rows, unless it only counts them."""
    numbers, labels, leading = split_columns(column for _, column in frame.items())
    if used is not None:
        numbers, _, _ = split_columns(column for header, column in frame.items() if header in used)
    index = frame.index
    is_count = index.dtype.kind in "iu" and index.name is None
    levels = [] if is_count else [index.get_level_values(k).to_numpy() for k in range(index.nlevels)]
    return numbers, levels + labels, len(levels) + leading
