"""The life and death of local workers."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import joblib
import psutil
import pytest

from sdexp.errors import InfeasibleError, SolverError
from sdexp.runtime import processes
from sdexp.runtime.executors import open_executor
from tests.runtime import work

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

# No __main__ guard, on purpose.
SCRIPT = """
import os, sys, time
from sdexp.runtime.executors import open_executor

def hang(shared, task):
    os.write(1, b"%d\\n" % os.getpid())
    time.sleep(60)

tasks = [1, 2]

def next_task():
    if len(tasks) == 1 and sys.argv[1] == "starting":
        time.sleep(0.05)
        print("starting", flush=True)
    return tasks.pop() if tasks else None

try:
    with open_executor(2, None) as executor:
        list(executor.run(hang, None, next_task))
except KeyboardInterrupt:
    sys.exit(130)
"""


def worker_ids(executor):
    return {done.value[0] for done in executor.map(work.identify, work.Shared(), [0, 0])}


def alive(pids):
    def runs(pid):
        with suppress(psutil.NoSuchProcess):
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE

    return [pid for pid in pids if runs(pid)]


def end_soon(pids):
    deadline = time.monotonic() + 30
    while alive(pids) and time.monotonic() < deadline:
        time.sleep(0.05)
    return not alive(pids)


def test_workers_are_processes_and_are_reused():
    with open_executor(2, None) as executor:
        first = worker_ids(executor)
    with open_executor(2, None) as executor:
        assert worker_ids(executor) == first
    assert len(first - {os.getpid()}) == 2


@posix_only
@pytest.mark.parametrize(("task", "error"), [("fail", InfeasibleError), ("die", SolverError)])
def test_a_failure_kills_every_worker(task, error):
    with pytest.raises(error), open_executor(2, None) as executor:
        pids = worker_ids(executor)
        executor.map(work.fail_or_hang, None, ["hang", task])
    assert not alive(pids)


def test_a_worker_that_died_while_idle_is_replaced():
    shared = work.Shared(1)
    with open_executor(2, None) as executor:
        pid = executor.map(work.identify, shared, [0])[0].value[0]
        psutil.Process(pid).kill()
        assert end_soon([pid])
        time.sleep(0.5)
        assert executor.map(work.square, shared, [2])[0].value == 5


def test_workers_are_processes_inside_a_joblib_job():
    def job():
        with open_executor(2, None) as executor:
            return worker_ids(executor) - {os.getpid()}

    (pids,) = joblib.Parallel(2, backend="loky")([joblib.delayed(job)()])
    joblib.externals.loky.get_reusable_executor(reuse=True).shutdown()
    assert len(pids) == 2
    assert end_soon(pids)


@pytest.fixture
def launch(tmp_path):
    started = []

    def launch(moment):
        (tmp_path / "script.py").write_text(SCRIPT)
        command, pipe = [sys.executable, tmp_path / "script.py", moment], subprocess.PIPE
        started.append(subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True, start_new_session=True))
        for _ in range(1 if moment == "starting" else 2):
            assert started[-1].stdout.readline()
        return started[-1], [child.pid for child in psutil.Process(started[-1].pid).children()]

    yield launch
    for process in started:
        process.kill()
        process.communicate()


@posix_only
@pytest.mark.parametrize("moment", ["starting", "working"])
def test_ctrl_c_is_quiet_and_leaves_nothing(launch, moment):
    process, children = launch(moment)
    os.killpg(process.pid, signal.SIGINT)
    assert process.communicate(timeout=30)[1] == ""
    assert process.returncode == 130
    assert end_soon(children)


@posix_only
def test_workers_end_when_the_caller_is_killed(launch):
    process, children = launch("working")
    process.kill()
    assert len(children) >= 2
    assert end_soon(children)


def _has_loaded(module, task):
    return module in sys.modules


def test_workers_that_were_started_early_do_the_work(monkeypatch):
    monkeypatch.setattr(processes, "_spare", [])
    processes.start_early(2, "wave")
    with open_executor(2) as executor:
        assert [done.value for done in executor.map(_has_loaded, "wave", [1, 2])] == [True, True]
    assert len(processes._spare) == 2
    for worker in processes._spare:
        worker._pool.shutdown()
