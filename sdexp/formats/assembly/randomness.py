"""What is random in a core: each target as an affine function of the variables of independent blocks."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from sdexp.errors import InputError
from sdexp.formats.assembly.core import Core, Target
from sdexp.messages import warn
from sdexp.model.distributions import Block, Discrete
from sdexp.model.terms import Terms, Variable
from sdexp.model.types import Floats


class Mode(StrEnum):
    """What a random value does to the number that the core holds."""

    REPLACE = "REPLACE"
    ADD = "ADD"
    MULTIPLY = "MULTIPLY"


class Affine(NamedTuple):
    """A constant plus a weighted sum of variables."""

    constant: float
    terms: Terms

    def times(self, factor: float) -> Affine:
        """This function, with its constant and every weight multiplied by `factor`."""
        terms = {variable: factor * weight for variable, weight in self.terms.items()}
        return Affine(factor * self.constant, terms)


@dataclass
class RandomNumber:
    """The value of one target, a constant plus terms, to which several lines of a file may add."""

    where: str  # the first of those lines, for messages
    constant: float
    terms: Terms = field(default_factory=dict)


class Randomness:
    """The independent blocks that a file gives, and the numbers of the core that depend on them."""

    def __init__(self, core: Core) -> None:
        self.core = core
        self.blocks: list[Block] = []
        self.numbers: dict[Target, RandomNumber] = {}

    def include(self, block: Block) -> list[Affine]:
        """Take in a block, and give each of its variables in terms of those that were kept.

        A variable that never varies becomes a constant, and one that repeats another, or its negative,
        becomes that one. So ω holds only what is really random, once.
        """
        index = len(self.blocks)
        if not isinstance(block, Discrete):
            self.blocks.append(block)
            return [Affine(0.0, {Variable(index, 0): 1.0})]
        kept: list[Floats] = []
        terms_by_values: dict[bytes, Terms] = {}
        variables: list[Affine] = []
        for values in block.values.T:
            if (values == values[0]).all():
                variables.append(Affine(float(values[0]), {}))
                continue
            key = _as_key(values)
            if key not in terms_by_values:
                variable = Variable(index, len(kept))
                kept.append(values)
                terms_by_values[key] = {variable: 1.0}
                terms_by_values[_as_key(-values)] = {variable: -1.0}
            variables.append(Affine(0.0, terms_by_values[key]))
        if kept:
            self.blocks.append(block.with_values(np.column_stack(kept)))
        return variables

    def define(self, target: Target, value: Affine, mode: Mode, where: str) -> None:
        """Replace the target by `value`, add that to it, or multiply it by that, as `mode` says."""
        if target.kind == "fixed":
            self.define(Target("lower", column=target.column), value, mode, where)
            self.define(Target("upper", column=target.column), value, mode, where)
            return
        stored = self.core.get(target)
        self._check_applies(target, stored, mode)
        if target not in self.numbers:
            self.numbers[target] = RandomNumber(where, constant=stored if mode is Mode.ADD else 0.0)
        if mode is Mode.MULTIPLY:
            if stored == 0:
                warn(f"{where}: {self.core.label(target)} is 0 in the core, so multiplying leaves it 0")
            value = value.times(stored)
        number = self.numbers[target]
        number.constant += value.constant
        for variable, weight in value.terms.items():
            if weight:
                number.terms[variable] = number.terms.get(variable, 0.0) + weight

    def _check_applies(self, target: Target, stored: float, mode: Mode) -> None:
        """Only ADD can apply to a number that is random already, and only REPLACE to an infinite one."""
        if target in self.numbers:
            if mode is not Mode.ADD:
                earlier = self.numbers[target].where
                raise InputError(f"{self.core.label(target)} is already random ({earlier}); give it once")
        elif mode is not Mode.REPLACE and not math.isfinite(stored):
            label = self.core.label(target)
            raise InputError(f"{label} is infinite in the core, so {mode} cannot apply to it")


def _as_key(values: Floats) -> bytes:
    """Equal arrays give equal keys, because adding 0 turns -0 into 0."""
    return (values + 0.0).tobytes()
