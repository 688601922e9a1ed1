"""A kernel computes what Python would, and its cache follows every file that it draws on, and no other."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np
import pytest

import sdexp
from sdexp.engines.compiled import inlined, kernel
from sdexp.engines.compiler import cache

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


@pytest.fixture
def folders(tmp_path, monkeypatch):
    """The one that is asked for, and the user's own."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache, "user_cache_dir", lambda *given, **more: tmp_path)
    return tmp_path / "sdexp", tmp_path / "kernels"


def triple(x):
    return 3 * x


def is_loaded(x):
    """By a new kernel, as in another process."""
    anew = kernel(triple)
    assert anew(x) == 3 * x
    return bool(anew.entry.stats.cache_hits)


def test_a_read_only_cache_is_read_and_what_it_lacks_goes_to_the_users_own(folders, monkeypatch):
    assert not is_loaded(1)
    monkeypatch.setattr(os, "access", lambda path, mode: path != folders[0])
    assert [is_loaded(1), is_loaded(1.5), is_loaded(1.5)] == [True, False, True]
    assert [len(list(each.glob("*.kernel"))) for each in folders] == [1, 1]


def test_a_file_that_was_cut_short_is_made_again(folders):
    is_loaded(1)
    (file,) = folders[0].glob("*.kernel")
    file.write_bytes(file.read_bytes()[:500])
    assert [is_loaded(1), is_loaded(1)] == [False, True]


def test_a_kernel_whose_source_is_gone_runs_without_a_cache(folders, tmp_path, monkeypatch):
    module = type(sys)("gone")
    module.__file__ = str(tmp_path / "gone.py")
    monkeypatch.setitem(sys.modules, "gone", module)
    exec("def double(x): return 2 * x", vars(module))
    double = kernel(module.double)
    assert double(4) == 8
    assert not list(tmp_path.rglob("*.kernel"))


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


def loops(start, stop, step, out):
    out[:] = start**2
    total = 0
    for i in range(stop):
        for j in range(start, i):
            total += j if i > 1 and j != 2 else 100
    for i in range(start, stop, step):
        total = 3 * total + i
    for place, i in enumerate(range(start, stop)):
        out[place] = i / 2
    return total


@pytest.mark.parametrize("ends", [(0, 0, 1), (1, 6, 2), (-2, 5, 3), (7, 2, 1), (7, -3, -2), (2, 7, -1)])
def test_a_kernels_loops_are_pythons(ends):
    ours, pythons = np.empty((2, 9))
    assert kernel(loops)(*ends, ours) == loops(*ends, pythons)
    assert ours.tolist() == pythons.tolist()


@kernel
def count(step):
    return len(range(0, 10, step))


def test_an_error_in_a_callee_reaches_python():
    def twice(step):
        return 2 * count(step)

    with pytest.raises(ValueError, match="must not be zero"):
        kernel(twice)(0)
