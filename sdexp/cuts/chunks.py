"""How a pass is shared out. Its *chunks* depend on the problem alone, and its *tasks* on the workers too."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

from sdexp.runtime.executors import Executor

# In units of `Recourse.effort`.
_EFFORT_IN_A_SECOND = 40_000_000  # at most: LPs that need many pivots take far longer than their effort says
_CHUNK_EFFORT = 20_000  # small LPs of less than this are not worth a call of their own,
LARGE_LP = 8_000  # but one such LP is.
_FEW_CHUNKS = 12  # To make more than these, each must have
_LARGE_CHUNK_EFFORT = 150_000  # this much: threads take turns at the Python round each call
_MOST_CHUNKS = 128  # enough to keep a cluster busy


def chunks_of(count: int, effort_each: int, at_least: int = 1) -> list[slice]:
    """Runs of neighbours. They grow shorter, so that workers who take them in turn end together."""
    effort = count * effort_each
    few = min(count if effort_each >= LARGE_LP else effort // _CHUNK_EFFORT, _FEW_CHUNKS)
    chunks = min(max(few, effort // _LARGE_CHUNK_EFFORT, 1), _MOST_CHUNKS)
    chunks = min(max(chunks + chunks % 2 * (chunks > 1), at_least), count)
    if chunks <= 2:
        return _even_parts(count, chunks)
    edges = (count - left - (count - chunks) * left**2 // chunks**2 for left in range(chunks, -1, -1))
    return [slice(*ends) for ends in pairwise(edges)]


def tasks_of(chunks: int, effort: int, executor: Executor) -> list[slice]:
    """Of a pass's chunks: as many as are worth handing over."""
    worthwhile = int(effort / _EFFORT_IN_A_SECOND / executor.least_task_seconds)
    return _even_parts(chunks, min(max(worthwhile, executor.workers), chunks))


def _even_parts(count: int, parts: int) -> list[slice]:
    return [slice(count * part // parts, count * (part + 1) // parts) for part in range(parts)]


@dataclass
class Cutoff:
    """Ends a pass at the first chunk that fails. Threads share it, so that they begin no more."""

    chunks: int  # that count

    def fail(self, number: int) -> None:
        """Chunks count in pairs, since a second worker has the other in hand by then."""
        self.chunks = min(self.chunks, number + 2 - number % 2)
