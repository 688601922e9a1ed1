"""The answer of `explain`."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sdexp.answers.answer import Answer
from sdexp.model.labels import as_text
from sdexp.model.names.families import Families
from sdexp.records import LimitLevel
from sdexp.reports.labelled import Labelled, in_own_shape
from sdexp.reports.limit_rows import levels_section, limit_alerts
from sdexp.reports.numbers import count, number, percent
from sdexp.reports.rows import Description, Detail, Section, row
from sdexp.reports.terms import cost_or_profit, minimises

_PAGE_ROWS = 10  # of each table
_BRIEF_ROWS = 3
_LEAST_FAMILIES = 5
_PRICE_DIGITS = 4


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Explanation(Answer):
    """What one decision leads to. The first three tables have a row for each scenario, under its name."""

    decision: dict[str, float]
    scenarios: pd.DataFrame  # probability; total, with the first stage and the constant; feasible
    recourse: pd.DataFrame  # the value of each second-stage column
    prices: pd.DataFrame  # each row's shadow price in each scenario; a note says of which problem
    families: pd.DataFrame  # by stage and family of columns: how many columns, and their expected cost
    bound_rows: list[str]  # those that only bound one column, and so are left out of the highest prices
    levels: list[LimitLevel] = field(default_factory=list)  # the limits, as a result has them

    def decision_of(self, name: str) -> Labelled:
        """A first-stage variable by its own indices, as a result gives it."""
        return in_own_shape(
            self.decision, Families("variable", self.decision, self.indices.columns).find(name)
        )

    def recourse_of(self, name: str) -> Labelled:
        """A second-stage variable: a row for each scenario, and a column under each member's labels."""
        return self._variable_in(self.recourse, name)

    def prices_of(self, name: str) -> Labelled:
        """A constraint's shadow prices, likewise."""
        return self._constraint_in(self.prices, name)

    def _sheets(self) -> list[tuple[str, pd.DataFrame]]:
        from sdexp.reports.workbook import decision_sheets

        return super()._sheets() + decision_sheets(self.decision, self.indices.columns, {})

    def description(self, detail: Detail) -> Description:
        """The worst scenarios, where the expected cost goes, and the shadow prices; each if there is any."""
        scenarios = self.scenarios
        most = _PAGE_ROWS if detail is Detail.PAGE else _BRIEF_ROWS
        tables = (self._worst(most), self._costs(max(most, _LEAST_FAMILIES)), self._highest_prices(most))
        *leading, last = (table for table in tables if table.rows)
        where = [] if detail is Detail.PAGE else ["All figures are in .scenarios, .recourse and .prices."]
        limits = [levels_section({"": self.levels}, self.instance, detail)] if self.levels else []
        figures = []
        if scenarios["feasible"].all():
            mean = number(scenarios["probability"] @ scenarios["total"])
            figures.append(row(f"mean {cost_or_profit(self)}", mean))
        return Description(
            title=self.instance["name"],
            subtitle=f"a decision in {count(len(scenarios), 'scenario')}",
            alerts=list(limit_alerts(self.levels)),
            figures=figures,
            sections=[*limits, *leading, last._replace(notes=[*self.notes, *where])],
        )

    def _worst(self, most: int) -> Section:
        worst = self.scenarios.sort_values("total", ascending=not minimises(self), kind="stable").head(most)
        rows = [
            row(as_text(name), percent(probability), number(total) if math.isfinite(total) else "infeasible")
            for name, probability, total in zip(
                worst.index, worst["probability"], worst["total"], strict=True
            )
        ]
        return Section("The worst scenarios", rows, ["scenario", "probability", cost_or_profit(self)])

    def _costs(self, most: int) -> Section:
        families = self.families[self.families["expected"] != 0]
        families = families.sort_values("expected", key=abs, ascending=False, kind="stable")
        shown = families if len(families) <= most + 1 else families.head(most)
        rows = [
            row(family, stage, number(columns), number(expected))
            for (stage, family), columns, expected in shown.itertuples()
        ]
        rest = families.iloc[len(shown) :]
        if len(rest):
            sums = (number(rest[key].sum()) for key in ("columns", "expected"))
            rows.append(row(f"{len(rest):,} others", "", *sums))
        title = "Where the expected " + ("cost goes" if minimises(self) else "profit comes from")
        header = ["family", "stage", "variables", f"expected {cost_or_profit(self)}"]
        return Section(title, rows, header, label_columns=2)

    def _highest_prices(self, most: int) -> Section:
        is_feasible = self.scenarios["feasible"].to_numpy()
        weights = self.scenarios["probability"].to_numpy()[is_feasible]
        constraints = self.prices.drop(columns=self.bound_rows)
        prices = np.nan_to_num(constraints.to_numpy()[is_feasible])
        means = weights @ prices / (weights.sum() or 1.0)
        rows = []
        for index in np.argsort(-np.abs(means), kind="stable")[: min(most, np.count_nonzero(means))]:
            own = prices[:, index]
            figures = [number(value, _PRICE_DIGITS) for value in (means[index], own[np.abs(own).argmax()])]
            rows.append(
                row(constraints.columns[index], *figures, percent(weights[own != 0].sum() / weights.sum()))
            )
        header = ["constraint", "mean shadow price", "most extreme", "binds in"]
        return Section("The highest shadow prices", rows, header)
