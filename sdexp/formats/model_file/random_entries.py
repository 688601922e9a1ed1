"""The list under `random` in a model file.

An entry gives variables, by a `distribution` or as the columns of a `table`. Each *use* of a variable names
a number of the core, and may say how to `apply` the variable to it, and with what `factor`.
"""

from __future__ import annotations

import math

import numpy as np

from sdexp.errors import InputError
from sdexp.formats.assembly.core import Core, Target
from sdexp.formats.assembly.laws import ListedValues
from sdexp.formats.assembly.randomness import Affine, Mode, Randomness
from sdexp.formats.model_file.distributions import read_distribution
from sdexp.formats.model_file.outcome_table import Feed, read_outcome_table
from sdexp.formats.model_file.patterns import Filling, blanks, filled, with_plain_numbers
from sdexp.formats.model_file.yaml_tree import Node
from sdexp.messages import located
from sdexp.model.distributions import Discrete
from sdexp.model.names.lookup import NameLookup
from sdexp.model.terms import extremes

_TARGET_KEYS = ("rhs", "cost", "row", "column", "lower", "upper", "range", "constant")
_USE_KEYS = (*_TARGET_KEYS, "apply", "factor")
_TABLE_KEYS = ("scenario", "probabilities", "weight", "check_totals", "sheet", "decimal")
_NO_SIGN = 0.25  # standard deviations: a law on both sides of 0, with a mean this near, has no sign


def read_random_entries(
    entries: Node, core: Core, columns: NameLookup, probabilities: str | None
) -> Randomness:
    """What the list `entries` makes random in the core, whose columns are found through `columns`."""
    reader = _EntryReader(core, columns, probabilities)
    for entry in entries.items():
        reader.read(entry)
    return reader.randomness


