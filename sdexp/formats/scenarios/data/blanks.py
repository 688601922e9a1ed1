"""Gaps in the data that a user's `build` is given: NaN, None, NA and NaT.

`build` can swallow one, as `max(0, nan)` and `group.sum()` do, and then gives a sound model of the wrong
data. So it is called again with the gaps filled. If the model changes, it depends on them.
"""

from __future__ import annotations

import contextlib
import itertools
import math
import warnings
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import is_dataclass
from functools import cache
from numbers import Real
from types import ModuleType
from typing import Any

import numpy as np
from scipy import sparse

from sdexp.errors import InputError
from sdexp.formats.scenarios.data.fields import fields_of, is_frame, with_fields
from sdexp.formats.scenarios.libraries import ModelReader
from sdexp.formats.scenarios.libraries.reading import Reading
from sdexp.formats.scenarios.merging.builder import Builder
from sdexp.messages import shown
from sdexp.model.building.columns import are_missing, is_missing
from sdexp.model.types import Bools

Place = tuple[Hashable, ...]  # the keys that lead to a value, a column or an array

_DEEPEST = 6  # containers within containers
_FILLINGS = 8  # at most, that are tried for a gap
_THOROUGH = 4  # scenarios with the same gaps; if all fillings left their models alone, later ones try one
_EXAMPLES = 100  # values of a field that its fillings are chosen from
_KEPT = object()  # as a filling, it leaves the gap


class Blanks:
    """Builds each scenario, and refuses one whose model depends on a gap in its data."""

    def __init__(
        self, build: Callable[[Any], Any], scenarios: Sequence[Any], reader: ModelReader | None = None
    ) -> None:
        self._build = build
        self._scenarios = scenarios
        self._reader = reader or ModelReader()
        self._tried: Counter[tuple[Place, ...]] = Counter()
        self._fillings = cache(self._find_fillings)

    def add(self, builder: Builder, data: Any, label: str) -> None:
        """Give the builder one scenario."""
        places = [place for place in _gaps(data) if self._fillings(place)]
        untouched = _filled(data, dict.fromkeys(places, _KEPT)) if places else None  # `build` may change it
        built: list[Any] = []

        def build() -> Any:
            built.append(self._build(data))
            return built[0]

        try:
            builder.add(build, label)
        except Exception as error:
            for place in self._cause_of_failure(untouched, places):
                cause = str(error) if isinstance(error, InputError) else f"{label}: build raised {error!r}"
                raise InputError(f"{cause}; its data has {_in_words(untouched, place)}") from error
            if isinstance(error, InputError):
                for key, value in fields_of(data).items():
                    if isinstance(value, float) and math.isinf(value):
                        raise InputError(f"{error}; its data has {value} under {shown(key)}") from None
            raise
        if not places:
            return
        self._tried[tuple(places)] += 1
        tries = _FILLINGS if self._tried[tuple(places)] <= _THOROUGH else 1
        for place in self._needed(untouched, places, self._reader.read(built[0]), tries):
            raise InputError(
                f"{label} has {_in_words(untouched, place)}, and the model depends on it; "
                "fill in what the blank stands for, as with fillna(0), or leave the scenario out"
            )

    def _models(self, data: Any, places: list[Place], tries: int = _FILLINGS) -> Iterator[Reading | None]:
        """The model under each filling of these gaps; None where `build` does not take it."""
        for k in range(min(tries, max(len(self._fillings(place)) for place in places))):
            fillings = {place: self._fillings(place)[k % len(self._fillings(place))] for place in places}
            model = None
            with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
                model = self._reader.read(self._build(_filled(data, fillings)))
            yield model

    def _needed(self, data: Any, places: list[Place], model: Reading, tries: int) -> Iterator[Place]:
        """The gaps whose filling changes the model, found by halving."""
        others = list(self._models(data, places, tries))
        if None in others and tries < _FILLINGS:
            others = list(self._models(data, places))
        has_changed = any(other is not None and not _is_same(model, other) for other in others)
        if len(places) > 1 and (has_changed or None in others):
            half = len(places) // 2
            yield from self._needed(data, places[:half], model, _FILLINGS)
            yield from self._needed(data, places[half:], model, _FILLINGS)
        if has_changed:
            yield places[0]

    def _cause_of_failure(self, data: Any, places: list[Place]) -> list[Place]:
        """A gap that must be filled for the model to be built, if filling them all is enough."""
        if not places or not any(self._models(data, places)):
            return []
        while len(places) > 1:
            half = len(places) // 2
            if any(self._models(data, places[:half])):
                places = places[:half]
            else:
                data = _filled(data, {place: self._fillings(place)[-1] for place in places[:half]})
                places = places[half:]
        return places

    def _find_fillings(self, place: Place) -> list[Any]:
        """Values like the field's others, and numbers beyond. A setting that is always None is no gap."""
        cells = (cell for data in self._scenarios for cell in _cells(data, place))
        known = list(itertools.islice((cell for cell in cells if not is_missing(cell)), _EXAMPLES))
        if not known:
            blanks = (cell for data in self._scenarios for cell in _cells(data, place))
            blank = next((cell for cell in blanks if cell is not None), None)
            if blank is None and not hasattr(self._scenarios[0], "iloc"):
                return []
            known = [np.datetime64("2000-01-01")] if str(blank) == "NaT" else [1.0]
        if all(isinstance(cell, Real) and not isinstance(cell, bool) for cell in known):
            finite = [cell for cell in known if math.isfinite(cell)] or [1]
            far = 10 * max(map(abs, finite)) + 1000
            return [far, -far, max(finite)]
        if isinstance(known[0], bool | np.bool_):
            return [True, False]
        distinct = sorted({repr(cell): cell for cell in known}.values(), key=str, reverse=True)
        return [*distinct[:-1][: _FILLINGS - 1], distinct[-1]]


