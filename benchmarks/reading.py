"""Reading is linear: a stoch file ten times as long takes about ten times as long to read."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from sdexp.formats import read_smps, write_smps
from sdexp.model.arrays import build_problem

ROWS = 49  # with its BL or SC line, an outcome takes 50 lines
SECTIONS = ("INDEP", "BLOCKS", "SCENARIOS")


def _stoch(section: str, lines: int) -> Iterator[str]:
    rng = np.random.default_rng(0)
    outcomes = lines // (ROWS if section == "INDEP" else ROWS + 1)
    yield f"STOCH\n{section} DISCRETE\n"
    for outcome, demands in enumerate(rng.uniform(0, 100, (outcomes, ROWS)).tolist()):
        if section != "INDEP":
            yield (
                f" BL B TWO {1 / outcomes}\n"
                if section == "BLOCKS"
                else f" SC S{outcome} ROOT {1 / outcomes} TWO\n"
            )
        ending = f" TWO {1 / outcomes}" if section == "INDEP" else ""
        yield from (f" RHS r{row} {demand:.4f}{ending}\n" for row, demand in enumerate(demands))
    yield "ENDATA\n"


def _seconds(section: str, lines: int, repeats: int) -> float:
    """The least CPU time of a few readings, which other work on the machine disturbs least."""
    with tempfile.TemporaryDirectory() as folder:
        identity = np.eye(ROWS)
        stoch = write_smps(build_problem(np.ones(ROWS), np.full(ROWS, 3), identity, identity), folder)[2]
        with Path(stoch).open("w") as file:
            file.writelines(_stoch(section, lines))
        times = []
        for _ in range(repeats):
            start = time.process_time()
            problem = read_smps(folder)
            times.append(time.process_time() - start)
        assert problem.distribution.dimension == ROWS
    return min(times)


def run(quick: bool) -> list[dict]:
    """One row for each kind of section; when quick, for INDEP alone."""
    rows = []
    for section in SECTIONS[: 1 if quick else None]:
        short, long = (_seconds(section, lines, 1 if quick else 3) for lines in (100_000, 1_000_000))
        rows.append(
            {
                "section": section,
                "100,000 lines (s)": round(short, 2),
                "1,000,000 lines (s)": round(long, 2),
                "ratio": round(long / short, 1),
            }
        )
    return rows
