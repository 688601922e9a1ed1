"""Read free and fixed MPS."""

from __future__ import annotations

import math
import re
from pathlib import Path

from sdexp.errors import InputError, UnsupportedError
from sdexp.formats.core import Core
from sdexp.formats.lp_mps.mps_lines import Cards
from sdexp.formats.text import limit, located, number, shown, to_float, warn

ESCAPED_NAMES = "* Names are percent-encoded."

_QUADRATIC = ("QUADOBJ", "QMATRIX", "QSECTION")
SECTIONS = (
    "NAME",
    "OBJSENSE",
    "OBJSENS",
    "OBJNAME",
    "ROWS",
    "COLUMNS",
    "RHS",
    "RANGES",
    "BOUNDS",
    *_QUADRATIC,
)
_UNSUPPORTED = ("SOS", "QCMATRIX", "CSECTION", "INDICATORS", "LAZYCONS", "USERCUTS", "GENCONS", "PWLOBJ")
# What a bound type sets as (lower, upper): a number, "value" for the one on its line, or None for nothing.
_BOUNDS: dict[str, tuple[float | str | None, float | str | None]] = {
    "UP": (None, "value"),
    "UI": (None, "value"),
    "LO": ("value", None),
    "LI": ("value", None),
    "FX": ("value", "value"),
    "FR": (-math.inf, math.inf),
    "MI": (-math.inf, None),
    "PL": (None, math.inf),
    "BV": (0.0, 1.0),
}


def read_mps(path: Path) -> Core:
    """Free format is tried first. It also reads fixed format, unless a name holds a space."""
    cards = Cards(path)
    try:
        return _Reader(cards).read()
    except InputError as free_error:
        free_line, cards.fixed = cards.line, True
        try:
            return _Reader(cards).read()
        except InputError:
            if cards.line > free_line:
                raise
            raise free_error from None


