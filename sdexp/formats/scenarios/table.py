"""A problem from a function that builds the user's model, and a table of scenarios to build it for."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from sdexp.errors import InputError
from sdexp.formats.messages import shown, warn
from sdexp.formats.randomness import SILENT_SUM_ERROR, Mode, Randomness
from sdexp.formats.scenarios.assembly import Builder, first_stage_columns, name_of, patterns_of, problem_of
from sdexp.formats.scenarios.blanks import Blanks, fault_in
from sdexp.formats.scenarios.merger import Merger
from sdexp.model.distributions import Discrete
from sdexp.model.labels import Labels
from sdexp.model.problem import Problem
from sdexp.model.types import Floats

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


def problem_of_table(
    merger: Merger, labels: Labels, weights: Floats, patterns: Sequence[str], name: str
) -> Problem:
    """The merged versions are the scenarios."""
    merged = merger.merged(name)
    first_stage_columns(merged, patterns)  # so that a misspelt name is refused before anything else
    randomness = Randomness(merged.core)
    if merged.varying:
        table = Discrete(np.column_stack(list(merged.varying.values())), weights, labels)
        for target, variable in zip(merged.varying, randomness.include(table), strict=True):
            randomness.define(target, variable, Mode.REPLACE, where="the scenarios")
    elif len(labels) > 1:
        warn(f"all {len(labels):,} scenarios give the same model; does build use its data?")
    return problem_of(merger, merged, randomness, patterns)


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


def weights_of(names: Sequence[Hashable], probabilities: Any) -> Floats:
    """One for each scenario. They may be counts, so a sum far from 1 is only warned of."""
    if probabilities is None:
        return np.ones(len(names))
    if isinstance(probabilities, Mapping) or hasattr(probabilities, "iloc"):
        probabilities = _in_order(names, dict(probabilities.items()))
    try:
        weights = np.array(list(probabilities), float)
    except (TypeError, ValueError):
        raise InputError(
            f"probabilities is {shown(probabilities)}; give a number for each scenario"
        ) from None
    if weights.shape != (len(names),):
        raise InputError(f"there are {len(names):,} scenarios, but {weights.size:,} probabilities")
    for k in np.flatnonzero(~(np.isfinite(weights) & (weights >= 0))).tolist():
        raise InputError(f"the probability of scenario {names[k]!r} is {weights[k]}")
    total = weights.sum()
    if total == 0:
        raise InputError("every scenario's probability is 0")
    if abs(total - 1) > SILENT_SUM_ERROR:
        warn(f"the scenarios' probabilities sum to {total:.6g}, and were normalised")
    return weights


def _in_order(names: Sequence[Hashable], by_name: dict[Hashable, Any]) -> list[Any]:
    known = set(names)
    for name in names:
        if name not in by_name:
            raise InputError(f"probabilities has none for scenario {name!r}")
    for name in by_name:
        if name not in known:
            raise InputError(f"probabilities names {name!r}, which is no scenario")
    return [by_name[name] for name in names]
