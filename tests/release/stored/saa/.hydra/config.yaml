replications: 2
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
  _target_: sdexp.generators.baa
  name: baa99
  products: 2
  order_cost: 2.0
  revenue: 4.0
  leftover_cost: 0.2
  shortage_cost: 0.0
  shortage_base: 10.0
  order_limit: 217.0
  thinned: true
method:
  name: saa
  sampler: null
  sample_size: 50
  solver: lshaped
tol:
  name: loose
  epsilon: 0.01
  window: 64
protocol: certified
task:
  name: solve
tracking:
  name: mlflow
  uri: null
  experiment: sdexp
parallel:
  name: local
