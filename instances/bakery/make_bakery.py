"""Write bakery.lp with PuLP: bake before opening, then sell what is asked for and mark down the rest."""

from pathlib import Path

import pulp

# unit cost, price, marked-down price, oven minutes, typical demand
PRODUCTS = {
    "bread": (1.4, 3.6, 0.6, 1.5, 120),
    "rolls": (0.25, 0.7, 0.05, 0.3, 300),
    "cake": (5.0, 14.0, 2.0, 5.0, 24),
}
OVEN_MINUTES = 420


def build() -> pulp.LpProblem:
    model = pulp.LpProblem("bakery", pulp.LpMaximize)
    profit, oven = [], []
    for product, (cost, price, markdown, minutes, demand) in PRODUCTS.items():
        bake, sell, left = (model.add_variable(f"{verb}_{product}", 0) for verb in ("bake", "sell", "left"))
        model += sell + left == bake, f"stock_{product}"
        model += sell <= demand, f"demand_{product}"
        profit.append(price * sell + markdown * left - cost * bake)
        oven.append(minutes * bake)
    model += pulp.lpSum(oven) <= OVEN_MINUTES, "oven"
    model += pulp.lpSum(profit), "profit"
    return model


if __name__ == "__main__":
    build().writeLP(str(Path(__file__).with_name("bakery.lp")))
