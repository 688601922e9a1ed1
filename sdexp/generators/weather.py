"""Synthetic hourly load, wind and sun for the zones of a power grid."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from sdexp.generators.series import persistent_noise
from sdexp.model.types import Bools, Floats

_HOURS_A_DAY = 24
_HOURS_A_YEAR = 8760

_MEAN_LOADS = (400.0, 1100.0)  # MW: each zone's is uniform between these
_PEAK_HOUR = 17
_DAILY_LOAD_SWING = 0.2  # shares of the mean, as are the next three
_SEASONAL_LOAD_SWING = 0.1
_LOAD_NOISE = 0.06
_LOAD_GROWTH_SPREAD = 0.1  # one draw for a whole scenario, so that the hours do not average the risk away

# Wind and clearness are logistic functions of a normal series, which keeps them between zero and one.
_WIND_LOGITS = (-1.2, -0.5)  # each zone's median is uniform between these
_WIND_SPREAD = 1.5
_CLEARNESS_LOGITS = (0.2, 1.2)
_CLOUD_SPREAD = 1.2
_SUNRISE = 6
_SEASONAL_SUN_SWING = 0.25

# Fronts last for about a day and span the zones, so that batteries and lines help but do not suffice.
_PERSISTENCE = 0.95
_SHARED = 0.4


@dataclass(frozen=True)
class Weather:
    """The scenarios. Each array but `daylight` has the shape (scenarios, zones, hours)."""

    load: Floats  # MW
    wind: Floats  # the share of capacity that is available
    sun: Floats  # likewise
    daylight: Bools  # (hours,): at other hours `sun` is zero


def draw_weather(rng: np.random.Generator, scenarios: int, zones: int, hours: int) -> Weather:
    """Weather for consecutive hours. The first is a midnight at the start of spring."""
    hour = np.arange(hours)
    time_of_day = hour % _HOURS_A_DAY
    summer = np.sin(2 * np.pi * hour / _HOURS_A_YEAR)

    # The zones are drawn first, so that they are the same whatever the number of scenarios.
    mean_load = rng.uniform(*_MEAN_LOADS, size=(zones, 1))
    windiness = rng.uniform(*_WIND_LOGITS, size=(zones, 1))
    clearness = rng.uniform(*_CLEARNESS_LOGITS, size=(zones, 1))

    def noise() -> Floats:
        return persistent_noise(rng, (scenarios, zones, hours), persistence=_PERSISTENCE, shared=_SHARED)

    evening = np.cos(2 * np.pi * (time_of_day - _PEAK_HOUR) / _HOURS_A_DAY)
    profile = 1 + _DAILY_LOAD_SWING * evening - _SEASONAL_LOAD_SWING * summer
    growth = _LOAD_GROWTH_SPREAD * rng.normal(size=(scenarios, 1, 1))
    load = mean_load * profile * np.exp(growth + _LOAD_NOISE * noise())

    wind = special.expit(windiness + _WIND_SPREAD * noise())

    daylight = (time_of_day > _SUNRISE) & (time_of_day < _HOURS_A_DAY - _SUNRISE)
    elevation = np.sin(2 * np.pi * (time_of_day - _SUNRISE) / _HOURS_A_DAY)
    season = 1 - _SEASONAL_SUN_SWING * (1 - summer) / 2
    sun = daylight * elevation * season * special.expit(clearness + _CLOUD_SPREAD * noise())
    return Weather(load=load, wind=wind, sun=sun, daylight=daylight)
