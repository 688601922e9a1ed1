"""Write a problem as SMPS: its core, its time file, and which numbers of the core are random.

A problem moves the two bounds of a row, but SMPS moves its right-hand side and its range. Most of this file
turns the one into the other. `stoch_writer.py` then chooses the sections.
"""

from __future__ import annotations

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from sdexp.errors import UnsupportedError
from sdexp.formats.assembly.core import Core, Target
from sdexp.formats.lp_mps.mps_writer import core_lines, to_core
from sdexp.formats.smps.limit_writer import limit_lines, with_means_as_rows
from sdexp.formats.smps.stoch_writer import stoch_lines
from sdexp.formats.smps.time_writer import time_lines
from sdexp.formats.text import PathLike, encoded_lines, writing
from sdexp.model.extensive import extensive_form
from sdexp.model.problem import Problem
from sdexp.model.stage import Entry
from sdexp.model.terms import Terms, extremes, plus, terms_of
from sdexp.model.two_stages import require_two_stages
from sdexp.storage.ownership import write_files

_LONGEST_STEM = 50  # characters of the problem's name that go into its files' names
_CROSSING_TOLERANCE = 1e-9  # a row's bounds that cross by less than this are taken to meet

_Side = Literal["lower", "upper"]
_SIDES_MOVED_BY: dict[str, tuple[_Side, ...]] = {
    "rhs": ("lower", "upper"),
    "row_lower": ("lower",),
    "row_upper": ("upper",),
}


class _RowBound(NamedTuple):
    side: _Side
    row: int  # of the core


_Moves = dict[Entry | _RowBound, Terms]  # what is added to each row bound, and to each other random entry


def write_smps(problem: Problem, folder: PathLike) -> list[Path]:
    """Write the core, time and stoch files into `folder`, named after the problem, and return their paths."""
    require_two_stages(problem, "write_smps")
    problem = with_means_as_rows(problem)
    moves = _moves(problem)
    core = _core(problem, moves)
    # The stoch file's lines are made first. They put means in the core, and a refusal then leaves no file.
    stoch = stoch_lines(core, problem.distribution.blocks, _random_targets(problem, core, moves))
    stoch[1:1] = limit_lines(problem, core)  # the format has them before the distributions
    directory = Path(folder).expanduser()
    stem = re.sub(r"[^\w-]+", "_", problem.name)[:_LONGEST_STEM].strip("_-") or "problem"
    lines = {"cor": core_lines(core, problem.note), "tim": time_lines(problem, core), "sto": stoch}
    with writing(directory):
        return write_files(
            {directory / f"{stem}.{end}": b"".join(encoded_lines(lines[end])) for end in lines}
        )


def _moves(problem: Problem) -> _Moves:
    """The entries' terms, with those that move the same bound of a row summed."""
    moves: _Moves = {}
    by_entry = terms_of(problem.loadings, problem.distribution.blocks)
    for entry, terms in zip(problem.entries, by_entry, strict=True):
        if entry.kind not in _SIDES_MOVED_BY:
            moves[entry] = terms
            continue
        for side in _SIDES_MOVED_BY[entry.kind]:
            bound = _RowBound(side, problem.first.rows + entry.row)
            moves[bound] = plus(moves.get(bound, {}), terms)
    return moves


def _core(problem: Problem, moves: _Moves) -> Core:
    """Both stages as one program, at ω = 0."""
    first = problem.first
    second = problem.second
    program = extensive_form(problem, np.zeros((1, problem.distribution.dimension)), np.ones(1))
    moving_apart = {
        first.rows + entry.row for entry in problem.entries if entry.kind in ("row_lower", "row_upper")
    }
    # A row whose bounds move apart has the upper one as its right-hand side if that is the one to stay put.
    anchored_above = {row for row in moving_apart if not moves.get(_RowBound("upper", row))}
    # At ω = 0 such bounds may cross. They are closed up here, and `_row_targets` gives the row its range.
    for row in moving_apart:
        if program.row_lower[row] <= program.row_upper[row]:
            continue
        if row in anchored_above:
            program.row_lower[row] = program.row_upper[row]
        else:
            program.row_upper[row] = program.row_lower[row]
    columns, rows = first.column_names + second.column_names, first.row_names + second.row_names
    return to_core(problem, replace(program, column_names=columns, row_names=rows), anchored_above)


def _random_targets(problem: Problem, core: Core, moves: _Moves) -> dict[Target, Terms]:
    """What is added to each random number of the core. An infinite one stays so, and is left out."""
    added: dict[Target, Terms] = {}
    for moved, terms in moves.items():
        if isinstance(moved, _RowBound):
            added |= _row_targets(problem, core, moves, moved.row)
        else:
            added[_target(problem, core, moved)] = terms
    added |= _first_cost_targets(problem, core)
    return {target: terms for target, terms in added.items() if terms and math.isfinite(core.get(target))}


def _first_cost_targets(problem: Problem, core: Core) -> dict[Target, Terms]:
    """The moves of the first-stage costs and the constant, which go in the core as they are at ω = 0."""
    if problem.cost_spread is None:
        return {}
    moving = problem.random_first_costs
    is_constant = moving == problem.first.columns
    signs = np.where(is_constant, -1.0, 1.0)  # the core holds the constant negated
    loadings = sparse.csr_array(problem.cost_spread[moving] * signs[:, None])
    targets = [
        Target("rhs", core.objective) if constant else Target("coefficient", core.objective, column)
        for column, constant in zip(moving.tolist(), is_constant, strict=True)
    ]
    for target, mean_move in zip(targets, (loadings @ problem.distribution.mean).tolist(), strict=True):
        core.set(target, core.get(target) - mean_move)
    return dict(zip(targets, terms_of(loadings, problem.distribution.blocks), strict=True))


def _target(problem: Problem, core: Core, entry: Entry) -> Target:
    """Where the core has an entry that belongs to a column."""
    column = entry.column if entry.kind == "technology" else problem.first.columns + entry.column
    match entry.kind:
        case "lower" | "upper":
            return Target(entry.kind, column=column)
        case "cost":
            return Target("coefficient", core.objective, column)
        case _:
            return Target("coefficient", problem.first.rows + entry.row, column)


def _row_targets(problem: Problem, core: Core, moves: _Moves, row: int) -> dict[Target, Terms]:
    """The moves of a row's right-hand side and, if it needs one, of its range, which is put in the core."""
    lower_terms = moves.get(_RowBound("lower", row), {})
    upper_terms = moves.get(_RowBound("upper", row), {})
    added = {Target("rhs", row): upper_terms if core.row_types[row] == "L" else lower_terms}

    stage_row = row - problem.first.rows
    width = float(problem.second.row_upper[stage_row] - problem.second.row_lower[stage_row])
    width_terms = plus(upper_terms, lower_terms, sign=-1.0)
    core_has_width = not width_terms and width >= 0
    if core_has_width or not math.isfinite(width):
        return added
    least_width, _ = extremes(problem.distribution.blocks, width, width_terms)
    if least_width < -_CROSSING_TOLERANCE:
        raise UnsupportedError(
            f"the lower bound of row {core.row_name(row)!r} can pass its upper bound, which SMPS "
            "cannot express; split the row in two"
        )
    core.ranges[row] = width
    if core.row_types[row] == "E":
        core.row_types[row] = "G"
    added[Target("range", row)] = width_terms
    return added
