"""A power grid: build plants, batteries and lines, then dispatch them hour by hour."""

from __future__ import annotations

import numpy as np

from sdexp.generators import arguments
from sdexp.generators.blueprint import Blueprint, ring_links
from sdexp.generators.weather import Weather, draw_weather
from sdexp.model.problem import Problem
from sdexp.model.types import Ints

# For a MW, or a MWh of battery energy, and each hour of the horizon. At these prices some of each is built.
_CAPITAL_COSTS = {
    "wind": 12.0,
    "solar": 6.0,
    "gas": 9.0,
    "battery_power": 2.2,
    "battery_energy": 0.9,
    "line": 1.6,
}
_COST_FACTORS = (0.85, 1.15)  # each zone's costs are scaled by a factor that is uniform between these

_BATTERY_EFFICIENCY = 0.94  # each way
_LINE_EFFICIENCY = 0.975
# For a MWh. Small costs keep a surplus from being burnt in the losses.
_BATTERY_WEAR = 0.2
_WHEELING_COST = 0.1

_COLUMNS_A_ZONE_AND_HOUR = 8
_SERIES_A_ZONE = 3


def grid(
    *,
    zones: int = 3,
    hours: int = 48,
    scenarios: int = 20,
    storage: bool = True,
    fuel_cost: float = 75.0,
    shedding_cost: float = 4000.0,
    seed: int = 0,
    name: str = "grid",
) -> Problem:
    """Build wind, solar, gas, batteries and lines in a ring of zones, at the least cost with their dispatch.

    Load is a random right-hand side. The availability of wind and sun is random in the technology matrix.

    Args:
        zones: The number of zones. Each has a line to the next.
        hours: The length of the horizon. Capital costs are in proportion to it.
        scenarios: The number of equally likely courses of weather and load.
        storage: If false there are no batteries, and the hours are independent of each other.
        fuel_cost: For a MWh from gas, about.
        shedding_cost: For a MWh of load that is not served.
        seed: Fixes the costs and the weather.
        name: The problem's name.
    """
    arguments.check_counts(zones=zones, hours=hours, scenarios=scenarios)
    arguments.check_counts(least=0, seed=seed)
    arguments.check_flags(storage=storage)
    arguments.check_positive(fuel_cost=fuel_cost, shedding_cost=shedding_cost)
    arguments.check_size(_COLUMNS_A_ZONE_AND_HOUR * zones * hours)
    arguments.check_table(scenarios, _SERIES_A_ZONE * zones * hours)
    cost_rng, weather_rng = np.random.default_rng(seed).spawn(2)

    model = _Grid(cost_rng, zones, hours)
    model.add_weather(draw_weather(weather_rng, scenarios, zones, hours))
    model.add_gas(fuel_cost)
    model.add_shedding(shedding_cost)
    model.add_lines()
    if storage:
        model.add_batteries()
    return model.problem(name, note="Synthetic: seeded costs, weather and load.")


class _Grid(Blueprint):
    """A grid in the making. Each part adds its capacities, its dispatch, and its terms in the balance."""

    def __init__(self, rng: np.random.Generator, zones: int, hours: int) -> None:
        super().__init__()
        self._rng = rng
        self._zones = zones
        self._hours = hours
        self._shape = (zones, hours)
        self._balance = self.second.add_row_table("balance", self._shape, lower=0.0, upper=0.0)

    def add_weather(self, weather: Weather) -> None:
        """Supply equals the load, and renewable output is at most what wind and sun make available."""
        day = weather.daylight
        load, wind, sun = self.add_scenarios(weather.load, weather.wind, weather.sun[..., day])
        self.make_random("rhs", load, rows=self._balance)

        turbines = self._add_capacity("wind", self._zones)
        panels = self._add_capacity("solar", self._zones)
        output = self.second.add_column_table("renewable", self._shape)
        available = self.second.add_row_table("available", self._shape, upper=0.0)
        self.second.put(self._balance, output)
        self.second.put(available, output)
        self.make_random("technology", wind, rows=available, columns=turbines, loadings=-1.0)
        self.make_random("technology", sun, rows=available[:, day], columns=panels, loadings=-1.0)

    def add_gas(self, fuel_cost: float) -> None:
        """Plants that run whenever they are asked to."""
        capacity = self._add_capacity("gas", self._zones)
        cost = fuel_cost * self._rng.uniform(*_COST_FACTORS, size=(self._zones, 1))
        output = self.second.add_column_table("gas_output", self._shape, cost=cost)
        self.add_limit("gas_limit", output, capacity)
        self.second.put(self._balance, output)

    def add_shedding(self, cost: float) -> None:
        """Load may go unserved, so every decision has recourse."""
        shed = self.second.add_column_table("shed", self._shape, cost=cost)
        self.second.put(self._balance, shed)

    def add_lines(self) -> None:
        """A line carries power either way, and loses some."""
        start, end = ring_links(self._zones)
        capacity = self._add_capacity("line", len(start))
        for stem, source, sink in (("forward", start, end), ("backward", end, start)):
            flow = self.second.add_column_table(stem, (len(start), self._hours), cost=_WHEELING_COST)
            self.add_limit(f"{stem}_limit", flow, capacity)
            self.second.put(self._balance[source], flow, -1.0)
            self.second.put(self._balance[sink], flow, _LINE_EFFICIENCY)

    def add_batteries(self) -> None:
        """A battery ends the horizon as full as it began."""
        power = self._add_capacity("battery_power", self._zones)
        energy = self._add_capacity("battery_energy", self._zones)
        second = self.second
        charge = second.add_column_table("charge", self._shape, cost=_BATTERY_WEAR)
        discharge = second.add_column_table("discharge", self._shape, cost=_BATTERY_WEAR)
        level = second.add_column_table("level", self._shape)
        self.add_limit("charge_limit", charge, power)
        self.add_limit("discharge_limit", discharge, power)
        self.add_limit("level_limit", level, energy)
        second.put(self._balance, charge, -1.0)
        second.put(self._balance, discharge)

        carried = second.add_row_table("carried", self._shape, lower=0.0, upper=0.0)
        second.put(carried, level)
        second.put(carried, np.roll(level, 1, axis=1), -1.0)
        second.put(carried, charge, -_BATTERY_EFFICIENCY)
        second.put(carried, discharge, 1 / _BATTERY_EFFICIENCY)

    def _add_capacity(self, kind: str, count: int) -> Ints:
        """First-stage columns, in the shape (count, 1) that broadcasts over the hours."""
        cost = _CAPITAL_COSTS[kind] * self._hours * self._rng.uniform(*_COST_FACTORS, size=count)
        return self.first.add_column_table(kind, (count,), cost=cost)[:, None]
