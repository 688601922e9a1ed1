# @package _global_
defaults:
  - override /method: saa_lhs

method:
  sample_size: 100
