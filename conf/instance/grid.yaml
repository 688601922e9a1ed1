# Build wind, solar, gas, batteries and lines; then dispatch them hour by hour.
_target_: sdexp.generators.grid
name: grid
zones: 3
hours: 48
scenarios: 20
storage: true
fuel_cost: 75.0
shedding_cost: 4000.0
seed: 0
