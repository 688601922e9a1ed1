# @package _global_
defaults:
  - override /method: sd
  - override /tol: tight
