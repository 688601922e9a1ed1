"""The readers' argument `sense`."""

import pytest

from sdexp.errors import InputError, SdexpWarning
from sdexp.formats import read_model, read_smps
from tests.formats.model_file.support import LP, model
from tests.formats.support import CORE, OPTIMUM, optimum, read, write

pytestmark = pytest.mark.filterwarnings("error::sdexp.errors.SdexpWarning")
STATES_MAX = CORE.replace("ROWS\n", "OBJSENSE\n MAX\nROWS\n")


@pytest.mark.parametrize("word", ["max", "MAX", "maximise", "Maximize"])
def test_it_supplies_what_the_core_leaves_out(tmp_path, word):
    stated = read(tmp_path, core=STATES_MAX)
    problem = read_smps(write(tmp_path), sense=word)
    assert problem.fingerprint == stated.fingerprint
    assert optimum(problem) == pytest.approx(100 + 3 * 90)


def test_it_may_repeat_the_cores(tmp_path):
    assert read_smps(write(tmp_path, core=STATES_MAX), sense="max").sense == "max"
    assert read_smps(write(tmp_path), sense="min").fingerprint == read(tmp_path).fingerprint


@pytest.mark.parametrize("core", [STATES_MAX, "*SENSE:Maximize\n" + CORE], ids=["section", "comment"])
def test_it_holds_against_an_mps_file_with_a_warning(tmp_path, core):
    with pytest.warns(SdexpWarning, match="news.cor states the sense 'max'; it is read as 'min'"):
        problem = read_smps(write(tmp_path, core=core), sense="min")
    assert optimum(problem) == pytest.approx(OPTIMUM)


def test_it_holds_against_an_lp_file_with_a_warning(tmp_path):
    core = LP.replace("end", "bounds\n short <= 5\nend")
    model(tmp_path, "{rhs: demand, distribution: discrete, values: [4, 8]}", core=core)
    with pytest.warns(SdexpWarning, match="m.lp states the sense 'min'"):
        assert optimum(read_model(tmp_path / "m.yaml", sense="max")) == pytest.approx(100 + 3 * 5)


@pytest.mark.parametrize("word", ["up", "", -1, True])
def test_another_word_is_refused(tmp_path, word):
    with pytest.raises(InputError, match="sense accepts 'min' or 'max', not"):
        read_smps(write(tmp_path), sense=word)
