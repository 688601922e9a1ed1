"""From a merged model, with its random numbers defined, to the problem."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sdexp.errors import InputError
from sdexp.formats.assembly.first_stage import require_a_first_stage, split_at
from sdexp.formats.assembly.randomness import Mode, Randomness
from sdexp.formats.assembly.stages import assemble
from sdexp.formats.scenarios.libraries import ModelReader
from sdexp.formats.scenarios.libraries.ordered_sets import are_of_ordered_sets
from sdexp.formats.scenarios.libraries.references import without_references
from sdexp.formats.scenarios.merging.merger import Merged, Merger
from sdexp.messages import located, warn
from sdexp.model.distributions import Discrete
from sdexp.model.labels import Labels
from sdexp.model.names.lookup import NameLookup
from sdexp.model.problem import Problem
from sdexp.model.types import Bools, Floats


def patterns_of(first_stage: object) -> list[str]:
    """One name or pattern, or any number of them."""
    patterns = [first_stage] if isinstance(first_stage, str) else first_stage
    listed = list(patterns) if isinstance(patterns, Iterable) else []
    if not listed or not all(isinstance(pattern, str) for pattern in listed):
        raise InputError(
            f"first_stage is {first_stage!r}; it takes column names, as in ['open*', 'capacity']"
        )
    return listed


def name_of(build: object, name: str | None) -> str:
    """The problem's, if the user gives none. It also checks that `build` can be called."""
    if not callable(build):
        raise InputError(f"build is a {type(build).__name__}; give the function that returns your model")
    own = getattr(build, "__name__", "")
    return str(name) if name is not None else own if own.isidentifier() and own != "build" else "model"


class Builder:
    """Calls the user's function, and merges the models that it returns."""

    def __init__(self, merger: Merger | None = None, reader: ModelReader | None = None) -> None:
        self.merger = Merger() if merger is None else merger
        self._reader = reader or ModelReader()

    def add(self, build: Callable[[], Any], label: str) -> None:
        """An error in the user's own code goes on as it is, with a note that says where."""
        try:
            model = build()
        except Exception as error:
            error.add_note(f"sdexp was building {label}")
            raise
        with located(label):
            self.merger.add(self._reader.read(model), label)


def first_stage_columns(names: Sequence[str], patterns: Sequence[str]) -> Bools:
    """Whether each is named as one of the first stage. The patterns are `without_references`."""
    is_first = NameLookup("column", names).first_stage(dict.fromkeys(patterns, "first_stage"))
    taken = np.flatnonzero(is_first)
    is_first[taken] = ~are_of_ordered_sets(names[column] for column in taken.tolist())
    require_a_first_stage(is_first)
    return is_first


def _first_stage_of(merged: Merged, patterns: Sequence[str]) -> Bools:
    return first_stage_columns(merged.core.columns.names, without_references(patterns, merged.references))


def problem_of(merger: Merger, merged: Merged, randomness: Randomness, patterns: Sequence[str]) -> Problem:
    """The core is used up."""
    is_first = _first_stage_of(merged, patterns)
    merger.require_common(merged, is_first)
    problem = assemble(randomness, split_at(randomness, is_first), source=merged.core.name)
    return replace(problem, indices=merger.indices, folded=frozenset(merger.folded))


def problem_of_table(
    merger: Merger, labels: Labels, weights: Floats, patterns: Sequence[str], name: str
) -> Problem:
    """The merged versions are the scenarios."""
    merged = merger.merged(name, patterns)
    _first_stage_of(merged, patterns)  # so that a misspelt name is refused before anything else
    randomness = Randomness(merged.core)
    if merged.varying:
        table = Discrete(np.column_stack(list(merged.varying.values())), weights, labels)
        for target, variable in zip(merged.varying, randomness.include(table), strict=True):
            randomness.define(target, variable, Mode.REPLACE, where="the scenarios")
    elif len(labels) > 1:
        warn(f"all {len(labels):,} scenarios give the same model; does build use its data?")
    return problem_of(merger, merged, randomness, patterns)
