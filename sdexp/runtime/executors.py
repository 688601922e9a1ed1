"""Where tasks run: in the caller's process, in worker processes, or on a Dask cluster."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import joblib

from sdexp.runtime.cluster import ClusterExecutor
from sdexp.runtime.processes import ProcessExecutor
from sdexp.runtime.scheduling import Done, Executor
from sdexp.runtime.tasks import Function, perform
from sdexp.settings import check_count

__all__ = ["Done", "Executor", "open_executor"]


class InlineExecutor(Executor):
    @property
    def workers(self) -> int:
        return 1

    def run(self, function: Function, shared: Any, next_task: Callable[[], Any]) -> Iterator[Done]:
        while (task := next_task()) is not None:
            yield Done(task, *perform(function, shared, task))


@contextmanager
def open_executor(workers: int | None = None, address: str | None = None) -> Iterator[Executor]:
    """An executor of at most `workers` tasks at once: by default all usable cores, or the whole cluster.

    An exception that leaves the block kills the local workers. Otherwise they stay for the next block.
    """
    if workers is not None:
        check_count("workers", workers)
    count = int(workers or joblib.cpu_count())
    if address is None and count == 1:
        yield InlineExecutor()
        return
    executor = ProcessExecutor(count) if address is None else ClusterExecutor(address, workers)
    try:
        yield executor
    except BaseException:
        executor.close(failed=True)
        raise
    executor.close(failed=False)
