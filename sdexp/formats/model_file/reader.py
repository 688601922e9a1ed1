"""Read a model file: its `core`, its `first_stage` columns, and the list of what is `random`."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from sdexp.errors import InputError
from sdexp.formats.core import Core
from sdexp.formats.lp_mps import read_lp, read_mps
from sdexp.formats.model_file.name_lookup import NameLookup
from sdexp.formats.model_file.random_entries import read_random_entries
from sdexp.formats.model_file.yaml_tree import Node, read_yaml
from sdexp.formats.randomness import Randomness
from sdexp.formats.sense import impose_sense
from sdexp.formats.stages import StageSplit, assemble
from sdexp.formats.text import PathLike, plain_name
from sdexp.model.problem import Problem
from sdexp.model.types import Bools

_MPS_ENDINGS = (".mps", ".cor", ".core")
_ENDINGS_GIVEN_BY_MISTAKE = (".lp", ".mps", ".csv", ".xlsx")  # of the files that a model file names


def read_model(path: PathLike, *, sense: str | None = None) -> Problem:
    """Read a YAML model file, with the core and the tables that it names. Paths are relative to it.

    `sense` is "min" or "max". It takes the place of the core's, which is "min" if the file states none.
    """
    file = Path(path).expanduser()
    if file.suffix.lower() in _ENDINGS_GIVEN_BY_MISTAKE:
        raise InputError(f"{file} is no model file; give the YAML file that names it, as `core` or a `table`")
    root = read_yaml(file)
    root.check_keys(needed=["core", "first_stage", "random"], optional=["name"])
    fields = root.fields()

    core_file = fields["core"].file()
    core = _read_core(core_file)
    impose_sense(core, sense, source=core_file)
    core.name = fields["name"].text() if "name" in fields else file.stem
    columns = NameLookup(core, core.columns)
    is_first = _first_stage_columns(core, columns, fields["first_stage"])
    randomness = read_random_entries(fields["random"], core, columns)
    is_first[_first_stage_slacks(randomness, is_first)] = True
    column_is_second = ~is_first
    row_is_second = _second_stage_rows(randomness, column_is_second)
    return assemble(randomness, StageSplit(core, row_is_second, column_is_second), source=file)


def _read_core(path: Path) -> Core:
    ending = plain_name(path).suffix
    if ending == ".lp":
        return read_lp(path)
    if ending in _MPS_ENDINGS:
        return read_mps(path)
    raise InputError(f"{path}: a core must end in .lp or .mps")


def _first_stage_columns(core: Core, columns: NameLookup, patterns: Node) -> Bools:
    """Whether each column of the core is named as one of the first stage."""
    is_first = np.zeros(len(core.columns), dtype=bool)
    for pattern in patterns.items():
        is_first[columns.matching(pattern)] = True
    if is_first.all() or not is_first.any():
        raise patterns.error("first_stage must name some columns, and leave some for the second stage")
    return is_first


def _first_stage_slacks(randomness: Randomness, is_first: Bools) -> list[int]:
    """Gurobi and CPLEX write a ranged row with a slack column, Rg<row>, which belongs where its row does.

    If either is random, the slack must follow the outcome, and so is of the second stage.
    """
    core = randomness.core
    slacks = [core.columns.positions.get(f"Rg{name}") for name in core.rows.names]  # by row
    second_stage_rows = {
        row for row, column in core.coefficients if not is_first[column] and column != slacks[row]
    }
    random = [target for target, number in randomness.numbers.items() if number.terms]
    second_stage_rows.update(target.row for target in random)
    random_columns = {target.column for target in random}
    return [
        slack
        for row, slack in enumerate(slacks)
        if slack is not None and (row, slack) in core.coefficients
        if row not in second_stage_rows and slack not in random_columns
    ]


def _second_stage_rows(randomness: Randomness, column_is_second: Bools) -> Bools:
    """A row is of the second stage if it has a second-stage column, if only by a random coefficient."""
    core = randomness.core
    random = [(target.row, target.column) for target in randomness.numbers if target.kind == "coefficient"]
    row_is_second = np.zeros(len(core.rows), dtype=bool)
    for row, column in [*core.coefficients, *random]:
        row_is_second[row] |= column_is_second[column]
    return row_is_second
