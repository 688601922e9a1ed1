"""What every reader shares: bytes to text, numbers, names, and errors that say where."""

from __future__ import annotations

import codecs
import difflib
import gzip
import io
import math
import os
import re
import unicodedata
import warnings
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from sdexp.errors import InputError, SdexpError, SdexpWarning

PathLike = str | os.PathLike[str]

MAX_BYTES = 512 * 2**20  # of one file, after decompression
INFINITY = 1e20  # a bound this large means none, as it does to HiGHS and CPLEX

# UTF-32's marks come first because one of them starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}


def warn(message: str) -> None:
    warnings.warn(message, SdexpWarning, stacklevel=2)


def too_large(path: Path) -> InputError:
    return InputError(
        f"{path} holds more than the limit of {MAX_BYTES // 2**20} MiB (once decompressed); "
        "use fewer outcomes, or build the problem from arrays with sdexp.build_problem"
    )


def read_bytes(path: Path) -> bytes:
    """The file's content, decompressed if it is gzipped."""
    try:
        if not path.is_file():
            raise InputError(f"{path} {'is not a file' if path.exists() else 'does not exist'}")
        if path.stat().st_size > MAX_BYTES:
            raise too_large(path)
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    if not content.startswith(b"\x1f\x8b"):
        return content
    plain = io.BytesIO()
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as packed:
            while piece := packed.read(2**20):
                if plain.tell() + len(piece) > MAX_BYTES:
                    raise too_large(path)
                plain.write(piece)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path} is a damaged or incomplete gzip file: {error}") from None
    return plain.getvalue()


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, mostly-ASCII UTF-16 shows as a zero in every other byte.
    even, odd = content[:400:2].count(0), content[1:400:2].count(0)
    if max(even, odd) > len(content[:400]) / 4 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_legacy(content: bytes, path: Path) -> str:
    """What is UTF-8 stays so, since such a file may carry a comment or a letter in an older encoding."""
    text = content.decode("utf-8", "surrogateescape")
    # Western languages do not string accented letters together like this; other code pages do.
    if re.search(rb"[\x80-\xff]{4}", content):
        warn(f"{path} is not UTF-8, and was read as Windows-1252; if its names look wrong, save it as UTF-8")
    return text.translate(_WINDOWS_1252)


def decode(content: bytes, path: Path) -> str:
    """UTF-8, UTF-16, UTF-32 or Windows-1252 as text whose lines end in a line feed."""
    wide = _wide_encoding(content)
    content = content.removeprefix(codecs.BOM_UTF8)
    try:
        text = content.decode(wide or "utf-8")
    except UnicodeDecodeError:
        if wide:
            raise InputError(f"{path} starts as {wide.upper()} text, but is damaged or cut short") from None
        text = _decode_legacy(content, path)
    if "\0" in text:
        raise InputError(f"{path} is not a text file: it holds zero bytes")
    text = unicodedata.normalize("NFC", text)  # macOS stores an accent apart from its letter
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def read_text(path: Path) -> str:
    return decode(read_bytes(path), path)


def shown(text: object) -> str:
    """A piece of a user's file, quoted and short enough for a message."""
    quoted = repr(text)
    return quoted if len(quoted) <= 80 else f"{quoted[:76]}...{quoted[-1]}"


def to_float(token: str) -> float | None:
    """The token's value, Fortran exponents included, or None if it is no number."""
    if "_" in token:  # Python would read 1_0 as ten
        return None
    try:
        return float(token)
    except ValueError:
        try:
            return float(token.replace("D", "e").replace("d", "e"))
        except ValueError:
            return None


def limit(token: str) -> float:
    """A bound or a right-hand side, which may be infinite."""
    value = to_float(token)
    if value is None or math.isnan(value):
        comma = re.fullmatch(r"[-+]?[\d.]*,[\d.eEdD+-]+", token)
        raise InputError(f"{shown(token)} is not a number" + ("; write a decimal point" if comma else ""))
    return value if abs(value) < INFINITY else math.copysign(math.inf, value)


def number(token: str) -> float:
    value = limit(token)
    if math.isinf(value):
        raise InputError(f"{shown(token)} must be finite (below {INFINITY:g} in size)")
    return value


def unknown(what: str, name: object, known: Collection[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one that is."""
    folded = {other.casefold()[:100]: other for other in known}
    wanted = str(name).casefold()[:100]
    # The full comparison is slow, so in a large model it sees only the likeliest names.
    letters = set(wanted)
    likely = sorted(folded, key=lambda other: len(letters ^ set(other)))[:2000]
    nearest = difflib.get_close_matches(wanted, likely, n=1, cutoff=0)
    hint = f"; the nearest is {shown(folded[nearest[0]])}" if nearest else ""
    return InputError(f"unknown {what} {shown(name)}{hint}")


@contextmanager
def located(where: object) -> Iterator[None]:
    """Put `where`, as it prints when the error comes, in front of any deliberate error."""
    try:
        yield
    except SdexpError as error:
        raise type(error)(f"{where}: {error}") from None


class Names:
    """Names in order. One in another letter case is found too, if it can only mean one of them."""

    def __init__(self, what: str) -> None:
        self.what = what
        self.index: dict[str, int] = {}
        self.names: list[str] = []
        self._folded: dict[str, int | None] = {}

    def __len__(self) -> int:
        return len(self.names)

    def add(self, name: str) -> int:
        position = self.index[name] = len(self.names)
        self.names.append(name)
        self._folded[name.casefold()] = None if name.casefold() in self._folded else position
        return position

    def get(self, name: str) -> int | None:
        position = self.index.get(name)
        return self._folded.get(name.casefold()) if position is None else position

    def find(self, name: str) -> int:
        position = self.get(name)
        if position is None:
            raise unknown(self.what, name, self.names)
        return position
