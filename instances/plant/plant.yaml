# A synthetic example: three kinds of distribution, and a table of past months.
core: plant.lp
first_stage: ["build_*"]
random:
  - {rhs: demand_north, distribution: normal, mean: 100, std: 20}
  - {cost: buy_fuel, distribution: discrete, values: [3, 5], probabilities: [0.7, 0.3]}
  - {row: harvest, column: build_field, distribution: uniform, low: 2, high: 3}
  - table: history.csv
    columns:
      South: {rhs: demand_south}
      Price: {cost: buy_spot}
