"""One model in every library, and its optimum from an extensive form that is written out here.

Plant `acres` of two crops; then `sell` them or `buy` feed. It has a constant, an equation, a ranged row, a
random cost, a random bound, and an entry that vanishes when the corn fails.
"""

import highspy
import linopy
import numpy as np
import pandas as pd
import pulp
import pyomo.environ as pyo
from scipy import optimize

CROPS = ["wheat", "corn"]
SEASONS = {
    "dry": {"wheat": 2.0, "corn": 0.0, "price": 9.0, "feed": 60.0, "market": 150.0, "rent": 40.0},
    "fair": {"wheat": 2.5, "corn": 3.0, "price": 6.0, "feed": 45.0, "market": 120.0, "rent": 50.0},
    "wet": {"wheat": 3.0, "corn": 4.2, "price": 4.0, "feed": 50.0, "market": 200.0, "rent": 75.0},
}
CHANCES = {"dry": 0.2, "fair": 0.5, "wet": 0.3}


def optimum(sign=1):
    """The least cost; or with a `sign` of −1, the most profit."""
    cost = [7.0, 8.0]
    bounds = [(0, None)] * 2
    rows = [([1, 1] + [0] * 9, -np.inf, 100)]
    for number, (name, season) in enumerate(SEASONS.items()):

        def row(first, second, number=number):
            return [*first, *[0] * (3 * number), *second, *[0] * (6 - 3 * number)]

        cost += [CHANCES[name] * price for price in (-season["price"], -5.0, 8.0)]
        bounds += [(0, season["market"]), (0, None), (0, None)]
        rows.append((row([-season["wheat"], 0], [1, 0, 0]), -np.inf, 0))
        rows.append((row([0, season["corn"]], [0, -1, 1]), season["feed"], season["feed"]))
        rows.append((row([0, 0], [1, 1, 0]), 0.5 * season["feed"], 190))
    matrix, lower, upper = zip(*rows, strict=True)
    limits = optimize.Bounds(0, [np.inf if most is None else most for _, most in bounds])
    answer = optimize.milp(cost, constraints=optimize.LinearConstraint(matrix, lower, upper), bounds=limits)
    return sign * (answer.fun + sum(CHANCES[name] * season["rent"] for name, season in SEASONS.items()))


def _cost(season, acres, sell, buy):
    return 7 * acres[0] + 8 * acres[1] - season["price"] * sell[0] - 5 * sell[1] + 8 * buy


def in_pulp(season, sign=1):
    model = pulp.LpProblem("farm", pulp.LpMinimize if sign > 0 else pulp.LpMaximize)
    acres = [model.add_variable(f"acres_{crop}", 0) for crop in CROPS]
    sell = [model.add_variable("sell_wheat", 0, season["market"]), model.add_variable("sell_corn", 0)]
    buy = model.add_variable("buy", 0)
    model += sign * (_cost(season, acres, sell, buy) + season["rent"])
    model += acres[0] + acres[1] <= 100, "land"
    model += sell[0] <= season["wheat"] * acres[0], "harvest"
    model += season["corn"] * acres[1] - sell[1] + buy == season["feed"], "feed"
    model += sell[0] + sell[1] >= 0.5 * season["feed"]
    model += sell[0] + sell[1] <= 190
    return model


def in_pyomo(season, sign=1):
    model = pyo.ConcreteModel()
    model.acres = pyo.Var(CROPS, domain=pyo.NonNegativeReals)
    model.sell = pyo.Var(CROPS, bounds=lambda _, crop: (0, season["market"] if crop == "wheat" else None))
    model.buy = pyo.Var(bounds=(0, None))
    model.corn = pyo.Param(initialize=season["corn"], mutable=True)
    acres, sell = list(model.acres.values()), list(model.sell.values())
    model.cost = pyo.Objective(
        expr=sign * (_cost(season, acres, sell, model.buy) + season["rent"]), sense=sign
    )
    model.land = pyo.Constraint(expr=sum(acres) <= 100)
    model.harvest = pyo.Constraint(expr=sell[0] <= season["wheat"] * acres[0])
    model.feed = pyo.Constraint(expr=model.corn * acres[1] - sell[1] + model.buy == season["feed"])
    model.truck = pyo.Constraint(expr=(0.5 * season["feed"], sum(sell), 190))
    return model


def in_linopy(season, sign=1):
    model = linopy.Model()
    crops = pd.Index(CROPS, name="crop")
    all_acres = model.add_variables(lower=0, coords=[crops], name="acres")
    all_sold = model.add_variables(0, pd.Series([season["market"], np.inf], crops), name="sell")
    buy = model.add_variables(lower=0, name="buy")
    one = model.add_variables(1, 1, name="one")  # linopy's objective takes no constant
    acres = [all_acres.sel(crop=crop, drop=True) for crop in CROPS]
    sell = [all_sold.sel(crop=crop, drop=True) for crop in CROPS]
    cost = _cost(season, acres, sell, buy) + season["rent"] * one
    model.add_objective(sign * cost, sense="min" if sign > 0 else "max")
    model.add_constraints(all_acres.sum() <= 100, name="land")
    model.add_constraints(sell[0] - season["wheat"] * acres[0] <= 0, name="harvest")
    model.add_constraints(season["corn"] * acres[1] - sell[1] + buy == season["feed"], name="feed")
    model.add_constraints(all_sold.sum() >= 0.5 * season["feed"])
    model.add_constraints(all_sold.sum() <= 190)
    return model


def in_highspy(season, sign=1):
    model = highspy.Highs()
    model.silent()
    acres = [model.addVariable(name=f"acres_{crop}") for crop in CROPS]
    sell = [model.addVariable(ub=season["market"], name="sell_wheat"), model.addVariable(name="sell_corn")]
    buy = model.addVariable(name="buy")
    model.addConstr(acres[0] + acres[1] <= 100, "land")
    model.addConstr(sell[0] - season["wheat"] * acres[0] <= 0, "harvest")
    model.addConstr(season["corn"] * acres[1] - sell[1] + buy == season["feed"], "feed")
    model.addConstr(0.5 * season["feed"] <= sell[0] + sell[1] <= 190, "truck")
    sense = highspy.ObjSense.kMinimize if sign > 0 else highspy.ObjSense.kMaximize
    model.setObjective(sign * (_cost(season, acres, sell, buy) + season["rent"]), sense)
    return model


BUILDERS = {"pulp": in_pulp, "pyomo": in_pyomo, "linopy": in_linopy, "highspy": in_highspy}


def write(season, path, sign=1):
    in_pyomo(season, sign).write(str(path), io_options={"symbolic_solver_labels": True})
    return path
