"""Array types shared by the whole package. They tell the reader what an array holds; mypy takes any."""

from typing import Any

from numpy.typing import NDArray

Floats = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[Any]
