"""Large imports, without the garbage collector."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def importing() -> Iterator[None]:
    """Hold the collector off within the block, and exempt what the block made from later collections.

    Collecting finds nothing in what imports make, and takes a fifth of their time. The last collection, at
    exit, would walk all that SciPy and Numba made once more.
    """
    gc.disable()
    try:
        yield
    finally:
        if not gc.get_freeze_count():  # once: after that, the process has garbage of its own
            gc.freeze()
        gc.enable()
