"""How the three files of an SMPS problem are found."""

import pytest

from sdexp.errors import SdexpError
from sdexp.formats import read_smps
from tests.formats.support import read, write

pytestmark = pytest.mark.filterwarnings("error")


def test_ways_to_name_the_files(tmp_path):
    expected = read(tmp_path).fingerprint
    (tmp_path / "list.smps").write_text("news.cor\nnews.tim\nnews.sto\n")
    for path in ("", "news", "news.cor", "news.tim", "news.sto", "list.smps"):
        assert read_smps(tmp_path / path).fingerprint == expected
    (tmp_path / "news.sto").rename(tmp_path / "NEWS.STOCH.GZ")
    (tmp_path / "other.sce").write_text("STOCH\nENDATA\n")
    assert read_smps(tmp_path).fingerprint == expected
    assert read_smps(tmp_path, stoch="other.sce").entries == ()
    assert read_smps(core=tmp_path / "news.cor", time="news.tim", stoch=tmp_path / "other.sce").entries == ()
    (tmp_path / "NEWS.STOCH.GZ").rename(tmp_path / "third.sto")
    with pytest.raises(SdexpError, match=r"2 stoch files \(other.sce, third.sto\); choose one"):
        read_smps(tmp_path)


@pytest.mark.parametrize(
    ("path", "message"), [("absent/x", "does not exist"), ("new", "no core file named 'new'")]
)
def test_missing_files(tmp_path, path, message):
    with pytest.raises(SdexpError, match=message):
        read_smps(write(tmp_path) / path)
