# Power generation planning: four technologies, three steps of load.
_target_: sdexp.generators.pgp
name: pgp
capital_costs: [320, 190, 95, 55]
operating_costs: [12, 34, 70, 130]
durations: [8.0, 4.0, 0.9]
loads: [50, 30, 20]
market_price: 400.0
budget: 22000.0
min_capacity: 90.0
