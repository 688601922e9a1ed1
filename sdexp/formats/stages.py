"""Split a core into its two stages, and attach what is random."""

from __future__ import annotations

from typing import get_args

import numpy as np
from scipy import sparse

from sdexp.errors import InputError, UnsupportedError
from sdexp.formats.core import Core, Target
from sdexp.formats.randomness import Affine, Randomness, Terms, span
from sdexp.formats.text import located, warn
from sdexp.model.distributions import Discrete, Distribution
from sdexp.model.problem import Entry, Kind, Problem, Stage
from sdexp.model.types import Bools, Ints


def assemble(randomness: Randomness, second_rows: Bools, second_columns: Bools, source: object) -> Problem:
    """The problem. The core is used up: it is left with the constant parts of its random numbers."""
    core = randomness.core
    constraint = np.array([kind != "N" for kind in core.types])
    rows = [np.flatnonzero(constraint & mask) for mask in (~second_rows, second_rows)]
    columns = [np.flatnonzero(mask) for mask in (~second_columns, second_columns)]
    row_place, column_place = np.full(len(core.rows) + 1, -1), np.full(len(core.columns) + 1, -1)
    row_place[rows[1]] = np.arange(len(rows[1]))  # the extra last place maps "no index" to itself
    for stage in columns:
        column_place[stage] = np.arange(len(stage))

    moving: dict[Entry, Terms] = {}
    for target, form in randomness.forms.items():
        core.set(target, form.constant)
        if not form.terms:
            continue
        with located(form.where):
            for kind, terms in _kinds(randomness, target, form, second_rows, second_columns).items():
                moving[Entry(kind, int(row_place[target.row]), int(column_place[target.column]))] = terms
    entries = sorted(moving, key=lambda entry: (get_args(Kind).index(entry.kind), entry.row, entry.column))
    distribution, loadings = _loadings(randomness, [moving[entry] for entry in entries])

    with located(source):
        matrix = _sparse(core.coefficients, (len(core.rows), len(core.columns)))
        early, late = matrix[rows[0]][:, columns[1]].nonzero()
        if len(early):
            raise InputError(
                f"the first-stage row {core.row_name(rows[0][early[0]])!r} has an entry in the second-stage "
                f"column {core.column_name(columns[1][late[0]])!r}; move one of them to the other stage"
            )
        return Problem(
            name=core.name,
            first=_stage(core, matrix, rows[0], columns[0]),
            second=_stage(core, matrix, rows[1], columns[1]),
            technology=matrix[rows[1]][:, columns[0]],
            distribution=distribution,
            entries=tuple(entries),
            loadings=loadings,
            sense=core.sense,
            constant=0.0 - core.rhs.get(core.objective, 0.0),
            quadratic=_quadratic(core, columns[0], second_columns),
        )


def _sparse(values: dict[tuple[int, int], float], shape: tuple[int, int]) -> sparse.csr_array:
    where = np.array(list(values), dtype=int).reshape(-1, 2)
    return sparse.csr_array((np.array(list(values.values()), dtype=float), tuple(where.T)), shape)


def _stage(core: Core, matrix: sparse.csr_array, rows: Ints, columns: Ints) -> Stage:
    row_lower, row_upper = np.array([core.row_bounds(row) for row in rows]).reshape(-1, 2).T
    return Stage(
        cost=matrix[[core.objective]].toarray()[0, columns],
        lower=np.array([core.get(Target("lower", -1, column)) for column in columns]),
        upper=np.array([core.get(Target("upper", -1, column)) for column in columns]),
        matrix=matrix[rows][:, columns],
        row_lower=row_lower,
        row_upper=row_upper,
        column_names=tuple(map(core.column_name, columns)),
        row_names=tuple(map(core.row_name, rows)),
        integer=np.array([column in core.integer for column in columns], dtype=bool),
    )


