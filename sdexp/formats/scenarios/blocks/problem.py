"""From a model that holds all its scenarios to the problem, and where each row and column has gone."""

from __future__ import annotations

import math
import os
from dataclasses import replace
from itertools import repeat
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sdexp.formats.scenarios.blocks.alignment import Layout, Places, aligned, require_room
from sdexp.formats.scenarios.blocks.marks import Marks, marks_of
from sdexp.formats.scenarios.blocks.names import indices_of, without_scenario
from sdexp.formats.scenarios.blocks.split import NotDecomposableError, is_free, split
from sdexp.formats.scenarios.blocks.totals import without_totals
from sdexp.formats.scenarios.blocks.weights import probabilities_in
from sdexp.formats.scenarios.libraries import ModelReader, from_pypsa
from sdexp.formats.scenarios.libraries.reading import Reading, numbered
from sdexp.model.distributions import Discrete, Distribution
from sdexp.model.labels import Labels
from sdexp.model.limits import Limit, Side
from sdexp.model.problem import Problem
from sdexp.model.program import Program
from sdexp.model.stage import Entry, Kind, Stage, State, canonical
from sdexp.model.types import Floats, Ints

_ROUNDING = 1e-10  # relative: what is left of a probability that was multiplied in, written and divided out
_HARMLESS_PADDING = 4.0
_INFERRED = (
    "Its {} were inferred from the model. The expected cost is the model's own; check them before you ask "
    "about risk or single scenarios."
)


class Decomposition(NamedTuple):
    """The second stage begins with the layout's columns and rows. Any others are sums for the limits."""

    problem: Problem
    first_columns: Ints
    linking_rows: Ints
    layout: Layout
    total_rows: Ints  # linking rows that have gone into the objective,
    total_columns: Ints  # each with the column that it defines, which the problem holds at zero
    padding: float  # the second stage's entries, over those that a scenario has on average

    @property
    def is_too_unlike(self) -> bool:
        """Does each scenario's LP carry so many zeros for the others that the whole model is quicker?"""
        return self.padding > max(_HARMLESS_PADDING, math.sqrt(len(self.layout.columns.whole)))

    def with_totals_at(self, values: Floats) -> Problem:
        """The problem, which then allows the decision in these values of the whole model."""
        if not len(self.total_columns):
            return self.problem
        first, is_total = self.problem.first, np.isin(self.first_columns, self.total_columns)
        lower, upper = np.where(is_total, values[self.first_columns], [first.lower, first.upper])
        return replace(self.problem, first=replace(first, lower=lower, upper=upper))


def from_model(
    model: object, first_stage: object = None, *, scenario: object = None, name: str | None = None
) -> Problem:
    """The problem of a model that holds all its scenarios, with their probabilities in its objective.

    Args:
        model: of linopy, Pyomo, PuLP or highspy, or the path of an LP or MPS file. It is left as it was.
            A PyPSA `Network` with scenarios needs neither of the next two.
        first_stage: the names or patterns of what is decided beforehand. The rest falls into scenarios.
        scenario: or else their dimension of linopy or set of Pyomo. The first stage is whatever lacks it.

    A few rows across scenarios become limits. If there are more, it raises `UnsupportedError` and names them.
    """
    if from_pypsa.is_network(model):
        model, scenario = from_pypsa.model_to_read(model), scenario or from_pypsa.SCENARIO
    reading = ModelReader().read_to_solve(model)
    marks = marks_of(model, reading, first_stage, scenario)
    own_name = Path(model).stem if isinstance(model, str | os.PathLike) else "model"
    try:
        return decomposed(reading, marks, own_name if name is None else str(name)).problem
    except NotDecomposableError as error:
        raise NotDecomposableError(f"the model does not decompose: {error}") from None


