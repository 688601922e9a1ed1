"""How budgets of time nest. The clock stands still unless a test moves it."""

import math
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from sdexp.runtime import budget
from sdexp.runtime.budget import (
    OutOfTimeError,
    alarm,
    check_deadline,
    excused,
    has_time_limit,
    optional,
    seconds_left,
    seconds_to_deadline,
    time_is_up,
    time_limit,
    time_share,
    unhurried,
)

ENDLESS = (math.inf, math.inf)


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    clock = SimpleNamespace(now=5000.0)
    monkeypatch.setattr(budget, "time", SimpleNamespace(monotonic=lambda: clock.now))
    return clock


def left():
    return pytest.approx((seconds_left(), seconds_to_deadline()))


def in_another_thread(function):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function).result()


def test_the_earlier_end_and_the_earlier_deadline_stand_until_their_block_ends():
    with time_limit(10, deadline=20):
        with time_limit(50, deadline=15):
            assert left() == (10, 15)
        with pytest.raises(ZeroDivisionError), time_limit(5):
            assert left() == (5, 20)
            raise ZeroDivisionError
        assert left() == (10, 20)
        assert has_time_limit()
    assert left() == ENDLESS
    assert not has_time_limit()


def test_the_end_is_only_told_and_the_deadline_breaks_off(clock):
    with time_limit(10, deadline=20):
        assert not time_is_up()
        clock.now += 10
        assert time_is_up()
        check_deadline()
        clock.now += 10
        with pytest.raises(OutOfTimeError):
            check_deadline()


def test_a_share_is_of_what_is_left_and_its_grace_follows_it(clock):
    with time_limit(100):
        clock.now += 20
        with time_share(0.5, grace=2):
            assert left() == (40, 42)
            with time_share(0.25):
                assert left() == (10, 42)
    with time_share(0.5, grace=2):
        assert left() == ENDLESS


def test_graces_shrink_once_the_run_is_late_but_never_to_nothing(clock):
    graces = []
    with time_limit(0):
        for _ in range(4):
            with time_share(0.5, grace=2):
                graces.append(seconds_to_deadline())
            clock.now += graces[-1]
    assert graces == sorted(graces, reverse=True)
    assert 0 < graces[-1] < graces[0] / 2 == 1


def test_optional_work_is_left_quietly_and_spares_the_rest(clock):
    with time_limit(10, deadline=20):
        with optional(0.25):
            assert left() == (10, 5)
            clock.now += 5
            check_deadline()
            pytest.fail("it went on")
        assert left() == (5, 15)
    with pytest.raises(ZeroDivisionError), optional():
        raise ZeroDivisionError


def test_unhurried_work_has_only_the_deadline():
    with time_limit(0, deadline=20):
        with unhurried():
            assert left() == (math.inf, 20)
        assert time_is_up()


def test_an_alarm_rings_after_its_share(clock):
    never = alarm(0.5)
    with time_limit(10):
        rings = alarm(0.5)
    clock.now += 4
    assert not rings()
    clock.now += 1
    assert rings()
    assert not never()


def test_excused_time_puts_off_the_limits_that_stand_and_no_later_one(clock, monkeypatch):
    monkeypatch.setattr("sdexp.runtime.budget.perf_counter", lambda: clock.now)

    def compiling():
        with time_limit(1, deadline=3):
            with time_limit(1, deadline=2):
                with excused():
                    clock.now += 100
                assert left() == (1, 2)
            assert left() == (1, 3)
        with time_limit(1, deadline=3):
            assert left() == (1, 3)

    in_another_thread(compiling)


def test_a_budget_belongs_to_its_thread():
    with time_limit(0, deadline=0):
        assert in_another_thread(left) == ENDLESS
