"""Percent-encoding, which lets any name stand as one field of an MPS file. `Core.unescaped` undoes it."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence

from sdexp.formats.lp_mps.keywords import (
    END_WORDS,
    MPS_SECTIONS,
    STOCH_CODES,
    STOCH_SECTIONS,
    UNSUPPORTED_STOCH_SECTIONS,
    WRITTEN_VECTORS,
)

_RESERVED = {
    *MPS_SECTIONS,
    *STOCH_SECTIONS,
    *UNSUPPORTED_STOCH_SECTIONS,
    *STOCH_CODES,
    *END_WORDS,
    *WRITTEN_VECTORS.values(),
    "RANGE",
    "MARKER",
    "PERIODS",
}
_STARTS_A_COMMENT_OR_QUOTE = ("*", "$", "'", '"')


def need_escaping(names: Sequence[str]) -> bool:
    """Whether any of the names is repeated, empty, or would not be read back as it is."""
    if len(set(names)) < len(names):
        return True
    return any(not name or _as_field(name, encoded=" ") != name for name in names)


def escape(name: str) -> str:
    """The name as a field of a file whose names are percent-encoded."""
    return _as_field(name, encoded=" %")


def escape_distinct(names: Sequence[str]) -> list[str]:
    """Distinct escaped fields. A name that both stages use, or an empty one, ends in a bare percent sign."""
    fields: list[str] = []
    taken = {""}
    for name in names:
        field = escape(name)
        while field in taken:
            field += "%"
        taken.add(field)
        fields.append(field)
    return fields


def _as_field(name: str, encoded: str) -> str:
    """One field that no reader takes for a keyword or a comment.

    The letters in `encoded` are percent-encoded, and so is any that cannot be printed.
    """
    if not unicodedata.is_normalized("NFC", name):  # reading would compose it
        return _percent_encoded(name)
    field = "".join(
        _percent_encoded(letter) if letter in encoded or not letter.isprintable() else letter
        for letter in name
    )
    if field.upper() in _RESERVED or field.startswith(_STARTS_A_COMMENT_OR_QUOTE):
        return _percent_encoded(field[0]) + field[1:]
    return field


def _percent_encoded(text: str) -> str:
    return "".join(f"%{byte:02X}" for byte in text.encode(errors="replace"))
