"""What the whole package shares. The arrays' types tell the reader what they hold; mypy takes any."""

from typing import Any, Literal

from numpy.typing import NDArray

Sense = Literal["min", "max"]

Floats = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[Any]

# A bound beyond this, in standard units, is a "big M": resting on it would round the real quantities away.
FAR = 1e8
INFINITY = 1e20  # a bound this large means none, as it does to HiGHS and CPLEX
