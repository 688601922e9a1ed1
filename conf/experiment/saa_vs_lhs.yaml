# @package _global_
# Bounds against sample size for SD, SAA and SAA with Latin hypercube samples.
defaults:
  - override /method: sd
  - override /protocol: classic

tracking:
  experiment: saa_vs_lhs

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      instance: baa99,baa99_20,retail,retail14,scft6
      +experiment/variant: sd_loose,sd_nominal,sd_tight,saa_50,saa_100,saa_200,saa_lhs_50,saa_lhs_100,saa_lhs_200