def decomposed(reading: Reading, marks: Marks, name: str, keeps_totals: bool = True) -> Decomposition:
    """Raises `NotDecomposableError`, with a clause that says why. For totals see `without_totals`."""
    program = replace(reading.program, matrix=canonical(reading.program.matrix))
    columns, rows, linking_rows, labels = split(program, marks)
    first_columns = np.flatnonzero(columns.scenario < 0)
    is_first_row = (rows.scenario < 0) & ~is_free(program)
    is_first_row[linking_rows] = False
    candidates = linking_rows[:0] if keeps_totals else linking_rows
    totals = without_totals(program, reading.sense, candidates, first_columns)
    program, linking_rows = totals.program, np.setdiff1d(linking_rows, totals.rows)
    layout = aligned(program, columns, rows)
    first = Stage.of(program.part(np.flatnonzero(is_first_row), first_columns))

    second = _SecondStage(program, layout, first_columns, linking_rows)
    limits = [limit for row in linking_rows for limit in second.limits_of(row)]
    stage = second.stage(first, Labels.of_scenarios(labels) if len(labels) else None)
    quadratic = program.quadratic
    if quadratic is not None:
        quadratic = sparse.csr_array(quadratic, copy=True)
        quadratic.resize((program.columns, program.columns))
        quadratic = quadratic[first_columns][:, first_columns]
    problem = Problem(
        name,
        first,
        stage,
        sense=reading.sense,
        constant=reading.constant + totals.constant,
        quadratic=quadratic,
        note=_INFERRED.format("probabilities" if len(labels) else "scenarios and their probabilities"),
        limits=limits,
        indices=indices_of(reading, layout, stage),
        folded=_folded(reading, layout, stage),
    )
    return Decomposition(
        problem, first_columns, linking_rows, layout, totals.rows, totals.columns, second.padding
    )


def _folded(reading: Reading, layout: Layout, second: Stage) -> frozenset[str]:
    """By the problem's names."""
    is_folded = np.array([name in reading.folded for name in reading.program.column_names], float)
    in_second = np.flatnonzero(_in_each(is_folded, layout.columns).any(axis=0)) if reading.folded else ()
    return reading.folded.union(second.column_names[column] for column in in_second)


def _in_each(values: Floats, places: Places, missing: Floats | float | None = 0.0) -> Floats:
    """(scenarios, places). Where a scenario has none, None stands for the value of the first that has."""
    if missing is None:
        missing = values[places.firsts]
    return np.where(places.whole >= 0, values[places.whole], missing)


def _varies(table: Floats, rounding: float) -> np.ndarray:
    if not rounding:
        return (table != table[0]).any(axis=0)
    return np.ptp(table, axis=0) > rounding * np.abs(table[0])


