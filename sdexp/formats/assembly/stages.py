"""Split a core into its two stages and attach what is random, which makes it a `Problem`."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple, get_args

import numpy as np
from scipy import sparse

from sdexp.errors import InputError, UnsupportedError
from sdexp.formats.assembly.core import NO_INDEX, Core, Target
from sdexp.formats.assembly.randomness import Randomness, RandomNumber
from sdexp.messages import located, warn
from sdexp.model.building.random_first_stage import CONSTANT, with_random_first_stage
from sdexp.model.distributions import Discrete, Distribution
from sdexp.model.problem import Problem
from sdexp.model.program import Program
from sdexp.model.stage import Entry, Kind, Stage
from sdexp.model.terms import Terms, Variable, extremes, loadings_of
from sdexp.model.types import Bools, Floats, Ints

_KINDS = get_args(Kind)


class StageSplit:
    """Which rows and columns of a core are of which stage. A free row is of neither."""

    def __init__(self, core: Core, row_is_second: Bools, column_is_second: Bools) -> None:
        self.row_is_second = row_is_second  # (rows of the core,)
        self.column_is_second = column_is_second  # (columns of the core,)
        is_constraint = np.array([row_type != "N" for row_type in core.row_types])
        self.first_rows = np.flatnonzero(is_constraint & ~row_is_second)
        self.second_rows = np.flatnonzero(is_constraint & row_is_second)
        self.first_columns = np.flatnonzero(~column_is_second)
        self.second_columns = np.flatnonzero(column_is_second)
        self._row_in_stage = _positions(self.first_rows) | _positions(self.second_rows)
        self._column_in_stage = _positions(self.first_columns) | _positions(self.second_columns)

    def entry(self, kind: Kind, target: Target) -> Entry:
        """The problem's entry for a target of the core, with its row and column counted within a stage."""
        row = self._row_in_stage.get(target.row, NO_INDEX)
        column = self._column_in_stage.get(target.column, NO_INDEX)
        return Entry(kind, row, column)


def _positions(indices: Ints) -> dict[int, int]:
    return {index: position for position, index in enumerate(indices.tolist())}


def assemble(randomness: Randomness, split: StageSplit, source: Path | str) -> Problem:
    """The problem. Errors that belong to no one line name the `source`.

    The core is used up: it is left with the constant parts of its random numbers.
    """
    core = randomness.core
    in_first, in_second = _random_entries(randomness, split)
    entry_terms = [*in_second.values(), *in_first.values()]
    variables = sorted({variable for terms in entry_terms for variable in terms})
    distribution, loadings = _marginal(randomness, variables), loadings_of(entry_terms, variables)
    with located(source):
        whole = core.program()
        matrix = whole.matrix.tocsr()
        _check_first_stage_stands_alone(core, matrix, split)
        problem = Problem(
            name=core.name,
            first=Stage.of(whole.part(split.first_rows, split.first_columns)),
            second=Stage.of(whole.part(split.second_rows, split.second_columns)),
            technology=matrix[split.second_rows][:, split.first_columns],
            distribution=distribution,
            entries=tuple(in_second),
            loadings=loadings[: len(in_second)],
            sense=core.sense,
            constant=core.constant,
            quadratic=_quadratic(whole, split),
        )
        return with_random_first_stage(problem, list(in_first), loadings[len(in_second) :])


# The deterministic part


def _check_first_stage_stands_alone(core: Core, matrix: sparse.csr_array, split: StageSplit) -> None:
    rows, columns = matrix[split.first_rows][:, split.second_columns].nonzero()
    if len(rows):
        raise _across_stages(core, split.first_rows[rows[0]], split.second_columns[columns[0]])


def _across_stages(core: Core, row: int, column: int) -> InputError:
    return InputError(
        f"the first-stage row {core.row_name(row)!r} has an entry in the second-stage column "
        f"{core.column_name(column)!r}; move one of them to the other stage"
    )


def _quadratic(whole: Program, split: StageSplit) -> sparse.csr_array | None:
    if whole.quadratic is None:
        return None
    for column in np.intersect1d(whole.quadratic.nonzero(), split.second_columns):
        raise UnsupportedError(
            f"the second-stage column {whole.column_names[column]!r} has a quadratic cost; "
            "only first-stage columns may"
        )
    return whole.quadratic.tocsr()[split.first_columns][:, split.first_columns]


# The random part


class _RandomEntries(NamedTuple):
    """The terms that move each entry, by the stage whose rows and columns the entry counts."""

    first: dict[Entry, Terms]
    second: dict[Entry, Terms]


