"""Encodings, line ends, compression and layout change nothing in what is read."""

import gzip
import re

import pytest

from sdexp.errors import SdexpError
from sdexp.formats import read_smps, text
from tests.formats.support import read, write

pytestmark = pytest.mark.filterwarnings("error")


SPELLINGS = {
    "tabs": lambda s: re.sub(" +", "\t", s).encode(),
    "crlf": lambda s: s.replace("\n", "\r\n").encode(),
    "cr": lambda s: s.replace("\n", "\r").encode(),
    "no last newline": lambda s: s.rstrip().encode(),
    "bom": lambda s: s.encode("utf-8-sig"),
    "utf-16": lambda s: s.encode("utf-16"),
    "utf-16 with no mark": lambda s: s.encode("utf-16-be"),
    "latin-1 comment": lambda s: f"* coût\x85\x81\n{s}".encode("latin-1"),
    "no problem name": lambda s: s.replace("NEWS", "").encode(),
    "no first line": lambda s: s.split("\n", 1)[1].encode(),
    "all indented": lambda s: re.sub("(?m)^", " ", s).encode(),
    "none indented": lambda s: re.sub("(?m)^ +", "", s).encode(),
    "lower case": lambda s: s.lower().encode(),
    "rhs in another case": lambda s: s.replace("    RHS ", "    rhs ").encode(),
    "fortran": lambda s: s.replace("20.0", "2.0D+01").replace("100.0", "1d2").encode(),
    "brackets": lambda s: s.replace("DEMAND", "d[1,(a)]").encode(),
    "periods lp": lambda s: s.replace("PERIODS", "PERIODS LP").encode(),
    "gzip": lambda s: gzip.compress(s.encode()),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_other_spellings_give_the_same_problem(tmp_path, spelling):
    expected = read(tmp_path).fingerprint
    for file in tmp_path.iterdir():
        file.write_bytes(SPELLINGS[spelling](file.read_text()))
    assert read_smps(tmp_path).fingerprint == expected


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_limit_on_size(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(text, "MAX_BYTES", 2**20)
    (write(tmp_path) / "news.sto").write_bytes(pack(b"*" * (2**20 + 1)))
    with pytest.raises(SdexpError, match=r"limit of 1 MiB .*build_problem"):
        read_smps(tmp_path)
