"""Facility location in Pyomo: which depots to open, and is that better than the ones that we have?

The map and the demands are synthetic. Run it with `python examples/facilities_pyomo.py`.
"""

import numpy as np
import pandas as pd
import pyomo.environ as pyo

import sdexp

rng = np.random.default_rng(0)
DEPOTS = ["north", "east", "south", "west", "centre"]
TOWNS = [f"town{number}" for number in range(1, 13)]
CARRIAGE = pd.DataFrame(rng.uniform(2, 12, (len(DEPOTS), len(TOWNS))), DEPOTS, TOWNS)  # for a tonne
RENT = dict(zip(DEPOTS, [420, 380, 450, 360, 600], strict=True))
CAPACITY = 220  # tonnes, at each depot
LOST_SALE = 30  # for a tonne

# One row for each month on record, with a good or a bad market for all towns.
MONTHS = pd.period_range("2022-01", periods=48, freq="M").astype(str)
DEMANDS = pd.DataFrame(rng.gamma(8, 5, (48, len(TOWNS))) * rng.lognormal(0, 0.25, (48, 1)), MONTHS, TOWNS)


def build(demand: pd.Series) -> pyo.ConcreteModel:
    """The ordinary model, for one known month."""
    model = pyo.ConcreteModel()
    model.open = pyo.Var(DEPOTS, domain=pyo.Binary)
    model.ship = pyo.Var(DEPOTS, TOWNS, domain=pyo.NonNegativeReals)
    model.lost = pyo.Var(TOWNS, domain=pyo.NonNegativeReals)

    @model.Constraint(TOWNS)
    def served(model, town):
        return sum(model.ship[depot, town] for depot in DEPOTS) + model.lost[town] == demand[town]

    @model.Constraint(DEPOTS)
    def room(model, depot):
        return sum(model.ship[depot, town] for town in TOWNS) <= CAPACITY * model.open[depot]

    rent = sum(RENT[depot] * model.open[depot] for depot in DEPOTS)
    carriage = sum(CARRIAGE.at[route] * model.ship[route] for route in model.ship)
    model.cost = pyo.Objective(expr=rent + carriage + LOST_SALE * sum(model.lost.values()))
    return model


if __name__ == "__main__":
    problem = sdexp.from_scenarios(build, DEMANDS, first_stage=["open"], name="depots")
    result = sdexp.solve(problem, progress=True)
    print(result, end="\n\n")

    present = {f"open[{depot}]": depot in ("north", "centre") for depot in DEPOTS}
    print(sdexp.compare(problem, {"present": present, "new": result}, as_sample=True))
    result.write_report("depots.html")
