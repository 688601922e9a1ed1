"""The stage of each column, from the user's `stages`."""

from __future__ import annotations

import datetime
import fnmatch
import itertools
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from sdexp.errors import InputError
from sdexp.formats.scenarios.horizon.dimensions import Dimension, along
from sdexp.formats.scenarios.horizon.rows import spans
from sdexp.formats.scenarios.libraries.ordered_sets import are_of_ordered_sets
from sdexp.formats.scenarios.libraries.references import without_references
from sdexp.formats.scenarios.periods.merger import PeriodModel
from sdexp.messages import located, shown
from sdexp.model.names.lookup import NameLookup
from sdexp.model.names.patterns import owners, spellings
from sdexp.model.types import Ints

TIMELESS = -1  # the stage of a column that lacks the dimension
_UNPLACED = -2
_FORMS = (
    "a list with the patterns of each stage, as in [['*_0'], ['*_1']]; a function from a column's name to "
    "its stage; or a linopy dimension or Pyomo set, as in 'month' or ('hour', 24)"
)


class Stages:
    """Checked as far as can be before a model is built."""

    def __init__(self, stages: Any) -> None:
        self._patterns: list[list[str]] = []
        self._function: Callable[[str], Any] | None = None
        self._name: str | None = None
        self._grouping: Any = 1
        self._dimension: Dimension | None = None
        self._places: dict[str, int] = {}  # of the columns, along the dimension
        if isinstance(stages, str):
            self._name = stages
        elif hasattr(stages, "items") or callable(stages):
            self._function = _as_function(stages)
        elif _is_grouped_dimension(stages):
            self._name, self._grouping = stages
            if isinstance(self._grouping, Real) and (
                isinstance(self._grouping, bool) or not isinstance(self._grouping, Integral) or stages[1] < 1
            ):
                raise InputError(f"stages is {shown(stages)}; a stage has a whole number of members, from 1")
        else:
            self._patterns = _patterns_of(stages)

    def watching(self, build: Callable[[Any], Any]) -> Callable[[Any], Any]:
        """The same function, whose models are looked at for the dimension."""
        return build if self._name is None else lambda data: self._see(build(data))

    def _see(self, model: Any) -> Any:
        assert self._name is not None
        with located("stages"):
            found = along(model, self._name, self._dimension)
        if found is not self._dimension:
            self._places = found.places | self._places
            first = self._dimension or found
            if len(found.members) != len(first.members):
                raise InputError(
                    f"{self._name!r} has {len(first.members):,} members in the first scenario, but "
                    f"{len(found.members):,} in another; give all scenarios one length"
                )
            self._dimension = first
        return model

    def of_columns(self, model: PeriodModel) -> Ints:
        """From 0 without a gap, or `TIMELESS`."""
        names = model.program.column_names
        is_auxiliary = _auxiliary(model)
        own = list(itertools.compress(names, ~is_auxiliary))
        stages = np.full(len(names), _UNPLACED)
        with located("stages"):
            if self._dimension is not None:
                groups = np.append(_groups(self._dimension.members, self._grouping), TIMELESS)
                stages[~is_auxiliary] = groups[[self._places.get(name, -1) for name in own]]
            elif self._function is not None:
                stages[~is_auxiliary] = _by_function(self._function, own)
            else:
                stages[~is_auxiliary] = _by_patterns(self._patterns, own, model.references)
        matrix = model.program.matrix
        stages[is_auxiliary] = stages[~is_auxiliary].min()
        entries = is_auxiliary[matrix.col]
        for _ in range(2):  # to an ordered set's binaries, and from the latest of those to the others
            last = spans(matrix, stages + 1)[1] - 1
            np.maximum.at(stages, matrix.col[entries], last[matrix.row[entries]])
        timed = stages != TIMELESS
        stages[timed] = np.unique(stages[timed], return_inverse=True)[1]
        if self._dimension is not None:
            _refuse_other_clocks(model, stages, self._dimension, str(self._name))
        return stages


def _is_grouped_dimension(stages: Any) -> bool:
    if not isinstance(stages, tuple | list) or len(stages) != 2 or not isinstance(stages[0], str):
        return False
    return isinstance(stages[1], Real) or callable(stages[1]) or hasattr(stages[1], "items")


def _as_function(given: Any) -> Callable[[Any], Any]:
    return dict(given.items()).get if hasattr(given, "items") else given


def _patterns_of(stages: Any) -> list[list[str]]:
    is_listed = isinstance(stages, Iterable) and not isinstance(stages, set | frozenset | bytes)
    listed = [
        list(each) if isinstance(each, Iterable) and not isinstance(each, str) else [each]
        for each in (stages if is_listed else ())
    ]
    if not listed or not all(each and all(isinstance(name, str) for name in each) for each in listed):
        raise InputError(f"stages is {shown(stages)}; it takes {_FORMS}")
    return listed


