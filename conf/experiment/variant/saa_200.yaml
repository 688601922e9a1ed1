# @package _global_
defaults:
  - override /method: saa

method:
  sample_size: 200
