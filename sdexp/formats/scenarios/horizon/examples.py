"""Values for the data that are not known yet, since `build` needs those of the whole horizon.

An *example* has the shape that the scenarios' data share, with two values for each cell. The models under the
two fillings show whether a period depends on what was missing. It is plain data, to be stored with a policy.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from sdexp.errors import InputError
from sdexp.formats.scenarios.data.fields import fields_of, with_fields
from sdexp.messages import shown
from sdexp.model.building.columns import are_missing, is_missing

Example = dict[str, Any] | None

_DEEPEST = 6  # containers within containers


def example_of(data: Sequence[Any], depth: int = 0) -> Example:
    """From that part of each scenario's data. None if they differ in shape, or it cannot be stored."""
    first = data[0]
    is_cells = _is_cells(first)
    if depth > _DEEPEST or any(_is_cells(each) != is_cells for each in data):
        return None
    example: dict[str, Any] = {}
    if hasattr(first, "iloc"):
        if any(not hasattr(each, "iloc") or each.shape != first.shape for each in data):
            return None
        example["index"] = _labels(first.index)
        if first.ndim == 1 and first.dtype.kind == "M":
            return example | {"dates": _labels(first)}
    elif hasattr(first, "dims") and all(getattr(each, "sizes", None) == first.sizes for each in data):
        example["axes"] = {str(name): _labels(index) for name, index in first.indexes.items()}
    if is_cells:
        if any(np.shape(each) != np.shape(first) for each in data):
            return None
        return example | {"is_array": isinstance(first, np.ndarray)} | _two_of(list(map(_typed, data)))
    fields = [fields_of(each, depth) for each in data]
    if not fields[0] or any(each.keys() != fields[0].keys() for each in fields):
        return None
    keys = [key for key in fields[0] if _is_plain(key)]
    parts = [example_of([each[key] for each in fields], depth + 1) for key in keys]
    return example | {"keys": keys, "parts": parts, "is_list": type(first) in (list, tuple)}


def _guessed(data: Any, depth: int) -> Example:
    """Where the scenarios give no example, only NaN is filled, with a number like the others."""
    if not _is_cells(data):
        return {"keys": [], "parts": []} if depth < _DEEPEST else None
    cells = _typed(data)
    if cells.dtype.kind != "f" or not np.isnan(cells).any():
        return None
    known = cells[np.isfinite(cells)]
    return {"is_array": False} | _two_of([np.full(cells.shape, known.mean() if known.size else 1.0)])


def _is_plain(key: Any) -> bool:
    return all(map(_is_plain, key)) if isinstance(key, tuple) else isinstance(key, str | int | np.integer)


def _key(stored: Any) -> Hashable:
    return tuple(map(_key, stored)) if isinstance(stored, list | tuple) else stored


def _is_cell(value: Any) -> bool:
    return value is None or isinstance(value, str | Real | np.bool_) or is_missing(value)


def _is_cells(data: Any) -> bool:
    """A single value, or an array or a list of them."""
    if (
        isinstance(getattr(data, "shape", None), tuple)
        and hasattr(data, "dtype")
        and hasattr(data, "__array__")
    ):
        return data.dtype.kind in "biufU" or all(map(_is_cell, np.asarray(data).ravel().tolist()))
    return all(map(_is_cell, data)) if type(data) in (list, tuple) else _is_cell(data)


def _two_of(arrays: list[Any]) -> dict[str, Any]:
    """The first scenario's cells, and for each another value, if some scenario has one."""
    first = arrays[0]
    if any(each.dtype.kind not in "biuf" for each in arrays):
        rows = [[None if is_missing(cell) else cell for cell in each.ravel().tolist()] for each in arrays]
        others = [
            next((each for each in cells if each != cells[0]), cells[0]) for cells in zip(*rows, strict=True)
        ]
        return {"shape": list(first.shape), "cells": [rows[0], others]}
    other = first
    for each in arrays[1:]:
        other = np.where(other == first, each, other)
    return {"shape": list(first.shape), "cells": np.array([first.ravel(), other.ravel()])}


def _labels(labels: Any) -> dict[str, Any]:
    """What it takes to continue an index, or a column of dates."""
    import pandas as pd

    index = pd.Index(labels)
    step = getattr(index, "freqstr", None) or getattr(index, "inferred_freq", None)
    known = index.tolist() if all(map(_is_plain, index)) else None
    return {"length": len(index), "known": known, "step": step}


def _continued(labels: Any, example: dict[str, Any]) -> Any:
    """None if there is no telling how they go on."""
    import pandas as pd

    index, length = pd.Index(labels), example["length"]
    known = [_key(each) for each in example["known"] or ()]
    if len(index) >= length:
        return index
    if known and index.tolist() == known[: len(index)]:
        return pd.Index(known).set_names(index.names)
    if known and index.dtype.kind == "i" and isinstance(known[0], int | np.integer):
        whole = pd.Index(np.array(known) + index[0] - known[0], name=index.name)
    elif example["step"] and len(index) and isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        span = pd.date_range if isinstance(index, pd.DatetimeIndex) else pd.period_range
        whole = span(index[0], periods=length, freq=example["step"], name=index.name)
    else:
        return None
    return whole if whole[: len(index)].tolist() == index.tolist() else None


