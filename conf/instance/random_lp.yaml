# A random LP with complete recourse and many scenarios.
_target_: sdexp.generators.random_lp
name: random_lp
columns: 200
rows: 100
recourse_columns: 80
recourse_rows: 40
scenarios: 1000
density: 0.12
seed: 0
