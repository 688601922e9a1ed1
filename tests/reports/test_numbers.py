import pytest

from sdexp.records import Interval
from sdexp.reports import numbers


@pytest.mark.parametrize(
    ("mean", "half_width", "text"),
    [
        (154.61234, 0.0583, "154.612 ± 0.058"),
        (-6135312.7, 5027.3, "-6,135,313 ± 5,027"),
        (-238.77829851, 0, "-238.7783"),
        (-0.0001, 0.5, "0.00 ± 0.50"),
        (3e-7, 1e-8, "0.000000300 ± 1e-08"),
        (9.5, None, "9.5 ± ?"),
    ],
)
def test_intervals_show_the_digits_that_are_known(mean, half_width, text):
    assert numbers.interval(Interval(mean, half_width)) == text


@pytest.mark.parametrize("value", [float("nan"), float("inf"), -float("inf")])
def test_what_is_not_finite_is_shown_as_missing(value):
    assert numbers.number(value) == numbers.MISSING
    assert numbers.interval(Interval(value)) == numbers.MISSING
