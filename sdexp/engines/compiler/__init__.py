"""Numba, set up to compile an engine in a few seconds. It is imported when the first kernel is called.

Left to itself, Numba takes six times as long. It makes machine code and Python wrappers for every kernel, and
again for each of its callers, and it passes a record as hundreds of arguments. Here `calls` takes kernels
only as far as LLVM's language, `records` passes an address, `lowering` writes the commonest steps briefly,
and `entries` makes machine code once, for the kernel that Python calls. `cache` keeps it.

This leans on classes that Numba does not promise to keep, so `pyproject.toml` caps its version.
"""
