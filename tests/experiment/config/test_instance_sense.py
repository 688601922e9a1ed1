"""`instance.sense` on the command line."""

import json
from pathlib import Path

import pytest

from tests.experiment.commands import read_json
from tests.formats.support import CORE, write

DESCRIBE = ("task=describe", "tracking=none")
EXACT = ("method=extensive", "workers=1", "tracking=none")


def sense_of(outcome):
    assert outcome.status == 0, outcome.err
    return outcome.out.splitlines()[1].strip()[:3]  # of "minimise" or "maximise"


def test_it_needs_no_plus_sign(cli):
    files = ("instance=smps", f"instance.path={write(Path.cwd())}")
    assert sense_of(cli(*files, *DESCRIBE)) == "min"
    assert sense_of(cli(*files, "instance.sense=max", *DESCRIBE)) == "max"


def test_an_earlier_run_without_the_key_takes_it(cli):
    files = write(Path.cwd(), core=CORE.replace("90.0", "1e30").replace("3.0", "-3"))
    failed = cli("instance=smps", f"instance.path={files}", "hydra.run.dir=earlier", *EXACT)
    assert "unbounded" in failed.err
    record = read_json("earlier/run.json")
    del record["config"]["instance"]["sense"]
    Path("earlier/run.json").write_text(json.dumps(record))
    result = cli("resume=earlier", "instance.sense=max").result
    assert (result["instance"]["sense"], result["decision"]) == ("max", {"X": pytest.approx(100)})


def test_a_generator_without_a_sense_refuses_it(cli):
    outcome = cli("instance=baa99", "instance.sense=max", *DESCRIBE)
    assert outcome.status != 0
    assert "instance.sense" in outcome.err
