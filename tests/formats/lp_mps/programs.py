"""Seeded random programs, and one form in which any two readings of a program can be compared."""

from collections import defaultdict
from math import inf, isfinite
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from tests.formats.support import highs_read

PLAIN_COLUMNS = ["x", "y1", "ship_a_b", "Buy", "e", "E1", "d2", "stock(1,2)", "a_name_that_is_long_" * 3]
PLAIN_ROWS = ["c", "need", "cap_1", "Flow", "e2", "limit(3)", "a_row_with_a_long_name_" * 2]
# Names that a reader could take for something else.
AWKWARD_COLUMNS = ["gen", "bin", "st", "free", "bounds", "end", "int", "max", "FR", "UP", "inflow", "sos"]
AWKWARD_COLUMNS += [
    "general",
    "binary",
    "semi",
    "min",
    "subject",
    "to",
    "Bounds",
    "End",
    "RHS",
    "BND",
    "BOUNDS",
]
AWKWARD_ROWS = ["stock_<=_50", "a=b", "1st", "bounds", "general", "end", "st", "RANGES", "N", "RHS"]
PYOMO_CONSTANT = "ONE_VAR_CONSTANT"
DIGITS = 11  # that every writer keeps


class Column(NamedTuple):
    lower: float
    upper: float
    integer: bool


class Row(NamedTuple):
    lower: float
    upper: float
    terms: dict[str, float]


class Program(NamedTuple):
    """Optimise constant + cost·x + Σ quadratic[a, b]·a·b, with rows and columns by name."""

    sense: str
    constant: float
    cost: dict[str, float]
    quadratic: dict[tuple[str, str], float]
    rows: dict[str, Row]
    columns: dict[str, Column]


def draw(seed, awkward):
    """A small program with every kind of bound and row. Each column is in some row."""
    rng = np.random.default_rng(seed)

    def names(plain, others):
        return rng.permutation(plain + others if awkward else plain)[: rng.integers(2, 8)].tolist()

    def terms(share):
        return {name: _number(rng) for name in columns if rng.random() < share}

    columns = {name: _column(rng) for name in names(PLAIN_COLUMNS, AWKWARD_COLUMNS)}
    first, second, *_ = columns
    rows = {}
    for name in names(PLAIN_ROWS, AWKWARD_ROWS):
        rhs = _number(rng) if rng.random() < 0.8 else 0.0
        ends = [(-inf, rhs), (rhs, inf), (rhs, rhs), (round(rhs), round(rhs) + 2.5)][rng.integers(4)]
        rows[name] = Row(*ends, terms(0.5 if rows else 1.0) or {first: 1.0})
    is_quadratic = rng.random() < 0.3
    return Program(
        sense="max" if rng.random() < 0.5 else "min",
        constant=_number(rng) if rng.random() < 0.5 else 0.0,
        cost=terms(0.7) or {second: -1.0},
        quadratic={(first, first): _number(rng), (first, second): _number(rng)} if is_quadratic else {},
        rows=rows,
        columns=columns,
    )


def _number(rng):
    size = [1.0, float(rng.integers(2, 100)), float(f"{10 ** rng.uniform(-6, 9):.6g}")][rng.integers(3)]
    return size if rng.random() < 0.5 else -size


def _column(rng):
    low, high = sorted(rng.choice(np.arange(-9.0, 10.0), 2, replace=False).tolist())
    choices = [(0.0, inf), (0.0, 1.0), (-inf, inf), (low, inf), (-inf, high), (low, high), (low, low)]
    return Column(*choices[rng.integers(len(choices))], integer=bool(rng.random() < 0.3))


def content(program):
    """What the program means, whatever its rows are called, and whether or not a ranged one is split."""

    def rounded(value):
        return float(f"{value:.{DIGITS}g}")

    def nonzeros(terms):
        return sorted((name, rounded(value)) for name, value in terms.items() if value)

    sides = []
    for lower, upper, terms in program.rows.values():
        if set(terms) != {PYOMO_CONSTANT}:
            ends = ((">=", lower), ("<=", upper))
            sides += [(nonzeros(terms), sign, rounded(end)) for sign, end in ends if isfinite(end)]
    products = defaultdict(float)
    for pair, value in program.quadratic.items():
        products[tuple(sorted(pair))] += value
    cost = dict(program.cost)
    return {
        "sense": program.sense,
        "constant": rounded(program.constant + cost.pop(PYOMO_CONSTANT, 0.0)),
        "cost": nonzeros(cost),
        "quadratic": nonzeros(products),
        "rows": sorted(sides),
        "columns": {name: column for name, column in program.columns.items() if name != PYOMO_CONSTANT},
    }


def of_core(core):
    """The program that one of sdexp's readers gave."""
    names = core.columns.names
    terms = [{} for _ in core.row_types]
    for (row, column), value in core.coefficients.items():
        terms[row][names[column]] = value
    constraints = [row for row in range(len(terms)) if row != core.objective]
    return Program(
        sense=core.sense,
        constant=-core.rhs.get(core.objective, 0.0),
        cost=terms[core.objective],
        quadratic={(names[i], names[j]): value / 2 for (i, j), value in core.quadratic.items()},
        rows={core.row_name(row): Row(*core.row_bounds(row), terms[row]) for row in constraints},
        columns={name: Column(*core.column_bounds(j), j in core.integer) for j, name in enumerate(names)},
    )


def read_by_highs(path):
    """The program that HiGHS finds in a file, or None if it refuses the file."""
    highs = highs_read(path)
    if highs is None:
        return None
    model = highs.getModel()
    lp = model.lp_
    names = lp.col_names_
    matrix = _by_column(lp.a_matrix_, (lp.num_row_, lp.num_col_)).toarray()
    quadratic = {}
    if model.hessian_.dim_:
        triangle = _by_column(model.hessian_, (lp.num_col_, lp.num_col_)).todok()
        quadratic = {(names[i], names[j]): q / 2 if i == j else q for (i, j), q in triangle.items()}
    integer = [kind == highspy.HighsVarType.kInteger for kind in lp.integrality_] or [False] * len(names)
    rows = zip(lp.row_lower_, lp.row_upper_, matrix, strict=True)
    return Program(
        sense="max" if lp.sense_ == highspy.ObjSense.kMaximize else "min",
        constant=lp.offset_,
        cost=dict(zip(names, lp.col_cost_, strict=True)),
        quadratic=quadratic,
        rows={
            str(index): Row(lower, upper, {names[j]: entries[j] for j in np.flatnonzero(entries)})
            for index, (lower, upper, entries) in enumerate(rows)
        },
        columns=dict(zip(names, map(Column, lp.col_lower_, lp.col_upper_, integer), strict=True)),
    )


def _by_column(matrix, shape):
    return sparse.csc_array((matrix.value_, matrix.index_, matrix.start_), shape)