def _auxiliary(model: PeriodModel) -> Any:
    """The columns that a reader or a writer has added for a row, which go where that row does."""
    slacks = {f"Rg{name}" for name in model.program.row_names}
    names = model.program.column_names
    return are_of_ordered_sets(names) | [name in slacks for name in names]


def _groups(members: Sequence[Any], grouping: Any) -> Ints:
    """The stage of each member of a dimension."""
    if isinstance(grouping, Integral):
        return np.arange(len(members)) // int(grouping)
    function = _as_function(grouping)
    numbers: dict[Any, int] = {}
    groups = []
    for member in members:
        label = function(member)
        if label is None or label != label:
            raise InputError(f"the member {shown(member)} is in no group")
        if numbers.setdefault(label, len(numbers)) != len(numbers) - 1:
            raise InputError(
                f"the group {shown(label)} comes again at {shown(member)}, after another; "
                "a stage's members must follow each other"
            )
        groups.append(numbers[label])
    return np.array(groups, int)


def _by_function(function: Callable[[str], Any], names: list[str]) -> Ints:
    found = []
    for name in names:
        try:
            stage = function(name)
        except Exception as error:
            error.add_note(f"sdexp was asking stages for the stage of column {name!r}")
            raise
        if not isinstance(stage, Real | np.bool_ | datetime.date | np.datetime64) or stage != stage:
            raise InputError(f"column {name!r} gets the stage {shown(stage)}; give each a number or a date")
        found.append(stage)
    try:
        ranks = {stage: rank for rank, stage in enumerate(sorted(set(found)))}
    except TypeError:
        raise InputError("some columns get numbers, and others dates; give all one kind") from None
    return np.array([ranks[stage] for stage in found], int)


def _by_patterns(stages: list[list[str]], names: list[str], references: Mapping[str, list[str]]) -> Ints:
    """A pattern may match nothing, as that for the orders of the last periods does."""
    lookup = NameLookup("column", names)
    found = np.full(len(names), _UNPLACED)
    misses: list[str] = []
    for stage, patterns in enumerate(stages):
        taken: dict[int, str] = {}
        left_out: set[int] = set()
        for pattern in without_references(patterns, references):
            is_left_out = pattern.startswith("!") and pattern not in lookup.in_core.positions
            try:
                positions = _matching(lookup, pattern[is_left_out:])
            except InputError as error:
                misses.append(f"stage {stage}: {error}")
                continue
            if is_left_out:
                left_out.update(positions)
            else:
                taken |= dict.fromkeys(positions, pattern)
        for position in sorted(taken.keys() - left_out):
            if found[position] != _UNPLACED:
                raise InputError(
                    f"column {names[position]!r} is in stage {found[position]}, and by "
                    f"{shown(taken[position])} in stage {stage} too; narrow a pattern, or leave the column "
                    f"out of one with {shown('!' + names[position])}"
                )
            found[position] = stage
        if not taken.keys() - left_out:
            raise InputError(misses[-1] if misses and not taken else f"stage {stage} has no columns")
    unplaced = np.flatnonzero(found == _UNPLACED)
    if len(unplaced):
        more = f", nor are {len(unplaced) - 1:,} more" if len(unplaced) > 1 else ""
        hint = f" (in {misses[0]})" if misses else ""
        raise InputError(f"column {names[unplaced[0]]!r} is in no stage{more}; each needs one{hint}")
    return found


def _matching(lookup: NameLookup, pattern: str) -> list[int]:
    """A star does not lengthen a number: `x_1*` takes `x_1_oak` and not `x_11`, if there are both."""
    positions = lookup.matching(pattern)
    if not re.search(r"\d\*|\*\d", pattern):
        return positions

    def fenced(text: str) -> str:
        return re.sub(r"\d+", "\1\\g<0>\2", text)

    forms = [fnmatch.translate(fenced(each).replace("[", "[[]")) for each in spellings(pattern)]
    whole = re.compile("|".join(forms), re.IGNORECASE)
    names = lookup.in_library.names
    exact = [k for k in positions if any(whole.match(fenced(each)) for each in {names[k], *owners(names[k])})]
    return exact or positions


def _refuse_other_clocks(model: PeriodModel, stages: Ints, dimension: Dimension, name: str) -> None:
    """A variable over another set of times, such as one with an hour more, would be decided at the start.

    Its members come into use one after another, and each soon goes out of use, unlike capacities.
    """
    matrix = model.program.matrix
    last = spans(matrix, stages + 1)[1] - 1
    used = np.full(len(stages), TIMELESS)
    np.maximum.at(used, matrix.col, last[matrix.row])
    for family, (other, members) in dimension.lookalikes.items():
        ends = {int(used[model.positions[each]]) for each in members if each in model.positions}
        if len(ends - {TIMELESS}) > max(1, stages.max() // 2):
            raise InputError(
                f"stages: {family!r} runs over {other!r}, which looks like {name!r} but is not it, so all of "
                f"it would be decided at the start. Index it by {name!r}, or in Pyomo by a set within that; "
                "or give stages as a function of a column's name"
            )
