# @package _global_
# RCSD on the two public supply chains with random freight rates.
defaults:
  - override /instance: library
  - override /method: rcsd
  - override /protocol: classic

tracking:
  experiment: table_4_3

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      instance.name: sgsc,lgsc
