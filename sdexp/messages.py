"""Warnings and errors that say where in a user's file the fault is, and what may have been meant."""

from __future__ import annotations

import difflib
import sys
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sdexp.errors import InputError, SdexpError, SdexpWarning

_LONGEST_QUOTE = 80  # characters of a user's file that a message repeats
_ELLIPSIS = "..."

# Comparing two names in full is slow. So the search for the nearest sees only the start of each name, and in
# a large model only the names whose letters are most like those of the one that was given.
_COMPARED_LETTERS = 100
_COMPARED_NAMES = 2000


class Place:
    """The line of a file that a reader has reached. It prints as both, and so can be given to `located`."""

    def __init__(self, path: Path, line: int) -> None:
        self.path = path
        self.line = line

    def __str__(self) -> str:
        return f"{self.path}, line {self.line}"


@contextmanager
def located(where: object) -> Iterator[None]:
    """Put `where`, as it prints when the error comes, in front of any deliberate error."""
    try:
        yield
    except SdexpError as error:
        raise type(error)(f"{where}: {error}") from None


def warn(message: str) -> None:
    """Tell the user, by an `SdexpWarning`, of something that was accepted but may not be what they meant."""
    warnings.warn(message, SdexpWarning, stacklevel=2)


def tell(message: str) -> None:
    """Say why the user must wait. It is no warning, which a filter could turn into an error."""
    if sys.stderr is not None:
        with suppress(OSError, ValueError):  # nobody listens
            print(message, file=sys.stderr, flush=True)


def shown(text: object) -> str:
    """A piece of a user's file, quoted and short enough for a message."""
    quoted = repr(text)
    if len(quoted) <= _LONGEST_QUOTE:
        return quoted
    ending = _ELLIPSIS + quoted[-1]
    return quoted[: _LONGEST_QUOTE - len(ending)] + ending


def unknown(what: str, name: object, known: Collection[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one that is."""
    nearest = nearest_name(str(name), known)
    hint = "" if nearest is None else f"; the nearest is {shown(nearest)}"
    return InputError(f"unknown {what} {shown(name)}{hint}")


def nearest_name(name: str, known: Collection[str]) -> str | None:
    wanted = name.casefold()[:_COMPARED_LETTERS]
    spellings = {other.casefold()[:_COMPARED_LETTERS]: other for other in known}
    letters = set(wanted)
    likeliest_first = sorted(spellings, key=lambda other: len(letters ^ set(other)))
    matches = difflib.get_close_matches(wanted, likeliest_first[:_COMPARED_NAMES], n=1, cutoff=0)
    return spellings[matches[0]] if matches else None
