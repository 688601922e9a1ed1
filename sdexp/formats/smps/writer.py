"""Write a problem as SMPS, in the plainest sections that express it."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import stats

from sdexp.errors import UnsupportedError
from sdexp.formats.core import Core, Target
from sdexp.formats.laws import parameter_names
from sdexp.formats.lp_mps.mps_writer import VECTORS, card, mps_lines, to_core, write_lines
from sdexp.formats.randomness import Terms, span
from sdexp.formats.text import PathLike
from sdexp.model.distributions import Continuous, Discrete
from sdexp.model.extensive import extensive_form
from sdexp.model.problem import Entry, Problem

_PERIODS = ("STAGE1", "STAGE2")
Feeds = dict[Target, dict[int, float]]  # what one block moves: weights by position in the block


def write_smps(problem: Problem, folder: PathLike) -> list[Path]:
    """Write the core, time and stoch files into `folder`, named after the problem, and return their paths."""
    first, second = problem.first, problem.second
    program = extensive_form(problem, np.zeros((1, problem.distribution.dimension)), np.ones(1))
    moves, one_sided = _moves(problem)
    columns, rows = first.column_names + second.column_names, first.row_names + second.row_names
    # A row whose bounds move apart hangs from its upper bound if that is the one that stays put.
    from_upper = {row for row in one_sided if not moves.get(("upper", row))}
    for row in one_sided:  # their stored bounds may cross; `_forms` gives them their range
        if program.row_lower[row] > program.row_upper[row]:
            anchor = (program.row_upper if row in from_upper else program.row_lower)[row]
            program.row_lower[row] = program.row_upper[row] = anchor
    core = to_core(problem, program, columns, rows, from_upper)
    stoch = list(_stoch(problem, core, _forms(problem, core, moves)))  # this also puts means in the core
    stem = re.sub(r"[^\w-]+", "_", problem.name)[:50].strip("_-") or "problem"
    files = {"cor": mps_lines(core, problem.note), "tim": _time(problem, core), "sto": stoch}
    return [write_lines(Path(folder).expanduser() / f"{stem}.{end}", lines) for end, lines in files.items()]


def _plus(terms: Terms, others: Terms, sign: float = 1.0) -> Terms:
    total = {key: terms.get(key, 0.0) + sign * others.get(key, 0.0) for key in terms | others}
    return {key: weight for key, weight in total.items() if weight}


def _moves(problem: Problem) -> tuple[dict[Entry | tuple[str, int], Terms], set[int]]:
    """How each entry moves, rows by ("lower" or "upper", row of the core); and the rows with a lone bound."""
    blocks, loadings = problem.distribution.blocks, problem.loadings
    variables = [(index, at) for index, block in enumerate(blocks) for at in range(block.dimension)]
    moves: dict[Entry | tuple[str, int], Terms] = {}
    one_sided = set()
    for k, entry in enumerate(problem.entries):
        own = slice(loadings.indptr[k], loadings.indptr[k + 1])
        terms = {
            variables[j]: float(w) for j, w in zip(loadings.indices[own], loadings.data[own], strict=True)
        }
        if entry.kind not in ("rhs", "row_lower", "row_upper"):
            moves[entry] = terms
            continue
        row = problem.first.rows + entry.row
        for side in ("lower", "upper"):
            if entry.kind in ("rhs", f"row_{side}"):
                moves[side, row] = _plus(moves.get((side, row), {}), terms)
        if entry.kind != "rhs":
            one_sided.add(row)
    return moves, one_sided


def _forms(problem: Problem, core: Core, moves: dict[Entry | tuple[str, int], Terms]) -> dict[Target, Terms]:
    """What is added to each random number of the core."""
    first, second, forms = problem.first, problem.second, {}
    for key, terms in moves.items():
        if isinstance(key, Entry):
            column = key.column + (0 if key.kind == "technology" else first.columns)
            row = core.objective if key.kind == "cost" else first.rows + key.row
            bound = key.kind == "lower" or key.kind == "upper"
            forms[Target(key.kind, -1, column) if bound else Target("coefficient", row, column)] = terms  # type: ignore[arg-type]
            continue
        row = key[1]
        lower, upper = moves.get(("lower", row), {}), moves.get(("upper", row), {})
        forms[Target("rhs", row)] = upper if core.types[row] == "L" else lower
        width = _plus(upper, lower, -1.0)
        stored = float(second.row_upper[row - first.rows] - second.row_lower[row - first.rows])
        if (width or stored < 0) and math.isfinite(stored):
            if span(problem.distribution.blocks, stored, width)[0] < -1e-9:
                raise UnsupportedError(
                    f"the lower bound of row {core.row_name(row)!r} can pass its upper bound, which SMPS "
                    "cannot express; split the row in two"
                )
            core.ranges[row] = stored
            core.types[row] = core.types[row].replace("E", "G")
            forms[Target("range", row)] = width
    return {target: terms for target, terms in forms.items() if terms and math.isfinite(core.get(target))}


def _time(problem: Problem, core: Core) -> Iterator[str]:
    first, rows, columns = problem.first, core.rows.names, core.columns.names
    yield f"TIME          {core.name}"
    if problem.second.rows:
        yield "PERIODS       IMPLICIT"
        yield card("", columns[0], rows[0 if first.rows else core.objective], "", _PERIODS[0])
        yield card("", columns[first.columns], rows[first.rows], "", _PERIODS[1])
    else:  # the implicit form has no row to name
        yield from ("PERIODS       EXPLICIT", *(card("", period) for period in _PERIODS), "ROWS")
        yield from (card("", name, _PERIODS[0]) for name in rows)
        yield "COLUMNS"
        yield from (card("", name, _PERIODS[at >= first.columns]) for at, name in enumerate(columns))
    yield "ENDATA"


def _line(core: Core, target: Target, *rest: str | float) -> str:
    what, row, column = target
    if what in ("lower", "upper"):
        return card("LO" if what == "lower" else "UP", VECTORS["BOUNDS"], core.columns.names[column], *rest)
    name = {"rhs": VECTORS["RHS"], "range": VECTORS["RANGES"]}.get(what) or core.columns.names[column]
    return card("", name, core.rows.names[row], *rest)


def _stoch(problem: Problem, core: Core, forms: dict[Target, Terms]) -> Iterator[str]:
    feeds: dict[int, Feeds] = {}
    for target, terms in forms.items():
        for (index, at), weight in terms.items():
            feeds.setdefault(index, {}).setdefault(target, {})[at] = weight
    shared = {target for target, terms in forms.items() if len({index for index, _ in terms}) > 1}
    yield f"STOCH         {core.name}"
    last_header = ""
    for index, moved in sorted(feeds.items()):
        block, name = problem.distribution.blocks[index], f"B{index + 1}"
        # Several blocks can add to one number, but only one can replace it.
        adding = not shared.isdisjoint(moved)
        if isinstance(block, Discrete):
            header, *lines = _discrete(core, name, block, moved, adding)
        else:
            header, *lines = _continuous(core, name, block, moved, adding)
        # A number's outcomes are gathered over a section, so two blocks that add to it need one each.
        if header != last_header or (adding and header.startswith("INDEP")):
            yield header
        last_header = header
        yield from lines
    yield "ENDATA"


def _header(section: str, law: str, adding: bool) -> str:
    return f"{section:<14}{law:<25}{'ADD' * adding}".rstrip()


def _discrete(core: Core, name: str, block: Discrete, moved: Feeds, adding: bool) -> Iterator[str]:
    table = {}
    for target, weights in moved.items():
        values = block.values[:, list(weights)] @ np.array(list(weights.values()))
        if not adding:
            values = values + core.get(target)
            core.set(target, float(block.probabilities @ values))
        table[target] = values.tolist()
    yield _header("INDEP" if len(table) == 1 else "BLOCKS", "DISCRETE", adding)
    for outcome, probability in enumerate(block.probabilities.tolist()):
        if len(table) == 1:
            yield _line(core, target, table[target][outcome], _PERIODS[1], probability)
        else:
            yield card("BL", name, _PERIODS[1], probability)
            yield from (_line(core, each, column[outcome]) for each, column in table.items())


def _continuous(core: Core, name: str, block: Continuous, moved: Feeds, adding: bool) -> Iterator[str]:
    target, weights = next(iter(moved.items()))
    law, numbers, shift, factor = _describe(block, core.label(target))
    if len(moved) == 1 and law != "SCIPY" and (shift, factor * weights[0]) == (0, 1):
        adding = adding or core.get(target) != 0
        if not adding:
            core.set(target, float(weights[0] * block.mean[0]))
        yield _header("INDEP", law, adding)
        yield _line(core, target, *numbers)
        return
    yield from (_header("BLOCKS", "LINTR", True), card("BL", name, _PERIODS[1]))
    yield from (_line(core, target, shift * weights[0]) for target, weights in moved.items())
    yield card("RV", f"U{name[1:]}", law, *numbers)
    yield from (_line(core, target, factor * weights[0]) for target, weights in moved.items())


def _describe(block: Continuous, feeds: str) -> tuple[str, list[str | float], float, float]:
    """An SMPS law and its fields, with the shift and factor that turn it into the block's own."""
    family = getattr(block.law, "dist", None)
    name = str(getattr(family, "name", ""))
    if family is None or type(family) is not type(getattr(stats, name, None)):
        raise UnsupportedError(
            f"{feeds} follows a law that is neither in SMPS nor one of scipy.stats' named ones; "
            "make it discrete, or write a sampled extensive form as MPS"
        )
    names = parameter_names(family)
    given = {"loc": 0.0, "scale": 1.0} | dict(zip(names, block.law.args, strict=False)) | block.law.kwds
    if any(np.ndim(value) for value in given.values()):
        raise UnsupportedError(f"{feeds} follows a law with an array for a parameter, which SMPS cannot hold")
    shape, loc, scale = (float(given[key]) for key in (names[0], "loc", "scale"))
    if name == "norm":
        return "NORMAL", [loc, _PERIODS[1], scale**2], 0.0, 1.0
    if name == "uniform":
        return "UNIFORM", [loc, _PERIODS[1], loc + scale], 0.0, 1.0
    if name == "lognorm":
        return "LOGNORM", [math.log(scale), _PERIODS[1], shape**2], loc, 1.0
    if name in ("gamma", "expon"):
        return "GAMMA", [scale, _PERIODS[1], shape if name == "gamma" else 1.0], loc, 1.0
    if name == "beta":
        return "BETA", [shape, _PERIODS[1], given["b"]], loc, scale
    return "SCIPY", [name, *(given[key] for key in names)], 0.0, 1.0
