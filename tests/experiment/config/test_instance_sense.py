"""`instance.sense` on the command line."""

import json
from pathlib import Path

from tests.experiment.commands import read_json
from tests.formats.support import write

DESCRIBE = ("task=describe", "tracking=none")


def sense_of(outcome):
    assert outcome.status == 0, outcome.err
    return outcome.out.splitlines()[1].strip()[:3]  # of "minimise" or "maximise"


def test_it_needs_no_plus_sign(cli):
    files = ("instance=smps", f"instance.path={write(Path.cwd())}")
    assert sense_of(cli(*files, *DESCRIBE)) == "min"
    assert sense_of(cli(*files, "instance.sense=max", *DESCRIBE)) == "max"


def test_an_earlier_run_without_the_key_takes_it(cli):
    folder = Path("earlier")
    cli("instance=smps", f"instance.path={write(Path.cwd())}", f"hydra.run.dir={folder}", *DESCRIBE)
    record = read_json(folder / "run.json")
    del record["config"]["instance"]["sense"]
    (folder / "run.json").write_text(json.dumps(record))
    assert sense_of(cli(f"resume={folder}")) == "min"
    assert sense_of(cli(f"resume={folder}", "instance.sense=max")) == "max"


def test_a_generator_without_a_sense_refuses_it(cli):
    outcome = cli("instance=baa99", "instance.sense=max", *DESCRIBE)
    assert outcome.status != 0
    assert "instance.sense" in outcome.err