def _is_array(data: Any) -> bool:
    is_typed = hasattr(data, "dtype") and not isinstance(data, type | ModuleType)
    return is_typed and np.ndim(data) > 0 and not getattr(data.dtype, "names", None)


def _missing(array: Any) -> Bools:
    if hasattr(array, "isnull"):  # of pandas or xarray
        return np.asarray(array.isnull())
    return are_missing(np.asarray(array)) | np.ma.getmask(array)


def _gaps(data: Any, place: Place = ()) -> Iterator[Place]:
    is_row = hasattr(data, "iloc") and data.ndim == 1 and data.index.is_unique
    if is_missing(data):
        yield place
    elif _is_array(data) and not (is_row and data.dtype == object):
        if (missing := _missing(data)).any():
            yield from [(*place, key) for key in data.index[missing]] if is_row else [place]
    elif is_frame(data):
        yield from ((*place, key) for key in data.columns[data.isna().to_numpy().any(axis=0)].unique())
    elif len(place) < _DEEPEST:
        for key, value in fields_of(data, len(place)).items():
            yield from _gaps(value, (*place, key))


def _at(data: Any, place: Place) -> Any:
    for key in place:
        data = data.loc[key] if hasattr(data, "iloc") and data.ndim == 1 else fields_of(data)[key]
    return data


def _cells(data: Any, place: Place) -> list[Any]:
    try:
        found = _at(data, place)
    except KeyError:
        return []
    if not _is_array(found):
        return [found]
    cells = np.asarray(found)
    return list(cells[~_missing(found)][:_EXAMPLES]) or list(cells.ravel()[:1])


def _filled(data: Any, fillings: dict[Place, Any]) -> Any:
    """A copy of the data, as far down as these places."""
    if () not in fillings:
        by_key: dict[Hashable, dict[Place, Any]] = {}
        for (key, *rest), value in fillings.items():
            by_key.setdefault(key, {})[tuple(rest)] = value
        fields = fields_of(data)
        return with_fields(data, {key: _filled(fields[key], inner) for key, inner in by_key.items()})
    if not _is_array(data):
        return data if fillings[()] is _KEPT else fillings[()]
    if fillings[()] is _KEPT:
        return data.copy()
    if hasattr(data, "fillna"):
        with contextlib.suppress(TypeError, ValueError):  # its type may not hold the filling
            return data.fillna(fillings[()])
        return data.astype(object).fillna(fillings[()])
    filled = data.copy()
    filled[_missing(data)] = fillings[()]
    return filled


def _in_words(data: Any, place: Place) -> str:
    words = f"no value under {', '.join(map(shown, place))}" if place else "no value"
    found = _at(data, place)
    if not _is_array(found):
        return words
    first = np.argwhere(_missing(found))[0].tolist()
    return f"{words} in row {found.index[first[0]]}" if hasattr(found, "iloc") else f"{words} at {first}"


def _is_same(one: Any, other: Any) -> bool:
    """Two readings, or their parts."""
    if is_dataclass(one):
        return all(map(_is_same, vars(one).values(), vars(other).values()))
    if sparse.issparse(one) or sparse.issparse(other):
        return np.shape(one) == np.shape(other) and not (one != other).nnz
    return bool(np.array_equal(one, other) if isinstance(one, np.ndarray) else one == other)
