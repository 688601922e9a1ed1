"""Tasks for the executors' tests. Workers import them from here."""

import os
import signal
import time
import uuid
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_info

from sdexp.errors import InfeasibleError


class Shared:
    """Each unpickled copy has a name of its own, and counts the tasks that it served."""

    def __init__(self, offset=0):
        self.offset = offset
        self.copy = "original"
        self.served = 0
        self.in_use = False

    def __setstate__(self, state):
        self.__dict__.update(state, copy=uuid.uuid4().hex)


def square(shared, task):
    return task * task + shared.offset


class Identity(NamedTuple):
    pid: int
    copy: str
    served: int


def identify(shared, pause):
    assert not shared.in_use
    shared.in_use = True
    time.sleep(pause)
    shared.in_use = False
    shared.served += 1
    return Identity(os.getpid(), shared.copy, shared.served)


def blas_threads(shared=None, task=None):
    np.ones((2, 2)) @ np.ones(2)
    return {pool["num_threads"] for pool in threadpool_info()}


def burn(shared, seconds):
    start = time.thread_time()
    while time.thread_time() - start < seconds:
        pass


def fail_or_hang(shared, task):
    if task == "fail":
        raise InfeasibleError("no decision")
    if task == "die":
        os.kill(os.getpid(), signal.SIGKILL)
    time.sleep(60)


def fail_or_loop(shared, task):
    if task == "fail":
        raise InfeasibleError("no decision")
    for _ in range(6000):
        time.sleep(0.01)


def meet(folder, name):
    """End only once two tasks have begun."""
    (folder / name).touch()
    deadline = time.monotonic() + 120
    while len(list(folder.iterdir())) < 2:
        assert time.monotonic() < deadline, "the other task never began"
        time.sleep(0.01)
    burn(None, 0.02)
    return os.getpid()


def die_once(shared, task):
    number, marker = task
    if marker and not Path(marker).exists():
        Path(marker).touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return square(shared, number)
