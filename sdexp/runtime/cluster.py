"""Tasks on a `dask.distributed` cluster. Everything travels through the scheduler: no files are shared."""

from __future__ import annotations

import math
import pickle
import time
import uuid
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from types import ModuleType
from typing import Any

from sdexp.errors import InputError, SolverError, UnsupportedError
from sdexp.runtime import tasks
from sdexp.runtime.scheduling import Job, RemoteExecutor

CONNECT_SECONDS = 10.0
PATIENCE_SECONDS = 120.0  # with no worker at all; a batch queue may take a while to supply the first
_POLL_SECONDS = 0.5


def _dask() -> ModuleType:
    try:
        import distributed
    except ImportError:
        raise UnsupportedError(
            "parallel=dask needs the dask extra: run pip install '.[dask]' in sdexp's folder"
        ) from None
    return distributed


def _serve(key: str, payload: bytes | None, call: bytes) -> bytes | str:
    """The pickled answer, or this worker's address if it lacks the shared object."""
    answer = tasks.serve(key, payload, call, threaded=True)
    return _dask().get_worker().address if answer is None else pickle.dumps(answer, pickle.HIGHEST_PROTOCOL)


class ClusterExecutor(RemoteExecutor):
    """Dask reruns the tasks of a lost worker. It cannot stop a running task: an abandoned one runs out."""

    def __init__(self, address: str, limit: int | None) -> None:
        super().__init__()
        if not isinstance(address, str) or not address.strip():
            raise InputError(f"parallel.address is {address!r}; it accepts a scheduler's tcp://HOST:PORT")
        self._address, self._limit = address, limit or math.inf
        client = _dask().Client
        try:
            self._client = client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (ValueError, TypeError) as error:
            raise InputError(
                f"parallel.address is {address!r}, which Dask does not accept: {error}"
            ) from None
        except OSError as error:
            raise SolverError(
                f"no Dask scheduler answers at {address}; start `dask scheduler`, or mend parallel.address"
            ) from error
        self._threads, self._counted, self._staffed = 0, -math.inf, time.monotonic()
        try:
            while not self._count_threads():
                time.sleep(_POLL_SECONDS)
        except BaseException:
            self._client.close()
            raise

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, OSError | CancelledError):
                raise
            raise SolverError(f"the connection to the Dask scheduler at {self._address} was lost") from error

    def _count_threads(self) -> int:
        now = time.monotonic()
        if now - self._counted >= _POLL_SECONDS:
            with self._connected():
                threads = sum(self._client.nthreads().values())
            if threads or self._threads:
                self._staffed = now
            self._threads, self._counted = threads, now
            if now - self._staffed > PATIENCE_SECONDS:
                raise SolverError(
                    f"Dask at {self._address} has had no workers for {PATIENCE_SECONDS:g} seconds; "
                    f"start some with `dask worker {self._address}`"
                )
        return self._threads

    @property
    def workers(self) -> int:
        return int(max(1, min(self._count_threads(), self._limit)))

    def _submit(self, *call: Any, **where: Any) -> Any:
        with self._connected(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(*call, key=f"sdexp-{uuid.uuid4().hex}", **where)

    def _start(self, job: Job) -> None:
        job.future = self._submit(_serve, job.parcel.key, None, job.call)

    def _supply(self, job: Job, worker: str) -> None:
        parcel = job.parcel
        if parcel.stored is None:
            # Unlike scattered data, a task's result is rebuilt when the workers that hold it are lost.
            parcel.stored = self._submit(bytes, parcel.payload)
        job.future = self._submit(
            _serve, parcel.key, parcel.stored, job.call, workers=[worker], allow_other_workers=True
        )

    def _collect(self, jobs: list[Job]) -> tuple[Job, tasks.Answer] | None:
        dask = _dask()
        self._count_threads()
        with self._connected():
            try:
                with self._client.as_current():
                    dask.wait([job.future for job in jobs], _POLL_SECONDS, "FIRST_COMPLETED")
                job = next((job for job in jobs if job.future.done()), None)
                if job is None:  # its worker was lost just now
                    return None
                error = job.future.exception(_POLL_SECONDS)
                reply = None if error else job.future.result()
            except TimeoutError:
                return None
        if isinstance(error, dask.KilledWorker):
            raise SolverError(
                "one task brought down several Dask workers, most likely for lack of memory"
            ) from error
        if error:
            raise error.with_traceback(job.future.traceback())
        if isinstance(reply, bytes):
            return job, pickle.loads(reply)
        self._supply(job, str(reply))
        return None

    def _abandon(self, jobs: list[Job]) -> None:
        for job in jobs:
            if job.future is not None:
                job.future.release()

    def close(self, failed: bool) -> None:
        try:
            if not failed:
                with (
                    suppress(SolverError),
                    self._connected(),
                ):  # the work is done either way
                    self._client.run(tasks.forget, self._keys(), on_error="ignore", callback_timeout=2)
        finally:
            with suppress(OSError):
                self._client.close(timeout=2)
