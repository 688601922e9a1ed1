"""What is random in a core: each target as an affine function of independent blocks."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from sdexp.errors import InputError
from sdexp.formats.core import Core, Target
from sdexp.formats.text import warn
from sdexp.model.distributions import Block, Discrete
from sdexp.model.types import Floats

MODES = ("REPLACE", "ADD", "MULTIPLY")
MAX_CELLS = 50_000_000  # outcomes times random entries, in one joint distribution

Variable = tuple[int, int]  # a block, and a position within it
Terms = dict[Variable, float]


@dataclass
class Affine:
    constant: float
    where: str  # the place in the user's file, for messages
    terms: Terms = field(default_factory=dict)


def check_probabilities(probabilities: ArrayLike, of: str, where: str) -> None:
    """`Discrete` will normalise them; that is right only for a sum that is off by rounding."""
    total = float(np.sum(probabilities))
    if abs(total - 1) > 0.02 + 1e-12:
        raise InputError(f"the probabilities of {of} sum to {total:.6g}; they must sum to 1, within 2%")
    if abs(total - 1) > 1e-4 + 1e-12:
        warn(f"{where}: the probabilities of {of} sum to {total:.6g}, and were normalised")


class Randomness:
    def __init__(self, core: Core) -> None:
        self.core = core
        self.blocks: list[Block] = []
        self.forms: dict[Target, Affine] = {}

    def include(self, block: Block) -> list[tuple[float, Terms]]:
        """Take in a block, and give each of its variables as a constant and terms.

        A variable that never varies becomes a constant, and one that repeats another, or its negative,
        becomes that one. So ω holds only what is really random, once.
        """
        index = len(self.blocks)
        if not isinstance(block, Discrete):
            self.blocks.append(block)
            return [(0.0, {(index, 0): 1.0})]
        kept: list[Floats] = []
        seen: dict[bytes, Terms] = {}
        variables: list[tuple[float, Terms]] = []
        for values in block.values.T:
            if (values == values[0]).all():
                variables.append((float(values[0]), {}))
                continue
            if (key := (values + 0.0).tobytes()) not in seen:
                seen[key] = {(index, len(kept)): 1.0}
                seen[(0.0 - values).tobytes()] = {(index, len(kept)): -1.0}
                kept.append(values)
            variables.append((0.0, seen[key]))
        if kept:
            self.blocks.append(Discrete(np.column_stack(kept), block.probabilities))
        return variables

    def define(self, target: Target, constant: float, terms: Terms, mode: str, where: str) -> None:
        """Replace the target by constant + terms, add that to it, or multiply it by that."""
        if target.what == "fixed":
            for what in ("lower", "upper"):
                self.define(Target(what, -1, target.column), constant, terms, mode, where)
            return
        label, stored = self.core.label, self.core.get(target)
        if target in self.forms and mode != "ADD":
            raise InputError(f"{label(target)} is already random ({self.forms[target].where}); give it once")
        if target not in self.forms and mode != "REPLACE" and not math.isfinite(stored):
            raise InputError(f"{label(target)} is infinite in the core, so {mode} cannot apply to it")
        form = self.forms.setdefault(target, Affine(stored if mode == "ADD" else 0.0, where))
        scale = stored if mode == "MULTIPLY" else 1.0
        if not scale:
            warn(f"{where}: {label(target)} is 0 in the core, so multiplying leaves it 0")
        form.constant += scale * constant
        for variable, weight in terms.items():
            if scale * weight:
                form.terms[variable] = form.terms.get(variable, 0.0) + scale * weight

    def add(self, targets: Sequence[Target], block: Block, mode: str, where: str) -> None:
        """One target for each variable of the block."""
        for target, (constant, terms) in zip(targets, self.include(block), strict=True):
            self.define(target, constant, terms, mode, where)


def span(blocks: Sequence[Block], constant: float, terms: Terms) -> tuple[float, float]:
    """The least and the greatest value of an affine function of the blocks."""
    moves: dict[int, Floats] = {}
    for (index, position), weight in terms.items():
        block = blocks[index]
        values = (
            block.values[:, position] if isinstance(block, Discrete) else np.append(block.low, block.high)
        )
        moves[index] = moves.get(index, 0.0) + weight * values
    return (
        constant + sum(float(move.min()) for move in moves.values()),
        constant + sum(float(move.max()) for move in moves.values()),
    )
