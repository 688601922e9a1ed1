# @package _global_
# SD on twelve public problems, at the nominal tolerance.
defaults:
  - override /instance: library
  - override /method: sd
  - override /protocol: classic

tracking:
  experiment: table_3_5

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      instance.name: baa99,baa99-20,cep,lands,lands2,lands3,pgp2,retail,ssn,storm,4node,20term
