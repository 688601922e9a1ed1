"""The life and death of local workers."""

import os
import subprocess
import sys
import threading
import time

import joblib
import psutil
import pytest

from sdexp.errors import InfeasibleError, SolverError
from sdexp.runtime import local, spares, tasks, workers
from sdexp.runtime.executors import open_executor
from tests.runtime import work
from tests.runtime.watching import alive, children, end_soon, posix_only


def worker_ids(executor):
    return {done.value.pid for done in executor.map(work.identify, work.Shared(), [0, 0])}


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


def test_an_error_tells_where_in_the_worker_it_was_raised():
    with pytest.raises(InfeasibleError) as raised, open_executor(2) as executor:
        executor.map(work.fail_or_hang, None, ["fail"])
    assert "in fail_or_hang" in str(raised.value.__cause__)


def test_an_error_that_cannot_be_pickled_arrives_as_text():
    def fail(shared, task):
        raise ValueError("with a lock", threading.Lock())

    with pytest.raises(RuntimeError, match="with a lock"), open_executor(2) as executor:
        executor.map(fail, None, [1])


def test_a_worker_that_died_while_idle_is_replaced():
    shared = work.Shared(1)
    with open_executor(2, None) as executor:
        pid = executor.map(work.identify, shared, [0])[0].value.pid
        psutil.Process(pid).kill()
        assert end_soon([pid])
        time.sleep(0.5)  # its other threads may outlast the one that shows as ended
        assert executor.map(work.square, shared, [2])[0].value == 5


def test_a_worker_that_cannot_start_is_an_error(long_work, monkeypatch):
    monkeypatch.setattr(workers, "_BOOTSTRAP", "pass")
    with pytest.raises(SolverError, match="a worker process died"), open_executor() as executor:
        executor.map(work.fail_or_loop, None, ["loop", "loop"])


def test_workers_are_processes_inside_a_joblib_job():
    def job():
        with open_executor(2, None) as executor:
            return worker_ids(executor) - {os.getpid()}

    (pids,) = joblib.Parallel(2, backend="loky")([joblib.delayed(job)()])
    joblib.externals.loky.get_reusable_executor(reuse=True).shutdown()
    assert len(pids) == 2
    assert end_soon(pids)


def test_a_worker_follows_the_callers_search_path(tmp_path, monkeypatch):
    (tmp_path / "added_later.py").write_text("def double(shared, task):\n    return 2 * task\n")
    with open_executor(2) as executor:
        worker_ids(executor)
        monkeypatch.syspath_prepend(tmp_path)
        from added_later import double

        assert executor.map(double, None, [4])[0].value == 8


def test_printing_does_not_disturb_a_worker(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("print('at start-up', end='', flush=True)")
    script = (
        "from sdexp.runtime.executors import open_executor\n"
        "with open_executor(2) as executor:\n"
        "    print(executor.map(lambda shared, task: print('in a task') or task, None, [7])[0].value)"
    )
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}
    ended = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert ended.stdout == "at start-up7\n"
    assert ended.stderr == "in a task\n"


def test_workers_that_were_started_early_do_the_work(cold_start):
    def has_loaded(module, task):
        return module in sys.modules

    spares.start_early(2, "wave")
    with open_executor(2) as executor:
        assert [done.value for done in executor.map(has_loaded, "wave", [1, 2])] == [True, True]
    assert len(spares._spares) == 2


def test_spares_end_when_nobody_wants_them(monkeypatch):
    monkeypatch.setattr(spares, "_IDLE_SECONDS", 0.05)
    with open_executor(2) as executor:
        pids = worker_ids(executor)
    assert end_soon(pids)


def test_short_work_stays_in_this_process_on_a_copy_of_the_shared_object(short_work):
    before = children()
    kept_before = set(tasks._kept)
    shared = work.Shared()
    with open_executor() as executor:
        done = executor.map(work.identify, shared, [0.05] * 4)
    assert {each.value.pid for each in done} == {os.getpid()}
    assert executor.worker_cpu_seconds == 0
    assert shared.served == 0
    assert children() <= before
    assert set(tasks._kept) <= kept_before


def test_a_single_task_needs_no_process_however_long(long_work):
    before = children()
    with open_executor() as executor:
        assert executor.map(work.identify, work.Shared(), [0.3])[0].value.pid == os.getpid()
    assert children() <= before


def test_a_process_joins_while_a_long_first_task_is_running(long_work, tmp_path):
    with open_executor() as executor:
        first, second = executor.map(work.meet, tmp_path, ["first", "second"])
    assert first.value == os.getpid() != second.value
    assert executor.worker_cpu_seconds == second.cpu_seconds > 0


def test_no_task_waits_for_a_process_that_is_still_starting(long_work, monkeypatch):
    monkeypatch.setattr(workers, "_BOOTSTRAP", "import time; time.sleep(60)")
    with open_executor() as executor:
        done = executor.map(work.identify, work.Shared(), [0.3, 0, 0])
    started = len(spares._spares)
    spares.end_all()
    assert started == 1
    assert {each.value.pid for each in done} == {os.getpid()}


def test_many_short_runs_add_up_to_long_work(cold_start, monkeypatch):
    monkeypatch.setattr(local, "LONG_SECONDS", 0.2)
    for _ in range(10):
        with open_executor() as executor:
            executor.map(work.identify, work.Shared(), [0.03] * 3)
    assert len(spares._spares) == 1


def test_no_process_starts_for_the_end_of_a_run(cold_start, monkeypatch):
    monkeypatch.setattr(local, "LONG_SECONDS", 1000)
    monkeypatch.setattr(local.GrowingExecutor, "_seconds_on_tasks", 1000)
    with open_executor() as executor:
        executor.map(work.identify, work.Shared(), [0.01] * 5)
    assert not spares._spares


def test_warm_spares_are_used_at_once(short_work):
    with open_executor(2) as executor:
        warm = worker_ids(executor)
    with open_executor() as executor:
        assert worker_ids(executor) == warm


def test_a_failure_ends_the_task_in_this_process_too(long_work):
    before = set(threading.enumerate())
    with pytest.raises(InfeasibleError), open_executor() as executor:
        executor.map(work.fail_or_loop, None, ["loop", "fail"])
    for thread in set(threading.enumerate()) - before:
        thread.join(10)
        assert not thread.is_alive()
