"""A problem from a function that builds the user's model, and laws for its arguments.

The model is built at a base point, and with some arguments stepped away from it. That gives each number of
the model as an affine function of them, which must then hold at fresh points, far into the tails.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sdexp.errors import InputError, UnsupportedError
from sdexp.formats.messages import warn
from sdexp.formats.randomness import Affine, Mode, Randomness, Terms
from sdexp.formats.scenarios.arguments import Arguments
from sdexp.formats.scenarios.assembly import Builder, name_of, patterns_of, problem_of
from sdexp.formats.scenarios.merger import Merged
from sdexp.model.distributions import Block, Discrete, Distribution
from sdexp.model.problem import Problem
from sdexp.model.samplers import Purpose, corner_outcomes, generator
from sdexp.model.types import Bools, Floats

# Quantiles. A law's step runs from the first to the second.
_BASE_LEVEL = 0.31
_STEP_LEVEL = 0.77
_TAIL = 1e-6  # that stands for the end of an unbounded variable

_CORNERS = 6  # of the support, at which the fit is checked,
_INNER_CHECKS = 10  # and points within it, one from each stratum of every law
_MISFIT = 1e-7  # relative to a number's terms: an LP file has 12 digits, and the tails are many steps away
_KEPT_DIGITS = 12  # of a slope; the rest is the rounding of its difference
_DUST = 1e-11  # relative: a change or a constant this small is rounding too
_FEW_VARIABLES = 8  # are simply stepped one at a time
_NAMED_VARIABLES = 3  # in a message


class _Fit(NamedTuple):
    """The numbers that vary, as constants + slopes · variables."""

    constants: Floats
    slopes: sparse.csr_array  # (numbers, variables)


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
    first_stage: str | Sequence[str],
    *,
    name: str | None = None,
) -> Problem:
    """Learn how the model depends on each random argument. That must be affinely.

    Args:
        build: takes the `laws`' keys as keywords, and returns a deterministic model as for `from_scenarios`.
        laws: for each, a frozen `scipy.stats` law, a list of equally likely values, or {value: probability}.
            A list, Series or dictionary of laws gives `build` an array, Series or dictionary of values.
            So does a law whose parameters are arrays, or a `multivariate_normal`. The rest are independent.
        first_stage: the columns that are decided before the outcome is known, as for `from_scenarios`.
    """
    problem_name = name_of(build, name)
    patterns = patterns_of(first_stage)
    arguments = Arguments(laws)
    _require_keywords(build, laws)
    probes = _Probes(build, arguments, problem_name)
    count = len(probes.base)

    # Most numbers depend on one variable each, and a few probes then tell which. If not, each has a probe.
    merged, fit = probes.fit_by_halves() if count > _FEW_VARIABLES else probes.fit_one_by_one()
    misfits = probes.misfits(merged, fit)
    if count > _FEW_VARIABLES and misfits.any():
        merged, fit = probes.fit_one_by_one()
        misfits = probes.misfits(merged, fit)
    if misfits.any():
        raise probes.not_affine(merged, fit, misfits)
    _warn_of_unused(arguments, fit)
    return problem_of(probes.builder.merger, merged, _randomness(merged, fit, probes.arguments), patterns)


def _warn_of_unused(arguments: Arguments, fit: _Fit) -> None:
    """A table of joint outcomes, given as if it were laws, leaves most of them unused."""
    used = {arguments.names[variable] for variable in fit.slopes.indices}
    varying = (name for name, block in zip(arguments.names, arguments.blocks, strict=True) if block.size != 1)
    unused = [name for name in dict.fromkeys(varying) if name not in used]
    if unused:
        others = f", nor on {len(unused) - 1:,} more" if len(unused) > 1 else ""
        warn(f"the model does not depend on {unused[0]}{others}; does build use all of its arguments?")


class _Probes:
    """The points at which the model has been built: the base, the checks, and then the steps."""

    def __init__(self, build: Callable[..., Any], arguments: Arguments, name: str) -> None:
        self._build = build
        self._name = name
        self.arguments = arguments
        self.builder = Builder()
        self.base, self._stepped = (
            np.array([_two_values(block) for block in arguments.blocks]).reshape(-1, 2).T
        )
        self._points: list[Floats] = []
        for point in [self.base, *_check_points(Distribution(arguments.blocks))]:
            self._build_at(point)

    def _build_at(self, point: Floats) -> None:
        keywords = self.arguments.at(point)
        self.builder.add(
            lambda: self._build(**keywords), f"the model at {self._in_words(point, slice(None))}"
        )
        self._points.append(point)

    def _in_words(self, point: Floats, chosen: Any) -> str:
        positions = np.arange(len(point))[chosen]
        shown = [f"{self.arguments.names[k]} = {point[k]:.6g}" for k in positions[:_NAMED_VARIABLES]]
        return ", ".join(shown) + (", ..." if len(positions) > _NAMED_VARIABLES else "")

    def _changes(self, groups: Sequence[Bools]) -> tuple[Merged, Floats, Floats]:
        """Step each group. Returns the numbers at the base, and their changes: (numbers, groups)."""
        first = len(self._points)
        for group in groups:
            self._build_at(np.asarray(np.where(group, self._stepped, self.base)))
        merged = self.builder.merger.merged(self._name)
        table = _table(merged, len(self._points))
        changes = table[:, first:] - table[:, :1]
        return merged, table[:, 0], np.where(np.abs(changes) > _DUST * np.abs(table[:, :1]), changes, 0.0)

    def fit_one_by_one(self) -> tuple[Merged, _Fit]:
        """Right for any affine model."""
        variables = np.arange(len(self.base))
        merged, at_base, changes = self._changes([variables == variable for variable in variables])
        return merged, self._fit(at_base, sparse.coo_array(changes))

    def fit_by_halves(self) -> tuple[Merged, _Fit]:
        """Right if no number depends on two variables. The probes that move it spell that one in binary."""
        codes = np.arange(len(self.base)) + 1
        bits = 1 << np.arange(len(self.base).bit_length())
        merged, at_base, changes = self._changes([codes & bit > 0 for bit in bits])
        variables = (changes != 0) @ bits - 1
        # A number that depends on two variables may spell one that does not exist, or does not vary.
        numbers = np.flatnonzero(np.isin(variables, np.flatnonzero(self._stepped != self.base)))
        sizes = changes[numbers, np.abs(changes[numbers]).argmax(axis=1)]
        shape = (len(changes), len(self.base))
        return merged, self._fit(at_base, sparse.coo_array((sizes, (numbers, variables[numbers])), shape))

    def _fit(self, at_base: Floats, changes: sparse.coo_array) -> _Fit:
        steps = (self._stepped - self.base)[changes.col]
        rounded = [float(f"{slope:.{_KEPT_DIGITS}g}") for slope in changes.data / steps]
        slopes = sparse.csr_array((rounded, (changes.row, changes.col)), changes.shape)
        constants = at_base - slopes @ self.base
        is_dust = np.abs(constants) <= _DUST * (abs(slopes) @ (np.abs(self.base) + np.abs(self._stepped)))
        return _Fit(np.where(is_dust, 0.0, constants), slopes)

    def misfits(self, merged: Merged, fit: _Fit) -> Bools:
        """Where the fit is wrong: (numbers, points)."""
        points = np.array(self._points).T
        errors = _table(merged, len(self._points)) - fit.constants[:, None] - fit.slopes @ points
        sizes = np.abs(fit.constants)[:, None] + abs(fit.slopes) @ (
            np.abs(points) + np.abs(self.base)[:, None]
        )
        return np.abs(errors) > _MISFIT * sizes

    def not_affine(self, merged: Merged, fit: _Fit, misfits: Bools) -> UnsupportedError:
        """The error for the first number that the fit gets wrong."""
        number, probe = np.argwhere(misfits)[0]
        target, values = list(merged.varying.items())[number]
        point = self._points[probe]
        slopes = fit.slopes[[number]]
        sign = -1 if target.kind == "rhs" and target.row == merged.core.objective else 1
        expected = sign * (fit.constants[number] + (slopes @ point)[0])
        where = self._in_words(point, slopes.indices if slopes.nnz else slice(None))
        return UnsupportedError(
            f"{merged.core.label(target)} is not an affine function of the random arguments: at {where} "
            f"it is {sign * values[probe] + 0.0:.9g}, and not {expected + 0.0:.9g}. Make that number itself "
            "an argument, or draw a table of outcomes and use from_scenarios, which takes any dependence"
        )


def _table(merged: Merged, points: int) -> Floats:
    return np.array(list(merged.varying.values())).reshape(-1, points)


def _two_values(block: Block) -> tuple[float, float]:
    """The ends of a variable's step. They differ, unless it never varies."""
    base, stepped = block.transform(np.array([_BASE_LEVEL, _STEP_LEVEL]))[:, 0]
    if base != stepped:
        return base, stepped
    if isinstance(block, Discrete):
        return base, block.high[0] if base < block.high[0] else block.low[0]
    return base, base + 1  # a law on the integers that is too wide to list


