"""A problem from a function that builds the user's model, and laws for its arguments."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from sdexp.errors import InputError
from sdexp.formats.assembly.randomness import Affine, Mode, Randomness
from sdexp.formats.scenarios.horizon.laws import over_stages
from sdexp.formats.scenarios.horizon.stages import Stages
from sdexp.formats.scenarios.laws.arguments import Arguments
from sdexp.formats.scenarios.laws.fitting import checked_fit
from sdexp.formats.scenarios.laws.probes import Fit, Probes
from sdexp.formats.scenarios.merging.builder import name_of, patterns_of, problem_of
from sdexp.model.distributions import Discrete
from sdexp.model.terms import Terms


def _require_keywords(build: Callable[..., Any], laws: Mapping[str, Any]) -> None:
    try:
        inspect.signature(build).bind(**dict.fromkeys(laws))
    except ValueError:  # it has no signature to read
        return
    except TypeError as error:
        raise InputError(
            f"build must take the laws' names as keywords, but: {error}. If it takes one scenario's data, "
            "pass lambda **data: build(data)"
        ) from None


def from_function(
    build: Callable[..., Any],
    laws: Mapping[str, Any],
    first_stage: str | Sequence[str] | None = None,
    *,
    stages: Any = None,
    name: str | None = None,
) -> Any:
    """Learn how the model depends on each random argument. On a continuous one, that must be affinely.

    Args:
        build: takes the `laws`' keys as keywords, and returns a deterministic model as for `from_scenarios`.
        laws: for each, a `scipy.stats` law, a list of equally likely values, or {value: probability}. The
            values may be labels. A list, Series or dictionary of laws gives `build` an array, Series or
            dictionary of values. So does a law whose parameters are arrays, or a `multivariate_normal`.
            The rest are independent.
        first_stage: the columns that are decided before the outcome is known, as for `from_scenarios`.
        stages: in place of `first_stage`, for a model of many periods, as for `from_scenarios`. Each law must
            bear on one stage only, unless all have few outcomes together.

    Returns:
        A `Problem`, or with `stages` a `MultistageProblem`.
    """
    problem_name = name_of(build, name)
    if (first_stage is None) == (stages is None):
        raise InputError("give either first_stage, for two stages, or stages, for more")
    patterns = patterns_of(first_stage) if stages is None else []
    arguments = Arguments(laws)
    _require_keywords(build, laws)
    if stages is not None:
        return over_stages(build, arguments, Stages(stages), problem_name)
    probes = Probes(build, arguments, patterns, problem_name)
    fit = checked_fit(probes)
    return problem_of(probes.builder.merger, fit.merged, _randomness(fit, arguments), patterns)


def _randomness(fit: Fit, arguments: Arguments) -> Randomness:
    randomness = Randomness(fit.merged.core)
    variables = [randomness.include(block)[0] for block in arguments.blocks]
    terms: list[Terms] = [{} for _ in fit.constants]
    slopes = fit.slopes.tocoo()
    for number, variable, slope in zip(slopes.row, slopes.col, slopes.data.tolist(), strict=True):
        terms[number] |= variables[variable].times(slope).terms
    constants = fit.constants.tolist()
    for table in fit.tables:
        labels = None
        if len(table.variables) == len(variables):
            labels = [arguments.in_words(outcome, table.variables) for outcome in table.outcomes]
        added = randomness.include(Discrete(table.values.T, table.probabilities, labels))
        for number, each in zip(table.numbers, added, strict=True):
            terms[number] |= each.terms
            constants[number] += each.constant
    for target, constant, own in zip(fit.merged.varying, constants, terms, strict=True):
        randomness.define(target, Affine(constant, own), Mode.REPLACE, where="build")
    return randomness
