"""A period's random numbers as a few series: copies count once, and each has the limits that it keeps."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from sdexp.model.matrices import distinct_rows
from sdexp.model.multistage.period import Parts, Period
from sdexp.model.multistage.problem import MultistageProblem
from sdexp.model.multistage.signature import Signature, signature_of
from sdexp.model.program import Program
from sdexp.model.types import Bools, Floats, Ints

_ROUNDING = 1e-11  # relative: a number that moves by less is constant
_COPY_DECIMALS = 7  # of standard deviations, to which copies agree
_EXACT = 1e-8  # relative: a smaller singular value is a linear relation
_SPARE_RUNS = 3  # beyond the rank, without which a relation is an accident

Address = Sequence[str]  # of a number in a model: its kind as in `Parts`, its row's name and its column's


class Series(NamedTuple):
    """Of one period. A series is the number at its `source`, times its sign."""

    values: Floats  # (runs, series)
    low: Floats  # what it never goes below; it may be −inf
    high: Floats
    is_bound: Bools  # whether it is in bounds and right-hand sides alone, and may take any value between
    sources: Ints  # among the period's numbers
    signs: Floats
    of_place: Ints  # the series of each column of the period's table; −1 for one that has none
    scales: Floats  # likewise, what a unit of that series adds to it

    def of_runs(self, runs: Ints | Bools) -> Series:
        return self._replace(values=self.values[runs])


def series_of(period: Period, has_integers: bool) -> Series:
    """A bound that is infinite in some run is no series, nor is the objective's constant."""
    table, places = period.table, period.places
    own = np.flatnonzero(_moves(table) & (places < len(period.numbers) - 1))
    lowers, uppers, gaps = _gaps(period)
    data = _table_of(period.signatures)
    numbers = np.column_stack([table[:, own], gaps, data, table[:, places == len(period.numbers) - 1]])
    numbers[:, ~_moves(numbers)] = 0.0
    firsts, sets = _copies(numbers)
    firsts = np.sort(firsts[firsts < len(own)])
    rank = np.full(len(sets), -1)
    rank[sets[firsts]] = np.arange(len(firsts))
    series = rank[sets]

    signs = np.where((numbers[:, firsts] <= 0).all(axis=0), -1.0, 1.0)
    values = numbers[:, firsts] * signs
    copies = np.flatnonzero(series >= 0)
    centred = (values - values.mean(axis=0))[:, series[copies]]
    scales = np.zeros(len(series))
    scales[copies] = (centred * (numbers - numbers.mean(axis=0))[:, copies]).sum(axis=0) / (centred**2).sum(
        axis=0
    )
    low, high = _limits(values, numbers[:, copies], series[copies], scales[copies])

    of_place, by_place = np.full(len(places), -1), np.zeros(len(places))
    of_place[own], by_place[own] = series[: len(own)], scales[: len(own)]
    if len(places) and places[-1] == len(period.numbers) - 1:
        of_place[-1], by_place[-1] = series[-1], scales[-1]
    is_bound = _is_bound(period, of_place, values, lowers, uppers)
    if has_integers:  # whose rows may have no solution at a fraction
        whole = own[(table[:, own] == table[:, own].round()).all(axis=0)]
        is_bound[of_place[whole]] = False
    return Series(values, low, high, is_bound, places[own[firsts]], signs, of_place, by_place)


def _moves(table: Floats) -> Bools:
    finite = np.where(np.isfinite(table).all(axis=0), table, 0.0)
    return np.ptp(finite, axis=0) > _ROUNDING * np.abs(finite).max(axis=0)


def _copies(numbers: Floats) -> tuple[Ints, Ints]:
    """The first of each set of columns that are affine in each other, and the set of each."""
    centred = numbers - numbers.mean(axis=0)
    standard = centred / np.where(centred.any(axis=0), centred.std(axis=0), 1.0)
    turn = np.sign(np.sin(np.arange(1.0, len(numbers) + 1) ** 2) @ standard)  # any generic direction serves
    return distinct_rows(np.ascontiguousarray((standard * turn).T), _COPY_DECIMALS)


def _gaps(period: Period) -> tuple[Ints, Ints, Floats]:
    """For each column or row with a random bound: its two bounds' places among the numbers, and their gap."""
    at = period.parts(np.arange(len(period.numbers)))
    lowers, uppers = np.append(at.lower, at.row_lower), np.append(at.upper, at.row_upper)
    is_random = np.isin(lowers, period.places) | np.isin(uppers, period.places)
    lowers, uppers = lowers[is_random], uppers[is_random]
    return lowers, uppers, period.numbers_at(uppers) - period.numbers_at(lowers)


def _table_of(signatures: Sequence[Signature | None]) -> Floats:
    """The user's own numbers, which may show a limit that the model's hide: a share times a capacity."""
    known = [each.numbers for each in signatures if each]
    is_table = len(known) == len(signatures) and len(set(map(len, known))) == 1
    return np.array(known) if is_table else np.zeros((len(signatures), 0))