def _random_entries(randomness: Randomness, split: StageSplit) -> _RandomEntries:
    """Put the constant of each random number in the core, and give the entries that its terms move."""
    core = randomness.core
    first: dict[Entry, Terms] = {}
    second: dict[Entry, Terms] = {}
    for target, number in randomness.numbers.items():
        core.set(target, number.constant)
        if not number.terms:
            continue
        if target == Target("rhs", core.objective):  # which is the negated constant
            first[CONSTANT] = {variable: -weight for variable, weight in number.terms.items()}
            continue
        with located(number.where):
            terms_by_kind = _moved_kinds(randomness, split, target, number)
        for kind, terms in terms_by_kind.items():
            stage = second if _is_second_stage(core, split, target) else first
            stage[split.entry(kind, target)] = terms
    return _RandomEntries(_in_order(first), _in_order(second))


def _in_order(terms_by_entry: dict[Entry, Terms]) -> dict[Entry, Terms]:
    return {entry: terms_by_entry[entry] for entry in sorted(terms_by_entry, key=_by_kind_row_and_column)}


def _by_kind_row_and_column(entry: Entry) -> tuple[int, int, int]:
    return _KINDS.index(entry.kind), entry.row, entry.column


def _is_second_stage(core: Core, split: StageSplit, target: Target) -> bool:
    if core.belongs_to_row(target):
        return bool(split.row_is_second[target.row])
    return bool(split.column_is_second[target.column])


def has_effect(core: Core, target: Target, number: RandomNumber) -> bool:
    """Whether a random target matters. One in a free row does not, and is warned of."""
    if target.row == core.objective and target.kind == "range":
        raise InputError("the objective has no range that could be random")
    if core.belongs_to_row(target) and core.row_types[target.row] == "N":
        warn(f"{number.where}: {core.label(target)} is random, but that row is free and has no effect")
        return False
    return True


def _moved_kinds(
    randomness: Randomness, split: StageSplit, target: Target, number: RandomNumber
) -> dict[Kind, Terms]:
    """The kinds of entry that a random target moves, and how."""
    core = randomness.core
    kind, row, column = target
    if not has_effect(core, target, number):
        return {}
    if kind == "range":
        return _moved_row_bounds(randomness, target, number)
    if kind != "coefficient":
        assert kind != "fixed"  # Randomness.define made two bounds of it
        return {kind: number.terms}
    if row == core.objective:
        return {"cost": number.terms}
    if split.column_is_second[column] == split.row_is_second[row]:
        return {"matrix": number.terms}
    if split.column_is_second[column]:
        raise _across_stages(core, row, column)
    return {"technology": number.terms}


def _moved_row_bounds(randomness: Randomness, target: Target, width: RandomNumber) -> dict[Kind, Terms]:
    """A range moves one bound by its absolute value, and on an E row its sign says which bound."""
    least, greatest = extremes(randomness.blocks, width.constant, width.terms)
    if least >= 0 or greatest <= 0:
        return _range_of_one_sign(randomness.core, target.row, width, negative=least < 0)
    return _range_of_either_sign(randomness, target, width)


def _range_of_one_sign(core: Core, row: int, width: RandomNumber, negative: bool) -> dict[Kind, Terms]:
    """The absolute value is then the range or its negative, so the bound is affine in the same variables."""
    side = core.range_side(row, negative)
    sign = -side if negative else side
    offset = sign * width.constant
    terms = {variable: sign * weight for variable, weight in width.terms.items()}
    if side > 0:
        core.range_offsets[row] = (0.0, offset)
        return {"row_upper": terms}
    core.range_offsets[row] = (offset, 0.0)
    return {"row_lower": terms}


def _range_of_either_sign(randomness: Randomness, target: Target, width: RandomNumber) -> dict[Kind, Terms]:
    """The bounds are not affine in the range, so each that moves becomes a new variable of its block."""
    core = randomness.core
    index, *other_blocks = {variable.block for variable in width.terms}
    block = randomness.blocks[index]
    if other_blocks or not isinstance(block, Discrete):
        raise UnsupportedError(f"{core.label(target)} can take either sign; give it a law of one sign")
    shares = (weight * block.values[:, variable.position] for variable, weight in width.terms.items())
    widths = width.constant + sum(shares)  # (outcomes,)
    below, above = core.range_reach(target.row, widths)
    offsets: dict[Kind, Floats] = {"row_lower": below, "row_upper": above}
    moving = {kind: values for kind, values in offsets.items() if values.any()}
    widened = np.column_stack([block.values, *moving.values()])
    randomness.blocks[index] = block.with_values(widened)
    core.range_offsets[target.row] = (0.0, 0.0)
    return {kind: {Variable(index, position): 1.0} for position, kind in enumerate(moving, block.dimension)}


def _marginal(randomness: Randomness, variables: list[Variable]) -> Distribution:
    """The law of these variables alone, which are in order."""
    positions_by_block: dict[int, list[int]] = {}
    for variable in variables:
        positions_by_block.setdefault(variable.block, []).append(variable.position)
    blocks = []
    for index, positions in positions_by_block.items():
        block = randomness.blocks[index]
        if isinstance(block, Discrete) and len(positions) < block.dimension:
            block = block.with_values(block.values[:, positions])
        blocks.append(block)
    return Distribution(blocks)
