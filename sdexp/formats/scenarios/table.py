"""A problem from a function that builds the user's model, and a table of scenarios to build it for."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from sdexp.errors import InputError
from sdexp.formats.messages import shown, warn
from sdexp.formats.scenarios.assembly import (
    Builder,
    name_of,
    patterns_of,
    problem_of_table,
)
from sdexp.formats.scenarios.blanks import Blanks, fault_in
from sdexp.formats.scenarios.weights import weights_of
from sdexp.model.labels import Labels
from sdexp.model.problem import Problem

_PROBABILITY_HEADERS = ("probability", "probabilities", "prob")


def from_scenarios(
    build: Callable[[Any], Any],
    scenarios: Any,
    first_stage: str | Sequence[str],
    probabilities: Any = None,
    *,
    name: str | None = None,
) -> Problem:
    """Build the model for each scenario, and find what differs between them.

    Args:
        build: takes one scenario's data, and returns its ordinary deterministic model: of PuLP, Pyomo, linopy
            or highspy, or the path of an LP or MPS file.
        scenarios: a mapping of names to data; a sequence, whose names are 0, 1 and so on; a DataFrame with a
            row for each, named by its index; or a grouped DataFrame, with a group for each.
        first_stage: the columns that are decided before the scenario is known. `*` and `?` are wildcards, and
            an indexed variable's own name stands for all of its members.
        probabilities: by name, in the scenarios' order, or as the header of a DataFrame's column. By default
            they are equal.
    """
    problem_name = name_of(build, name)
    patterns = patterns_of(first_stage)
    if isinstance(scenarios, Mapping) and any(hasattr(each, "rvs") for each in scenarios.values()):
        raise InputError("these are laws, not scenarios; from_function takes those")
    names, data = _listed(scenarios)
    if probabilities is None:
        _warn_of_unused_probabilities(scenarios)
    if isinstance(probabilities, str):
        probabilities = _column(scenarios, probabilities)
    weights = weights_of(names, probabilities)
    labels = Labels.of_scenarios(names)

    builder = Builder()
    blanks = Blanks()
    for label, one in zip(labels, data, strict=True):
        blanks.look_at(one, label)
        try:
            builder.add(partial(build, one), label)
        except InputError as error:
            if fault := fault_in(one):
                raise InputError(f"{error}; its data has {fault}") from None
            raise
    blanks.warn_of_any()
    return problem_of_table(builder.merger, labels, weights, patterns, problem_name)


def _listed(scenarios: Any) -> tuple[list[Hashable], Iterable[Any]]:
    """Their names, and their data in the same order."""
    if hasattr(scenarios, "iterrows"):  # a DataFrame
        names = list(scenarios.index)
        data: Iterable[Any] = (row for _, row in scenarios.iterrows())
    elif hasattr(scenarios, "ngroups"):  # a grouped one
        groups = list(scenarios)
        names = [name[0] if isinstance(name, tuple) and len(name) == 1 else name for name, _ in groups]
        data = [group for _, group in groups]
    elif hasattr(scenarios, "items"):
        pairs = list(scenarios.items())
        names = [name for name, _ in pairs]
        data = [one for _, one in pairs]
    elif isinstance(scenarios, Iterable) and not isinstance(scenarios, str | bytes):
        data = list(scenarios)
        names = list(range(len(data)))
    else:
        raise InputError(f"scenarios is {shown(scenarios)}; give a mapping, a sequence or a DataFrame")
    if not names:
        raise InputError("there are no scenarios")
    [(commonest, count)] = Counter(names).most_common(1)
    if count > 1:
        raise InputError(
            f"{count} scenarios are named {commonest!r}; if those rows make one scenario together, "
            "pass the DataFrame grouped, as in frame.groupby(level=0)"
        )
    return names, data


def _warn_of_unused_probabilities(scenarios: Any) -> None:
    for header in getattr(scenarios, "columns", ()):
        if str(header).strip().casefold() in _PROBABILITY_HEADERS and scenarios[header].nunique() > 1:
            warn(f"the scenarios count as equally likely; to weight them, pass probabilities={header!r}")


def _column(scenarios: Any, header: str) -> Any:
    if header not in getattr(scenarios, "columns", ()):
        raise InputError(
            f"probabilities is {header!r}, but the scenarios are no DataFrame with such a column"
        )
    return scenarios[header]