def with_data(problem: MultistageProblem, data: Sequence[Any]) -> MultistageProblem:
    """From each whole run's data, give each period the numbers that are copies of its own, as signatures."""
    given = _table_of([signature_of(each) for each in data])
    tables = [table[:, _moves(table)] for table in (given, *(period.table for period in problem.periods))]
    ends = np.cumsum([table.shape[1] for table in tables])
    of_data, *by_period = np.split(_copies(np.hstack(tables))[1], ends[:-1])
    periods = (
        replace(
            period, signatures=tuple(Signature("run", row) for row in tables[0][:, np.isin(of_data, own)])
        )
        for period, own in zip(problem.periods, by_period, strict=True)
    )
    return replace(problem, periods=tuple(periods))


def _limits(values: Floats, copies: Floats, series: Ints, scales: Floats) -> tuple[Floats, Floats]:
    """Each copy keeps its sign, and stays within ±1 if it has. A series stops where its runs pile up."""
    least, most = copies.min(axis=0), copies.max(axis=0)
    floors = np.where(least >= 0, 0.0, np.where((least >= -1) & (most <= 0), -1.0, -np.inf))
    caps = np.where(most <= 0, 0.0, np.where((most <= 1) & (least >= 0), 1.0, np.inf))
    ends = values[0, series] + (np.array([floors, caps]) - copies[0]) / scales
    low, high = np.full(values.shape[1], -np.inf), np.full(values.shape[1], np.inf)
    np.maximum.at(low, series, ends.min(axis=0))
    np.minimum.at(high, series, ends.max(axis=0))
    for k, column in enumerate(values.T):
        levels, counts = np.unique(column, return_counts=True)
        usual = counts[1:-1].max(initial=1)
        low[k] = levels[0] if counts[0] > usual else min(low[k], levels[0])
        high[k] = levels[-1] if counts[-1] > usual else max(high[k], levels[-1])
    return low, high


def _is_bound(period: Period, of_place: Ints, values: Floats, lowers: Ints, uppers: Ints) -> Bools:
    """Series that are tied to each other are not, since a regression of each would break the tie."""
    at = period.parts(np.arange(len(period.numbers)))
    series = np.full(len(period.numbers), -1)
    series[period.places] = of_place
    is_bound = np.ones(values.shape[1] + 1, bool)  # the last takes what is said of −1
    is_bound[series[np.append(at.cost, at.entries)]] = False
    is_random = np.isin(lowers, period.places) & np.isin(uppers, period.places)
    may_cross = is_random & (series[lowers] != series[uppers])
    is_bound[series[np.append(lowers[may_cross], uppers[may_cross])]] = False
    is_bound = is_bound[:-1]

    # A series that is mostly at one value is often in a relation by accident.
    own = np.flatnonzero(is_bound & (2 * (values == np.median(values, axis=0)).sum(axis=0) <= len(values)))
    if len(own) > 2:
        centred = values[:, own] - values[:, own].mean(axis=0)
        basis = linalg.orth((centred / centred.std(axis=0)).T, _EXACT)
        if basis.shape[1] + _SPARE_RUNS < len(values):
            is_bound[own[(basis**2).sum(axis=1) < 1 - _EXACT]] = False
    return is_bound


def addresses_of(period: Period, places: Ints) -> list[Address]:
    """Of some of its numbers, but not the constant."""
    program = period.program
    found: list[Address] = []
    ends = np.cumsum([len(part) for part in period.parts(period.numbers)])
    for place, part in zip(
        places.tolist(), np.searchsorted(ends, places, side="right").tolist(), strict=True
    ):
        kind, k = Parts._fields[part], place - (int(ends[part - 1]) if part else 0)
        row, column = (program.row_names[k], "") if kind.startswith("row") else ("", "")
        if kind == "entries":
            row = program.row_names[int(np.searchsorted(program.matrix.indptr, k, side="right")) - 1]
            column = program.column_names[program.matrix.indices[k]]
        elif not kind.startswith("row"):
            column = program.column_names[k]
        found.append([kind, row, column])
    return found


def read_at(program: Program, addresses: Sequence[Address]) -> Floats:
    """The numbers of any model. A cost or an entry that it lacks is zero, and such a bound is NaN."""
    rows = {name: k for k, name in enumerate(program.row_names)}
    columns = {name: k for k, name in enumerate(program.column_names)}
    matrix = sparse.csr_array(program.matrix)

    def number(kind: str, row: str, column: str) -> float:
        if kind == "entries":
            return matrix[rows[row], columns[column]] if row in rows and column in columns else 0.0
        place = rows.get(row) if kind.startswith("row") else columns.get(column)
        if place is None:
            return 0.0 if kind == "cost" else np.nan
        return getattr(program, kind)[place]

    return np.array([number(*each) for each in addresses], float)
