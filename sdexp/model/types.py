"""Types shared by the whole package. The arrays' tell the reader what they hold; mypy takes any."""

from typing import Any, Literal

from numpy.typing import NDArray

Sense = Literal["min", "max"]

Floats = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[Any]
