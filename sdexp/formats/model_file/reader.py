"""Read a model file: a YAML description of what is random in an LP or MPS core."""

from __future__ import annotations

import fnmatch
import math
import re
from pathlib import Path

import numpy as np

from sdexp.errors import InputError
from sdexp.formats.core import Core, Target
from sdexp.formats.lp_mps.lp_reader import read_lp
from sdexp.formats.lp_mps.mps_reader import read_mps
from sdexp.formats.model_file.distributions import read_law
from sdexp.formats.model_file.yaml_tree import Node, read_yaml
from sdexp.formats.randomness import MODES, Randomness, Terms
from sdexp.formats.stages import assemble
from sdexp.formats.tables.cell_numbers import MARKS, numbers
from sdexp.formats.tables.reader import Table, read_table
from sdexp.formats.text import Names, PathLike, located, unknown, warn
from sdexp.model.distributions import Discrete
from sdexp.model.problem import Problem
from sdexp.model.types import Bools, Floats

_TARGETS = ("rhs", "cost", "row", "column", "lower", "upper", "range")
_USE_KEYS = (*_TARGETS, "apply", "factor")
# Pyomo writes a row `demand` as c_l_demand_, and linopy can add #12 to a name.
_DECORATED = re.compile(r"c_[elu]_(.+)_|(.+)#\d+")
_SUMMARY = re.compile(r"(grand |sub)?totals?|sum|summe|gesamt", re.IGNORECASE)


def read_model(path: PathLike) -> Problem:
    """Read a YAML model file, with the core and the tables that it names. Paths are relative to it."""
    file = Path(path).expanduser()
    if file.suffix.lower() in (".lp", ".mps", ".csv", ".xlsx"):
        raise InputError(f"{file} is no model file; give the YAML file that names it, as `core` or a `table`")
    root = read_yaml(file)
    fields = root.fields()
    root.check_keys(fields, ["core", "first_stage", "random"], ["name"])
    core = _read_core(_beside(fields["core"]))
    core.name = fields["name"].text() if "name" in fields else file.stem
    model = _Model(core)
    second_columns = ~model.first_stage(fields["first_stage"])
    for item in fields["random"].items():
        model.add(item)
    return assemble(model.randomness, model.second_rows(second_columns), second_columns, file)


def _beside(node: Node) -> Path:
    name = node.text().replace("\\", "/")  # as typed on Windows
    if "\0" in name:
        raise node.error("a path cannot hold a zero byte")
    return node.path.parent / name


def _read_core(path: Path) -> Core:
    ending = Path(path.name.lower().removesuffix(".gz")).suffix
    if ending not in (".lp", ".mps", ".cor", ".core"):
        raise InputError(f"{path}: a core must end in .lp or .mps")
    return read_lp(path) if ending == ".lp" else read_mps(path)


class _Lookup:
    """Rows or columns, by their names in the core or in the modelling library that wrote it."""

    def __init__(self, names: Names, core: Core) -> None:
        self.written, self.bare = Names(names.what), Names(names.what)
        for name in map(core.plain, names.names):
            self.written.add(name)
            match = _DECORATED.fullmatch(name)
            self.bare.add(match[1] or match[2] if match else name)

    def find(self, node: Node) -> int:
        name = node.text()
        for names in (self.written, self.bare):
            if (position := names.get(name)) is not None:
                return position
        raise node.error(unknown(self.bare.what, name, self.bare.names))

    def matching(self, node: Node) -> list[int]:
        """Only * and ? are wildcards, since brackets are common in names."""
        if not any(wildcard in node.text() for wildcard in "*?") or node.text() in self.written.index:
            return [self.find(node)]
        for flags in (re.NOFLAG, re.IGNORECASE):
            pattern = re.compile(fnmatch.translate(node.text().replace("[", "[[]")), flags)
            both = enumerate(zip(self.written.names, self.bare.names, strict=True))
            if found := [at for at, names in both if any(map(pattern.match, names))]:
                return found
        raise node.error(f"this pattern matches nothing: {unknown('column', node.text(), self.bare.names)}")


