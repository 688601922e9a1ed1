"""What the release tests share. They use nothing from other tests, so that they also run on the release."""

import json
from pathlib import Path
from typing import NamedTuple

import sdexp

EXAMPLES = Path(__file__).parent / "examples"
PACKAGE = Path(sdexp.__file__).parent
BAA99_OPTIMUM = -238.7783


class Outcome(NamedTuple):
    """How a command that succeeded ended."""

    out: str
    err: str
    folder: Path

    @property
    def result(self):
        return read_json(self.folder / "result.json")


def read_json(path):
    return json.loads(Path(path).read_text(encoding="utf-8"))


def example(name):
    """The text of a frozen example."""
    return (EXAMPLES / name).read_text(encoding="utf-8")


def flatten(values, prefix=""):
    """Nested dictionaries as one, with dotted keys."""
    flat = {}
    for key, value in values.items():
        if isinstance(value, dict):
            flat |= flatten(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def brackets(result, optimum):
    """Whether the bounds of a `result.json` hold the optimum, with both intervals doubled for luck."""
    lower = result["lower_bound"]
    upper = result["upper_bound"]
    rounding = 1e-6 * abs(optimum)
    lowest = lower["mean"] - 2 * lower["half_width"] - rounding
    highest = upper["mean"] + 2 * upper["half_width"] + rounding
    return lowest <= optimum <= highest
