"""What is compiled, and when."""

import os
import subprocess
import sys

import numba
import pytest

import sdexp
from sdexp.api.compiling import compile_kernels
from sdexp.engines.compiler import cache
from tests.engines.kernels import entry_kernels

SMALL = """
import sys, sdexp
problem = sdexp.generators.random_lp(columns=4, rows=2, recourse_columns=4, recourse_rows=2, scenarios=40)
result = sdexp.solve(problem)
other = {name: value for name, value in result.decision.items()}
sdexp.explain(problem, result), sdexp.evaluate(problem, result), sdexp.value(problem)
sdexp.compare(problem, {"one": result, "other": other}), sdexp.crossvalidate(problem)
print(result.engine, sdexp.describe(problem)["engine"], "numba" in sys.modules)
"""
EVERY_KERNEL = """
from sdexp.api.compiling import compile_kernels
from tests.engines.kernels import entry_kernels
compile_kernels(workers=1)
print([each.function.__name__ for each in entry_kernels() if not each.entry or each.entry.stats.cache_misses])
"""
NETWORK = "import sdexp; print(repr(sdexp.solve(sdexp.generators.facility(sites=6, scenarios=20)).objective))"


def run(program, **environment):
    command = [sys.executable, "-c", program]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)} | environment
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=True)


def test_a_small_table_needs_no_numba():
    assert run(SMALL).stdout == "highs highs False\n"


def test_a_method_that_iterates_keeps_its_engine_on_a_small_table():
    problem = sdexp.generators.random_lp(columns=4, rows=2, recourse_columns=4, recourse_rows=2, scenarios=40)
    whole, decomposed = sdexp.solve(problem), sdexp.solve(problem, "lshaped")
    assert (whole.engine, decomposed.engine) == ("highs", "simplex")
    assert whole.objective.mean == pytest.approx(decomposed.objective.mean, rel=1e-7)


def test_compiling_beforehand_leaves_no_kernel_out(compiled):
    """If this names a new one, add a solve that calls it to `sdexp/api/compiling.py`."""
    assert len(entry_kernels()) > 20
    assert run(EVERY_KERNEL).stdout == "[]\n"


def test_the_wait_is_told_once_and_changes_no_number(tmp_path):
    first, second = (run(NETWORK, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    (line,) = first.stderr.splitlines()
    assert "compiling" in line
    assert (second.stdout, second.stderr) == (first.stdout, "")


def test_compiling_beforehand_needs_a_folder(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "file"))
    monkeypatch.setattr(cache, "user_cache_dir", lambda *given, **more: tmp_path / "file")
    with pytest.raises(sdexp.errors.InputError, match="NUMBA_CACHE_DIR"):
        compile_kernels()