class _EntryReader:
    def __init__(self, core: Core, columns: NameLookup, probabilities: str | None) -> None:
        self.probabilities = probabilities
        self.core = core
        self.rows = NameLookup("row", map(core.unescaped, core.rows.names))
        self.columns = columns
        self.randomness = Randomness(core)
        self.listed = ListedValues()

    def read(self, entry: Node) -> None:
        fields = entry.fields()
        if "table" in fields:
            self._read_table(entry)
        elif "distribution" in fields:
            law = read_distribution(entry, other_keys=_USE_KEYS)
            with located(entry):
                self.listed.count(law)
            [variable] = self.randomness.include(law)
            self._check_multiplies(entry, [None])
            self._read_use(entry, variable)
        else:
            keys = ", ".join(map(repr, fields))
            raise entry.error(f"a random entry needs the key 'distribution' or 'table'; this one has {keys}")

    def _read_table(self, entry: Node) -> None:
        """Under `columns`, each header has one use or a list of them."""
        entry.check_keys(needed=["table", "columns"], optional=_TABLE_KEYS)
        for uses in entry.fields()["columns"].mapping().values():
            for use in uses.items() or [uses]:  # an empty one goes on, to be refused
                use.check_keys(needed=[], optional=_USE_KEYS)
        law, feeds = read_outcome_table(entry, self.probabilities)
        variables = self.randomness.include(law)
        by_use: dict[int, list[Feed]] = {}
        for feed in feeds:
            by_use.setdefault(id(feed.use.node), []).append(feed)
        for group in by_use.values():
            self._check_multiplies(group[0].use, [feed.filling for feed in group])
        for feed in feeds:
            self._read_use(feed.use, variables[feed.variable], feed.filling)

    def _check_multiplies(self, use: Node, fillings: list[Filling | None]) -> None:
        """Some of a pattern's numbers may be 0, as the sun is at night. If all are, the law would be lost."""
        fields = use.fields()
        if "apply" in fields and _read_mode(fields["apply"]) is Mode.MULTIPLY:
            targets = [self._target(use, filling) for filling in fillings]
            if not any(map(self.core.get, targets)):
                raise use.error(
                    f"{self.core.label(targets[0])} is 0 in the core, so multiplying leaves it 0; "
                    "give it its value there, or leave `apply` out to replace it"
                )

    def _read_use(self, use: Node, variable: Affine, filling: Filling | None = None) -> None:
        """Feed the variable to the target that `use` names."""
        fields = use.fields()
        target = self._target(use, filling)
        if "rhs" in fields and target.row == self.core.objective and variable.terms:
            raise use.error(
                "the objective's right-hand side is its constant to some programs, and minus that to others; "
                "write `constant: objective`"
            )
        mode = _read_mode(fields["apply"]) if "apply" in fields else Mode.REPLACE
        if "factor" in fields:
            variable = variable.times(fields["factor"].number())
        elif mode is Mode.REPLACE and "constant" not in fields:
            self._check_sign(use, target, variable)
        if "constant" in fields and mode is not Mode.MULTIPLY:
            variable = variable.times(-1.0)  # the core holds the constant negated
        with located(use):
            self.randomness.define(target, variable, mode, where=str(use))

    def _target(self, use: Node, filling: Filling | None) -> Target:
        fields = use.fields()
        match [key for key in _TARGET_KEYS if key in fields]:
            case ["rhs" | "range" as key]:
                return Target(key, row=_find(self.rows, fields[key], filling))
            case ["lower" | "upper" as key]:
                return Target(key, column=_find(self.columns, fields[key], filling))
            case ["cost"]:
                return Target(
                    "coefficient", self.core.objective, _find(self.columns, fields["cost"], filling)
                )
            case ["constant"]:
                self._check_is_objective(fields["constant"])
                return Target("rhs", self.core.objective)
            case ["row", "column"]:
                row = _find(self.rows, fields["row"], filling)
                column = _find(self.columns, fields["column"], filling)
                return Target("coefficient", row, column)
        raise use.error(
            "say what is random with one of rhs, cost, lower, upper, range, constant, or with row and column"
        )

    def _check_is_objective(self, name: Node) -> None:
        """The word `objective` will do, since a core need not name it."""
        if name.text().lower() != "objective" and _find(self.rows, name, None) != self.core.objective:
            raise name.error("constant takes the objective; for any other row, use rhs")

    def _check_sign(self, use: Node, target: Target, variable: Affine) -> None:
        """Modelling libraries move terms across the inequality, which turns their sign."""
        stored = self.core.get(target)
        blocks = self.randomness.blocks
        mean = variable.constant
        spread = 0.0
        is_outcome = False
        for (block, position), weight in variable.terms.items():  # at most one
            law = blocks[block]
            mean += weight * float(law.mean[position])
            spread = float(law.std[position])
            if isinstance(law, Discrete) and stored * mean < 0:
                outcomes = weight * law.values[:, position]
                is_outcome = any(np.isclose(outcomes, stored)) and not any(np.isclose(outcomes, -stored))
        if not math.isfinite(stored) or stored * mean >= 0 or is_outcome:
            return
        least, greatest = extremes(blocks, *variable)
        if not (least < 0 < greatest and abs(mean) <= _NO_SIGN * spread):
            raise use.error(
                f"{self.core.label(target)} is {stored:g} in the core, but its mean is {mean:g}; "
                "add `factor: -1` if the core has it on the other side, or `factor: 1` if this is meant"
            )


def _find(lookup: NameLookup, node: Node, filling: Filling | None) -> int:
    """The row or column that a node names, once its blanks are filled."""
    typed = node.text()
    name = typed if filling is None else filled(typed, filling)
    if filling is not None and lookup.get(name, loosely=True) is None:
        position = lookup.get(filled(typed, with_plain_numbers(filling)), loosely=name != typed)
        if position is not None:
            return position
    try:
        return lookup.find(name, loosely=name != typed)
    except InputError as error:
        advice = "; a {Header} is filled only from a table with `scenario: HEADER`" if blanks(name) else ""
        raise node.error(f"{error}{advice}") from None


def _read_mode(node: Node) -> Mode:
    word = node.text().upper()
    if word not in list(Mode):
        raise node.error(f"apply accepts {', '.join(Mode).lower()}")
    return Mode(word)
