"""The answer of `compare`."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass, field

import pandas as pd

from sdexp.answers.answer import Answer
from sdexp.records import Interval, LimitLevel
from sdexp.reports.html.answer_plots import intervals_chart
from sdexp.reports.html.svg import Chart
from sdexp.reports.limit_rows import is_missed, levels_section, limit_alerts
from sdexp.reports.numbers import count, interval, number, percent
from sdexp.reports.rows import Description, Detail, Section, row
from sdexp.reports.terms import objective_name

_MOST_VARIABLES = 30  # that a report sets side by side


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Comparison(Answer):
    """Decisions on common outcomes, or policies on common paths.

    A `half_width` is that of a 95% interval: 0 if exact, and NaN if there was one path only.
    """

    risk: dict[str, float]  # weight, level
    # By decision: mean, half_width, worst, feasible, infeasible_share. A two-stage decision that is run over
    # many periods also has the objective that its result claimed; its mean with_foresight on these paths; and
    # how much worse it is without, as hidden and hidden_half_width.
    costs: pd.DataFrame
    # By decision and the earlier one that it is set against: the mean and half_width of its objective less
    # the other's; the better_share of the outcomes; and a verdict: "better", "worse", "same" or "unclear".
    differences: pd.DataFrame
    # Of many periods only: by path, each contender's discounted total. It is infinite where that fails.
    totals: pd.DataFrame | None = None
    # By decision, as a result has its limits. `limits` and `given_up` go by decision first.
    levels: dict[Hashable, list[LimitLevel]] = field(default_factory=dict)
    decided: dict[Hashable, dict[str, float]] = field(default_factory=dict)  # of two stages: the decisions

    def description(self, detail: Detail) -> Description:
        """Each decision against the first, and then their costs."""
        noun, on, outcome = ("decision", "in", "outcome") if self.totals is None else ("plan", "on", "path")
        further = [
            key for key in ("with_foresight", "claimed") if key in self.costs.dropna(axis=1, how="all")
        ]
        header = [noun, objective_name(self), "worst seen", *(key.replace("_", " ") for key in further)]
        rows = []
        for name, cost in self.costs.iterrows():
            share = cost["infeasible_share"]
            failure = (
                f"infeasible {on} {percent(share)} of {outcome}s" if share else "infeasible at an extreme"
            )
            figures = [_estimate(cost), number(cost["worst"])] if cost["feasible"] else [failure, ""]
            figures += ["" if math.isnan(cost[key]) else number(cost[key]) for key in further]
            rows.append(row(str(name), *figures))
        is_page = detail is Detail.PAGE
        sections = [Section(f"The {noun}s" * is_page, rows, header)]
        sections += [levels_section(self.levels, self.instance, detail)] if self.levels else []
        sections[-1] = sections[-1]._replace(notes=[*sections[-1].notes, *self.notes])
        if is_page:
            sections += [self._pairs(noun, on, outcome), *self._variables()]
        against_first = self.differences.head(len(rows) - 1)
        return Description(
            title=self.instance["name"],
            subtitle=f"{count(len(rows), noun)} compared",
            alerts=[each for name, own in self.levels.items() for each in limit_alerts(own, repr(name))],
            sentences=[
                self._by_limits(name, other, each) or _verdict(name, other, each, on, outcome)
                for (name, other), each in against_first.iterrows()
            ],
            sections=sections,
        )

    def _pairs(self, noun: str, on: str, outcome: str) -> Section:
        rows = []
        for (name, other), each in self.differences.iterrows():
            figures = [] if math.isnan(each["mean"]) else [_estimate(each), percent(each["better_share"])]
            rows.append(row(str(name), str(other), each["verdict"], *(figures or ["", ""])))
        header = [noun, "against", "verdict", "difference", f"{outcome}s {on} which it does better"]
        return Section("Each against each", rows, header, label_columns=3)

    @property
    def _side_by_side(self) -> pd.DataFrame:
        """By variable, with a column for each decision."""
        names = pd.Index(list(self.decided), tupleize_cols=False)
        return pd.DataFrame(list(self.decided.values()), names, dtype=float).T.rename_axis("variable")

    def _variables(self) -> list[Section]:
        """Those in which the decisions differ most."""
        table = self._side_by_side
        spread = (table.max(axis=1) - table.min(axis=1)).sort_values(ascending=False, kind="stable")
        names = spread.index[spread > 0]
        rows = [row(name, *map(number, table.loc[name])) for name in names[:_MOST_VARIABLES]]
        notes = [f"They differ in {count(len(names) - len(rows), 'more variable')}."] * (
            len(names) > len(rows)
        )
        header = ["variable", *map(str, table.columns)]
        return [Section("Where the decisions differ", rows, header, notes=notes)] if rows else []

    def _sheets(self) -> list[tuple[str, pd.DataFrame]]:
        return super()._sheets() + [("decisions", self._side_by_side)] * bool(self.decided)

    def _charts(self) -> list[Chart]:
        """The objectives; and the paired differences from the first, which are known more precisely."""
        label, first = objective_name(self), self.costs.index[0]
        against_first = self.differences.head(len(self.costs) - 1).droplevel(1)
        costs, differences = (
            [(str(name), interval_in(each)) for name, each in table.iterrows() if math.isfinite(each["mean"])]
            for table in (self.costs[self.costs["feasible"]], against_first)
        )
        charts = []
        if costs:
            charts.append(intervals_chart(f"The {label}", "A bar is a 95% interval.", label, costs))
        if differences:
            caption = "All have met the same outcomes. A bar that crosses zero shows no clear difference."
            title = f"Against {first!r}"
            charts.append(
                intervals_chart(title, caption, f"difference in {label}", differences, with_zero=True)
            )
        return charts

    def _by_limits(self, name: Hashable, other: Hashable, difference: pd.Series) -> str:
        """The verdict, where the limits and not the objective have given it."""
        if not self.levels or math.isnan(difference["mean"]):
            return ""
        way = "higher" if difference["mean"] > 0 else "lower"
        amount = f"{_estimate(difference[['mean', 'half_width']].abs())} {way}"
        figure = f"The {objective_name(self)} of {name!r} is {amount if difference['mean'] else 'the same'}."
        missing = [each for each in (name, other) if any(map(is_missed, self.levels[each]))]
        if len(missing) == 2:
            return f"Neither {name!r} nor {other!r} meets every limit. {figure}"
        if missing:
            winner = other if missing == [name] else name
            return f"{winner!r} is better than {missing[0]!r}, which misses a limit. {figure}"
        doubted = [each for each in (name, other) if not all(level.met for level in self.levels[each])]
        if len(doubted) == 1 and difference["verdict"] == "unclear":
            return f"{name!r} cannot be told from {other!r}, and {doubted[0]!r} may miss a limit. {figure}"
        return ""


def interval_in(figures: pd.Series) -> Interval:
    """Of a row of `costs` or `differences`."""
    width = figures["half_width"]
    return Interval(figures["mean"], None if math.isnan(width) else width)


def _estimate(figures: pd.Series) -> str:
    return interval(interval_in(figures))


def _verdict(name: object, other: object, difference: pd.Series, on: str, outcome: str) -> str:
    verdict = difference["verdict"]
    if math.isnan(difference["mean"]):
        if verdict == "unclear":
            return f"Neither {name!r} nor {other!r} is feasible {on} every {outcome}."
        safe, unsafe = (name, other) if verdict == "better" else (other, name)
        return f"{safe!r} is better than {unsafe!r}, which is not feasible {on} every {outcome}."
    if verdict == "same":
        return f"{name!r} is as good as {other!r}."
    if verdict == "unclear":
        return f"{name!r} cannot be told from {other!r}: the difference is {_estimate(difference)}."
    amount = _estimate(difference[["mean", "half_width"]].abs())
    wins = f"it does better {on} {percent(difference['better_share'])} of {outcome}s"
    return f"{name!r} is {verdict} than {other!r} by {amount} on the whole; {wins}."
