"""From a file to its text, whatever its compression, encoding and line ends; and from lines to a file."""

from __future__ import annotations

import codecs
import gzip
import io
import os
import re
import stat
import unicodedata
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from sdexp.errors import InputError
from sdexp.formats.messages import warn

PathLike = str | os.PathLike[str]

MIB = 2**20
MAX_BYTES = 512 * MIB  # of one file, after decompression

_GZIP_SIGNATURE = b"\x1f\x8b"
_DOS_END_OF_FILE = "\x1a"

# UTF-32's marks come first because one of them starts with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

# Without a mark, mostly-ASCII UTF-16 shows as a zero in every other byte. A file is taken for it if zeros at
# even or at odd places fill more than a share of its first bytes, and those at the other places are few.
_SNIFFED_BYTES = 400
_LEAST_SHARE_OF_ZEROS = 0.25
_MOST_STRAY_ZEROS = 0.25  # as a share of those at the expected places

# Python's "surrogateescape" turns a byte that is not UTF-8 into the code point 0xDC00 + byte.
_ESCAPES_TO_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}
# Western languages do not string accented letters together like this; other code pages do.
_RUN_OF_ACCENTS = re.compile(rb"[\x80-\xff]{4}")
# No language puts more combining marks on a letter, and composing a longer run takes quadratic time.
_MOST_MARKS = 30


def read_text(path: Path) -> str:
    """The file's text, as `decode` gives it."""
    return decode(read_bytes(path), path)


def read_bytes(path: Path) -> bytes:
    """The file's content, decompressed if it is gzipped."""
    try:
        check_is_file(path)
        if path.stat().st_size > MAX_BYTES:
            raise too_large(path)
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    return _decompress(content, path) if content.startswith(_GZIP_SIGNATURE) else content


def check_is_file(path: Path) -> None:
    """Refuse a path that leads nowhere, or to something like a folder."""
    try:
        if stat.S_ISREG(path.stat().st_mode):
            return
        fault = "is not a file"
    except (FileNotFoundError, NotADirectoryError, ValueError):
        fault = "does not exist"
    except OSError as error:  # such as a name that is too long
        fault = f"cannot be read: {error.strerror}"
    raise InputError(f"{path} {fault}")


def plain_name(path: Path) -> Path:
    """The file's name in lower case and without `.gz`, whose stem and suffix tell what it holds."""
    return Path(path.name.lower().removesuffix(".gz"))


def too_large(path: Path) -> InputError:
    """The error for a file of more than `MAX_BYTES`."""
    return InputError(
        f"{path} holds more than the limit of {MAX_BYTES // MIB} MiB (once decompressed); "
        "use fewer outcomes, or build the problem from arrays with sdexp.build_problem"
    )


def _decompress(content: bytes, path: Path) -> bytes:
    """Piece by piece, so that a file that is too large is refused before it fills the memory."""
    plain = io.BytesIO()
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as packed:
            while piece := packed.read(MIB):
                if plain.tell() + len(piece) > MAX_BYTES:
                    raise too_large(path)
                plain.write(piece)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path} is a damaged or incomplete gzip file: {error}") from None
    return plain.getvalue()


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
    if not text.isascii():
        text = composed(text, path)
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.rstrip(_DOS_END_OF_FILE)


def composed(text: str, path: Path) -> str:
    """The text with each accent joined to its letter; macOS stores them apart."""
    marks = "".join(
        sign for sign in set(text) if unicodedata.combining(unicodedata.normalize("NFD", sign)[0])
    )
    if marks and re.search(f"[{marks}]{{{_MOST_MARKS + 1}}}", text):
        raise InputError(f"{path} is damaged: it has more than {_MOST_MARKS} accents on one letter")
    return unicodedata.normalize("NFC", text)


def _wide_encoding(content: bytes) -> str | None:
    """The form of UTF-16 or UTF-32 that the content is in, or None if it is in neither."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:_SNIFFED_BYTES]
    even_zeros = start[0::2].count(0)
    odd_zeros = start[1::2].count(0)
    stray, expected = sorted((even_zeros, odd_zeros))
    if expected > _LEAST_SHARE_OF_ZEROS * len(start) and stray < _MOST_STRAY_ZEROS * expected:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return None


def _decode_legacy(content: bytes, path: Path) -> str:
    """What is UTF-8 stays so, since such a file may carry a comment or a letter in an older encoding."""
    if _RUN_OF_ACCENTS.search(content):
        warn(f"{path} is not UTF-8, and was read as Windows-1252; if its names look wrong, save it as UTF-8")
    return content.decode("utf-8", "surrogateescape").translate(_ESCAPES_TO_WINDOWS_1252)


def encoded_lines(lines: Iterable[str]) -> Iterable[bytes]:
    """The lines as the pieces of a UTF-8 file."""
    return (f"{line}\n".encode(errors="replace") for line in lines)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Within this context, a failure of the file system is an InputError."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{error.filename or path} cannot be written: {error.strerror}") from None
