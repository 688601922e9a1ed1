"""Answers about given decisions, as DataFrames. Every figure is in the problem's own sense and units."""

from __future__ import annotations

import os
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import pandas as pd

from sdexp.results import Interval, Shown


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Answer(Shown):
    """Some tables, and what to know before using them."""

    instance: dict[str, Any]  # as in a result
    notes: list[str]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Its DataFrames, by the names of their attributes."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, pd.DataFrame)}

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write each table as NAME.csv, and return the paths. No name in them can run as a formula."""
        from sdexp.reports.files import write_frames

        return write_frames(Path(folder).expanduser(), self.tables, type(self).__name__)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Explanation(Answer):
    """What one decision leads to. The first three tables have a row for each scenario, under its name."""

    decision: dict[str, float]
    scenarios: pd.DataFrame  # probability; total, with the first stage and the constant; feasible
    recourse: pd.DataFrame  # the value of each second-stage column
    prices: pd.DataFrame  # each row's shadow price in each scenario; a note says of which problem
    families: pd.DataFrame  # by stage and family of columns: how many columns, and their expected cost
    bound_rows: list[str]  # those that only bound one column, and so are never among the dearest


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Comparison(Answer):
    """Decisions on common outcomes. A `half_width` is that of a 95% interval, and 0 if exact."""

    risk: dict[str, float]  # weight, level
    costs: pd.DataFrame  # by decision: mean, half_width, worst, feasible, infeasible_share
    # By decision and the earlier one that it is set against: the mean and half_width of its objective less
    # the other's; the better_share of the outcomes; and a verdict: "better", "worse", "same" or "unclear".
    differences: pd.DataFrame


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class CrossValidation(Answer):
    """Decisions that were each made without one fold of the table. If one fails, an interval is None."""

    risk: dict[str, float]  # weight, level
    seen: Interval | None  # their objective on the rows that they were made for
    unseen: Interval | None  # and on the others
    excess: Interval | None  # by how much that is worse: a higher cost, or a lower profit
    folds: pd.DataFrame  # scenarios, seen, unseen, infeasible, status
    scenarios: pd.DataFrame  # probability, fold, seen, unseen
    decisions: pd.DataFrame  # by fold
