"""Assemble a problem of many periods from a function that drafts one period for all its scenarios at once."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np

from sdexp.errors import InputError
from sdexp.formats.scenarios.libraries.reading import Reading
from sdexp.generators import arguments
from sdexp.generators.blueprint import StageBlueprint
from sdexp.messages import shown
from sdexp.model.multistage.period import Period
from sdexp.model.multistage.problem import MultistageProblem
from sdexp.model.stage import Entry
from sdexp.model.types import Floats, Ints, Sense
from sdexp.settings import check_number


class PeriodBlueprint(StageBlueprint):
    """One period in the making. Its random numbers have a first axis, which runs over the scenarios."""

    def __init__(self) -> None:
        super().__init__()
        self.varying: dict[Entry, Floats] = {}
        self.entering: list[int] = []
        self.leaving: list[int] = []

    def add_state(self, entering: Ints, leaving: Ints) -> None:
        """Each entering column takes the value that its leaving one had in the period before."""
        self.entering += entering.ravel().tolist()
        self.leaving += leaving.ravel().tolist()

    def set_random_rhs(self, equations: Ints, values: Floats) -> None:
        """`values` is (scenarios, equations)."""
        for row, own in zip(equations.tolist(), values.T, strict=True):
            self.varying[Entry("row_lower", row)] = self.varying[Entry("row_upper", row)] = own

    def set_random_costs(self, columns: Ints, values: Floats) -> None:
        """`values` is (scenarios, columns)."""
        for column, own in zip(columns.tolist(), values.T, strict=True):
            self.varying[Entry("cost", column=column)] = own


@dataclass(frozen=True)
class Horizon:
    """A family's periods. Called with a period and one scenario's data, it is the problem's `build`."""

    draft: Callable[[int, Floats], PeriodBlueprint]  # from a period's position and its scenarios' data
    tables: Sequence[Floats]  # by period: (scenarios, ...)
    data_are: str  # what one scenario's data are, for a message
    sense: Sense = "min"

    def __call__(self, period: int, data: Any) -> Reading:
        if not isinstance(period, Integral) or not 0 <= period < len(self.tables):
            raise InputError(f"period is {shown(period)}; give 0 to {len(self.tables) - 1}")
        shape = self.tables[period].shape[1:]
        try:
            numbers = np.array(data, float)
        except (TypeError, ValueError):
            numbers = np.array(np.nan)
        if numbers.size != np.prod(shape) or not np.isfinite(numbers).all():
            raise InputError(f"the data are {shown(data)}; give {self.data_are}")
        model = self.draft(period, numbers.reshape(1, *shape))
        program = Period.of(model.stage(), model.varying, entering=model.entering).program
        return Reading(replace(program, matrix=program.matrix.tocoo()), self.sense, 0.0)

    def problem(
        self, name: str, initial: Floats, discount: float, note: str, chances: Sequence[Floats] = ()
    ) -> MultistageProblem:
        """`chances` are each period's, as `Period.of` takes them. By default they are equal."""
        periods = []
        for number, table in enumerate(self.tables):
            model = self.draft(number, table)
            period = Period.of(
                model.stage(),
                model.varying,
                entering=model.entering,
                leaving=model.leaving if number + 1 < len(self.tables) else (),
                chances=chances[number] if chances else np.ones(len(table)),
                discount=discount if number else 1.0,
                data=list(table),
            )
            periods.append(period)
        return MultistageProblem(str(name), tuple(periods), initial, self.sense, note, self)


def check_horizon(periods: int, columns: int, table: int, discount: float) -> None:
    """Each period has about so many `columns`, and a `table` of so many numbers."""
    check_number("instance.discount", discount, 0, 1, "(]")
    arguments.check_size(periods * max(columns, 100))  # a period takes that much room, however small
    arguments.check_table(periods, table, "periods")
