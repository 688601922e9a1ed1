"""The few rows of an answer's DataFrames that a reader wants first, for a digest or a report."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from sdexp.answers import Comparison, CrossValidation, Explanation
from sdexp.model.labels import as_text
from sdexp.reports.digest import Digest
from sdexp.reports.numbers import count, interval, number, percent
from sdexp.reports.tables import Row, Table
from sdexp.reports.terms import cost_or_profit, minimises, objective_name
from sdexp.results import Interval, Shown

_PAGE_ROWS = 10
_DIGEST_ROWS = 3
_LEAST_FAMILIES = 5
_PRICE_DIGITS = 4


def digest_of_answer(answer: Shown) -> Digest:
    """Of an explanation, a comparison or a cross-validation."""
    if isinstance(answer, Explanation):
        return _of_explanation(answer)
    if isinstance(answer, Comparison):
        return _of_comparison(answer)
    assert isinstance(answer, CrossValidation)
    return _of_crossvalidation(answer)


def explanation_tables(explanation: Explanation, rows: int = _PAGE_ROWS) -> list[Table]:
    """The worst scenarios, where the expected cost goes, and the dearest rows; each if there is any."""
    tables = [
        _worst_scenarios(explanation, rows),
        _families(explanation, max(rows, _LEAST_FAMILIES)),
        _dearest_rows(explanation, rows),
    ]
    tables = [table for table in tables if table.rows]
    return [*tables[:-1], replace(tables[-1], notes=explanation.notes)]


def _worst_scenarios(explanation: Explanation, most: int) -> Table:
    scenarios = explanation.scenarios
    worst = scenarios.sort_values("total", ascending=not minimises(explanation), kind="stable").head(most)
    rows = [
        Row([as_text(name), percent(probability), number(total) if math.isfinite(total) else "infeasible"])
        for name, probability, total in zip(worst.index, worst["probability"], worst["total"], strict=True)
    ]
    header = ["scenario", "probability", cost_or_profit(explanation)]
    return Table("The worst scenarios", header, rows, label_columns=1)


def _families(explanation: Explanation, most: int) -> Table:
    families = explanation.families
    families = families[families["expected"] != 0].sort_values(
        "expected", key=abs, ascending=False, kind="stable"
    )
    shown = families if len(families) <= most + 1 else families.head(most)
    rows = [
        Row([family, stage, number(columns), number(expected)])
        for (stage, family), columns, expected in shown.itertuples()
    ]
    rest = families.iloc[len(shown) :]
    if len(rest):
        cells = [f"{len(rest):,} others", "", number(rest["columns"].sum()), number(rest["expected"].sum())]
        rows.append(Row(cells))
    noun = cost_or_profit(explanation)
    title = (
        "Where the expected cost goes" if minimises(explanation) else "Where the expected profit comes from"
    )
    return Table(title, ["family", "stage", "columns", f"expected {noun}"], rows, label_columns=2)


def _dearest_rows(explanation: Explanation, most: int) -> Table:
    is_feasible = explanation.scenarios["feasible"].to_numpy()
    weights = explanation.scenarios["probability"].to_numpy()[is_feasible]
    real_rows = explanation.prices.drop(columns=explanation.bound_rows)
    prices = np.nan_to_num(real_rows.to_numpy()[is_feasible])
    means = weights @ prices / (weights.sum() or 1.0)
    rows = []
    for row in np.argsort(-np.abs(means), kind="stable")[: min(most, np.count_nonzero(means))]:
        own = prices[:, row]
        figures = [number(value, _PRICE_DIGITS) for value in (means[row], own[np.abs(own).argmax()])]
        binds = percent(weights[own != 0].sum() / weights.sum())
        rows.append(Row([real_rows.columns[row], *figures, binds]))
    header = ["row", "mean price", "most extreme", "binds in"]
    return Table("The dearest rows", header, rows, label_columns=1)


def _of_explanation(explanation: Explanation) -> Digest:
    scenarios = explanation.scenarios
    sentences = []
    if scenarios["feasible"].all():
        mean = number(scenarios["probability"] @ scenarios["total"])
        sentences.append(f"The mean {cost_or_profit(explanation)} is {mean}.")
    title = f"{explanation.instance['name']}: a decision in {count(len(scenarios), 'scenario')}"
    tables = explanation_tables(explanation, _DIGEST_ROWS)
    notes = [note for table in tables for note in table.notes]
    return Digest(title, sentences, tables, [*notes, "All figures are in .scenarios, .recourse and .prices."])


def _estimate(row: Any) -> str:
    return interval(Interval(row["mean"], row["half_width"]))


def _of_comparison(comparison: Comparison) -> Digest:
    rows = []
    for name, row in comparison.costs.iterrows():
        where = (
            f"in {percent(row['infeasible_share'])} of outcomes"
            if row["infeasible_share"]
            else "at an extreme"
        )
        figures = [_estimate(row), number(row["worst"])] if row["feasible"] else [f"infeasible {where}", ""]
        rows.append(Row([str(name), *figures]))
    costs = Table("", ["decision", objective_name(comparison), "worst seen"], rows, label_columns=1)
    against_first = comparison.differences.head(len(rows) - 1)
    sentences = [_verdict(name, other, row) for (name, other), row in against_first.iterrows()]
    title = f"{comparison.instance['name']}: {count(len(rows), 'decision')} compared"
    return Digest(title, sentences, [costs], comparison.notes)


def _verdict(name: object, other: object, row: Any) -> str:
    if math.isnan(row["mean"]):
        if row["verdict"] == "unclear":
            return f"Neither {name!r} nor {other!r} is feasible in every outcome."
        safe, unsafe = (name, other) if row["verdict"] == "better" else (other, name)
        return f"{safe!r} is better than {unsafe!r}, which is not feasible in every outcome."
    if row["verdict"] == "same":
        return f"{name!r} is as good as {other!r}."
    if row["verdict"] == "unclear":
        return f"{name!r} cannot be told from {other!r}: the difference is {_estimate(row)}."
    amount = interval(Interval(abs(row["mean"]), row["half_width"]))
    wins = f"it does better in {percent(row['better_share'])} of outcomes"
    return f"{name!r} is {row['verdict']} than {other!r} by {amount} on the whole; {wins}."


def _of_crossvalidation(validation: CrossValidation) -> Digest:
    worse = interval(validation.excess)
    if validation.excess and validation.seen and validation.seen.mean:
        worse += f" ({percent(validation.excess.mean / abs(validation.seen.mean))})"
    rows = [
        [f"{objective_name(validation)} on the scenarios seen", interval(validation.seen)],
        ["on those not seen", interval(validation.unseen)],
        ["worse by", worse],
    ]
    sizes = f"{count(len(validation.scenarios), 'scenario')} in {len(validation.folds)} folds"
    table = Table("", [], [Row(cells) for cells in rows], label_columns=2)
    return Digest(f"{validation.instance['name']}: {sizes}", [], [table], validation.notes)