def _check_points(law: Distribution) -> Floats:
    """A short list of values is tried whole, since `build` may treat any one of them apart."""
    rng = generator(0, Purpose.PILOT)
    strata = rng.permuted(np.tile(np.arange(_INNER_CHECKS), (law.dimension, 1)), axis=1).T
    inner = law.transform((strata + rng.random(strata.shape)) / _INNER_CHECKS)
    for variable, block in enumerate(law.blocks):
        if isinstance(block, Discrete) and len(block.values) <= _INNER_CHECKS:
            inner[:, variable] = block.values[strata[:, variable] % len(block.values), 0]
    return np.vstack([inner, corner_outcomes(law, _TAIL, _CORNERS)])


def _randomness(merged: Merged, fit: _Fit, arguments: Arguments) -> Randomness:
    randomness = Randomness(merged.core)
    variables = [randomness.include(block)[0] for block in arguments.blocks]
    slopes = fit.slopes
    for number, target in enumerate(merged.varying):
        terms: Terms = {}
        for place in range(slopes.indptr[number], slopes.indptr[number + 1]):
            terms |= variables[slopes.indices[place]].times(float(slopes.data[place])).terms
        randomness.define(target, Affine(float(fit.constants[number]), terms), Mode.REPLACE, where="build")
    return randomness
