"""The chances of each period's scenarios, from the user's `probabilities` and `transitions`."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from numbers import Number
from typing import Any

import numpy as np
from scipy import sparse

from sdexp.errors import InputError
from sdexp.formats.scenarios.data.fields import fields_of, is_frame
from sdexp.formats.scenarios.data.weights import weights_of
from sdexp.formats.scenarios.periods.tables import Table
from sdexp.messages import located, shown
from sdexp.model.building.probabilities import EQUAL, sums_to_one
from sdexp.model.labels import as_text
from sdexp.model.types import Floats

_EXACT = 1e-6  # a row whose sum is this near to 1 needs no closer look


def chances_of(
    tables: Sequence[Table], keys: list[Hashable], probabilities: Any, transitions: Any, cyclic: bool
) -> list[Any]:
    """For each period, a weight for each scenario, or a sparse matrix with a row for each of the one before.

    `keys` are what the user calls the periods. If they are `cyclic`, the first stands again at the end.
    """
    matrices = [None, *_each_matrix(transitions, keys, cyclic)]
    is_for_all = isinstance(probabilities, str)
    entries = [probabilities] * len(tables) if is_for_all else _each_entry(probabilities, keys)
    if cyclic:
        tables, entries = [*tables, tables[0]], [*entries, entries[0] if matrices[-1] is None else None]
    chances: list[Any] = []
    for number, (table, entry, matrix) in enumerate(zip(tables, entries, matrices, strict=True)):
        is_certain = len(table.names) == 1
        if matrix is not None and (table.weights is not None or tables[number - 1].weights is not None):
            raise InputError(
                f"transitions[{number - 1}] leads from period {number - 1} to period {number}, but a period "
                "of laws is independent of the others; put None in its place"
            )
        if table.weights is not None:
            if entry is not None and not is_for_all:
                raise InputError(f"period {number} has laws, so it takes no probabilities; put None there")
            chances.append(table.weights)
            continue
        if matrix is None:
            with located(f"period {number}"):
                entry = EQUAL if is_for_all and is_certain else entry
                chances.append(weights_of(table.names, entry, table.data, table.by_position))
            continue
        if is_for_all and (entry == EQUAL or entry not in fields_of(table.data[0])):
            entry = None
        if entry is not None and not is_certain:
            raise InputError(
                f"period {number} has both probabilities and transitions[{number - 1}], which leads to it; "
                "put None in place of one of them"
            )
        with located(f"transitions[{number - 1}], from period {number - 1} to period {number}"):
            chances.append(_transition(matrix, tables[number - 1], table))
    return chances


def _by_period(given: Any, keys: list[Hashable], what: str) -> list[Any]:
    """A list as it is, and a mapping by the periods' keys."""
    if hasattr(given, "items") and not is_frame(given):
        by_key = dict(given.items())
        for key in by_key.keys() - set(keys):
            raise InputError(f"{what} has an entry for {key!r}, which is none of the periods {shown(keys)}")
        return [by_key.get(key) for key in keys]
    if is_frame(given) or not isinstance(given, Iterable) or isinstance(given, str | set | frozenset):
        raise InputError(f"{what} is {shown(given)}; give a list with {len(keys):,} entries")
    return list(given)


def _each_entry(probabilities: Any, keys: list[Hashable]) -> list[Any]:
    if probabilities is None:
        return [None] * len(keys)
    values = [p for _, p in probabilities.items()] if hasattr(probabilities, "items") else probabilities
    if _is_row(values) and len(values) and all(isinstance(each, Number) for each in values):
        raise InputError(
            "probabilities holds numbers, but takes an entry for each period, with those of its scenarios; "
            "if all periods have the same, write [probabilities] * len(periods)"
        )
    entries = _by_period(probabilities, keys, "probabilities")
    if len(entries) != len(keys):
        raise InputError(
            f"there are {len(keys):,} periods, but probabilities has {len(entries):,} entries; "
            "put None for a period that needs none"
        )
    return entries


