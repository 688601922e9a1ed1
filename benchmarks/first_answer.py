"""What compiling adds to a first run. Each run is a new process, timed from outside."""

from __future__ import annotations

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.support import ROOT, Effort, Rows


def _examples(page: str) -> list[str]:
    return re.findall(r"^```python\n(.*?)^```", (ROOT / page).read_text(encoding="utf-8"), re.S | re.M)


def _programs() -> dict[str, list[str]]:
    """Python's arguments for each."""
    bakery, reservoir = _examples("README.md")[:2]
    solving = "import sdexp; print(sdexp.solve(sdexp.generators.{}()))"
    return {
        "readme": ["-c", bakery],
        "readme_reservoir": ["-c", f"import pulp, sdexp\n{reservoir}"],
        "reservoir_tutorial": ["-c", "\n".join(_examples("docs/reservoir.md"))],
        "grid": ["-c", solving.format("grid")],
        "facility": ["-c", solving.format("facility")],
        "demo": ["-m", "sdexp"],
    }


def _seconds(arguments: list[str], cache: Path) -> np.ndarray:
    """Of wall time, and of CPU."""
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
        before = os.times()
        done = subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, capture_output=True)
        after = os.times()
    if done.returncode:
        raise SystemExit(done.stderr.decode())
    return np.array([after.elapsed - before.elapsed, sum(after[2:4]) - sum(before[2:4])])


def first_answer(effort: Effort) -> Rows:
    """Medians. Python's own bytecode is cached throughout, as it is after `pip install`."""
    programs = _programs()
    with tempfile.TemporaryDirectory() as folder:
        full = Path(folder, "full")
        compiling = _seconds(["-m", "sdexp", "task=compile"], full)
        for name in effort.instances(*programs):
            runs = []
            for number in range(effort.replications(3)):
                own = Path(folder, f"{name}_{number}")
                runs.append([_seconds(programs[name], cache) for cache in (full, own, own)])
            compiled, first, second = np.median(runs, axis=0)
            yield _row(name, first[0], second[0], compiled[0], first[1] - compiled[1])
    yield _row("`task=compile`", compiling[0], None, None, compiling[1])


def _row(program: str, *seconds: float | None) -> dict[str, str]:
    headings = ("first run, wall s", "second run", "after `task=compile`", "CPU s to compile")
    cells = ("" if each is None else f"{each:.1f}" for each in seconds)
    return {"program": program, **dict(zip(headings, cells, strict=True))}
