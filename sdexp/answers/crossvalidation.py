"""The answer of `crossvalidate`."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import pandas as pd

from sdexp.answers.answer import Answer
from sdexp.records import Interval, LimitLevel
from sdexp.reports.labelled import Labelled
from sdexp.reports.limit_rows import achieved, levels_section
from sdexp.reports.numbers import count, interval, percent
from sdexp.reports.rows import Description, Detail, Section, row
from sdexp.reports.terms import objective_name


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
    # On the unseen scenarios, as a result has its limits. `limits` has `seen` and `unseen` for `achieved`.
    levels: list[LimitLevel] = field(default_factory=list)

    def decision_of(self, name: str) -> Labelled:
        """One variable's part of `decisions`, with a column under each member's labels."""
        return self._variable_in(self.decisions, name)

    def description(self, detail: Detail) -> Description:
        """The objective on either kind of scenario, and the difference."""
        worse = interval(self.excess)
        if self.excess and self.seen and self.seen.mean:
            worse += f" ({percent(self.excess.mean / abs(self.seen.mean))})"
        return Description(
            title=self.instance["name"],
            subtitle=f"{count(len(self.scenarios), 'scenario')} in {len(self.folds)} folds",
            figures=[
                row(f"{objective_name(self)} on the scenarios seen", interval(self.seen)),
                row("on those not seen", interval(self.unseen)),
                row("worse by", worse),
            ],
            notes=[] if self.levels else self.notes,
            sections=[self._limits(detail)] if self.levels else [],
        )

    def _limits(self, detail: Detail) -> Section:
        assert self.limits is not None
        section = levels_section({"": self.levels}, self.instance, detail)
        seen = {
            level.name: achieved(
                replace(level, achieved=None if math.isnan(mean) else Interval(float(f"{mean:.5g}")))
            )
            for level, mean in zip(self.levels, self.limits["seen"], strict=True)
        }
        rows = [row(*each.cells[:2], seen[each.cells[0]], *each.cells[2:]) for each in section.rows]
        header = ["limit", "target", "seen", "not seen", "met"]
        return section._replace(rows=rows, header=header, notes=[*section.notes, *self.notes])
