# Stock levels for 14 retailers who may ship to each other.
_target_: sdexp.generators.retail
name: retail14
locations: 14
holding_cost: 1.0
transshipment_cost: 0.1
shortage_cost: 4.0
means: [100, 200, 150, 170, 180, 170, 170]
deviations: [20, 50, 30, 50, 40, 30, 50]
continuous: false