class _Reader:
    def __init__(self, cards: Cards) -> None:
        self.cards = cards
        self.core = Core(cards.path.name.split(".")[0])
        self.core.fixed = cards.fixed
        self.core.escaped = ESCAPED_NAMES in cards.text[:1000]
        self.section = ""
        self.objective_name: str | None = None
        self.in_markers = False
        self.sense_given = False
        self.titles: dict[str, str] = {}  # a name after a keyword stands in if the lines give none
        self.unused: set[tuple[str, str]] = set()

    def read(self) -> Core:
        handlers = {
            "OBJSENSE": self._sense,
            "OBJSENS": self._sense,
            "OBJNAME": self._objective_name,
            "ROWS": self._row,
            "COLUMNS": self._column,
            "RHS": self._row_values,
            "RANGES": self._row_values,
            "BOUNDS": self._bound,
            **dict.fromkeys(_QUADRATIC, self._quadratic),
        }
        with located(self.cards):
            for fields, flush in self.cards:
                if self._is_header(fields, flush):
                    self._header(fields)
                elif self.section in handlers:
                    handlers[self.section](fields)
                else:
                    raise InputError(f"expected an MPS section such as ROWS, but found {shown(fields[0])}")
        with located(self.cards.path):
            self._finish()
        return self.core

    def _is_header(self, fields: list[str], flush: bool) -> bool:
        word = fields[0].upper()
        if word == "NAME" and not self.section:
            return True
        if len(fields) > 2:
            return False
        if word in SECTIONS or word in _UNSUPPORTED:
            if len(fields) == 1 or not self.core.rows:
                return True
            return flush and (fields[0] not in self.core.rows.index or to_float(fields[1]) is None)
        # A lone word in column 1 can only be a section, unless it answers the header before it.
        return flush and len(fields) == 1 and bool(self.section) and not self.section.startswith("OBJ")

    def _header(self, fields: list[str]) -> None:
        self.section, rest = fields[0].upper(), fields[1:]
        if self.section not in SECTIONS:
            raise UnsupportedError(
                f"the section {shown(fields[0])} is not supported; a core has ROWS, COLUMNS, RHS, RANGES, "
                "BOUNDS, OBJSENSE and QUADOBJ, and ends with ENDATA"
            )
        if not rest:
            return
        if self.section == "NAME":
            self.core.name = self.core.plain(" ".join(rest))
        elif self.section.startswith("OBJSENS"):
            self._sense(rest)
        elif self.section == "OBJNAME":
            self._objective_name(rest)
        elif self.section in ("RHS", "RANGES", "BOUNDS"):
            self.titles[self.section] = rest[0]
        elif self.section == "QSECTION" and self.core.rows.find(rest[0]) != self.core.objective:
            raise UnsupportedError(f"row {rest[0]!r} is quadratic; only the objective may be")

    def _sense(self, fields: list[str]) -> None:
        if not re.fullmatch(r"(MIN|MAX)(IMI[SZ]E)?", word := " ".join(fields).upper()):
            raise InputError(f"OBJSENSE accepts MIN or MAX, not {shown(word)}")
        self.core.sense, self.sense_given = "max" if word.startswith("MAX") else "min", True

    def _objective_name(self, fields: list[str]) -> None:
        self.objective_name = " ".join(fields)

    def _row(self, fields: list[str]) -> None:
        if len(fields) > 2 and fields[2].startswith("$"):
            fields = fields[:2]
        if len(fields) != 2 or (kind := fields[0].upper()) not in ("N", "E", "L", "G"):
            raise InputError(f"a row is a type (N, E, L or G) and a name, not {shown(' '.join(fields))}")
        row = self.core.add_row(fields[1], kind)
        if kind == "N" and self.core.objective < 0 and self.objective_name in (None, fields[1]):
            self.core.objective = row

    def _without_comment(self, fields: list[str]) -> list[str]:
        """In place of a row's name, a dollar sign starts a comment."""
        for position in range(1, len(fields)):
            if fields[position][0] == "$" and fields[position] not in self.core.rows.index:
                return fields[:position]
        return fields

    def _column(self, fields: list[str]) -> None:
        core, fields = self.core, self._without_comment(fields)
        words = [field.strip("'\"").upper() for field in fields[-2:]]
        if words[0] == "MARKER" and to_float(fields[-1]) is None:
            if words[-1] not in ("INTORG", "INTEND"):
                raise UnsupportedError(
                    f"the marker {shown(fields[-1])} is not supported; INTORG and INTEND are"
                )
            self.in_markers = words[-1] == "INTORG"
            return
        if len(fields) not in (3, 5):
            raise InputError(
                f"expected a column and one or two pairs of row and value: {shown(' '.join(fields))}"
            )
        column = core.column(fields[0])
        if self.in_markers:
            core.integer.add(column)
        for name, value in zip(fields[1::2], fields[2::2], strict=True):
            if (where := (core.rows.find(name), column)) in core.coefficients:
                raise InputError(f"column {fields[0]!r} has a second entry in row {name!r}; keep one")
            core.coefficients[where] = number(value)

    def _in_first_vector(self, name: str) -> bool:
        """MPS lets a file hold several vectors of one kind, of which the first is the model's."""
        if not name or self.core.vectors.setdefault(self.section, name).casefold() == name.casefold():
            return True
        self.unused.add((self.section, name))
        return False

    def _row_values(self, fields: list[str]) -> None:
        core, fields = self.core, self._without_comment(fields)
        if not 2 <= len(fields) <= 5:
            raise InputError(
                f"expected a name and one or two pairs of row and value: {shown(' '.join(fields))}"
            )
        vector, pairs = (fields[0], fields[1:]) if len(fields) % 2 else ("", fields)
        values = core.rhs if self.section == "RHS" else core.ranges
        for name, token in zip(pairs[::2], pairs[1::2], strict=True):
            row, value = core.rows.find(name), limit(token)
            if not self._in_first_vector(vector):
                continue
            if self.section == "RANGES" and core.types[row] == "N":
                raise InputError(f"row {name!r} is of type N, so it cannot have a range")
            if values.setdefault(row, value) != value:
                raise InputError(f"row {name!r} has a second value in {self.section}; keep one")

    def _bound(self, fields: list[str]) -> None:
        core, kind, rest = self.core, fields[0].upper(), fields[1:]
        if kind in ("SC", "SI"):
            raise UnsupportedError(
                f"semi-continuous bounds ({kind}) are not supported; switch the column on with a binary one"
            )
        if kind not in _BOUNDS:
            raise InputError(f"{shown(fields[0])} is no bound type; these are: {', '.join(_BOUNDS)}")
        value = math.nan
        # Some writers give a value to the types that need none.
        idle = len(rest) == 2 and core.columns.get(rest[1]) is None and to_float(rest[1]) is not None
        if rest and ("value" in _BOUNDS[kind] or len(rest) == 3 or idle):
            value = limit(rest.pop())
        if len(rest) not in (1, 2):
            raise InputError(f"expected a bound's type, name, column and value: {shown(' '.join(fields))}")
        column = core.columns.find(rest[-1])
        if not self._in_first_vector(rest[0] if len(rest) == 2 else ""):
            return
        for bounds, rule in zip((core.lower, core.upper), _BOUNDS[kind], strict=True):
            if rule is not None:
                bounds[column] = value if isinstance(rule, str) else rule
        if kind in ("BV", "LI", "UI"):
            core.integer.add(column)

    def _quadratic(self, fields: list[str]) -> None:
        if len(fields) != 3:
            raise InputError(f"expected two columns and a value: {shown(' '.join(fields))}")
        one, other = (self.core.columns.find(name) for name in fields[:2])
        value = number(fields[2])
        # QMATRIX lists both triangles; the other two list one.
        for where in {(one, other)} if self.section == "QMATRIX" else {(one, other), (other, one)}:
            if self.core.quadratic.setdefault(where, value) != value:
                raise InputError(f"columns {fields[0]!r} and {fields[1]!r} have a second quadratic entry")

    def _finish(self) -> None:
        core, path = self.core, self.cards.path
        if core.objective < 0:
            named = f" named {self.objective_name!r}" if self.objective_name else ""
            raise InputError(f"there is no objective: ROWS needs a row of type N{named}")
        core.vectors = self.titles | core.vectors
        # PuLP records the sense only in a comment.
        if not self.sense_given and re.match(r"\*SENSE:Max", self.cards.text, re.IGNORECASE):
            core.sense = "max"
        for section, name in sorted(self.unused):
            warn(f"{path}: only the first {section} vector, {core.vectors[section]!r}, is used, not {name!r}")
        negative = [column for column, upper in core.upper.items() if upper < 0 and column not in core.lower]
        core.lower.update(dict.fromkeys(negative, -math.inf))
        self._report(negative, "a negative upper bound and no lower one, which is taken as -inf")
        binary = sorted(core.integer - core.lower.keys() - core.upper.keys())
        core.upper.update(dict.fromkeys(binary, 1.0))
        self._report(binary, "integer markers and no bounds, which means binary; a PL bound lifts that")

    def _report(self, columns: list[int], what: str) -> None:
        if columns:
            who = f"and {len(columns) - 1} more have" if len(columns) > 1 else "has"
            warn(f"{self.cards.path}: column {self.core.column_name(columns[0])!r} {who} {what}")