class Filling:
    """One of the two. `places` are where it has put something, in words."""

    def __init__(self, which: int, nudges: bool = False) -> None:
        """With `nudges`, it also moves the numbers that are the same in all scenarios."""
        self._which = which
        self._nudges = nudges
        self.places: list[str] = []

    def of(self, data: Any, example: Example, place: tuple[Hashable, ...] = ()) -> Any:
        """The data with no blank, and with nothing missing from their end. They are left as they were."""
        if example and example.get("shape", True) and not place and isinstance(data, Real):
            raise InputError("this is one number, unlike a scenario's data; a single path goes in a list too")
        example = example or _guessed(data, len(place))
        if example is None:
            return data
        known = example.get("index", {}).get("known")
        if known and getattr(data, "ndim", 0) == 1 and hasattr(data, "iloc") and isinstance(known[0], str):
            # A row of a table goes by its headers.
            if not data.index.is_unique or len(set(known)) < len(known):
                return data
            if data.index.tolist() != known:
                filled = self.of(data.reindex(known), example, place)
                extra = data.index.difference(known, sort=False).tolist()
                return type(data)({**filled, **data[extra]}, name=data.name) if self.places else data
        if hasattr(data, "iloc") and "index" in example and len(data) < example["index"]["length"]:
            index = _continued(data.index, example["index"])
            if index is None:
                raise _too_short(place)
            data = data.reset_index(drop=True).reindex(range(len(index))).set_axis(index)
        for name, labels in example.get("axes", {}).items() if hasattr(data, "dims") else ():
            is_short = name in data.indexes and len(data.indexes[name]) < labels["length"]
            if is_short and (index := _continued(data.indexes[name], labels)) is not None:
                data = data.reindex({name: index})
        if "dates" in example:
            if not hasattr(data, "iloc") or not data.isna().any():
                return data
            dates = _continued(data.iloc[: int(data.isna().to_numpy().argmax())], example["dates"])
            return data if dates is None else dates.to_series(data.index, data.name)
        if "cells" in example:
            return self._cells(data, example, place)
        if is_missing(data):
            return self._invented(example, place)
        parts = dict(zip(map(_key, example["keys"]), example["parts"], strict=True))
        fields = fields_of(data, len(place))
        changes = {key: self.of(each, parts.get(key), (*place, key)) for key, each in fields.items()}
        changes = {key: each for key, each in changes.items() if each is not fields[key]}
        data = with_fields(data, changes) if changes else data
        lacking = [key for key in parts if key not in fields] if fields.keys() <= parts.keys() else []
        if not lacking or not (type(data) in (list, tuple) or isinstance(data, dict)):
            return data
        rest = {key: self._invented(parts[key], (*place, key)) for key in lacking}
        return with_fields(data, rest) if isinstance(data, Mapping) else data + type(data)(rest.values())

    def _values(self, example: dict[str, Any]) -> Any:
        cells = _array(example["cells"][self._which]).copy()
        if self._nudges and cells.dtype != bool:
            is_same = cells == _array(example["cells"][0])
            cells[is_same] = [_nudged(each) for each in cells[is_same].tolist()]
        return cells.reshape(example["shape"])

    def _invented(self, example: Example, place: tuple[Hashable, ...]) -> Any:
        """For a part that is missing altogether, such as a later month's."""
        if example is None or "index" in example:
            raise _too_short(place)
        self.places.append(_in_words(place))
        if "cells" in example:
            cells = self._values(example)
            return cells if example["is_array"] else cells.tolist()
        keys = list(map(_key, example["keys"]))
        parts = [self._invented(each, (*place, k)) for k, each in zip(keys, example["parts"], strict=True)]
        return parts if example["is_list"] else dict(zip(keys, parts, strict=True))

    def _cells(self, data: Any, example: dict[str, Any], place: tuple[Hashable, ...]) -> Any:
        if not _is_cells(data):
            return data
        filling = self._values(example)
        own = _array(data) if type(data) in (list, tuple) else np.asarray(data)
        if filling.ndim and not own.ndim and is_missing(data):
            return self._invented(example, place)
        if own.ndim != filling.ndim or np.greater(own.shape, filling.shape).any():
            return data
        is_known, corner = np.zeros(filling.shape, bool), tuple(map(slice, own.shape))
        is_known[corner] = ~are_missing(own) & ~np.ma.getmask(data)
        is_filled = ~is_known & ~are_missing(filling)
        if not is_filled.any():
            return data
        if hasattr(data, "iloc"):
            self.places.append(_in_words((*place, data.index.tolist()[is_filled.argmax()])))
        else:
            self.places.append(_in_words((*place, *np.argwhere(is_filled)[0].tolist())))
        cells = filling.astype(object)
        cells[is_known] = own[is_known[corner]]
        if type(data) in (list, tuple) or not own.ndim:
            return type(data)(cells.tolist()) if own.ndim else cells.item()
        if filling.dtype != object and all(isinstance(each, Real) for each in cells.ravel().tolist()):
            typed = cells.astype(float).astype(filling.dtype)  # so that padding leaves integers whole
            cells = typed if (typed == cells).all() else cells.astype(float)
        if hasattr(data, "iloc"):
            return type(data)(cells, data.index, name=data.name)
        if hasattr(data, "dims"):
            if own.shape != filling.shape:
                raise _too_short(place)
            return data.copy(data=cells)
        return cells


def _nudged(cell: Any) -> Any:
    if isinstance(cell, bool) or not isinstance(cell, int | float):
        return cell
    return cell + 1 if isinstance(cell, int) else 0.99 * cell or 0.005


def _typed(cells: Any) -> Any:
    """NumPy would turn the numbers among texts into texts."""
    array = np.asarray(cells)
    return array if array.dtype.kind in "biuf" else np.array(cells, object)


def _array(cells: Any) -> Any:
    return cells if isinstance(cells, np.ndarray) else np.array(cells, object)


def _in_words(place: tuple[Hashable, ...]) -> str:
    return f"under {', '.join(map(shown, place))}" if place else "at all"


def _too_short(place: tuple[Hashable, ...]) -> InputError:
    where = f" {_in_words(place)}" if place else ""
    return InputError(f"the values{where} end before the scenarios' do; fill the rest with NaN")
