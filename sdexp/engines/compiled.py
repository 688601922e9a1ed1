"""The decorators of kernels, which Numba compiles on first use and keeps on disk while their source stands.

A kernel is plain loops over numbers, arrays and named tuples of those. It allocates nothing, takes no
keywords, and reads a named tuple from Python only by its fields' names. `api/compiling.py` must lead to every
kernel that Python calls.

Callees and constants are built into a kernel's machine code. So it is cached under a fingerprint of every
file that it draws on. After an edit to any of them that is new, and Numba finds nothing to reuse.
"""

from __future__ import annotations

import ast
import hashlib
import sys
import threading
from collections.abc import Callable, Iterator
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

import numpy as np

from sdexp.runtime.budget import excused
from sdexp.runtime.imports import without_collecting

NONE: Any = np.int64(-1)  # "no such index"

_opening = threading.Lock()


class Kernel:
    """A function that Python or another kernel may call. Numba is not even imported until then."""

    def __init__(self, function: Callable[..., Any], is_inlined: bool) -> None:
        self.function = function
        self._is_inlined = is_inlined
        self._sources = _fingerprint(function.__module__)  # now, since the files may change
        self.entry: Any = None  # Numba's dispatcher, once Python has called it

    def __call__(self, *arguments: Any) -> Any:
        return (self.entry or self._open())(*arguments)

    def _open(self) -> Any:
        with excused(), _opening, without_collecting():
            from sdexp.engines.compiler import entries

            own = _fingerprint(entries.__name__)
            sources = self._sources and own and self._sources + own + self.function.__module__
            self.entry = self.entry or entries.entry(self, sources)
        return self.entry

    @property
    def _numba_type_(self) -> Any:
        """Numba asks for this when it meets the kernel in another."""
        from sdexp.engines.compiler.calls import callee

        return callee(self.function, self._is_inlined)


def kernel(function: Callable[..., Any]) -> Any:
    """Make `function` a `Kernel`."""
    return Kernel(function, is_inlined=False)


def inlined(function: Callable[..., Any]) -> Any:
    """Make `function` a step of the kernels that call it: its body is pasted in, so the call is free."""
    return Kernel(function, is_inlined=True)


class _BitCount:
    """One of Numba's, by name."""

    def __init__(self, name: str) -> None:
        self._name = name

    @property
    def _numba_type_(self) -> Any:
        from numba.core.registry import cpu_target
        from numba.cpython.unsafe import numbers

        cpu_target.typing_context.refresh()
        return cpu_target.typing_context.resolve_value_type(getattr(numbers, self._name))


leading_zeros: Any = _BitCount("leading_zeros")
trailing_zeros: Any = _BitCount("trailing_zeros")


@cache
def _fingerprint(module: str) -> str | None:
    """A digest of a module's source and all that it imports from its own package; None if any is missing."""
    drawn_on = {module}
    unread = [module]
    try:
        while unread:
            found = _own_imports(unread.pop()) - drawn_on
            drawn_on |= found
            unread.extend(found)
    except OSError:
        return None
    return hashlib.sha256(b"".join(map(_source, sorted(drawn_on)))).hexdigest()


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
