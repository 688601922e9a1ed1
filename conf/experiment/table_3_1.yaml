# @package _global_
# SAA with Latin hypercube samples on the classic ssn, at five sample sizes.
defaults:
  - override /instance: library
  - override /method: saa_lhs
  - override /protocol: classic

replications: 10
tracking:
  experiment: table_3_1

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      instance.name: ssn
      method.sample_size: 50,100,500,1000,5000
