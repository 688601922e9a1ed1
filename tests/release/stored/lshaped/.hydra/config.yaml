replications: 30
seed: 0
workers: 1
time_limit: null
target_gap: null
resume: null
checkpoint_seconds: 30.0
risk:
  weight: 0.0
  level: 0.95
master:
  solver: auto
recourse:
  solver: auto
instance:
  _target_: sdexp.generators.pgp
  name: pgp
  capital_costs:
  - 320
  - 190
  - 95
  - 55
  operating_costs:
  - 12
  - 34
  - 70
  - 130
  durations:
  - 8.0
  - 4.0
  - 0.9
  loads:
  - 50
  - 30
  - 20
  market_price: 400.0
  budget: 22000.0
  min_capacity: 90.0
method:
  name: lshaped
  cuts: regularised
  max_iterations: 5000
  max_scenarios: 200000
tol:
  name: loose
  epsilon: 0.01
  window: 64
protocol: certified
task:
  name: solve
tracking:
  name: none
  uri: null
  experiment: sdexp
parallel:
  name: local
