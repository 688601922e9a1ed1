"""Tell the files of an SMPS problem from their neighbours, by a glance at what they hold.

Nothing here parses a file, so one with a fault in it is not passed over: its reader reports the fault.
"""

from __future__ import annotations

import re
import warnings
from pathlib import Path

from sdexp.errors import InputError, SdexpWarning
from sdexp.formats.lp_mps.keywords import END_WORDS, STOCH_SECTIONS
from sdexp.formats.text import read_text

# A file of a role has one of these words, if it holds anything of use.
_TELLING_WORDS = {
    "core": ("ROWS", "COLUMNS"),
    "time": ("PERIODS",),
    "stoch": ("STOCH", *STOCH_SECTIONS, *END_WORDS),
}
_HEADERS_OF_TIME_FILE = ("time", "name", "periods", *map(str.lower, END_WORDS))


def _text(path: Path) -> str | None:
    """None if the file cannot be read. Warnings are left for when it is read in earnest."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SdexpWarning)
        try:
            return read_text(path)
        except InputError:
            return None


def may_have_role(path: Path, role: str) -> bool:
    """False for a file that is empty, or that holds something else, such as a log called `run.time`."""
    text = _text(path)
    if text is None:
        return True
    return re.search("|".join(_TELLING_WORDS[role]), text, re.IGNORECASE) is not None


def fits_time_file(core: Path, time: Path) -> bool:
    """False for a core that lacks a row or a column that the time file names."""
    core_text = _text(core)
    if core_text is None:
        return True
    names: set[str] = set()
    for line in (_text(time) or "").casefold().split("\n"):
        fields = line.split()
        if fields and fields[0] not in _HEADERS_OF_TIME_FILE and not fields[0].startswith("*"):
            names.update(fields[:-1][:2])  # a line ends in its period, after one name or two
    return names <= set(core_text.casefold().split())
