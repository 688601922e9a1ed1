"""The answer of `frontier`."""

from __future__ import annotations

import html
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from sdexp.answers.answer import Answer
from sdexp.reports.html.answer_plots import frontier_chart
from sdexp.reports.html.svg import Chart
from sdexp.reports.labelled import Labelled
from sdexp.reports.numbers import number, percent
from sdexp.reports.rows import Description, Detail, Section, row
from sdexp.reports.terms import cost_or_profit
from sdexp.results import Result
from sdexp.storage.runs import REPORT

_FRAME = 'style="width:100%;height:36em;border:0"'


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Frontier(Answer):
    """The best plan at each target of one limit, or at each weight of risk. Those are the tables' index."""

    risk_level: float
    limit: dict[str, Any] | None  # that is varied: its name, kind and side
    # objective, half_width, bound; the plan's mean and cvar; a limit's achieved and shadow_price; status.
    # A chance's shadow price is the slope between the neighbouring points.
    points: pd.DataFrame
    decisions: pd.DataFrame
    results: dict[float, Result]  # of the points that have a plan

    @property
    def _labels(self) -> tuple[str, str, str]:
        """Of the index, of the cost and of the safety."""
        cost = f"expected {cost_or_profit(self)}"
        if self.limit is None:
            tail = "worst case" if self.risk_level == 1 else f"CVaR at {percent(self.risk_level)}"
            return "risk weight", cost, tail
        return "target", cost, "achieved"

    def _figures(self) -> list[tuple[float, float, float, str]]:
        """As `_labels`, and the status."""
        safety = "cvar" if self.limit is None else "achieved"
        return list(self.points[["mean", safety, "status"]].itertuples(name=None))

    def decision_of(self, name: str) -> Labelled:
        """One variable's part of `decisions`, with a column under each member's labels."""
        return self._variable_in(self.decisions, name)

    def description(self, detail: Detail) -> Description:
        """A row for each point."""
        rows = [
            row(*("" if math.isnan(each) else number(each) for each in figures), status)
            for *figures, status in self._figures()
        ]
        return Description(
            title=self.instance["name"],
            subtitle=f"the frontier of {'risk' if self.limit is None else self.limit['name']}",
            sections=[Section("", rows, [*self._labels, "status"], notes=self.notes)],
        )

    def _charts(self) -> list[Chart]:
        """Cost against safety."""
        index, cost, safety = self._labels
        dots = [
            (level, mean, f"{index} {number(value)}: {number(mean)}")
            for value, mean, level, _ in self._figures()
            if math.isfinite(mean + level)
        ]
        across = safety if self.limit is None else self.limit["name"]
        return [frontier_chart(across, cost, dots)] if dots else []

    def _repr_html_(self) -> str:
        """With the plot, which needs the page's style sheet."""
        return f'<iframe srcdoc="{html.escape(self.page().decode())}" {_FRAME}></iframe>'

    def _save_files(self, folder: Path) -> list[Path]:
        """With its page."""
        return self.write_files(folder, {folder / REPORT: self.page()})