class _Model:
    def __init__(self, core: Core) -> None:
        self.core, self.randomness = core, Randomness(core)
        self.rows, self.columns = _Lookup(core.rows, core), _Lookup(core.columns, core)

    def first_stage(self, patterns: Node) -> Bools:
        first = np.zeros(len(self.core.columns), dtype=bool)
        for pattern in patterns.items():
            first[self.columns.matching(pattern)] = True
        if first.all() or not first.any():
            raise patterns.error("first_stage must name some columns, and leave some for the second stage")
        # Gurobi and CPLEX write a ranged row with a slack column, Rg<row>, which belongs where its row does.
        slacks = {
            row: self.core.columns.index.get(f"Rg{name}") for row, name in enumerate(self.core.rows.names)
        }
        late = {row for row, column in self.core.coefficients if not first[column] and column != slacks[row]}
        for row, slack in slacks.items():
            if slack is not None and row not in late and (row, slack) in self.core.coefficients:
                first[slack] = True
        return first

    def second_rows(self, second_columns: Bools) -> Bools:
        """A row is of the second stage if it has a second-stage column."""
        second = np.zeros(len(self.core.rows), dtype=bool)
        random = [(row, column) for what, row, column in self.randomness.forms if what == "coefficient"]
        for row, column in [*self.core.coefficients, *random]:
            second[row] |= second_columns[column]
        return second

    def add(self, item: Node) -> None:
        fields = item.fields()
        if "table" in fields:
            self._add_table(item, fields)
            return
        if "distribution" not in fields:
            words = ", ".join(map(repr, fields))
            raise item.error(f"a random entry needs the key 'distribution' or 'table'; this one has {words}")
        self._use(item, *self.randomness.include(read_law(item, fields, _USE_KEYS))[0])

    def _use(self, item: Node, constant: float, terms: Terms) -> None:
        """Feed one variable to the target that the item names."""
        fields = item.fields()
        target = self._target(item, fields)
        mode = fields["apply"].text().upper() if "apply" in fields else "REPLACE"
        if mode not in MODES:
            raise fields["apply"].error(f"apply accepts {', '.join(MODES).lower()}")
        factor = fields["factor"].number() if "factor" in fields else 1.0
        blocks, stored = self.randomness.blocks, self.core.get(target)
        mean = constant + sum(weight * float(blocks[index].mean[at]) for (index, at), weight in terms.items())
        # Modelling libraries move terms across the inequality, which turns their sign.
        if mode == "REPLACE" and "factor" not in fields and math.isfinite(stored) and stored * mean < 0:
            warn(
                f"{item}: {self.core.label(target)} is {stored:g} in the core, but its mean is {mean:g}; "
                "add `factor: -1` if the core has it on the other side, or `factor: 1` if this is meant"
            )
        scaled = {variable: factor * weight for variable, weight in terms.items()}
        with located(item):
            self.randomness.define(target, factor * constant, scaled, mode, str(item))

    def _target(self, item: Node, fields: dict[str, Node]) -> Target:
        match [key for key in _TARGETS if key in fields]:
            case ["rhs" | "range" as key]:
                return Target(key, self.rows.find(fields[key]))
            case ["lower" | "upper" as key]:
                return Target(key, -1, self.columns.find(fields[key]))
            case ["cost"]:
                return Target("coefficient", self.core.objective, self.columns.find(fields["cost"]))
            case ["row", "column"]:
                return Target(
                    "coefficient", self.rows.find(fields["row"]), self.columns.find(fields["column"])
                )
        raise item.error(
            "say what is random with one of rhs, cost, lower, upper, range, or with row and column"
        )

    def _add_table(self, item: Node, fields: dict[str, Node]) -> None:
        item.check_keys(fields, ["table", "columns"], ["weight", "sheet", "decimal"])
        columns = fields["columns"].mapping()
        if not columns:
            raise fields["columns"].error("columns must map at least one header to what it makes random")
        options = {key: fields[key].text() for key in ("weight", "sheet", "decimal") if key in fields}
        if options.get("decimal", ".") not in MARKS:
            raise fields["decimal"].error('decimal accepts "." or ","')
        headers = [*columns, *([options["weight"]] if "weight" in options else [])]
        table = read_table(_beside(fields["table"]), headers, options.get("sheet"))
        _check_no_summary(table)
        remedy = f'add decimal: "." or decimal: "," to the entry at {item}'
        values = numbers(
            table, list(zip(headers, table.positions, strict=True)), options.get("decimal"), remedy
        )
        weights = _weights(table, values[:, -1]) if "weight" in options else None
        variables = self.randomness.include(Discrete(values[:, : len(columns)], weights))
        for (constant, terms), uses in zip(variables, columns.values(), strict=True):
            for use in uses.items() or [uses]:
                use.check_keys(use.fields(), [], _USE_KEYS)
                self._use(use, constant, terms)


def _check_no_summary(table: Table) -> None:
    """A row of totals under the data would pass for one more outcome."""
    at, cells = table.rows[-1]
    word = next((str(cell).strip(" :") for cell in cells if cell), "")
    if _SUMMARY.fullmatch(word):
        raise InputError(
            f"{table.where}, row {at}: {word!r} looks like a sum, not an outcome; remove or rename the row"
        )


def _weights(table: Table, weights: Floats) -> Floats:
    if (weights < 0).any():
        raise InputError(
            f"{table.where}, row {table.rows[(weights < 0).argmax()][0]}: the weight is negative"
        )
    if not weights.sum():
        raise InputError(f"{table.where}: every weight is 0")
    if abs(weights.sum() - 1) > 1e-4:
        warn(f"{table.where}: the weights sum to {weights.sum():.6g}, and were normalised")
    return weights
