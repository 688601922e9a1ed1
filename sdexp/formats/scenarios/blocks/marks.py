"""What the user says of a whole model's columns: which are of the first stage, or whose scenario each is."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from sdexp.errors import InputError
from sdexp.formats.scenarios.horizon.dimensions import along, has_dimensions
from sdexp.formats.scenarios.libraries.ordered_sets import are_of_ordered_sets
from sdexp.formats.scenarios.libraries.reading import Reading
from sdexp.formats.scenarios.libraries.references import without_references
from sdexp.formats.scenarios.merging.builder import first_stage_columns, patterns_of
from sdexp.model.names.lookup import likely_names
from sdexp.model.types import Bools, Ints

_MANY_NAMES = 20_000  # a lookup among more takes longer than the rest


class Marks(NamedTuple):
    """The arrays have an entry for each column of the model's `Program`."""

    is_first: Bools
    scenario: Ints | None = None  # a place among the `labels`; −1 where that is for the rows to tell
    labels: Sequence[Any] = ()


def marks_of(model: object, reading: Reading, first_stage: object, scenario: object) -> Marks:
    """From the arguments of `from_model`. With both, the first stage has what either gives it."""
    if first_stage is None and scenario is None:
        raise InputError(
            "name the decisions that are taken beforehand, as in first_stage=['open*', 'capacity']; "
            "or the dimension or set of the scenarios, as in scenario='year'"
        )
    names = reading.program.column_names
    is_first = np.zeros(len(names), bool) if first_stage is None else _named(reading, first_stage)
    if scenario is None:
        return Marks(is_first)
    if not has_dimensions(model):
        raise InputError(
            f"scenario={scenario!r} would be a dimension of linopy or a set of Pyomo, but this model has "
            "neither; give first_stage instead, and its scenarios are found"
        )
    dimension = along(model, str(scenario), None)
    places = np.fromiter(map(dimension.places.get, names, repeat(-1)), int, len(names))
    lacking = np.flatnonzero(places < 0)
    is_first[lacking] |= ~are_of_ordered_sets(names[k] for k in lacking)  # those go with their set
    return Marks(is_first, np.where(is_first, -1, places), dimension.members)


def _named(reading: Reading, first_stage: object) -> Bools:
    names = reading.program.column_names
    patterns = without_references(patterns_of(first_stage), reading.references)
    if len(names) > _MANY_NAMES:
        is_first = np.zeros(len(names), bool)
        likely = np.flatnonzero(list(map(bool, map(likely_names(patterns).search, names))))
        with suppress(InputError):  # which all the names explain better
            is_first[likely] = first_stage_columns([names[place] for place in likely], patterns)
            return is_first
    return first_stage_columns(names, patterns)
