"""A multistage problem as its solvers see it: a minimisation with no constants, in units taken from the data.

All periods are measured at once, with each entering column taken for the leaving one that it equals. The
units are powers of two, so a state goes to the user and comes back with every digit.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sdexp.model.matrices import components, entry_owners
from sdexp.model.multistage.period import Parts, Period
from sdexp.model.multistage.problem import MultistageProblem
from sdexp.model.multistage.risk import NestedRisk
from sdexp.model.types import Floats, Ints
from sdexp.presolve.balance import Sizes, natural_sizes
from sdexp.presolve.constants import NEARLY_WHOLE
from sdexp.presolve.envelope import Envelope, Ranged
from sdexp.presolve.scaling import Units, unit_of_cost

_ROUNDING = 1e-12  # of a cycle's constants: what is left out of their sum


@dataclass(frozen=True, eq=False)
class StandardPeriods:
    """The standard problem, and the way back to the user's."""

    problem: MultistageProblem
    sizes: list[Sizes]  # of each period's rows and columns
    cost: float  # negative for a maximisation
    constants: list[Floats]  # of each period's scenarios, in the user's units

    @classmethod
    def of(cls, problem: MultistageProblem) -> StandardPeriods:
        """From the user's problem."""
        model, columns = _envelope(problem)
        whole = natural_sizes(model)
        if problem.cycle_start is not None:
            whole = _with_cycle_closed(problem, columns, whole)
        by_period = np.split(whole.rows, np.cumsum([period.program.rows for period in problem.periods])[:-1])
        sizes = [Sizes(rows, whole.columns[own]) for rows, own in zip(by_period, columns, strict=True)]
        cost = problem.sign * 2.0 ** np.round(
            np.log2(unit_of_cost(np.zeros(0), model.cost.size * whole.columns))
        )
        periods = tuple(
            scaled(period, size, float(cost)) for period, size in zip(problem.periods, sizes, strict=True)
        )
        initial = problem.initial / sizes[0].columns[problem.periods[0].entering]
        standard = replace(problem, periods=periods, initial=initial, sense="min", build=None, record=None)
        return cls(standard, sizes, float(cost), [_constants(period) for period in problem.periods])

    def of_sample(self, sample: MultistageProblem) -> StandardPeriods:
        """In the same units, for the user's problem with other scenarios."""
        periods = tuple(scaled(*each, self.cost) for each in zip(sample.periods, self.sizes, strict=True))
        constants = [_constants(period) for period in sample.periods]
        return replace(self, problem=replace(self.problem, periods=periods), constants=constants)

    @cached_property
    def constants_ahead(self) -> list[Floats]:
        """For each future of each period: the expected constants from there on, in that period's money."""
        problem = self.problem
        ahead = [np.zeros(len(period.discounts)) for period in problem.periods]
        later = np.zeros(problem.futures_of(len(ahead) - 1).max() + 1)
        for number in problem.steps(_ROUNDING)[::-1] if any(each.any() for each in self.constants) else ():
            period = problem.periods[number]
            ahead[number] = period.chances @ (self.constants[number] + later[problem.futures_of(number)])
            later = period.discounts * ahead[number]
        return ahead

    @cached_property
    def units(self) -> Units:
        """Of the objective."""
        constant = float(self.problem.periods[0].discounts[0] * self.constants_ahead[0][0])
        return Units(self.sizes[0].columns, self.cost, constant, np.zeros(0), np.zeros(0))

    def risk(self, weight: float, level: float) -> NestedRisk:
        """For the standard problem. Constants that differ between scenarios help to make one the worst."""
        if not weight:
            return NestedRisk()
        problem, constants = self.problem, list(self.constants)
        for number, period in enumerate(problem.periods[1:]):
            later = period.discounts * self.constants_ahead[number + 1]
            constants[number] = constants[number] + later[problem.futures_of(number)]
        return NestedRisk(weight, level, [(each - each[0]) / self.cost for each in constants])

    def state_units(self, number: int) -> Floats:
        """Of the columns that enter that period."""
        return self.sizes[number].columns[self.problem.periods[number].entering]


