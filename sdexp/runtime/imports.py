"""Large imports, without the garbage collector."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def importing() -> Iterator[None]:
    """Collecting finds nothing in what imports make, and takes a fifth of their time, and more at exit."""
    gc.disable()
    try:
        yield
    finally:
        if not gc.get_freeze_count():  # once: after that, the process has garbage of its own
            gc.freeze()
        gc.enable()
