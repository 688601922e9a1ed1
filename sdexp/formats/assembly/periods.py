"""Split a core into many periods and attach what is random, which makes it a `MultistageProblem`.

The states are the columns that a later period's rows use. One that is used several periods on passes through
those between, as a column that both enters and leaves.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sdexp.errors import InputError, UnsupportedError
from sdexp.formats.assembly.chain import NumberCount, Scenarios, Unfolding, scenarios_by_period, with_futures
from sdexp.formats.assembly.core import Core, Target
from sdexp.formats.assembly.randomness import Randomness, RandomNumber
from sdexp.formats.assembly.stages import has_effect
from sdexp.messages import located
from sdexp.model.distributions import Discrete, Distribution
from sdexp.model.multistage.law import NO_FORMULA, Law
from sdexp.model.multistage.period import Period
from sdexp.model.multistage.problem import MultistageProblem
from sdexp.model.program import Program
from sdexp.model.stage import Entry
from sdexp.model.types import Floats, Ints
from sdexp.sampling.periods import sampled


class PeriodSplit(NamedTuple):
    """The periods' names, and the period of each row and column of a core. A free row's means nothing."""

    names: Sequence[str]
    of_row: Ints
    of_column: Ints

    def of(self, core: Core, target: Target) -> int:
        """The period whose LP holds the number. It is not asked of the objective's constant."""
        return int(self.of_row[target.row] if core.belongs_to_row(target) else self.of_column[target.column])


Numbers = dict[Target, RandomNumber]


def random_numbers(randomness: Randomness, split: PeriodSplit) -> list[Numbers]:
    """Those of each period, but for the objective's constant. The core is left with their constant parts."""
    core = randomness.core
    by_period: list[Numbers] = [{} for _ in split.names]
    for target, number in randomness.numbers.items():
        core.set(target, number.constant)
        if number.terms and target != Target("rhs", core.objective):
            with located(number.where):
                if has_effect(core, target, number):
                    by_period[split.of(core, target)][target] = number
    return by_period


def random_constant(randomness: Randomness) -> RandomNumber:
    """The objective's right-hand side, which is its negated constant."""
    return randomness.numbers.get(Target("rhs", randomness.core.objective), RandomNumber("", 0.0))


def assemble_periods(
    randomness: Randomness,
    split: PeriodSplit,
    numbers: list[Numbers],
    blocks: dict[int, Unfolding],
    laws: dict[int, list[int]],
) -> MultistageProblem:
    """`numbers` are as `random_numbers` gave them, and `blocks` tell how those of `randomness` unfold.

    `laws` has the other blocks, by the one period in which each matters.
    """
    core = randomness.core
    whole = core.program()
    if whole.quadratic is not None:
        raise UnsupportedError("a problem of more than two stages cannot have a quadratic cost")
    whole = replace(whole, matrix=whole.matrix.tocsr())
    is_constraint = np.array(core.row_types) != "N"
    last_use = _last_use(core, split, numbers)
    periods = []
    entering = np.zeros(0, int)
    for number, scenarios in enumerate(scenarios_by_period(blocks, split.names, list(map(len, numbers)))):
        own = np.flatnonzero(split.of_column == number)
        if not len(own):
            raise InputError(f"period {split.names[number]!r} has no columns")
        rows = np.flatnonzero(is_constraint & (split.of_row == number))
        columns = np.concatenate([entering, own])
        leaving = np.flatnonzero(last_use[columns] > number)
        if number in laws:
            distribution = Distribution(randomness.blocks[index] for index in laws[number])
            values, constants = _at_unit_steps(randomness, laws[number], distribution, numbers[number])
            constants, chances = constants + (0.0 if number else core.constant), np.ones(len(constants))
        else:
            values = {
                target: _values(randomness, each, scenarios) for target, each in numbers[number].items()
            }
            constants, chances = _constants(randomness, blocks, number, scenarios), scenarios.chances
        period = Period.of(
            _without_costs(whole.part(rows, columns), len(entering)),
            _varying(core, values, rows, columns),
            entering=np.arange(len(entering)),
            leaving=leaving,
            chances=chances,
            constants=constants,
            names=scenarios.names,
        )
        period = _with_law(period, distribution) if number in laws else period
        periods.append(with_futures(period, scenarios.future_after))
        entering = columns[leaving]
    return MultistageProblem(core.name, tuple(periods), initial=np.zeros(0), sense=core.sense)


