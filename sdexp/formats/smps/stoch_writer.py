"""Write a stoch file, with each block of the distribution in the plainest section that expresses it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from sdexp.errors import UnsupportedError
from sdexp.formats.assembly.core import Core, Target
from sdexp.formats.assembly.laws import parameter_names
from sdexp.formats.lp_mps.mps_lines import data_line
from sdexp.formats.smps.time_writer import SECOND_PERIOD
from sdexp.model.distributions import Block, Continuous, Discrete
from sdexp.model.terms import Terms

_Weights = dict[Target, dict[int, float]]  # what one block moves: each target's weights, by position in it


class _Section(NamedTuple):
    """The lines of one block, and the words of the header that they need."""

    keyword: str  # INDEP or BLOCKS
    law: str
    adds: bool  # its values are added to those of the core, and do not replace them
    lines: list[str]

    @property
    def header(self) -> str:
        mode = "ADD" if self.adds else ""
        return f"{self.keyword:<14}{self.law:<25}{mode}".rstrip()


class _WrittenLaw(NamedTuple):
    """A law that SMPS can name. The block's own variable is shift + factor · (a variable of this law)."""

    name: str
    fields: list[str | float]
    shift: float = 0.0
    factor: float = 1.0


def stoch_lines(core: Core, blocks: Sequence[Block], added: dict[Target, Terms]) -> list[str]:
    """The lines of a stoch file, by which the terms in `added` are added to the numbers of the core.

    This changes the core: a number that the file replaces outright is set to its mean.
    """
    shared = {target for target, terms in added.items() if len({variable.block for variable in terms}) > 1}
    lines = [f"STOCH         {core.name}"]
    last_header = ""
    for index, weights in sorted(_weights_by_block(added).items()):
        block = blocks[index]
        # Several blocks can add to one number, but only one can replace it.
        must_add = not shared.isdisjoint(weights)
        if isinstance(block, Discrete):
            section = _discrete_section(core, index + 1, block, weights, must_add)
        else:
            section = _continuous_section(core, index + 1, block, weights, must_add)
        # A number's outcomes are gathered over a section, so two blocks that add to it need one each.
        if section.header != last_header or (must_add and section.keyword == "INDEP"):
            lines.append(section.header)
        last_header = section.header
        lines.extend(section.lines)
    lines.append("ENDATA")
    return lines


def _weights_by_block(added: dict[Target, Terms]) -> dict[int, _Weights]:
    by_block: dict[int, _Weights] = {}
    for target, terms in added.items():
        for variable, weight in terms.items():
            weights = by_block.setdefault(variable.block, {})
            weights.setdefault(target, {})[variable.position] = weight
    return by_block


def _target_line(core: Core, target: Target, *rest: str | float) -> str:
    """A data line that names the target, and goes on with `rest`."""
    kind, row, column = target
    if kind in ("lower", "upper"):
        code = "LO" if kind == "lower" else "UP"
        return data_line(code, core.vector_names["BOUNDS"], core.columns.names[column], *rest)
    if kind == "coefficient":
        return data_line("", core.columns.names[column], core.rows.names[row], *rest)
    vector = core.vector_names["RHS" if kind == "rhs" else "RANGES"]
    return data_line("", vector, core.rows.names[row], *rest)


def _discrete_section(core: Core, number: int, block: Discrete, weights: _Weights, adds: bool) -> _Section:
    """INDEP DISCRETE for a block that moves one target, and BLOCKS DISCRETE for one that moves several."""
    table: dict[Target, list[float]] = {}  # each target's value in each outcome
    for target, by_position in weights.items():
        values = block.values[:, list(by_position)] @ np.array(list(by_position.values()))
        if not adds:
            values = values + core.get(target)
            core.set(target, float(block.probabilities @ values))
        table[target] = values.tolist()
    probabilities = block.probabilities.tolist()

    lines = []
    if len(table) == 1:
        [target] = table
        for value, probability in zip(table[target], probabilities, strict=True):
            lines.append(_target_line(core, target, value, SECOND_PERIOD, probability))
        return _Section("INDEP", "DISCRETE", adds, lines)
    for outcome, probability in enumerate(probabilities):
        lines.append(data_line("BL", f"B{number}", SECOND_PERIOD, probability))
        lines.extend(_target_line(core, target, column[outcome]) for target, column in table.items())
    return _Section("BLOCKS", "DISCRETE", adds, lines)