def scaled(period: Period, sizes: Sizes, cost: float) -> Period:
    """In these units, without its constant, and with whole bounds on its integer columns."""
    program = period.program
    rows = np.repeat(sizes.rows, np.diff(program.matrix.indptr))
    bounds = [1 / sizes.columns, 1 / sizes.rows] * 2
    factors = np.concatenate(
        [sizes.columns / cost, *bounds, sizes.columns[program.matrix.indices] / rows, [0.0]]
    )
    inward = np.zeros(len(factors))
    period.parts(inward).lower[program.is_integer] = 1.0
    period.parts(inward).upper[program.is_integer] = -1.0

    def convert(values: Floats, places: Ints | slice) -> Floats:
        signs = inward[places]
        values = values * factors[places]
        toward = np.where(signs, signs, 1.0)
        return np.where(signs, toward * np.ceil(toward * values - NEARLY_WHOLE), values) + 0.0

    is_kept = period.places < len(factors) - 1
    table = convert(period.table[:, is_kept], period.places[is_kept])
    return replace(period, places=period.places[is_kept], law=None).with_numbers(
        convert(period.numbers, slice(None)), table
    )


def unscaled(period: Period, sizes: Sizes, cost: float) -> Period:
    """The way back from `scaled`, but for the constant."""
    return scaled(period, Sizes(1 / sizes.rows, 1 / sizes.columns), 1 / cost)


def _with_cycle_closed(problem: MultistageProblem, columns: list[Ints], sizes: Sizes) -> Sizes:
    """What leaves the last period has the units of what enters the cycle."""
    assert problem.cycle_start is not None
    leaving = columns[-1][problem.periods[-1].leaving]
    entering = columns[problem.cycle_start][problem.periods[problem.cycle_start].entering]
    groups = components(len(sizes.columns), leaving, entering)
    return sizes._replace(columns=sizes.columns[np.unique(groups, return_index=True)[1]][groups])


def _constants(period: Period) -> Floats:
    is_random = len(period.places) and period.places[-1] == len(period.numbers) - 1
    return period.table[:, -1].copy() if is_random else np.full(period.scenarios, period.constant)


def _ranges(period: Period) -> list[Parts]:
    """The fields of a `Ranged`, for each kind of number. A bound counts where it is finite."""
    low, mean, high = (period.numbers.copy() for _ in range(3))
    std = np.zeros(len(mean))
    table = period.table
    is_finite = np.isfinite(table)
    count = np.maximum(is_finite.sum(axis=0), 1)
    middle = np.where(is_finite, table, 0.0).sum(axis=0) / count
    low[period.places], mean[period.places], high[period.places] = (
        table.min(axis=0),
        middle,
        table.max(axis=0),
    )
    std[period.places] = np.sqrt((np.where(is_finite, table - middle, 0.0) ** 2).sum(axis=0) / count)
    return [period.parts(each) for each in (low, mean, high, std)]


def _envelope(problem: MultistageProblem) -> tuple[Envelope, list[Ints]]:
    """Also returns, for each period, the envelope's number for each of its columns."""
    periods = problem.periods
    columns: list[Ints] = []
    is_own = []
    entry_rows = []
    width = height = 0
    for number, period in enumerate(periods):
        own = np.ones(period.program.columns, bool)
        own[period.entering] = not number
        numbers = width + np.cumsum(own) - 1
        if number:
            numbers[period.entering] = columns[-1][periods[number - 1].leaving]
        columns.append(numbers)
        is_own.append(own)
        entry_rows.append(height + entry_owners(period.program.matrix.indptr))
        width += int(own.sum())
        height += period.program.rows

    ranges = [_ranges(period) for period in periods]
    for parts in ranges[0][:3]:
        parts.lower[periods[0].entering] = parts.upper[periods[0].entering] = problem.initial

    def joined(kind: str) -> Ranged:
        return Ranged(
            *(
                np.concatenate([getattr(parts, kind) for parts in field])
                for field in zip(*ranges, strict=True)
            )
        )

    owned = np.concatenate(is_own)
    entries = joined("entries")
    is_present = entries.size > 0
    entry_columns = [own[period.program.matrix.indices] for own, period in zip(columns, periods, strict=True)]
    costs = np.bincount(np.concatenate(columns), joined("cost").size, width)
    model = Envelope(
        entry_rows=np.concatenate(entry_rows)[is_present],
        entry_columns=np.concatenate(entry_columns)[is_present],
        entries=entries.take(is_present),
        row_lower=joined("row_lower"),
        row_upper=joined("row_upper"),
        lower=joined("lower").take(owned),
        upper=joined("upper").take(owned),
        cost=Ranged(costs, costs, costs, np.zeros(width)),  # only their sizes count
        integer=np.concatenate([period.program.is_integer for period in periods])[owned],
        first_rows=height,
        first_columns=width,
    )
    return model, columns
