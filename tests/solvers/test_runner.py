"""The runner, with a solver that knows nothing of stages or scenarios."""

import pytest

from sdexp.records import StopReason
from sdexp.runtime.budget import check_deadline, time_limit
from sdexp.runtime.runner import Bounds, Monitor, iteration_limit, run_solver


class Bisection:
    """It closes in on √2, to 2⁻¹⁰. Each step takes a second, and the third gives the first bounds."""

    def __init__(self, clock, state=None):
        self.clock = clock
        self.low, self.high, self.steps = state["interval"] if state else (1.0, 2.0, 0)

    def step(self):
        self.clock.now += 1
        check_deadline()
        middle = (self.low + self.high) / 2
        self.low, self.high = (middle, self.high) if middle**2 < 2 else (self.low, middle)
        self.steps += 1
        return StopReason.GAP_CLOSED if self.high - self.low <= 2**-10 else None

    def bounds(self):
        return Bounds(self.low, self.high, iterations=self.steps) if self.steps >= 3 else Bounds()

    def state(self):
        return {"interval": (self.low, self.high, self.steps)} if self.steps >= 3 else None

    def answer(self, reason):
        return reason, self.steps


def after(steps, reason):
    return lambda bounds: reason if bounds.iterations >= steps else None


@pytest.mark.parametrize(
    ("rules", "answer"),
    [
        ([], ("gap closed", 10)),
        ([iteration_limit(5)], ("iteration limit", 5)),
        ([iteration_limit(0)], ("iteration limit", 3)),  # it waits for a decision
        ([iteration_limit(10)], ("gap closed", 10)),  # the solver's own reason comes first
        ([iteration_limit(6), after(4, StopReason.PAUSED), iteration_limit(4)], ("paused", 4)),
    ],
)
def test_the_first_reason_ends_the_run(rules, answer, clock):
    assert run_solver(Bisection(clock), *rules) == answer


@pytest.mark.parametrize(
    ("end", "deadline", "steps"),
    [(4.5, 99, 5), (0.5, 99, 3), (0.5, 1.5, 1)],
    ids=["between steps", "only with a decision", "within a step"],
)
def test_the_time_limit_ends_it_with_an_answer(end, deadline, steps, clock):
    with time_limit(end, deadline):
        assert run_solver(Bisection(clock)) == ("time limit", steps)


def test_the_monitor_shows_each_change_and_saves_what_a_new_solver_goes_on_from(clock):
    shown, saved = [], []
    run_solver(Bisection(clock), monitor=Monitor(shown.append, saved.append, interval=0.0))
    assert [bounds.iterations for bounds in shown] == [0, *range(3, 11)]
    assert all(bounds.lower < 2**0.5 < bounds.upper for bounds in shown)
    assert len(saved) == 8

    rest = []
    assert run_solver(Bisection(clock, saved[3]), monitor=Monitor(rest.append, pytest.fail)) == (
        "gap closed",
        10,
    )
    assert rest == shown[-4:]
