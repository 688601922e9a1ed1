"""Random series, for the families that plan over places and periods."""

from __future__ import annotations

import numpy as np

from sdexp.model.types import Floats


def persistent_noise(
    rng: np.random.Generator, shape: tuple[int, int, int], *, persistence: float, shared: float
) -> Floats:
    """Standard normal series of the shape (scenarios, places, periods).

    `persistence` is the correlation of one period with the next, and `shared` that of any two places.
    """
    scenarios, _, periods = shape
    common = rng.normal(size=(scenarios, 1, periods))
    own = rng.normal(size=shape)
    series = np.sqrt(shared) * common + np.sqrt(1 - shared) * own
    renewal = np.sqrt(1 - persistence**2)
    for period in range(1, periods):
        series[..., period] = persistence * series[..., period - 1] + renewal * series[..., period]
    return series
