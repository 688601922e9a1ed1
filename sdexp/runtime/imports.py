"""Large imports and compiling, without the garbage collector."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def without_collecting() -> Iterator[None]:
    """Collecting finds little in what imports and the compiler make, and takes a fifth of their time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@contextmanager
def importing() -> Iterator[None]:
    """Also exempt what the block made from later collections: that at exit would walk all of it once more."""
    with without_collecting():
        try:
            yield
        finally:
            if not gc.get_freeze_count():  # once: after that, the process has garbage of its own
                gc.freeze()
