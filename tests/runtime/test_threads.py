"""Threads help themselves to the tasks of a `map`."""

import threading

import pytest

from sdexp.runtime.executors import in_threads, open_executor
from tests.runtime import work


@pytest.fixture
def threads():
    with open_executor(2) as executor, in_threads(executor) as opened:
        yield opened


def test_a_long_task_holds_up_no_other_and_the_caller_works_too(threads):
    others_are_done = threading.Event()

    def task(shared, number):
        if number == 0:
            assert others_are_done.wait(30)
        if number == 9:
            others_are_done.set()
        return threading.current_thread()

    first, *others = (done.value for done in threads.map(task, None, range(10)))
    assert len(set(others)) == 1
    assert first not in others
    assert threading.current_thread() in (first, *others)


@pytest.mark.parametrize("count", [0, 1, 2, 5])
def test_replies_come_in_order(threads, count):
    done = threads.map(work.square, work.Shared(1), range(count))
    assert [each.value for each in done] == [k * k + 1 for k in range(count)]


@pytest.mark.parametrize("is_the_callers", [True, False])
def test_an_error_in_any_thread_reaches_the_caller(threads, is_the_callers):
    caller, both_are_in = threading.current_thread(), threading.Barrier(2, timeout=30)

    def task(shared, number):
        both_are_in.wait()
        return 1 / ((threading.current_thread() is caller) != is_the_callers)

    with pytest.raises(ZeroDivisionError):
        threads.map(task, None, range(2))
    assert [done.value for done in threads.map(work.square, work.Shared(1), [2, 4])] == [5, 17]
