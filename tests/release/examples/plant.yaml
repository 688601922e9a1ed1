core: plant.lp
first_stage: ["build_*"]    # column names; * and ? are wildcards
random:
  - {rhs: demand_north, distribution: normal, mean: 100, std: 20}
  - {cost: buy_fuel, distribution: discrete, values: [3, 5], probabilities: [0.7, 0.3]}
  - {row: harvest, column: build_field, distribution: uniform, low: 2, high: 3}
  - table: history.csv      # one joint outcome to a row
    columns:
      South: {rhs: demand_south}
      Price: {cost: buy_spot}
