"""The text of an LP file, cut into sections, and each section into tokens."""

from __future__ import annotations

import re
from collections import deque
from enum import StrEnum
from typing import Literal, NamedTuple

from sdexp.errors import InputError, SdexpError, UnsupportedError
from sdexp.formats.messages import Place, shown, warn


class Section(StrEnum):
    """The parts of an LP file. Those after END are recognised only to be refused."""

    OBJECTIVE = "objective"
    ROWS = "rows"
    BOUNDS = "bounds"
    INTEGER = "integer"
    BINARY = "binary"
    END = "end"
    SEMI_CONTINUOUS = "semi-continuous"
    SOS = "sos"
    LAZY_CONSTRAINTS = "lazy constraints"
    USER_CUTS = "user cuts"
    GENERAL_CONSTRAINTS = "general constraints"
    PIECEWISE_OBJECTIVE = "pwlobj"


# These two headers may have the start of their section on the same line.
_OBJECTIVE_HEADER = re.compile(r"(min|max)(?:imi[sz]e|imum)?(?:\s*:|\s|$)", re.IGNORECASE)
_ROWS_HEADER = re.compile(r"(?:subject\s+to|such\s+that|s\.t\.|st\.?)(?:\s*:\s*$|\s|$)", re.IGNORECASE)
# Every other stands alone on its line: the section's own name, or one of these.
_HEADERS = {section.value: section for section in Section if section not in (Section.OBJECTIVE, Section.ROWS)}
_HEADERS |= dict.fromkeys(["bound"], Section.BOUNDS)
_HEADERS |= dict.fromkeys(["general", "generals", "gen", "integers"], Section.INTEGER)
_HEADERS |= dict.fromkeys(["binaries", "bin"], Section.BINARY)
_HEADERS |= dict.fromkeys(["semi", "semis"], Section.SEMI_CONTINUOUS)

_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<relation><=|>=|=<|=>|==|[<>=])
      | (?P<symbol>->|[-+*^:\[\]/])
      | (?P<name>(?:[^\s\-+*^<>=:\[\]]|\[[^\s\[\]]*\])+)""",
    re.VERBOSE,
)
PAST_THE_END = ""  # the kind of what `Tokens.peek` finds where no token is left


class Token(NamedTuple):
    """One word of an LP file, with the line that it is on."""

    kind: str  # "number", "relation", "symbol" or "name"
    text: str
    line: int


class Tokens:
    """What is left to read of one section. Taking a token moves `place` to its line."""

    def __init__(self, section: Section, place: Place) -> None:
        self.section = section
        self.place = place
        self.waiting: deque[Token] = deque()

    def __bool__(self) -> bool:
        return bool(self.waiting)

    def peek(self, ahead: int = 0) -> Token:
        """The next token, or one that many further `ahead`, without taking it."""
        if ahead < len(self.waiting):
            return self.waiting[ahead]
        return Token(PAST_THE_END, "", self.place.line)

    def take(self, kind: str, text: str | None = None) -> str:
        """The text of the next token, which must be of this kind and, if `text` is given, read so."""
        token = self.peek()
        if token.kind != kind or text not in (None, token.text):
            raise self.unexpected(repr(text) if text else f"a {kind}")
        self.place.line = token.line
        return self.waiting.popleft().text

    def accept(self, text: str) -> bool:
        """Take the next token if it reads `text`, and say whether it did."""
        token = self.peek()
        if token.text != text:
            return False
        self.take(token.kind)
        return True

    def unexpected(self, expected: str) -> SdexpError:
        """The error for finding the next token in place of what was `expected`."""
        token = self.peek()
        self.place.line = token.line
        if token.text == "->":
            return UnsupportedError("indicator constraints are not supported")
        found = "the end of the section" if token.kind == PAST_THE_END else shown(token.text)
        hint = "; write a decimal point" if re.match(r",\d", token.text) else ""
        return InputError(f"expected {expected}, but found {found}{hint}")


class LpText(NamedTuple):
    """An LP file as the sense of its objective, and its sections in order. The objective is the first."""

    sense: Literal["min", "max"]
    sections: list[Tokens]


def split_sections(text: str, place: Place) -> LpText:
    """Cut the text up, as far as End. `place` follows the line, for messages."""
    lines = _meaningful_lines(text)
    if not lines:
        raise InputError("the file is empty")
    place.line, first_line = lines[0]
    first_line = first_line.strip()
    sense, rest = _split_objective_header(first_line)
    splitter = _Splitter(place, short_headers=first_line in ("min", "max"), last_line=lines[-1][0])
    splitter.add_tokens(rest)
    for number, line in lines[1:]:
        place.line = number
        if splitter.read_line(line) is Section.END:
            return LpText(sense, splitter.sections)
    raise InputError("the file ends without End, so it may be cut short")


def _meaningful_lines(text: str) -> list[tuple[int, str]]:
    """The lines that hold more than a comment, which starts at a backslash, with their numbers."""
    uncommented = (line.partition("\\")[0] for line in text.split("\n"))
    return [(number, line) for number, line in enumerate(uncommented, 1) if line.strip()]


def _split_objective_header(line: str) -> tuple[Literal["min", "max"], str]:
    """The sense that the file's first line gives, and the rest of that line."""
    header = _OBJECTIVE_HEADER.match(line)
    if not header:
        raise InputError(f"an LP file starts with Minimize or Maximize, not with {shown(line)}")
    if "multi-objective" in line.lower():
        raise UnsupportedError("several objectives are not supported; combine them into one")
    sense: Literal["min", "max"] = "max" if header[1].lower() == "max" else "min"
    return sense, line[header.end() :]


class _Splitter:
    """Takes the lines after the objective's header one by one, and sorts their tokens into sections."""

    def __init__(self, place: Place, short_headers: bool, last_line: int) -> None:
        self.place = place
        self.short_headers = short_headers  # the file's writer says "min" for "Minimize"
        self.last_line = last_line
        self.sections = [Tokens(Section.OBJECTIVE, place)]
        self.names_seen: set[str] = set()

    def read_line(self, whole_line: str) -> Section:
        """Take in a line, and return the section that it is in."""
        line = whole_line.strip()
        rows_header = _ROWS_HEADER.match(line) if len(self.sections) == 1 else None
        if rows_header:
            self.sections.append(Tokens(Section.ROWS, self.place))
            self.add_tokens(line[rows_header.end() :])
            return Section.ROWS
        section = _HEADERS.get(" ".join(line.lower().split()))
        if section is None or self._is_column(line, indented=whole_line[0].isspace()):
            self.add_tokens(line)
            return self.sections[-1].section
        if section is not Section.END:
            self.sections.append(Tokens(section, self.place))
        elif self.place.line != self.last_line:
            warn(f"{self.place}: the text after End is not read")
        return section

    def _is_column(self, word: str, indented: bool) -> bool:
        """A column may be called gen or bin. Writers that use such short headers indent their names."""
        if word not in self.names_seen or self.place.line == self.last_line:
            return False
        return indented or not self.short_headers

    def add_tokens(self, text: str) -> None:
        """Add the tokens of a line, or of what follows a header on it, to the current section."""
        for match in _TOKEN.finditer(text):
            token = Token(str(match.lastgroup), match[0], self.place.line)
            self.sections[-1].waiting.append(token)
            if token.kind == "name":
                self.names_seen.add(token.text)
