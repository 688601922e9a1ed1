"""A user's decision, under the names that its modelling library has given the columns."""

from __future__ import annotations

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

from sdexp.errors import InputError, UnsupportedError
from sdexp.model.names.families import Families
from sdexp.model.names.indices import Indices, restored_label
from sdexp.model.names.lookup import words_of
from sdexp.model.names.patterns import as_in_pulp_3
from sdexp.model.problem import Problem
from sdexp.model.two_stages import SIMULATE_INSTEAD
from sdexp.results import Evaluation, PolicyResult

Decision = Mapping[str, Any] | Evaluation
Path = tuple[Any, ...]  # a variable's name, and then its labels
Spelling = Callable[[str], str]
Entries = list[tuple[Path, Any]]

_MIDNIGHT = re.compile(r"[ T_]00:00:00")
_MARK = re.compile(r"\W")


def entries_of(decision: Decision, problem: Problem, function: str = "this function") -> dict[str, float]:
    """Its columns' values, by name. A name that is no column's is passed on, to be refused."""
    if isinstance(decision, PolicyResult):
        raise UnsupportedError(
            f"{function} takes two stages only, and this result is a policy for many. {SIMULATE_INSTEAD}"
        )
    if isinstance(decision, Evaluation):
        return decision.decision
    return named_entries(decision, problem.first.column_names, problem.second.column_names, problem.indices)


def named_entries(
    decision: Any, first: Sequence[str], later: Sequence[str], indices: Indices
) -> dict[str, float]:
    """Likewise for a plain decision, from the names of the first stage's columns and of the others."""
    if not is_labelled(decision):
        raise InputError("the decision must map the first-stage columns' names to their values")
    columns = _Columns(first, later, indices)
    entries: dict[str, float] = {}
    for path, value in columns.entries_of_plan(decision):
        name = columns.find(path) or _member(path)
        if name in entries:
            raise InputError(f"the decision has two values for {name!r}")
        entries[name] = value
    return entries


def is_labelled(value: object) -> bool:
    """As a mapping, a Series, a DataFrame or a DataArray is."""
    return hasattr(value, "keys") or hasattr(value, "dims")


def _labels(key: object) -> Path:
    return tuple(label for part in key for label in _labels(part)) if isinstance(key, tuple) else (key,)


def _member(path: Path) -> str:
    """As linopy's columns are named."""
    return f"{path[0]}[{','.join(map(str, path[1:]))}]" if len(path) > 1 else str(*path)


def _unquoted(name: str) -> str:
    """Pyomo quotes some indices, which its user need not know."""
    return name.replace("'", "")


def _underscored(name: str) -> str:
    """PuLP has underscores for most punctuation."""
    return _MARK.sub("_", name.removesuffix("]"))


def _loosely(name: str) -> str:
    return words_of(_MIDNIGHT.sub("", name))


class _Columns:
    """Finds the first-stage columns by the labels of a plan."""

    def __init__(self, first: Sequence[str], later: Sequence[str], indices: Indices) -> None:
        self._names = set(first)
        self._later = later
        self._indexed = Families("column", first, indices.columns)
        self._by_labels: dict[str, dict[Path, str]] = {}

    def _labelled(self, path: Path) -> str | None:
        """The member to which `decision_of` gives these labels."""
        name = path[0]
        if len(path) < 2 or not isinstance(name, str):
            return None
        if name not in self._by_labels:
            self._by_labels[name] = {}
            if (family := self._indexed.get(name)) and family.dimensions:
                keys = zip(*(map(restored_label, level) for level in family.labels), strict=True)
                self._by_labels[name] = dict(zip(map(_labels, keys), family.members, strict=True))
        return self._by_labels[name].get(path[1:])

    @cached_property
    def _by_spelling(self) -> dict[tuple[Spelling, str], list[str]]:
        found = defaultdict(list)
        for name, spelling in itertools.product(
            self._names, (_unquoted, as_in_pulp_3, _underscored, _loosely)
        ):
            found[spelling, spelling(name)].append(name)
        return dict(found)

    def find(self, path: Path) -> str | None:
        """By the strictest spelling that fits, if that fits only one."""
        name = self._labelled(path) or _member(path)
        if name in self._names:
            return name
        tries: list[tuple[Spelling, str]] = [(_unquoted, name), (as_in_pulp_3, name)]
        if len(path) > 1:
            whole = tuple(int(key) if isinstance(key, float) and key.is_integer() else key for key in path)
            tries += [
                (_underscored, name),
                (_underscored, f"{path[0]}_{path[1:]}"),
                (_loosely, _member(whole)),
            ]
        for spelling, text in tries:
            alike = self._by_spelling.get((spelling, spelling(text)), [])
            if len(alike) == 1:
                return alike[0]
        return None

    def entries_of_plan(self, plan: Any) -> Entries:
        """A Series, DataFrame or DataArray may be one variable's: that of its name, or else the only one."""
        if not hasattr(plan, "ndim"):
            return self._entries((), plan)
        families = _families(self._names)
        name = plan.attrs.get("name") if hasattr(plan, "columns") else getattr(plan, "name", None)
        starts = [(), (name,), *([tuple(families)] if len(families) == 1 else [])]
        return self._likeliest(self._entries(start, plan) for start in starts if start != (None,))

    def _entries(self, path: Path, value: Any) -> Entries:
        if not is_labelled(value):
            return [(path, value)]
        if hasattr(value, "data_vars"):  # a Dataset: a whole solution, with the second stage too
            first, second = _families(self._names), _families(self._later)
            wanted = [name for name in value if name in first or name not in second]
            entries = [each for name in wanted for each in self._entries((*path, name), value[name])]
            return [each for each in entries if each[0][0] not in second or self.find(each[0])]
        if hasattr(value, "dims"):  # a DataArray, whose dimensions may be in any order
            if not value.dims:
                return [(path, value.item())] if path else []
            orders = itertools.permutations(value.dims)
            return self._likeliest(
                self._entries(path, value.transpose(*order).to_series()) for order in orders
            )
        if hasattr(value, "columns"):
            return self._likeliest(map(self._without_gaps, _readings(path, value)))
        entries = [each for key, item in value.items() for each in self._entries(path + _labels(key), item)]
        return self._without_gaps(entries) if hasattr(value, "ndim") else entries

    def _without_gaps(self, entries: Entries) -> Entries:
        """A table has NaN where the variable has no member."""
        return [(path, value) for path, value in entries if not _is_nan(value) or self.find(path)]

    def _likeliest(self, readings: Iterable[Entries]) -> Entries:
        """The first in which every label is known, or else the one that knows most."""
        tried = []
        for entries in readings:
            known = sum(self.find(path) is not None for path, _ in entries)
            if known == len(entries) > 0:
                return entries
            tried.append((known, entries))
        return max(tried, key=lambda each: each[0])[1]


def _families(names: Iterable[str]) -> set[str]:
    return {name.partition("[")[0] for name in names}


def _readings(path: Path, frame: Any) -> Iterator[Entries]:
    """A DataFrame is rows by columns, or columns by rows, or one column of values under any header."""
    cells = [(_labels(r), _labels(c), cell) for c, column in frame.items() for r, cell in column.items()]
    if path:  # or else its headers are the variables
        yield [(path + row + column, cell) for row, column, cell in cells]
    yield [(path + column + row, cell) for row, column, cell in cells]
    if frame.shape[1] == 1:
        yield [(path + row, cell) for row, _, cell in cells]


def _is_nan(value: object) -> bool:
    return isinstance(value, float) and math.isnan(value)
