"""The answer of `simulate`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from sdexp.answers.answer import Answer
from sdexp.records import Interval
from sdexp.reports.labelled import Labelled
from sdexp.reports.numbers import count, interval, number
from sdexp.reports.rows import Description, Detail, row
from sdexp.reports.terms import cost_or_profit

_QUANTILE_DIGITS = 4


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Simulation(Answer):
    """What a policy does along some paths. From a period that has no solution on, a path's rows are empty."""

    # By path: the discounted sum of its periods' objectives; infinite if one has no solution.
    totals: pd.Series
    values: pd.DataFrame  # by path and period: every column's value
    prices: pd.DataFrame  # likewise every row's shadow price, in that period's money
    objectives: pd.DataFrame  # by path, with a column for each period: its own objective, not discounted
    scenarios: pd.DataFrame  # likewise the name of its scenario; None for data that no scenario has

    @property
    def mean(self) -> Interval | None:
        """Of the totals. None if a path has no solution."""
        totals = self.totals
        if not np.isfinite(totals).all():
            return None
        width = float(stdtrit(len(totals) - 1, 0.975) * totals.sem()) if len(totals) > 1 else 0.0
        return Interval(float(totals.mean()), width)

    def values_of(self, name: str) -> Labelled:
        """One variable's part of `values`, with a column under each member's labels."""
        return self._variable_in(self.values, name)

    def prices_of(self, name: str) -> Labelled:
        """One constraint's part of `prices`, likewise."""
        return self._constraint_in(self.prices, name)

    def description(self, detail: Detail) -> Description:
        """The mean and the spread of the totals."""
        totals = self.totals[np.isfinite(self.totals)]
        noun = cost_or_profit(self)
        figures = [row(f"mean {noun}", interval(self.mean))] if self.mean else []
        if len(totals) > 1:
            low, high = (number(each, _QUANTILE_DIGITS) for each in totals.quantile([0.05, 0.95]))
            figures.append(row("nine times in ten", f"the {noun} is between {low} and {high}"))
        where = ["All figures are in .totals, .values, .prices, .objectives and .scenarios."]
        return Description(
            title=self.instance["name"],
            subtitle=f"a policy along {count(len(self.totals), 'path')}",
            figures=figures,
            notes=self.notes + where * (detail is not Detail.PAGE),
        )
