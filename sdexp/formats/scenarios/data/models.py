"""The models that a table's scenarios gave, which its problem keeps so that more can be added."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sdexp.errors import SdexpWarning
from sdexp.formats.scenarios.data.blanks import Blanks
from sdexp.formats.scenarios.data.listing import for_rows_of, has_names, listed
from sdexp.formats.scenarios.data.totals import refuse_totals
from sdexp.formats.scenarios.data.weights import has_probabilities
from sdexp.formats.scenarios.merging.builder import Builder, problem_of_table
from sdexp.formats.scenarios.merging.merger import Merger
from sdexp.model.changes.origin import Added, Origin
from sdexp.model.changes.portable import Portable
from sdexp.model.labels import Labels
from sdexp.model.problem import Problem
from sdexp.model.types import Floats


def merge_into(
    merger: Merger, build: Callable[[Any], Any], names: Sequence[Hashable], data: Sequence[Any]
) -> None:
    """Build each scenario."""
    builder, blanks = Builder(merger), Blanks(build, data)
    for label, one in zip(Labels.of_scenarios(names), data, strict=True):
        blanks.add(builder, one, label)


@dataclass(frozen=True)
class BuiltModels:
    """The `Models` of `model/changes/origin.py`."""

    merger: Merger
    patterns: Sequence[str]  # of the first stage
    build: Portable
    checks_totals: bool = False

    def __len__(self) -> int:
        return len(self.merger)

    def first_problem(self, names: list[Hashable], weights: Floats, name: str) -> Problem:
        """The problem of just these scenarios, which remembers them."""
        problem = problem_of_table(self.merger, Labels.of_scenarios(names), weights, self.patterns, name)
        return problem.remembering(Origin(self, np.arange(len(names)), names, weights))

    def names_of(self, scenarios: Any) -> list[Hashable] | None:
        if not has_names(scenarios) and hasattr(scenarios, "__next__"):  # which can be read only once
            return None
        if isinstance(scenarios, dict | list | tuple) and not scenarios:
            return []
        names, _ = listed(scenarios)
        return names if has_names(scenarios) else None

    def extended(self, scenarios: Any, names: list[Hashable]) -> Added:
        _, data = listed(scenarios)
        if self.checks_totals:
            refuse_totals(scenarios, names, data, None)
        merger = copy.deepcopy(self.merger)
        merge_into(merger, for_rows_of(scenarios, self.build.opened()), names, data)
        return Added(replace(self, merger=merger), has_probabilities(data))

    def problem(self, name: str) -> Problem:
        labels = Labels.of_scenarios(range(len(self)))
        with warnings.catch_warnings(action="ignore", category=SdexpWarning):  # which were given at first
            return problem_of_table(self.merger, labels, np.ones(len(self)), self.patterns, name)
