# @package _global_
# SD at three tolerances against SAA at three sample sizes, on eight instances.
defaults:
  - override /method: sd
  - override /protocol: classic

tracking:
  experiment: table_5_5

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      instance: baa99,baa99_20,baa99_256,retail,retail14,retail140,scft6,scft46
      +experiment/variant: sd_loose,sd_nominal,sd_tight,saa_50,saa_100,saa_200
