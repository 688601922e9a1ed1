"""The one way that kernels are compiled, and kept on disk for as long as their source stands.

Numba builds a kernel's callees and constants into its machine code, but checks only the kernel's own file
before it reuses that code. So each kernel is cached under a name that holds a fingerprint of every file
that it draws on. After an edit to any of them the name is new, and Numba finds nothing to reuse.
"""

from __future__ import annotations

import ast
import hashlib
import sys
from collections.abc import Callable, Iterator
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

import numba
import numpy as np

# "No such index". A plain −1 has a type of its own in Numba, for which a callee would be compiled again.
NONE: Any = np.int64(-1)

_OPTIONS: dict[str, Any] = {
    # Kernels allocate nothing, so reference counting is switched off: counting the arrays of a record on
    # every inner call costs more than a pivot does.
    "_nrt": False,
    "nogil": True,
    "error_model": "numpy",  # a division by zero gives inf or NaN, and needs no test
    # Sums may be reordered and fused, so even an innocent rearrangement of a kernel can change its last bits.
    "fastmath": {"reassoc", "contract"},
}
_FINGERPRINT_DIGITS = 12  # enough to tell versions apart, and short enough for a file's name


def kernel(function: Callable[..., Any]) -> Any:
    """Compile `function` on first use, and cache it on disk wherever there is a place to write."""
    try:
        # Numba names a cache's files after `__qualname__`, so this needs none of its private classes.
        function.__qualname__ = f"source_{_fingerprint(function.__module__)}.{function.__name__}"
        return numba.njit(cache=True, **_OPTIONS)(function)
    except (OSError, RuntimeError):  # the source cannot be read, or no cache folder is writable
        return numba.njit(**_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Make `function` a step of the kernels that call it: its body is pasted in, so the call is free.

    A call from one `kernel` to another may copy every field of the records that it passes.
    """
    return numba.njit(inline="always", **_OPTIONS)(function)


@cache
def _fingerprint(module: str) -> str:
    """A digest of a module's source, and of all that it imports from its own package, however indirectly."""
    drawn_on = {module}
    unread = [module]
    while unread:
        found = _own_imports(unread.pop()) - drawn_on
        drawn_on |= found
        unread.extend(found)
    digest = hashlib.sha256()
    for name in sorted(drawn_on):
        digest.update(_source(name))
    return digest.hexdigest()[:_FINGERPRINT_DIGITS]


@cache
def _source(module: str) -> bytes:
    """The text of a module that has been imported. A folder with no `__init__.py` has none."""
    file = getattr(sys.modules[module], "__file__", None)
    return Path(file).read_bytes() if file else b""


@cache
def _own_imports(module: str) -> frozenset[str]:
    """The modules that `module` has imported from its own top-level package."""
    package = module.partition(".")[0]
    names = _imported_names(module)
    return frozenset(name for name in names if name.partition(".")[0] == package and name in sys.modules)


def _imported_names(module: str) -> Iterator[str]:
    """The full name of everything in a module's import statements, whether or not it is a module."""
    for statement in ast.parse(_source(module)).body:
        if isinstance(statement, ast.FunctionDef | ast.ClassDef):
            continue  # a kernel sees only its module's globals
        for node in ast.walk(statement):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                written = "." * node.level + (node.module or "")
                origin = resolve_name(written, sys.modules[module].__package__)
                yield origin
                yield from (f"{origin}.{alias.name}" for alias in node.names)