def _quadratic(core: Core, first_columns: Ints, second_columns: Bools) -> sparse.csr_array | None:
    for pair, value in core.quadratic.items():
        for column in pair:
            if value and second_columns[column]:
                raise UnsupportedError(
                    f"the second-stage column {core.column_name(column)!r} has a quadratic cost; "
                    "only first-stage columns may"
                )
    if not core.quadratic or not len(first_columns):
        return None
    return _sparse(core.quadratic, (len(core.columns),) * 2)[first_columns][:, first_columns]


def _kinds(
    randomness: Randomness, target: Target, form: Affine, second_rows: Bools, second_columns: Bools
) -> dict[Kind, Terms]:
    """The kinds of entry that a random target moves, and how."""
    core, (what, row, column) = randomness.core, target
    if row == core.objective and what != "coefficient":
        raise UnsupportedError(
            "the objective's constant cannot be random; make it the cost of a second-stage column fixed at 1"
        )
    in_row = row not in (-1, core.objective)
    if in_row and core.types[row] == "N":
        warn(f"{form.where}: {core.label(target)} is random, but that row is free and has no effect")
        return {}
    if not (second_rows[row] if in_row else second_columns[column]):
        raise InputError(f"{core.label(target)} is first-stage data, which cannot be random")
    if what == "range":
        return _range(randomness, target, form)
    if what == "coefficient":
        return {"cost" if not in_row else "matrix" if second_columns[column] else "technology": form.terms}
    assert what != "fixed"  # Randomness.define made two bounds of it
    return {what: form.terms}


def _range(randomness: Randomness, target: Target, form: Affine) -> dict[Kind, Terms]:
    """A range moves one bound by its absolute value, and on an E row its sign says which bound."""
    core, row = randomness.core, target.row
    low, high = span(randomness.blocks, form.constant, form.terms)
    if low >= 0 or high <= 0:
        side = core.range_side(row, low < 0)
        sign = -side if low < 0 else side
        kind: Kind = "row_upper" if side > 0 else "row_lower"
        core.reach[row] = (0.0, sign * form.constant) if side > 0 else (sign * form.constant, 0.0)
        return {kind: {variable: sign * weight for variable, weight in form.terms.items()}}
    index, *others = {index for index, _ in form.terms}
    block = randomness.blocks[index]
    if others or not isinstance(block, Discrete):
        raise UnsupportedError(f"{core.label(target)} can take either sign; give it a law of one sign")
    width = form.constant + sum(weight * block.values[:, at] for (_, at), weight in form.terms.items())
    shift = np.where(width < 0, core.range_side(row, True), core.range_side(row, False)) * np.abs(width)
    sides: dict[Kind, np.ndarray] = {"row_lower": np.minimum(shift, 0), "row_upper": np.maximum(shift, 0)}
    sides = {kind: values for kind, values in sides.items() if values.any()}
    randomness.blocks[index] = Discrete(np.column_stack([block.values, *sides.values()]), block.probabilities)
    core.reach[row] = (0.0, 0.0)
    return {kind: {(index, block.dimension + at): 1.0} for at, kind in enumerate(sides)}


def _loadings(randomness: Randomness, moving: list[Terms]) -> tuple[Distribution, sparse.csr_array]:
    """The law of the variables that something depends on, and each entry's weights on them."""
    variables = sorted({variable for terms in moving for variable in terms})
    used: dict[int, list[int]] = {}
    for index, position in variables:
        used.setdefault(index, []).append(position)
    blocks = []
    for index, positions in used.items():
        block = randomness.blocks[index]
        if isinstance(block, Discrete) and len(positions) < block.dimension:
            block = Discrete(block.values[:, positions], block.probabilities)
        blocks.append(block)
    place = {variable: at for at, variable in enumerate(variables)}
    weights = {(k, place[variable]): w for k, terms in enumerate(moving) for variable, w in terms.items()}
    return Distribution(blocks), _sparse(weights, (len(moving), len(variables)))