class _SecondStage:
    """Each number that differs between scenarios is stored as zero, and is a variable of their table."""

    def __init__(self, program: Program, layout: Layout, first_columns: Ints, linking_rows: Ints) -> None:
        self._program, self._layout, self._first_columns = program, layout, first_columns
        self._costs = _in_each(program.cost, layout.columns)
        linking = [self._in_row(row)[1] for row in linking_rows]
        shares = np.hstack([self._costs[:, :0], *(each[:, each.any(axis=0)] for each in linking)])
        self._probabilities = probabilities_in(self._costs, shares)
        self._sums: list[tuple[str, Floats]] = []  # of linking rows whose weights are random
        self._entries: list[Entry] = []
        self._tables: list[Floats] = []
        self.padding = 1.0

    def _in_row(self, row: int) -> tuple[Floats, Floats]:
        """Its entries in the first stage, and those in each scenario."""
        entries = self._program.matrix[[row]].toarray()[0]
        return entries[self._first_columns], _in_each(entries, self._layout.columns)

    def limits_of(self, row: int) -> list[Limit]:
        """A linking row is a mean. Where its weights are random, a new column holds their sum."""
        program, name = self._program, self._program.row_names[row]
        first, second = self._in_row(row)
        second = second / self._probabilities[:, None]
        if _varies(second, _ROUNDING).any():
            weights = {second.shape[1] + len(self._sums): 1.0}
            self._sums.append((name, second))
        else:
            weights = _nonzeros(second[0])
        sides: dict[Side, float] = {"at_least": program.row_lower[row], "at_most": program.row_upper[row]}
        sides = {side: float(target) for side, target in sides.items() if np.isfinite(target)}
        return [
            Limit(
                name if len(sides) == 1 else f"{name} {side.replace('_', ' ')}",
                "mean",
                side,
                target,
                first=_nonzeros(first),
                second=weights,
            )
            for side, target in sides.items()
        ]

    def stage(self, first: Stage, labels: Labels | None) -> Stage:
        """It is made once, after the limits."""
        program, (columns, rows) = self._program, self._layout
        height, width = rows.whole.shape[1], columns.whole.shape[1]
        sums, nothing = [f"sum({name})" for name, _ in self._sums], np.zeros(len(self._sums))
        all_columns = np.arange(width)
        cost = self._stored("cost", self._costs / self._probabilities[:, None], None, all_columns, _ROUNDING)
        lower = self._stored("lower", _in_each(program.lower, columns, None), None, all_columns)
        upper = self._stored("upper", _in_each(program.upper, columns, None), None, all_columns)
        row_lower, row_upper = self._sides()
        technology, matrix = self._matrices((height + len(sums), width + len(sums)))
        table = np.hstack(self._tables)
        return Stage(
            cost=np.append(cost, nothing),
            lower=np.append(lower, nothing - np.inf),
            upper=np.append(upper, nothing + np.inf),
            matrix=matrix,
            row_lower=np.append(row_lower, nothing),
            row_upper=np.append(row_upper, nothing),
            column_names=_distinct((*without_scenario(program.column_names, columns), *sums)),
            row_names=_distinct((*without_scenario(program.row_names, rows), *sums)),
            integer=np.append(program.is_integer[columns.firsts], nothing > 0),
            state=State(first.column_names, first.lower, first.upper, first.integer),
            technology=technology,
            distribution=Distribution([Discrete(table, self._probabilities, labels)] if table.size else []),
            entries=tuple(self._entries),
            loadings=sparse.eye_array(table.shape[1], format="csr"),
        )

    def _stored(
        self, kind: Kind, table: Floats, rows: Ints | None, columns: Ints | None, rounding: float = 0.0
    ) -> Floats:
        """Record the numbers that vary, and return what is stored of all."""
        varies = _varies(table, rounding)
        places = (repeat(-1) if each is None else each[varies].tolist() for each in (rows, columns))
        self._entries += map(Entry, repeat(kind), *places)
        self._tables.append(table[:, varies])
        return np.where(varies, 0.0, table[0])

    def _sides(self) -> tuple[Floats, Floats]:
        """A row that a scenario lacks has no entries there, and zero for its sides."""
        program, rows = self._program, self._layout.rows
        lower, upper = (
            _in_each(sides, rows, np.where(np.isinf(sides[rows.firsts]), sides[rows.firsts], 0.0))
            for sides in (program.row_lower, program.row_upper)
        )
        has_lower, has_upper = np.isfinite(lower[0]), np.isfinite(upper[0])
        is_ranged = has_lower & has_upper & (lower != upper).any(axis=0)
        plain, ranged = np.flatnonzero(~is_ranged), np.flatnonzero(is_ranged)
        stored = np.zeros((2, len(is_ranged)))
        stored[:, plain] = self._stored("rhs", np.where(has_lower, lower, upper)[:, plain], plain, None)
        stored[0, ranged] = self._stored("row_lower", lower[:, ranged], ranged, None)
        stored[1, ranged] = self._stored("row_upper", upper[:, ranged], ranged, None)
        return np.where(has_lower, stored[0], -np.inf), np.where(has_upper, stored[1], np.inf)

    def _matrices(self, shape: tuple[int, int]) -> tuple[sparse.csr_array, sparse.csr_array]:
        """T and W."""
        columns, rows = self._layout
        (scenarios, height), width = rows.whole.shape, len(self._first_columns)
        scenario, row = np.nonzero(rows.whole >= 0)
        entries = self._program.matrix[rows.whole[scenario, row]].tocoo()
        joint = columns.place + width  # T's columns, and then W's
        joint[self._first_columns] = np.arange(width)
        parts = [(scenario[entries.row], row[entries.row], joint[entries.col], entries.data)]
        for number, (_, weights) in enumerate(self._sums):
            weights = np.hstack([weights, np.zeros((scenarios, number)), -np.ones((scenarios, 1))])
            scenario, column = np.nonzero(weights)
            parts.append(
                (scenario, np.full(len(column), height + number), width + column, weights[weights != 0])
            )
        scenario, row, column, values = map(np.concatenate, zip(*parts, strict=True))

        keys, places = np.unique(row * (width + shape[1]) + column, return_inverse=True)
        require_room(scenarios, len(keys))
        self.padding = scenarios * len(keys) / max(len(values), 1)
        table = np.zeros((scenarios, len(keys)))
        table[scenario, places] = values
        row, column = np.divmod(keys, width + shape[1])

        def stored(kind: Kind, chosen: np.ndarray, start: int, size: int) -> sparse.csr_array:
            where = (row[chosen], column[chosen] - start)
            return sparse.csr_array((self._stored(kind, table[:, chosen], *where), where), (shape[0], size))

        return stored("technology", column < width, 0, width), stored(
            "matrix", column >= width, width, shape[1]
        )


def _distinct(names: tuple[str, ...]) -> tuple[str, ...]:
    return names if len(set(names)) == len(names) else numbered(names)


def _nonzeros(weights: Floats) -> dict[int, float]:
    places = np.flatnonzero(weights)
    return dict(zip(places.tolist(), weights[places].tolist(), strict=True))