def _continuous_section(
    core: Core, number: int, block: Continuous, weights: _Weights, must_add: bool
) -> _Section:
    """INDEP for a law of SMPS's own that moves one target just as it is, and BLOCKS LINTR for any other."""
    weight_of = {target: by_position[0] for target, by_position in weights.items()}  # it has one variable
    target = next(iter(weight_of))
    law = _written_law(block, moved=core.label(target))
    is_as_it_is = law.shift == 0 and law.factor * weight_of[target] == 1
    if len(weight_of) == 1 and law.name != "SCIPY" and is_as_it_is:
        adds = must_add or core.get(target) != 0
        if not adds:
            core.set(target, float(weight_of[target] * block.mean[0]))
        return _Section("INDEP", law.name, adds, [_target_line(core, target, *law.fields)])

    lines = [data_line("BL", f"B{number}", SECOND_PERIOD)]
    lines.extend(_target_line(core, target, law.shift * weight) for target, weight in weight_of.items())
    lines.append(data_line("RV", f"U{number}", law.name, *law.fields))
    lines.extend(_target_line(core, target, law.factor * weight) for target, weight in weight_of.items())
    return _Section("BLOCKS", "LINTR", adds=True, lines=lines)


def _written_law(block: Continuous, moved: str) -> _WrittenLaw:
    """The block's law as one of SMPS's if it can be, and else by SciPy's name. `moved` is for messages."""
    family, parameters = _scipy_description(block, moved)
    loc = parameters["loc"]
    scale = parameters["scale"]
    match family.name:
        case "norm":
            return _WrittenLaw("NORMAL", [loc, SECOND_PERIOD, scale**2])
        case "uniform":
            return _WrittenLaw("UNIFORM", [loc, SECOND_PERIOD, loc + scale])
        case "lognorm":
            return _WrittenLaw("LOGNORM", [math.log(scale), SECOND_PERIOD, parameters["s"] ** 2], shift=loc)
        case "gamma":
            return _WrittenLaw("GAMMA", [scale, SECOND_PERIOD, parameters["a"]], shift=loc)
        case "expon":
            return _WrittenLaw("GAMMA", [scale, SECOND_PERIOD, 1.0], shift=loc)
        case "beta":
            fields: list[str | float] = [parameters["a"], SECOND_PERIOD, parameters["b"]]
            return _WrittenLaw("BETA", fields, shift=loc, factor=scale)
        case _:
            values = [parameters[name] for name in parameter_names(family)]
            return _WrittenLaw("SCIPY", [family.name, *values])


def _scipy_description(block: Continuous, moved: str) -> tuple[Any, dict[str, float]]:
    """The family in `scipy.stats` that the block's law is of, and all its parameters by name."""
    family = getattr(block.law, "dist", None)
    namesake = getattr(stats, str(getattr(family, "name", "")), None)
    if family is None or type(family) is not type(namesake):
        raise UnsupportedError(
            f"{moved} follows a law that is neither in SMPS nor one of scipy.stats' named ones; "
            "make it discrete, or write a sampled extensive form as MPS"
        )
    by_position = dict(zip(parameter_names(family), block.law.args, strict=False))
    parameters = {"loc": 0.0, "scale": 1.0} | by_position | block.law.kwds
    if any(np.ndim(value) for value in parameters.values()):
        raise UnsupportedError(f"{moved} follows a law with an array for a parameter, which SMPS cannot hold")
    return family, {name: float(value) for name, value in parameters.items()}
