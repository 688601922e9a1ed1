"""A kernel computes what Python would, and its cache follows every file that it draws on, and no other."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pytest

import sdexp
from sdexp.engines.compiled import inlined, kernel

CALLEE = """
from sdexp.engines.compiled import inlined, kernel
from toy.constants import OFFSET

@kernel
def scaled(x):
    return 2 * x

@inlined
def shifted(x):
    return x + OFFSET
"""
CALLER = """
from sdexp.engines.compiled import kernel
{imports}

@kernel
def answer(x):
    return {prefix}shifted({prefix}scaled(x))
"""
# Each way to import a callee, with what then stands before its name.
IMPORTS = {
    "from toy.callee import scaled, shifted": "",
    "from . import callee": "callee.",
    "import toy.callee as callee": "callee.",
}
ASK = """
from toy import caller0, caller1, caller2, unrelated
answers = [each.answer for each in (caller0, caller1, caller2)]
print([[each(10), len(each.entry.stats.cache_hits)] for each in answers])
"""


class Toy:
    """A package whose kernels give 2 x + OFFSET, through a callee's file and a constant's."""

    def __init__(self, folder):
        self.folder = folder
        self.package = folder / "toy"
        self.package.mkdir()
        (self.package / "__init__.py").write_text("")
        (self.package / "constants.py").write_text("OFFSET = 1\n")
        (self.package / "unrelated.py").write_text("OTHER = 1\n")
        (self.package / "callee.py").write_text(CALLEE)
        for number, (imports, prefix) in enumerate(IMPORTS.items()):
            (self.package / f"caller{number}.py").write_text(CALLER.format(imports=imports, prefix=prefix))

    def edit(self, name, old, new):
        file = self.package / name
        file.write_text(file.read_text().replace(old, new))

    def ask(self):
        """In a new process: the kernels' answers for 10, and whether their code came from the cache."""
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join([str(self.folder), str(Path(sdexp.__file__).parents[1])]),
            "NUMBA_CACHE_DIR": str(self.folder / "cache"),
        }
        # With -B, Python's own cache cannot hide an edit that keeps a file's size and time.
        printed = subprocess.check_output([sys.executable, "-B", "-c", ASK], env=environment)
        return {(answer, hits > 0) for answer, hits in json.loads(printed)}


def test_the_cache_follows_callees_and_constants_in_other_files(tmp_path):
    toy = Toy(tmp_path)
    assert toy.ask() == {(21, False)}
    toy.edit("unrelated.py", "1", "2")
    assert toy.ask() == {(21, True)}
    toy.edit("callee.py", "2 * x", "3 * x")
    assert toy.ask() == {(31, False)}
    toy.edit("constants.py", "1", "5")
    assert toy.ask() == {(35, False)}


def test_a_kernel_whose_source_is_gone_runs_without_a_cache(tmp_path, monkeypatch):
    module = type(sys)("gone")
    module.__file__ = str(tmp_path / "gone.py")
    monkeypatch.setitem(sys.modules, "gone", module)
    exec("def double(x): return 2 * x", vars(module))
    double = kernel(module.double)
    assert double(4) == 8
    assert double.entry.stats.cache_path is None


class Inner(NamedTuple):
    flags: Any
    scale: float


class Outer(NamedTuple):
    table: Any
    inner: Inner
    places: Any


def mark(inner, other, at):
    inner.flags[at] = not inner.flags[at]
    if other is not None:
        return other.scale
    return inner.scale


compiled_mark = inlined(mark)


def mix(outer, other):
    total = 0.0
    for k in range(len(outer.places)):
        place = outer.places[k]
        total += outer.table[place, -1 - k] ** 2 * compiled_mark(outer.inner, other, -1 - k)
        outer.table[-1, place] = len(outer.table) + k
    return total + outer.table[0][-2]


@pytest.mark.parametrize(
    ("order", "kind", "other"), [("C", np.uint32, None), ("F", np.int64, Inner(np.zeros(1, bool), 7.0))]
)
def test_a_kernel_computes_what_python_does(order, kind, other, monkeypatch):
    def record():
        table = np.arange(20.0).reshape(4, 5).copy(order)
        return Outer(table, Inner(np.array([True, False, True, True]), 0.5), np.array([3, 0, 2], kind))

    ours, pythons = record(), record()
    total = kernel(mix)(ours, other)
    monkeypatch.setitem(globals(), "compiled_mark", mark)
    assert total == mix(pythons, other)
    assert ours.table.tolist() == pythons.table.tolist()
    assert ours.inner.flags.tolist() == pythons.inner.flags.tolist()


@kernel
def count(step):
    return len(range(0, 10, step))


def test_an_error_in_a_callee_reaches_python():
    def twice(step):
        return 2 * count(step)

    with pytest.raises(ValueError, match="must not be zero"):
        kernel(twice)(0)