def _last_use(core: Core, split: PeriodSplit, numbers: list[Numbers]) -> Ints:
    """For each column, the last period that has it in a row, or else its own."""
    cells = [cell for cell, value in core.coefficients.items() if value]
    cells += [target[1:] for own in numbers for target in own if target.kind == "coefficient"]
    rows, columns = np.array([cell for cell in cells if core.row_types[cell[0]] != "N"], int).reshape(-1, 2).T
    for early in np.flatnonzero(split.of_row[rows] < split.of_column[columns]):
        row, column = rows[early], columns[early]
        raise InputError(
            f"row {core.row_name(row)!r} of period {split.names[split.of_row[row]]!r} has an entry in column "
            f"{core.column_name(column)!r} of the later period {split.names[split.of_column[column]]!r}; "
            "move one of them to the other's period"
        )
    last_use = split.of_column.copy()
    np.maximum.at(last_use, columns, split.of_row[rows])
    return last_use


def _without_costs(program: Program, entering: int) -> Program:
    """The first columns enter, and were paid for in their own period."""
    return replace(program, cost=np.concatenate([np.zeros(entering), program.cost[entering:]]))


def _values(randomness: Randomness, number: RandomNumber, scenarios: Scenarios) -> Floats:
    values = np.full(scenarios.size, number.constant)
    for (index, position), weight in number.terms.items():
        block = randomness.blocks[index]
        assert isinstance(block, Discrete)
        values += weight * block.values[scenarios.outcomes[index], position]
    return values


def _at_unit_steps(
    randomness: Randomness, blocks: list[int], distribution: Distribution, numbers: Numbers
) -> tuple[dict[Target, Floats], Floats]:
    """The numbers, and the blocks' part of the constant: where ω is zero, and where each entry alone is 1."""
    NumberCount().add(distribution.dimension + 1, len(numbers))
    starts = {index: own.start + 1 for index, own in zip(blocks, distribution.slices, strict=True)}

    def values(number: RandomNumber, constant: float) -> Floats:
        found = np.full(distribution.dimension + 1, constant, float)
        for (index, position), weight in number.terms.items():
            if index in starts:
                found[starts[index] + position] += weight
        return found

    constants = -values(random_constant(randomness), 0.0)
    return {target: values(each, each.constant) for target, each in numbers.items()}, constants


def _with_law(period: Period, distribution: Distribution) -> Period:
    """Its scenarios are as `_at_unit_steps` gives them."""
    slopes = sparse.csr_array((period.table[1:] - period.table[0]).T)
    return sampled(replace(period, law=Law(distribution, period.table[0], slopes), formula=NO_FORMULA))


def _constants(
    randomness: Randomness, blocks: dict[int, Unfolding], period: int, scenarios: Scenarios
) -> Floats:
    """The fixed part of the constant is in the first period, and each block's part in that block's last."""
    terms = {
        variable: -weight
        for variable, weight in random_constant(randomness).terms.items()
        if variable.block in blocks
        and blocks[variable.block].first + len(blocks[variable.block].nodes) - 1 == period
    }
    fixed = 0.0 if period else randomness.core.constant
    return _values(randomness, RandomNumber("", fixed, terms), scenarios)


def _varying(core: Core, values: dict[Target, Floats], rows: Ints, columns: Ints) -> dict[Entry, Floats]:
    """The same values, by the entries of the program that has these rows and columns."""
    row_at = {row: position for position, row in enumerate(rows.tolist())}
    column_at = {column: position for position, column in enumerate(columns.tolist())}
    varying = {}
    for (kind, row, column), own in values.items():
        if kind in ("lower", "upper"):
            varying[Entry(kind, column=column_at[column])] = own
        elif row == core.objective:
            varying[Entry("cost", column=column_at[column])] = own
        elif kind == "coefficient":
            varying[Entry("matrix", row_at[row], column_at[column])] = own
        else:
            lower, upper = _row_bounds(core, row, values)
            varying[Entry("row_lower", row_at[row])] = lower
            varying[Entry("row_upper", row_at[row])] = upper
    return varying


def _row_bounds(core: Core, row: int, values: dict[Target, Floats]) -> tuple[Floats, Floats]:
    """In each scenario, for a row whose right-hand side or range is random."""
    rhs, width = (values.get(each, core.get(each)) for each in (Target("rhs", row), Target("range", row)))
    below, above = core.range_reach(row, width)
    return rhs + below, rhs + above