def _each_matrix(transitions: Any, keys: list[Hashable], cyclic: bool) -> list[Any]:
    count = len(keys) - (not cyclic)
    if transitions is None or is_frame(transitions) or sparse.issparse(transitions):
        return [transitions] * count
    matrices = _by_period(transitions, keys[:count], "transitions")
    if not hasattr(transitions, "items") and matrices and all(map(_is_row, matrices)):
        return [transitions] * count
    if len(matrices) != count:
        raise InputError(
            f"{len(keys):,} periods need {count:,} matrices of transitions, but there are {len(matrices):,}; "
            "transitions[t] leads from period t to period t + 1"
        )
    return matrices


def _is_row(given: Any) -> bool:
    if hasattr(given, "ndim"):
        return bool(given.ndim == 1)
    return isinstance(given, list | tuple) and all(isinstance(each, Number) for each in given)


def _transition(given: Any, before: Table, after: Table) -> sparse.csr_array:
    try:
        if hasattr(given, "dims"):  # a DataArray
            given = given.to_pandas()
        if hasattr(given, "iloc"):
            given = _by_names(given, before, after)
        matrix = sparse.csr_array(
            given if sparse.issparse(given) else np.array(given, float, ndmin=2), dtype=float
        )
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"{shown(given)} is no matrix of numbers") from None
    shape = (len(before.names), len(after.names))
    if matrix.shape != shape:
        hint = "; is it transposed?" if matrix.shape == shape[::-1] else ""
        raise InputError(
            f"its shape is {matrix.shape}, but it needs a row for each scenario of the earlier period and a "
            f"column for each of the later, which makes {shape}{hint}"
        )
    cells = matrix.tocoo()
    for k in np.flatnonzero(~(np.isfinite(cells.data) & (cells.data >= 0))):
        raise InputError(
            f"the chance of scenario {after.names[cells.col[k]]!r} after {before.names[cells.row[k]]!r} is "
            f"{cells.data[k]}; give a number, 0 or more"
        )
    row = _first_bad_row(matrix)
    if row is not None:
        hint = ". Its columns do, so is it transposed?" if _first_bad_row(matrix.T.tocsr()) is None else ""
        raise InputError(
            f"the row of scenario {before.names[row]!r} sums to {matrix[[row]].sum():.6g}, but each must sum "
            f"to 1{hint}"
        )
    return matrix


def _first_bad_row(matrix: sparse.csr_array) -> int | None:
    doubtful = np.flatnonzero(np.abs(matrix.sum(axis=1) - 1) > _EXACT).tolist()
    starts = matrix.indptr
    return next(
        (row for row in doubtful if not sums_to_one(matrix.data[starts[row] : starts[row + 1]])), None
    )


def _by_names(frame: Any, before: Table, after: Table) -> Floats:
    """A Series is the one row of a period with one scenario. Named scenarios may be some of the frame's."""
    values = np.array(frame.to_numpy(float, na_value=np.nan), ndmin=2)
    if len(values) > 1 or len(before.names) > 1:
        values = values[_places(list(frame.index) if frame.ndim > 1 else [0], before, "row")]
    return values[:, _places(list(frame.axes[-1]), after, "column")]


def _places(labels: list[Hashable], table: Table, what: str) -> list[int]:
    """Of the scenarios among the labels, which are compared as text, since a file's headers are text."""
    places = {as_text(label): place for place, label in enumerate(labels)}
    if len(places) < len(labels):
        raise InputError(f"two of its {what}s have one label")
    names = list(map(as_text, table.names))
    if table.by_position:
        own = [as_text(one) for one in table.data if np.isscalar(one)]  # such as prices, or "wet" and "dry"
        readings = [each for each in (own, names) if len(each) == len(names) and set(each) == places.keys()]
        if len(readings) == 2 and own != names:
            raise InputError(f"its {what}s' labels may be the scenarios' data or positions; pass .to_numpy()")
        if not readings:
            raise InputError(
                f"the scenarios go by position, but its {what}s are labelled {shown(labels[:9])}. Pass its "
                ".to_numpy() if it is in the scenarios' order, or give the scenarios by name"
            )
        names = readings[0]
    elif labels == list(range(len(names))) and places.keys().isdisjoint(names):  # it has no labels
        return list(range(len(names)))
    for name in names:
        if name not in places:
            raise InputError(f"it has no {what} for scenario {name!r}; its labels are {shown(labels[:9])}")
    return [places[name] for name in names]
