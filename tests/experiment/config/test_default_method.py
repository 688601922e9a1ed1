"""What a command means when it names no method."""

import pytest
import yaml

from sdexp.experiment.config.default_method import settle_method
from sdexp.experiment.config.files import CONFIG_FOLDER


def settled(overrides, options=(), **changes):
    method = yaml.safe_load((CONFIG_FOLDER / "method" / "auto.yaml").read_text()) | dict(options)
    values = {"method": method, "replications": 30, "protocol": "certified", "master": {"solver": "auto"}}
    settle_method(values | changes, overrides)
    return method


@pytest.mark.parametrize(
    ("overrides", "changes"),
    [
        (["seed=2", "tol=tight"], {}),
        (["method=auto", "replications=5"], {"replications": 5}),
        (["resume=x"], {"replications": 5, "resume": "x"}),
    ],
)
def test_auto_stays(overrides, changes):
    assert settled(overrides, **changes)["name"] == "auto"


def test_what_is_sds_own_makes_it_sd_with_its_defaults():
    sd = yaml.safe_load((CONFIG_FOLDER / "method" / "sd.yaml").read_text())
    assert settled(["replications=30"]) == sd
    assert settled(["method.min_samples=0"]) == sd
    assert settled([], replications=5) == sd
    assert settled([], protocol="classic") == sd
    assert settled([], master={"solver": "osqp"}) == sd
    assert settled([], {"batch": 4}) == sd | {"batch": 4}


@pytest.mark.parametrize(
    ("words", "name"),
    [
        ("seed=2", "auto"),
        ("replications=30", "sd"),
        ("protocol=classic", "sd"),
        ("master.solver=osqp instance=smps", "sd"),
        ("method.batch=4", "sd"),
        ("method=auto replications=5", "auto"),
    ],
)
def test_the_printed_configuration_names_the_method_that_would_run(cli, words, name):
    assert yaml.safe_load(cli(*words.split(), "--cfg", "job").out)["method"]["name"] == name
