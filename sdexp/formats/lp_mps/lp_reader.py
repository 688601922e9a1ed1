"""Read the CPLEX LP format, as modelling libraries and solvers write it."""

from __future__ import annotations

import math
import re
from collections import deque
from pathlib import Path
from typing import NamedTuple

from sdexp.errors import InputError, UnsupportedError
from sdexp.formats.core import Core
from sdexp.formats.text import limit, located, number, read_text, shown, warn

_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<relation><=|>=|=<|=>|==|[<>=])
      | (?P<symbol>->|[-+*^:\[\]/])
      | (?P<name>(?:[^\s\-+*^<>=:\[\]]|\[[^\s\[\]]*\])+)""",
    re.VERBOSE,
)
_SENSE = re.compile(r"(min|max)(?:imi[sz]e|imum)?(?:\s*:|\s|$)", re.IGNORECASE)
_CONSTRAINTS = re.compile(r"(?:subject\s+to|such\s+that|s\.t\.|st\.?)(?:\s*:\s*$|\s|$)", re.IGNORECASE)
_HEADERS = {
    **dict.fromkeys(("bounds", "bound"), "bounds"),
    **dict.fromkeys(("general", "generals", "gen", "integer", "integers"), "integer"),
    **dict.fromkeys(("binary", "binaries", "bin"), "binary"),
    **dict.fromkeys(("semi-continuous", "semi", "semis"), "semi-continuous"),
    **{
        name: name
        for name in ("sos", "lazy constraints", "user cuts", "general constraints", "pwlobj", "end")
    },
}
_TYPES = {"<": "L", "<=": "L", "=<": "L", ">": "G", ">=": "G", "=>": "G", "=": "E", "==": "E"}
_MIRRORED = {"L": "G", "G": "L", "E": "E"}


class _Token(NamedTuple):
    kind: str
    text: str
    line: int


def read_lp(path: Path) -> Core:
    return _Reader(path).read()


class _Reader:
    """Prints as the file and the current line."""

    def __init__(self, path: Path) -> None:
        self.path, self.line = path, 1
        self.core = Core(path.name.split(".")[0])
        self.tokens: deque[_Token] = deque()
        self.binary: set[int] = set()

    def __str__(self) -> str:
        return f"{self.path}, line {self.line}"

    def read(self) -> Core:
        core, text = self.core, read_text(self.path)
        readers = {"objective": self._objective, "rows": self._row, "bounds": self._bound}
        with located(self):
            for section, tokens in self._sections(text):
                self.tokens = tokens
                if section == "objective" and not self.tokens:
                    self._objective()
                while self.tokens:
                    if section in readers:
                        readers[section]()
                    else:
                        self._listed(section)
        for column in self.binary:
            core.lower[column] = max(core.lower.get(column, 0.0), 0.0)
            core.upper[column] = min(core.upper.get(column, 1.0), 1.0)
        for column, upper in core.upper.items():
            if upper < 0 and column not in core.lower:
                name = core.column_name(column)
                raise InputError(f"{self.path}: {name!r} has a negative upper bound; give it a lower one too")
        return core

    def _sections(self, text: str) -> list[tuple[str, deque[_Token]]]:
        sections: list[tuple[str, deque[_Token]]] = []
        names: set[str] = set()
        terse = False
        lines = [(at, line.partition("\\")[0]) for at, line in enumerate(text.split("\n"), 1)]
        lines = [(at, line) for at, line in lines if line.strip()]
        for at, whole in lines:
            self.line, line = at, whole.strip()
            header = _HEADERS.get(" ".join(line.lower().split()))
            # A column may be called gen or bin. Writers that use such short headers indent their names.
            if line in names and self.line != lines[-1][0] and (whole[0].isspace() or not terse):
                header = None
            if not sections:
                if not (sense := _SENSE.match(line)):
                    raise InputError(f"an LP file starts with Minimize or Maximize, not with {shown(line)}")
                if "multi-objective" in line.lower():
                    raise UnsupportedError("several objectives are not supported; combine them into one")
                self.core.sense, terse = "max" if sense[1].lower() == "max" else "min", line in ("min", "max")
                sections.append(("objective", deque()))
                line = line[sense.end() :]
            elif len(sections) == 1 and (start := _CONSTRAINTS.match(line)):
                sections.append(("rows", deque()))
                line = line[start.end() :]
            elif header == "end":
                if self.line != lines[-1][0]:
                    warn(f"{self}: the text after End is not read")
                return sections
            elif header:
                sections.append((header, deque()))
                continue
            for match in _TOKEN.finditer(line):
                sections[-1][1].append(_Token(str(match.lastgroup), match[0], self.line))
                if match.lastgroup == "name":
                    names.add(match[0])
        raise InputError(
            "the file ends without End, so it may be cut short" if lines else "the file is empty"
        )

    def _peek(self, ahead: int = 0) -> _Token:
        return self.tokens[ahead] if ahead < len(self.tokens) else _Token("", "", self.line)

    def _take(self, kind: str, text: str | None = None) -> str:
        token = self._peek()
        self.line = token.line
        if token.kind != kind or text not in (None, token.text):
            if token.text == "->":
                raise UnsupportedError("indicator constraints are not supported")
            found = shown(token.text) if token.kind else "the end of the section"
            comma = "; write a decimal point" if re.match(r",\d", token.text) else ""
            raise InputError(f"expected {repr(text) if text else 'a ' + kind}, but found {found}{comma}")
        return self.tokens.popleft().text

    def _accept(self, text: str) -> bool:
        return self._peek().text == text and bool(self._take(self._peek().kind))

    def _sign(self) -> float:
        sign = 1.0
        while self._peek().text in ("+", "-"):
            sign *= -1 if self._take("symbol") == "-" else 1
        return sign

    def _label(self) -> str | None:
        if self._peek(1).text != ":":
            return None
        label = self._take("number" if self._peek().kind == "number" else "name")
        self._accept(":")
        return label

    def _column(self) -> int:
        if (name := self._take("name")).lower() == "nan" or re.match(r"[,.]\d", name):
            hint = "; write one decimal point" if name[0] in ",." else ""
            raise InputError(f"{shown(name)} is neither a column nor a number{hint}")
        return self.core.column(name)

    def _starts_with_value(self) -> bool:
        """Whether a number and a relation come next, as in `0 <= x`."""
        at = int(self._peek().text in ("+", "-"))
        numeric = self._peek(at).kind == "number" or self._peek(at).text.lower() in ("inf", "infinity")
        return numeric and self._peek(at + 1).kind == "relation"

    def _value(self) -> float:
        sign = self._sign()
        infinite = self._peek().text.lower() in ("inf", "infinity")
        return sign * limit(self._take("name" if infinite else "number"))

    def _expression(self, row: int) -> float:
        """Read a sum into the row, and return its constant."""
        constant, first = 0.0, True
        while self._peek().text in ("+", "-") or (first and self._peek().kind not in ("", "relation")):
            sign, first = self._sign(), False
            if self._accept("["):
                self._quadratic(row, sign)
                continue
            if self._peek().kind == "number":
                sign *= number(self._take("number"))
                if not self._accept("*") and (self._peek().kind != "name" or self._peek(1).text == ":"):
                    constant += sign
                    continue
            where = row, self._column()
            self.core.coefficients[where] = self.core.coefficients.get(where, 0.0) + sign
        return constant

    def _quadratic(self, row: int, outer: float) -> None:
        if row != self.core.objective:
            raise UnsupportedError(f"row {self.core.row_name(row)!r} is quadratic; only the objective may be")
        quadratic = self.core.quadratic
        while not self._accept("]"):
            weight = outer * self._sign()
            weight *= number(self._take("number")) if self._peek().kind == "number" else 1.0
            one = other = self._column()
            if self._accept("^"):
                self._take("number", "2")
            else:
                self._take("symbol", "*")
                other = self._column()
            for where in ((one, other), (other, one)):
                quadratic[where] = quadratic.get(where, 0.0) + weight / 2
        self._take("symbol", "/")
        self._take("number", "2")

    def _objective(self) -> None:
        core = self.core
        core.objective = core.add_row(self._label() or "obj", "N")
        core.rhs[core.objective] = -self._expression(core.objective)
        if self.tokens:
            self._take("sign, or Subject To")

    def _row(self) -> None:
        core = self.core
        if (name := self._label()) is None:
            name = f"R{len(core.rows)}"
            while name in core.rows.index:
                name += "_"
        row = core.add_row(name, "E")
        sides = []
        if self._starts_with_value():
            value = self._value()
            sides.append((_MIRRORED[_TYPES[self._take("relation")]], value))
        constant = self._expression(row)
        if not sides or self._peek().kind == "relation":
            sides.append((_TYPES[self._take("relation")], self._value()))
        if self.tokens and self._peek().line == self.line and self._peek(1).text != ":":
            self._take("line break after the row's right-hand side")
        if len(sides) == 2:
            ends = dict(sides)
            if ends.keys() != {"L", "G"} or ends["G"] > ends["L"]:
                raise InputError(f"the two sides of row {name!r} contradict each other")
            sides = [("L", ends["L"])] if math.isinf(ends["G"]) else [("G", ends["G"])]
            if math.isfinite(ends["L"] - ends["G"]):
                core.ranges[row] = ends["L"] - ends["G"]
        core.types[row], core.rhs[row] = sides[0][0], sides[0][1] - constant

    def _bound(self) -> None:
        sides = []
        if self._starts_with_value():
            value = self._value()
            sides.append((_MIRRORED[_TYPES[self._take("relation")]], value))
        column = self._column()
        if not sides and self._peek().text.lower() == "free":
            self._take("name")
            sides = [("G", -math.inf), ("L", math.inf)]
        elif not sides or self._peek().kind == "relation":
            sides.append((_TYPES[self._take("relation")], self._value()))
        for kind, value in sides:
            if kind != "L":
                self.core.lower[column] = value
            if kind != "G":
                self.core.upper[column] = value

    def _listed(self, section: str) -> None:
        if section not in ("integer", "binary"):
            self.line = self._peek().line
            raise UnsupportedError(f"the section {section!r} is not supported")
        self.core.integer.add(column := self._column())
        if section == "binary":
            self.binary.add(column)
