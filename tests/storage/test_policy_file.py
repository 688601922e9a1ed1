"""A policy is stored with its result, and is never taken for another's."""

import copy
import io
import pickle
import shutil
import zipfile
from dataclasses import replace
from pathlib import Path

import pytest

import sdexp
from sdexp.api.finishing import claim, finished, not_saved
from sdexp.errors import CheckpointError, InputError, SdexpError
from sdexp.settings import Settings
from sdexp.storage.signatures import Kind
from tests.experiment.commands import contents
from tests.reports.samples import policy_result, result


class Labelled:
    """Stored as a policy is, and told from others by its label."""

    def __init__(self, label, build=None):
        self.label, self.build = label, build

    def to_bytes(self):
        file = io.BytesIO()
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr("label", self.label)
        return file.getvalue()

    @classmethod
    def from_bytes(cls, data, build=None):
        return cls(zipfile.ZipFile(io.BytesIO(data)).read("label").decode(), build)


def solved(label, build=None):
    made = policy_result(wall_seconds=float(len(label)))
    object.__setattr__(made, "policy", Labelled(label, build))
    return made


@pytest.fixture(autouse=True)
def _empty_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr("sdexp.loading._open_policy", Labelled.from_bytes)


def test_a_result_comes_back_with_its_policy_and_the_given_build():
    first = solved("one")
    first.save("out")
    loaded = sdexp.load_result("out", build=max)
    solved("three").save("out")
    assert type(loaded) is sdexp.PolicyResult
    assert loaded.to_dict() == first.to_dict()
    assert loaded.history[1].bound == 94

    loaded.save("again")
    assert (loaded.policy.label, loaded.policy.build) == ("one", max)
    assert sdexp.load_result("again/result.json").policy.label == "one"
    assert sdexp.load_result("out").policy.label == "three"


def test_a_copy_and_a_pickle_keep_the_policy():
    made = solved("one", build=lambda period, data: None)
    for twin in (copy.copy(made), copy.deepcopy(made)):
        assert (twin.policy.label, twin.policy.build) == ("one", made.policy.build)
    made.save("out")
    for given in (made, sdexp.load_result("out", build=lambda period, data: None)):
        assert pickle.loads(pickle.dumps(given)).policy.label == "one"


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (Path.unlink, "there is no out/policy.zip"),
        (lambda path: path.write_bytes(path.read_bytes()[:40]), "out/policy.zip is damaged"),
        (lambda path: shutil.copy("other/policy.zip", path), "not the policy that was saved with the result"),
    ],
)
def test_without_its_policy_a_result_still_reports(spoil, message):
    solved("one").save("out")
    solved("three").save("other")
    spoil(Path("out/policy.zip"))
    loaded = sdexp.load_result("out")
    assert str(loaded) == str(solved("one"))
    loaded.write_report("page.html")
    assert "Bounds over time" in Path("page.html").read_text()
    with pytest.raises(CheckpointError, match=message):
        _ = loaded.policy


@pytest.mark.parametrize("following", [result(), replace(solved("three"))])
def test_a_result_without_a_policy_takes_the_earlier_one_away(following):
    solved("one").save("out")
    following.save("out")
    assert not Path("out/policy.zip").exists()


def test_a_users_file_of_that_name_is_never_lost():
    result().save("out")
    Path("out/policy.zip").write_bytes(b"insurance")
    result(wall_seconds=1.0).save("out")
    before = contents()
    problem = sdexp.generators.inventory(periods=2, scenarios=2, items=1)
    for attempt in (lambda: solved("one").save("out"), lambda: sdexp.solve(problem, folder="out")):
        with pytest.raises(InputError, match=r"policy\.zip is not a file of sdexp's"):
            attempt()
    assert contents() == before
    assert Path("out/policy.zip").read_bytes() == b"insurance"


def test_such_a_file_that_appears_during_the_run_costs_neither_result():
    result().save("out")
    folder = claim("out", Kind.SOLVE)
    folder.begin()
    Path("out/policy.zip").write_bytes(b"insurance")
    with pytest.raises(SdexpError, match=r"not saved.*policy\.zip"):
        finished(solved("one"), sdexp.generators.hydro(), Settings(), 1.0, folder)
    assert Path("out/policy.zip").read_bytes() == b"insurance"
    assert sdexp.load_result("out/result.json").method == "sd"
    assert sdexp.load_result("out").policy.label == "one"


def test_the_spare_copy_has_the_policy():
    not_saved(solved("one"), Path("out"), OSError("the disk is full"))
    (spare,) = Path().glob("sdexp-result-*")
    assert sdexp.load_result(spare).policy.label == "one"
