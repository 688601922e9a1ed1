# A synthetic example: make_bakery.py writes the core with PuLP, and each day of the workbook is one outcome.
core: bakery.lp
first_stage: ["bake_*"]
random:
  - table: sales.xlsx
    columns:
      Bread: {rhs: demand_bread}
      Rolls: {rhs: demand_rolls}
      Cake: {rhs: demand_cake}
