# @package _global_
# SD on the classic ssn, at the three tolerances.
defaults:
  - override /instance: library
  - override /method: sd
  - override /protocol: classic

tracking:
  experiment: table_3_2

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      instance.name: ssn
      tol: loose,nominal,tight
