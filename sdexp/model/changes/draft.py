"""The edits of a two-stage problem's rows and columns.

A linear rule goes into the loadings, and only a rule that they cannot express gives the table a new variable.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

import numpy as np

from sdexp.errors import UnsupportedError
from sdexp.model.changes.affine import FIRST, SECOND, AffineNumbers, Number
from sdexp.model.changes.edits import Rule, fixed_value, require_ordered, sides_of_rhs
from sdexp.model.distributions import Discrete
from sdexp.model.problem import Problem
from sdexp.model.stage import Entry
from sdexp.model.terms import Terms
from sdexp.model.types import Bools

_OTHER_SIDE = {"lower": "upper", "upper": "lower", "row_lower": "row_upper", "row_upper": "row_lower"}
# Rows that stand for a column's bound: a random one of the first stage, and one that some scenarios lift.
_RANDOM_BOUND = re.compile(r"(?P<side>lower|upper)_bound\((?P<column>.+)\)_*")
_LIFTED_BOUND = re.compile(r"(?P<column>.+)_(?P<side>lower|upper)_bound_*")

Scenario = tuple[int, int]  # its block, and its position there


class Draft(AffineNumbers):
    """A problem while it is edited. It knows the rows that stand for bounds, and what a scenario lacks."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        # The random entries of each column, and of each row, where there is one table.
        self._in_lines: dict[tuple[bool, int], list[Terms]] = {}
        is_table = [type(block) for block in self.blocks] == [Discrete]
        for (kind, row, column), terms in self._entries.items() if is_table else ():
            lines = {"matrix": [(True, column), (False, row)], "technology": [(False, row)]}
            for line in lines.get(kind, ()):
                self._in_lines.setdefault(line, []).append(terms)

        self.column_places = [{name: k for k, name in enumerate(each.column_names)} for each in self.stages]
        self.row_places = [{name: k for k, name in enumerate(each.row_names)} for each in self.stages]
        self._random_bounds = dict(self._rows_for_bounds(_RANDOM_BOUND))
        self._lifted_bounds = dict(self._rows_for_bounds(_LIFTED_BOUND))
        self.rows_for_bounds = {
            side.position for side in (self._random_bounds | self._lifted_bounds).values()
        }

    def _rows_for_bounds(self, naming: re.Pattern[str]) -> Iterator[tuple[Number, Number]]:
        """Each such bound, with the side of its row."""
        second = self._problem.second
        for row, name in enumerate(second.row_names):
            found = naming.fullmatch(name) if "_bound" in name else None
            for stage in (FIRST, SECOND) if found else ():
                assert found
                column = self.column_places[stage].get(found["column"])
                if column is None:
                    continue
                bound = Number(stage, found["side"], column)
                side = Number(SECOND, f"row_{found['side']}", row)
                if naming is _LIFTED_BOUND:
                    is_it = Entry("matrix" if stage else "technology", row, column) in self._entries
                else:
                    is_it = side in self._terms and math.isclose(self._loosest(side), self._value(bound))
                if is_it and np.isfinite(self._value(side)):
                    yield bound, side

    # Reading

    def _loosest(self, side: Number) -> float:
        return self._range(side)["upper" in side.vector]

    def _tightest(self, bound: Number) -> float:
        side = self._random_bounds.get(bound, bound)
        return self._range(side)["lower" in side.vector]

    def _crossing(self, *bounds: Number) -> tuple[float, float]:
        """The range of a lower bound less its upper."""
        lower, upper = (self._random_bounds.get(each, each) for each in bounds)
        return self._range(lower, less=upper)

    def _presence(self, number: Number) -> Bools | None:
        """The scenarios that have its row or column, if some lack it: they then have only zeros there."""
        is_cost, second = number.vector == "cost", self.stages[SECOND]
        entries = self._in_lines.get((is_cost, number.position))
        if not is_cost and number.position in self.rows_for_bounds:
            return None
        if not entries or number.stage == FIRST or number.vector in ("lower", "upper"):
            return None
        matrices = (second.matrix.T,) if is_cost else (second.matrix, second.technology)
        if any(each[[number.position]].nnz for each in matrices):
            return None
        table = self._table(0)
        is_there = np.any([table[position] for terms in entries for _, position in terms], axis=0)
        is_there |= np.nan_to_num(self._tabulated(number, 0), posinf=0, neginf=0) != 0
        return None if is_there.all() or not np.isfinite(self._value(number)) else is_there

    # Changing

    def change_row(self, stage: int, row: int, kind: str, rule: Rule, at: Scenario | None) -> None:
        """`at` confines it to one scenario."""
        sides = [kind]
        if kind == "rhs":
            lower, upper = Number(stage, "row_lower", row), Number(stage, "row_upper", row)
            ends = [(self._value(side), self._terms.get(side, {})) for side in (lower, upper)]
            has_lower, has_upper = (bool(np.isfinite(value)) for value, _ in ends)
            name = self.stages[stage].row_names[row]
            sides = sides_of_rhs(name, rule, has_lower, has_upper, ends[0] == ends[1])
            if ends[0] == ends[1]:  # so that it stays one random number
                self._put(upper, 0.0, {})
                self._change(lower, rule, at)
                self._put(upper, self._value(lower), self._terms.get(lower, {}))
                return
        for side in sides:
            self._change(Number(stage, side, row), rule, at)

    def change_column(self, stage: int, column: int, kind: str, rule: Rule, at: Scenario | None) -> None:
        """As `change_row`."""
        if kind == "fixed":
            rule = Rule(self._fixed_value(stage, column, rule.number, in_all=at is None))
        for side in ("lower", "upper") if kind == "fixed" else (kind,):
            number = Number(stage, side, column)
            is_replaced = rule.function is None and at is None
            if number in self._lifted_bounds and kind != "fixed" and not is_replaced:
                self._scale_lifted(number, rule, at)
            if number in self._random_bounds and not is_replaced:
                number = self._random_bounds[number]
            elif is_replaced:
                for rows in (self._random_bounds, *[self._lifted_bounds] * (kind != "fixed")):
                    if number in rows:
                        self._put(rows.pop(number), np.inf if side == "upper" else -np.inf, {})
            self._change(number, rule, at)

    def _fixed_value(self, stage: int, column: int, value: float, in_all: bool) -> float:
        own = self.stages[stage]
        bounds = [Number(stage, side, column) for side in ("lower", "upper")]
        lower, upper = map(self._tightest if in_all else self._loosest, bounds)
        if self._crossing(*bounds) == (0, 0):  # it is fixed already, though perhaps not alike everywhere
            lower = upper
        return fixed_value(own.column_names[column], value, lower, upper, bool(own.integer[column]))

    def close(self, name: str, kind: str, values: list[float]) -> None:
        """Each scenario is about to get one of the `values`. Until then, a missing bound lies beyond them."""
        far = 1 + 2 * max(map(abs, values))
        for stage, places in enumerate(self.row_places if kind.startswith("row") else self.column_places):
            if name not in places:
                continue
            for value in (min(values), max(values)) if kind == "fixed" else ():
                self._fixed_value(stage, places[name], value, in_all=False)  # within the true bounds
            for side in ("lower", "upper") if kind == "fixed" else _OTHER_SIDE.keys() & {kind}:
                number = Number(stage, side, places[name])
                if np.isinf(self._value(number)):
                    self._put(number, math.copysign(far, self._value(number)), {})

    def _scale_lifted(self, bound: Number, rule: Rule, at: Scenario | None) -> None:
        """Its row says 0 ≤ 0 where there is no bound, which only a factor leaves true."""
        if at is not None or rule.line is None or rule.line[1]:
            raise UnsupportedError(
                f"{self._label(bound)} is missing in some scenarios, so it can only be multiplied in all of "
                "them, or replaced in all"
            )
        self._change(self._lifted_bounds[bound], rule, None)

    def _change(self, number: Number, rule: Rule, at: Scenario | None) -> None:
        stored, terms = self._value(number), self._terms.get(number, {})
        blocks = {block for block, _ in terms}
        block = min(blocks, default=-1) if at is None else at[0]
        keeps_zero = rule.function is not None and rule.line is not None and not rule.line[1]
        is_there = self._presence(number) if at is None and not keeps_zero else None
        if is_there is not None:
            old = self._tabulated(number, 0)
            new = old.copy()
            new[is_there] = rule(old[is_there])
            self._put_values(number, 0, old, new)
            return
        is_listed = block >= 0 and blocks <= {block} and isinstance(self.blocks[block], Discrete)
        if at is None and not (terms and rule.function):
            self._put(number, rule(np.array([stored]))[0], {})
        elif at is None and rule.is_linear_at(
            self._tabulated(number, block) if is_listed else self._spanning(number)
        ):
            slope, intercept = rule.line or (1.0, 0.0)
            self._put(number, slope * stored + intercept, {key: slope * each for key, each in terms.items()})
        elif is_listed:
            old = self._tabulated(number, block)
            new, chosen = old.copy(), slice(None) if at is None else slice(at[1], at[1] + 1)
            new[chosen] = rule(old[chosen])
            if not np.array_equal(old, new):
                self._put_values(number, block, old, new)
        else:
            advice = "only a linear function applies to it" if at is None else "no one scenario decides it"
            raise UnsupportedError(f"{self._label(number)} follows a law, or several tables, so {advice}")

    # The result

    def problem(self, table: int | None) -> Problem:
        """A first-stage column whose bound is random keeps the loosest that can occur."""
        for bound, side in self._random_bounds.items():
            self._put(bound, self._loosest(side), {})
        self._require_ordered()
        return super().problem(table)

    def _require_ordered(self) -> None:
        for number in sorted(self._changed):
            if number.vector not in _OTHER_SIDE:
                continue
            pair = sorted([number, number._replace(vector=_OTHER_SIDE[number.vector])])
            lower = self._random_bounds.get(pair[0], pair[0])
            stage, is_row = self.stages[number.stage], number.vector.startswith("row")
            name = (stage.row_names if is_row else stage.column_names)[number.position]
            least, most = self._crossing(*pair)
            # A law without end crosses a bound however rarely, as it may have done before.
            excess = most if np.isfinite(most) else least
            require_ordered("row" if is_row else "column", name, excess, abs(self._value(lower)))
