"""Synthetic demand and prices for gas, over the periods of one year."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sdexp.generators.series import persistent_noise
from sdexp.model.types import Floats

BASE_PRICE = 24.0  # of a MWh

_YEARLY_DEMANDS = (4e6, 3e7)  # MWh: each market's is uniform between these
# Winter and cold spells raise all three of demand, the spot price and the compressors' fuel.
# These are the changes in their logarithms, at midwinter and for one standard deviation of cold.
_WINTER_DEMAND = 0.5
_COLD_DEMAND = 0.18
_WINTER_PRICE = 0.2
_COLD_PRICE = 0.15
_COLD_FUEL = 0.3
_SPOT_SPREAD = 0.15  # what cold does not explain
_INDEX_SPREAD = 0.15
_FUEL_SHARE = 0.012  # of the gas that a pipeline carries

_COLD_PERSISTENCE = 0.7
_PRICE_PERSISTENCE = 0.95
_SHARED = 0.6


@dataclass(frozen=True)
class Markets:
    """The scenarios. Arrays have the shape (scenarios, markets, periods) unless it is given."""

    usual_demand: Floats  # (markets,): MWh in an average period
    demand: Floats  # MWh
    spot_price: Floats
    index_price: Floats  # (scenarios, periods): contracts are priced against it
    fuel_share: Floats  # of the pipeline from that market to the next


def draw_markets(rng: np.random.Generator, scenarios: int, markets: int, periods: int) -> Markets:
    """A year that begins in spring."""
    shape = (scenarios, markets, periods)
    usual_demand = rng.uniform(*_YEARLY_DEMANDS, size=markets) / periods
    winter = -np.sin(2 * np.pi * np.arange(periods) / periods)
    cold = persistent_noise(rng, shape, persistence=_COLD_PERSISTENCE, shared=_SHARED)
    trade = persistent_noise(rng, shape, persistence=_PRICE_PERSISTENCE, shared=_SHARED)
    index = persistent_noise(rng, (scenarios, 1, periods), persistence=_PRICE_PERSISTENCE, shared=0.0)
    return Markets(
        usual_demand=usual_demand,
        demand=usual_demand[:, None] * np.exp(_WINTER_DEMAND * winter + _COLD_DEMAND * cold),
        spot_price=BASE_PRICE * np.exp(_WINTER_PRICE * winter + _COLD_PRICE * cold + _SPOT_SPREAD * trade),
        index_price=BASE_PRICE * np.exp(_INDEX_SPREAD * index[:, 0]),
        fuel_share=_FUEL_SHARE * np.exp(_COLD_FUEL * cold),
    )
