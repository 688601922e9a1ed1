"""Read an SMPS time file: which rows and columns are of the second stage."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np

from sdexp.errors import InputError, UnsupportedError
from sdexp.formats.core import Core
from sdexp.formats.lp_mps.mps_lines import Cards
from sdexp.formats.text import Names, located, shown
from sdexp.model.types import Bools


class Periods(NamedTuple):
    names: Names
    second_rows: Bools
    second_columns: Bools


def read_time(path: Path, core: Core) -> Periods:
    cards = Cards(path, core.fixed)
    periods = Names("period")
    starts: list[tuple[int, int]] = []  # implicit form: each period's first row and column
    listed: dict[str, dict[int, int]] = {"ROWS": {}, "COLUMNS": {}}  # explicit form: index -> period
    section, explicit = "", False
    with located(cards):
        for fields, flush in cards:
            word = fields[0].upper()
            if not section and word in ("TIME", "NAME"):
                section = "TIME"
            elif word == "PERIODS" and section in ("", "TIME"):
                section, explicit = word, "EXPLICIT" in map(str.upper, fields)
            elif section in ("", "TIME"):
                raise InputError(f"expected the PERIODS section of a time file, but found {shown(fields[0])}")
            elif word in listed and len(fields) == 1:
                section = word
            elif section == "PERIODS" and (explicit or (len(fields) == 1 and not starts)):
                periods.add(" ".join(fields))
            elif len(fields) == 1 and flush:
                raise UnsupportedError(f"the section {shown(fields[0])} is not supported in a time file")
            elif section == "PERIODS":
                if len(fields) < 3:
                    raise InputError(f"expected a column, a row and a period: {shown(' '.join(fields))}")
                starts.append((core.rows.find(fields[1]), core.columns.find(fields[0])))
                periods.add(" ".join(fields[2:]))
            else:
                index = (core.rows if section == "ROWS" else core.columns).find(fields[0])
                period = periods.find(" ".join(fields[1:]))
                if listed[section].setdefault(index, period) != period:
                    raise InputError(f"{fields[0]!r} is put in two periods")
    with located(path):
        if len(periods) != 2:
            count = f"{len(periods)} stage{'s' * (len(periods) != 1)}"
            raise UnsupportedError(f"the problem has {count}; sdexp solves problems with two stages")
        if any(listed.values()) or len(starts) != 2:
            return Periods(periods, *_explicit(core, listed))
        return Periods(periods, *_implicit(core, starts))


def _implicit(core: Core, starts: list[tuple[int, int]]) -> tuple[Bools, Bools]:
    (first_row, first_column), (row, column) = starts
    if column <= first_column or (row < first_row and first_row != core.objective):
        raise InputError("the second period starts before the first; list them in the core's order")
    early = [f"column {core.column_name(0)!r}"] if first_column else []
    if first_row != core.objective:
        early += [f"row {core.row_name(index)!r}" for index in range(first_row) if core.types[index] != "N"]
    if early:
        raise InputError(f"{early[0]} comes before the start of the first period, so it is in no period")
    return np.arange(len(core.rows)) >= row, np.arange(len(core.columns)) >= column


def _explicit(core: Core, listed: dict[str, dict[int, int]]) -> tuple[Bools, Bools]:
    rows = {row: 0 for row, kind in enumerate(core.types) if kind == "N"} | listed["ROWS"]
    masks = []
    for names, period in ((core.rows, rows), (core.columns, listed["COLUMNS"])):
        for index, name in enumerate(names.names):
            if index not in period:
                raise InputError(
                    f"{names.what} {name!r} is in no period; list it under {names.what.upper()}S"
                )
        masks.append(np.array([period[index] == 1 for index in range(len(names))], dtype=bool))
    return masks[0], masks[1]
