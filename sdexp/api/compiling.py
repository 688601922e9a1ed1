"""Compiling every kernel beforehand, by small solves that between them call each one as any solve would."""

from __future__ import annotations

import io
from collections.abc import Callable
from contextlib import redirect_stderr
from functools import partial
from pathlib import Path
from typing import Any

import joblib

from sdexp.api.solving import solve
from sdexp.engines.compiler.cache import folders, writable_folder
from sdexp.errors import InputError
from sdexp.generators import facility, hydro, network_design, pgp, scft, stocking, svm
from sdexp.runtime.executors import open_executor

_BRIEF_SD = {"method": "sd", "replications": 2, "min_samples": 16, "max_samples": 16, "tol": "loose"}
_BRIEF_SDDP = {"method": "sddp", "max_iterations": 2}
_PERIODS = partial(hydro, periods=3, reservoirs=1)
# Problems, with how each is solved. Those that take longest to compile come first.
_SOLVES: list[tuple[Callable[[], Any], dict[str, Any]]] = [
    (_PERIODS, _BRIEF_SDDP | {"recourse_solver": "sparse"}),
    (_PERIODS, _BRIEF_SDDP),
    (
        partial(facility, sites=3, customers=4, scenarios=5),
        {"method": "lshaped", "recourse_solver": "sparse"},
    ),
    (pgp, _BRIEF_SD | {"recourse_solver": "simplex"}),
    (scft, _BRIEF_SD),  # a network, with random costs
    (partial(network_design, nodes=6, sinks=2, scenarios=3), {"method": "lshaped"}),  # cut-set inequalities
    (partial(svm, points=10, features=250), {"method": "lshaped", "max_iterations": 2}),  # a wide master
    (partial(stocking, items=120, scenarios=10), {}),  # the barrier method
]


def compile_kernels(workers: int | None = None) -> Path:
    """In so many processes, or one for each core. Returns the folder that keeps the machine code."""
    folder = writable_folder()
    if folder is None:
        raise InputError(
            f"the compiled code cannot be kept, since {' and '.join(map(str, folders()))} cannot be written. "
            "Set NUMBA_CACHE_DIR to a folder that can"
        )
    with open_executor(workers or min(joblib.cpu_count(), len(_SOLVES))) as executor:
        executor.map(_solve, None, range(len(_SOLVES)))
    return folder


def _solve(_: None, number: int) -> None:
    build, arguments = _SOLVES[number]
    with redirect_stderr(io.StringIO()):  # the caller knows why it waits
        solve(build(), workers=1, **arguments)
