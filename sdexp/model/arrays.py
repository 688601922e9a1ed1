"""A short way to build a problem from arrays."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse, stats

from sdexp.errors import InputError
from sdexp.model.distributions import Block, Continuous, Discrete, Distribution
from sdexp.model.problem import Entry, Problem, Stage
from sdexp.model.types import Floats

_TAIL = 1e-12  # the mass that is left off each open end of a law on the integers
_MAX_TABULATED = 100_000
_SENSES = {"<=": "L", ">=": "G", "=": "E", "==": "E"}
_INDICES = {"rhs": 1, "cost": 1, "lower": 1, "upper": 1, "technology": 2, "recourse": 2}


def build_problem(
    first_cost: ArrayLike,
    second_cost: ArrayLike,
    technology: Any,
    recourse: Any,
    rhs: ArrayLike = 0.0,
    senses: str | Sequence[str] = ">=",
    *,
    random: Mapping[Any, Any] | None = None,
    outcomes: Any = None,
    columns: Mapping[Any, Any] | None = None,
    weight: Hashable | None = None,
    first_matrix: Any = None,
    first_rhs: ArrayLike | None = None,
    first_senses: str | Sequence[str] = "<=",
    first_bounds: Any = (0, None),
    second_bounds: Any = (0, None),
    first_integer: ArrayLike = False,
    second_integer: ArrayLike = False,
    first_names: Sequence[str] | None = None,
    second_names: Sequence[str] | None = None,
    first_row_names: Sequence[str] | None = None,
    row_names: Sequence[str] | None = None,
    sense: Literal["min", "max"] = "min",
    constant: float = 0.0,
    quadratic: Any = None,
    name: str = "model",
) -> Problem:
    """Optimise first_cost·x + E second_cost·y, where technology x + recourse y `senses` rhs.

    The first stage's own rows are first_matrix x `first_senses` first_rhs. Matrices are dense or sparse.
    Bounds are one (lower, upper) pair, or one for each column, with None for no bound.

    A random number replaces the one in the arrays. Its target is `("rhs", row)` or just `row`,
    `("cost", column)`, `("lower", column)`, `("upper", column)`, `("technology", row, column)` or
    `("recourse", row, column)`, with rows and columns by index or by name.

    `random` maps targets to independent laws: a frozen `scipy.stats` distribution, a mapping of values
    to probabilities, or a list of equally likely values. `outcomes` is a DataFrame with one joint outcome
    to a row. `columns` maps its labels to targets; without that, the labels are the targets. `weight`
    labels its column of probabilities.

    >>> build_problem([1], [3], [[1]], [[1]], random={0: stats.norm(100, 20)})
    <Problem 'model': min, 1 + 1 columns, 0 + 1 rows, 1 random variables>
    """
    if (first_matrix is None) != (first_rhs is None):
        raise InputError("first_matrix and first_rhs go together; give both or neither")
    if outcomes is None and (columns is not None or weight is not None):
        raise InputError("columns and weight describe outcomes, which is not given")
    first = _stage(
        "first", first_cost, first_matrix, 0.0 if first_rhs is None else first_rhs, first_senses,
        first_bounds, first_integer, first_names, first_row_names,
    )  # fmt: skip
    second = _stage(
        "second", second_cost, recourse, rhs, senses, second_bounds, second_integer, second_names, row_names
    )
    certain = Problem(
        name, first, second, _matrix("technology", technology), Distribution(), (), sparse.csr_array((0, 0)),
        sense, constant, None if quadratic is None else _matrix("quadratic", quadratic),
    )  # fmt: skip
    sources = [([target], _univariate(target, law)) for target, law in (random or {}).items()]
    if outcomes is not None:
        sources.append(_table(outcomes, columns, weight))
    return _with_random(certain, sources, _kinds("senses", senses, second.rows))


def block_of(law: Any) -> Block:
    """A frozen `scipy.stats` distribution as a block. One on the integers is tabulated if it is short."""
    family = getattr(law, "dist", law)
    if not all(hasattr(law, method) for method in ("ppf", "mean", "std", "support")):
        raise InputError("a law must be of one variable and have a `ppf`, as scipy.stats.norm(100, 20) does")
    if law is family and getattr(family, "shapes", None):
        raise InputError(f"scipy.stats.{family.name} needs its parameters: {family.shapes}")
    with np.errstate(all="ignore"):
        block = Continuous(law)
        if not isinstance(family, stats.rv_discrete):
            return block
        if hasattr(family, "xk"):  # made by rv_discrete(values=...)
            return Discrete(family.xk + block.low[0] - family.xk.min(), family.pk)
        # Quantiles far out in a heavy tail are slow to find, so the tail is looked at first.
        centre = (
            np.floor(block.mean[0] - block.low[0]) + block.low[0] if block.low[0] > -np.inf else law.median()
        )
        if not law.sf(centre + _MAX_TABULATED / 2) <= _TAIL >= law.cdf(centre - _MAX_TABULATED / 2):
            return block
        values = np.arange(law.ppf(_TAIL), law.isf(_TAIL) + 0.5)
        return Discrete(values, law.pmf(values))


def _floats(key: str, given: Any, size: int | None = None) -> Floats:
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{key} must be an array of numbers") from None
    if size is None:
        return values
    if values.shape not in ((), (size,)):
        raise InputError(f"{key} has shape {values.shape}, but must be one number or {size} of them")
    return np.broadcast_to(values, size)


def _matrix(key: str, given: Any) -> sparse.csr_array:
    matrix = given if sparse.issparse(given) else _floats(key, given)
    if matrix.ndim != 2:
        raise InputError(f"{key} has shape {matrix.shape}, but must be a matrix")
    return sparse.csr_array(matrix)


def _kinds(key: str, senses: str | Sequence[str], rows: int) -> Any:
    listed = [senses] * rows if isinstance(senses, str) else list(senses)
    if len(listed) != rows or not set(listed) <= set(_SENSES):
        raise InputError(f"{key} accepts '<=', '>=' or '=', once or for each of the {rows} rows")
    return np.array([_SENSES[sense] for sense in listed], dtype=str)


def _stage(
    which: str,
    cost: ArrayLike,
    matrix: Any,
    rhs: ArrayLike,
    senses: str | Sequence[str],
    bounds: Any,
    integer: ArrayLike,
    names: Sequence[str] | None,
    row_names: Sequence[str] | None,
) -> Stage:
    prefix, key, letter, row = (
        ("first_", "first_matrix", "x", "a") if which == "first" else ("", "recourse", "y", "r")
    )
    costs = np.atleast_1d(_floats(f"{which}_cost", cost))
    own = sparse.csr_array((0, len(costs))) if matrix is None else _matrix(key, matrix)
    rows, count = own.shape
    if costs.shape != (count,):
        raise InputError(f"{which}_cost has shape {costs.shape}, but {key} has {count} columns")
    pairs = np.array(bounds, dtype=object)
    if pairs.shape not in ((2,), (count, 2)):
        raise InputError(f"{which}_bounds must be one (lower, upper) pair, or {count} of them")
    ends = _floats(f"{which}_bounds", np.where(pairs == None, [-np.inf, np.inf], pairs))  # noqa: E711
    lower, upper = np.broadcast_to(ends, (count, 2)).T
    kinds, values = _kinds(f"{prefix}senses", senses, rows), _floats(f"{prefix}rhs", rhs, rows)
    return Stage(
        cost=costs,
        lower=lower,
        upper=upper,
        matrix=own,
        row_lower=np.where(kinds == "L", -np.inf, values),
        row_upper=np.where(kinds == "G", np.inf, values),
        column_names=tuple(map(str, (f"{letter}{j}" for j in range(count)) if names is None else names)),
        row_names=tuple(map(str, (f"{row}{i}" for i in range(rows)) if row_names is None else row_names)),
        integer=_floats(f"{which}_integer", integer, count) != 0,
    )


def _univariate(target: object, law: Any) -> Block:
    try:
        if isinstance(law, Mapping):
            probabilities = _floats("probabilities", list(law.values()))
            if abs(probabilities.sum() - 1) > 1e-4:
                raise InputError(f"the probabilities sum to {probabilities.sum():.6g}, not to 1")
            return Discrete(_floats("values", list(law)), probabilities)
        if not hasattr(law, "__len__"):
            return block_of(law)
        if (values := _floats("a list of values", law)).ndim != 1:
            raise InputError("a list of values must be flat; give probabilities as {value: probability}")
        return Discrete(values)
    except InputError as error:
        raise InputError(f"random[{target!r}]: {error}") from None


def _table(frame: Any, columns: Mapping[Any, Any] | None, weight: Hashable | None) -> tuple[list[Any], Block]:
    import pandas as pd  # slow to import, and needed only here

    if not isinstance(frame, pd.DataFrame):
        raise InputError("outcomes must be a pandas DataFrame, with one joint outcome to a row")
    labels = list(frame.columns)

    def numbers(label: Any) -> Floats:
        if labels.count(label) != 1:
            raise InputError(f"outcomes needs exactly one column {label!r}; it has {labels[:20]}")
        cells = frame.iloc[:, labels.index(label)]
        if cells.dtype.kind in "mM":
            raise InputError(f"column {label!r} of outcomes holds times, not numbers")
        values = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
        if (bad := ~np.isfinite(values)).any():
            row, cell = frame.index[bad.argmax()], cells.iloc[bad.argmax()]
            raise InputError(f"row {row} of outcomes holds '{cell}' in column {label!r}, not a finite number")
        return values

    if columns is None:
        columns = {label: label for label in labels if label != weight}
    if not columns:
        raise InputError("outcomes has no column of values")
    table = np.column_stack([numbers(label) for label in columns])
    return list(columns.values()), Discrete(table, None if weight is None else numbers(weight))


def _entry(target: Any, places: dict[str, dict[str, int]]) -> Entry:
    kind, *keys = target if isinstance(target, tuple) and target else ("rhs", target)
    if _INDICES.get(kind) != len(keys):
        raise InputError(
            f"{target!r} is no target; give a row, ('rhs', row), ('cost' or 'lower' or 'upper', column), "
            "or ('technology' or 'recourse', row, column)"
        )

    def find(what: str, key: object) -> int:
        names = places[what]
        if isinstance(key, Integral) and 0 <= int(key) < len(names):
            return int(key)
        if isinstance(key, str) and key in names:
            return names[key]
        some = ", ".join(list(names)[:10]) + ", ..." * (len(names) > 10)
        raise InputError(f"{key!r} is no {what}; give an index below {len(names)}, or one of {some}")

    row = find("second-stage row", keys[0]) if kind in ("rhs", "technology", "recourse") else -1
    stage = "first" if kind == "technology" else "second"
    column = -1 if kind == "rhs" else find(f"{stage}-stage column", keys[-1])
    return Entry("matrix" if kind == "recourse" else kind, row, column)


def _with_random(problem: Problem, sources: list[tuple[list[Any], Block]], kinds: Any) -> Problem:
    """Zero what is random, so that ω carries its value. What never varies is stored as data instead."""
    second = problem.second
    named = {
        "second-stage row": second.row_names,
        "first-stage column": problem.first.column_names,
        "second-stage column": second.column_names,
    }
    places = {what: {name: at for at, name in enumerate(names)} for what, names in named.items()}
    data = {key: getattr(second, key).copy() for key in ("cost", "lower", "upper", "row_lower", "row_upper")}
    matrices = {"matrix": second.matrix.tolil(), "technology": problem.technology.tolil()}
    varies: dict[Entry, bool] = {}
    blocks: list[Block] = []
    for targets, block in sources:
        spread = block.low < block.high
        for target, moves, only in zip(targets, spread, block.low, strict=True):
            kind, row, column = entry = _entry(target, places)
            if entry in varies:
                raise InputError(f"{problem.label(entry)} is made random twice")
            varies[entry], stored = moves, 0.0 if moves else only
            if kind in matrices:
                matrices[kind][row, column] = stored
            elif kind == "rhs":
                data["row_lower"][row] = -np.inf if kinds[row] == "L" else stored
                data["row_upper"][row] = np.inf if kinds[row] == "G" else stored
            else:
                data[kind][column] = stored
        if spread.all():
            blocks.append(block)
        elif isinstance(block, Discrete) and spread.any():
            blocks.append(Discrete(block.values[:, spread], block.probabilities))
    entries = tuple(entry for entry, moves in varies.items() if moves)
    return replace(
        problem,
        second=replace(second, matrix=matrices["matrix"], **data),
        technology=matrices["technology"],
        distribution=Distribution(blocks),
        entries=entries,
        loadings=sparse.eye_array(len(entries), format="csr"),
    )
