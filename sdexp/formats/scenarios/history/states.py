"""An autoregression in a period's LP: its factors enter and leave as columns that the user is not shown."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from sdexp.formats.scenarios.history.autoregression import Regression
from sdexp.formats.scenarios.history.series import Series
from sdexp.model.matrices import entry_owners
from sdexp.model.multistage.period import Period
from sdexp.model.multistage.signature import Signature
from sdexp.model.program import Program
from sdexp.model.stage import Entry, Kind
from sdexp.model.types import Floats

HIDDEN = "sdexp_factor"  # how the name of each such column and row begins
_FITTED = Signature("fitted", np.zeros(0))  # which no data have, so real ones get the user's own model
_VECTORS: tuple[Kind, ...] = ("cost", "lower", "row_lower", "upper", "row_upper")  # in the order of `Parts`
_OF_A_ROW: dict[str, Kind] = {"lower": "row_lower", "upper": "row_upper"}
_ROUNDING = 1e-9  # relative


def entering_names(count: int) -> list[str]:
    return [f"{HIDDEN}[{k}]" for k in range(count)]


def with_factors(program: Program, entering: int, leaving: int, values: Floats | None) -> Program:
    """With those columns, and last of all a row that sets each leaving one.

    It is set to its value or, if there are none, to the one that enters.
    """
    columns, rows = program.columns, program.rows
    new = entering + leaving
    setting = np.eye(leaving, new, entering) - (np.eye(leaving, new) if values is None else 0.0)
    sides = np.zeros(leaving) if values is None else values
    old, own = sparse.coo_array(program.matrix), sparse.coo_array(setting)
    cells = np.append(old.row, rows + own.row), np.append(old.col, columns + own.col)
    return replace(
        program,
        cost=np.pad(program.cost, (0, new)),
        lower=np.append(program.lower, np.full(new, -np.inf)),
        upper=np.append(program.upper, np.full(new, np.inf)),
        integer=np.pad(program.is_integer, (0, new)),
        matrix=sparse.coo_array((np.append(old.data, own.data), cells), (rows + leaving, columns + new)),
        row_lower=np.append(program.row_lower, sides),
        row_upper=np.append(program.row_upper, sides),
        column_names=(
            *program.column_names,
            *entering_names(entering),
            *(f"{HIDDEN}_next[{k}]" for k in range(leaving)),
        ),
        row_names=(*program.row_names, *(f"{HIDDEN}_is[{k}]" for k in range(leaving))),
    )


def passing_on(period: Period, count: int) -> Period:
    """One that has no series, between two that have."""
    program = with_factors(period.program, count, count, None)
    return _rebuilt(period, program, *_varying(period), count) if count else period


def regressed(period: Period, series: Series, own: Regression | None, following: Regression | None) -> Period:
    """Its series follow the factors of its `own` step, and set those of the next."""
    entering, leaving = (0 if each is None else each.loadings.shape[1] for each in (own, following))
    if not entering + leaving:
        return period
    program, first = period.program, period.program.columns
    varying, constants = _varying(period)
    if own is not None and entering:
        program, constants = _follow(period, series, own, varying, constants)
    if following is not None:
        sides = ((series.values if own is None else own.intercepts) - following.mean) @ following.loadings
        slopes = np.zeros((1, 0, leaving)) if own is None else own.onto(following.loadings)
        for k in range(leaving):
            row = program.rows + k
            varying[Entry("row_lower", row)] = varying[Entry("row_upper", row)] = sides[:, k]
            for factor in np.flatnonzero(slopes[:, :, k].any(axis=0)).tolist():
                varying[Entry("matrix", row, first + factor)] = -slopes[:, factor, k]
    program = with_factors(program, entering, leaving, np.zeros(leaving))
    made = _rebuilt(period, program, varying, constants, entering)
    if not entering:
        return made
    names = tuple(f"residuals of {name}" for name in period.names)
    return replace(made, names=names, signatures=(_FITTED,) * len(names))


def _varying(period: Period) -> tuple[dict[Entry, Floats], Floats]:
    """Its table, as `Period.of` takes it, and its constants."""
    matrix = period.program.matrix
    is_random = period.parts(np.isin(np.arange(len(period.numbers)), period.places))
    rows = entry_owners(matrix.indptr)
    entries = []
    for kind in _VECTORS:
        places = np.flatnonzero(getattr(is_random, kind)).tolist()
        entries += [Entry(kind, k) if kind.startswith("row") else Entry(kind, column=k) for k in places]
    entries += [
        Entry("matrix", int(rows[k]), int(matrix.indices[k])) for k in np.flatnonzero(is_random.entries)
    ]
    constants = period.numbers_at(np.array([len(period.numbers) - 1]))[:, 0]
    return dict(zip(entries, period.table.T, strict=False)), constants


def _follow(
    period: Period, series: Series, own: Regression, varying: dict[Entry, Floats], constants: Floats
) -> tuple[Program, Floats]:
    """Put the factors into each bound that follows one, in `varying`. Returns the program and constants.

    A row takes them itself if its sides move together. Any other such bound becomes a row of its own.
    """
    program, first = period.program, period.program.columns
    follows = np.append(own.groups >= 0, False)[series.of_place]
    entries = list(varying)  # of the table's columns, but for the constant
    moving: dict[tuple[int, int], dict[str, int]] = {}  # by row and column, one of which is −1
    intercepts = {}
    for k in np.flatnonzero(follows).tolist():
        at = series.of_place[k]
        intercepts[k] = period.table[:, k] + series.scales[k] * (own.intercepts[:, at] - series.values[:, at])
        if k == len(entries):
            constants = intercepts[k]
            varying[Entry("cost", column=first + int(own.groups[at]))] = series.scales[k] * own.slopes[:, at]
        else:
            kind, row, column = entries[k]
            moving.setdefault((row, column), {})[kind.removeprefix("row_")] = k

    added: list[sparse.csr_array] = []  # the rows' coefficients
    for (row, column), sides in moving.items():
        scales = series.scales[list(sides.values())]
        is_together = bool(np.isclose(scales[0], scales[-1], rtol=_ROUNDING, atol=0.0))
        prefix = "row_" if row >= 0 else ""
        others = [
            getattr(program, prefix + side)[max(row, column)] for side in {"lower", "upper"} - set(sides)
        ]
        for together in [sides] if is_together else [{side: k} for side, k in sides.items()]:
            target = row
            if row < 0 or not is_together or np.isfinite(others).any():
                target = program.rows + len(added)
                added.append(
                    program.matrix[[row]]
                    if row >= 0
                    else sparse.csr_array(([1.0], ([0], [column])), (1, first))
                )
            for side, k in together.items():
                varying[entries[k]] = np.full(1, np.inf if side == "upper" else -np.inf)
                varying[Entry(_OF_A_ROW[side], target)] = intercepts[k]
            at = series.of_place[k]
            varying[Entry("matrix", target, first + int(own.groups[at]))] = (
                -series.scales[k] * own.slopes[:, at]
            )
            if target != row and row >= 0:
                copied = {key: values for key, values in varying.items() if key[:2] == ("matrix", row)}
                varying |= {Entry("matrix", target, key.column): values for key, values in copied.items()}
    free = np.full(len(added), np.inf)
    program = replace(
        program,
        matrix=sparse.vstack([program.matrix, *added]),
        row_lower=np.append(program.row_lower, -free),
        row_upper=np.append(program.row_upper, free),
        row_names=(*program.row_names, *(f"{HIDDEN}_bound[{k}]" for k in range(len(added)))),
    )
    return program, constants


def _rebuilt(
    period: Period, program: Program, varying: dict[Entry, Floats], constants: Floats, entering: int
) -> Period:
    """The program's new columns are the factors that enter, and then those that leave."""
    new = np.arange(period.program.columns, program.columns)
    made = Period.of(
        program,
        varying,
        entering=np.append(period.entering, new[:entering]),
        leaving=np.append(period.leaving, new[entering:]),
        chances=np.ones(period.scenarios),
        constants=constants,
    )
    kept = ("chances", "discounts", "future_after", "names", "signatures")
    return replace(made, **{key: getattr(period, key) for key in kept})
