"""How the three files of an SMPS problem are found."""

from contextlib import nullcontext

import pytest

from sdexp.errors import SdexpError, SdexpWarning
from sdexp.formats import read_smps
from tests.formats.support import CORE, OPTIMUM, optimum, read, write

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


OTHER_CORE = "NAME OTHER\nROWS\n N COST\n G R1\nCOLUMNS\n C1 COST 1 R1 1\nRHS\n RHS R1 10\nENDATA\n"


@pytest.mark.parametrize("path", ["news-4.sto", "news-4"])
def test_a_core_of_the_right_stem_must_fit_the_time_file(tmp_path, path):
    (write(tmp_path) / "news.sto").rename(tmp_path / "news-4.sto")
    for name in ("news-4.mps", "other.cor", "other.tim"):
        (tmp_path / name).write_text(OTHER_CORE if name != "other.tim" else "TIME\nPERIODS\nENDATA\n")
    with pytest.warns(SdexpWarning, match="news-4.mps lacks names that news.tim has, so news.cor is"):
        assert optimum(read_smps(tmp_path / path)) == pytest.approx(OPTIMUM)
    (tmp_path / "news-4.mps").write_text(CORE.replace("3.0", "0.5"))
    assert optimum(read_smps(tmp_path / path)) == pytest.approx(0.5 * 12.5)
    (tmp_path / "news-4.mps").write_text(CORE.replace("3.0", "three"))
    with pytest.raises(SdexpError, match=r"news-4\.mps, line 11: 'three' is not a number"):
        read_smps(tmp_path / path)


@pytest.mark.parametrize("core", ["news.mps", "base.mps"])
@pytest.mark.parametrize("neighbour", ["extensive.mps", "other.cor"])
def test_a_folder_may_hold_another_program(tmp_path, core, neighbour):
    (write(tmp_path) / "news.cor").rename(tmp_path / core)
    (tmp_path / neighbour).write_text(OTHER_CORE)
    with pytest.warns(SdexpWarning, match="other.cor lacks") if neighbour == "other.cor" else nullcontext():
        assert optimum(read_smps(tmp_path)) == pytest.approx(OPTIMUM)


@pytest.mark.parametrize("text", ["", "\n \n", "* nothing yet\n"])
@pytest.mark.parametrize("neighbour", ["news.smps", "news.core", "news.time", "news.sce", "a.sto", "news"])
def test_an_empty_neighbour_is_passed_over(tmp_path, neighbour, text):
    (write(tmp_path) / neighbour).write_text(text)
    for path in ("", "news", "news.cor", "news.sto"):
        assert optimum(read_smps(tmp_path / path)) == pytest.approx(OPTIMUM)


def test_an_empty_list_stands_for_the_files_of_its_stem(tmp_path):
    expected = read(tmp_path).fingerprint
    for ending, text in (("cor", OTHER_CORE), ("tim", "PERIODS\nENDATA"), ("sto", "STOCH\nENDATA")):
        (tmp_path / f"a.{ending}").write_text(text)
    (tmp_path / "news.smps").touch()
    (tmp_path / "news").mkdir()
    assert read_smps(tmp_path / "news.smps").fingerprint == expected
    assert read_smps(tmp_path / "news").fingerprint == expected


def test_an_empty_file_is_not_replaced(tmp_path):
    (write(tmp_path) / "news.sto").rename(tmp_path / "old.sto")
    (tmp_path / "news.sto").touch()
    with pytest.raises(SdexpError, match=r"news\.sto holds no stoch file's sections; to read old\.sto"):
        read_smps(tmp_path)
    assert optimum(read_smps(tmp_path, stoch=tmp_path / "old.sto")) == pytest.approx(OPTIMUM)
    for path in ("news.sto", "news"):
        with pytest.raises(SdexpError, match=r"news\.sto.* is empty"):
            read_smps(tmp_path / path)
